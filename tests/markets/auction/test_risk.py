"""The risk-limited auction, against an LP that holds every row."""

from dataclasses import replace

import numpy as np
import pytest
from ftrsim.markets import Rights
from ftrsim.markets.auction.auction_round import Auction, RiskLimit
from ftrsim.markets.auction.dc import lp, risk_rows
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.recorded.auctions import RecordedAuction
from ftrsim.markets.rights import Bids, path_values
from ftrsim.markets.valuation import PricedHours
from grids import grid, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from random_auctions import JULY, QUARTER, plain_lp, random_auction, use_method
from scipy.optimize import linprog

WORLDS = 23


def with_risk(seed, share=0.2):
    """Return an auction, its bids, and each world's deficit as a constant and a row."""
    rng = np.random.default_rng(seed)
    auction, bids = random_auction(rng)
    classes = auction.hour_classes
    times = classes.hours(*np.array(QUARTER, "datetime64[D]"))[::7]
    dates, masks = classes.dates(times), classes.masks(times)
    both = Rights.concat([bids.as_rights(), auction.held])
    worlds, per_mw = [], []
    for _ in range(WORLDS):
        by_bus = rng.normal(0, 3, 6) + rng.normal(0, 3, (len(times), 6))
        congestion = auction.network.at_points(by_bus)
        worlds.append((PricedHours(dates, masks, congestion, 7.0), rng.uniform(1e5, 4e5)))
        per_mw.append(7 * (path_values(both, congestion) * both.covers(dates, masks)).sum(axis=0))
    of_bids, of_held = np.split(np.array(per_mw), [len(bids)], axis=1)
    fixed = of_held @ auction.held.mw - [rent for _, rent in worlds]
    auction = replace(auction, risk=RiskLimit(share, lambda: worlds))
    return auction, bids, fixed, of_bids * np.where(bids.is_sale, -1, 1)


def cvar(losses, share):
    return min(edge + (losses - edge).clip(0).mean() / share for edge in losses)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["whole", "sifted", "interior"])
@given(seeds, st.sampled_from([0.05, 0.2, 1.0]))
@settings(max_examples=10)
def test_awards_are_the_best_within_the_limit_at_uniform_prices(method, seed, share):
    auction, bids, fixed, per_mw = with_risk(seed, share)
    with pytest.MonkeyPatch.context() as patch:
        use_method(patch, method)
        patch.setattr(lp, "_SPARE_BIDS", 1)
        patch.setattr(lp, "_BIDS_PER_ROW", 0)
        awards = clear_dc(auction, bids)
    (hours, rows, room, _), sign = plain_lp(auction, bids), np.where(bids.is_sale, -1, 1)
    limit = max(cvar(fixed, share), 0)
    matrix = np.block(
        [
            [rows, np.zeros((len(rows), WORLDS + 1))],
            [per_mw, -np.ones((WORLDS, 1)), -np.eye(WORLDS)],
            [np.zeros((1, len(bids))), np.ones((1, 1)), np.full((1, WORLDS), 1 / share / WORLDS)],
        ]
    )
    best = linprog(
        np.pad(-sign * bids.price * hours, (0, WORLDS + 1)),
        matrix,
        [*room, *-fixed, limit],
        bounds=[*((0, mw) for mw in bids.mw), (None, None), *[(0, None)] * WORLDS],
    )
    assert awards.objective == pytest.approx(-best.fun, rel=1e-6)
    assert abs(awards.certificate.duality_gap) < 1e-7
    tail = cvar(fixed + per_mw @ awards.awarded_mw, share)
    assert tail <= limit + 0.01
    assert awards.risk[:2] == pytest.approx((tail, limit), abs=0.01)
    margin = sign * (bids.price - awards.clearing_price)
    assert (awards.awarded_mw[margin < -1e-6] == 0).all()
    assert awards.awarded_mw[margin > 1e-6] == pytest.approx(bids.mw[margin > 1e-6])
    posted = RecordedAuction(
        name="", classes=auction.hour_classes, prices=awards.node_prices, simulated_terms=None
    )
    posted = replace(posted, simulated_terms=posted.terms)
    from_nodes = posted.price_of(bids)[~bids.is_option]
    assert from_nodes == pytest.approx(awards.clearing_price[~bids.is_option], abs=1e-6)


def test_the_limit_binds_in_most_of_those_auctions():
    prices = [clear_dc(*with_risk(seed)[:2]).risk.risk_price for seed in range(6)]
    assert np.count_nonzero(prices) >= 4


@pytest.mark.slow
@given(seeds, st.sampled_from([0.1, 5.0]))
@settings(max_examples=12)
def test_awards_in_steps_keep_the_limit(seed, step):
    auction, bids, fixed, per_mw = with_risk(seed)
    awards = clear_dc(replace(auction, step_mw=step), bids)
    assert cvar(fixed + per_mw @ awards.awarded_mw, 0.2) <= max(cvar(fixed, 0.2), 0) + 0.01


def on_a_line():
    """The line carries 100 MW at $20 in nine worlds, and 40 MW in the tenth."""
    auction = Auction(grid([(1, 2, 0.1, 100)], [0, 0]))
    times = auction.hour_classes.hours(*np.array(JULY, "datetime64[D]"))
    classes, prices = auction.hour_classes, np.tile([0.0, 20.0], (744, 1))
    hours = PricedHours(classes.dates(times), classes.masks(times), prices)
    worlds = [(hours, 744 * 20.0 * mw) for mw in [100] * 9 + [40]]
    bids = Bids.of(id=["a"], source=0, sink=1, mw=150, price=5, start=JULY[0], end=JULY[1])
    return replace(auction, risk=RiskLimit(0.2, lambda: worlds)), bids


def test_a_line_is_sold_up_to_what_its_two_worst_worlds_carry_on_average():
    awards = clear_dc(*on_a_line())
    assert (awards.awarded_mw[0], awards.clearing_price[0]) == pytest.approx((70, 5))
    assert awards.risk == pytest.approx((0, 0, 5 / 20, 0.9))


def test_the_certificate_exposes_awards_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(risk_rows.RiskRows, "add_broken", lambda *_: False)
    assert clear_dc(*on_a_line()).risk.tail_deficit == pytest.approx(30 * 20 * 744)
