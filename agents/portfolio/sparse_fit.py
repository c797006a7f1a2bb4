"""Sparse solutions of matrix @ mw = target, and the reason when there is none."""

import numpy as np
from scipy import sparse

from ...markets.columns import Floats
from ...markets.errors import SolveError
from ...markets.solvers.highs import LinearModel

FIT_MW = 1e-7
_RANK = 1e-7  # a path with less effect than this per MW has none
# Scores are per unit of a path's norm, but not below this, or faint paths would win with huge MW.
_FAINT = 0.05
MILP_SIZE_FACTOR = 10  # no right exceeds this many times the greedy portfolio's largest
MILP_SECONDS = 60.0


def _basis(matrix: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, sizes > _RANK]


def reachable(matrix: Floats, target: Floats, scale: Floats, tolerance: float) -> Floats | None:
    """Return the nearest flows that the columns can induce, or None if they are further than
    `tolerance` × `scale` from the target. The flows do not depend on the tolerance."""
    basis = _basis(matrix)
    nearest = basis @ (target @ basis)
    if np.abs(nearest - target).max(initial=0) <= FIT_MW:
        return nearest
    if not tolerance:
        return None
    model = LinearModel()
    model.add_columns(np.zeros(basis.shape[1]), -np.inf, np.inf)
    model.add_columns(np.ones(1), 0, tolerance)
    model.add_rows(-np.inf, target, np.column_stack([basis, -scale]))
    model.add_rows(target, np.inf, np.column_stack([basis, scale]))
    found = model.solve()
    return None if found is None else basis @ found.x[:-1]


def conflict(matrix: Floats, target: Floats, scale: Floats, tolerance: float) -> list[int]:
    """Return rows that cannot hold together, none of which is needless."""
    rows = list(range(len(target)))
    for row in range(len(target)):
        rest = [k for k in rows if k != row]
        if reachable(matrix[rest], target[rest], scale[rest], tolerance) is None:
            rows = rest
    return rows


def _fit(matrix: Floats, target: Floats, support: list[int]) -> Floats:
    mw = np.zeros(matrix.shape[1])
    mw[support] = np.linalg.lstsq(matrix[:, support], target)[0]
    return mw


def matching_pursuit(matrix: Floats, target: Floats) -> Floats:
    """Orthogonal matching pursuit: add the path that best matches what is left, and refit."""
    norms = np.linalg.norm(matrix, axis=0)
    support: list[int] = []
    mw = np.zeros(matrix.shape[1])
    left = target
    while np.abs(left).max(initial=0) > FIT_MW / 10 and len(support) < min(matrix.shape):
        score = np.abs(left @ matrix) / norms.clip(_FAINT)
        score[support] = 0
        support.append(int(score.argmax()))
        mw = _fit(matrix, target, support)
        left = target - matrix[:, support] @ mw[support]
    return _fit(matrix, target, [k for k in support if abs(mw[k]) > FIT_MW / 100])


def fewest_by_milp(matrix: Floats, target: Floats, start: Floats) -> tuple[Floats, bool]:
    """Return the solution with the fewest paths, and whether the search proved it so in time."""
    count = matrix.shape[1]
    largest = MILP_SIZE_FACTOR * np.abs(start).max(initial=0)
    if np.count_nonzero(start) <= 1:
        return start, True
    model = LinearModel(time_limit=MILP_SECONDS, mip_feasibility_tolerance=1e-9, mip_abs_gap=0.99)
    model.add_columns(np.zeros(count), -1, 1)
    model.set_integer(model.add_columns(np.ones(count), 0, 1))
    basis = _basis(matrix)
    one = sparse.eye_array(count)
    model.add_rows(target @ basis, target @ basis, largest * basis.T @ matrix)
    model.add_rows(-np.inf, 0, sparse.block_array([[one, -one], [-one, -one]]))
    model.suggest(np.append(start / largest, start != 0))
    found = model.solve()
    if found is not None:
        mw = _fit(matrix, target, np.flatnonzero(found.x[count:] > 0.5).tolist())
        if np.abs(matrix @ mw - target).max() <= FIT_MW and np.count_nonzero(
            mw
        ) <= np.count_nonzero(start):
            return mw, found.is_proven
    return start, False


def least_total(matrix: Floats, low: Floats, high: Floats) -> Floats:
    """Return the amounts of least total MW whose flows lie within the band."""
    count = matrix.shape[1]
    model = LinearModel(primal_feasibility_tolerance=1e-9)
    model.add_columns(np.ones(2 * count), 0, np.inf)
    model.add_rows(low - FIT_MW, high + FIT_MW, np.hstack([matrix, -matrix]))
    found = model.solve()
    if found is None:
        raise SolveError("the chosen paths cannot keep the band; the request is ill-conditioned")
    return found.x[:count] - found.x[count:]
