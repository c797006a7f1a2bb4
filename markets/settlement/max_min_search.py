"""Exact searches along one variable for convex, piecewise-linear functions, many at once.

The variable is κ, the energy price that the choice of reference sets (see `fairness`), and a row is
an hour. The functions are the worst-paid right's loss, and the payments' excess over the budget.

A function is given by its value and slope at one point per row. `minimise` is Kelley's
cutting-plane method in one dimension, and `first_at_or_below_zero` is Newton's method. Each step of
either finds a new linear piece, so both end at the exact answer, as a rule within a few steps.

tests/markets/settlement/test_max_min_search.py works three rights by hand.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Floats

Function = Callable[[Floats], tuple[Floats, Floats]]
# Never reached by a search that makes progress: a step of `minimise` at least quarters the
# interval's width times its range of slopes, and a double is exhausted long before 4**200.
_MOST_STEPS = 200
_RELATIVE = 1e-13  # of slope times x: a few hundred times the rounding error of a line's value


@dataclass(frozen=True, eq=False)
class Lines:
    """Linear functions `level + slope × x`, as rows by lines."""

    level: Floats
    slope: Floats

    def at(self, x: Floats) -> Floats:
        values = self.slope * x[:, None]
        values += self.level
        return values

    def highest(self, x: Floats) -> tuple[Floats, Floats]:
        values = self.at(x)
        top = np.arange(len(x)), values.argmax(axis=1)
        return values[top], self.slope[top]

    def sum_of_positive(self, x: Floats) -> tuple[Floats, Floats]:
        values = self.at(x)
        counts = (values > 0).astype(float)
        return np.vecdot(values, counts), np.vecdot(self.slope, counts)


def minimise(function: Function, low: Floats, high: Floats) -> Floats:
    """Return a least point in each interval.

    The tangents at the interval's ends meet below the function. Where they meet, either it has one
    of their slopes, and that is the least point, or a new piece takes the place of one end.
    """
    low_value, low_slope = function(low)
    high_value, high_slope = function(high)
    x = np.where(low_slope >= 0, low, high)
    is_open = (low_slope < 0) & (high_slope > 0)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        gap = low_value - high_value + high_slope * (high - low)
        meeting = low + gap / np.where(is_open, high_slope - low_slope, 1)
        x = np.where(is_open, np.minimum(np.maximum(meeting, low), high), x)
        value, slope = function(x)
        is_open &= (slope > low_slope) & (slope < high_slope) & (slope != 0)
        found = x, value, slope
        low, low_value, low_slope = np.where(
            is_open & (slope < 0), found, (low, low_value, low_slope)
        )
        high, high_value, high_slope = np.where(
            is_open & (slope > 0), found, (high, high_value, high_slope)
        )
    return x


def first_at_or_below_zero(function: Function, start: Floats, stop: Floats) -> tuple[Floats, Bools]:
    """Walk from `start` towards `stop`; return where, and whether, the function is 0 or less.

    A convex function lies above its tangents. So no step passes the first zero, and there is none
    if a tangent is still positive at `stop`.
    """
    x = start
    has_no_zero = np.zeros(len(start), dtype=bool)
    for _ in range(_MOST_STEPS):
        value, slope = function(x)
        is_open = (value > _RELATIVE * np.abs(slope * x)) & ~has_no_zero
        has_no_zero |= is_open & (value + slope * (stop - x) > 0)
        is_open &= ~has_no_zero
        if not is_open.any():
            break
        x = x - is_open * value / np.where(is_open, slope, 1)
    return x, ~has_no_zero
