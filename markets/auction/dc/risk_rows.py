"""The risk limit as rows of the auction's LP, added only for worlds that reach the tail.

edge + Σ beyond(w) / (the worlds in the tail) ≤ the limit
deficit(w) − edge − beyond(w) ≤ 0, and beyond(w) ≥ 0, for each world w
"""

import numpy as np
from scipy import sparse

from ...columns import Floats, Ints, placement
from ...solvers.highs import LinearModel
from ..risk import WorldDeficits, tail_weights


class RiskRows:
    def __init__(
        self, model: LinearModel, risk: WorldDeficits, fixed_mw: Floats, scale: float
    ) -> None:
        """The model's columns are changes to `fixed_mw`, and its unit of money is `scale` $."""
        self._model, self._risk, self._scale = model, risk, scale
        self._fixed = risk.deficits(fixed_mw)
        self._worlds, self._rows, self._edge, self._limit_row = np.zeros((4, 0), dtype=np.int64)
        self._limit = risk.limit

    def entries(self, columns: Ints) -> sparse.csr_array:
        """Return new columns of the book by all of the model's rows."""
        per_mw = self._risk.per_mw[np.ix_(self._worlds, columns)].T / self._scale
        return sparse.csr_array(per_mw) @ placement(self._rows, self._model.row_count)

    def add_broken(self, mw: Floats, columns: Ints, places: Ints) -> bool:
        """If these awards pass the limit, add the worlds of their tail. Return whether any is new.

        The model holds the book's `columns`, at these `places`.
        """
        model, risk = self._model, self._risk
        if risk.tail_deficit(mw) <= self._limit + risk.tolerance:
            return False
        tail = np.flatnonzero(tail_weights(risk.deficits(mw), risk.share))
        if not len(new := np.setdiff1d(tail, self._worlds)):
            return False
        if not len(self._edge):
            self._edge = model.add_columns(np.zeros(1), -np.inf, np.inf)
            edge = placement(self._edge, model.column_count)
            self._limit_row = model.add_rows(-np.inf, self._limit / self._scale, edge)
        in_limit = placement(self._limit_row.repeat(len(new)), model.row_count)
        beyond = model.add_columns(np.zeros(len(new)), 0, np.inf, in_limit / risk.tail_worlds)
        width = model.column_count
        per_mw = sparse.csr_array(risk.per_mw[np.ix_(new, columns)] / self._scale)
        entries = per_mw @ placement(places, width) - placement(beyond, width)
        entries -= placement(self._edge.repeat(len(new)), width)
        rows = model.add_rows(-np.inf, -self._fixed[new] / self._scale, entries)
        self._worlds, self._rows = np.append(self._worlds, new), np.append(self._rows, rows)
        return True

    def prices(self, duals: Floats) -> Floats:
        """Return by world what one more $ of rent would add to the objective, in $."""
        prices = np.zeros(len(self._fixed))
        prices[self._worlds] = duals[self._rows].clip(0) / self._scale
        return prices

    def tighten(self, mw: Floats, times_excess: float, columns: Ints, places: Ints) -> bool:
        """If these rounded awards pass the limit, lower it, but never so far that awarding nothing
        would. Return whether they passed it."""
        risk = self._risk
        if (excess := risk.tail_deficit(mw) - risk.limit) <= risk.tolerance:
            return False
        self.add_broken(mw, columns, places)
        self._limit = max(self._limit - times_excess * excess, risk.with_no_award)
        self._model.set_row_bounds(self._limit_row, -np.inf, self._limit / self._scale)
        return True
