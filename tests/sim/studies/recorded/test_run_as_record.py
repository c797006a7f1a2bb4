import numpy as np
import pandas as pd
import pytest
from ftrsim.agents import Bid
from ftrsim.sim import backtest, clear_auction, mark, run, settle
from running import QUIET, TRIANGLE, ftrsim, small_market, write

pytestmark = pytest.mark.slow
MARKETS = {
    "rts_gmlc": ["horizon.hours=1030", "calendar=ercot_like", "history.warmup_days=4"],
    "pjm5": [
        "scenario.case=pjm5",
        "horizon.hours=1500",
        "agents=field",
        "seed=3",
        "scenario.timezone=Asia/Tokyo",
    ],
}


class Tiny:
    """It bids on all that a view shows, and far from the margin, so that it sets no price."""

    def bid(self, view):
        random, points = view.random, view.points
        seen = (
            view.history.congestion.mean(axis=0).argmax()
            + len(view.auction_prices)
            + len(view.holdings)
        )
        for term in view.terms:
            for name in view.hour_classes.names:
                source, sink = points[
                    (seen + random.choice(len(points), 2, replace=False)) % len(points)
                ]
                kind = random.choice(view.hedge_types)
                yield Bid(
                    source, sink, 0.001, random.choice([-5000, 5000]), kind, "buy", name, term
                )


@pytest.mark.parametrize("case", MARKETS)
def test_a_tiny_bidder_gets_the_same_in_a_run_and_in_a_backtest_of_it(case):
    target = f"tiny._target_={__name__}.Tiny"
    found = run(
        [*MARKETS[case], f"agents.{target}", "output_dir=run", "output.worst_case=false", *QUIET]
    )
    tested = backtest(
        [
            "recorded.auctions=run",
            "strategies=none",
            f"strategies.{target}",
            f"seed={found.summary['seed']}",
            *QUIET,
        ]
    )
    inside = found["bids"].query("holder == 'tiny'").set_index("id")
    outside = tested["awards"].query("strategy == 'tiny'").set_index("id")
    same = ["source", "sink", "hour_class", "awarded_mw", "clearing_price"]
    pd.testing.assert_frame_equal(inside[same], outside[same], atol=1e-7, check_dtype=False)
    won = found["awards"].query("holder == 'tiny'").set_index("id")[["cost", "target_payment"]]
    assert (won.abs().sum() > 0.1).all()
    pd.testing.assert_frame_equal(won, outside.loc[won.index, won.columns], atol=1e-7)

    holders = found["holders"].set_index("holder")[["target_payments", "cost"]]
    settled = settle("run", "run")["holders"].set_index("holder")[["payment", "cost"]]
    assert settled.to_numpy() == pytest.approx(holders.loc[settled.index].to_numpy())
    real = tested["holders"].set_index("holder")[["target_payment", "cost"]]
    assert real.to_numpy() == pytest.approx(holders.loc[real.index].to_numpy())
    assert mark("run", "run", prices="run").summary["realised"] == pytest.approx(
        found.summary["target_payments"]
    )


def test_a_hubs_prices_are_its_buses_weighted():
    write("hubs.csv", "hub,bus,weight\nmid,1,1\nmid,3,3\n")
    found = run(
        [
            *small_market(TRIANGLE, "id,source,sink,mw,price\nb,1,mid,999,5\n"),
            "scenario.hubs=hubs.csv",
        ]
    )
    hub = found["hub_prices"].query("bus == 'mid'")
    assert list(hub) == list(found["prices"])
    assert hub["lmp"].tolist() == pytest.approx([40] * 4)
    price = found["auction_prices"].set_index("point")["price"]
    assert price["mid"] - price["1"] == pytest.approx(5)


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("is_dated", [True, False])
def test_an_auctions_awards_cost_sink_less_source(model, is_dated):
    random = np.random.default_rng(1)
    ends = np.array([random.choice(14, 2, replace=False) + 1 for _ in range(24)])
    bids = pd.DataFrame(ends, columns=["source", "sink"]).assign(
        id=range(24),
        mw=200,
        price=random.uniform(1, 9, 24),
        hour_class=["on_peak", "off_peak"] * 12,
    )
    if is_dated:
        bids = bids.assign(
            start=["2025-06-01"] * 12 + ["2025-07-01"] * 12,
            end=["2025-06-30"] * 12 + ["2025-07-31"] * 12,
        )
    found = clear_auction("auction14", bids, model=model)
    price = (
        found["auction_prices"]
        .astype({"start": str})
        .fillna("")
        .set_index(["hour_class", "start", "point"])["price"]
    )
    awards = found["awards"].astype({"start": str}).fillna("")
    by_node = [
        price[a.hour_class, a.start, a.sink] - price[a.hour_class, a.start, a.source]
        for a in awards.itertuples()
    ]
    assert np.abs(by_node).max() > 1
    assert by_node == pytest.approx(awards["clearing_price"].tolist(), abs=1e-6)


def test_an_undated_bid_takes_the_first_term_of_the_round_that_it_names():
    overrides = small_market(
        TRIANGLE, "id,source,sink,mw,price,round\nb,1,2,10,5,monthly 2020-02\n", 1440
    )
    awards = run([*overrides, "calendar=pjm_like"])["awards"]
    assert awards[["awarded_mw", "start"]].to_numpy().tolist() == [[10, pd.Timestamp("2020-02-01")]]


def test_a_run_in_which_nobody_bid_is_no_record_of_auctions():
    run(
        [
            "scenario=loop4",
            "scenario.bids=null",
            "scenario.held=null",
            "agents=none",
            "output_dir=run",
            *QUIET,
        ]
    )
    done = ftrsim("backtest", "recorded.auctions=run")
    assert (done.status, "has no auction prices" in done.err) == (2, True)
