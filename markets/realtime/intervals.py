"""The dispatch of one interval after another, each knowing only where the last one left the units.

An interval is a small LP: offers, an equality for each island's balance, and the flow limits that
are known. A unit that the day-ahead market has off is started, kept on or stopped by trial. Its
profit at the interval's prices says whether that could pay, and a solve whether it does.
"""

from typing import NamedTuple

import numpy as np

from ..columns import Bools, Floats, Ints
from ..solvers.compiled import compiled, inlined, inner
from ..solvers.dense_simplex import FEASIBLE_MW, UNLIMITED_MW, Hours, copy_slot, move, resolve

_NOW, _KEPT = 0, 1  # the LP's slots
_GAIN_DOLLARS = 0.01  # an hour; a unit is not switched for less
_ROUNDING_MW = 1e-5
_MOST_RESOLVES = 40  # each takes some hundred pivots


class Curves(NamedTuple):
    """Resources are the generators, and then all else that can change an injection. A resource's
    columns lie end to end along its output."""

    bus: Ints  # resources by two ends, as is the next
    injection: Floats
    first_column: Ints  # by resource, and one more
    start_mw: Floats  # hours by columns, as are the next two
    size_mw: Floats
    price: Floats
    nudge: Floats  # by column: $/MWh that decide ties, and set no price
    low_mw: Floats  # intervals by resources, as is the next: its range when it is on
    high_mw: Floats


class Rows(NamedTuple):
    """Balances come first. Each row reads: factors @ injection ≤ room, or = for a balance."""

    factors: Floats  # hours by rows by buses
    room_mw: Floats  # hours by rows
    fixed_mw: Floats  # intervals by buses
    energy_price: Floats  # hours by balances: a guess, to start from
    overload: Ints  # by row: the rows that share a number pay the penalty once; −1 for a balance
    scheduled_overload_mw: Floats  # hours by overloads
    overload_price: float
    overload_nudge: float


class Units(NamedTuple):
    """The generators' rules. Times are in intervals, and MW are above the minimum."""

    is_available: Bools  # intervals by generators
    next_on: Ints  # hours by generators, as are the next four: hours until it is scheduled on
    scheduled_mw: Floats
    scheduled_step_mw: Floats  # from the hour before
    floor_cost: Floats  # $/h
    fuel_scale: Floats
    start_lag: Ints  # generators by kinds of start, as is the next
    start_cost: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    start_room_mw: Floats
    stop_room_mw: Floats
    min_up: Ints
    min_down: Ints
    is_quick: Bools


class UnitsNow(NamedTuple):
    """By generator, after the latest interval."""

    is_on: Bools
    intervals: Ints  # for which it has been on, or off
    above_mw: Floats  # NaN if that is not known
    is_losing: Bools  # it ran unscheduled, and at a loss


class Dispatched(NamedTuple):
    """Intervals are the first axis."""

    mw: Floats  # by resource
    on: Bools  # by generator, as is the next
    start_cost: Floats
    row_price: Floats  # by row: what one more MW of its room would save


class _Work(NamedTuple):
    true_cost: Floats  # by column: without nudges
    low_mw: Floats  # by resource, as is the next: its range in the LP
    high_mw: Floats
    on_low_mw: Floats  # by generator, as are the next three: its range if it is on
    on_high_mw: Floats
    is_free: Bools  # it may be on or off
    is_refused: Bools  # its trial has failed
    fixed_mw: Floats  # by bus


def blank_work(curves: Curves, rows: Rows, generators: int) -> tuple[Hours, _Work]:
    """The LP's columns are the curves', a slack for each row, and two for each overload."""
    height, offers = rows.room_mw.shape[1], len(curves.nudge)
    size = offers + height + 2 * rows.scheduled_overload_mw.shape[1]
    resources = len(curves.bus)
    lp = Hours(
        row_count=np.array([height]),
        first_slack=offers,
        matrix=np.zeros((1, height, size)),
        cost=np.zeros((1, size)),
        floor_factors=np.zeros((1, resources, height)),
        width=np.zeros((2, size)),
        x=np.zeros((2, size)),
        reduced_cost=np.zeros((2, size)),
        is_basic=np.zeros((2, size), dtype=bool),
        basis=np.zeros((2, height), dtype=np.int64),
        inverse=np.zeros((2, height, height)),
        total=np.zeros(2),
        shift=np.zeros(height),
        pivot_row=np.zeros(size),
        ratio=np.zeros(size),
        candidates=np.zeros(size, dtype=np.int64),
        pivot_column=np.zeros(height),
    )
    return lp, _Work(
        true_cost=np.zeros(size),
        low_mw=np.zeros(resources),
        high_mw=np.zeros(resources),
        on_low_mw=np.zeros(generators),
        on_high_mw=np.zeros(generators),
        is_free=np.zeros(generators, dtype=bool),
        is_refused=np.zeros(generators, dtype=bool),
        fixed_mw=np.zeros(rows.fixed_mw.shape[1]),
    )


