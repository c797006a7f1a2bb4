"""Iterated local search over the units' schedules.

A descent gives one unit at a time its best schedule while the others keep theirs, with every hour
dispatched afresh. An hour's prices give a lower bound on what a change of level costs there. So the
schedule is found on those bounds first, and only the hours that it would change are solved.

A kick then forces a unit or two onto another schedule that the Lagrangian prices find nearly as
good, and a descent follows. The result is kept unless it is much worse.
"""

from typing import NamedTuple

import numpy as np

from ...columns import Bools, Floats, Ints
from ...solvers.compiled import compiled, inlined, inner
from ...solvers.dense_simplex import Hours, copy_slot, resolve
from .hourly_simplex import change_level
from .levels import OFF, ON, Offered, Rules
from .unit_schedule import PLAIN, Path, best_schedule, blank_path, has_level, switching_cost

_GAIN_DOLLARS = 1e-4  # less is rounding
_REMEMBERED = 1 << 16  # hours' costs, by a hash of their units' levels
_FORCING_DOLLARS = 1e9
_DRAWS_A_UNIT = 5
# These were chosen by trial on RTS-GMLC's days; halving or doubling any of them changes little.
_EXPLORATION_COUNT = 5  # mean units drawn of which the relaxation has no doubt
_COST_EXPONENT = 4  # a kick may cost the gap times a random share, to this power
_SWAP_SHARE = 0.8  # of kicks that also switch a second unit the other way
_INCUMBENT_BIAS = 0.3  # the most share of its hourly cost that draws a unit to its own schedule
_PROMISING = 0.3  # within this share of the gap, the kicked units join the descent
_TEMPERATURE = 0.01  # the mean share of the gap by which a worse schedule is still kept


class Guide(NamedTuple):
    """What the Lagrangian relaxation suggests."""

    unit_cost: Floats  # units by levels by hours: each level's cost less its earnings
    on: Floats  # units by hours: a share


class Search(NamedTuple):
    level: Ints  # units by hours
    kept_level: Ints  # units by hours: before the kick
    best_level: Ints  # units by hours
    switching: Floats  # by unit: the cost of its starts and stops
    kept_switching: Floats
    is_touched: Bools  # by hour: it has changed since the kick, and its copy holds what it was
    key: Ints  # by hour: a Zobrist hash of its units' levels
    kept_key: Ints
    level_keys: Ints  # units by levels
    known_keys: Ints
    known_costs: Floats
    is_exact: Bools  # levels by hours
    order: Ints  # the units that have any choice
    least_gain: float  # $ for which a descent changes a unit's schedule
    random: np.ndarray
    path: Path


def blank_search(
    rules: Rules, offered: Offered, random: np.random.Generator, least_gain: float = 0.0
) -> Search:
    levels, units, hours = offered.reserve_mw.shape
    level, kept_level, best_level = np.zeros((3, units, hours), dtype=np.int64)
    order = np.flatnonzero(~(rules.must_on | rules.must_off).all(axis=1))
    return Search(
        level=level,
        kept_level=kept_level,
        best_level=best_level,
        switching=np.zeros(units),
        kept_switching=np.zeros(units),
        is_touched=np.zeros(hours, dtype=bool),
        key=random.integers(1 << 62, size=(hours,)),
        kept_key=np.zeros(hours, dtype=np.int64),
        level_keys=random.integers(1 << 62, size=(units, levels)),
        known_keys=np.zeros(_REMEMBERED, dtype=np.int64),
        known_costs=np.zeros(_REMEMBERED),
        is_exact=np.zeros((levels, hours), dtype=bool),
        order=order,
        least_gain=max(least_gain, _GAIN_DOLLARS),
        random=random.integers(1, 1 << 62, size=1, dtype=np.uint64),
        path=blank_path(levels, hours),
    )


@inlined
def _draw(search: Search) -> float:
    """Return a number from 0 up to 1, by Marsaglia's xorshift, which is the same everywhere."""
    state = search.random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    search.random[0] = state
    return (state >> np.uint64(11)) / 2.0**53


@inlined
def total_cost(search: Search, hours: Hours) -> float:
    total = 0.0
    for hour in range(len(search.key)):
        total += hours.total[hour]
    for cost in search.switching:
        total += cost
    return total


@inlined
def _set_level(
    search: Search, hours: Hours, offered: Offered, unit: int, hour: int, level: int
) -> None:
    old = search.level[unit, hour]
    change_level(hours, offered, hour, hour, unit, old, level)
    search.key[hour] ^= search.level_keys[unit, old] ^ search.level_keys[unit, level]
    search.level[unit, hour] = level


