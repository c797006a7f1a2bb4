import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios.build import build_scenario
from ftrsim.scenarios.horizon import horizon_rows
from ftrsim.scenarios.settings import (
    EventSettings,
    Forced,
    Horizon,
    Noise,
    Planned,
    ScenarioSettings,
)
from ftrsim.scenarios.worlds.randomness import Streams
from ftrsim.scenarios.worlds.world import World
from ftrsim.sim import run
from running import TRIANGLE, write


@pytest.fixture(scope="module")
def rts():
    return build_scenario(ScenarioSettings(), Horizon())


def draw(scenario, settings, replication=0, hours=None):
    streams = Streams(1, replication)
    return World.draw(scenario, settings, np.arange(hours or len(scenario.times)), streams, streams)


@pytest.mark.slow
def test_forced_outages_come_at_the_datas_own_rates(rts):
    rates, settings = rts.outage_rates, EventSettings(forced=Forced(1, 1))
    events = [event for k in range(200) for event in draw(rts, settings, k).events]
    for element, tolerance in (("branch", 0.1), ("generator", 0.02)):
        of_element = rates.take(rates.element == element)
        expected = (
            200
            * 8784
            * (
                of_element.mean_down_hours / (of_element.mean_up_hours + of_element.mean_down_hours)
            ).sum()
        )
        assert sum(
            min(e.end, 8784) - e.start for e in events if e.element == element
        ) == pytest.approx(expected, rel=tolerance)


def test_noise_has_its_mean_size_and_memory(rts):
    world = draw(rts, EventSettings(noise=Noise(load=0.1, weather_hours=4)))
    factor = np.log(world.conditions(0, 8784).load_mw[:, 0] / rts.load.at(slice(None))[:, 0])
    assert (np.exp(factor).mean(), factor.std()) == pytest.approx((1, 0.1), abs=0.01)
    assert np.corrcoef(factor[4:], factor[:-4])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_a_shorter_horizon_is_the_start_of_the_same_world(rts):
    settings = EventSettings(
        forced=Forced(1, 1), planned=Planned(30, generators=True), noise=Noise(0.1, 0.2, 0.1)
    )
    short, long = draw(rts, settings, hours=500), draw(rts, settings)
    assert short.events == [event for event in long.events if event.start < 500]
    assert short.conditions(400, 500).available_mw == pytest.approx(
        long.conditions(400, 500).available_mw
    )


def test_the_warm_up_lies_in_the_past_and_uses_real_past_days_if_there_are_any(rts):
    for first, is_real in ((0, False), (4800, True)):
        rows = np.arange(first, first + 744)
        past = World.warm_up(rts, EventSettings(), rows, 20, Streams(0, 0))
        assert past.times.is_monotonic_increasing
        assert past.times[-1] < rts.times[first]
        assert past.times.isin(rts.times).all() == is_real


def own_scenario(**tables):
    paths = {name: write(f"{name}.csv", text) for name, text in tables.items()}
    return build_scenario(
        ScenarioSettings(write("case.m", TRIANGLE), timezone="America/Chicago", **paths), Horizon()
    )


def test_wide_and_long_series_give_the_same_hours_across_a_clock_change():
    times = ["2025-11-02 00:00", "2025-11-02 01:00", "2025-11-02 01:00", "2025-11-02 02:00"]
    wide = "time,area 1\n" + "".join(f"{time},{k}\n" for k, time in enumerate(times))
    long = "time,bus,mw\n" + "".join(f"{time},3,{k}\n" for k, time in enumerate(times))
    for scenario in (own_scenario(load=wide), own_scenario(load=long)):
        assert scenario.load.at(slice(None))[:, 2].tolist() == [0, 1, 2, 3]
        assert scenario.times.equals(
            pd.date_range("2025-11-02 05:00", periods=4, freq="h", tz="UTC")
        )
    with pytest.raises(InputError, match="outside the scenario's 4 hours"):
        horizon_rows(scenario, Horizon(hours=5))


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ("time,3\n2025-01-01 00:00,1\n2025-01-01 02:00,1\n", "no value for 3 at 2025-01-01 01:00"),
        ("time,,3\n2025-01-01 00:00,1,1\n", "column 2 has no name"),
        ("time,7\n2025-01-01 00:00,1\n", "7 is not a bus"),
        ("time,3,total\n2025-01-01 00:00,1,1\n", "more than one series covers bus 3"),
        ("time,3\n2025-03-09 02:00,1\n", "row 2, column time.*skipped by the clock change"),
        ("time,3\n2025-01-01 00:30,1\n", "not on the hour"),
    ],
)
def test_a_faulty_series_is_refused_by_name(load, message):
    with pytest.raises(InputError, match=message):
        own_scenario(load=load)


def test_two_spellings_of_one_generator_are_refused_and_not_added_up():
    with pytest.raises(InputError, match="1, 01 name the same thing"):
        own_scenario(availability="time,1,2,01\n2025-01-01 00:00,100,100,100\n")


def test_a_users_own_tables_all_reach_the_simulation():
    times = pd.date_range("2025-06-02", periods=4, freq="h")
    tables = {
        "load": pd.DataFrame({"time": times, "3": [150, 60, 150, 150]}).to_csv(index=False),
        "availability": pd.DataFrame({"time": times, "1": [500, 20, 500, 500]}).to_csv(index=False),
        "outages": "element,id,start,end,rating\nbranch,3,2025-06-02 02:00,2025-06-02 03:00,\nline,3,2025-06-02 03:00,2025-06-02,0.875\n",
        "hubs": "hub,bus,weight\nwest,1,1\nwest,2,1\n",
        "bids": "id,source,sink,mw,price\nb,west,3,10,5\n",
    }
    overrides = [f"scenario.{name}={write(name + '.csv', text)}" for name, text in tables.items()]
    found = run(
        [
            f"scenario.case={write('case.m', TRIANGLE)}",
            *overrides,
            "dam=dc",
            "events=scripted",
            "agents=none",
            "arr.enabled=false",
            "calendar=single",
        ]
    )
    assert found["hours"]["production_cost"].tolist() == pytest.approx([2700, 1400, 1500, 3300])
    assert found["settlement"]["target_payment"].tolist() == pytest.approx([300, 0, 0, 300])


def test_responsive_demand_drops_out_at_its_price():
    overrides = [
        "scenario.responsive_share=0.5",
        "scenario.responsive_price=40",
        "horizon.hours=1",
        "dam=dc",
        "events=none",
        "agents=none",
    ]
    found = run([f"scenario.case={write('case.m', TRIANGLE)}", *overrides])
    assert found["prices"]["lmp"].tolist() == pytest.approx([10, 25, 40])
