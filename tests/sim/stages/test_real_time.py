"""Real time, in cases that can be worked by hand."""

import numpy as np
import pytest
from ftrsim.markets import InputError
from real_time_runs import MODES, real_time, two_buses, wide
from running import matpower_text

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
RIGHT = "id,holder,source,sink,mw,price\nr,h,1,2,100,1\n"
CUT = "events.script=[{kind:derate,branch:1,start:1,value:0.8}]"
# A unit of 100 MW at $10 and one at $50, and 80 MW of load, on a line without a limit.
TWO_UNITS = matpower_text([(1, 2, 0.1, 0)], [0, 80], [(1, 100, 10), (1, 100, 50)])
COMMITTED = "dam.commitment=fast dam.gap=0 dam.reserves=false"


def load_step(mw, start, hours=1):
    return f"events.script=[{{kind:load,bus:2,start:{start},hours:{hours},value:{mw}}}]"


def causes(found):
    return dict(zip(found["causes"]["cause"], found["causes"]["dollars"], strict=True))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("bearer", "paid"), [("load", 3000), ("rights", 2400)])
def test_a_line_cut_after_the_market_closes_costs_whoever_bears_it(mode, bearer, paid):
    found = real_time(mode, CUT, f"settlement.balancing={bearer}", case=two_buses(150), held=RIGHT)
    hours = found["hours"]
    assert hours["congestion_rent"].tolist() == pytest.approx([3000, 3000])
    assert hours["balancing_congestion"].tolist() == pytest.approx([0, -600])
    assert found.summary["paid"] == pytest.approx(3000 + paid)
    ledger = found["ledger"].groupby("account")["amount"].sum()
    assert ledger["load"] == pytest.approx(200 - (paid - 2400))  # it gets the right's price too
    assert causes(found) == pytest.approx(
        {"derate of branch 1, in real time": 600} if bearer == "rights" else {}
    )


def test_the_day_ahead_market_meets_an_unplanned_event_from_its_next_closing():
    hours = real_time(CUT, case=two_buses(150), hours=26)["hours"]
    assert hours["congestion_rent"].tolist() == pytest.approx([3000] * 24 + [2400] * 2)
    assert hours["balancing_congestion"].tolist() == pytest.approx([0] + [-600] * 23 + [0] * 2)


def test_the_price_gap_across_a_new_split_is_balancing_congestion():
    outage = "events.script=[{kind:outage,branch:1,start:1,hours:1}]"
    found = real_time(outage, "settlement.balancing=rights", case=two_buses(150), held=RIGHT)
    assert found["hours"]["balancing_congestion"].tolist() == pytest.approx([0, -3000])
    assert causes(found) == pytest.approx({"forced outage of branch 1, in real time": 3000})


@pytest.mark.parametrize("slack", ["1", "2", "3"])
def test_a_split_is_charged_its_flow_times_its_price_gap_whichever_bus_is_the_slack(slack):
    lines = [(1, 2, 0.1, 0), (2, 3, 0.1, 150)]
    case = matpower_text(lines, [0, 0, 250], [(1, 50, 20), (2, 500, 50), (3, 500, 120)])
    case = case.replace("\n1 3 0 ", "\n1 1 0 ").replace(f"\n{slack} 1 ", f"\n{slack} 3 ", 1)
    outage = "events.script=[{kind:outage,branch:1,start:1}]"
    held = "id,source,sink,mw\nr,2,3,150\n"
    found = real_time(outage, "settlement.balancing=rights", case=case, held=held)
    assert causes(found) == pytest.approx({"forced outage of branch 1, in real time": 50 * 30})


def test_a_quadratic_cost_is_priced_at_its_slope_far_from_the_schedule():
    case = matpower_text([(1, 2, 0.1, 0)], [0, 80], [(1, 500, 10), (1, 500, 12)])
    case = case.replace("\n2 0 0 2 ", "\n2 0 0 3 0.1 ")
    hours = real_time(load_step(437, 1), case=case)["hours"]
    assert hours["real_time_lmp"].tolist() == pytest.approx([19, 11 + 43.7], abs=0.1)


def test_losses_follow_a_flow_far_from_the_schedule():
    case = TWO_UNITS.replace("1 2 0 0.1", "1 2 0.05 0.1")
    hours = real_time("dam=dc_losses", load_step(15, 1), case=case)["hours"]
    assert hours["real_time_losses_mw"].tolist() == pytest.approx([3.3, 0.11], abs=0.1)


def test_two_events_share_the_cost_by_what_each_took_from_the_line():
    script = "events.script=[{kind:outage,branch:1,start:1},{kind:derate,branch:4,start:1,value:0.99},{kind:outage,branch:2,start:1}]"
    found = real_time(script, "settlement.balancing=rights", case=two_buses(150, 4), held=RIGHT)
    cost = 30 * (100 - 2 * 24.75)
    assert found.summary["balancing_congestion"] == pytest.approx(-cost)
    effects = np.array([50 - 100 / 3, 50 - 100 / 3, 0.25])
    shares = [
        causes(found)[f"{event}, in real time"] / cost
        for event in (
            "forced outage of branch 1",
            "forced outage of branch 2",
            "derate of branch 4",
        )
    ]
    assert shares == pytest.approx(effects / effects.sum())


