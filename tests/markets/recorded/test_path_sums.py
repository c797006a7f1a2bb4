from itertools import permutations

import numpy as np
import pytest
from ftrsim.markets.recorded.path_sums import correlation, path_sums
from hypothesis import given
from hypothesis import strategies as st


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-50, 50)), min_size=1, max_size=9))
def test_the_sums_are_those_of_every_path_with_a_positive_price(points):
    points = np.array(points, float)
    paths = np.array([b - a for a, b in permutations(points, 2) if b[0] > a[0]]).reshape(-1, 2)
    sums = np.array(path_sums(*points.T, hours=10))
    assert sums[:4] == pytest.approx(
        [len(paths), 10 * len(paths), *(10 * paths.sum(axis=0))], abs=1e-8
    )
    if len(paths) and np.ptp(paths, axis=0).all():
        assert correlation(sums) == pytest.approx(np.corrcoef(paths.T)[0, 1], abs=1e-8)
    else:
        assert np.isnan(correlation(sums))
