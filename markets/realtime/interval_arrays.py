"""What the compiled dispatch is given, and what it finds."""

from typing import NamedTuple

from ..columns import Bools, Floats, Ints


class Curves(NamedTuple):
    """Resources are the generators, and then all else that can change an injection. A resource's
    columns lie end to end along its output."""

    bus: Ints  # resources by two ends
    injection: Floats  # resources by two ends
    first_column: Ints  # by resource, and one more
    start_mw: Floats  # hours by columns
    size_mw: Floats  # hours by columns
    price: Floats  # hours by columns
    nudge: Floats  # by column: $/MWh that decide ties, and set no price
    low_mw: Floats  # intervals by resources: its range when it is on
    high_mw: Floats  # intervals by resources


class Rows(NamedTuple):
    """Balances come first. Each row reads: factors @ injection ≤ room, or = for a balance."""

    factors: Floats  # hours by rows by buses
    headroom_mw: Floats  # hours by rows
    fixed_mw: Floats  # intervals by buses
    energy_price: Floats  # hours by balances: a guess, to start from
    overload: Ints  # by row: the rows that share a number pay the penalty once; −1 for a balance
    scheduled_overload_mw: Floats  # hours by overloads
    overload_price: float
    overload_nudge: float


class Units(NamedTuple):
    """The generators' rules. Times are in intervals, and MW are above the minimum."""

    is_available: Bools  # intervals by generators
    next_on: Ints  # hours by generators: hours until it is scheduled on
    scheduled_mw: Floats  # hours by generators
    scheduled_step_mw: Floats  # hours by generators: from the hour before
    floor_cost: Floats  # hours by generators: $/h
    fuel_scale: Floats  # hours by generators
    start_lag: Ints  # generators by kinds of start
    start_cost: Floats  # generators by kinds of start
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    start_headroom_mw: Floats
    stop_headroom_mw: Floats
    min_up: Ints
    min_down: Ints
    is_quick: Bools


class UnitsNow(NamedTuple):
    """Each generator's state after the latest interval."""

    is_on: Bools
    intervals: Ints  # for which it has been on, or off
    above_mw: Floats  # NaN if that is not known
    is_losing: Bools  # it ran unscheduled, and at a loss


class Dispatched(NamedTuple):
    """The real-time dispatch. Intervals are the first axis."""

    mw: Floats  # by resource
    on: Bools  # by generator
    start_cost: Floats  # by generator
    row_price: Floats  # by row: what one more MW of its room would save
