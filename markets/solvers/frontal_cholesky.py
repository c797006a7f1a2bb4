"""Cholesky's factors of a sum of dense matrices whose rows repeat, without forming the sum.

Rows are eliminated a stage at a time, as in Irons's (1970) frontal method, and a matrix joins the
sum only when a stage first needs it. Later rows that are the same in every matrix that has joined
are also the same in what the elimination leaves. So the front holds each such set of rows once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, get_blas_funcs, solve_triangular

from ..columns import Floats, Ints, add_up


@dataclass(frozen=True, eq=False)
class Summand:
    """Row and column `rows[i]` of the sum get row and column `place[i]` of a symmetric matrix."""

    rows: Ints
    place: Ints
    matrix: Callable[[], np.ndarray]  # made when it is needed, as there can be many


@dataclass(frozen=True, eq=False)
class _Stage:
    start: int
    stop: int
    upper: np.ndarray  # the factor of the stage's own rows
    coupling: np.ndarray  # the rest of its rows of the factor, by the sets of later rows
    later_set: Ints  # by later row

    def solve(self, values: Floats, is_transposed: bool) -> np.ndarray:
        """For one vector, this takes half the time of LAPACK's general routine."""
        triangular_solve = get_blas_funcs("trsv", [self.upper])
        return triangular_solve(self.upper, values.astype(self.upper.dtype), trans=is_transposed)


def _split(sets: Ints, by: Ints) -> Ints:
    """Return the sets of rows that also agree in `by`, numbered in order of their first rows."""
    return pd.factorize(sets * (by.max() + 2) + by + 1)[0]


def _add(front: np.ndarray, matrix: np.ndarray, place: Ints) -> None:
    """`place` is −1 for rows that get nothing. The others come in long runs, and slices of the
    front are several times quicker to add to than scattered cells."""
    edges = np.flatnonzero(np.diff(place >= 0, prepend=False, append=False))
    runs = [slice(*run) for run in edges.reshape(-1, 2)]
    for rows in runs:
        of_rows = matrix[place[rows]]
        for columns in runs:
            front[rows, columns] += of_rows.take(place[columns], axis=1)


class FrontalCholesky:
    """Factorises the sum with `diagonal` added, and its whole diagonal then raised by `share`.

    `bounds` are each stage's first row, and last the number of rows. They affect only the time
    taken. Raises `LinAlgError` unless the matrix is positive definite.
    """

    def __init__(
        self, summands: list[Summand], bounds: Ints, diagonal: Floats, share: float, precision: type
    ) -> None:
        self._stages: list[_Stage] = []
        front: np.ndarray = np.zeros((1, 1), precision)
        sets = np.zeros(len(diagonal), dtype=np.int64)  # each remaining row's place in the front
        whole_diagonal = diagonal.copy()
        for start, stop in pairwise(np.unique(bounds).tolist()):
            own = stop - start
            joining = [s for s in summands if len(s.rows) and start <= s.rows.min() < stop]
            places = np.full((len(joining), len(sets)), -1)
            new_sets = _split(sets, np.arange(len(sets)).clip(max=own))
            for summand, place in zip(joining, places, strict=True):
                place[summand.rows - start] = summand.place
                new_sets = _split(new_sets, place)
            first = np.unique(new_sets, return_index=True)[1]
            front = front.take(sets[first], axis=0).take(sets[first], axis=1)
            for summand, place in zip(joining, places[:, first], strict=True):
                matrix = summand.matrix()
                whole_diagonal[summand.rows] += matrix.diagonal()[summand.place]
                _add(front, matrix, place)

            block = front[:own, :own] + np.diag(
                diagonal[start:stop] + share * whole_diagonal[start:stop]
            ).astype(precision)
            upper = cho_factor(block.T, overwrite_a=True, check_finite=False)[0]
            coupling = solve_triangular(upper, front[:own, own:], trans=1, check_finite=False)
            front = front[own:, own:] - coupling.T @ coupling
            sets = new_sets[own:] - own
            self._stages.append(_Stage(start, stop, upper, coupling, sets))

    def solve(self, values: Floats) -> Floats:
        x = values.astype(float)
        for stage in self._stages:
            half = stage.solve(x[stage.start : stage.stop], is_transposed=True)
            x[stage.start : stage.stop] = half
            x[stage.stop :] -= (half @ stage.coupling)[stage.later_set]
        for stage in reversed(self._stages):
            by_set = add_up(stage.later_set, x[stage.stop :], stage.coupling.shape[1])
            rest = x[stage.start : stage.stop] - stage.coupling @ by_set.astype(stage.upper.dtype)
            x[stage.start : stage.stop] = stage.solve(rest, is_transposed=False)
        return x
