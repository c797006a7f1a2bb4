"""Each hour's dispatch as a small dense LP, kept optimal as units change level.

Columns: the units', the flexible ones, a slack for each row, and then the violations. Rows:
each area's reserve, and then the network's. To keep it small, load is shed, and energy spilt, over
a whole island and not by bus, and storage follows a given schedule.
"""

import numpy as np

from ...columns import Floats
from ...solvers.compiled import inlined
from ...solvers.dense_simplex import UNLIMITED_MW, Hours, move, work_space
from ..network_rows import NetworkRows
from ..problem import CommitmentProblem
from .levels import OFF, Offered

_TIE_PRICE = 1e-4  # $/MWh that part equal offers, such as wind's, on which the simplex could cycle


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
    width[:, first_slack:] = UNLIMITED_MW
    width[hour[balances], first_slack + row[balances]] = 0
    matrix[:, np.arange(areas), first_relief + np.arange(areas)] = -1
    cost[:, first_relief : first_relief + areas] = problem.penalties.reserve
    limits = np.flatnonzero(~rows.is_balance)
    leader = row[limits[np.unique(rows.overload[limits], return_index=True)[1]]]
    overload = first_relief + leader[rows.overload[limits]]
    matrix[hour[limits], row[limits], overload] = -1
    cost[hour[limits], overload] = problem.penalties.overload
    places = np.column_stack([hour, first, counts[hour], row])[balances].tolist()
    for start, sign, most_mw, price in (
        (first_relief, 1, problem.most_unserved_mw, problem.penalties.unserved),
        (first_surplus, -1, problem.most_surplus_mw, problem.penalties.surplus),
    ):
        factors = sign * rows.factors
        for (at, top, count, column), shares in zip(
            places, _island_shares(rows, most_mw), strict=True
        ):
            matrix[at, areas : areas + count, start + column] = factors[top : top + count] @ shares
        cost[hour[balances], start + row[balances]] = price

    cost[:, first_relief:] = np.minimum(cost[:, first_relief:], np.reshape(most_penalty, (-1, 1)))

    floor_factors = np.zeros((hours, len(offered.bus), height))
    floor_factors[hour, :, row] = rows.factors[:, offered.bus]
    room = np.zeros((hours, height))
    room[:, :areas] = -problem.reserve_mw
    fixed_mw = problem.fixed_mw + storage_mw @ problem.store_buses
    room[hour, row] = rows.spare_mw(fixed_mw)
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
        **work_space(height, size),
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
def change_level(
    hours: Hours, offered: Offered, hour: int, slot: int, unit: int, old: int, new: int
) -> None:
    """`resolve` must follow, before any other slot is touched."""
    if (old == OFF) != (new == OFF):
        sign = 1.0 if old == OFF else -1.0
        hours.total[slot] += sign * offered.floor_cost[unit, hour]
        mw = sign * offered.min_mw[unit, hour]
        for i in range(hours.row_count[hour]):
            hours.shift[i] -= mw * hours.floor_factors[hour, unit, i]
    if offered.area[unit] >= 0:
        gained = offered.reserve_mw[new, unit, hour] - offered.reserve_mw[old, unit, hour]
        hours.shift[offered.area[unit]] += gained
    for column in range(offered.first_column[unit], offered.first_column[unit + 1]):
        width = hours.width[slot, column] = offered.width_mw[new, column, hour]
        if not hours.is_basic[slot, column]:
            move(hours, hour, slot, column, width if hours.reduced_cost[slot, column] < 0 else 0.0)
