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
from random_auctions import AUGUST, JULY, QUARTER, plain_lp, random_auction, use_method
from scipy.linalg import block_diag
from scipy.optimize import linprog

WORLDS = 23
TERMS = st.sampled_from([(QUARTER,), (JULY, AUGUST, ("2025-09-01", "2025-09-30"))])


def with_risk(seed, share=0.2, terms=(QUARTER,)):
    """Return an auction, its bids, and by term each world's deficit as a constant and a row."""
    rng = np.random.default_rng(seed)
    auction, bids = random_auction(rng)
    classes, terms = auction.hour_classes, np.array(terms, "datetime64[D]")
    times = classes.hours(*np.array(QUARTER, "datetime64[D]"))[::7]
    dates, masks = classes.dates(times), classes.masks(times)
    in_term = 7.0 * ((terms[:, :1] <= dates) & (dates <= terms[:, 1:]))
    both = Rights.concat([bids.as_rights(), auction.held])
    worlds, per_mw, rents = [], [], []
    for _ in range(WORLDS):
        by_bus = rng.normal(0, 3, 6) + rng.normal(0, 3, (len(times), 6))
        congestion = auction.network.at_points(by_bus)
        rent = np.full(len(times), rng.uniform(50, 200))
        worlds.append((PricedHours(dates, masks, congestion, 7.0), rent))
        per_mw.append(in_term @ (path_values(both, congestion) * both.covers(dates, masks)))
        rents.append(in_term @ rent)
    of_bids, of_held = np.split(np.swapaxes(per_mw, 0, 1), [len(bids)], axis=2)
    fixed = of_held @ auction.held.mw - np.transpose(rents)
    auction = replace(auction, risk=RiskLimit(share, lambda: worlds, terms))
    return auction, bids, fixed, of_bids * np.where(bids.is_sale, -1, 1)


def cvar(losses, share):
    return min(edge + (losses - edge).clip(0).mean() / share for edge in losses)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["whole", "sifted", "interior"])
@given(seeds, st.sampled_from([0.05, 0.2, 1.0]), TERMS)
@settings(max_examples=10)
def test_awards_are_the_best_within_the_limit_at_uniform_prices(method, seed, share, terms):
    auction, bids, fixed, per_mw = with_risk(seed, share, terms)
    with pytest.MonkeyPatch.context() as patch:
        use_method(patch, method)
        patch.setattr(lp, "_SPARE_BIDS", 1)
        patch.setattr(lp, "_BIDS_PER_ROW", 0)
        awards = clear_dc(auction, bids)
    (hours, rows, room, _), sign = plain_lp(auction, bids), np.where(bids.is_sale, -1, 1)
    limits = [max(cvar(held, share), 0) for held in fixed]
    of_a_term = np.block(
        [[-np.ones((WORLDS, 1)), -np.eye(WORLDS)], [1, np.full(WORLDS, 1 / share / WORLDS)]]
    )
    of_tails = block_diag(*[of_a_term] * len(terms))
    of_bids = np.vstack(np.pad(per_mw, ((0, 0), (0, 1), (0, 0))))
    best = linprog(
        np.pad(-sign * bids.price * hours, (0, len(of_tails))),
        np.block([[rows, np.zeros((len(rows), len(of_tails)))], [of_bids, of_tails]]),
        np.append(room, np.column_stack([-fixed, limits])),
        bounds=[(0, mw) for mw in bids.mw] + [(None, None), *[(0, None)] * WORLDS] * len(terms),
    )
    assert awards.objective == pytest.approx(-best.fun, rel=1e-6)
    assert abs(awards.certificate.duality_gap) < 1e-7
    excess = np.subtract([cvar(each, share) for each in fixed + per_mw @ awards.awarded_mw], limits)
    assert excess.max() <= 0.01
    assert awards.risk[0] - awards.risk[1] == pytest.approx(excess.max(), abs=0.06)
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
@given(seeds, st.sampled_from([0.1, 5.0]), TERMS)
@settings(max_examples=12)
def test_awards_in_steps_keep_the_limit(seed, step, terms):
    auction, bids, fixed, per_mw = with_risk(seed, terms=terms)
    awards = clear_dc(replace(auction, step_mw=step), bids)
    for held, deficits in zip(fixed, fixed + per_mw @ awards.awarded_mw, strict=True):
        assert cvar(deficits, 0.2) <= max(cvar(held, 0.2), 0) + 0.01


def on_a_line():
    """The line carries 100 MW at $20 in nine worlds, and 40 MW in the tenth."""
    auction = Auction(grid([(1, 2, 0.1, 100)], [0, 0]))
    times = auction.hour_classes.hours(*np.array(JULY, "datetime64[D]"))
    classes, prices = auction.hour_classes, np.tile([0.0, 20.0], (744, 1))
    hours = PricedHours(classes.dates(times), classes.masks(times), prices)
    worlds = [(hours, np.full(744, 20.0 * mw)) for mw in [100] * 9 + [40]]
    bids = Bids.of(id=["a"], source=0, sink=1, mw=150, price=5, start=JULY[0], end=JULY[1])
    return replace(auction, risk=RiskLimit(0.2, lambda: worlds, [hours.dates[[0, -1]]])), bids


def test_a_line_is_sold_up_to_what_its_two_worst_worlds_carry_on_average():
    awards = clear_dc(*on_a_line())
    assert (awards.awarded_mw[0], awards.clearing_price[0]) == pytest.approx((70, 5))
    assert awards.risk == pytest.approx((0, 0, 5 / 20, 0.9))


def test_the_certificate_exposes_awards_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(risk_rows.RiskRows, "add_broken", lambda *_: False)
    assert clear_dc(*on_a_line()).risk.tail_deficit == pytest.approx(30 * 20 * 744)
