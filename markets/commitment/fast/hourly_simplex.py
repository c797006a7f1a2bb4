"""Each hour's dispatch as a small dense LP, kept optimal as units change level.

Every column has two bounds, so any basis is dual feasible. A change of level moves bounds and the
right-hand side only, and the bound-flipping dual simplex repairs that in a pivot or two.

Columns: the units', the flexible ones, a slack for each row, and then the ways to give way. Rows:
each area's reserve, and then the network's. To keep it small, load is shed, and energy spilt, over
a whole island and not by bus, and storage follows a given schedule.
"""

from typing import NamedTuple

import numpy as np

from ...columns import Bools, Floats, Ints
from ..network_rows import NetworkRows
from ..problem import CommitmentProblem
from .compiled import inlined, inner
from .levels import OFF, Offered

_UNLIMITED_MW = 1e7
_FEASIBLE_MW = 1e-7
_SMALLEST_PIVOT = 1e-7
_TIE_PRICE = 1e-4  # $/MWh that part equal offers, such as wind's, on which the simplex could cycle
_MOST_PIVOTS = 500  # ends a cycle; the hour's cost is then a little low, and only guides the search


class Hours(NamedTuple):
    """A solution lives in a slot: one for each hour, one for its copy, and one for trials."""

    row_count: Ints  # by hour
    first_slack: int
    matrix: Floats  # hours by rows by columns
    cost: Floats  # hours by columns
    floor_factors: Floats  # hours by units by rows
    width: Floats  # slots by columns, as are the next three
    x: Floats
    reduced_cost: Floats
    is_basic: Bools
    basis: Ints  # slots by rows
    inverse: Floats  # slots by rows by rows
    total: Floats  # by slot
    shift: Floats  # by row: a change of the right-hand side that is still to be made
    pivot_row: Floats  # by column, as are the next two
    ratio: Floats
    candidates: Ints
    pivot_column: Floats  # by row


def _island_shares(rows: NetworkRows, most_mw: Floats) -> Floats:
    """Return balances by buses: where each island's relief falls."""
    balances = rows.is_balance
    weights = (most_mw[rows.hour[balances]] + 1e-9) * (rows.factors[balances] != 0)
    return weights / weights.sum(axis=1, keepdims=True)


def hours_of(
    problem: CommitmentProblem,
    rows: NetworkRows,
    offered: Offered,
    storage_mw: Floats,
    most_penalty: Floats | float,
) -> Hours:
    """Return the hours with every unit off, on a basis of slacks that `resolve` must repair.

    `most_penalty` caps the penalties, in all hours or by hour.
    """
    hours, areas = problem.reserve_mw.shape
    hour = rows.hour
    first = np.searchsorted(hour, hour)
    row = areas + np.arange(len(rows)) - first
    height = row.max() + 1
    counts = np.bincount(hour)
    unit = np.repeat(np.arange(len(offered.bus)), np.diff(offered.first_column))
    first_slack = len(unit) + problem.flexible_mw.shape[1]
    first_relief = first_slack + height
    balances = np.flatnonzero(rows.is_balance)
    first_surplus = first_relief + height
    size = first_surplus + row[balances].max() + 1

    matrix = np.zeros((hours, height, size))
    cost, width = np.zeros((2, hours, size))
    matrix[hour, row, : len(unit)] = rows.factors[:, offered.bus[unit]]
    upper = np.flatnonzero(offered.displaces_reserve)
    matrix[:, offered.area[unit[upper]], upper] = 1
    cost[:, : len(unit)] = offered.price.T
    matrix[hour, row, len(unit) : first_slack] = (problem.flexible_buses @ rows.factors.T).T
    cost[:, len(unit) : first_slack] = problem.flexible_price
    width[:, len(unit) : first_slack] = problem.flexible_mw
    cost[:, :first_slack] += _TIE_PRICE * np.random.default_rng(0).random(first_slack)

    matrix[:, :, first_slack:first_relief] = np.eye(height)
    width[:, first_slack:] = _UNLIMITED_MW
    width[hour[balances], first_slack + row[balances]] = 0
    matrix[:, np.arange(areas), first_relief + np.arange(areas)] = -1
    cost[:, first_relief : first_relief + areas] = problem.penalties.reserve
    limits = np.flatnonzero(~rows.is_balance)
    leader = row[limits[np.unique(rows.overload[limits], return_index=True)[1]]]
    overload = first_relief + leader[rows.overload[limits]]
    matrix[hour[limits], row[limits], overload] = -1
    cost[hour[limits], overload] = problem.penalties.overload
    for start, sign, most_mw, price in (
        (first_relief, 1, problem.most_unserved_mw, problem.penalties.unserved),
        (first_surplus, -1, problem.most_surplus_mw, problem.penalties.surplus),
    ):
        for balance, shares in zip(balances, _island_shares(rows, most_mw), strict=True):
            same_hour = slice(first[balance], first[balance] + counts[hour[balance]])
            spread = sign * rows.factors[same_hour] @ shares
            matrix[hour[balance], row[same_hour], start + row[balance]] = spread
        cost[hour[balances], start + row[balances]] = price

    cost[:, first_relief:] = np.minimum(cost[:, first_relief:], np.reshape(most_penalty, (-1, 1)))

    floor_factors = np.zeros((hours, len(offered.bus), height))
    floor_factors[hour, :, row] = rows.factors[:, offered.bus]
    room = np.zeros((hours, height))
    room[:, :areas] = -problem.reserve_mw
    fixed_mw = problem.fixed_mw + storage_mw @ problem.store_buses
    room[hour, row] = rows.room_mw - np.vecdot(rows.factors, fixed_mw[hour])
    x = np.where(cost < 0, width, 0)
    x[:, first_slack:first_relief] = room - np.einsum("hrc,hc->hr", matrix, x)
    is_basic = np.zeros((hours, size), dtype=bool)
    is_basic[:, first_slack:first_relief] = True

    def in_slots(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, values, values[:1]])

    return Hours(
        row_count=areas + counts,
        first_slack=first_slack,
        matrix=matrix,
        cost=cost,
        floor_factors=floor_factors,
        width=in_slots(width),
        x=in_slots(x),
        reduced_cost=in_slots(cost),
        is_basic=in_slots(is_basic),
        basis=np.tile(np.arange(first_slack, first_relief), (2 * hours + 1, 1)),
        inverse=np.tile(np.eye(height), (2 * hours + 1, 1, 1)),
        total=in_slots(np.vecdot(cost, x)),
        shift=np.zeros(height),
        pivot_row=np.zeros(size),
        ratio=np.zeros(size),
        candidates=np.zeros(size, dtype=np.int64),
        pivot_column=np.zeros(height),
    )


