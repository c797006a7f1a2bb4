import signal
import threading

import numpy as np
import pytest
from ftrsim.markets.solvers.highs import LinearModel
from grids import seeds
from hypothesis import given
from scipy.optimize import linprog


@given(seeds)
def test_any_guess_at_the_prices_gives_a_starting_basis_that_is_optimal(seed):
    rng = np.random.default_rng(seed)
    cost, rows, room = -rng.random(30), rng.normal(0.3, 1, (12, 30)), rng.uniform(1, 5, 12)
    model = LinearModel(presolve="off")
    model.add_columns(cost, 0, 1)
    model.add_rows(-np.inf, room, rows)
    model.start_from_prices(np.sort(rng.choice(12, 6, replace=False)), rng.random(6))
    model.configure(simplex_iteration_limit=1)
    found, best = model.solve(), linprog(cost, rows, room, bounds=(0, 1))
    assert found.objective == pytest.approx(best.fun)
    assert found.row_duals == pytest.approx(best.ineqlin.marginals, abs=1e-6)


@pytest.mark.parametrize("is_integer", [False, True])
def test_ctrl_c_stops_highs_before_it_has_finished(is_integer):
    rng, model = np.random.default_rng(0), LinearModel(presolve="off", time_limit=60.0)
    columns = model.add_columns(-rng.random(900), 0, 1)
    model.add_rows(-np.inf, 3, rng.normal(size=(60 if is_integer else 900, 900)))
    if is_integer:
        model.set_integer(columns)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        model.solve()
    assert model._highs.getModelStatus().name == "kInterrupt"
