"""The dispatch of one interval after another, each knowing only where the last left the units.

Ramps chain the intervals, so they cannot be solved side by side, and a year has 105,000. So they
run in compiled code, on one warm simplex an hour.
"""

from ..solvers.compiled import compiled
from ..solvers.dense_simplex import Hours
from .interval_arrays import Curves, Dispatched, Rows, Units, UnitsNow
from .interval_lp import Work, begin_hour, read_solution, set_range, solve
from .switching import follow_schedule, least_running_cost, margin, start_cost, switch_units


@compiled
def dispatch_intervals(
    lp: Hours,
    work: Work,
    curves: Curves,
    rows: Rows,
    units: Units,
    now: UnitsNow,
    found: Dispatched,
) -> bool:
    """Fill `found`, which must be zeros, and move `now` on. Say whether every interval solved."""
    steps = len(found.mw) // len(rows.headroom_mw)
    generators = len(now.is_on)
    for interval in range(len(found.mw)):
        hour = interval // steps
        on = found.on[interval]
        if interval % steps == 0:
            begin_hour(lp, work, curves, rows, hour)

        for bus in range(len(work.fixed_mw)):
            change = rows.fixed_mw[interval, bus] - work.fixed_mw[bus]
            if change != 0:
                work.fixed_mw[bus] = rows.fixed_mw[interval, bus]
                for row in range(len(lp.shift)):
                    lp.shift[row] -= change * rows.factors[hour, row, bus]
        for resource in range(len(curves.bus)):
            low_mw, high_mw = curves.low_mw[interval, resource], curves.high_mw[interval, resource]
            if resource < generators:
                on[resource] = follow_schedule(work, curves, units, now, interval, steps, resource)
                low_mw = work.on_low_mw[resource] if on[resource] else 0.0
                high_mw = work.on_high_mw[resource] if on[resource] else 0.0
            if low_mw != work.low_mw[resource] or high_mw != work.high_mw[resource]:
                set_range(lp, work, curves, hour, resource, low_mw, high_mw)
        if not solve(lp):
            return False
        switch_units(lp, work, curves, rows, units, now, on, interval, steps)
        read_solution(lp, work, curves, found, interval)

        for unit in range(generators):
            is_losing = False
            if on[unit] and units.next_on[hour, unit] > 0:
                is_losing = margin(lp, work, curves, hour, unit) < least_running_cost(
                    lp, work, curves, rows, units, now, interval, steps, unit
                )
            now.is_losing[unit] = is_losing
            now.above_mw[unit] = 0.0
            if on[unit]:
                found.start_cost[interval, unit] = start_cost(units, now, hour, unit)
                now.above_mw[unit] = found.mw[interval, unit] - curves.low_mw[interval, unit]
            now.intervals[unit] = now.intervals[unit] + 1 if on[unit] == now.is_on[unit] else 1
            now.is_on[unit] = on[unit]
    return True
