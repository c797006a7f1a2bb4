"""The second settlement: deviations from the day-ahead schedule, at real-time prices.

Balancing congestion is the congestion price times the change in net withdrawal. Over the binding
constraints that is shadow price × (the real flow − the flow that the schedule would have made). So
it is a cost only where the grid can no longer carry the schedule, or where more loop flow comes
than was forecast.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..columns import Bools, Floats, Ints, add_up, placement
from ..dam.clearing import Clearing, Conditions
from ..dam.cutoff import binding_factors
from ..dam.supply import link_injections, link_ranges
from ..grid.limits import FlowLimits
from ..grid.network import GridState, Network
from ..grid.rows import Binding
from ..realtime.redispatch import Redispatch, binding_by_hour, by_hour, hourly_rows
from ..rights import Rights
from .attribution import (
    DEVIATIONS,
    LOOP_FLOW,
    OVERLOAD_MW,
    ROUNDING_DOLLARS,
    Charges,
    Loading,
    charge_events,
    event_shares,
)
from .decomposition import NodalPrices, ReferenceRule, decompose

BEARERS = ("load", "rights")


@dataclass(frozen=True, eq=False)
class EnergyPositions:
    """Each party's injections or, for load, withdrawals, as hours by buses."""

    load_mw: Floats  # as served, with shunts and spill
    generation_mw: Floats
    link_mw: Floats
    loop_flow_mw: Floats  # which nobody is billed for

    @classmethod
    def of(
        cls, network: Network, bus: Ints, conditions: Conditions, state: GridState, at: Clearing
    ) -> "EnergyPositions":
        """`bus` is by generator."""
        generation_mw = at.dispatch_mw @ placement(bus, len(network.buses))
        link_mw = at.link_mw @ link_injections(network) - link_ranges(network, state)[2]
        virtual_mw = conditions.virtual_injection_mw(at.virtual_mw)
        return cls(
            load_mw=at.withdrawal_mw + generation_mw + link_mw + virtual_mw,
            generation_mw=generation_mw,
            link_mw=link_mw,
            loop_flow_mw=conditions.loop_flow_mw(at.island),
        )


@dataclass(frozen=True, eq=False)
class RealTimeResults:
    """What is published and stored. Hours, or intervals, are the first axis."""

    lmp: Floats  # by bus
    energy: Floats  # by bus
    loss: Floats  # by bus
    congestion: Floats  # by bus
    binding: Binding
    dispatch_mw: Floats  # by generator
    on: Bools  # by generator

    def by_hour(self, steps: int) -> "RealTimeResults":
        return RealTimeResults(
            lmp=by_hour(self.lmp, steps),
            energy=by_hour(self.energy, steps),
            loss=by_hour(self.loss, steps),
            congestion=by_hour(self.congestion, steps),
            binding=binding_by_hour(self.binding, steps),
            dispatch_mw=by_hour(self.dispatch_mw, steps),
            on=by_hour(self.on, steps) > 0,
        )


@dataclass(frozen=True, eq=False)
class Balancing:
    """Real time, by the hour."""

    state: GridState
    hourly: RealTimeResults
    intervals: RealTimeResults | None  # if they are kept
    day_ahead_load_payments: Floats
    day_ahead_generator_payments: Floats
    load_payments: Floats  # for deviations
    generator_payments: Floats  # for deviations
    link_rent: Floats  # for deviations
    congestion: Floats  # for deviations: negative when it is a cost
    loop_flow_cost: Floats  # by row of `hourly.binding`: the part that unforecast loop flow took
    losses: Floats  # the rest of the deviations' surplus
    production_cost: Floats
    load_mw: Floats
    losses_mw: Floats
    unserved_mw: Floats
    surplus_mw: Floats
    overload_mw: Floats
    is_penalty_priced: Bools
    starts: Ints
    make_whole: Floats  # hours by generators; a day's stands in its last hour


def _loop_flow_cost(limits: FlowLimits, binding: Binding, more_mw: Floats, steps: int) -> Floats:
    """`more_mw` is intervals by buses. The result has a row for each hour's constraint."""
    first, row = hourly_rows(binding, steps)
    if not len(binding) or not more_mw.any():
        return np.zeros(len(first))
    flow_mw = np.vecdot(binding_factors(limits, binding), more_mw[binding.hour])
    return add_up(row, binding.shadow_price * flow_mw, len(first)) / steps


