"""Auctions on public grids, which have parallel and nearly parallel limits by the hundred."""

from dataclasses import replace

import numpy as np
import pytest
from ftrsim.markets.auction import progress
from ftrsim.markets.auction.auction_round import Collateral
from ftrsim.markets.auction.dc import clearing as dc
from ftrsim.markets.auction.dc import lp
from ftrsim.markets.rights import Bids
from seeded_auctions import seeded_auction


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "months"),
    [
        pytest.param(12_000, 5, id="a limit that seems slack keeps coming back"),
        pytest.param(40_000, 4, id="nearly equal limits all seem to bind"),
    ],
)
def test_the_interior_method_needs_no_help(count, months, monkeypatch):
    monkeypatch.delattr(dc, "AuctionLp")
    auction, bids = seeded_auction("pglib:case2000_goc", count, 4000, months=months)
    certificate = dc.clear_dc(auction, bids).certificate
    assert certificate.worst_violation_mw < 1e-6
    assert abs(certificate.duality_gap) < 1e-8


@pytest.mark.slow
def test_the_interior_method_meets_credit_limits_of_many_millions(monkeypatch):
    monkeypatch.delattr(dc, "AuctionLp")
    auction, bids = seeded_auction("pglib:case2000_goc", 40_000, 4000, months=3)
    random = np.random.default_rng(40_000)
    holder = random.integers(40, size=len(bids))
    per_mw, limit = random.uniform(100, 2000, len(bids)), random.uniform(1e5, 3e6, 30)
    collateral = Collateral(per_mw, {str(k): limit[k] for k in range(30)})
    awards = dc.clear_dc(
        replace(auction, release=0.6, collateral=collateral), bids.changed(holder=holder)
    )
    over = np.bincount(holder, per_mw * awards.awarded_mw)[:30] - limit
    assert over.max() == pytest.approx(0, abs=0.001)
    assert awards.certificate.worst_violation_mw < 1e-6
    assert abs(awards.certificate.duality_gap) < 1e-8


@pytest.mark.slow
def test_the_simplex_goes_on_from_where_the_interior_method_failed(monkeypatch):
    handed = []

    def simplex(book, grids, estimate, penalty):
        handed.append(((book.value - estimate.margin) / book.hours)[book.column])
        return lp.AuctionLp(book, grids, estimate, penalty)

    monkeypatch.setattr(dc, "AuctionLp", simplex)
    monkeypatch.setattr(dc, "INTERIOR_FROM_BUSES", 0)
    monkeypatch.setattr(dc.InteriorAuction, "_exact", lambda *points: None)
    awards = dc.clear_dc(*seeded_auction("pglib:case118_ieee", 3000, 4000, months=3))
    won = awards.awarded_mw > 0
    assert handed[0][won] == pytest.approx(awards.clearing_price[won], abs=1e-4)
    assert awards.certificate.worst_violation_mw < 1e-6
    assert abs(awards.certificate.duality_gap) < 1e-9


@pytest.mark.slow
def test_many_rounds_of_rounding_lose_little_value():
    auction, bids = seeded_auction("pglib:case118_ieee", 1200, 4000, months=3)
    certificate = dc.clear_dc(replace(auction, release=0.2, step_mw=1.0), bids).certificate
    assert certificate.worst_violation_mw < 1e-6
    assert certificate.duality_gap < 0.06


def test_tied_bids_share_pro_rata_after_many_passes_of_rounding():
    auction, large = seeded_auction("pglib:case118_ieee", 600, 4000, months=3)
    large = large.changed(mw=10 * large.mw.round())
    small = large.changed(id="small" + large.id, mw=large.mw / 10)
    passes = []
    with progress.listening(passes.append):
        awards = dc.clear_dc(replace(auction, step_mw=1.0), Bids.concat([large, small]))
    of_large, of_small = awards.awarded_mw.reshape(2, -1)
    assert "rounding" not in passes[0]
    assert any("rounding pass 3," in line for line in passes)
    assert of_small == pytest.approx(of_large // 10)


def test_the_interior_method_fills_bids_that_reach_no_limit(monkeypatch):
    monkeypatch.delattr(dc, "AuctionLp")
    auction, bids = seeded_auction("pglib:case2000_goc", 3000, 10, months=3)
    small = bids.changed(mw=bids.mw / 10_000)
    awards = dc.clear_dc(auction, small)
    assert awards.awarded_mw == pytest.approx(small.mw)
    assert not awards.clearing_price.any()
