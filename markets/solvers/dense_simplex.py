"""Small dense LPs, one for each hour, kept optimal as their bounds and right-hand sides change.

Every column has two bounds, the lower at zero, so any basis is dual feasible. The bound-flipping
dual simplex then repairs a change in a pivot or two. Every row is an equality with its own slack.
"""

from typing import Any, NamedTuple

import numpy as np

from ..columns import Bools, Floats, Ints
from .compiled import inlined, inner

UNLIMITED_MW = 1e7
FEASIBLE_MW = 1e-7
_SMALLEST_PIVOT = 1e-7
_MOST_PIVOTS = 500  # ends a cycle


class Hours(NamedTuple):
    """The hours' LPs. A solution lives in a slot: one for each hour, its copy, and trials."""

    row_count: Ints  # by hour
    first_slack: int
    matrix: Floats  # hours by rows by columns
    cost: Floats  # hours by columns
    floor_factors: Floats  # hours by units by rows: what one MW that no column stands for adds
    width: Floats  # slots by columns
    x: Floats  # slots by columns
    reduced_cost: Floats  # slots by columns
    is_basic: Bools  # slots by columns
    basis: Ints  # slots by rows
    inverse: Floats  # slots by rows by rows
    total: Floats  # by slot
    shift: Floats  # by row: a change of the right-hand side that is still to be made
    pivot_row: Floats  # by column
    ratio: Floats  # by column
    candidates: Ints  # by column
    pivot_column: Floats  # by row
    unfinished: Ints  # one count: how often `resolve` has left a slot infeasible


def work_space(height: int, size: int) -> dict[str, Any]:
    """Return the last fields of `Hours`, for LPs of so many rows and columns."""
    by_row = {name: np.zeros(height) for name in ("shift", "pivot_column")}
    by_column = {name: np.zeros(size) for name in ("pivot_row", "ratio")}
    counts = {"candidates": np.zeros(size, np.int64), "unfinished": np.zeros(1, np.int64)}
    return by_row | by_column | counts


@inlined
def copy_slot(hours: Hours, hour: int, source: int, target: int) -> None:
    size = hours.x.shape[1]
    for column in range(size):
        hours.width[target, column] = hours.width[source, column]
    for column in range(size):
        hours.x[target, column] = hours.x[source, column]
    for column in range(size):
        hours.reduced_cost[target, column] = hours.reduced_cost[source, column]
    for column in range(size):
        hours.is_basic[target, column] = hours.is_basic[source, column]
    for i in range(hours.row_count[hour]):
        hours.basis[target, i] = hours.basis[source, i]
        for k in range(hours.row_count[hour]):
            hours.inverse[target, i, k] = hours.inverse[source, i, k]
    hours.total[target] = hours.total[source]


@inlined
def move(hours: Hours, hour: int, slot: int, column: int, value: float) -> None:
    """Set a column that is not basic."""
    change = value - hours.x[slot, column]
    if change != 0:
        hours.x[slot, column] = value
        hours.total[slot] += hours.cost[hour, column] * change
        for i in range(hours.row_count[hour]):
            hours.shift[i] -= hours.matrix[hour, i, column] * change


@inlined
def _settle_shift(hours: Hours, hour: int, slot: int) -> None:
    """Let the basic columns take up the change of the right-hand side."""
    height = hours.row_count[hour]
    for i in range(height):
        change = 0.0
        for k in range(height):
            change += hours.inverse[slot, i, k] * hours.shift[k]
        hours.x[slot, hours.basis[slot, i]] += change
        hours.total[slot] += hours.cost[hour, hours.basis[slot, i]] * change
    for i in range(height):
        hours.shift[i] = 0.0


@inlined
def _entering(hours: Hours, hour: int, slot: int, excess: float) -> int:
    """The ratio test. Columns are flipped to their other bound while the excess outlasts them."""
    sign = 1.0 if excess > 0 else -1.0
    count = 0
    for column in range(hours.x.shape[1]):
        slope = sign * hours.pivot_row[column]
        helps = -slope if hours.x[slot, column] > 0 else slope
        if (
            helps > _SMALLEST_PIVOT
            and hours.width[slot, column] > 0
            and not hours.is_basic[slot, column]
        ):
            hours.candidates[count] = column
            hours.ratio[count] = abs(hours.reduced_cost[slot, column]) / helps
            count += 1
    left = abs(excess)
    while count:
        best = 0
        lowest = hours.ratio[0]
        for k in range(1, count):
            if hours.ratio[k] < lowest:
                best, lowest = k, hours.ratio[k]
        column = hours.candidates[best]
        width = hours.width[slot, column]
        left -= abs(hours.pivot_row[column]) * width
        if left <= FEASIBLE_MW or count == 1:
            return column
        move(hours, hour, slot, column, 0.0 if hours.x[slot, column] > 0 else width)
        count -= 1
        hours.candidates[best], hours.ratio[best] = hours.candidates[count], hours.ratio[count]
    return -1


@inlined
def _pivot(hours: Hours, hour: int, slot: int, leaving: int, entering: int) -> None:
    height = hours.row_count[hour]
    step = hours.reduced_cost[slot, entering] / hours.pivot_row[entering]
    for column in range(hours.x.shape[1]):
        hours.reduced_cost[slot, column] -= step * hours.pivot_row[column]
    for i in range(height):
        entry = 0.0
        for k in range(height):
            entry += hours.inverse[slot, i, k] * hours.matrix[hour, k, entering]
        hours.pivot_column[i] = entry
    for k in range(height):
        hours.inverse[slot, leaving, k] /= hours.pivot_column[leaving]
    for i in range(height):
        entry = hours.pivot_column[i]
        if i != leaving and entry != 0:
            for k in range(height):
                hours.inverse[slot, i, k] -= entry * hours.inverse[slot, leaving, k]
    hours.is_basic[slot, hours.basis[slot, leaving]] = False
    hours.is_basic[slot, entering] = True
    hours.basis[slot, leaving] = entering


@inner
def resolve(hours: Hours, hour: int, slot: int) -> float:
    """Make a slot optimal again, and return its cost. If it is infeasible, or the pivots run out,
    count it as `unfinished`. Its cost is then too low, and another call goes on from there."""
    height, size = hours.row_count[hour], hours.x.shape[1]
    _settle_shift(hours, hour, slot)
    for _ in range(_MOST_PIVOTS):
        leaving, excess = -1, FEASIBLE_MW
        for i in range(height):
            column = hours.basis[slot, i]
            value = hours.x[slot, column]
            beyond = value if value < 0 else max(value - hours.width[slot, column], 0.0)
            if abs(beyond) > abs(excess):
                leaving, excess = i, beyond
        if leaving < 0:
            return hours.total[slot]

        for column in range(size):
            hours.pivot_row[column] = 0.0
        for k in range(height):
            weight = hours.inverse[slot, leaving, k]
            if abs(weight) > 1e-12:
                for column in range(size):
                    hours.pivot_row[column] += weight * hours.matrix[hour, k, column]
        entering = _entering(hours, hour, slot, excess)
        if entering < 0:
            break
        column = hours.basis[slot, leaving]
        _pivot(hours, hour, slot, leaving, entering)
        move(hours, hour, slot, column, hours.width[slot, column] if excess > 0 else 0.0)
        _settle_shift(hours, hour, slot)
    hours.unfinished[0] += 1
    return hours.total[slot]
