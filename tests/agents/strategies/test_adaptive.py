"""The field that adapts: what its members believe, and when they come and go."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ftrsim.agents import Forward
from ftrsim.agents.strategies.adaptive import (
    AdaptiveFundamentalTrader,
    ElasticLoadHedger,
    OptionTrader,
)
from ftrsim.agents.views.auction_record import latest_prices, recent_returns
from ftrsim.agents.views.model_check import CheckedBelief
from ftrsim.markets.grid.rows import Binding
from ftrsim.markets.rights import Rights
from ftrsim.sim import run
from running import QUIET, TWO_CIRCUITS, matpower_text, write

RING = matpower_text(
    [(1, 2, 0.1, 90), (2, 3, 0.1, 90), (3, 4, 0.1, 90), (4, 1, 0.1, 90), (1, 3, 0.1, 70)],
    [0, 50, 170, 40],
    [(1, 500, 10), (2, 100, 25), (3, 500, 40)],
)
ACROSS = Rights.of(id=["obligation", "option"], source=0, sink=1, mw=1.0, is_option=[False, True])


class Watcher:
    views = None

    def bid(self, view):
        self.views[view.round] = view
        return []


def market(*overrides, case=TWO_CIRCUITS, folder="out"):
    plain = "dam=dc events=scripted output.worst_case=false horizon.hours=2184"
    given = f"scenario.case={write('case.m', case)}", f"output_dir={folder}"
    return run([*plain.split(), *given, *QUIET, *overrides])


def views(*overrides, **more):
    Watcher.views = {}
    watcher = f"+agents.w._target_={__name__}.Watcher"
    return market("agents=none", watcher, *overrides, **more), Watcher.views


@pytest.fixture
def view():
    """Bus 2 has been $20 dearer than bus 1 in every hour, and the model says the same."""
    return views()[1]["monthly 2020-03"]


def with_prices(view, past=1.0, modelled=1.0, noise=0.0):
    """Scale the past's prices and the model's, and have the model's worlds differ by `noise`."""
    history = replace(view.history, congestion=view.history.congestion * np.reshape(past, (-1, 1)))
    forward = view.run_forward()
    factor = modelled * (1 + noise * (forward.world[:, None] % 2 * 2 - 1))
    ahead = replace(forward, congestion=factor * forward.congestion)
    back = Forward(history.times, np.zeros(0), modelled * view.history.congestion, Binding.empty())
    return replace(view, history=history, _model=lambda *_: ahead, _run_back=lambda: back)


def belief(view, doubt=1.0):
    return CheckedBelief(view, view.terms[0], "24h", doubt)


def test_a_model_that_has_been_too_high_is_scaled_to_what_happened(view):
    assert belief(view).values(ACROSS) == pytest.approx([20, 20])
    assert belief(with_prices(view, modelled=1.5)).values(ACROSS) == pytest.approx(20, rel=0.01)


