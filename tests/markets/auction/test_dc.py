from dataclasses import replace

import numpy as np
import pytest
from ftrsim.markets import HourClasses, InputError, Rights, target_payments
from ftrsim.markets.auction import progress, revenue_rights
from ftrsim.markets.auction.auction_round import Auction, Collateral, Period
from ftrsim.markets.auction.calendar import Calendar, Round, Series, schedule_rounds
from ftrsim.markets.auction.dc import clearing as dc
from ftrsim.markets.auction.dc import lp
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.markets.grid.network import GridState
from ftrsim.markets.grid.security import Security, single_outages
from ftrsim.markets.rights import Bids
from ftrsim.scenarios.grids.cases import DATA
from ftrsim.sim import clear_auction
from grids import grid, random_grid, random_offers, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from random_auctions import AUGUST, JULY, QUARTER, plain_lp, random_auction, random_bids, use_method
from scipy.optimize import linprog

LINE = grid([(1, 2, 0.1, 100)], [0, 0])


def on_line(mw, price, **columns):
    return Bids.of(
        **{"id": np.arange(len(mw)), "source": 0, "sink": 1, "mw": mw, "price": price, **columns}
    )


def test_the_three_bus_auction_clears_as_published():
    found = clear_auction("auction3", DATA / "auction3_bids.csv")
    assert found["awards"]["awarded_mw"].tolist() == pytest.approx([55, 75, 65])
    assert found["awards"]["clearing_price"].tolist() == pytest.approx([7000, 3500, 3500])
    assert (found.summary["objective"], found.summary["revenue"]) == pytest.approx(
        (1_510_000, 875_000)
    )


def test_the_fourteen_bus_auction_has_its_known_optimum_under_both_susceptances():
    series, usual = (
        clear_auction("auction14", DATA / "auction14_bids.csv", susceptance=s)
        for s in ("series", None)
    )
    assert series["awards"]["awarded_mw"].tolist() == pytest.approx(
        [125.46, 125, 9.98, 95, 85, 90, 53.86, 45], abs=0.005
    )
    prices = [6500, 6431.5, 5000, 5656.4, 156.6, 5041.1, 5900, 1707.8]
    assert series["awards"]["clearing_price"].tolist() == pytest.approx(prices, abs=0.05)
    assert (series.summary["objective"], usual.summary["objective"]) == pytest.approx(
        (4_919_151.01, 4_925_614.91), abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["whole", "sifted", "interior"])
@given(seeds)
@settings(max_examples=12)
def test_the_objective_equals_a_plain_lp_and_every_award_agrees_with_its_price(method, seed):
    auction, bids = random_auction(np.random.default_rng(seed))
    with pytest.MonkeyPatch.context() as patch:
        use_method(patch, method)
        patch.setattr(lp, "_SPARE_BIDS", 1)
        patch.setattr(lp, "_BIDS_PER_ROW", 0)
        awards = clear_dc(auction, bids)
    (hours, rows, room, _), sign = plain_lp(auction, bids), np.where(bids.is_sale, -1, 1)
    best = linprog(
        -sign * bids.price * hours, rows, room, bounds=np.column_stack([0 * bids.mw, bids.mw])
    )
    assert awards.objective == pytest.approx(-best.fun, rel=1e-7)
    assert (rows @ awards.awarded_mw <= room + 1e-5).all()
    margin = sign * (bids.price - awards.clearing_price)
    assert (awards.awarded_mw[margin < -1e-6] == 0).all()
    assert awards.awarded_mw[margin > 1e-6] == pytest.approx(bids.mw[margin > 1e-6])
    assert awards.cost == pytest.approx(sign * awards.awarded_mw * awards.clearing_price * hours)
    assert awards.certificate.worst_violation_mw < 1e-5
    assert abs(awards.certificate.duality_gap) < 1e-8


def test_a_solution_that_has_drifted_over_a_limit_is_worked_out_anew(monkeypatch):
    solve, refactorise = lp.LinearModel.solve, lp.LinearModel.refactorise

    def drifted(model, **options):
        found = solve(model, **options)
        found.x[-1] += 0.001
        return found

    def without_drift(model):
        refactorise(model)
        monkeypatch.setattr(lp.LinearModel, "solve", solve)

    monkeypatch.setattr(lp.LinearModel, "solve", drifted)
    monkeypatch.setattr(lp.LinearModel, "refactorise", without_drift)
    awards = clear_dc(Auction(LINE), on_line([150], [5]))
    assert awards.awarded_mw == pytest.approx([100], abs=1e-9)


def test_the_certificate_exposes_a_solver_that_is_wrong(monkeypatch):
    solve = lp.AuctionLp.solve
    monkeypatch.setattr(lp.AuctionLp, "solve", lambda self: 1.1 * solve(self))
    assert clear_dc(
        Auction(LINE), on_line([150], [5])
    ).certificate.worst_violation_mw == pytest.approx(10)
    monkeypatch.setattr(lp.AuctionLp, "solve", lambda self: 0.8 * solve(self))
    assert clear_dc(Auction(LINE), on_line([150], [5])).certificate.duality_gap == pytest.approx(
        0.25
    )


