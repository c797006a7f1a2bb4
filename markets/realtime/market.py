"""The real-time market: it redispatches the day-ahead schedule on what really happens."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..columns import Bools, Floats
from ..commitment.make_whole import make_whole_payments, running_costs
from ..commitment.network_rows import overload_groups
from ..dam.clearing import BINDING_PRICE, Binding, Clearing, Conditions, Penalties
from ..dam.cutoff import cut_prices
from ..dam.dc.dispatch import Losses
from ..dam.dc.lazy_limits import VIOLATION_MW, LazyLimits
from ..dam.dc.losses import linearise
from ..dam.idle_islands import price_idle_islands, traded
from ..dam.supply import Supply, fuel_scales, link_injections, link_ranges, placement
from ..errors import SolveError
from ..grid.limits import FlowLimits
from ..grid.network import GridState, Network
from ..grid.topology import Topology
from ..offers import Offers
from ..solvers.compiled import say_if_uncompiled
from .fleet import RealTimeFleet, output_range
from .intervals import Curves, Dispatched, Rows, Units, UnitsNow, blank_work, dispatch_intervals
from .offers import RELIEF_NUDGE, Resources, Schedule
from .redispatch import Redispatch


@dataclass(frozen=True, eq=False)
class _Grid:
    """The grid as it really is, with each hour's losses."""

    limits: FlowLimits
    islands: Floats  # islands by buses
    losses: Losses

    def flows(self, injection_mw: Floats) -> Floats:
        share = self.losses.share.repeat(len(injection_mw) // len(self.losses.share), axis=0)
        lost_mw = share * (injection_mw @ self.islands.T @ self.islands)
        return self.limits.topology.flows(injection_mw - lost_mw)


def _conducts_alike(one: Topology, other: Topology) -> bool:
    return np.array_equal(one.susceptance, other.susceptance)


def _in_one_layout(arrays: Any) -> Any:
    """Numba would compile the dispatch anew for each other layout of an array."""
    return arrays._make(
        np.require(values, requirements="CW") if isinstance(values, np.ndarray) else values
        for values in arrays
    )


class RealTimeMarket:
    """It must be given every hour, in order. `limits` gives each state's."""

    def __init__(
        self,
        *,
        network: Network,
        offers: Offers,
        fleet: RealTimeFleet,
        limits: Callable[[GridState], FlowLimits],
        penalties: Penalties,
        cutoff: float,
    ) -> None:
        self._network = network
        self._offers = offers
        self._fleet = fleet
        self._limits = limits
        self._penalties = penalties
        self._cutoff = cutoff
        self._resources = Resources(network, offers, penalties)
        self._generator_buses = placement(offers.generators.bus, len(network.buses))
        self._link_buses = link_injections(network)
        self._known = LazyLimits()
        self._unscheduled = np.zeros((2, 1, len(offers.generators)))  # the day's cost and revenue
        say_if_uncompiled(dispatch_intervals, "the real-time dispatch, which takes some seconds")

    def clear(
        self,
        *,
        forecast: Conditions,
        known_state: GridState,
        day_ahead: Clearing,
        actual: Conditions,
        state: GridState,
        ends_day: bool,
    ) -> Redispatch:
        """`actual` and `state` are what came, by interval, of some hours that the day-ahead market
        cleared on `forecast` and `known_state`."""
        grid = self._grid(forecast, known_state, day_ahead, state)
        *_, link_loss = link_ranges(self._network, state)
        load_mw = actual.load_mw + self._network.buses.shunt_mw
        fixed_mw = actual.loop_flow_mw(grid.limits.topology.island) - load_mw - link_loss
        schedule = self._schedule(forecast, known_state, day_ahead)
        ranges = self._ranges(schedule, day_ahead, actual, state, fixed_mw)
        curves = self._resources.curves(schedule, *ranges)
        units = self._fleet.units(forecast, day_ahead, actual)

        was_on = self._fleet.now.is_on
        rows, found, injection_mw = self._dispatch(grid, curves, units, fixed_mw, day_ahead)
        cleared = self._clearing(grid, rows, found, injection_mw, actual)
        running = replace(actual, online=found.on)
        steps = len(actual) // len(forecast)
        cost = running_costs(self._offers, running, cleared.dispatch_mw) + steps * found.start_cost
        is_unscheduled = found.on & (units.next_on > 0).repeat(steps, axis=0)
        link_cost = cleared.link_mw @ self._network.links.price
        return Redispatch(
            conditions=actual,
            state=state,
            cleared=replace(cleared, production_cost=cost.sum(axis=1) + link_cost),
            on=np.where(
                self._fleet.is_committed, found.on, np.abs(cleared.dispatch_mw) > VIOLATION_MW
            ),
            starts=is_unscheduled & ~np.vstack([was_on, found.on[:-1]]),
            make_whole=self._make_whole(cleared, cost, is_unscheduled, steps, ends_day),
        )

    def _grid(
        self, forecast: Conditions, known_state: GridState, day_ahead: Clearing, state: GridState
    ) -> _Grid:
        """Losses keep the day-ahead market's tangent, unless a branch has gone out since."""
        limits = self._limits(state)
        topology = limits.topology
        islands = (topology.island == np.arange(len(topology.references))[:, None]) * 1.0
        injection_mw = forecast.loop_flow_mw(day_ahead.island) - day_ahead.withdrawal_mw
        if day_ahead.loss_share is None:
            nothing = np.zeros(injection_mw.shape)
            losses = Losses(day_ahead.delivery, nothing @ islands.T, nothing)
        elif _conducts_alike(topology, self._limits(known_state).topology):
            offset_mw = (day_ahead.delivery * injection_mw) @ islands.T
            losses = Losses(day_ahead.delivery, offset_mw, day_ahead.loss_share)
        else:
            net_mw = day_ahead.flow_mw @ topology.incidence
            # An island that is new meets its own imbalance where its load is.
            load = forecast.load_mw.clip(0) + 1e-9
            net_mw -= load * ((net_mw @ islands.T) / (load @ islands.T) @ islands)
            losses = linearise(topology, islands, topology.flows(net_mw))
        return _Grid(limits, islands, losses)

    def _schedule(
        self, forecast: Conditions, known_state: GridState, day_ahead: Clearing
    ) -> Schedule:
        resources = self._resources
        *_, link_loss = link_ranges(self._network, known_state)
        relief_mw = (
            forecast.load_mw
            + self._network.buses.shunt_mw
            - day_ahead.withdrawal_mw
            - day_ahead.dispatch_mw @ self._generator_buses
            - (day_ahead.link_mw @ self._link_buses - link_loss)
            - forecast.virtual_injection_mw(day_ahead.virtual_mw)
        )
        relief_mw[np.abs(relief_mw) < 1e-9] = 0
        mw = np.hstack(
            [day_ahead.dispatch_mw, day_ahead.link_mw, relief_mw.clip(0), (-relief_mw).clip(0)]
        )
        fuel_scale = np.ones(mw.shape)
        fuel_scale[:, resources.generators] = fuel_scales(self._offers, forecast)
        least, most = np.full(mw.shape, -np.inf), np.full(mw.shape, np.inf)
        if committed := day_ahead.committed:
            lmp = committed.dual_lmp[:, self._offers.generators.bus]
            is_committed = self._fleet.is_committed
            has_room = day_ahead.dispatch_mw < forecast.available_mw - VIOLATION_MW
            least[:, resources.generators] = np.where(is_committed & has_room, lmp, -np.inf)
            most[:, resources.generators] = np.where(is_committed, lmp, np.inf)
            least[:, resources.shed] = committed.dual_lmp
            least[:, resources.spill] = -committed.dual_lmp
        return Schedule(mw, fuel_scale, least, most)

    def _ranges(
        self,
        schedule: Schedule,
        day_ahead: Clearing,
        actual: Conditions,
        state: GridState,
        fixed_mw: Floats,
    ) -> tuple[Floats, Floats]:
        """Return intervals by resources: the least and the most that each can give."""
        resources = self._resources
        steps = len(actual) // len(schedule.mw)
        low, high = np.zeros((2, len(actual), resources.count))
        generators, links, stores = resources.generators, resources.links, self._fleet.stores
        low[:, generators], high[:, generators] = output_range(self._offers, actual)
        if len(stores):
            store_mw = self._fleet.store_mw(day_ahead, actual)
            low[:, stores] = high[:, stores] = store_mw.repeat(steps, axis=0)
        low[:, links], high[:, links], _ = link_ranges(self._network, state)

        # Shedding lets every bus take nothing, so that every interval clears.
        least_sent_mw = np.clip(0, low[:1, links], high[:1, links])
        forced_mw = (least_sent_mw @ self._link_buses).clip(max=0)
        forced_mw = forced_mw + high[:, generators].clip(max=0) @ self._generator_buses
        load_mw = (actual.load_mw + self._network.buses.shunt_mw).clip(0)
        *_, link_loss = link_ranges(self._network, state)
        scheduled_mw = schedule.mw[:, resources.shed].repeat(steps, axis=0)
        high[:, resources.shed] = np.maximum(load_mw + link_loss - forced_mw, scheduled_mw)
        high[:, resources.spill] = np.abs(fixed_mw).sum(axis=1).max() + np.abs(high).max(0).sum()
        return low, high

    def _rows(self, grid: _Grid, fixed_mw: Floats, day_ahead: Clearing) -> Rows:
        known, islands, losses = self._known, grid.islands, grid.losses
        hours = len(day_ahead.lmp)
        is_enforced = np.isfinite(known.room_mw)
        factors = known.factors * is_enforced[:, None]
        if day_ahead.loss_share is not None:
            factors = factors - (factors * losses.share[:, None]) @ islands.T @ islands
        factors = np.broadcast_to(factors, (hours, *known.factors.shape))
        room_mw = np.tile(np.where(is_enforced, known.room_mw, 1.0), (hours, 1))

        binding = day_ahead.binding
        over = binding.take(binding.flow_mw > binding.limit_mw)
        group = overload_groups(np.vstack([known.keys, over.keys]))
        scheduled_mw = np.zeros((hours, group.max(initial=-1) + 1))
        np.maximum.at(scheduled_mw, (over.hour, group[len(known) :]), over.flow_mw - over.limit_mw)

        penalties = self._penalties
        price = (day_ahead.lmp / day_ahead.delivery) @ islands.T / islands.sum(axis=1)
        return Rows(
            factors=np.concatenate([losses.delivery[:, None] * islands, factors], axis=1),
            room_mw=np.hstack([losses.offset_mw, room_mw]),
            fixed_mw=fixed_mw,
            energy_price=price.clip(-0.99 * penalties.surplus, 0.99 * penalties.unserved),
            overload=np.append(np.full(len(islands), -1), group[: len(known)]),
            scheduled_overload_mw=scheduled_mw,
            overload_price=float(penalties.overload),
            overload_nudge=RELIEF_NUDGE,
        )

    def _dispatch(
        self, grid: _Grid, curves: Curves, units: Units, fixed_mw: Floats, day_ahead: Clearing
    ) -> tuple[Rows, Dispatched, Floats]:
        """Go through the intervals again for as long as their flows break a limit unseen."""
        resources = self._resources
        count, generators = units.is_available.shape
        self._known.start(grid.limits)
        while True:
            rows = self._rows(grid, fixed_mw, day_ahead)
            now = UnitsNow(*(values.copy() for values in self._fleet.now))
            found = Dispatched(
                mw=np.zeros((count, resources.count)),
                on=np.zeros((count, generators), dtype=bool),
                start_cost=np.zeros((count, generators)),
                row_price=np.zeros((count, rows.room_mw.shape[1])),
            )
            lp, work = blank_work(curves, rows, generators)
            given = _in_one_layout(curves), _in_one_layout(rows), _in_one_layout(units)
            if not dispatch_intervals(lp, work, *given, now, found):
                raise SolveError("the real-time dispatch found no optimum")
            injection_mw = fixed_mw + found.mw @ resources.buses
            if not self._known.add_violated(grid.flows(injection_mw)).any():
                self._fleet.now = now
                return rows, found, injection_mw

    def _binding(self, rows: Rows, found: Dispatched, injection_mw: Floats) -> Binding:
        known = self._known
        hours, balances = rows.energy_price.shape
        interval, row = np.nonzero(found.row_price[:, balances:])
        known.finish(hours, row)
        factors = rows.factors[interval // (len(injection_mw) // hours), balances + row]
        over_mw = np.vecdot(factors, injection_mw[interval]) - known.room_mw[row]
        monitor, contingency, direction = known.keys[row].T
        return Binding(
            hour=interval,
            monitor=monitor,
            contingency=contingency,
            direction=direction,
            shadow_price=found.row_price[interval, balances + row],
            flow_mw=known.limit_mw[row] + over_mw * (np.abs(over_mw) > VIOLATION_MW),
            limit_mw=known.limit_mw[row],
        )

    def _clearing(
        self, grid: _Grid, rows: Rows, found: Dispatched, injection_mw: Floats, actual: Conditions
    ) -> Clearing:
        resources = self._resources
        island = grid.limits.topology.island
        hours, balances = rows.energy_price.shape
        steps = len(actual) // hours
        shadow_price = found.row_price[:, balances:]
        shadow_price[shadow_price <= BINDING_PRICE] = 0
        lmp = -(found.row_price.reshape(hours, steps, -1) @ rows.factors).reshape(len(actual), -1)
        lmp += 0.0  # no negative zeros
        dispatch_mw, link_mw = found.mw[:, resources.generators], found.mw[:, resources.links]
        *_, link_loss = link_ranges(self._network, grid.limits.topology.state)
        by_links = link_mw @ self._link_buses - link_loss
        if balances > 1:
            load_mw = actual.load_mw + self._network.buses.shunt_mw
            is_traded = traded(load_mw, dispatch_mw @ self._generator_buses, by_links)
            offered = Supply.of(self._offers, actual)
            price_idle_islands(lmp, is_traded, island, self._network, self._offers, offered)

        binding = self._binding(rows, found, injection_mw)
        withdrawal_mw = actual.loop_flow_mw(island) - injection_mw
        unserved_mw = found.mw[:, resources.shed].sum(axis=1)
        surplus_mw = found.mw[:, resources.spill].sum(axis=1)
        gave_way = unserved_mw + surplus_mw > VIOLATION_MW
        gave_way[binding.hour[binding.flow_mw > binding.limit_mw]] = True
        cleared = Clearing(
            lmp=lmp,
            delivery=grid.losses.delivery.repeat(steps, axis=0),
            withdrawal_mw=withdrawal_mw,
            dispatch_mw=dispatch_mw,
            flow_mw=grid.flows(injection_mw),
            link_mw=link_mw,
            production_cost=np.zeros(len(lmp)),  # `clear` sets it, with the starts
            link_rent=np.vecdot(lmp, by_links),
            losses_mw=-(withdrawal_mw + by_links).sum(axis=1).round(9),
            unserved_mw=unserved_mw,
            surplus_mw=surplus_mw,
            penalty_priced=gave_way,
            fallback=np.zeros(len(lmp), dtype=bool),
            island=island,
            binding=binding,
        )
        return cut_prices(cleared, grid.limits, self._cutoff)

    def _make_whole(
        self, cleared: Clearing, cost: Floats, is_unscheduled: Bools, steps: int, ends_day: bool
    ) -> Floats:
        """Return, as a day ends, each unit's loss over the intervals that it ran unscheduled."""
        revenue = cleared.dispatch_mw * cleared.lmp[:, self._offers.generators.bus]
        for total, dollars in zip(self._unscheduled, (cost, revenue), strict=True):
            total += (dollars * is_unscheduled).sum(axis=0) / steps
        if not ends_day:
            return np.zeros(cost.shape[1])
        payments = make_whole_payments(*self._unscheduled)
        self._unscheduled[:] = 0
        return payments
