"""Which units run in an interval, and over what range.

A unit that the day-ahead market has off is started, kept on or stopped by trial. Its profit at the
interval's prices says whether that could pay, and a solve whether it does.
"""

import numpy as np

from ..columns import Bools
from ..solvers.compiled import inlined, inner
from ..solvers.dense_simplex import Hours, copy_slot
from .interval_arrays import Curves, Rows, Units, UnitsNow
from .interval_lp import KEPT, NOW, ROUNDING_MW, Work, set_range, solve, width_within

_GAIN_DOLLARS = 0.01  # an hour; a unit is not switched for less


@inlined
def follow_schedule(
    work: Work, curves: Curves, units: Units, now: UnitsNow, interval: int, steps: int, unit: int
) -> bool:
    """Find a generator's range and whether it has a choice. Say whether it begins on."""
    hour, into_hour = divmod(interval, steps)
    min_mw, top_mw = curves.low_mw[interval, unit], curves.high_mw[interval, unit]
    step_mw = units.scheduled_step_mw[hour, unit] if into_hour == 0 else 0.0
    above_mw = now.above_mw[unit]
    next_on = units.next_on[hour, unit] * steps - into_hour
    work.is_free[unit] = work.is_refused[unit] = False
    if not units.is_available[interval, unit]:
        return False

    lowest, highest = 0.0, np.inf
    if not now.is_on[unit]:
        highest = max(units.start_headroom_mw[unit], step_mw)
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
        is_too_high = above_mw > max(units.stop_headroom_mw[unit], -step_mw) + ROUNDING_MW
        work.is_free[unit] = is_done and not is_too_high
        is_on = not work.is_free[unit]
        if is_done and is_too_high and now.is_losing[unit]:  # it winds down, to stop
            highest = lowest
    work.on_high_mw[unit] = min(min_mw + highest, top_mw)
    work.on_low_mw[unit] = min(min_mw + lowest, top_mw)  # a derate overrides the ramp
    return is_on


@inlined
def start_cost(units: Units, now: UnitsNow, hour: int, unit: int) -> float:
    if now.is_on[unit]:
        return 0.0
    kind = units.start_lag.shape[1] - 1
    while kind > 0 and now.intervals[unit] < units.start_lag[unit, kind]:
        kind -= 1
    return units.start_cost[unit, kind] * units.fuel_scale[hour, unit]


@inner
def least_running_cost(
    lp: Hours,
    work: Work,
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
    cost += start_cost(units, now, hour, unit) * steps / units.min_up[unit]
    for column in range(curves.first_column[unit], curves.first_column[unit + 1]):
        mw = width_within(curves, hour, column, curves.low_mw[interval, unit], low_mw)
        cost += curves.price[hour, column] * mw
    for row in range(rows.energy_price.shape[1]):
        cost -= rows.energy_price[hour, row] * lp.floor_factors[0, unit, row] * low_mw
    return cost


@inner
def margin(lp: Hours, work: Work, curves: Curves, hour: int, unit: int) -> float:
    """Return what a unit would earn at the LP's prices, before its least running cost."""
    low_mw, high_mw = work.on_low_mw[unit], work.on_high_mw[unit]
    dollars = 0.0
    for row in range(len(lp.shift)):
        price = lp.reduced_cost[NOW, lp.first_slack + row]
        dollars -= price * lp.floor_factors[0, unit, row] * low_mw
    for column in range(curves.first_column[unit], curves.first_column[unit + 1]):
        width = width_within(curves, hour, column, low_mw, high_mw)
        dollars -= min(lp.reduced_cost[NOW, column], 0.0) * width
    return dollars


@inner
def switch_units(
    lp: Hours,
    work: Work,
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
            cost = least_running_cost(lp, work, curves, rows, units, now, interval, steps, unit)
            profit = margin(lp, work, curves, hour, unit) - cost
            gain = -profit if on[unit] else profit
            promise = gain / max(work.on_high_mw[unit], 1.0)
            if gain > _GAIN_DOLLARS and promise > best_promise:
                best, best_promise, best_cost = unit, promise, -cost if on[unit] else cost
        if best < 0:
            return

        low_mw, high_mw = work.low_mw[best], work.high_mw[best]
        copy_slot(lp, 0, NOW, KEPT)
        if on[best]:
            set_range(lp, work, curves, hour, best, 0.0, 0.0)
        else:
            set_range(lp, work, curves, hour, best, work.on_low_mw[best], work.on_high_mw[best])
        if solve(lp) and lp.total[NOW] + best_cost < lp.total[KEPT] - _GAIN_DOLLARS:
            on[best] = not on[best]
        else:
            copy_slot(lp, 0, KEPT, NOW)
            work.low_mw[best], work.high_mw[best] = low_mw, high_mw
            work.is_refused[best] = True