@pytest.mark.slow
@given(seeds, st.sampled_from([0.1, 5.0]))
def test_rounded_awards_stay_feasible_and_never_win_against_their_price(seed, step):
    auction, bids = random_auction(np.random.default_rng(seed))
    awards = clear_dc(replace(auction, step_mw=step), bids)
    _, rows, room, _ = plain_lp(auction, bids)
    assert awards.awarded_mw / step == pytest.approx((awards.awarded_mw / step).round(), abs=1e-9)
    assert (rows @ awards.awarded_mw <= room + 1e-5).all()
    assert not awards.awarded_mw[
        np.where(bids.is_sale, -1, 1) * (bids.price - awards.clearing_price) < -1e-6
    ].any()


def test_rounding_down_counterflow_cuts_the_flow_that_relied_on_it():
    network = grid([(1, 2, 0.1, 100.5)], [0, 0])
    awards = clear_dc(
        Auction(network, step_mw=1), on_line([110, 50], [5, -1], source=[0, 1], sink=[1, 0])
    )
    assert awards.awarded_mw.tolist() == [109, 9]


@pytest.mark.slow
@given(seeds)
def test_row_order_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    auction, bids = random_auction(rng)
    bids, order = bids.changed(price=bids.price.round()), rng.permutation(len(bids))
    first, second = clear_dc(auction, bids), clear_dc(auction, bids.take(order))
    assert (first.awarded_mw[order] == second.awarded_mw).all()
    assert (first.clearing_price[order] == second.clearing_price).all()


@given(seeds, st.booleans())
def test_rent_covers_feasible_awards_in_every_hour_while_the_grid_is_unchanged(seed, is_secure):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    security = Security(single_outages(network) * is_secure)
    bids = random_bids(rng, 7, 25, False)
    units = random_offers(rng, network)
    rights = bids.as_rights().changed(mw=clear_dc(Auction(network, security), bids).awarded_mw)
    capacity = np.tile(units.generators.max_mw, (24, 1))
    day = DcMarket(network, units, security).clear(
        Conditions(rng.uniform(0, 85, (24, 7)), capacity > 0, capacity)
    )
    assert (target_payments(rights, day.lmp).sum(axis=1) <= day.merchandising_surplus + 1e-5).all()


def test_tied_bids_share_pro_rata():
    assert clear_dc(Auction(LINE), on_line([100, 100], [5, 5])).awarded_mw.tolist() == [50, 50]
    assert clear_dc(Auction(LINE), on_line([150, 50], [5, 5])).awarded_mw.tolist() == [75, 25]


def test_an_obligation_gives_counterflow_and_an_option_does_not():
    def forward(is_option):
        bids = on_line([200, 40], [5, 1], source=[0, 1], sink=[1, 0], is_option=[False, is_option])
        awards = clear_dc(Auction(LINE), bids)
        return awards.awarded_mw[0], awards.clearing_price[1]

    assert (forward(False), forward(True)) == ((140, -5), (100, 0))


def test_a_limit_that_held_rights_exceed_is_raised_and_reported():
    awards = clear_dc(
        Auction(LINE, held=Rights.of(id=["a"], source=0, sink=1, mw=120)), on_line([10], [5])
    )
    assert awards.awarded_mw.tolist() == [0]
    assert awards.constraints[["limit_mw", "raised_mw"]].to_numpy().tolist() == [[120, 20]]


def test_a_quarter_gets_one_award_under_its_tightest_month():
    outage = GridState(rating_scale=((0, 0.3),))
    spans = np.array([JULY, AUGUST, ("2025-09-01", "2025-09-30")], "datetime64[D]")
    periods = tuple(
        Period(*span, state=state)
        for span, state in zip(spans, (GridState(), outage, GridState()), strict=True)
    )
    bids = on_line([80, 500], [5, 1], start=[QUARTER[0], JULY[0]], end=[QUARTER[1], JULY[1]])
    assert clear_dc(Auction(LINE, periods=periods), bids).awarded_mw.tolist() == [30, 70]


def test_a_credit_limit_binds_without_setting_the_price():
    collateral = Collateral(np.array([10.0, 10.0]), {"thin": 250.0})
    awards = clear_dc(
        Auction(LINE, collateral=collateral), on_line([100, 100], [9, 2], holder=["thin", "deep"])
    )
    assert awards.awarded_mw == pytest.approx([25, 75])
    assert awards.clearing_price == pytest.approx([2, 2])


