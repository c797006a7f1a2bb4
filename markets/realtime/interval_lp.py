"""One interval's LP: offers, an equality for each island's balance, and the known flow limits."""

from typing import NamedTuple

import numpy as np

from ..columns import Bools, Floats
from ..solvers.compiled import inlined, inner
from ..solvers.dense_simplex import FEASIBLE_MW, UNLIMITED_MW, Hours, move, resolve, work_space
from .interval_arrays import Curves, Dispatched, Rows

NOW, KEPT = 0, 1  # the LP's slots
ROUNDING_MW = 1e-5
_MOST_RESOLVES = 40  # each takes some hundred pivots


class Work(NamedTuple):
    true_cost: Floats  # by column: without nudges
    low_mw: Floats  # by resource: its range in the LP
    high_mw: Floats  # by resource
    on_low_mw: Floats  # by generator: its range if it is on
    on_high_mw: Floats  # by generator
    is_free: Bools  # by generator: it may be on or off
    is_refused: Bools  # by generator: its trial has failed
    fixed_mw: Floats  # by bus


def blank_work(curves: Curves, rows: Rows, generators: int) -> tuple[Hours, Work]:
    """The LP's columns are the curves', a slack for each row, and two for each overload."""
    height, offers = rows.headroom_mw.shape[1], len(curves.nudge)
    size = offers + height + 2 * rows.scheduled_overload_mw.shape[1]
    resources = len(curves.bus)
    lp = Hours(
        row_count=np.array([height]),
        first_slack=offers,
        matrix=np.zeros((1, height, size)),
        cost=np.zeros((1, size)),
        floor_factors=np.zeros((1, resources, height)),
        width=np.zeros((2, size)),
        x=np.zeros((2, size)),
        reduced_cost=np.zeros((2, size)),
        is_basic=np.zeros((2, size), dtype=bool),
        basis=np.zeros((2, height), dtype=np.int64),
        inverse=np.zeros((2, height, height)),
        total=np.zeros(2),
        **work_space(height, size),
    )
    return lp, Work(
        true_cost=np.zeros(size),
        low_mw=np.zeros(resources),
        high_mw=np.zeros(resources),
        on_low_mw=np.zeros(generators),
        on_high_mw=np.zeros(generators),
        is_free=np.zeros(generators, dtype=bool),
        is_refused=np.zeros(generators, dtype=bool),
        fixed_mw=np.zeros(rows.fixed_mw.shape[1]),
    )


@inner
def begin_hour(lp: Hours, work: Work, curves: Curves, rows: Rows, hour: int) -> None:
    """Lay out an hour's LP, with every resource at zero and on a basis of slacks.

    Its costs are less the guessed energy price. That moves no optimum, and lets the first step
    begin near the margin.
    """
    height, balances = len(lp.shift), rows.energy_price.shape[1]
    for resource in range(len(curves.bus)):
        work.low_mw[resource] = work.high_mw[resource] = 0.0
        for row in range(height):
            factor = 0.0
            for end in range(2):
                bus = curves.bus[resource, end]
                factor += curves.injection[resource, end] * rows.factors[hour, row, bus]
            lp.floor_factors[0, resource, row] = factor
            for column in range(curves.first_column[resource], curves.first_column[resource + 1]):
                lp.matrix[0, row, column] = factor
    for column in range(lp.first_slack):
        work.true_cost[column] = curves.price[hour, column]
        cost = curves.price[hour, column] + curves.nudge[column]
        for row in range(balances):
            cost -= rows.energy_price[hour, row] * lp.matrix[0, row, column]
        lp.cost[0, column] = cost
        lp.width[NOW, column] = 0.0

    for row in range(height):
        slack = lp.first_slack + row
        lp.matrix[0, row, slack] = 1.0
        lp.basis[NOW, row] = slack
        lp.shift[row] = rows.headroom_mw[hour, row]
        for other in range(height):
            lp.inverse[NOW, row, other] = 1.0 if other == row else 0.0
        if row < balances:
            work.true_cost[slack] = rows.energy_price[hour, row]
            continue
        lp.width[NOW, slack] = UNLIMITED_MW
        scheduled = lp.first_slack + height + 2 * rows.overload[row]
        lp.width[NOW, scheduled] = rows.scheduled_overload_mw[hour, rows.overload[row]]
        lp.width[NOW, scheduled + 1] = UNLIMITED_MW
        for further in range(2):
            lp.matrix[0, row, scheduled + further] = -1.0
            work.true_cost[scheduled + further] = rows.overload_price
            lp.cost[0, scheduled + further] = rows.overload_price + further * rows.overload_nudge

    for column in range(lp.x.shape[1]):
        lp.x[NOW, column] = 0.0
        lp.reduced_cost[NOW, column] = lp.cost[0, column]
        lp.is_basic[NOW, column] = lp.first_slack <= column < lp.first_slack + height
    for bus in range(len(work.fixed_mw)):
        work.fixed_mw[bus] = 0.0
    lp.total[NOW] = 0.0


@inlined
def width_within(curves: Curves, hour: int, column: int, low_mw: float, high_mw: float) -> float:
    start = curves.start_mw[hour, column]
    return max(min(high_mw, start + curves.size_mw[hour, column]) - max(low_mw, start), 0.0)


@inner
def set_range(
    lp: Hours, work: Work, curves: Curves, hour: int, resource: int, low_mw: float, high_mw: float
) -> None:
    for row in range(len(lp.shift)):
        lp.shift[row] -= (low_mw - work.low_mw[resource]) * lp.floor_factors[0, resource, row]
    work.low_mw[resource], work.high_mw[resource] = low_mw, high_mw
    for column in range(curves.first_column[resource], curves.first_column[resource + 1]):
        width = lp.width[NOW, column] = width_within(curves, hour, column, low_mw, high_mw)
        if not lp.is_basic[NOW, column]:
            move(lp, 0, NOW, column, width if lp.reduced_cost[NOW, column] < 0 else 0.0)


@inner
def solve(lp: Hours) -> bool:
    for _ in range(_MOST_RESOLVES):
        resolve(lp, 0, NOW)
        worst = 0.0
        for column in lp.basis[NOW]:
            worst = max(worst, -lp.x[NOW, column], lp.x[NOW, column] - lp.width[NOW, column])
        if worst <= FEASIBLE_MW:
            return True
    return worst <= ROUNDING_MW


@inlined
def read_solution(lp: Hours, work: Work, curves: Curves, found: Dispatched, interval: int) -> None:
    for resource in range(len(curves.bus)):
        mw = work.low_mw[resource]
        for column in range(curves.first_column[resource], curves.first_column[resource + 1]):
            mw += min(max(lp.x[NOW, column], 0.0), lp.width[NOW, column])
        found.mw[interval, resource] = mw
    for k in range(len(lp.shift)):
        cost = work.true_cost[lp.basis[NOW, k]]
        if cost != 0:
            for row in range(len(lp.shift)):
                found.row_price[interval, row] -= cost * lp.inverse[NOW, k, row]
