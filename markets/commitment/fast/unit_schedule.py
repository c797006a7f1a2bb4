"""One unit's cheapest schedule, given each level's cost in each hour.

It is a shortest path through the unit's starts and stops, by dynamic programming. Running minima
make it linear in the hours, apart from warm starts and runs too short for full output.
"""

from typing import Any, NamedTuple

import numpy as np

from ...columns import Floats, Ints
from ...solvers.compiled import compiled, inlined
from .levels import OFF, ON, STARTING, Rules

PLAIN: Any = np.False_  # for `has_extra`; Numba would compile a copy for a literal False
BEFORE = -1  # stands for the start or stop that came before the first hour


class Path(NamedTuple):
    """Room to work in. `cost` is the question and `level` the answer."""

    cost: Floats  # levels by hours: what each costs more than being off
    level: Ints
    so_far: Floats  # the cost of being fully on, up to each hour
    to_start: Floats  # the least cost of the hours before a start in this one, with that start
    to_stop: Floats
    stop_before: Ints  # for each start, the stop that leads to it
    start_before: Ints
    extra: Floats  # starts (from BEFORE) by stops: what a run is known to cost beyond its levels


def blank_path(levels: int, hours: int) -> Path:
    so_far, to_start, to_stop = np.zeros((3, hours + 1))
    stop_before, start_before = np.zeros((2, hours + 1), dtype=np.int64)
    return Path(
        cost=np.zeros((levels, hours)),
        level=np.zeros(hours, dtype=np.int64),
        so_far=so_far,
        to_start=to_start,
        to_stop=to_stop,
        stop_before=stop_before,
        start_before=start_before,
        extra=np.zeros((hours + 1, hours + 1)),
    )


@inlined
def start_cost(rules: Rules, unit: int, hour: int, hours_off: int) -> float:
    kind = rules.start_lag.shape[1] - 1
    while kind > 0 and hours_off < rules.start_lag[unit, kind]:
        kind -= 1
    return rules.start_cost[unit, hour, kind]


@inlined
def switching_cost(rules: Rules, unit: int, level: Ints) -> float:
    total = 0.0
    hours_off = 0 if rules.was_on[unit] else rules.hours_before[unit]
    for hour in range(len(level)):
        if level[hour] == OFF:
            if hours_off == 0:
                total += rules.stop_cost[unit, hour]
            hours_off += 1
        elif hours_off:
            total += start_cost(rules, unit, hour, hours_off)
            hours_off = 0
    return total


@inlined
def is_free_stop(rules: Rules, unit: int, stop: int) -> bool:
    """The end of the hours, or an outage, ends a run whatever its length and its output."""
    return stop == rules.is_out.shape[1] or rules.is_out[unit, stop]


@inlined
def _level(rules: Rules, unit: int, start: int, stop: int, hour: int) -> int:
    level = ON
    if start != BEFORE and hour - start < rules.start_steps[unit]:
        level = STARTING + hour - start
    if stop - 1 - hour < rules.stop_steps[unit] and not is_free_stop(rules, unit, stop):
        stopping = rules.stopping + stop - 1 - hour
        if rules.level_mw[unit, stopping] < rules.level_mw[unit, level]:
            level = stopping
    return level


@inlined
def through_run(rules: Rules, unit: int, path: Path, start: int, stop: int) -> float:
    """Return the least cost up to a stop, if the last run began at this start."""
    first = max(start, 0)
    total = path.so_far[stop] - path.so_far[first]
    if start != BEFORE:
        total += path.to_start[start]
    rising_to = min(stop, first + rules.start_steps[unit])
    for hour in range(first, rising_to):
        total += path.cost[_level(rules, unit, start, stop, hour), hour] - path.cost[ON, hour]
    for hour in range(max(rising_to, stop - rules.stop_steps[unit]), stop):
        total += path.cost[_level(rules, unit, start, stop, hour), hour] - path.cost[ON, hour]
    return total


@inlined
def has_level(rules: Rules, unit: int, level: int) -> bool:
    if level >= rules.stopping:
        return level - rules.stopping < rules.stop_steps[unit]
    return level - STARTING < rules.start_steps[unit]


@inlined
def _stays_off(rules: Rules, unit: int, path: Path) -> bool:
    """Say whether an idle unit's gainful hours, all together, would not pay for one start."""
    if rules.was_on[unit]:
        return False
    levels, hours = path.cost.shape
    gain, cheapest_start = 0.0, np.inf
    for hour in range(hours):
        if rules.must_on[unit, hour] or rules.stop_cost[unit, hour] < 0:
            return False
        cost = 0.0
        for level in range(ON, levels):
            if has_level(rules, unit, level):
                cost = min(cost, path.cost[level, hour])
        gain -= cost
        cheapest_start = min(cheapest_start, rules.start_cost[unit, hour, 0])
    return gain <= cheapest_start


