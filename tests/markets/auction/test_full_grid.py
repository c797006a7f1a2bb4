"""Rounds in which the rights already held fill the limits, under hard limits and soft ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets.auction.auction_round import Collateral
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.rights import Rights
from ftrsim.sim import clear_auction, load_results
from grids import seeds
from hypothesis import given, settings
from random_auctions import plain_lp, random_auction, use_method
from running import TWO_CIRCUITS, ftrsim, matpower_text, small_market, write
from scipy.optimize import linprog
from seeded_auctions import FULL_GRIDS, Rounds, seeded_auction


def second_round(seed):
    """A random auction whose first round sold more than its second releases."""
    random = np.random.default_rng(seed)
    auction, bids = random_auction(random)
    buys = bids.take(~bids.is_sale)
    first = buys.changed(id="first" + buys.id, price=random.uniform(1, 9, len(buys)))
    won = first.as_rights().changed(mw=clear_dc(replace(auction, release=1.0), first).awarded_mw)
    holder = random.choice(["short", "rich"], len(bids))
    bids = bids.changed(holder=np.where(bids.is_sale, bids.holder, holder))
    collateral = Collateral(random.uniform(1, 5, len(bids)) * ~bids.is_sale, {"short": 60.0})
    held = Rights.concat([auction.held, won.take(won.mw > 0)])
    return replace(auction, held=held, collateral=collateral), bids


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [None, 6.0, 1000.0])
@pytest.mark.parametrize("method", ["whole", "sifted", "interior"])
@given(seeds)
@settings(max_examples=4)
def test_sales_options_and_credit_clear_as_in_a_plain_lp(method, penalty, seed):
    auction, bids = second_round(seed)
    with pytest.MonkeyPatch.context() as patch:
        use_method(patch, method)
        awards = clear_dc(replace(auction, limit_penalty=penalty), bids)

    hours, rows, room, names = plain_lp(auction, bids)
    groups, group = np.unique(names, axis=0, return_inverse=True)
    sign = np.where(bids.is_sale, -1, 1)
    credit = auction.collateral.per_mw * (bids.holder == "short")
    cost = (penalty or 0) * groups[:, 1]
    best = linprog(
        np.append(-sign * bids.price * hours, cost),
        np.block([[rows, -np.eye(len(groups))[group]], [credit, np.zeros(len(groups))]]),
        np.append(room, 60),
        bounds=[*((0, mw) for mw in bids.mw), *[(0, None if penalty else 0)] * len(groups)],
    )
    excess = pd.Series(rows @ awards.awarded_mw - room).groupby(group).max().clip(0)
    assert awards.objective - cost @ excess == pytest.approx(-best.fun, rel=1e-6, abs=0.5)
    assert awards.excess_mw == pytest.approx(excess.max(), abs=1e-5)
    assert credit @ awards.awarded_mw <= 60 + 1e-5
    margin = sign * (bids.price - awards.clearing_price)
    assert (awards.awarded_mw[margin < -1e-5] == 0).all()
    is_due = (margin > 1e-5) & (bids.holder != "short")
    assert awards.awarded_mw[is_due] == pytest.approx(bids.mw[is_due])
    if penalty:
        assert awards.constraints["shadow_price"].max() <= penalty * (1 + 1e-6)
    else:
        assert excess.max() < 1e-5


@pytest.mark.slow
def test_a_round_clears_after_the_release_falls_on_two_thousand_buses():
    *_, (_, _, awards) = FULL_GRIDS["the release falls"].clear()
    assert awards.objective == pytest.approx(7790.62, abs=0.01)  # as a plain LP finds
    assert awards.certificate.worst_violation_mw < 1e-4


@pytest.mark.slow
def test_a_round_clears_after_contingencies_join_a_full_grid():
    *_, (_, bids, awards) = FULL_GRIDS["N-1 is added"].clear()
    assert awards.certificate.worst_violation_mw < 1e-4
    assert abs(awards.certificate.duality_gap) < 1e-4
    assert (bids.price >= awards.clearing_price - 1e-4)[awards.awarded_mw > 0].all()


def test_soft_limits_bound_the_prices_that_hard_ones_let_run_away():
    rounds = FULL_GRIDS["the release falls twice"]
    *_, (auction, bids, hard) = rounds.clear()
    soft = clear_dc(replace(auction, limit_penalty=1000.0), bids)
    assert hard.price_multiple > 1000
    assert np.abs(soft.clearing_price).max() < 2000
    assert 0 < soft.excess_mw < 1


@pytest.mark.slow
def test_with_soft_limits_rounding_loses_under_a_hundredth():
    *_, (auction, bids, exact) = FULL_GRIDS["sales and options"].clear(limit_penalty=1000.0)
    rounded = clear_dc(replace(auction, step_mw=0.1), bids)
    assert rounded.awarded_mw * 10 == pytest.approx((rounded.awarded_mw * 10).round())
    assert rounded.objective > 0.99 * exact.objective
    assert rounded.excess_mw == pytest.approx(rounded.certificate.worst_violation_mw)


def test_the_excess_is_bought_at_the_penalty_and_reported():
    write("case.m", TWO_CIRCUITS)
    write("bids.csv", "id,source,sink,mw,price\na,1,2,120,9\nb,1,2,50,3\n")
    done = ftrsim("auction", "case.m", "bids.csv", "--limit-penalty", 4, "--out", "out")
    found = load_results("out")
    # Each MW of the path puts half a MW over each of the two circuits.
    assert found["awards"]["awarded_mw"].tolist() == pytest.approx([120, 0])
    assert found["awards"]["clearing_price"].tolist() == pytest.approx([4, 4])
    assert found["constraints"]["excess_mw"].tolist() == pytest.approx([10, 10])
    assert "by at most 10.000 MW" in done.out


# A thousandth of a path from 1 to 2 takes the long way round, over a line that is rated 0.01 MW.
WEAK_LOOP = matpower_text(
    [(1, 2, 0.001, 0), (1, 3, 0.5, 0.01), (3, 2, 0.5, 0)], [0, 5, 0], [(1, 500, 10)]
)
ON_WEAK_LOOP = "id,source,sink,mw,price\na,1,2,100,5\nb,1,3,1,1\n"


@pytest.mark.parametrize("remedy", [[], ["--limit-penalty", 50]])
def test_one_auction_names_the_remedy_for_prices_far_above_any_bid(remedy, caplog):
    write("case.m", WEAK_LOOP)
    write("bids.csv", ON_WEAK_LOOP)
    ftrsim("auction", "case.m", "bids.csv", *remedy, "--out", "out", "--no-report")
    price = load_results("out")["awards"]["clearing_price"][1]
    assert price == pytest.approx(25 if remedy else 2505, rel=0.01)
    assert ("501 times the highest bid" in caplog.text) == (not remedy)
    assert ("--limit-penalty" in caplog.text) == (not remedy)


@pytest.mark.slow
@pytest.mark.parametrize("command", [["run"], ["montecarlo", "replications=1", "workers=1"]])
@pytest.mark.parametrize("remedy", [[], ["auction.limit_penalty=50"]])
def test_a_run_and_a_study_name_the_remedy_too(command, remedy):
    ftrsim(*command, *small_market(WEAK_LOOP, ON_WEAK_LOOP), *remedy)
    warnings = load_results("out").summary["warnings"]
    assert ["auction.limit_penalty" in line for line in warnings] == ([] if remedy else [True])


def test_one_auction_runs_on_one_thread_whatever_the_caller_allows(monkeypatch):
    from ftrsim.sim import clear_auction
    from ftrsim.sim.studies.one_shot import auction as one_shot
    from threadpoolctl import threadpool_info, threadpool_limits

    threads = []

    def watched(*arguments):
        threads.extend(pool["num_threads"] for pool in threadpool_info())
        return clear_dc(*arguments)

    monkeypatch.setattr(one_shot, "clear_dc", watched)
    auction, bids = seeded_auction("pglib:case14_ieee", 20, 0)
    with threadpool_limits(2):
        clear_auction("pglib:case14_ieee", bids.to_frame(auction.network.points))
    assert set(threads) == {1}


@pytest.mark.slow
@pytest.mark.parametrize("remedy", [[], ["--limit-penalty", 50]])
def test_a_large_loss_in_rounding_is_named(remedy, caplog):
    write("case.m", TWO_CIRCUITS)
    write("bids.csv", "id,source,sink,mw,price\na,1,2,120,9\n")
    ftrsim("auction", "case.m", "bids.csv", "--step", 60, *remedy, "--out", "out", "--no-report")
    assert ("lost 40% of the bids' value" in caplog.text) == (not remedy)

    market = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\na,1,2,120,9\n")
    soft = ["auction.limit_penalty=50"] if remedy else []
    ftrsim("run", *market, "auction.step_mw=60", *soft, "output_dir=run")
    assert ("lost 40%" in "".join(load_results("run").summary["warnings"])) == (not remedy)


@pytest.mark.slow
def test_under_hard_limits_rounding_keeps_most_of_a_full_grids_value():
    *_, (auction, bids, exact) = Rounds("pglib:case500_goc", 2000, (1, 0.9), secure_from=2).clear()
    rounded = clear_dc(replace(auction, step_mw=0.1), bids)
    assert rounded.objective > 0.95 * exact.objective
    assert rounded.certificate.worst_violation_mw < 1e-5
    assert rounded.awarded_mw * 10 == pytest.approx((rounded.awarded_mw * 10).round())
    assert (bids.price >= rounded.clearing_price - 1e-5)[rounded.awarded_mw > 0].all()


@pytest.mark.parametrize("method", ["whole", "sifted", "interior"])
def test_a_limit_that_held_rights_fill_is_priced_at_the_best_losing_bid(method, monkeypatch):
    use_method(monkeypatch, method)
    write("case.m", TWO_CIRCUITS)
    write("held.csv", "id,source,sink,mw,hedge_type\nthere,1,2,100,option\nback,2,1,100,option\n")
    bids = [
        f"{kind}{month},{path},20,{price},{kind},2025-0{month}-01,2025-0{month}-28\n"
        for month in (1, 2, 3)
        for kind, path, price in (("obligation", "1,2", 3), ("option", "2,1", 1))
    ]
    write("bids.csv", "id,source,sink,mw,price,hedge_type,start,end\n" + "".join(bids))
    found = clear_auction("case.m", "bids.csv", held="held.csv", limit_penalty=1000)
    assert found["awards"]["awarded_mw"].tolist() == pytest.approx([0] * 6, abs=1e-6)
    assert found["awards"]["clearing_price"].tolist() == pytest.approx([3, 1] * 3, abs=1e-6)
    assert abs(found.summary["duality_gap"]) < 1e-6
