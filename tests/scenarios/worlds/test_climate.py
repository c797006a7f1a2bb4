"""Resampled weather: which days a world takes, and what participants can know of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios.build import Uses, build_scenario
from ftrsim.scenarios.horizon import horizon_rows
from ftrsim.scenarios.settings import EventSettings, Horizon, ScenarioSettings
from ftrsim.scenarios.worlds.climate import Climate
from ftrsim.scenarios.worlds.randomness import Streams
from ftrsim.scenarios.worlds.world import World
from ftrsim.sim import run
from hypothesis import given, settings
from hypothesis import strategies as st
from running import QUIET, TRIANGLE, write

ZONES = st.sampled_from(["UTC", "America/New_York", "Europe/Dublin", "Asia/Kolkata"])
RESAMPLED = Uses(weather="resampled")


@pytest.fixture(scope="module")
def rts():
    return build_scenario(ScenarioSettings(), Horizon(), RESAMPLED)


def world(scenario, replication, rows):
    streams = Streams(1, replication)
    return World.draw(scenario, EventSettings(), rows, streams, streams)


def own_series(days, start="2018-01-01"):
    """Each hour's load tells which hour it is."""
    times = pd.date_range(start, periods=24 * days, freq="h")
    load = 100 + np.arange(len(times)) / 1000
    pd.DataFrame({"time": times, "3": load}).to_csv("load.csv", index=False)
    return ScenarioSettings(case=str(write("case.m", TRIANGLE)), load="load.csv")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(30, 1200), st.integers(0, 23), st.integers(0, 2**32), st.floats(0, 1), ZONES)
def test_an_hour_takes_the_same_hour_and_weekday_of_its_season(rts, days, hour, seed, turn, zone):
    times = pd.date_range(f"2019-03-05 {hour}:00", periods=24 * days, freq="h", tz="UTC")
    rows = np.arange(len(times))
    climate = Climate(replace(rts, times=times, timezone=zone))
    times = times.tz_convert(zone)
    drawn = climate.draw(rows, np.random.default_rng(seed), turn)
    taken = times[drawn]
    assert drawn.min() >= 0
    is_skipped = (taken - pd.Timedelta(hours=1)).hour == times.hour - 1  # in spring
    assert ((taken.hour == times.hour) | is_skipped).all()
    assert taken.normalize().to_series().groupby(times.date).nunique().max() == 1
    assert (taken.day_of_week == times.day_of_week).all()
    apart = np.abs(taken.day_of_year - times.day_of_year)
    assert np.minimum(apart, 365 - apart).max() <= 29
    shorter = climate.draw(rows[:100], np.random.default_rng(seed), turn)
    assert shorter.tolist() == drawn[:100].tolist()


def test_several_years_are_all_drawn_from_and_repeated_ones_are_not():
    scenario = build_scenario(own_series(3 * 365), Horizon(years=5), RESAMPLED)
    rows = np.arange(len(scenario.times))
    drawn = np.concatenate([world(scenario, k, rows).rows.load for k in range(10)])
    assert np.bincount(drawn // 8760) / len(drawn) == pytest.approx([1 / 3] * 3, abs=0.03)


def test_load_and_wind_stay_together_and_any_horizon_meets_the_same_days(rts):
    november = horizon_rows(rts, Horizon("2020-11-01", "2020-11-30"))
    year, month = world(rts, 0, np.arange(8784)), world(rts, 0, november)
    met = month.conditions(0, 720)
    assert np.array_equal(met.load_mw, year.conditions(0, 8784).load_mw[november])
    load = rts.load.at(slice(None))
    hour = [np.abs(load - mw).sum(axis=1).argmin() for mw in met.load_mw[::31]]
    assert met.available_mw[::31] == pytest.approx(rts.availability.at(hour))
    assert not np.array_equal(met.load_mw, world(rts, 1, november).conditions(0, 720).load_mw)


def test_the_wind_of_a_forward_run_tells_nothing_of_the_true_wind(rts):
    rows = horizon_rows(rts, Horizon("2020-03-01", "2020-03-31"))
    is_wind = rts.case.offers.generators.fuel == "wind"
    wind = rts.availability.at(slice(None))[:, is_wind].sum(axis=1)

    def imagined(k):
        streams = Streams(1, k).under("forward")
        return World.imagined(rts, EventSettings(), rows, [], 0, streams, (streams, 0.0))

    true = np.array([wind[world(rts, k, rows).rows.weather].mean() for k in range(300)])
    guessed = np.array([wind[imagined(k).rows.weather].mean() for k in range(300)])
    assert true.std() > 0.1 * true.mean()
    assert guessed.mean() == pytest.approx(true.mean(), rel=0.05)
    assert abs(np.corrcoef(true, guessed)[0, 1]) < 3 / np.sqrt(300)


def test_the_warm_up_of_a_late_month_has_that_months_season(rts):
    rows = horizon_rows(rts, Horizon("2020-11-01", "2020-11-30"))
    past = World.warm_up(rts, EventSettings(), rows, 30, Streams(0, 0))
    assert set(past.times.tz_convert(rts.timezone).strftime("%Y-%m")) <= {"2019-11", "2019-12"}
    assert np.abs(past.rows.load - rows).max() <= 28 * 24


@pytest.mark.slow
def test_real_time_series_follow_their_days():
    def hours(folder, *more):
        quiet = "agents=none events=none dam=dc realtime=hourly events.forecast_error.series=true"
        found = run([*quiet.split(), *QUIET, "horizon.hours=24", f"output_dir={folder}", *more])
        return found["hours"].drop(columns="time")

    scenario = build_scenario(ScenarioSettings(), Horizon(), RESAMPLED)
    streams = Streams(5, 0)
    row = World.draw(scenario, EventSettings(), np.arange(24), streams, streams).rows.load[0]
    date = scenario.times[row].tz_convert(scenario.timezone).date()
    assert row
    drawn = hours("drawn", "events.weather=resampled", "seed=5")
    assert drawn["balancing_congestion"].any()
    pd.testing.assert_frame_equal(drawn, hours("own", f"horizon.start={date}"), atol=1e-4)


def test_auto_keeps_a_users_series_and_a_short_one_cannot_be_resampled():
    auto = Uses(weather="auto")
    assert build_scenario(ScenarioSettings(), Horizon(), auto).is_resampled
    assert build_scenario(ScenarioSettings(case="pjm5", fill=True), Horizon(), auto).is_resampled
    assert not build_scenario(own_series(60), Horizon(), auto).is_resampled
    with pytest.raises(InputError, match="at least 28 whole days, and these have 27"):
        build_scenario(own_series(27), Horizon(), RESAMPLED)


def test_28_days_are_enough_though_the_clocks_go_forward_in_them(rts):
    times = pd.date_range("2021-03-01", "2021-03-28 23:00", freq="h", tz="America/New_York")
    spring = replace(rts, times=times.tz_convert("UTC"), timezone="America/New_York")
    assert Climate(spring).days == 28
