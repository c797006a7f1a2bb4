"""The rule that chooses among a convex program's optimal duals, where there is more than one set.

Of all the duals that support the optimum, it takes those with the least sum on the inequalities,
and then those nearest zero on the equalities. In a dispatch these are the smallest shadow prices,
and then the price of the last MW served.
"""

import numpy as np
from scipy.linalg import null_space

from ..columns import Floats
from .highs import LinearModel

_AT_BOUND = 1e-6  # an interior-point solution stays about this far inside its bounds, at most
_RANK_TOLERANCE = 1e-9
_INEQUALITY_WEIGHT = 1e3


def least_duals(
    duals: Floats, x: Floats, slope: Floats, width: Floats, matrix: Floats, equalities: int
) -> Floats:
    """Return the chosen duals, given optimal ones and each column's marginal cost at `x`.

    The first rows are equalities, and the rest read matrix @ x ≤ bound, so their duals are ≤ 0.
    """
    rows = np.flatnonzero((np.arange(len(duals)) < equalities) | (duals < 0))
    is_low, is_high = x < _AT_BOUND, x > width - _AT_BOUND
    marginal = matrix[rows][:, ~is_low & ~is_high]
    if marginal.size and np.linalg.matrix_rank(marginal, _RANK_TOLERANCE) == len(rows):
        return duals

    # The duals may move in the directions that change the price of no marginal column.
    square = np.linalg.qr(marginal.T, "r") if marginal.size else np.zeros((1, len(rows)))
    directions = null_space(square, _RANK_TOLERANCE)
    count = directions.shape[1]
    model = LinearModel(presolve="off")
    model.add_columns(np.zeros(count), -np.inf, np.inf)
    model.add_columns(np.where(rows < equalities, 1, _INEQUALITY_WEIGHT), 0, np.inf)
    model.add_columns(np.ones(len(rows)), 0, np.where(rows < equalities, np.inf, 0))
    parts = np.eye(len(rows))  # each dual is its positive part less its negative one
    model.add_rows(-duals[rows], -duals[rows], np.hstack([directions, parts, -parts]))
    # A column at zero must not come to be worth using, nor a full one worth less than it costs.
    side = is_low.astype(float) - is_high
    effect = side[:, None] * (matrix[rows].T @ directions)
    moves = np.abs(effect).max(axis=1, initial=0) > _RANK_TOLERANCE
    margin = (side * (slope - duals @ matrix)).clip(0)
    model.add_rows(-np.inf, margin[moves], effect[moves])
    if (found := model.solve()) is None:
        return duals
    chosen = duals.copy()
    chosen[rows] = np.subtract(*found.x[count:].reshape(2, -1)[::-1])
    return chosen
