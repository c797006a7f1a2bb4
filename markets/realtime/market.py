"""The real-time market: it redispatches the day-ahead schedule on what really happens."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..columns import Bools, Floats
from ..commitment.make_whole import make_whole_payments, running_costs
from ..dam.assembly import Assembly
from ..dam.clearing import BINDING_PRICE, Clearing, Conditions, Penalties
from ..dam.cutoff import cut_prices
from ..dam.dc.losses import LOSS_PRICE_CEILING
from ..dam.supply import link_ranges
from ..errors import SolveError
from ..grid.lazy_limits import LazyLimits
from ..grid.limits import FlowLimits
from ..grid.network import GridState, Network
from ..grid.rows import VIOLATION_MW
from ..offers import Offers
from ..solvers.compiled import say_if_uncompiled
from .fleet import RealTimeFleet
from .grid import RealGrid
from .interval_arrays import Curves, Dispatched, Rows, Units, UnitsNow
from .interval_lp import blank_work
from .intervals import dispatch_intervals
from .offers import Resources, Schedule
from .redispatch import Redispatch, by_hour
from .schedule import Scheduler

_MOST_REFINEMENTS = 6


def _in_one_layout(arrays: Any) -> Any:
    """Numba would compile the dispatch anew for each other layout of an array."""
    return arrays._make(
        np.require(values, requirements=["C", "W"]) if isinstance(values, np.ndarray) else values
        for values in arrays
    )


def _in_turn(
    curves: Curves, rows: Rows, units: Units, before: UnitsNow
) -> tuple[Dispatched, UnitsNow] | None:
    """Return the intervals' dispatch and the units after it, or None if one has no optimum."""
    count, generators = units.is_available.shape
    now = deepcopy(before)
    found = Dispatched(
        mw=np.zeros((count, len(curves.bus))),
        on=np.zeros((count, generators), dtype=bool),
        start_cost=np.zeros((count, generators)),
        row_price=np.zeros((count, rows.headroom_mw.shape[1])),
    )
    lp, work = blank_work(curves, rows, generators)
    given = _in_one_layout(curves), _in_one_layout(rows), _in_one_layout(units)
    return (found, now) if dispatch_intervals(lp, work, *given, now, found) else None


def _lmp(rows: Rows, found: Dispatched) -> Floats:
    """Return intervals by buses, without negative zeros."""
    prices = found.row_price.reshape(len(rows.factors), -1, found.row_price.shape[1])
    return 0.0 - (prices @ rows.factors).reshape(len(found.row_price), -1)


