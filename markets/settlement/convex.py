"""Exact searches along one variable for convex, piecewise-linear functions, many at once.

A function is given by its value and slope at one point per row. Each step finds a new linear
piece and at least quarters the area left to search, so a handful of steps is enough.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Floats

Function = Callable[[Floats], tuple[Floats, Floats]]
_MOST_STEPS = 200
_RELATIVE = 1e-13


@dataclass(frozen=True, eq=False)
class Lines:
    """Rows by lines: each line is `level + slope × x`."""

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
    """Return a least point in each interval, by meeting the tangents from either side."""
    (f_low, s_low), (f_high, s_high) = function(low), function(high)
    x = np.where(s_low >= 0, low, high)
    is_open = (s_low < 0) & (s_high > 0)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        reach = (f_low - f_high + s_high * (high - low)) / np.where(is_open, s_high - s_low, 1)
        x = np.where(is_open, np.minimum(np.maximum(low + reach, low), high), x)
        f, s = function(x)
        is_open &= (s > s_low) & (s < s_high) & (s != 0)
        left, right = is_open & (s < 0), is_open & (s > 0)
        low, f_low, s_low = np.where(left, (x, f, s), (low, f_low, s_low))
        high, f_high, s_high = np.where(right, (x, f, s), (high, f_high, s_high))
    return x


def first_at_or_below_zero(function: Function, start: Floats, stop: Floats) -> tuple[Floats, Bools]:
    """Walk from `start` towards `stop` by Newton's method; return where, and whether, f ≤ 0."""
    x, is_lost = start, np.zeros(len(start), dtype=bool)
    for _ in range(_MOST_STEPS):
        f, s = function(x)
        is_open = (f > _RELATIVE * np.abs(s * x)) & ~is_lost
        is_lost |= is_open & (f + s * (stop - x) > 0)
        is_open &= ~is_lost
        if not is_open.any():
            break
        x = x - is_open * f / np.where(is_open, s, 1)
    return x, ~is_lost