def relief_mw(hours: Hours, problem: CommitmentProblem, rows: NetworkRows) -> Floats:
    """Return hours by buses: unserved load, or minus surplus energy."""
    height = hours.matrix.shape[1]
    hour = rows.hour[rows.is_balance]
    row = problem.reserve_mw.shape[1] + np.arange(len(hour)) - np.searchsorted(hour, hour)
    unserved, surplus = (hours.x[hour, hours.first_slack + k * height + row, None] for k in (1, 2))
    by_island = unserved * _island_shares(rows, problem.most_unserved_mw)
    by_island -= surplus * _island_shares(rows, problem.most_surplus_mw)
    return np.add.reduceat(by_island, np.searchsorted(hour, np.arange(problem.hours)))


def row_prices(hours: Hours) -> Floats:
    """Return hours by rows. A row's price is its slack's reduced cost."""
    count, height, _ = hours.matrix.shape
    return hours.reduced_cost[:count, hours.first_slack : hours.first_slack + height]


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
def _move(hours: Hours, hour: int, slot: int, column: int, value: float) -> None:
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
def change_level(
    hours: Hours, offered: Offered, hour: int, slot: int, unit: int, old: int, new: int
) -> None:
    """`resolve` must follow, before any other slot is touched."""
    if (old == OFF) != (new == OFF):
        sign = 1.0 if old == OFF else -1.0
        hours.total[slot] += sign * offered.floor_cost[unit, hour]
        mw = sign * offered.floor_mw[unit, hour]
        for i in range(hours.row_count[hour]):
            hours.shift[i] -= mw * hours.floor_factors[hour, unit, i]
    if offered.area[unit] >= 0:
        gained = offered.reserve_mw[new, unit, hour] - offered.reserve_mw[old, unit, hour]
        hours.shift[offered.area[unit]] += gained
    for column in range(offered.first_column[unit], offered.first_column[unit + 1]):
        width = hours.width[slot, column] = offered.width_mw[new, column, hour]
        if not hours.is_basic[slot, column]:
            _move(hours, hour, slot, column, width if hours.reduced_cost[slot, column] < 0 else 0.0)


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
        if left <= _FEASIBLE_MW or count == 1:
            return column
        _move(hours, hour, slot, column, 0.0 if hours.x[slot, column] > 0 else width)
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
    """Make a slot optimal again, and return its cost."""
    height, size = hours.row_count[hour], hours.x.shape[1]
    _settle_shift(hours, hour, slot)
    for _ in range(_MOST_PIVOTS):
        leaving, excess = -1, _FEASIBLE_MW
        for i in range(height):
            column = hours.basis[slot, i]
            value = hours.x[slot, column]
            beyond = value if value < 0 else max(value - hours.width[slot, column], 0.0)
            if abs(beyond) > abs(excess):
                leaving, excess = i, beyond
        if leaving < 0:
            break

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
        _move(hours, hour, slot, column, hours.width[slot, column] if excess > 0 else 0.0)
        _settle_shift(hours, hour, slot)
    return hours.total[slot]
