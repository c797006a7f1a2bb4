"""What the compiled dispatch is given, and what it finds."""

from typing import NamedTuple

from ..columns import Bools, Floats, Ints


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
