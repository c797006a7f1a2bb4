import numpy as np
import pandas as pd
import pytest
from ftrsim.agents import ChargeForecast, History
from ftrsim.agents.strategies.cvar import best_mix
from ftrsim.markets.grid.rows import Binding

TIMES = pd.date_range("2019-01-01", periods=8736, freq="h", tz="UTC")
DATES = TIMES.tz_localize(None).to_numpy().astype("datetime64[D]")


@pytest.fixture(scope="module")
def forecast():
    """Branch 0 binds at $8 on summer afternoons; 1 in one freak week; 2 in two hours, faintly."""
    is_high = TIMES.hour >= 12
    hours = [
        np.flatnonzero(is_high & TIMES.month.isin([6, 7, 8])),
        np.arange(672, 840),
        np.array([5, 4000]),
    ]
    counts = list(map(len, hours))
    binding = Binding.of(
        hour=np.concatenate(hours),
        monitor=np.repeat([0, 1, 2], counts),
        contingency=-1,
        direction=1,
        shadow_price=np.repeat([8, 90, 1], counts),
        flow_mw=1,
        limit_mw=1,
    )
    zeros = np.zeros((len(TIMES), 1))
    return ChargeForecast.fit(
        History(
            TIMES, DATES, zeros, zeros + is_high[:, None], zeros, zeros[:, 0], zeros[:, 0], binding
        )
    )


def test_charges_are_conditional_on_the_pattern_class(forecast):
    summer_high_load = forecast.classes[TIMES.get_loc("2019-07-01 15:00")]
    assert set(forecast.duration_curve(0, summer_high_load)) == {8}
    assert forecast.duration_curve(0)[[0, 1103, 1104]].tolist() == [8, 8, 0]
    assert [
        forecast.expected(DATES[TIMES.month == month])[0] for month in (7, 10)
    ] == pytest.approx([4, 0])


def test_held_back_history_accepts_the_regular_constraint_and_rejects_the_freak(forecast):
    assert forecast.confidence[:2] == pytest.approx([1, 0], abs=0.01)
    roles = forecast.participation(forecast.expected(DATES), confidence=0.6, negligible=0.05)
    assert roles.tolist() == ["specified", "zero", "do not care"]


def test_the_cvar_mix_equals_a_search_over_a_grid_of_portfolios():
    rng = np.random.default_rng(3)
    profit, chance, cost = rng.normal(0.5, 2, (20, 2)), np.full(20, 0.05), np.array([2.0, 1])

    def score(mw):
        outcomes = np.sort(mw @ profit.T, axis=-1)
        return 0.9 * outcomes.mean(axis=-1) + 0.1 * outcomes[..., :2].mean(axis=-1)

    every = np.stack(np.meshgrid(*[np.linspace(0, 10, 201)] * 2), axis=-1).reshape(-1, 2)
    best = best_mix(profit, chance, np.full(2, 10.0), cost, 15, level=0.9, aversion=0.1)
    assert best @ cost <= 15 + 1e-9
    assert 0 < score(every[every @ cost <= 15]).max() <= score(best) + 1e-9