@inner
def _begin_hour(lp: Hours, work: _Work, curves: Curves, rows: Rows, hour: int) -> None:
    """Lay out an hour's LP, with every resource at zero and on a basis of slacks.

    Its costs are less the guessed energy price. That moves no optimum, and lets the first step
    begin near the margin.
    """
    height, balances = len(lp.shift), rows.energy_price.shape[1]
    for resource in range(len(curves.bus)):
        work.low_mw[resource] = work.high_mw[resource] = 0.0
        for row in range(height):
            factor = 0.0
            for end in range(2):
                bus = curves.bus[resource, end]
                factor += curves.injection[resource, end] * rows.factors[hour, row, bus]
            lp.floor_factors[0, resource, row] = factor
            for column in range(curves.first_column[resource], curves.first_column[resource + 1]):
                lp.matrix[0, row, column] = factor
    for column in range(lp.first_slack):
        work.true_cost[column] = curves.price[hour, column]
        cost = curves.price[hour, column] + curves.nudge[column]
        for row in range(balances):
            cost -= rows.energy_price[hour, row] * lp.matrix[0, row, column]
        lp.cost[0, column] = cost
        lp.width[_NOW, column] = 0.0

    for row in range(height):
        slack = lp.first_slack + row
        lp.matrix[0, row, slack] = 1.0
        lp.basis[_NOW, row] = slack
        lp.shift[row] = rows.room_mw[hour, row]
        for other in range(height):
            lp.inverse[_NOW, row, other] = 1.0 if other == row else 0.0
        if row < balances:
            work.true_cost[slack] = rows.energy_price[hour, row]
            continue
        lp.width[_NOW, slack] = UNLIMITED_MW
        scheduled = lp.first_slack + height + 2 * rows.overload[row]
        lp.width[_NOW, scheduled] = rows.scheduled_overload_mw[hour, rows.overload[row]]
        lp.width[_NOW, scheduled + 1] = UNLIMITED_MW
        for further in range(2):
            lp.matrix[0, row, scheduled + further] = -1.0
            work.true_cost[scheduled + further] = rows.overload_price
            lp.cost[0, scheduled + further] = rows.overload_price + further * rows.overload_nudge

    for column in range(lp.x.shape[1]):
        lp.x[_NOW, column] = 0.0
        lp.reduced_cost[_NOW, column] = lp.cost[0, column]
        lp.is_basic[_NOW, column] = lp.first_slack <= column < lp.first_slack + height
    for bus in range(len(work.fixed_mw)):
        work.fixed_mw[bus] = 0.0
    lp.total[_NOW] = 0.0


@inlined
def _width(curves: Curves, hour: int, column: int, low_mw: float, high_mw: float) -> float:
    start = curves.start_mw[hour, column]
    return max(min(high_mw, start + curves.size_mw[hour, column]) - max(low_mw, start), 0.0)


@inner
def _set_range(
    lp: Hours, work: _Work, curves: Curves, hour: int, resource: int, low_mw: float, high_mw: float
) -> None:
    for row in range(len(lp.shift)):
        lp.shift[row] -= (low_mw - work.low_mw[resource]) * lp.floor_factors[0, resource, row]
    work.low_mw[resource], work.high_mw[resource] = low_mw, high_mw
    for column in range(curves.first_column[resource], curves.first_column[resource + 1]):
        width = lp.width[_NOW, column] = _width(curves, hour, column, low_mw, high_mw)
        if not lp.is_basic[_NOW, column]:
            move(lp, 0, _NOW, column, width if lp.reduced_cost[_NOW, column] < 0 else 0.0)


@inner
def _solve(lp: Hours) -> bool:
    for _ in range(_MOST_RESOLVES):
        resolve(lp, 0, _NOW)
        worst = 0.0
        for column in lp.basis[_NOW]:
            worst = max(worst, -lp.x[_NOW, column], lp.x[_NOW, column] - lp.width[_NOW, column])
        if worst <= FEASIBLE_MW:
            return True
    return worst <= _ROUNDING_MW


