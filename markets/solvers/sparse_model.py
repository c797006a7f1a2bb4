"""A linear model written as arrays of variables and rows, as the mathematics indexes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..columns import Bools, Floats, Ints
from .highs import AT_HIGH, AT_LOW, BASIC, LinearModel, Solution

ABSENT = -1  # stands for a row or variable that an array does not have at that place
_NEGLIGIBLE = 1e-10
_PLACE_BITS = 48  # of a key; the others number the array


class SparseModel:
    """Each variable and row has a key that is the same in another model with the same sections,
    so that one can start from the other's basis."""

    def __init__(self) -> None:
        self.constant = 0.0
        self._columns: list[Floats] = []  # cost, low and high
        self._rows: list[Floats] = []  # low and high
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._column_count = 0
        self._row_count = 0
        self._column_keys: list[Ints] = []
        self._row_keys: list[Ints] = []
        self._array = 0

    def begin_section(self, number: int) -> None:
        self._array = number << 8

    def _keys(self, places: Ints) -> Ints:
        self._array += 1
        return self._array << _PLACE_BITS | places & (1 << _PLACE_BITS) - 1

    def variables(self, cost: Any, low: Any, high: Any, names: Ints | None = None) -> Ints:
        """Return the new variables' numbers, in the shape of the arguments."""
        values = np.array(np.broadcast_arrays(cost, low, high), dtype=float)
        self._columns.append(values.reshape(3, -1))
        self._column_keys.append(self._keys(np.arange(values[0].size) if names is None else names))
        self._column_count += values[0].size
        numbers = np.arange(self._column_count - values[0].size, self._column_count)
        return numbers.reshape(values.shape[1:])

    def rows(self, where: Any, low: Any, high: Any, names: Ints | None = None) -> Ints:
        """Return the new rows' numbers, in the shape of `where`; ABSENT where it is false."""
        bounds = np.array([np.broadcast_to(bound, where.shape)[where] for bound in (low, high)])
        self._rows.append(bounds)
        self._row_keys.append(self._keys(np.flatnonzero(where) if names is None else names))
        numbers = np.full(where.shape, ABSENT)
        numbers[where] = self._row_count + np.arange(bounds.shape[1])
        self._row_count += bounds.shape[1]
        return numbers

    def add(self, rows: Ints, variables: Ints, factor: Any = 1.0) -> None:
        """Add `factor` times each variable to its row."""
        rows, variables, factor = np.broadcast_arrays(rows, variables, factor)
        used = (rows != ABSENT) & (np.abs(factor) > _NEGLIGIBLE)
        self._entries.append((rows[used], variables[used], factor[used]))

    def to_highs(self, **options: Any) -> "ReducedModel":
        rows, variables, factors = map(np.concatenate, zip(*self._entries, strict=True))
        shape = self._row_count, self._column_count
        matrix = sparse.csc_array((factors.astype(float), (rows, variables)), shape)
        keys = np.concatenate(self._column_keys), np.concatenate(self._row_keys)
        return ReducedModel(
            matrix, np.hstack(self._columns), np.hstack(self._rows), self.constant, keys, options
        )


@dataclass(frozen=True, eq=False)
class Basis:
    """The keys of what an optimum has in the basis, and at its bounds."""

    kind: object  # only a model of the same kind has the same keys
    basic_columns: Ints
    high_columns: Ints
    low_rows: Ints
    high_rows: Ints


def _is_among(keys: Ints, known: Ints) -> Bools:
    known = np.sort(known)
    return np.append(known, -1)[np.searchsorted(known, keys)] == keys


class ReducedModel:
    """The model on HiGHS, without its fixed variables and the rows that nothing can break."""

    def __init__(
        self,
        matrix: sparse.csc_array,
        columns: Floats,
        rows: Floats,
        constant: float,
        keys: tuple[Ints, Ints],
        options: Any,
    ) -> None:
        cost, low, high = columns
        self._is_free = free = low < high
        self._fixed = np.where(free, 0, low)
        self._constant = constant + cost @ self._fixed
        row_low, row_high = rows - matrix @ self._fixed
        entries = matrix[:, free].tocsr()
        rising, falling = entries.maximum(0), entries.minimum(0)
        least = rising @ low[free] + falling @ high[free]
        most = rising @ high[free] + falling @ low[free]
        self._is_kept = kept = (least < row_low - 1e-9) | (most > row_high + 1e-9)
        self.highs = LinearModel(**options)
        self.highs.add_columns(cost[free], low[free], high[free])
        self.highs.add_rows(row_low[kept], row_high[kept], entries[kept])
        self.highs.set_offset(self._constant)
        self._position = np.where(free, free.cumsum() - 1, ABSENT)
        self._keys = keys
        self._low, self._row_low = low, row_low[kept]

    def basis(self, kind: object, x: Floats) -> Basis:
        """`x` is the optimum just found."""
        columns, rows = self.highs.basic()
        column_keys, row_keys = self._keys[0], self._keys[1][self._is_kept]
        is_tight = np.ones(len(row_keys), dtype=bool)
        is_tight[rows] = False
        is_low = np.isfinite(self._row_low)
        return Basis(
            kind,
            column_keys[self._is_free][columns],
            column_keys[np.where(self._is_free, x > self._low, x > 0)],
            row_keys[is_tight & is_low],
            row_keys[is_tight & ~is_low],
        )

    def start_from(self, basis: Basis) -> None:
        """Take another model's basis. A new row starts slack, and a freed variable where it was."""
        column_keys, row_keys = self._keys[0][self._is_free], self._keys[1][self._is_kept]
        self.highs.start_from(
            np.select(
                [
                    _is_among(column_keys, basis.basic_columns),
                    _is_among(column_keys, basis.high_columns),
                ],
                [BASIC, AT_HIGH],
                AT_LOW,
            ),
            np.select(
                [_is_among(row_keys, basis.low_rows), _is_among(row_keys, basis.high_rows)],
                [AT_LOW, AT_HIGH],
                BASIC,
            ),
        )

    def set_integer(self, variables: Ints) -> None:
        self.highs.set_integer(self._position[variables[self._is_free[variables]]])

    def fix(self, variable: int, value: float) -> None:
        self.highs.set_bounds(self._position[[variable]], value, value)

    def suggest(self, variables: Ints, values: Floats) -> None:
        free = self._is_free[variables]
        self.highs.suggest(values[free], self._position[variables[free]])

    def solve(self) -> Solution | None:
        found = self.highs.solve()
        if found is None:
            return None
        x = self._fixed.copy()
        x[self._is_free] = found.x
        duals = np.zeros(len(self._is_kept))
        duals[self._is_kept] = found.row_duals
        objective = found.objective if len(found.x) else self._constant
        return replace(found, x=x, row_duals=duals, objective=objective)
