"""The units to be committed over some hours, and the state in which those hours find them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import Bools, Columns, Floats, Ints, column, placement

NOTHING_MW = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitState(Columns):
    """The units' state in the hour before the first."""

    is_on: Bools = column(bool)
    hours: Ints = column(np.int64)  # for which it has been on, or off
    above_mw: Floats = column(float)  # its output above its minimum; NaN if that is not known

    def after(self, on: Bools, above_mw: Floats) -> "UnitState":
        """Return the state that follows these hours."""
        same = np.logical_and.accumulate((on == on[-1])[::-1]).sum(axis=0)
        never_switched = (same == len(on)) & (on[-1] == self.is_on)
        return UnitState(
            is_on=on[-1], hours=same + self.hours * never_switched, above_mw=above_mw[-1]
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    """The units to commit. Arrays are by unit, or hours by units.

    As in pglib-uc, ramps limit the output above the minimum, and reserve uses up the ramp. An
    outage stops a unit whatever its minimum up time and its output.
    """

    bus: Ints
    area: Ints  # whose reserve it serves; −1 for none
    min_mw: Floats  # hours by units
    floor_cost: Floats  # hours by units: $/h at that output, with the no-load cost
    block_unit: Ints  # by block, ascending; a unit's blocks rise in price
    width_mw: Floats  # hours by blocks
    price: Floats  # hours by blocks
    start_lag: Ints  # units by kinds of start: the hours off from which each applies, from 1
    start_cost: Floats  # hours by units by kinds; a colder start costs no less
    stop_cost: Floats
    min_up: Ints
    min_down: Ints
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    skips_ramps: Bools  # as in PyPSA, the ramps do not hold into a run's first hour, or out of it
    start_headroom_mw: Floats  # the most output and reserve above the minimum in a run's first hour
    stop_headroom_mw: Floats  # and in its last
    reserve_mw: Floats
    must_run: Bools
    is_out: Bools  # hours by units
    before: UnitState

    def __len__(self) -> int:
        return len(self.bus)

    def by_unit(self, by_block: Floats) -> Floats:
        return by_block @ placement(self.block_unit, len(self))

    @cached_property
    def headroom_mw(self) -> Floats:
        """Hours by units: the range above the minimum."""
        return self.by_unit(self.width_mw)

    @cached_property
    def block_start_mw(self) -> Floats:
        """Hours by blocks: how far above its unit's minimum each begins."""
        starts = self.width_mw.cumsum(axis=1) - self.width_mw
        return starts - starts[:, np.searchsorted(self.block_unit, self.block_unit)]

    def widths_below(self, headroom_mw: Floats) -> Floats:
        """Return hours by blocks: what lies within this much of each unit's minimum."""
        return (headroom_mw[..., self.block_unit] - self.block_start_mw).clip(0, self.width_mw)

    @cached_property
    def fall_mw(self) -> Floats:
        """Hours by units: how far output may fall into each hour. A derate overrides the ramp."""
        earlier = np.vstack([np.nan_to_num(self.before.above_mw), self.headroom_mw[:-1]])
        is_forced = self.is_out | (self.headroom_mw < earlier - NOTHING_MW)
        return np.where(is_forced, np.inf, self.ramp_down_mw)

    @cached_property
    def stop_costs(self) -> Floats:
        """Hours by units. A unit that was only assumed to be on stops for nothing in hour one."""
        costs = np.zeros(self.is_out.shape) + self.stop_cost
        costs[0, np.isnan(self.before.above_mw)] = 0
        return costs

    @cached_property
    def forced(self) -> tuple[Bools, Bools]:
        """Hours by units: where they must be on, and where off."""
        before = self.before
        hour = np.arange(len(self.is_out))[:, None]
        must_off = self.is_out | (~before.is_on & (hour < self.min_down - before.hours))
        must_on = np.zeros_like(must_off)
        is_held = before.is_on.copy()  # still in the run that began before the first hour
        lowest_mw = np.nan_to_num(before.above_mw)
        hours_off = np.where(before.is_on, 0, before.hours)
        for t, fall_mw in enumerate(self.fall_mw):
            is_too_high = lowest_mw > self.last_room_mw(fall_mw) + NOTHING_MW
            is_held &= ~self.is_out[t] & (is_too_high | (t < self.min_up - before.hours))
            lowest_mw = (lowest_mw - fall_mw).clip(0)
            is_ready = ~self.is_out[t] & ((hours_off == 0) | (hours_off >= self.min_down))
            must_on[t] = is_held | (self.must_run & is_ready)
            must_off[t] |= self.must_run & ~is_ready
            hours_off = np.where(is_ready, 0, hours_off + 1)
        return must_on, must_off

    @property
    def choices(self) -> int:
        """The unit-hours that are not forced."""
        return int(np.count_nonzero(~np.logical_or(*self.forced)))

    def starts(self, on: Bools) -> Bools:
        return on & ~np.vstack([self.before.is_on, on[:-1]])

    def switching_costs(self, on: Bools, units: Ints | slice = np.s_[:]) -> Floats:
        """Return hours by these units: what a schedule's starts and stops cost."""
        hour, before = np.arange(len(on))[:, None], self.before
        first = np.where(before.is_on, -1, -1 - before.hours)[units]
        last_on = np.maximum.accumulate(np.vstack([first, np.where(on, hour, first)[:-1]]))
        hours_off = hour - last_on - 1
        costs = self.stop_costs[: len(on), units] * (~on & (hours_off == 0))
        at, column = np.nonzero(on & (hours_off > 0))
        unit = np.arange(len(self))[units][column]
        kind = (hours_off[at, column, None] >= self.start_lag[unit]).sum(axis=1) - 1
        costs[at, column] = self.start_cost[at, unit, kind.clip(0)]
        return costs

    @cached_property
    def is_ramp_limited(self) -> Bools:
        highest = np.fmax(self.headroom_mw.max(axis=0), self.before.above_mw)
        return np.minimum(self.ramp_up_mw, self.ramp_down_mw) < highest - NOTHING_MW

    @cached_property
    def is_unramped(self) -> bool:
        """Whether there are units, and each has its whole range in every hour that it runs."""
        highest = np.fmax(self.headroom_mw.max(axis=0), self.before.above_mw) - NOTHING_MW
        limits = self.ramp_up_mw, self.ramp_down_mw, self.start_headroom_mw, self.stop_headroom_mw
        return bool(len(self) and (np.min(limits, axis=0) >= highest).all())

    def room_after_start(self, hours: int) -> Floats:
        """Return each unit's most output and reserve, this many hours into a run."""
        first = np.minimum(
            self.start_headroom_mw, np.where(self.skips_ramps, np.inf, self.ramp_up_mw)
        )
        return first + hours * self.ramp_up_mw if hours else first

    def last_room_mw(self, fall_mw: Floats) -> Floats:
        """Return the most output from which each unit can stop, given its ramp down."""
        return np.minimum(self.stop_headroom_mw, np.where(self.skips_ramps, np.inf, fall_mw))

    def room_before_stop(self, hours: int) -> Floats:
        """Return each unit's most output, this many hours before a run's last."""
        ramp = self.fall_mw.max(axis=0)
        last = self.last_room_mw(ramp)
        return last + hours * ramp if hours else last