@inlined
def _follow_schedule(
    work: _Work, curves: Curves, units: Units, now: UnitsNow, interval: int, steps: int, unit: int
) -> bool:
    """Find a generator's range and whether it has a choice. Say whether it begins on."""
    hour, into_hour = divmod(interval, steps)
    floor_mw, top_mw = curves.low_mw[interval, unit], curves.high_mw[interval, unit]
    step_mw = units.scheduled_step_mw[hour, unit] if into_hour == 0 else 0.0
    above_mw = now.above_mw[unit]
    next_on = units.next_on[hour, unit] * steps - into_hour
    work.is_free[unit] = work.is_refused[unit] = False
    if not units.is_available[interval, unit]:
        return False

    lowest, highest = 0.0, np.inf
    if not now.is_on[unit]:
        highest = max(units.start_room_mw[unit], step_mw)
        is_rested = now.intervals[unit] >= units.min_down[unit]
        is_on = is_rested and next_on <= 0
        work.is_free[unit] = is_rested and next_on > 0 and units.is_quick[unit]
    else:
        if not np.isnan(above_mw):
            # It may make its schedule's step, as far as that takes it towards the schedule.
            scheduled_mw = units.scheduled_mw[hour, unit]
            lowest = min(above_mw - units.ramp_down_mw[unit], max(above_mw + step_mw, scheduled_mw))
            lowest = max(lowest, 0.0)
            highest = max(above_mw + units.ramp_up_mw[unit], min(above_mw + step_mw, scheduled_mw))
        is_done = now.intervals[unit] >= units.min_up[unit] and next_on >= units.min_down[unit]
        is_done = is_done and next_on > 0
        is_too_high = above_mw > max(units.stop_room_mw[unit], -step_mw) + _ROUNDING_MW
        work.is_free[unit] = is_done and not is_too_high
        is_on = not work.is_free[unit]
        if is_done and is_too_high and now.is_losing[unit]:  # it winds down, to stop
            highest = lowest
    work.on_high_mw[unit] = min(floor_mw + highest, top_mw)
    work.on_low_mw[unit] = min(floor_mw + lowest, top_mw)  # a derate overrides the ramp
    return is_on


@inlined
def _start_cost(units: Units, now: UnitsNow, hour: int, unit: int) -> float:
    if now.is_on[unit]:
        return 0.0
    kind = units.start_lag.shape[1] - 1
    while kind > 0 and now.intervals[unit] < units.start_lag[unit, kind]:
        kind -= 1
    return units.start_cost[unit, kind] * units.fuel_scale[hour, unit]


@inner
def _least_running_cost(
    lp: Hours,
    work: _Work,
    curves: Curves,
    rows: Rows,
    units: Units,
    now: UnitsNow,
    interval: int,
    steps: int,
    unit: int,
) -> float:
    """Return a unit's $/h at the bottom of its range, as the LP counts costs. A start is spread
    over the shortest run."""
    hour = interval // steps
    low_mw = work.on_low_mw[unit]
    cost = units.floor_cost[hour, unit]
    cost += _start_cost(units, now, hour, unit) * steps / units.min_up[unit]
    for column in range(curves.first_column[unit], curves.first_column[unit + 1]):
        mw = _width(curves, hour, column, curves.low_mw[interval, unit], low_mw)
        cost += curves.price[hour, column] * mw
    for row in range(rows.energy_price.shape[1]):
        cost -= rows.energy_price[hour, row] * lp.floor_factors[0, unit, row] * low_mw
    return cost


@inner
def _margin(lp: Hours, work: _Work, curves: Curves, hour: int, unit: int) -> float:
    """Return what a unit would earn at the LP's prices, before its least running cost."""
    low_mw, high_mw = work.on_low_mw[unit], work.on_high_mw[unit]
    dollars = 0.0
    for row in range(len(lp.shift)):
        price = lp.reduced_cost[_NOW, lp.first_slack + row]
        dollars -= price * lp.floor_factors[0, unit, row] * low_mw
    for column in range(curves.first_column[unit], curves.first_column[unit + 1]):
        width = _width(curves, hour, column, low_mw, high_mw)
        dollars -= min(lp.reduced_cost[_NOW, column], 0.0) * width
    return dollars


