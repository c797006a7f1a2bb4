"""Answers that books in balance can still get wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.sim import load_results, montecarlo, run
from running import QUIET, TRIANGLE, TWO_CIRCUITS, ftrsim, matpower_text, small_market, write

JANUARY = ["horizon.hours=744", "events=none", *QUIET]
NO_AUCTIONS = [*JANUARY, "agents=none", "calendar=none"]
TWO_HOLDERS = "id,source,sink,mw,holder\na,303,309,200,ann\nb,122,zone 1,300,bob\n"
RANDOM_BIDDER = "+agents.r={_target_:ftrsim.agents.RandomBidder,paths:100,mw:100}"


def paid(held, *overrides):
    found = run([*NO_AUCTIONS, f"scenario.held={write('held.csv', held)}", *overrides])
    return found["holders"].set_index("holder")["target_payments"]


@pytest.mark.slow
@pytest.mark.parametrize("bidder", [[], [RANDOM_BIDDER]])
def test_a_grid_where_nothing_happens_is_funded(bidder):
    summary = run([*JANUARY, *bidder]).summary
    assert summary["target_payments"] > 0.5 * summary["congestion_rent"]
    assert summary["shortfall"] < 0.001 * summary["congestion_rent"]


@pytest.mark.slow
def test_what_the_reference_moves_is_reported_and_is_a_cause_apart_from_losses():
    held = write("held.csv", "id,source,sink,mw\na,303,309,900\n")
    oversold = [*NO_AUCTIONS, "horizon.hours=168", f"scenario.held={held}"]
    usual, chosen = (run([*oversold, f"settlement.reference={name}"]) for name in ("load", "101"))
    assert usual.summary["reference_transfer"] == 0
    assert chosen.summary["reference_transfer"] == pytest.approx(
        chosen.summary["congestion_rent"] - usual.summary["congestion_rent"]
    )
    before, after = (
        found["attribution"].pivot_table("dollars", "time", "cause", "sum", fill_value=0)
        for found in (usual, chosen)
    )
    both = before.index.intersection(after.index)
    more = chosen["hours"].set_index("time") - usual["hours"].set_index("time").astype(float)
    assert "choice of reference" not in before
    assert more["shortfall"][both].abs().sum() > 100
    assert after["choice of reference"][both].tolist() == pytest.approx(
        more["shortfall"][both].tolist(), abs=1e-4
    )
    assert after["losses and AC effects"][both].tolist() == pytest.approx(
        before["losses and AC effects"][both].tolist(), abs=1e-4
    )


@pytest.mark.slow
def test_under_the_papers_ranking_a_tiny_right_moves_other_holders_money():
    """The example of docs/market-model.md."""
    assert paid(TWO_HOLDERS)["bob"] == pytest.approx(409_756, abs=1)
    assert paid(TWO_HOLDERS + "c,309,303,0.001,cy\n")["bob"] == pytest.approx(184_018, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["obligation", "option"])
def test_ranked_by_mw_it_does_not(kind):
    held = TWO_HOLDERS.replace("holder\n", "holder,hedge_type\n")
    held = held.replace("ann\n", f"ann,{kind}\n").replace("bob\n", f"bob,{kind}\n")
    alone = paid(held, "settlement.rank_by=mw")
    for path in ("309,303", "zone 1,122", "207,317"):
        gamed = paid(held + f"c,{path},0.001,cy,obligation\n", "settlement.rank_by=mw")
        assert gamed[["ann", "bob"]].tolist() == pytest.approx(alone.tolist(), rel=1e-4)


SPY = """
import numpy as np
from ftrsim.agents import Bid
class Spy:
    def bid(self, view):
        np.savez('seen.npz', congestion=view.history.congestion, load=view.history.load_mw,
                 dispatch=view.history.dispatch_mw, capacity=view.generators.max_mw)
        return [Bid('5', '4', 50, 100), Bid('2', '3', 10, 100)]