def test_loop_flow_that_was_not_forecast_takes_its_part_of_the_line_unpaid():
    flow = "events.loop_flow={mean:0.1,source:1,sink:2} events.forecast_error.loop_flow=0.05"
    found = real_time(flow, "settlement.balancing=rights", case=two_buses(150), hours=9, held=RIGHT)
    displaced = wide(found, "real_time_dispatch", "mw")["2"] - wide(found, "dispatch", "mw")["2"]
    assert displaced.std() > 1
    assert found["hours"]["balancing_congestion"].tolist() == pytest.approx(list(-30 * displaced))
    late = found["attribution"].query("cause == 'outside loop flow, in real time'")
    assert late["dollars"].tolist() == pytest.approx(list(30 * displaced[late["time"]]))
    assert len(late) == found.summary["shortfall_hours"]


def test_five_minutes_ramp_a_twelfth_as_far_and_are_stored_only_if_asked():
    settings = "realtime=five_minute", load_step(110, 1)
    tables = {"case": TWO_UNITS, "units": "generator,ramp_mw\n1,60\n"}
    found = real_time(*settings, "output.five_minute=true", **tables)
    cheap = [80] * 12 + [85, 90, 95] + [100] * 9
    assert wide(found, "real_time_dispatch", "mw")["1"].tolist() == pytest.approx(cheap)
    assert wide(found, "real_time_prices", "lmp")["2"].tolist() == [10] * 12 + [50] * 12
    by_hour = wide(real_time(*settings, **tables), "real_time_dispatch", "mw")["1"]
    assert by_hour.tolist() == pytest.approx([80, np.mean(cheap[12:])])


@pytest.mark.parametrize("interval", ["hourly", "five_minute"])
def test_a_quick_starter_covers_a_surprise_runs_its_shortest_time_and_is_made_whole(interval):
    units = "generator,min_mw,start_cost,min_up_hours,initial_hours\n2,20,700,2,-9\n"
    found = real_time(
        COMMITTED, f"realtime={interval}", load_step(130, 1), case=TWO_UNITS, hours=5, units=units
    )
    assert wide(found, "real_time_dispatch", "mw")["2"].tolist() == pytest.approx([0, 30, 20, 0, 0])
    assert found["hours"]["real_time_lmp"].tolist() == pytest.approx([10, 50, 10, 10, 10])
    assert found.summary["real_time_starts"] == 1
    assert found.summary["real_time_make_whole"] == pytest.approx(700 + 20 * 40)
    extra = found.summary["real_time_production_cost"] - found.summary["production_cost"]
    assert extra == pytest.approx(20 * 10 + 30 * 50 + 700 + 20 * 40)


@pytest.mark.parametrize(("cells", "unserved"), [("4,", 30), ("4,yes", 0), ("1,no", 30)])
def test_only_a_quick_unit_starts(cells, unserved):
    units = f"generator,min_mw,initial_hours,min_up_hours,quick_start\n2,20,-9,{cells}\n"
    found = real_time(COMMITTED, load_step(130, 1), case=TWO_UNITS, units=units)
    assert found.summary["real_time_unserved_mwh"] == pytest.approx(unserved)


def test_no_unit_is_started_for_less_than_its_start_costs():
    units = "generator,min_mw,start_cost,initial_hours\n2,20,700,-9\n"
    found = real_time(COMMITTED, load_step(100.1, 1), case=TWO_UNITS, units=units)
    assert found.summary["real_time_unserved_mwh"] == pytest.approx(0.1)


def test_a_unit_that_trips_rests_its_down_time_before_it_returns_to_its_schedule():
    trip = "events.script=[{kind:outage,generator:1,start:1,hours:1}]"
    units = "generator,min_mw,min_down_hours\n1,40,3\n"
    found = real_time(COMMITTED, trip, case=TWO_UNITS, hours=5, units=units)
    assert wide(found, "real_time_dispatch", "mw")["1"].tolist() == pytest.approx([80, 0, 0, 0, 80])


def test_a_store_does_not_give_what_an_outage_kept_it_from_taking():
    case = matpower_text([(1, 2, 0.1, 0)], [0, 80], [(1, 100, 10), (1, 100, 50), (1, 20, 0)])
    load = "time,total\n" + "".join(
        f"2020-01-01 0{k}:00,{mw}\n" for k, mw in enumerate([100, 80, 130])
    )
    tables = {"units": "generator,storage_mwh,initial_mwh\n3,20,0\n", "load": load}
    outage = "events.script=[{kind:outage,generator:3,start:1,hours:1}]"
    found = real_time(COMMITTED, outage, case=case, hours=3, **tables)
    assert wide(found, "dispatch", "mw")["3"].tolist() == pytest.approx([0, -20, 20])
    assert wide(found, "real_time_dispatch", "mw")["3"].tolist() == pytest.approx([0, 0, 0])


def test_real_time_refuses_an_ac_day_ahead_market():
    with pytest.raises(InputError, match="realtime needs a DC day-ahead market"):
        real_time("dam=ac", case=two_buses(90))


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ("realtime=none settlement.balancing=rights", "realtime is none"),
        (
            "realtime=none +agents.a._target_=ftrsim.agents.Arbitrageur calendar=single",
            "no virtual bids of a",
        ),
        ("output.five_minute=true", "realtime is hourly"),
        ("settlement.forfeiture=pjm_like", "nobody makes virtual bids"),
        ("events.forecast_error.renewables=0.1", "no unit is wind or solar"),
        ("events.forecast_error.series=true", "no real-time series"),
    ],
)
def test_a_setting_that_cannot_act_is_named(overrides, reason):
    (named,) = real_time(overrides, case=two_buses(90)).summary["idle_settings"]
    assert reason in named
