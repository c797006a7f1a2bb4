"""One run of a unit at given prices, with its ramps kept exactly.

The least cost so far is a convex piecewise linear function of the last hour's output, and is
carried forward hour by hour (Frangioni and Gentile, 2006). It is held as a left end, the cost
there, and pieces in order of slope. A ramp opens a flat piece at the function's lowest point.
"""

from typing import NamedTuple

import numpy as np

from ...columns import Bools, Floats
from ...solvers.compiled import inlined, inner
from ..fleet import Fleet
from .levels import ON, Offered, Rules, reachable_mw
from .unit_schedule import BEFORE, is_free_stop

_LEFT, _COST, _COUNT = 0, 1, 2  # the places in `Run.ends`
_WIDTH, _SLOPE = 0, 1


class Ramps(NamedTuple):
    is_limited: Bools  # by unit
    shares_ramp: Bools  # the ramp, and no smaller limit of its own, bounds its reserve
    skips_ramps: Bools
    up_mw: Floats
    down_mw: Floats  # units by hours
    headroom_mw: Floats  # units by hours
    start_headroom_mw: Floats
    stop_headroom_mw: Floats
    before_mw: Floats  # NaN if not known


class Run(NamedTuple):
    """Room to work in. The prices are the question, and the MW the answer; all are by hour."""

    lmp: Floats
    reserve_price: Floats
    above_mw: Floats
    reserve_mw: Floats
    lowest_at: Floats  # the output that would be best, were the next hour's free
    ends: Floats
    pieces: Floats  # width and slope, by piece


def ramps_of(fleet: Fleet, are_kept: bool) -> Ramps:
    highest = np.fmax(fleet.headroom_mw.max(axis=0), fleet.before.above_mw)
    return Ramps(
        is_limited=fleet.is_ramp_limited & are_kept,
        shares_ramp=(fleet.area >= 0) & (fleet.reserve_mw >= fleet.ramp_up_mw),
        skips_ramps=fleet.skips_ramps.copy(),
        up_mw=np.minimum(fleet.ramp_up_mw, highest),
        down_mw=np.array(np.minimum(fleet.fall_mw, highest).T, order="C"),
        headroom_mw=np.array(reachable_mw(fleet).T, order="C"),
        start_headroom_mw=fleet.start_headroom_mw.astype(float),
        stop_headroom_mw=fleet.stop_headroom_mw.astype(float),
        before_mw=fleet.before.above_mw.copy(),
    )


def blank_run(hours: int, columns: int) -> Run:
    lmp, reserve_price, above_mw, reserve_mw, lowest_at = np.zeros((5, hours))
    pieces = np.zeros((2, (hours + 1) * (columns + 3)))
    return Run(lmp, reserve_price, above_mw, reserve_mw, lowest_at, np.zeros(3), pieces)


@inlined
def _insert(run: Run, at: int, width: float, slope: float) -> None:
    for k in range(int(run.ends[_COUNT]), at, -1):
        run.pieces[_WIDTH, k] = run.pieces[_WIDTH, k - 1]
        run.pieces[_SLOPE, k] = run.pieces[_SLOPE, k - 1]
    run.pieces[_WIDTH, at] = width
    run.pieces[_SLOPE, at] = slope
    run.ends[_COUNT] += 1


@inlined
def _add_kink(run: Run, mw: float, slope: float) -> None:
    """Add `slope` times the output above `mw`."""
    left = run.ends[_LEFT]
    run.ends[_COST] += slope * max(left - mw, 0.0)
    k = 0
    while k < run.ends[_COUNT]:
        width = run.pieces[_WIDTH, k]
        if left + 1e-9 < mw < left + width - 1e-9:
            _insert(run, k + 1, left + width - mw, run.pieces[_SLOPE, k])
            width = run.pieces[_WIDTH, k] = mw - left
        elif left + width / 2 > mw:
            run.pieces[_SLOPE, k] += slope
        left += width
        k += 1


@inlined
def _cut(run: Run, highest_mw: float) -> None:
    """Keep the outputs from 0 to `highest_mw`."""
    position = run.ends[_LEFT]
    kept = 0
    for k in range(int(run.ends[_COUNT])):
        width, slope = run.pieces[_WIDTH, k], run.pieces[_SLOPE, k]
        run.ends[_COST] += slope * min(max(-position, 0.0), width)
        inside = min(position + width, highest_mw) - max(position, 0.0)
        position += width
        if inside > 1e-9:
            run.pieces[_WIDTH, kept], run.pieces[_SLOPE, kept] = inside, slope
            kept += 1
    run.ends[_LEFT] = max(run.ends[_LEFT], 0.0)
    run.ends[_COUNT] = kept


