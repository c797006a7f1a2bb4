import shutil
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.agents import Bid
from ftrsim.markets import InputError
from ftrsim.sim import diff, export, figures, load_results
from records import AWARDS, CLASSES, beside, hourly, write_auction, write_monthly, write_prices
from records import tested as backtest
from running import ftrsim, write

BIDS = "id,source,sink,mw,price,start,end,hour_class,hedge_type,holder\n"
SEEN = []


class Watcher:
    def bid(self, view):
        SEEN.append(view)
        return [Bid("A", "B", 1, 99)]


class Reads:
    def __init__(self, what):
        self.what = what

    def bid(self, view):
        {
            "branches": lambda: view.network.branches,
            "load": lambda: view.history.load_mw.sum(),
            "array": lambda: np.asarray(view.history.dispatch_mw),
            "notices": lambda: len(view.notices),
            "forward": view.run_forward,
        }[self.what]()


@pytest.fixture
def market():
    hours = hourly()
    write_prices(hours)
    return hours, write_monthly()


def replayed(rows, *overrides):
    write("bids.csv", BIDS + rows)
    found = backtest("strategies=none", "scenario.bids=bids.csv", *overrides)
    return found, found["awards"].query("strategy == 'ann'")


def watched(*overrides):
    SEEN.clear()
    backtest("strategies=none", f"strategies.w._target_={__name__}.Watcher", *overrides)
    return {view.round: view for view in SEEN}


def test_price_against_payment_is_that_of_listing_every_path(market):
    hours, auctions = market
    found = backtest("strategies=none")
    paths = pd.DataFrame(
        (len(own), price[b] - price[a], (own[b] - own[a]).mean())
        for prices in auctions.values()
        for (month, tou), price in prices.iterrows()
        for own in [hours[(hours["month"] == month) & (hours["tou"] == tou)]]
        for a, b in permutations("ABCD", 2)
        if price[b] > price[a]
    )
    assert [
        found.summary[f"paths_{name}"] for name in ("cost", "payment", "correlation")
    ] == pytest.approx([paths[0] @ paths[1], paths[0] @ paths[2], paths[1].corr(paths[2])])
    for table in ("auctions", "months", "hour_classes"):
        assert found[table]["cost"].sum() == pytest.approx(found.summary["paths_cost"])
    row = found["points"].set_index(["auction", "point", "hour_class"]).loc["M3", "B", "off_peak"]
    own = hours.query("month == '2025-03' and tou == 'Off-peak'")["B"]
    assert row.tolist() == ["2025-03", 247, auctions["M3"]["B"].iloc[2], pytest.approx(own.mean())]
    path = found["paths"].set_index(["source", "sink"]).loc["A", "D"]
    assert path["payment"] == pytest.approx(hours.query("month > '2025-01'").eval("D - A").sum())
    assert not len(found["strategies"])


def test_a_strip_costs_the_hour_weighted_mean_and_wins_at_or_above_it():
    hours = hourly()
    write_prices(hours)
    price = write_auction("Half", "20250120", ["2025-02", "2025-03"]).eval("B - A")
    own = hours.query("'2025-02' <= month <= '2025-03'")
    mean = float(np.average(price, weights=own.groupby(["month", "tou"]).size()[price.index]))
    rows = (
        f"{k},A,B,2,{mean + margin},2025-02-01,2025-03-31,24h,obl,ann\n"
        for k, margin in enumerate((0, -1e-6))
    )
    found, awards = replayed("".join(rows), "recorded.fee=0.5")
    assert awards["awarded_mw"].tolist() == [2, 0]
    assert awards["clearing_price"].tolist() == pytest.approx([mean, mean])
    cost, paid = 2 * len(own) * mean, 2 * own.eval("B - A").sum()
    ann = found["strategies"].set_index("strategy").loc["ann"]
    assert ann[
        ["cost", "target_payment", "profit_after_fees", "fill_rate"]
    ].tolist() == pytest.approx([cost, paid, paid - cost - len(own), 0.5])


def test_the_cap_holds_in_each_hour_however_the_bids_are_cut_up(market):
    term = "2025-02-01,2025-02-28"
    rows = f"1,A,B,30,99,{term},24h,obl,ann\n2,A,B,10,99,{term},on_peak,obl,ann\n"
    rows += f"3,A,C,20,99,{term},on_peak,obl,ann\n4,A,C,20,99,{term},off_peak,obl,ann\n"
    found, awards = replayed(rows, "recorded.max_mw=20")
    assert awards["awarded_mw"].tolist() == [15, 5, 20, 20]
    assert any("cap of 20 MW" in note for note in found.summary["notes"])


def test_a_credit_limit_cuts_what_is_won(market):
    SEEN.clear()
    entry = f"strategies.w={{_target_:{__name__}.Watcher,credit_limit:336}}"
    found = backtest("strategies=none", entry, "credit.floor=500")
    assert found["awards"].query("strategy == 'w'")["awarded_mw"].iloc[0] == pytest.approx(1e-3)