@inlined
def _stays_on(rules: Rules, unit: int, path: Path) -> bool:
    """Say whether a running unit's losing hours, all together, would not pay for a stop's start."""
    if not rules.was_on[unit] or rules.start_steps[unit] or rules.stop_steps[unit]:
        return False
    hours = len(path.level)
    loss = last_hours = 0.0
    cheapest_start = np.inf
    for hour in range(hours - 1, -1, -1):
        last_hours += path.cost[ON, hour]  # a stop for good needs no start
        if rules.must_off[unit, hour] or rules.stop_cost[unit, hour] < 0 or last_hours >= 0:
            return False
        loss += max(path.cost[ON, hour], 0.0)
        cheapest_start = min(cheapest_start, rules.start_cost[unit, hour, 0])
    return loss < cheapest_start


@compiled
def best_schedule(rules: Rules, unit: int, path: Path, has_extra: bool) -> float:
    """Fill `path.level`, and return its cost with its starts and stops."""
    hours = len(path.level)
    if _stays_off(rules, unit, path):  # as most peakers do
        for hour in range(hours):
            path.level[hour] = OFF
        return 0.0
    for hour in range(hours):
        path.so_far[hour + 1] = path.so_far[hour] + path.cost[ON, hour]
    if not has_extra and _stays_on(rules, unit, path):
        for hour in range(hours):
            path.level[hour] = ON
        return path.so_far[hours]
    min_up, min_down = rules.min_up[unit], rules.min_down[unit]
    long_run = max(min_up, rules.start_steps[unit] + rules.stop_steps[unit])
    if has_extra:  # every start must then be tried
        long_run = hours + 1
    cold = max(min_down, rules.start_lag[unit, -1])
    first_start = 0  # the earliest start, and stop, that no forced hour has cut off
    first_stop = 0
    long_start, long_cost = -1, np.inf  # the best start of a long run
    cold_stop, cold_cost = -1, np.inf  # the best stop before a cold start
    is_still_on = rules.was_on[unit]
    is_still_off = not is_still_on

    for hour in range(hours + 1):
        start = hour - long_run
        if start >= first_start:
            cost = path.to_start[start] - path.so_far[start]
            for step in range(rules.start_steps[unit]):
                cost += path.cost[STARTING + step, start + step] - path.cost[ON, start + step]
            if cost < long_cost:
                long_start, long_cost = start, cost

        best, choice = np.inf, BEFORE
        if hour == hours or not rules.must_on[unit, hour]:
            if is_still_on:
                best = through_run(rules, unit, path, BEFORE, hour)
                best += path.extra[0, hour] if has_extra else 0.0
            if long_cost < np.inf:
                cost = through_run(rules, unit, path, long_start, hour)
                if cost < best:
                    best, choice = cost, long_start
            shortest = 1 if is_free_stop(rules, unit, hour) else min_up
            for start in range(max(first_start, hour - long_run + 1), hour - shortest + 1):
                if path.to_start[start] == np.inf:
                    continue
                cost = through_run(rules, unit, path, start, hour)
                cost += path.extra[start + 1, hour] if has_extra else 0.0
                if cost < best:
                    best, choice = cost, start
        path.to_stop[hour] = best + (rules.stop_cost[unit, hour] if hour < hours else 0.0)
        path.start_before[hour] = choice
        if hour == hours:
            break

        stop = hour - cold
        if stop >= first_stop and path.to_stop[stop] < cold_cost:
            cold_stop, cold_cost = stop, path.to_stop[stop]
        best, choice = np.inf, BEFORE
        if not rules.must_off[unit, hour]:
            if is_still_off:
                best = start_cost(rules, unit, hour, hour + rules.hours_before[unit])
            if cold_cost + rules.start_cost[unit, hour, -1] < best:
                best, choice = cold_cost + rules.start_cost[unit, hour, -1], cold_stop
            for stop in range(max(first_stop, hour - cold + 1), hour - min_down + 1):
                cost = path.to_stop[stop] + start_cost(rules, unit, hour, hour - stop)
                if cost < best:
                    best, choice = cost, stop
        path.to_start[hour] = best
        path.stop_before[hour] = choice

        if rules.must_off[unit, hour]:
            first_start, long_cost, is_still_on = hour + 1, np.inf, False
        if rules.must_on[unit, hour]:
            first_stop, cold_cost, is_still_off = hour + 1, np.inf, False

    total, stop = (0.0 if is_still_off else np.inf), BEFORE
    for hour in range(first_stop, hours + 1):
        if path.to_stop[hour] < total:
            total, stop = path.to_stop[hour], hour
    for hour in range(hours):
        path.level[hour] = OFF
    while stop != BEFORE:
        start = path.start_before[stop]
        for hour in range(max(start, 0), stop):
            path.level[hour] = _level(rules, unit, start, stop, hour)
        stop = BEFORE if start == BEFORE else path.stop_before[start]
    return total
