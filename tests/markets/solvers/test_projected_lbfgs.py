import numpy as np
import pytest
from ftrsim.markets.solvers.projected_lbfgs import minimise
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls


@given(st.integers(0, 10_000))
def test_it_finds_the_non_negative_least_squares_fit(seed):
    random = np.random.default_rng(seed)
    matrix, wanted = random.normal(size=(20, 8)) / 20**0.5, random.normal(size=20)

    def squares(x):
        error = matrix @ x - wanted
        return error @ error / 2, matrix.T @ error

    found = minimise(squares, random.random(8), 100)
    assert found == pytest.approx(nnls(matrix, wanted)[0], abs=1e-5)