@dataclass(eq=False, kw_only=True)
class RealTimeMarket:
    """Real-time dispatch. Call it in time order. `limits` gives each grid state's limits.

    It dispatches at `relief_penalties` for shedding and spilling, and prices at `penalties`.
    """

    network: Network
    offers: Offers
    fleet: RealTimeFleet
    limits: Callable[[GridState], FlowLimits]
    penalties: Penalties
    relief_penalties: Penalties
    cutoff: float

    def __post_init__(self) -> None:
        self._resources = Resources(self.network, self.offers, self.relief_penalties)
        self._priced_resources = Resources(self.network, self.offers, self.penalties)
        self._scheduler = Scheduler(self.network, self.offers, self.fleet, self._resources)
        self._assembly = Assembly(self.network, self.offers)
        self._known = LazyLimits()
        self._unscheduled = np.zeros(
            (2, 1, len(self.offers.generators))
        )  # the day's cost and revenue
        say_if_uncompiled(dispatch_intervals, "the real-time dispatch", "some seconds")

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
        grid = RealGrid(
            self.limits(state),
            self._known,
            self.limits(known_state).topology,
            forecast,
            day_ahead,
        )
        *_, link_loss = link_ranges(self.network, state)
        load_mw = actual.load_mw + self.network.buses.shunt_mw
        fixed_mw = actual.loop_flow_mw(grid.topology.island) - load_mw - link_loss
        schedule = self._scheduler.schedule(forecast, known_state, day_ahead)
        ranges = self._scheduler.ranges(schedule, day_ahead, actual, state, fixed_mw)
        units = self.fleet.units(forecast, day_ahead, actual)

        before = self.fleet.now
        rows, found, injection_mw = self._dispatch(
            grid, schedule, ranges, units, fixed_mw, day_ahead, actual
        )
        cleared = self._clearing(grid, rows, found, injection_mw, actual)
        running = replace(actual, online=found.on)
        steps = len(actual) // len(forecast)
        switching = found.start_cost + self.fleet.stop_costs(before, found.on)
        cost = running_costs(self.offers, running, cleared.dispatch_mw) + steps * switching
        cost += self.fleet.discharge_costs(cleared.dispatch_mw)
        is_unscheduled = found.on & (units.next_on > 0).repeat(steps, axis=0)
        return Redispatch(
            conditions=actual,
            state=state,
            cleared=replace(cleared, production_cost=cost.sum(axis=1) + cleared.production_cost),
            on=np.where(
                self.fleet.is_committed, found.on, np.abs(cleared.dispatch_mw) > VIOLATION_MW
            ),
            starts=is_unscheduled & ~np.vstack([before.is_on, found.on[:-1]]),
            make_whole=self._make_whole(cleared, cost, is_unscheduled, steps, ends_day),
        )

    def _dispatch(
        self,
        grid: RealGrid,
        schedule: Schedule,
        ranges: tuple[Floats, Floats],
        units: Units,
        fixed_mw: Floats,
        day_ahead: Clearing,
        actual: Conditions,
    ) -> tuple[Rows, Dispatched, Floats]:
        """Go through the intervals again for as long as their flows break a limit unseen, and a few
        times more if losses or quadratic costs were reckoned far from where they ended."""
        resources = self._resources
        centre_mw = schedule.mw
        low_mw, high_mw = ranges
        ceiling = LOSS_PRICE_CEILING * self.relief_penalties.unserved
        sheds_losses = False
        refinements = 0
        while True:
            rows = grid.rows(fixed_mw, day_ahead, self.penalties)
            curves = resources.curves(schedule, centre_mw, low_mw, high_mw)
            solved = None if sheds_losses else _in_turn(curves, rows, units, self.fleet.now)
            if solved is None or _lmp(rows, solved[0]).max() > ceiling:
                # Loop flow and phase shifters make losses, also where no unit can cover them.
                sheds_losses = True
                wider_mw = high_mw.copy()
                wider_mw[:, resources.shed] += grid.uncovered_losses_mw(actual)
                curves = resources.curves(schedule, centre_mw, low_mw, wider_mw)
                if (solved := _in_turn(curves, rows, units, self.fleet.now)) is None:
                    raise SolveError("the real-time dispatch found no optimum")
            found, now = solved
            injection_mw = fixed_mw + found.mw @ resources.buses
            if grid.add_broken(injection_mw):
                continue
            if refinements == _MOST_REFINEMENTS:
                break
            refinements += 1
            mean_mw = by_hour(found.mw, len(found.mw) // len(centre_mw))
            if not grid.follow_losses(injection_mw) and resources.is_near(centre_mw, mean_mw):
                break
            centre_mw = mean_mw
        if self.relief_penalties != self.penalties:
            self._reprice(found, rows, units, schedule, centre_mw, curves)
        self.fleet.now = now
        return rows, found, injection_mw

    def _reprice(
        self,
        found: Dispatched,
        rows: Rows,
        units: Units,
        schedule: Schedule,
        centre_mw: Floats,
        curves: Curves,
    ) -> None:
        """Where a price passes a pricing penalty, take that interval's from a run at those."""
        lmp, penalties = _lmp(rows, found), self.penalties
        is_beyond = ((lmp > penalties.unserved) | (lmp < -penalties.surplus)).any(axis=1)
        if is_beyond.any():
            curves = self._priced_resources.curves(
                schedule, centre_mw, curves.low_mw, curves.high_mw
            )
            if (priced := _in_turn(curves, rows, units, self.fleet.now)) is None:
                raise SolveError("the real-time pricing run found no optimum")
            found.row_price[is_beyond] = priced[0].row_price[is_beyond]

    def _clearing(
        self,
        grid: RealGrid,
        rows: Rows,
        found: Dispatched,
        injection_mw: Floats,
        actual: Conditions,
    ) -> Clearing:
        resources = self._resources
        island = grid.topology.island
        hours, balances = rows.energy_price.shape
        steps = len(actual) // hours
        shadow_price = found.row_price[:, balances:]
        shadow_price[shadow_price <= BINDING_PRICE] = 0
        shed_mw, spill_mw = found.mw[:, resources.shed], found.mw[:, resources.spill]
        cleared = self._assembly.clearing(
            actual,
            grid.topology.state,
            island,
            lmp=_lmp(rows, found),
            dispatch_mw=found.mw[:, resources.generators],
            link_mw=found.mw[:, resources.links],
            relief_mw=shed_mw - spill_mw,
            flow_mw=grid.flows(injection_mw),
            binding=grid.binding(rows, found, injection_mw),
            delivery=grid.losses.delivery.repeat(steps, axis=0),
            withdrawal_mw=actual.loop_flow_mw(island) - injection_mw,
        )
        cleared = replace(cleared, unserved_mw=shed_mw.sum(axis=1), surplus_mw=spill_mw.sum(axis=1))
        return cut_prices(cleared, grid.limits, self.cutoff)

    def _make_whole(
        self, cleared: Clearing, cost: Floats, is_unscheduled: Bools, steps: int, ends_day: bool
    ) -> Floats:
        """Return, as a day ends, each unit's loss over the intervals that it ran unscheduled."""
        revenue = cleared.dispatch_mw * cleared.lmp[:, self.offers.generators.bus]
        for total, dollars in zip(self._unscheduled, (cost, revenue), strict=True):
            total += (dollars * is_unscheduled).sum(axis=0) / steps
        if not ends_day:
            return np.zeros(cost.shape[1])
        payments = make_whole_payments(*self._unscheduled)
        self._unscheduled[:] = 0
        return payments