def test_an_option_wins_only_where_it_is_quoted_and_real_holders_are_settled(market):
    hours, auctions = market
    price = auctions["M2"].eval("B - A").iloc[0]
    term = "02/01/2025,02/28/2025,PeakWD"
    beside(
        "M2",
        "MarketResults",
        f"{AWARDS}1,X,OPT,BUY,A,B,{term},3,7\n2,Y,OBL,SELL,A,B,{term},4,{price}\n3,Y,OBL,BUY,A,Z,{term},1,1\n",
    )
    rows = (f"{sink},A,{sink},5,99,2025-02-01,2025-02-28,on_peak,option,ann\n" for sink in "BC")
    found, awards = replayed("".join(rows))
    spread = hours.query("month == '2025-02' and tou == 'PeakWD'").eval("B - A")
    assert awards["awarded_mw"].tolist() == [5, 0]
    assert awards.iloc[0][["cost", "target_payment", "market_mw"]].tolist() == pytest.approx(
        [5 * 7 * 320, 5 * spread.clip(0).sum(), 3]
    )
    assert found["strategies"].set_index("strategy")["share_beyond_market"]["ann"] == pytest.approx(
        0.4
    )
    assert dict(found["holders"][["holder", "profit"]].to_numpy()) == pytest.approx(
        {"X": 3 * (spread.clip(0) - 7).sum(), "Y": -4 * (spread - price).sum()}
    )


def test_drawdown_and_the_difference_follow_from_the_months(market):
    found = backtest()
    months = found["strategy_months"].set_index(["strategy", "month"])
    table = found["strategies"].set_index("strategy")
    assert (table["mwh"] > 0).all()
    for name, row in table.iterrows():
        so_far = np.append(0, months.loc[name, "profit_after_fees"].cumsum())
        assert row["drawdown"] == pytest.approx((np.maximum.accumulate(so_far) - so_far).max())
        control = table.loc["random_bidder", "profit_per_mwh"] * row["mwh"]
        assert row["difference"] == pytest.approx(so_far[-1] - control, abs=1e-6)
        assert row["difference_ci_low"] <= row["difference"] <= row["difference_ci_high"]


def test_the_gap_trader_buys_what_auctions_have_underpriced():
    hours = hourly()
    hours["A"] -= 20
    write_prices(hours)
    write_monthly()
    awards = backtest()["awards"].query("strategy == 'gap_trader'")
    assert set(awards["auction"]) == {"M6"}  # the first to close after three months are over
    assert awards.iloc[:3][["source", "awarded_mw"]].to_numpy().tolist() == [["A", 25]] * 3


def test_a_view_has_the_prices_before_the_close_and_the_auctions_posted_before_it(market):
    hours, auctions = market
    write_auction("Long", "20250305", ["2025-06"])  # its bids close on 18 February
    views = watched()
    view = views["M4"]
    assert view.now == pd.Timestamp("2025-03-05", tz="America/Chicago")
    assert (
        view.history.congestion.tolist()
        == hours[:"2025-03-04"][list(view.points)].to_numpy().tolist()
    )
    assert view.auction_prices["auction"].unique().tolist() == ["M2", "M3"]
    assert views["M5"].auction_prices["auction"].unique().tolist() == ["M2", "M3", "Long", "M4"]
    assert views["Long"].past_bids["round"].tolist() == ["M2"]  # M3 is not posted until the 20th
    assert len(views["Long"].holdings) == 1
    february = hours.query("month == '2025-02'")
    cost = february.groupby("tou").size() @ auctions["M2"].eval("B - A")["2025-02"]
    assert view.profit == pytest.approx(february.eval("B - A").sum() - cost)
    with pytest.raises(ValueError, match="read-only"):
        view.history.congestion[0, 0] = 0


@pytest.mark.slow
@pytest.mark.parametrize("change", ["other prices", "no later files", "a new node"])
def test_no_later_price_or_auction_changes_an_earlier_bid(change):
    line_up = [
        "strategies.trader={_target_:ftrsim.agents.HistoryTrader,credit_limit:2e5}",
        "strategies.seller={_target_:ftrsim.agents.CounterflowSeller,reads_notices:false}",
    ]
    hours = hourly(after="2025-09-01")
    write_prices(hours)
    write_monthly(range(2, 9))
    write_auction("Long", "20250610", ["2025-07", "2025-08"])  # open when M7's bids close
    before = backtest(*line_up)["awards"]

    nodes = "ABCD0" if change == "a new node" else "ABCD"
    later = hourly(1, nodes, after="2025-09-01")["2025-06-05":]
    write_prices(
        pd.concat([hours[:"2025-06-04"], later[: 0 if change == "no later files" else None]])
    )
    shutil.rmtree("auctions/M8_20250720")
    write_auction("Long", "20250610", ["2025-07", "2025-08"], seed=1)
    write_monthly([7], seed=1)
    if change != "no later files":
        write_monthly([8], seed=1, nodes=nodes)
    after = backtest(*line_up)["awards"]

    bids = [table.query("auction != 'M8'").loc[:, :"step"] for table in (before, after)]
    assert bids[0].query("auction == 'M7'")["strategy"].nunique() == 7
    pd.testing.assert_frame_equal(*bids, check_exact=True)
    assert not before["clearing_price"].equals(after["clearing_price"])


