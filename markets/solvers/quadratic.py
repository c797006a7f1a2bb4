"""Separable quadratic programs with few, dense rows: the shape of a dispatch with quadratic costs.

HiGHS's active-set method stalls on some of these (pglib:case3022_goc, for one). An interior-point
step needs only a Cholesky factor as large as the number of rows, so Mehrotra's method goes first.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from ..columns import Floats
from .highs import LinearModel, Solution
from .least_duals import least_duals

_MOST_STEPS = 80
_RESIDUAL_MW = 5e-8
_RESIDUAL_PRICE = 1e-7
_COMPLEMENTARITY = 1e-9
_TO_BOUNDARY = 0.995
_FALLBACK_BLOCKS = 40


def _longest_step(values: Floats, change: Floats) -> float:
    return 1 / max(1.0, float((-change / values).max()) / _TO_BOUNDARY)


def _interior_point(
    cost: Floats, curvature: Floats, width: Floats, matrix: Floats, total: Floats, equalities: int
) -> tuple[Floats, Floats] | None:
    """Return x and the rows' duals, or None. Each inequality gets a slack after the columns."""
    n = len(cost)
    slacks = len(total) - equalities
    cost = np.pad(cost, (0, slacks))
    curvature = np.pad(curvature, (0, slacks))
    capped = np.flatnonzero(np.isfinite(width))
    size = n + slacks

    def forward(v: Floats) -> Floats:
        rows = matrix @ v[:n]
        rows[equalities:] += v[n:size]
        return rows

    def back(y: Floats) -> Floats:
        return np.concatenate([y @ matrix, y[equalities:]])

    def net(v: Floats) -> Floats:
        """Take each upper bound's part from its column's lower-bound part."""
        result = v[:size].copy()
        result[capped] -= v[size:]
        return result

    # `gap` holds the distances to every lower bound, then to the finite upper bounds.
    gap = np.concatenate([np.full(size, 100.0), width[capped] / 2])
    gap[capped] = width[capped] / 2
    dual = np.full(len(gap), 10.0)
    y = np.zeros(len(total))
    dual[:size] += cost.clip(0)
    dual[size:] += (-cost[capped]).clip(0)
    for _ in range(_MOST_STEPS):
        primal_error = total - forward(gap)
        dual_error = cost + curvature * gap[:size] - back(y) - net(dual)
        mean = gap @ dual / len(gap)
        is_feasible = np.abs(primal_error).max() < _RESIDUAL_MW
        if is_feasible and np.abs(dual_error).max() < _RESIDUAL_PRICE and mean < _COMPLEMENTARITY:
            y[equalities:] *= dual[n:size] > gap[n:size]
            return gap[:n] * (gap[:n] > _RESIDUAL_MW / 100), y
        ratio = dual / gap
        weight = 1 / (curvature + 2 * ratio[:size] - net(ratio) + 1e-10)
        scaled = matrix * np.sqrt(weight[:n])
        normal = scaled @ scaled.T
        normal.flat[:: len(y) + 1] *= 1 + 1e-14
        normal.flat[:: len(y) + 1] += np.append(np.full(equalities, 1e-12), weight[n:])
        factor, failure = dpotrf(normal)
        target = -dual
        if failure:
            break
        for is_corrector in (False, True):
            pull = net(target) - dual_error
            dy = dpotrs(factor, primal_error - forward(weight * pull))[0]
            dx = weight * (pull + back(dy))
            d_gap = np.concatenate([dx, -dx[capped]])
            d_dual = target - ratio * d_gap
            step = min(_longest_step(gap, d_gap), _longest_step(dual, d_dual))
            if not is_corrector:
                reached = (gap + step * d_gap) @ (dual + step * d_dual) / len(gap)
                centre = max(reached**3 / mean**2, _COMPLEMENTARITY / 10)
                target = (centre - step * d_gap * d_dual) / gap - dual
        gap = gap + step * d_gap
        dual = dual + step * d_dual
        y = y + step * dy
        if not np.abs(y).max() < 1e10:
            break
    return None


def _in_blocks(
    cost: Floats, quadratic: Floats, width: Floats, matrix: Floats, high: Floats, equalities: int
) -> Solution | None:
    """Solve on HiGHS with each parabola cut into blocks, which close in on its optimum."""
    model = LinearModel()
    curved = np.flatnonzero(quadratic)
    model.add_columns(np.where(quadratic > 0, 0, cost), 0, width)
    model.add_rows(
        np.append(high[:equalities], np.full(len(high) - equalities, -np.inf)), high, matrix
    )
    if model.solve() is None:
        return None
    count = _FALLBACK_BLOCKS
    q = quadratic[curved, None]
    top = width[curved, None]
    blocks = model.add_columns(np.zeros(len(curved) * count), 0, 0)
    picks = sparse.eye_array(len(cost), format="csr")[curved]
    model.add_rows(
        0,
        0,
        sparse.hstack([-picks, sparse.kron(sparse.eye_array(len(curved)), np.ones((1, count)))]),
    )
    centre = top / 2
    found = None
    for zoom in 0.1 ** np.arange(6):
        edges = (centre + zoom * top * np.linspace(-0.5, 0.5, count + 1)).clip(0, top)
        edges[:, :1] = 0
        edges[:, -1:] = top
        model.set_costs(blocks, (cost[curved, None] + q * (edges[:, 1:] + edges[:, :-1])).ravel())
        model.set_bounds(blocks, 0, np.diff(edges).ravel())
        found = model.solve()
        assert found is not None
        centre = found.x[curved, None]
    assert found is not None
    return Solution(found.x[: len(cost)], found.row_duals[: len(high)], found.objective)


def solve_separable(
    cost: Floats, quadratic: Floats, width: Floats, matrix: Floats, high: Floats, equalities: int
) -> Solution | None:
    """Minimise cost·x + quadratic·x² over 0 ≤ x ≤ width, with matrix @ x ≤ high.

    The first `equalities` rows hold exactly. Returns None if that is infeasible. Where the duals
    are not unique, `least_duals` chooses them.
    """
    columns = np.flatnonzero(width > 1e-9)
    rows = np.flatnonzero(np.isfinite(high))
    parts = (
        cost[columns],
        2 * quadratic[columns],
        width[columns],
        matrix[rows][:, columns],
        high[rows],
    )
    with np.errstate(all="ignore"):
        found = _interior_point(*parts, equalities) if len(columns) else None
    if found is not None:
        x = np.zeros(len(cost))
        duals = np.zeros(len(high))
        x[columns], duals[rows] = found
    elif in_blocks := _in_blocks(cost, quadratic, width, matrix, high, equalities):
        x, duals = in_blocks.x, in_blocks.row_duals
    else:
        return None
    slope = (cost + 2 * quadratic * x)[columns]
    duals[rows] = least_duals(duals[rows], x[columns], slope, *parts[2:4], equalities)
    return Solution(x, duals, float((cost + quadratic * x) @ x))
