"""Virtual bids: their clearing, credit and forfeiture, and the strategies that make them."""

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import compare, figures
from real_time_runs import FIRST_HOUR, MODES, PLAIN, real_time, two_buses
from running import QUIET, TRIANGLE, write

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
RIGHT = "id,holder,source,sink,mw,price\nr,h,1,2,100,1\n"
FORFEITS = "settlement.forfeiture=pjm_like"


def table(*rows):
    return "time,holder,source,sink,mw,price\n" + "".join(f"{FIRST_HOUR},{row}\n" for row in rows)


def trader(name, bids):
    write(
        f"{name}.py",
        "from ftrsim.agents import VirtualBid\n"
        "seen = []\n"
        "class Trader:\n"
        "    def bid(self, view): return []\n"
        "    def bid_virtuals(self, view):\n"
        "        seen.append(view)\n"
        f"        return {bids}\n",
    )
    return f"+agents.h._target_={name}.Trader"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("rule", "forfeited"), [("none", 0), ("pjm_like", 2900)])
def test_a_utc_that_congests_the_line_loses_a_little_and_forfeits_the_gain(mode, rule, forfeited):
    tables = {"held": RIGHT, "virtuals": table("H,1,2,15,60")}
    found = real_time(mode, f"settlement.forfeiture={rule}", case=two_buses(90), hours=1, **tables)
    summary = found.summary
    figures = [summary[key] for key in ("target_payments", "virtual_profit", "forfeited")]
    assert figures == pytest.approx([3000, -450, forfeited])
    assert (len(found["constraints"]), len(found["real_time_constraints"])) == (1, 0)
    assert found["holders"]["profit"].tolist() == pytest.approx([3000 - 100 - 450 - forfeited])
    rows = found["forfeitures"][["holder", "branch", "virtual_mw", "forfeited"]].round(6)
    assert rows.to_numpy().tolist() == ([["h", "1", 15, 2900]] if forfeited else [])


@pytest.mark.parametrize(
    ("load", "rows", "forfeited"),
    [
        (95, ["h,1,2,10,60"], 0),  # not more than a tenth of the limit
        (90, ["other,1,2,15,60"], 0),
        (95, ["h,1,2,15,60", "h,2,1,8,60"], 0),  # the net flow counts
        (150, ["h,1,2,15,60"], 0),  # the line is as dear in real time
        (90, ["h,1,,15,-5", "other,,2,15,99"], 2900),  # an INC flows to the load
        (90, ["h,,2,15,99"], 0),  # a DEC at the load does not
    ],
)
def test_only_a_large_net_flow_of_the_holders_own_is_forfeited_for(load, rows, forfeited):
    found = real_time(FORFEITS, case=two_buses(load), hours=1, held=RIGHT, virtuals=table(*rows))
    assert found.summary["target_payments"] == pytest.approx(3000)
    assert found.summary["forfeited"] == pytest.approx(forfeited)


def test_a_right_forfeits_its_path_factor_times_the_gap_in_shadow_prices():
    load = f"time,total\n{FIRST_HOUR},110\n"
    rights = "id,holder,source,sink,mw\npaid,h,2,3,30\nagainst,h,2,1,30\n"
    tables = {"load": load, "held": rights, "virtuals": table("h,1,3,20,99")}
    found = real_time(FORFEITS, case=TRIANGLE, hours=1, **tables)
    assert found["forfeitures"]["virtual_mw"].tolist() == pytest.approx([20 * 2 / 3])
    assert found.summary["forfeited"] == pytest.approx(30 * (1 / 3) * 60)


@pytest.mark.parametrize("mode", MODES[:2])
def test_each_kind_clears_by_its_price_and_equal_bids_share(mode):
    rows = ["a,2,,40,45", "b,2,,120,45", "a,2,,9,46", "c,,1,7,20.5", "c,,1,7,19.5"]
    found = real_time(mode, case=two_buses(180), hours=1, virtuals=table(*rows))
    bids = found["virtuals"]
    assert bids["kind"].tolist() == ["INC"] * 3 + ["DEC"] * 2
    assert bids["cleared_mw"].tolist() == pytest.approx([20, 60, 0, 7, 0])
    assert bids["profit"].tolist() == pytest.approx([-100, -300, 0, 0, 0])
    assert found.summary["production_cost"] == pytest.approx(107 * 20)


def test_bids_beyond_a_holders_credit_are_cut_alike():
    agent = trader("greedy", "[VirtualBid('1', None, 30, 0), VirtualBid(None, '2', 10, 99)]")
    found = real_time(agent, "+agents.h.credit_limit=200", case=two_buses(50))
    assert found["virtuals"]["accepted_mw"].tolist() == pytest.approx([7.5, 2.5] * 2)
    assert found["holders"]["peak_collateral"].tolist() == pytest.approx([200])


def test_past_losses_raise_the_collateral_and_use_up_the_credit():
    agent = trader("loser", "[VirtualBid('1', '2', 15, 60)]")
    found = real_time(agent, "+agents.h.credit_limit=18000", case=two_buses(90), hours=48)
    free = 18_000 - 24 * 450
    assert found["virtuals"]["accepted_mw"][[0, 24]].tolist() == pytest.approx([15, free / 24 / 30])


def test_a_trader_sees_nothing_of_the_day_that_it_bids_on():
    agent = trader("peeker", "[]")
    script = "events.script=[{kind:derate,branch:1,start:25,value:0.5},{kind:load,bus:2,start:26,value:7}]"
    real_time(agent, script, "events.forecast_error.load=0.1", case=two_buses(90), hours=48)
    view = __import__("peeker").seen[1]
    assert view.past_times[-1] < view.times[0] > view.history.times[-1]
    assert view.load_mw[:, 1].tolist() == [90] * 24
    assert (view.state.rating_scale, len(view.notices)) == ((), 0)