def settle_deviations(
    limits: FlowLimits,
    day_ahead: Clearing,
    scheduled: EnergyPositions,
    redispatch: Redispatch,
    actual: EnergyPositions,
    keeps_intervals: bool,
) -> Balancing:
    """`limits` are those of the real grid."""
    network = limits.topology.network
    cleared = redispatch.cleared
    binding = cleared.binding
    steps = len(cleared.lmp) // len(day_ahead.lmp)
    # On the day-ahead market's islands, so that the price gap across a new split is congestion.
    prices = replace(NodalPrices.of(cleared, redispatch.conditions), island=day_ahead.island)
    parts = decompose(prices, network, ReferenceRule("load"))

    def billed(price: Floats, mw: Floats, scheduled_mw: Floats) -> Floats:
        return by_hour(np.vecdot(price, mw - scheduled_mw.repeat(steps, axis=0)), steps)

    withdrawals = cleared.withdrawal_mw, day_ahead.withdrawal_mw
    intervals = RealTimeResults(
        lmp=cleared.lmp,
        energy=parts.energy,
        loss=parts.loss,
        congestion=parts.congestion,
        binding=binding,
        dispatch_mw=cleared.dispatch_mw,
        on=redispatch.on,
    )
    more_loop_flow_mw = actual.loop_flow_mw - scheduled.loop_flow_mw.repeat(steps, axis=0)
    make_whole = np.zeros(day_ahead.dispatch_mw.shape)
    make_whole[-1] = redispatch.make_whole
    return Balancing(
        state=redispatch.state,
        hourly=intervals.by_hour(steps),
        intervals=intervals if keeps_intervals else None,
        day_ahead_load_payments=np.vecdot(day_ahead.lmp, scheduled.load_mw),
        day_ahead_generator_payments=np.vecdot(day_ahead.lmp, scheduled.generation_mw),
        load_payments=_dollars(billed(cleared.lmp, actual.load_mw, scheduled.load_mw)),
        generator_payments=_dollars(
            billed(cleared.lmp, actual.generation_mw, scheduled.generation_mw)
        ),
        link_rent=_dollars(billed(cleared.lmp, actual.link_mw, scheduled.link_mw)),
        congestion=_dollars(billed(parts.congestion, *withdrawals)),
        loop_flow_cost=_loop_flow_cost(limits, binding, more_loop_flow_mw, steps),
        losses=_dollars(billed(parts.energy + parts.loss, *withdrawals)),
        production_cost=by_hour(cleared.production_cost, steps),
        load_mw=by_hour(redispatch.conditions.load_mw.sum(axis=1), steps),
        unserved_mw=by_hour(cleared.unserved_mw, steps),
        losses_mw=by_hour(cleared.losses_mw, steps),
        surplus_mw=by_hour(cleared.surplus_mw, steps),
        overload_mw=by_hour(add_up(binding.hour, binding.overload_mw, len(cleared.lmp)), steps)
        + 0.0,
        is_penalty_priced=by_hour(cleared.penalty_priced, steps) > 0,
        starts=redispatch.starts.reshape(len(make_whole), -1).sum(axis=1),
        make_whole=make_whole,
    )


def _dollars(dollars: Floats) -> Floats:
    """Drop the solvers' rounding, so that an hour in which nothing changed bills nothing."""
    return np.where(np.abs(dollars) > ROUNDING_DOLLARS, dollars, 0.0)


def _scheduled_overload(limits: FlowLimits, binding: Binding, net_mw: Floats) -> Floats:
    """Return how far the scheduled injections would pass each limit, on some state of the grid."""
    weights = limits.weights(binding.monitor, binding.contingency).toarray()
    flow_mw = np.vecdot(weights, limits.topology.flows(net_mw)[binding.hour])
    return binding.direction * flow_mw - Loading.of(limits, binding, Rights.empty()).limit_mw


def attribute_balancing(
    is_short: Bools,
    day_ahead: Clearing,
    balancing: Balancing,
    limits_in: Callable[[GridState], FlowLimits],
    counterfactuals: Sequence[GridState],
) -> Charges:
    """Return charges that sum, in each short hour, to the cost of its balancing congestion.

    `counterfactuals` are the real grid without each unforeseen event in turn, and last without any.
    A charge's `binding` is a row of the real-time constraints.
    """
    hours = np.flatnonzero(is_short & (balancing.congestion != 0))
    if not len(hours):
        return Charges.empty()
    rows = np.flatnonzero(np.isin(balancing.hourly.binding.hour, hours))
    bound = balancing.hourly.binding.take(rows)
    limits = limits_in(balancing.state)
    net_mw = limits.topology.injections_behind(day_ahead.flow_mw)
    overload = _scheduled_overload(limits, bound, net_mw)
    dollars = bound.shadow_price * (overload + bound.limit_mw - bound.flow_mw)
    is_over = (overload > OVERLOAD_MW) & (dollars > 0)
    terms = Charges.of(hour=bound.hour, cause=DEVIATIONS, dollars=dollars, binding=rows)
    by_loop_flow = terms.changed(cause=LOOP_FLOW, dollars=balancing.loop_flow_cost[rows])
    parts = [terms.take(~is_over), by_loop_flow]
    if is_over.any():
        over = bound.take(is_over)
        without = [_scheduled_overload(limits_in(other), over, net_mw) for other in counterfactuals]
        shares = event_shares(overload[is_over], without)
        parts.append(charge_events(over.hour, dollars[is_over], shares, rows[is_over], DEVIATIONS))

    # What is left was scheduled across a new split, or else is the rounding of losses.
    explained = add_up(bound.hour, dollars + by_loop_flow.dollars, len(is_short))
    rest = (-balancing.congestion - explained)[hours]
    islands = [
        np.array([len(limits_in(state).topology.references) - day_ahead.island.max() - 1.0])
        for state in (balancing.state, *counterfactuals)
    ]
    shares = event_shares(islands[0], islands[1:]) if islands[0] > 0 else np.ones((1, 1))
    shares = shares.repeat(len(hours), axis=0)
    parts.append(charge_events(hours, rest, shares, np.full(len(hours), -1), DEVIATIONS))
    return Charges.concat(parts).in_order()
