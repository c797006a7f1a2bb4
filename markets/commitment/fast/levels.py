"""The fleet as the compiled code sees it: hour by hour, each unit is at one of a few levels.

A level is off, fully on, or on with less range because a start or a stop is near. Ramps within a
run are left out, so each hour stands by itself. That relaxes the problem, and keeps a bound true.
"""

from typing import NamedTuple

import numpy as np

from ...columns import Bools, Floats, Ints
from ..fleet import NOTHING_MW, Fleet

OFF, ON, STARTING = 0, 1, 2  # the levels before a stop follow those after a start
_MOST_STEPS = 4  # of a slow start or stop that get a level


class Rules(NamedTuple):
    """What links one unit's hours. Units are the first axis."""

    min_up: Ints
    min_down: Ints
    start_lag: Ints
    start_cost: Floats  # by hour and kind
    stop_cost: Floats  # by hour
    must_on: Bools
    must_off: Bools
    is_out: Bools
    was_on: Bools
    hours_before: Ints
    start_steps: Ints  # how many hours of a run have a level for its start
    stop_steps: Ints
    stopping: int  # the level of a run's last hour
    level_mw: Floats  # by level: the most above the minimum


class Offered(NamedTuple):
    """What the units give at each level. A block is cut in two where output starts to displace
    reserve; the parts are columns."""

    bus: Ints
    area: Ints
    first_column: Ints  # by unit, and one more
    displaces_reserve: Bools  # by column
    price: Floats  # columns by hours
    width_mw: Floats  # levels by columns by hours
    reserve_mw: Floats  # levels by units by hours: with no column in use
    min_mw: Floats  # units by hours
    floor_cost: Floats  # units by hours


def _units_first(values: np.ndarray) -> np.ndarray:
    return np.array(np.swapaxes(values, 0, 1), order="C")


def _level_rooms(fleet: Fleet) -> tuple[Floats, Floats, Ints, Ints]:
    """Return levels by units of the most output, and of the most output and reserve together;
    and each unit's count of levels after a start and before a stop."""
    highest = fleet.headroom_mw.max(axis=0) - NOTHING_MW
    up = np.array([fleet.room_after_start(k) for k in range(_MOST_STEPS)])
    down = np.array([fleet.room_before_stop(k) for k in range(_MOST_STEPS)])
    start_steps, stop_steps = (up < highest).sum(axis=0), (down < highest).sum(axis=0)
    up, down = up[: start_steps.max(initial=0)], down[: stop_steps.max(initial=0)]
    down_with_reserve = np.full(down.shape, np.inf)
    down_with_reserve[:1] = fleet.stop_headroom_mw
    plain = np.zeros(len(fleet)), np.full(len(fleet), np.inf)
    output = np.vstack([*plain, up, down])
    return output, np.vstack([*plain, up, down_with_reserve]), start_steps, stop_steps


def rules_of(fleet: Fleet) -> Rules:
    output, _, start_steps, stop_steps = _level_rooms(fleet)
    must_on, must_off = fleet.forced
    return Rules(
        min_up=fleet.min_up.copy(),
        min_down=fleet.min_down.copy(),
        start_lag=np.array(fleet.start_lag, order="C"),
        start_cost=_units_first(fleet.start_cost),
        stop_cost=_units_first(fleet.stop_costs),
        must_on=_units_first(must_on),
        must_off=_units_first(must_off),
        is_out=_units_first(fleet.is_out),
        was_on=fleet.before.is_on.copy(),
        hours_before=fleet.before.hours.copy(),
        start_steps=start_steps,
        stop_steps=stop_steps,
        stopping=STARTING + int(start_steps.max(initial=0)),
        level_mw=_units_first(output),
    )


def reachable_mw(fleet: Fleet) -> Floats:
    """Return hours by units: the range, as far as a unit can climb from where it began."""
    climb = np.arange(1, len(fleet.headroom_mw) + 1)[:, None] * fleet.ramp_up_mw
    from_before = fleet.before.above_mw + climb
    from_start = np.vstack([fleet.room_after_start(k) for k in range(len(climb))])
    from_start[0, fleet.before.is_on] = 0
    return np.fmin(fleet.headroom_mw, np.maximum(from_before, from_start))


def offered_by(fleet: Fleet, reserve_mw: Floats, reach_mw: Floats | float = np.inf) -> Offered:
    """Each unit is taken to hold at most `reserve_mw`, and in each hour to get no further above
    its minimum than `reach_mw`."""
    output, with_reserve, _, _ = _level_rooms(fleet)
    room = np.minimum(reachable_mw(fleet), reach_mw)
    total = np.minimum(with_reserve[:, None], room)
    reserve = np.minimum(np.where(fleet.area >= 0, reserve_mw, 0), total)
    output = np.minimum(output[:, None], room)
    below = fleet.widths_below(np.minimum(output, total - reserve))
    widths = np.stack([below, fleet.widths_below(output) - below], axis=-1)
    widths = widths.reshape(*below.shape[:2], -1)
    used = np.flatnonzero(widths.max(axis=(0, 1)) > NOTHING_MW)
    block, is_upper = np.divmod(used, 2)
    return Offered(
        bus=fleet.bus.copy(),
        area=fleet.area.copy(),
        first_column=np.searchsorted(fleet.block_unit[block], np.arange(len(fleet) + 1)),
        displaces_reserve=is_upper == 1,
        price=_units_first(fleet.price[:, block]),
        width_mw=np.array(widths[:, :, used].swapaxes(1, 2), order="C"),
        reserve_mw=np.array(reserve.swapaxes(1, 2), order="C"),
        min_mw=_units_first(fleet.min_mw),
        floor_cost=_units_first(fleet.floor_cost),
    )
