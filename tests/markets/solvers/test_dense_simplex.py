import numpy as np
import pytest
from ftrsim.markets.solvers import dense_simplex
from ftrsim.markets.solvers.dense_simplex import Hours, copy_slot, move, resolve, work_space
from grids import seeds
from hypothesis import given
from scipy.optimize import linprog


@pytest.fixture(autouse=True)
def _as_plain_python(monkeypatch):
    """Only compiled code can call the compiled forms."""
    for name, value in vars(dense_simplex).items():
        if hasattr(value, "py_func"):
            monkeypatch.setattr(dense_simplex, name, value.py_func)


def on_slacks(matrix, cost, width, limit, slack_width):
    """Rows read matrix @ x + slack = limit. There are two slots."""
    height, offers = matrix.shape
    size = offers + height
    cost, width = np.pad(cost, (0, height)), np.append(width, slack_width)
    lp = Hours(
        row_count=np.array([height]),
        first_slack=offers,
        matrix=np.hstack([matrix, np.eye(height)])[None],
        cost=cost[None],
        floor_factors=np.zeros((1, 0, height)),
        width=np.tile(width, (2, 1)),
        x=np.zeros((2, size)),
        reduced_cost=np.tile(cost, (2, 1)),
        is_basic=np.tile(np.arange(size) >= offers, (2, 1)),
        basis=np.tile(np.arange(offers, size), (2, 1)),
        inverse=np.tile(np.eye(height), (2, 1, 1)),
        total=np.zeros(2),
        **work_space(height, size),
    )
    lp.shift[:] = limit
    for column in np.flatnonzero(cost < 0):
        move.py_func(lp, 0, 0, column, width[column])
    return lp


def triangle(load_mw=150.0):
    """Offers of $10 and $30 serve the load. They put 2/3 and 1/3 of their MW on an 80 MW line."""
    matrix = np.array([[1, 1], [2 / 3, 1 / 3]])
    return on_slacks(matrix, np.array([10.0, 30]), [500.0, 500], [load_mw, 80], [0, 1e7])


def test_a_congested_hour_clears_as_worked_by_hand():
    lp = triangle()
    assert resolve.py_func(lp, 0, 0) == pytest.approx(2700)
    assert lp.x[0, :2] == pytest.approx([90, 60])
    assert lp.reduced_cost[0, 2:] == pytest.approx([-50, 60])  # minus the LMP; the line's price
    assert not lp.unfinished[0]


@given(seeds)
def test_it_stays_at_a_plain_lps_optimum_as_bounds_and_limits_change(seed):
    rng = np.random.default_rng(seed)
    height, offers = rng.integers(1, 7), rng.integers(2, 20)
    matrix = rng.uniform(-1, 1, (height, offers))
    cost = rng.integers(-5, 20, offers).astype(float)  # with ties
    width = rng.uniform(0, 50, offers)
    limit = matrix @ (width * rng.random(offers))
    lp = on_slacks(matrix, cost, width, limit, np.append(0, np.full(height - 1, 1e7)))
    for _ in range(4):
        bounds = np.column_stack([0 * width, width])
        plain = linprog(cost, matrix[1:], limit[1:], matrix[:1], limit[:1], bounds)
        assert resolve.py_func(lp, 0, 0) == pytest.approx(plain.fun, abs=1e-6)
        assert lp.matrix[0] @ lp.x[0] == pytest.approx(limit, abs=1e-6)
        column = rng.integers(offers)
        lp.width[0, column] = width[column] = rng.uniform(0, 50)
        if not lp.is_basic[0, column]:
            move.py_func(lp, 0, 0, column, width[column] * (lp.reduced_cost[0, column] < 0))
        change = matrix @ (width * rng.random(offers)) - limit
        lp.shift[:] += change
        limit += change
    assert not lp.unfinished[0]


def test_a_trial_in_another_slot_leaves_the_first_as_it_was():
    lp = triangle()
    resolve.py_func(lp, 0, 0)
    copy_slot.py_func(lp, 0, 0, 1)
    lp.shift[0] += 10
    assert resolve.py_func(lp, 0, 1) == pytest.approx(2700 + 10 * 50)
    assert resolve.py_func(lp, 0, 0) == pytest.approx(2700)


def test_running_out_of_pivots_is_counted_and_another_call_goes_on(monkeypatch):
    lp = triangle()
    with monkeypatch.context() as patch:
        patch.setattr(dense_simplex, "_MOST_PIVOTS", 1)
        assert resolve.py_func(lp, 0, 0) == pytest.approx(1500)
    assert lp.unfinished[0] == 1
    assert resolve.py_func(lp, 0, 0) == pytest.approx(2700)


def test_an_infeasible_hour_is_counted():
    lp = triangle(load_mw=300)
    resolve.py_func(lp, 0, 0)
    assert lp.unfinished[0] == 1