"""


def spy_on(*overrides):
    """Return a run on five buses, and what an agent saw in its one real round."""
    write("spy.py", SPY)
    market = ["scenario=pjm5", "dam=dc_losses", "calendar=single", "+agents.spy._target_=spy.Spy"]
    return run([*market, *overrides, *QUIET]), dict(np.load("seen.npz"))


@pytest.mark.parametrize("reference", ["max-min", "max-total", "uniform", "5", "load"])
def test_the_warm_up_is_split_at_the_reference_that_pays(reference):
    """Every hour is alike here, so the past should show the very prices that are paid."""
    found, seen = spy_on(f"settlement.reference={reference}", "scenario.held=null")
    congestion = found["prices"]["congestion"].to_numpy()[-5:]
    assert seen["congestion"][-1, :5] == pytest.approx(congestion, abs=1e-6)


def series(name, column, mw):
    times = pd.date_range("2025-03-03", periods=len(mw), freq="h")
    return f"scenario.{name}=" + write(
        f"{name}.csv", pd.DataFrame({"time": times, column: mw}).to_csv(index=False)
    )


@pytest.mark.slow
def test_an_auction_cannot_know_the_load_of_later_weeks():
    market = ["scenario=pjm5", "dam=dc_losses", "agents=default", "calendar=single", *QUIET]
    flat, rising = (
        run([*market, series("load", "total", [600] * 336 + [later] * 336)])
        for later in (600, 1000)
    )
    assert rising.summary["congestion_rent"] > 10 * flat.summary["congestion_rent"]
    assert rising.summary["auction_revenue"] == flat.summary["auction_revenue"]
    pd.testing.assert_frame_equal(rising["bids"], flat["bids"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("horizon", "loads", "says"),
    [
        (["horizon.start=2025-03-05"], {500, 600}, "days before the horizon"),
        ([], {500}, "first day"),
        (["horizon.hours=24"], {900}, "case's own load"),
    ],
)
def test_the_warm_up_takes_a_users_past_or_first_day_or_the_cases_load(horizon, loads, says):
    days = np.repeat([500, 600, *range(700, 900, 10)], 24)
    found, seen = spy_on(series("load", "total", days), *horizon, "output_dir=out")
    assert set(seen["load"].sum(axis=1).round()) == loads
    assert says in found.summary["warm_up"]
    assert says in ftrsim("run", "--config-dir", "out", "--config-name", "config").out


@pytest.mark.slow
@pytest.mark.parametrize(("name", "column"), [("load", "total"), ("availability", "5")])
def test_nothing_that_an_agent_sees_depends_on_a_series_hours_to_come(name, column):
    (_, calm), (_, wild) = (
        spy_on(series(name, column, [500] * 24 + [later] * 144), "scenario.responsive_share=0.1")
        for later in (500, 590)
    )
    for key, values in calm.items():
        assert np.array_equal(values, wild[key]), key


def test_a_tcsc_is_not_sited_by_congestion_to_come():
    market = [f"scenario.case={write('case.m', TRIANGLE)}", "dam=dc", "agents=none", "events=none"]
    found = run([*market, series("load", "3", [60] * 24 + [150] * 300), "events.tcsc.count=1"])
    assert found["events"].empty
    assert "only 0 could be sited" in found.summary["idle_settings"][0]


@pytest.mark.slow
def test_arr_value_that_the_auction_cannot_cover_is_reported():
    held = write("held.csv", "id,source,sink,mw\na,303,309,250\nb,317,318,300\n")
    shown = ftrsim(
        "run", *JANUARY, "dam=dc", "~agents.speculator", f"scenario.held={held}", "output_dir=out"
    )
    found = load_results("out")
    worth = (found["arrs"]["mw"] * found["arrs"]["price"]).sum() * 744
    credits = found["holders"]["arr_credits"].sum()
    assert (worth, credits) == pytest.approx((3.54e6, 1.40e6), abs=5e3)
    assert found.summary["arr_unpaid"] == pytest.approx(worth - credits)
    assert "fell $2.14 million short of the value of load's ARRs" in shown.out


@pytest.mark.slow
def test_self_scheduled_rights_are_among_the_awards():
    found = run([*JANUARY, "dam=dc", "arr.self_schedule=0.5"])
    awards = found["awards"]
    assert found.summary["auction_revenue"] == pytest.approx(4.13e6, abs=5e3)
    assert awards["cost"].sum() == pytest.approx(found.summary["auction_revenue"])
    assert awards["awarded_mw"][awards["self_scheduled"]].sum() == pytest.approx(
        found["arrs"]["mw"].sum() / 2
    )


def test_self_scheduled_rights_never_oversell_what_earlier_rounds_left():
    """Held counterflow makes room for 150 MW of ARRs, and the first round sells some of it."""
    case = matpower_text([(1, 2, 0.1, 100)], [0, 150], [(1, 500, 10), (2, 500, 30)])
    held = write("held.csv", "id,source,sink,mw\nback,2,1,50\n")
    market = small_market(case.replace(" 150 ", " 400 "), "id,source,sink,mw,price\nb,1,2,900,5\n")
    rounds = "[{lead_days:9,release:0.9},{lead_days:8,release:1}]"
    found = run(
        [
            *market,
            "calendar=pjm_like",
            f"scenario.held={held}",
            "arr.enabled=true",
            "arr.self_schedule=1",
            f"calendar.auctions=[{{term:year,rounds:{rounds}}}]",
        ]
    )
    assert found["awards"]["self_scheduled"].any()
    assert found.summary["shortfall"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_no_winner_of_a_loss_allocating_round_pays_more_than_it_bid():
    found = run(
        [*JANUARY, "horizon.hours=168", "dam=dc", "auction=ac_loss_allocating", "calendar=single"]
    )
    won = found["awards"].merge(found["bids"][["id", "price"]], on="id")
    assert len(won) == 34
    assert (won["compensation_mw"] > 0).all()
    assert (won["cost"] <= won["price"] * won["awarded_mw"] * won["hours"] + 1e-6).all()


@pytest.mark.slow
def test_rent_of_hours_priced_by_a_penalty_is_reported_and_said():
    """In one hour 100 MW cross to a bus that sheds load at $2,000, from one at $10."""
    spike = "events.script=[{kind:load,bus:2,value:700,start:1,hours:1}]"
    market = [*small_market(TWO_CIRCUITS, "id,source,sink,mw,price\n"), "scenario.bids=null"]
    market += ["dam.penalties.overload=1e5", "output.report=true"]
    assert "penalty" not in ftrsim("run", *market).out
    shown = ftrsim("run", *market, spike).out
    assert load_results("out").summary["penalty_rent"] == pytest.approx(199_000)
    said = "Penalties set the prices of 1 hour: 100 MWh of load went unserved."
    assert said in shown
    assert shown.startswith("Most of the rent, 97%,")
    assert said in Path("out/report.html").read_text(encoding="utf-8")
    study = montecarlo([*market, spike, "replications=2", "workers=1", "output_dir=study"])
    assert study.summary["penalty_rent"]["estimate"] == pytest.approx(199_000)
    assert "Most of the rent, 97%," in Path("study/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ["dc", "dc_losses", "ac"])
@pytest.mark.parametrize("event", ["kind:load,bus:4,value:2000", "kind:derate,branch:1,value:0.01"])
def test_every_model_flags_the_hours_in_which_it_gave_way(model, event):
    overrides = ["scenario=pjm5", "horizon.hours=2", f"dam={model}", "dam.penalties.overload=200"]
    hours = run([*overrides, f"events.script=[{{{event},start:1}}]", *QUIET])["hours"]
    assert hours["penalty_priced"].tolist() == [False, True]


def test_a_bid_that_only_the_mock_auction_refuses_does_not_stop_the_run():
    write(
        "shy.py",
        "from ftrsim.agents import Bid\n"
        "class Shy:\n"
        "    calls = 0\n"
        "    def bid(self, view):\n"
        "        Shy.calls += 1\n"
        "        return [Bid('1', '4', 1, 500, side='sell' if Shy.calls == 1 else 'buy')]\n",
    )
    overrides = ["scenario=pjm5", "calendar=single", "agents=none", "horizon.hours=24"]
    results = run([*overrides, "+agents.shy._target_=shy.Shy", *QUIET])
    assert results["awards"]["awarded_mw"].tolist() == pytest.approx([1])
