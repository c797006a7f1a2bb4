from dataclasses import replace

import numpy as np
import pytest
from ftrsim.scenarios.build import build_scenario
from ftrsim.scenarios.scenario import Profile
from ftrsim.scenarios.settings import ForecastError, Horizon, ScenarioSettings
from ftrsim.scenarios.worlds.forecast_errors import ForecastErrors
from ftrsim.scenarios.worlds.randomness import Streams

HOURS = 20_000


def test_drawn_errors_have_their_size_and_no_bias_even_near_a_units_capacity():
    scenario = build_scenario(ScenarioSettings("pjm5"), Horizon(hours=HOURS))
    offers = scenario.case.offers
    wind = replace(offers, generators=offers.generators.changed(fuel="wind"))
    capacity = offers.generators.max_mw
    scenario = replace(
        scenario,
        case=replace(scenario.case, offers=wind),
        availability=Profile.constant(0.9 * capacity, HOURS),
    )
    errors = ForecastErrors(scenario, ForecastError(0.02, 0.2), np.arange(HOURS), Streams(1, 0))

    load = errors.load_mw(0, HOURS).sum(axis=2) / scenario.load.fixed.sum()
    assert load.mean() == pytest.approx(1, abs=0.002)
    assert load.std() == pytest.approx(0.02, rel=0.1)
    share = errors.available_mw(0, HOURS) / capacity
    assert share.mean() == pytest.approx(0.9, abs=0.005)
    assert (share.min(), share.max()) == pytest.approx((0.8, 1))
    assert (errors.load_mw(5, 9) == errors.load_mw(0, 9)[5:]).all()