@pytest.mark.parametrize(
    ("bid", "problem"),
    [
        ("VirtualBid(None, None, 1, 1)", "needs a source, a sink"),
        ("VirtualBid('1', '1', 1, 1)", "two different pricing points"),
        ("VirtualBid('9', None, 1, 1)", "'9' is not a pricing point"),
        ("VirtualBid('1', None, -1, 1)", "mw is negative"),
        ("VirtualBid('1', None, 1, float('nan'))", "price is not a finite number"),
        ("VirtualBid('1', None, 1, 1, 2)", "whole numbers from 0 to 1"),
        ("VirtualBid('1', None, 1, 1, [True, False])", "whole numbers from 0 to 1"),
        ("'INC'", "not a VirtualBid"),
        ("1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_bad_bid_gets_one_message(bid, problem):
    with pytest.raises(InputError, match=f"agent h on 2020-01-01.*{problem}"):
        real_time(trader(f"bad{abs(hash(bid))}", f"[{bid}]"), case=two_buses(90))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (table("h,,,5,1"), "neither a source nor a sink"),
        (table("h,1,1,5,1"), "same as the source"),
        (table("h,7,,5,1"), "is not a bus, hub or zone"),
        (table("h,1,,-5,1"), "is negative"),
        ("time,source,mw,price\n2020-01-01 00:30,1,5,1\n", "not on the hour"),
        (f"time,source,type,mw,price\n{FIRST_HOUR},1,DEC,5,1\n", "a DEC no source"),
        (f"time,source,INC/DEC,mw,price\n{FIRST_HOUR},1,DEC,5,1\n", "a DEC no source"),
        (f"time,source,side,mw,price\n{FIRST_HOUR},1,buy,5,1\n", "a DEC no source"),
        (f"time,source,hours,mw,price\n{FIRST_HOUR},1,4,5,1\n", "a block of hours"),
        (f"time,source,sink pnode,mw,price\n{FIRST_HOUR},1,2,5,1\n", "sink pnode"),
    ],
)
def test_a_bad_table_gets_one_message(text, problem):
    with pytest.raises(InputError, match=problem):
        real_time(case=two_buses(90), virtuals=text)


def test_a_date_without_an_hour_and_a_row_without_a_holder_are_named(caplog):
    text = f"time,trader,source,mw,price\n2020-01-01,a,1,5,1\n{FIRST_HOUR},,1,5,1\n"
    assert real_time(case=two_buses(90), virtuals=text)["holders"]["holder"].tolist() == [
        "a",
        "holder",
    ]
    assert "2020-01-01 has no time of day" in caplog.text
    assert "1 of the rows name no holder" in caplog.text


@pytest.mark.slow
def test_the_manipulator_loads_its_rights_line_and_gains_unless_it_forfeits():
    agent = "+agents.h._target_=ftrsim.agents.Manipulator", "+agents.h.share=0.15"
    free, caught = (
        real_time(*agent, rule, case=two_buses(90), held=RIGHT) for rule in ("", FORFEITS)
    )
    assert free["holders"]["profit"].tolist() == pytest.approx([2 * (2900 - 450)])
    assert caught["holders"]["profit"].tolist() == pytest.approx([2 * -450])
    assert {"two_markets", "two_markets_constraints", "forfeited"} <= set(figures(caught))


@pytest.mark.slow
def test_the_arbitrageur_trades_against_a_gap_that_keeps_coming_back():
    steps = ",".join(
        f"{{kind:load,bus:2,start:{24 * day + 4},hours:4,value:150}}" for day in range(5)
    )
    agent = "+agents.a._target_=ftrsim.agents.Arbitrageur", "+agents.a.mw=2"
    found = real_time(*agent, f"events.script=[{steps}]", case=two_buses(90), hours=120)
    bids = found["virtuals"]
    assert set(bids["kind"]) == {"DEC"}
    assert set(bids["time"].dt.hour) == {4, 5, 6, 7}
    assert bids["time"].min() > pd.Timestamp("2020-01-04", tz="UTC")
    assert found.summary["virtual_profit"] == pytest.approx(30 * bids["mw"].sum())


@pytest.mark.slow
def test_variants_of_a_world_share_no_day_with_one_that_has_virtual_bids():
    write(
        "rivals.py",
        "from ftrsim.agents import Bid, VirtualBid\n"
        "class Honest:\n"
        "    def bid(self, view): yield Bid('1', '2', 40, 1)\n"
        "class Loader(Honest):\n"
        "    def bid_virtuals(self, view): yield VirtualBid('1', '2', 15, 60)\n",
    )
    names = {"a": "Honest", "b": "Loader", "c": "Honest"}
    found = compare(
        [
            f"scenario.case={write('case.m', two_buses(90))}",
            *PLAIN,
            "calendar=single",
            "arr.enabled=false",
            "~strategies",
            *(f"+strategies.{name}._target_=rivals.{kind}" for name, kind in names.items()),
            *[
                "baseline=a",
                "replications=2",
                "workers=1",
                "horizon.hours=1",
                "output_dir=out",
                *QUIET,
            ],
        ]
    )
    profit = found["strategies"].set_index("strategy")["mean_profit"].to_dict()
    assert profit == pytest.approx({"a": 0, "b": 40 * 30 - 450, "c": 0})