def test_a_replayed_bid_waits_for_a_round_that_is_not_yet_posted(market):
    write_auction("Long", "20250310", ["2025-04"])  # closes before M4, and is posted after that
    _, awards = replayed("b,A,B,1,99,2025-04-01,2025-04-30,24h,obl,ann\n")
    assert awards[["auction", "awarded_mw"]].to_numpy().tolist() == [["Long", 1]]


@pytest.mark.parametrize(
    "entry",
    [
        f"{__name__}.Reads,what:{what}"
        for what in ("branches", "load", "array", "notices", "forward")
    ]
    + [
        f"ftrsim.agents.{name}"
        for name in ("LoadHedger", "GeneratorHedger", "FocusSpeculator", "FundamentalTrader")
    ],
)
def test_whatever_needs_a_grid_says_so(market, entry):
    with pytest.raises(InputError, match=r"^agent x in round M2: it needs a grid, for"):
        backtest("strategies=none", f"strategies.x={{_target_:{entry}}}")


def test_a_month_that_is_not_over_and_nodes_without_prices_are_left_out_and_named(market):
    write_prices(market[0][:"2025-06-20"].drop(columns="D"))
    found, awards = replayed("b,A,B,1,99,2025-06-01,2025-06-30,24h,obl,ann\n")
    notes = " ".join(found.summary["notes"])
    assert "2025-06-20: 2025-06." in notes
    assert "1 of the auctions' 4 points (D)" in notes
    assert found["months"]["month"].max() == "2025-05"
    assert awards[["cost", "target_payment"]].to_numpy().tolist() == [[0, 0]]
    assert awards["unsettled_cost"].sum() == pytest.approx(720 * awards["clearing_price"].sum())


def test_the_horizon_picks_the_auctions_to_bid_in_but_hides_no_earlier_one(market):
    views = watched("horizon.start=2025-04-01", "horizon.end=2025-05-31")
    assert list(views) == ["M4", "M5"]
    assert views["M4"].auction_prices["auction"].nunique() == 2
    assert load_results("outputs/backtest")["months"]["month"].tolist() == ["2025-04", "2025-05"]


def test_a_months_price_is_followed_from_auction_to_auction(market):
    hours, auctions = market
    early = write_auction("Long", "20250120", ["2025-05", "2025-06"])
    moves = backtest("strategies=none")["price_moves"].query("month == '2025-06'")
    weights = hours.query("month == '2025-06'").groupby("tou").size()[list(CLASSES)] / 720
    prices = [weights @ each.loc["2025-06"] for each in (early, auctions["M6"])]
    pairs = [(a, b) for a, b in permutations("ABCD", 2) if sum(prices)[b] > sum(prices)[a]]
    assert moves["months_ahead"].tolist() == [5, 1]
    assert moves["price"].tolist() == pytest.approx(
        [np.mean([p[b] - p[a] for a, b in pairs]) for p in prices]
    )


@pytest.mark.slow
def test_the_command_reports_repeats_sweeps_and_exports(market):
    write_auction("=Long<b>", "20250120", ["2025-05", "2025-06"])
    files = ["recorded.auctions=[auctions]", "recorded.prices=prices.csv"]
    done = ftrsim("backtest", *files, "strategies=controls", "--out", "one")
    assert "what paths were worth. Among" in done.out
    assert "Long<b>" not in Path("one/report.html").read_text()
    assert {"months", "moves", "profit_so_far", "drawdown", "differences"} <= figures("one").keys()
    assert ftrsim("backtest", "one/config.yaml", "--out", "again").status == 0
    pd.testing.assert_frame_equal(*(load_results(name)["strategies"] for name in ("one", "again")))
    assert not diff("one", "again")["items"]["difference"].any()
    assert (
        ftrsim("backtest", "-m", "one/config.yaml", "recorded.fee=0,1", "--out", "sweep").status
        == 0
    )
    assert (load_results("sweep")["items"].query("result == '1'")["difference"] < 0).all()
    assert export("one", "one.xlsx").exists()
    assert ftrsim("backtest", *files, "strategies=none", "--out", "alone").status == 0
    assert ftrsim("backtest", "alone/config.yaml", "--out", "alone").status == 0
    assert not len(load_results("alone")["strategies"])
