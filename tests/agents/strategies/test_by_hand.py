"""Every shipped strategy on two buses, between which power is worth $20/MWh more at the load."""

import numpy as np
import pandas as pd
import pytest
from ftrsim import agents
from ftrsim.markets.hours import HourClasses
from ftrsim.sim import run
from running import TWO_CIRCUITS, matpower_text, small_market, write

MIRRORED = matpower_text([(1, 2, 0.1, 50)] * 2, [150, 0], [(1, 500, 30), (2, 500, 10)])
NO_BIDS = "id,source,sink,mw,price\n"
# Each one's settings, and the MW and price of its bid from the cheap bus to the load. The cheap
# unit makes 100 MW, of which hedgers cover half, at a tenth and two cents over the value.
SURE = ",belief_error:0,option_share:0"
EXPECTED = {
    "LoadHedger": ("", 50, 22.02),
    "GeneratorHedger": ("", 50, 22.02),
    "ConstraintHedger": (",tolerance:0", 50, 22.02),
    "SpreadSpeculator": ("", 25, 0.8 * 20),
    "Learner": ("", 25, 0.8 * 20),
    "FocusSpeculator": (",tolerance:0", 120, 0.8 * 20),  # 60 MW on each circuit
    "CvarOptimiser": ("", 50, 0.7 * 20),
    "Manipulator": ("", 200, 1.1 * 20),
    "HistoryTrader": (SURE, None, 20),
    "FundamentalTrader": (SURE, None, 20),
    "CounterflowSeller": (",belief_error:0", None, -20),  # on the opposite path
}
# The arbitrageur is worked in test_virtuals.py, and the gap trader in test_backtest.py. A policy
# does as its subclass says.
ELSEWHERE = {"RandomBidder", "Arbitrageur", "Policy", "Strategy", "GapTrader"}


def bids_of(name, settings="", *overrides, case=TWO_CIRCUITS, rivals=NO_BIDS, hours=96):
    agent = f"+agents.a={{_target_:ftrsim.agents.{name}{settings}}}"
    found = run([*small_market(case, rivals, hours), agent, "output.worst_case=false", *overrides])
    return found["bids"].query("holder == 'a'")


def test_no_shipped_strategy_is_left_out():
    shipped = {name for name in agents.__all__ if hasattr(getattr(agents, name), "bid")}
    assert shipped == {*EXPECTED, *ELSEWHERE}


@pytest.mark.slow
@pytest.mark.parametrize(("case", "cheap"), [(TWO_CIRCUITS, "1"), (MIRRORED, "2")], ids=["1", "2"])
@pytest.mark.parametrize("name", EXPECTED)
def test_a_strategy_bids_what_can_be_worked_by_hand(name, case, cheap):
    settings, mw, price = EXPECTED[name]
    bids = bids_of(name, settings, case=case)
    if name.endswith("Hedger"):  # the dear unit's trades need no right, and bid the margin alone
        bids = bids[bids["price"] > 0.02]
    if name == "CvarOptimiser":  # it also takes counterflow, if paid 30% more than that costs
        assert bids.query("price < 0")["price"].tolist() == pytest.approx([-1.3 * 20])
        bids = bids.query("price > 0")
    assert len(bids)
    assert (bids["source" if price > 0 else "sink"] == cheap).all()
    assert bids["price"].to_numpy() == pytest.approx(price, abs=1e-3)
    if mw:
        assert bids["mw"].sum() == pytest.approx(mw)


def test_the_random_bidder_knows_nothing():
    bids = bids_of("RandomBidder", ",paths:2000,budget:1e12")
    assert (bids["source"] == "1").mean() == pytest.approx(0.5, abs=0.05)
    assert abs(bids.groupby("source")["price"].mean()).max() < 2
    assert bids["price"].std() == pytest.approx(np.sqrt(2) * 10, rel=0.15)


@pytest.mark.parametrize(("floor", "mw"), [(0.01, 25), (0.1, 10), (1, 1)])
def test_a_budgeted_strategy_bids_for_what_its_credit_covers_at_the_floor(floor, mw):
    bids = bids_of("SpreadSpeculator", ",credit_limit:96", f"credit.floor={floor}")
    assert bids["mw"].sum() == pytest.approx(mw)


@pytest.mark.parametrize(("rival", "best"), [(17.5, 0.9), (9.5, 0.5)])
def test_the_learner_judges_an_on_peak_bid_by_on_peak_hours(rival, best):
    """The path pays $20 on peak, and nothing off peak. The best bid just beats the rival's."""
    times = pd.date_range("2024-12-01", "2025-02-07", freq="h", tz="UTC")
    is_peak = HourClasses.of_market("pjm").masks(times)["on_peak"]
    load = pd.DataFrame({"time": times, "total": np.where(is_peak, 150, 50)})
    bids = bids_of(
        "Learner",
        ",hour_class:on_peak",
        f"scenario.load={write('load.csv', load.to_csv(index=False))}",
        f"scenario.timezone={HourClasses.of_market('pjm').timezone}",
        "horizon.start=2025-01-01",
        "history.warmup_days=28",
        "calendar.auctions=[{name:monthly,term:month,rounds:[{lead_days:0,release:1}]}]",
        rivals=f"id,source,sink,mw,price,hour_class\nr,1,2,1000,{rival},on_peak\n",
        hours=24 * 36,
    )
    prices = bids.query("side == 'buy'")["price"].tolist()
    assert prices == pytest.approx([16, 20 * (0.8 + 0.3 * (best - 0.8))])