def test_a_model_that_has_been_far_out_loses_its_trust(view):
    weather = np.random.default_rng(0).uniform(0.5, 1.5, len(view.history.times) // 24).repeat(24)
    right, wrong = (belief(with_prices(view, weather, size, 0.05)) for size in (1.0, 10.0))
    assert right.trust > 0.3
    assert wrong.trust < 0.01
    assert wrong.values(ACROSS) == pytest.approx(20, rel=0.1)
    assert belief(with_prices(view, weather, 1.0, 0.05), doubt=4).trust < right.trust


def test_congestion_that_the_model_never_shows_is_believed_if_it_is_common(view):
    assert belief(with_prices(view, modelled=0.0)).values(ACROSS) == pytest.approx([20, 20])


def test_a_few_extreme_hours_prove_little(view):
    past = np.ones(len(view.history.times))
    past[-10:] = 500
    spiked = with_prices(view, past)
    assert np.diff(spiked.history.congestion[:, :2]).mean() > 50
    assert belief(spiked).values(ACROSS) == pytest.approx([20, 20])


def test_an_option_that_never_paid_is_worth_its_share_of_what_one_world_alone_showed(view):
    forward = view.run_forward()
    once = replace(forward, congestion=forward.congestion * (forward.world == 0)[:, None])
    rare = replace(view, history=replace(view.history), _model=lambda *_: once)
    both_ways = Rights.of(id=["to", "fro"], source=[0, 1], sink=[1, 0], mw=1.0, is_option=True)
    assert belief(rare).unseen_value(both_ways) == pytest.approx(20 / 8 / 2, rel=0.01)
    sinks = {bid.sink for bid in OptionTrader().bid(rare)}
    assert sinks == {"1", "2"}


def test_past_auctions_show_their_prices_and_returns_and_draw_entrants_in():
    rows = "1,x,1,2,60,5,option,monthly 2020-02\n2,y,1,2,50,25,obligation,monthly 2020-02\n"
    write("bids.csv", f"id,holder,source,sink,mw,price,hedge_type,round\n{rows}")
    seen = views("scenario.bids=bids.csv", "horizon.hours=2900", "arr.enabled=false")[1]
    early, late = seen["monthly 2020-02"], seen["monthly 2020-04"]
    assert (late.past_awards.holder == "").all()
    assert (late.past_awards.id == "").all()
    assert late.past_awards.mw.tolist() == pytest.approx([50, 50])
    february = early.terms[0]
    assert np.diff(latest_prices(late, february, "24h")[:2]) == pytest.approx(5)
    assert recent_returns(late) == pytest.approx({"options": 3, "flow": 3, "counterflow": 0})

    def enters(view, hurdle):
        return bool(list(OptionTrader(enters_at=hurdle).bid(view)))

    assert [enters(early, 0.1), enters(late, 2.9), enters(late, 3.1)] == [False, True, False]


def test_a_trader_who_has_lost_half_its_capital_buys_no_more_even_if_it_recovers(view):
    trader = AdaptiveFundamentalTrader(capital=1e6)
    buys = [bool(list(trader.bid(replace(view, profit=p)))) for p in (-4.9e5, -5.1e5, 1e5)]
    assert buys == [True, False, False]


def test_a_hedger_buys_less_as_the_price_rises(view):
    bids = ElasticLoadHedger(share=0.4, premium=0.1, margin=0).bid(view)
    bids = [bid for bid in bids if bid.source == "1"]
    assert [bid.price for bid in bids] == pytest.approx([22, 21, 20, 19])
    assert len({round(bid.mw, 6) for bid in bids}) == 1


@pytest.mark.slow
def test_a_members_bids_do_not_depend_on_who_else_is_there():
    def bids(count):
        given = "agents=adaptive_field", "calendar=single", f"agents.field.participants={count}"
        found = market(*given, "events.noise.load=0.1", "horizon.hours=96", case=RING, folder=count)
        table = found["bids"][found["bids"]["holder"].isin(["history_1", "option_1"])]
        return table[["id", "source", "sink", "mw", "price"]].reset_index(drop=True)

    few = bids(8)
    assert few["id"].str.startswith("option_1").any()
    pd.testing.assert_frame_equal(few, bids(30))


@pytest.mark.slow
def test_only_the_full_model_prices_in_the_cost_of_running_at_a_minimum():
    write("units.csv", "id,min_mw,no_load_cost\n2,40,5000\n")  # $10/MWh more at its 500 MW

    def spreads(model):
        given = "dam.commitment=fast dam.pricing=relaxed dam.reserves=false horizon.hours=48"
        more = "scenario.units=units.csv", "calendar=single", f"forward.model={model}"
        view = views(*given.split(), *more, folder=model)[1]["annual 2020-01"]
        back = view.run_back()
        assert back.times.isin(view.history.times).all()
        assert len(back.times) == len(view.history.times) // 3
        runs = view.history, back, view.run_forward()
        return [np.diff(each.congestion[:, :2]).mean() for each in runs]

    assert spreads("simple") == pytest.approx([30, 20, 20])
    assert spreads("full") == pytest.approx([30, 30, 30])


@pytest.mark.slow
def test_the_holders_table_shows_who_lost_half_their_capital_and_left():
    surprise = "events.script=[{kind:load,bus:2,value:50,start:0}]"  # which ends all congestion
    found = market("agents=adaptive_field", "agents.field.mix={hedgers:0,history:0.6}", surprise)
    traders = found["holders"].dropna(subset="capital").set_index("holder")
    gone = traders[traders["left"] != ""]
    assert len(gone) > 0
    assert (gone["profit"] < -gone["capital"] / 2).all()
    assert (traders["entered"] == "").any()
    buys = found["bids"].query("side == 'buy'")
    assert not (buys["round"] == buys["holder"].map(gone["left"])).any()


def with_spike(view, worlds):
    """Four hours in each of these worlds have a hundred times the usual prices."""
    forward = view.run_forward()
    factor = np.ones(len(forward.world))
    for world in worlds:
        factor[np.flatnonzero(forward.world == world)[:4]] = 100
    spiked = replace(forward, congestion=forward.congestion * factor[:, None])
    return replace(view, history=replace(view.history), _model=lambda *_: spiked)


def test_the_models_extreme_hours_count_only_if_a_second_world_has_their_like(view):
    assert belief(with_spike(view, [3])).values(ACROSS) == pytest.approx([20, 20])
    twice = with_spike(view, [3, 5])
    mean = np.diff(twice.run_forward().congestion[:, :2]).mean()
    assert mean > 25
    assert belief(twice).values(ACROSS) == pytest.approx([mean, mean])


def test_a_trader_whose_drawing_leans_on_the_extreme_worlds_is_the_less_sure(view):
    twice = with_spike(view, [3, 5])
    drawn = [
        CheckedBelief(twice, view.terms[0], "24h", random=np.random.default_rng(seed))
        for seed in range(40)
    ]
    boldest = max(drawn, key=lambda each: each.values(ACROSS)[0])
    plain = belief(twice).standard_error(ACROSS)[0]
    assert boldest.standard_error(ACROSS)[0] > 1.5 * plain
    assert min(each.standard_error(ACROSS)[0] for each in drawn) >= plain - 1e-9


def test_a_past_that_was_lucky_in_the_model_too_does_not_move_even_a_doubter(view):
    history = view.history
    weather = np.random.default_rng(0).uniform(0.8, 2, len(history.times) // 24).repeat(24)
    came = history.congestion * weather[:, None]
    back = Forward(history.times, np.zeros(0), came, Binding.empty())
    lucky = replace(view, history=replace(history, congestion=came), _run_back=lambda: back)
    doubter = belief(lucky, doubt=1e20)
    assert doubter.trust < 0.01
    assert np.diff(came[:, :2]).mean() > 26
    assert doubter.values(ACROSS) == pytest.approx([20, 20])