@inlined
def _lowest(run: Run) -> tuple[int, float, float]:
    """Return the first piece that does not fall, and the output and cost at its left end."""
    mw, cost = run.ends[_LEFT], run.ends[_COST]
    k = 0
    while k < run.ends[_COUNT] and run.pieces[_SLOPE, k] < 0:
        mw += run.pieces[_WIDTH, k]
        cost += run.pieces[_WIDTH, k] * run.pieces[_SLOPE, k]
        k += 1
    return k, mw, cost


@inlined
def _room(rules: Rules, ramps: Ramps, unit: int, start: int, stop: int, hour: int) -> float:
    """Return the most output and reserve in an hour of a run."""
    room = ramps.headroom_mw[unit, hour]
    if hour == start:
        room = min(room, ramps.start_headroom_mw[unit])
    if hour == stop - 1 and not is_free_stop(rules, unit, stop):
        room = min(room, ramps.stop_headroom_mw[unit])
    return room


@inlined
def _rise(ramps: Ramps, unit: int, start: int, hour: int) -> float:
    if hour == start and ramps.skips_ramps[unit]:
        return ramps.headroom_mw[unit, hour]
    return ramps.up_mw[unit]


@inner
def run_cost(
    rules: Rules, offered: Offered, ramps: Ramps, run: Run, unit: int, start: int, stop: int
) -> float:
    """Return the run's least cost less its earnings, and leave its MW in `run`."""
    first = max(start, 0)
    shares_ramp = ramps.shares_ramp[unit]
    before = ramps.before_mw[unit] if start == BEFORE else 0.0
    run.ends[_LEFT], run.ends[_COST], run.ends[_COUNT] = before, 0.0, 0
    if np.isnan(before):
        before = ramps.headroom_mw[unit, 0]
        run.ends[_LEFT] = 0.0
        _insert(run, 0, before, 0.0)

    for hour in range(first, stop):
        room = _room(rules, ramps, unit, start, stop, hour)
        up = _rise(ramps, unit, start, hour)
        lmp, reserve_price = run.lmp[hour], run.reserve_price[hour]
        if shares_ramp:  # it is paid for the least of its room and of the last output plus a ramp
            run.ends[_COST] -= reserve_price * up
            if reserve_price > 0:
                _add_kink(run, 0.0, -reserve_price)
                _add_kink(run, room - up, reserve_price)
        else:
            run.ends[_COST] -= reserve_price * offered.reserve_mw[ON, unit, hour]
        k, run.lowest_at[hour], _ = _lowest(run)
        _insert(run, k, up + ramps.down_mw[unit, hour], 0.0)
        run.ends[_LEFT] -= ramps.down_mw[unit, hour]
        if hour == stop - 1 and not (is_free_stop(rules, unit, stop) or ramps.skips_ramps[unit]):
            room = min(room, ramps.down_mw[unit, stop])
        _cut(run, room)

        run.ends[_COST] += offered.floor_cost[unit, hour] - lmp * offered.min_mw[unit, hour]
        mw = slope = 0.0
        for column in range(offered.first_column[unit], offered.first_column[unit + 1]):
            if offered.width_mw[ON, column, hour] > 0:
                margin = offered.price[column, hour] - lmp
                if shares_ramp or offered.displaces_reserve[column]:
                    margin += reserve_price
                _add_kink(run, mw, margin - slope)
                mw, slope = mw + offered.width_mw[ON, column, hour], margin

    _, mw, cost = _lowest(run)
    for hour in range(stop - 1, first - 1, -1):
        run.above_mw[hour] = mw
        up = _rise(ramps, unit, start, hour)
        earlier = min(max(run.lowest_at[hour], mw - up), mw + ramps.down_mw[unit, hour])
        if shares_ramp:
            reach = min(_room(rules, ramps, unit, start, stop, hour), earlier + up)
            run.reserve_mw[hour] = reach - mw
        else:
            spare = ramps.headroom_mw[unit, hour] - mw
            run.reserve_mw[hour] = min(offered.reserve_mw[ON, unit, hour], spare)
        mw = earlier
    return cost