@compiled
def load(search: Search, hours: Hours, rules: Rules, offered: Offered, level: Ints) -> float:
    """Give every unit these levels, and return the cost."""
    for hour in range(len(search.key)):
        for unit in range(len(level)):
            if level[unit, hour] != search.level[unit, hour]:
                _set_level(search, hours, offered, unit, hour, level[unit, hour])
        resolve(hours, hour, hour)
    for unit in range(len(level)):
        search.switching[unit] = switching_cost(rules, unit, search.level[unit])
    return total_cost(search, hours)


@inner
def _adopt(search: Search, hours: Hours, rules: Rules, offered: Offered, unit: int) -> None:
    """Give a unit the schedule in `search.path`."""
    count = len(search.key)
    for hour in range(count):
        if search.path.level[hour] == search.level[unit, hour]:
            continue
        if not search.is_touched[hour]:
            copy_slot(hours, hour, hour, count + hour)
            search.kept_key[hour] = search.key[hour]
            search.is_touched[hour] = True
        _set_level(search, hours, offered, unit, hour, search.path.level[hour])
        resolve(hours, hour, hour)
    search.switching[unit] = switching_cost(rules, unit, search.path.level)


@inlined
def _cost_at_level(
    search: Search, hours: Hours, offered: Offered, unit: int, hour: int, level: int
) -> float:
    """Return an hour's cost if this one unit changed level."""
    old = search.level[unit, hour]
    key = search.key[hour] ^ search.level_keys[unit, old] ^ search.level_keys[unit, level]
    place = key & (_REMEMBERED - 1)
    if search.known_keys[place] != key:
        trial = len(hours.total) - 1
        copy_slot(hours, hour, hour, trial)
        change_level(hours, offered, hour, trial, unit, old, level)
        search.known_costs[place] = resolve(hours, hour, trial)
        search.known_keys[place] = key
    return search.known_costs[place]


@inlined
def _costs_at_prices(
    search: Search, hours: Hours, rules: Rules, offered: Offered, unit: int
) -> None:
    """Fill `path.cost` with each level's cost less its earnings, at each hour's own prices."""
    cost = search.path.cost
    area = offered.area[unit]
    for hour in range(cost.shape[1]):
        floor = 0.0
        for i in range(hours.row_count[hour]):
            floor += (
                hours.floor_factors[hour, unit, i] * hours.reduced_cost[hour, hours.first_slack + i]
            )
        floor = offered.floor_cost[unit, hour] + floor * offered.min_mw[unit, hour]
        reserve_price = hours.reduced_cost[hour, hours.first_slack + area] if area >= 0 else 0.0
        for level in range(ON, len(cost)):
            if has_level(rules, unit, level):
                total = floor - reserve_price * offered.reserve_mw[level, unit, hour]
                for column in range(offered.first_column[unit], offered.first_column[unit + 1]):
                    total += (
                        min(hours.reduced_cost[hour, column], 0.0)
                        * offered.width_mw[level, column, hour]
                    )
                cost[level, hour] = total


@inner
def _gain(
    search: Search, hours: Hours, rules: Rules, offered: Offered, unit: int, at_least: float
) -> float:
    """Return what a unit's best schedule saves, and leave that in `search.path`; or 0, if it saves
    no more than `at_least`."""
    path = search.path
    levels, count = path.cost.shape
    _costs_at_prices(search, hours, rules, offered, unit)
    for level in range(levels):
        for hour in range(count):
            search.is_exact[level, hour] = level == search.level[unit, hour]
    while True:
        now = search.switching[unit]
        for hour in range(count):
            now += path.cost[search.level[unit, hour], hour]
        gain = now - best_schedule(rules, unit, path, PLAIN)
        if gain <= at_least:
            return 0.0
        is_proven = True
        for hour in range(count):
            level = path.level[hour]
            if search.is_exact[level, hour]:
                continue
            search.is_exact[level, hour] = True
            change = _cost_at_level(search, hours, offered, unit, hour, level) - hours.total[hour]
            error = change - path.cost[level, hour] + path.cost[search.level[unit, hour], hour]
            if error > _GAIN_DOLLARS / count:
                is_proven = False
            if level != OFF:
                path.cost[level, hour] += error
            else:  # costs are reckoned from being off
                for other in range(ON, levels):
                    path.cost[other, hour] -= error
        if is_proven:
            return gain


@inlined
def _shuffle(search: Search) -> None:
    order = search.order
    for k in range(len(order) - 1, 0, -1):
        other = int(_draw(search) * (k + 1))
        order[k], order[other] = order[other], order[k]


@inner
def _descend(
    search: Search, hours: Hours, rules: Rules, offered: Offered, held: int, also_held: int
) -> None:
    """Improve units in a random order until none gains. Two units may be held as they are."""
    _shuffle(search)
    count = len(search.order)
    idle = 0
    k = 0
    while idle < count:
        unit = search.order[k]
        idle += 1
        if (
            unit != held
            and unit != also_held
            and _gain(search, hours, rules, offered, unit, search.least_gain)
        ):
            _adopt(search, hours, rules, offered, unit)
            idle = 1
        k = (k + 1) % count


