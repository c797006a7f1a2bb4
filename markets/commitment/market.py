"""The day-ahead market with commitment: it closes once a day, and carries its units' state on."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..columns import Floats
from ..dam.assembly import Assembly
from ..dam.clearing import BINDING_PRICE, Clearing, Committed, Conditions, DayAheadMarket
from ..dam.cutoff import cut_prices
from ..dam.supply import Supply, link_ranges
from ..grid.network import GridState, Network
from ..grid.rows import VIOLATION_MW, Binding
from .fleet import UnitState
from .make_whole import make_whole_payments, running_costs
from .methods import Effort, commit_units
from .network_rows import GridSpan, NetworkRows
from .offer_book import OfferBook
from .pricing import PricingRun
from .problem import CommitmentProblem, Solved


@dataclass(frozen=True, eq=False)
class MarketDay:
    """What the market knows when it closes, of the day and of the look-ahead after it."""

    conditions: Conditions
    states: list[GridState]  # by hour
    hours: int  # of the day itself


@dataclass(frozen=True, eq=False)
class ClearedDay:
    parts: tuple[Clearing, ...]  # one for each state of the grid
    units: UnitState  # as the day ends
    level_mwh: Floats


@dataclass(frozen=True, eq=False)
class _Outcome:
    day: MarketDay
    problem: CommitmentProblem
    rows: NetworkRows
    solved: Solved
    priced: Solved  # the pricing run
    running: Conditions
    dual_lmp: Floats  # of the pricing run with every unit as scheduled


def state_spans(states: list[GridState]) -> list[slice]:
    """Return the runs of hours that share one state."""
    ends = np.cumsum([len(list(same)) for _, same in groupby(states)]).tolist()
    return [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]


def hours_of_day(parts: tuple[Clearing, ...], start: int, stop: int) -> Clearing:
    """Return some hours of a cleared day, counted from its first. They must share one state."""
    for part in parts:
        if start < len(part.lmp):
            assert stop <= len(part.lmp)
            break
        start, stop = start - len(part.lmp), stop - len(part.lmp)
    return part.take(slice(start, stop))


@dataclass(eq=False, kw_only=True)
class CommittedMarket:
    """The day-ahead market with unit commitment. Clear its days in time order.

    `hourly` gives each state's limits. With `is_ac` it also dispatches and prices each hour, with
    the committed units on.
    """

    network: Network
    book: OfferBook
    hourly: DayAheadMarket
    effort: Effort
    loss_passes: int
    pricing: PricingRun
    is_ac: bool
    cutoff: float

    def __post_init__(self) -> None:
        self._units, self._level_mwh = self.book.first_state()
        self._assembly = Assembly(self.network, self.book.offers)

    def clear_day_after(self, before: ClearedDay | None, day: MarketDay) -> ClearedDay:
        """Clear a day from the state in which another left the units, whoever cleared that."""
        if before:
            self._units, self._level_mwh = before.units, before.level_mwh
        return ClearedDay(self.clear_day(day), self._units, self._level_mwh)

    def clear_day(self, day: MarketDay) -> tuple[Clearing, ...]:
        """Commit, dispatch and price the next day. Return a part for each state of its grid."""
        limits = self.hourly.limits
        rows = NetworkRows(
            [GridSpan(limits(day.states[span.start]), span) for span in state_spans(day.states)]
        )
        loop_flow_mw = np.vstack(
            [
                day.conditions.take(span.hours).loop_flow_mw(span.topology.island)
                for span in rows.spans
            ]
        )
        problem = self.book.problem(
            day.conditions, day.states, loop_flow_mw, self._units, self._level_mwh
        )
        if day.conditions.virtuals:
            problem = problem.with_virtuals(day.conditions.virtuals)
        if day.hours < problem.hours:
            problem = replace(problem, kept_hours=day.hours)
        found = commit_units(problem, rows, self.effort, self.loss_passes, self.pricing.of(problem))
        solved = found.best
        priced, dual_lmp = self.pricing.prices(problem, rows, found)
        running = self.book.running(day.conditions, solved)
        outcome = _Outcome(day, problem, rows, solved, priced, running, dual_lmp)

        spans = [span for span in rows.spans if span.hours.start < day.hours]
        hours = [slice(span.hours.start, min(span.hours.stop, day.hours)) for span in spans]
        if self.is_ac:
            parts = [self.hourly.clear(running.take(at), day.states[at.start]) for at in hours]
        else:
            parts = [
                self._in_dc(outcome, span).take(slice(0, at.stop - at.start))
                for span, at in zip(spans, hours, strict=True)
            ]
        parts = [
            cut_prices(part, limits(day.states[at.start]), self.cutoff)
            for part, at in zip(parts, hours, strict=True)
        ]
        committed, cost = self._settled(outcome, parts, found.gap)
        above_mw = problem.fleet.by_unit(solved.block_mw)
        self._units = self._units.after(solved.is_on[: day.hours], above_mw[: day.hours])
        self._level_mwh = solved.level_mwh[day.hours - 1].clip(0, problem.stores.capacity_mwh)
        link_price = self.network.links.price
        return tuple(
            replace(
                part,
                production_cost=cost[at] + part.link_mw @ link_price,
                committed=committed.take(at),
            )
            for part, at in zip(parts, hours, strict=True)
        )

    def _in_dc(self, outcome: _Outcome, span: GridSpan) -> Clearing:
        book = self.book
        at = span.hours
        problem, solved, priced = outcome.problem, outcome.solved, outcome.priced
        supply = Supply.of(book.offers, outcome.running)
        dispatch_mw, link_mw, virtual_mw = (
            mw[at] for mw in book.dispatch_mw(supply, problem, solved)
        )
        topology = span.topology
        return self._assembly.clearing(
            outcome.day.conditions.take(at),
            topology.state,
            topology.island,
            lmp=outcome.rows.lmp(priced.row_price)[at],
            dispatch_mw=dispatch_mw,
            link_mw=link_mw + link_ranges(self.network, topology.state)[0],
            relief_mw=solved.relief_mw[at],
            flow_mw=topology.flows(span.net_of_losses(solved.injection_mw[at])),
            binding=_binding(outcome, at),
            delivery=span.losses.delivery if span.losses else None,
            loss_share=span.losses.share if span.losses else None,
            virtual_mw=virtual_mw,
            penalty_priced=priced.is_penalty_priced[at],
        )

    def _settled(
        self, outcome: _Outcome, parts: list[Clearing], gap: float
    ) -> tuple[Committed, Floats]:
        """Return what the day's commitment pays, and its generators' cost by hour."""
        book = self.book
        fleet = outcome.problem.fleet
        day = slice(outcome.day.hours)
        solved = outcome.solved
        running = outcome.running.take(day)
        dispatch_mw = np.vstack([part.dispatch_mw for part in parts])
        lmp = np.vstack([part.lmp for part in parts])
        on = solved.is_on[day]
        cost = running_costs(book.offers, running, dispatch_mw)
        cost += book.by_generator(fleet.switching_costs(on))
        discharge_mw = solved.discharge_mw[day]
        cost[:, book.stores] += discharge_mw * outcome.problem.stores.discharge_cost

        reserve_price = np.pad(outcome.priced.reserve_price[day], ((0, 0), (0, 1)))
        reserve_mw = solved.reserve_mw[day]
        if self.is_ac:  # the AC hours dispatch anew, and hold no reserve
            reserve_mw = np.zeros(reserve_mw.shape)
        reserve_payment = book.by_generator(reserve_mw * reserve_price[:, fleet.area])
        revenue = dispatch_mw * lmp[:, book.offers.generators.bus] + reserve_payment
        payments = make_whole_payments(cost, revenue)
        payments[book.stores] = 0  # a store buys on one day to sell on another
        payments[book.offers.generators.min_mw < 0] = 0
        is_on = np.abs(dispatch_mw) > VIOLATION_MW
        is_on[:, book.units] = on
        is_first = np.arange(len(on)) == 0
        committed = Committed(
            dual_lmp=outcome.dual_lmp[day],
            on=is_on,
            next_on=book.next_on(solved.is_on)[day],
            starts=book.by_generator(fleet.starts(on)),
            reserve_mw=book.by_generator(reserve_mw),
            reserve_payment=reserve_payment,
            make_whole=is_first[:, None] * payments,
            reserve_short_mw=solved.reserve_short_mw[day].sum(axis=1),
            cycled_mw=(discharge_mw - solved.storage_mw[day].clip(0)).sum(axis=1).round(6),
            gap=is_first * gap,
            is_first=is_first,
        )
        return committed, cost.sum(axis=1)


def _over_mw(rows: NetworkRows, solved: Solved) -> Floats:
    over = -rows.spare_mw(solved.injection_mw)
    return over * ((np.abs(over) > VIOLATION_MW) & ~rows.is_balance)


def _binding(outcome: _Outcome, hours: slice) -> Binding:
    """A pricing run can price a limit that the schedule leaves slack, or none that it overloads."""
    rows = outcome.rows
    price = outcome.priced.row_price
    over_mw = _over_mw(rows, outcome.solved)
    matters = ~rows.is_balance & ((price > BINDING_PRICE) | (over_mw > 0))
    k = np.flatnonzero(matters & (hours.start <= rows.hour) & (rows.hour < hours.stop))
    monitor, contingency, direction = rows.keys[k].T
    return Binding(
        hour=rows.hour[k] - hours.start,
        monitor=monitor,
        contingency=contingency,
        direction=direction,
        shadow_price=price[k].clip(0),
        flow_mw=rows.limit_mw[k] + over_mw[k],
        limit_mw=rows.limit_mw[k],
    )