@pytest.mark.slow
@given(seeds)
def test_a_sifted_auction_with_credit_limits_equals_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    auction, bids = random_auction(rng)
    per_mw = rng.uniform(1, 9, len(bids)) * ~bids.is_sale
    limits = {holder: rng.uniform(0, 300) for holder in sorted(set(bids.holder))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dc, "SIFT_FROM_BIDS", 0)
        patch.setattr(lp, "_SPARE_BIDS", 1)
        awards = clear_dc(replace(auction, collateral=Collateral(per_mw, limits)), bids)
    hours, rows, room, _ = plain_lp(auction, bids)
    best = linprog(
        np.where(bids.is_sale, 1, -1) * bids.price * hours,
        np.vstack([rows, *(per_mw * (bids.holder == holder) for holder in limits)]),
        np.append(room, list(limits.values())),
        bounds=np.column_stack([0 * bids.mw, bids.mw]),
    )
    assert awards.objective == pytest.approx(-best.fun, rel=1e-7)
    assert abs(awards.certificate.duality_gap) < 1e-8


def test_only_what_is_held_can_be_sold():
    held = Rights.of(id=["a"], source=0, sink=1, mw=30, holder="ann", hour_class="on_peak")
    for holder, mw, hour_class in (
        ("bob", 5, "on_peak"),
        ("ann", 31, "on_peak"),
        ("ann", 5, "24h"),
    ):
        with pytest.raises(InputError, match="offer 0 sells"):
            clear_dc(
                Auction(LINE, held=held),
                on_line([mw], [1], holder=holder, hour_class=hour_class, is_sale=True),
            )


def test_a_bid_across_two_grids_is_refused_by_name():
    network = grid([(1, 2, 0.1, 99), (3, 4, 0.1, 99)], [0] * 4)
    with pytest.raises(InputError, match="bid across runs between separate grids, from 1 to 4"):
        clear_dc(Auction(network), Bids.of(id=["within", "across"], source=0, sink=[1, 3], mw=1))


def test_arrs_are_cut_to_fit_and_nobody_is_dropped():
    network = grid([(1, 2, 0.1, 100), (2, 3, 0.1, np.inf)], [0] * 3)
    granted = revenue_rights.allocate(
        Auction(network), Rights.of(id=["a", "b"], source=0, sink=[1, 2], mw=[120, 80])
    )
    assert granted.mw == pytest.approx([60, 40])


def test_the_calendar_orders_rounds_and_cuts_terms_to_the_horizon():
    annual = Series("annual", "year", ["quarter"], [Round(40, 0.5), Round(30, 1)])
    found = schedule_rounds(
        Calendar(auctions=[Series(), annual]),
        np.datetime64("2020-01-10"),
        np.datetime64("2020-04-15"),
    )
    assert [scheduled.name for scheduled in found[:4]] == [
        "annual 2020-01 round 1",
        "annual 2020-01 round 2",
        "monthly 2020-01",
        "monthly 2020-02",
    ]
    terms = [
        ("2020-01-10", "2020-04-15"),
        ("2020-01-10", "2020-03-31"),
        ("2020-04-01", "2020-04-15"),
    ]
    assert [tuple(map(str, term)) for term in found[0].terms] == terms


def test_undated_classes_count_by_their_share_of_the_week():
    awards = clear_dc(
        Auction(LINE, hour_classes=HourClasses()),
        on_line([150, 150], [7, 3], hour_class=["on_peak", "off_peak"]),
    )
    assert awards.objective == pytest.approx(100 * (7 * 80 + 3 * 88) / 168)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "step"), [(0, 0), (1, 0), (2, 0.1)])
def test_the_interior_method_needs_no_help_on_many_months_with_credit_and_outages(seed, step):
    rng = np.random.default_rng(seed)
    network = random_grid(rng, 14)
    days = np.array([JULY, AUGUST, ("2025-09-01", "2025-09-30")], "datetime64[D]")
    states = GridState(), GridState((len(network.branches) - 1,)), GridState()
    bids = random_bids(rng, 14, 300).changed(holder=rng.choice(["a", "b", "c"], 300))
    auction = Auction(
        network,
        Security(single_outages(network)),
        periods=tuple(
            Period(*dates, 0.9, state) for dates, state in zip(days, states, strict=True)
        ),
        collateral=Collateral(rng.uniform(10, 50, 300), {"a": 2000, "b": 1e9}),
        step_mw=step,
    )
    gaps = []
    with (
        pytest.MonkeyPatch.context() as patch,
        progress.listening(lambda line: gaps.append(float(line.partition("gap ")[2] or 0))),
    ):
        use_method(patch, "interior")
        patch.delattr(dc, "AuctionLp")
        awards = clear_dc(auction, bids)
    simplex = clear_dc(auction, bids)
    assert gaps[-1] < 1e-6 < max(filter(None, gaps))
    assert awards.certificate.worst_violation_mw < 1e-5
    won = simplex.awarded_mw > 0  # a path that nobody wins can clear at a range of prices
    assert awards.clearing_price[won] == pytest.approx(simplex.clearing_price[won], abs=1e-6)
    assert step or abs(awards.certificate.duality_gap) < 1e-10
    assert awards.objective == pytest.approx(simplex.objective, rel=0.02 if step else 1e-8)
    assert auction.collateral.per_mw @ (awards.awarded_mw * (bids.holder == "a")) < 2000 + 1e-5
