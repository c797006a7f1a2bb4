import tracemalloc

import numpy as np
import pytest
from ftrsim.markets.solvers.frontal_cholesky import FrontalCholesky, Summand
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import LinAlgError


def summand(random, rows, place):
    root = random.normal(size=(place.max(initial=0) + 1, 3))
    return Summand(rows, place, lambda: root @ root.T)


def dense(summands, diagonal, share):
    whole = np.diag(diagonal)
    for each in summands:
        whole[np.ix_(each.rows, each.rows)] += each.matrix()[np.ix_(each.place, each.place)]
    return whole + share * np.diag(whole.diagonal())


@given(
    sizes=st.lists(st.integers(0, 6), min_size=1, max_size=6),
    count=st.integers(0, 6),
    share=st.sampled_from([0.0, 0.3]),
    precision=st.sampled_from([np.float64, np.float32]),
    seed=st.integers(0, 10**6),
)
def test_it_solves_what_the_dense_sum_does(sizes, count, share, precision, seed):
    random, size = np.random.default_rng(seed), sum(sizes)
    summands = []
    for _ in range(count):
        rows = np.flatnonzero(random.random(size) < random.random())
        summands.append(summand(random, rows, random.integers(4, size=len(rows))))
    diagonal, values = random.uniform(0.5, 2, size), random.normal(size=size)
    factors = FrontalCholesky(summands, np.cumsum([0, *sizes]), diagonal, share, precision)
    expected = np.linalg.solve(dense(summands, diagonal, share), values)
    tolerance = 1000 * float(np.finfo(precision).eps)
    assert factors.solve(values) == pytest.approx(expected, abs=tolerance)


def test_months_that_only_a_strip_joins_never_form_the_whole_matrix():
    random, months, limits = np.random.default_rng(0), 50, 60
    rows, place = np.arange(months * limits), np.arange(limits)
    summands = [summand(random, rows, np.tile(place, months))]
    summands += [summand(random, month, place) for month in rows.reshape(months, limits)]
    tracemalloc.start()
    FrontalCholesky(summands, limits * np.arange(months + 1), np.ones(len(rows)), 0.0, np.float64)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(rows) ** 2 / 10


def test_rows_that_repeat_with_nothing_on_the_diagonal_are_refused():
    twice = Summand(np.arange(2), np.zeros(2, dtype=np.int64), lambda: np.ones((1, 1)))
    with pytest.raises(LinAlgError):
        FrontalCholesky([twice], np.arange(3), np.zeros(2), 0.0, np.float64)