@inner
def _switch_units(
    lp: Hours,
    work: _Work,
    curves: Curves,
    rows: Rows,
    units: Units,
    now: UnitsNow,
    on: Bools,
    interval: int,
    steps: int,
) -> None:
    """Try the unit that promises most per MW, until none is left that promises anything."""
    hour = interval // steps
    while True:
        best, best_promise, best_cost = -1, 0.0, 0.0
        for unit in range(len(on)):
            if not work.is_free[unit] or work.is_refused[unit]:
                continue
            cost = _least_running_cost(lp, work, curves, rows, units, now, interval, steps, unit)
            profit = _margin(lp, work, curves, hour, unit) - cost
            gain = -profit if on[unit] else profit
            promise = gain / max(work.on_high_mw[unit], 1.0)
            if gain > _GAIN_DOLLARS and promise > best_promise:
                best, best_promise, best_cost = unit, promise, -cost if on[unit] else cost
        if best < 0:
            return

        low_mw, high_mw = work.low_mw[best], work.high_mw[best]
        copy_slot(lp, 0, _NOW, _KEPT)
        runs = 0.0 if on[best] else 1.0
        _set_range(
            lp, work, curves, hour, best, runs * work.on_low_mw[best], runs * work.on_high_mw[best]
        )
        if _solve(lp) and lp.total[_NOW] + best_cost < lp.total[_KEPT] - _GAIN_DOLLARS:
            on[best] = not on[best]
        else:
            copy_slot(lp, 0, _KEPT, _NOW)
            work.low_mw[best], work.high_mw[best] = low_mw, high_mw
            work.is_refused[best] = True


@inlined
def _read(lp: Hours, work: _Work, curves: Curves, found: Dispatched, interval: int) -> None:
    for resource in range(len(curves.bus)):
        mw = work.low_mw[resource]
        for column in range(curves.first_column[resource], curves.first_column[resource + 1]):
            mw += min(max(lp.x[_NOW, column], 0.0), lp.width[_NOW, column])
        found.mw[interval, resource] = mw
    for k in range(len(lp.shift)):
        cost = work.true_cost[lp.basis[_NOW, k]]
        if cost != 0:
            for row in range(len(lp.shift)):
                found.row_price[interval, row] -= cost * lp.inverse[_NOW, k, row]


@compiled
def dispatch_intervals(
    lp: Hours,
    work: _Work,
    curves: Curves,
    rows: Rows,
    units: Units,
    now: UnitsNow,
    found: Dispatched,
) -> bool:
    """Fill `found`, which must be zeros, and move `now` on. Say whether every interval solved."""
    steps = len(found.mw) // len(rows.room_mw)
    generators = len(now.is_on)
    for interval in range(len(found.mw)):
        hour = interval // steps
        on = found.on[interval]
        if interval % steps == 0:
            _begin_hour(lp, work, curves, rows, hour)

        for bus in range(len(work.fixed_mw)):
            change = rows.fixed_mw[interval, bus] - work.fixed_mw[bus]
            if change != 0:
                work.fixed_mw[bus] = rows.fixed_mw[interval, bus]
                for row in range(len(lp.shift)):
                    lp.shift[row] -= change * rows.factors[hour, row, bus]
        for resource in range(len(curves.bus)):
            low_mw, high_mw = curves.low_mw[interval, resource], curves.high_mw[interval, resource]
            if resource < generators:
                on[resource] = _follow_schedule(work, curves, units, now, interval, steps, resource)
                low_mw = work.on_low_mw[resource] if on[resource] else 0.0
                high_mw = work.on_high_mw[resource] if on[resource] else 0.0
            if low_mw != work.low_mw[resource] or high_mw != work.high_mw[resource]:
                _set_range(lp, work, curves, hour, resource, low_mw, high_mw)
        if not _solve(lp):
            return False
        _switch_units(lp, work, curves, rows, units, now, on, interval, steps)
        _read(lp, work, curves, found, interval)

        for unit in range(generators):
            is_losing = False
            if on[unit] and units.next_on[hour, unit] > 0:
                is_losing = _margin(lp, work, curves, hour, unit) < _least_running_cost(
                    lp, work, curves, rows, units, now, interval, steps, unit
                )
            now.is_losing[unit] = is_losing
            now.above_mw[unit] = 0.0
            if on[unit]:
                found.start_cost[interval, unit] = _start_cost(units, now, hour, unit)
                now.above_mw[unit] = found.mw[interval, unit] - curves.low_mw[interval, unit]
            now.intervals[unit] = now.intervals[unit] + 1 if on[unit] == now.is_on[unit] else 1
            now.is_on[unit] = on[unit]
    return True