@inlined
def _force(
    search: Search, rules: Rules, unit_cost: Floats, unit: int, hour: int, incumbent_bias: float
) -> float:
    """Find a unit's best schedule, at the Lagrangian prices, that differs from its own in this
    hour. Return how much more than its own that costs."""
    path = search.path
    levels, count = path.cost.shape
    now = search.switching[unit]
    for t in range(count):
        bias = -incumbent_bias if search.level[unit, t] != OFF else incumbent_bias
        if t == hour:
            bias = _FORCING_DOLLARS if search.level[unit, t] != OFF else -_FORCING_DOLLARS
        for level in range(ON, levels):
            path.cost[level, t] = unit_cost[unit, level, t] + bias
        now += unit_cost[unit, search.level[unit, t], t]
    best_schedule(rules, unit, path, PLAIN)
    if (path.level[hour] == OFF) == (search.level[unit, hour] == OFF):
        return np.inf
    then = switching_cost(rules, unit, path.level)
    for t in range(count):
        then += unit_cost[unit, path.level[t], t]
    return then - now


@inner
def _kick(
    search: Search,
    hours: Hours,
    rules: Rules,
    offered: Offered,
    guide: Guide,
    hour: int,
    turns_on: bool,
    allowance: float,
    other: int,
) -> int:
    """Switch some unit on, or off, in this hour, at no more than `allowance`. Return it, or −1."""
    for _ in range(_DRAWS_A_UNIT * len(search.order)):
        unit = search.order[int(_draw(search) * len(search.order))]
        is_forced = rules.must_on[unit, hour] or rules.must_off[unit, hour]
        if unit == other or is_forced or turns_on != (search.level[unit, hour] == OFF):
            continue
        doubt = guide.on[unit, hour] if turns_on else 1 - guide.on[unit, hour]
        if _draw(search) > doubt + _EXPLORATION_COUNT / len(search.order):
            continue
        bias = _INCUMBENT_BIAS * offered.floor_cost[unit, hour] * _draw(search)
        if _force(search, rules, guide.unit_cost, unit, hour, bias) <= allowance:
            _adopt(search, hours, rules, offered, unit)
            return unit
    return -1


@inlined
def _copy_levels(source: Ints, target: Ints) -> None:
    for unit in range(len(source)):
        for hour in range(source.shape[1]):
            target[unit, hour] = source[unit, hour]


@inlined
def _keep(search: Search) -> None:
    _copy_levels(search.level, search.kept_level)
    for unit in range(len(search.switching)):
        search.kept_switching[unit] = search.switching[unit]
    for hour in range(len(search.key)):
        search.is_touched[hour] = False


@inlined
def _take_back(search: Search, hours: Hours) -> None:
    _copy_levels(search.kept_level, search.level)
    for unit in range(len(search.switching)):
        search.switching[unit] = search.kept_switching[unit]
    count = len(search.key)
    for hour in range(count):
        if search.is_touched[hour]:
            copy_slot(hours, hour, count + hour, hour)
            search.key[hour] = search.kept_key[hour]
            search.is_touched[hour] = False


@compiled
def iterate(
    search: Search,
    hours: Hours,
    rules: Rules,
    offered: Offered,
    guide: Guide,
    bound: float,
    enough: float,
    kicks: int,
) -> float:
    """Kick and descend until the cost is down to `enough`. End on the best schedule met."""
    _descend(search, hours, rules, offered, -1, -1)
    best = now = total_cost(search, hours)
    _copy_levels(search.level, search.best_level)
    _keep(search)
    for _ in range(kicks if len(search.order) else 0):
        if best <= enough:
            break
        gap = max(best - bound, _GAIN_DOLLARS)
        hour = int(_draw(search) * len(search.key))
        turns_on = _draw(search) < 0.5
        allowance = gap * _draw(search) ** _COST_EXPONENT
        first = _kick(search, hours, rules, offered, guide, hour, turns_on, allowance, -1)
        if first < 0:
            continue
        second = -1
        if _draw(search) < _SWAP_SHARE:
            second = _kick(
                search, hours, rules, offered, guide, hour, not turns_on, allowance, first
            )
        _descend(search, hours, rules, offered, first, second)
        if total_cost(search, hours) < now + _PROMISING * gap:
            _descend(search, hours, rules, offered, -1, -1)
        cost = total_cost(search, hours)
        if cost >= now - _TEMPERATURE * gap * np.log(1 - _draw(search)):
            _take_back(search, hours)
            continue
        now = cost
        _keep(search)
        if cost < best:
            best = cost
            _copy_levels(search.level, search.best_level)
    return load(search, hours, rules, offered, search.best_level)
