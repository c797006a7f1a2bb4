import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import Network, Rights, target_payments
from ftrsim.markets.grid.network import Branches, Buses
from ftrsim.markets.settlement.decomposition import (
    NodalPrices,
    ReferenceRule,
    decompose,
    payment_range,
)
from ftrsim.scenarios.grids.cases import DATA
from ftrsim.sim import clear_day_ahead, run
from grids import seeds
from hypothesis import given, settings
from hypothesis import strategies as st

FAIR = ReferenceRule("max-min")
TABLE_2 = {
    "1": [5680.34, 5207.19, 404.46, 1334.75, -304.42],
    "uniform": [5624.68, 5189.87, 408.52, 1330.73, -303.40],
    "load": [5571.91, 5173.44, 412.37, 1326.92, -302.43],
    "max-min": [5515.75, 5155.96, 416.47, 1322.87, -301.40],
}


def market(lmp, delivery, surplus=1e9, island=None):
    """Prices with even load, and withdrawals that leave the given merchandising surplus."""
    lmp, n = np.array([lmp], float), len(lmp)
    withdrawal = np.ones((1, n)) * surplus / lmp.sum()
    prices = NodalPrices(
        lmp, np.array([delivery], float), np.ones((1, n)), withdrawal, np.array(island or [0] * n)
    )
    return Network(Buses(id=np.arange(n) + 1), Branches.empty()), prices


def random_case(rng, count=6, options=True):
    source = rng.integers(5, size=count)
    rights = Rights.of(
        id=np.arange(count),
        source=source,
        sink=(source + rng.integers(1, 5, count)) % 5,
        mw=rng.uniform(1, 50, count),
        is_option=(rng.random(count) < 0.2) & options & (np.arange(count) > 0),
        holder=rng.choice(["a", "b", "c"], count),
    )
    lmp, delivery = rng.uniform(15, 40, 5), rng.uniform(0.93, 1.07, 5)
    usual = target_payments(rights, lmp - lmp.mean() * delivery).sum()
    return *market(lmp, delivery, usual + rng.uniform(-5, 60)), rights


def paid(network, prices, rights, rule=FAIR):
    return target_payments(rights, decompose(prices, network, rule, rights).congestion)[0]


def ranked(rights, payments, rank_by):
    ranked_pay = pd.Series(payments[~rights.is_option])
    return np.sort(
        ranked_pay.groupby(rights.holder[~rights.is_option]).sum()
        if rank_by == "holder"
        else ranked_pay
    )


def is_no_worse(ours, theirs, tolerance):
    differs = np.flatnonzero(np.abs(ours - theirs) > tolerance)
    return not len(differs) or ours[differs[0]] > theirs[differs[0]]


@pytest.mark.parametrize("reference", TABLE_2)
def test_the_five_bus_payments_are_those_of_table_2(reference):
    hour = clear_day_ahead("pjm5", model="ac", ftrs=DATA / "pjm5_ftrs.csv", reference=reference)
    assert hour["prices"]["lmp"].tolist() == pytest.approx([15.79, 24.04, 27.11, 35, 10], abs=0.01)
    assert hour["payments"]["payment"].tolist() == pytest.approx(TABLE_2[reference], rel=0.0025)
    assert reference != "max-min" or hour["prices"]["slack_weight"].tolist() == pytest.approx(
        [0, 0, 0, 1, 0]
    )


def test_all_seven_columns_of_table_5_hold():
    table = run(["experiment=fair_decomposition"])["ieee30"]
    mw = pd.read_csv(DATA / "ieee30_ftrs.csv")["mw"]
    for case in "ABCDEFG":
        assert ((table[case] - table[f"{case} paper"]).abs() / mw).max() <= 0.025
    assert table["D"][[9, 23]].tolist() == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.slow
@given(seeds, st.sampled_from(["ftr", "holder"]))
@settings(max_examples=60)
def test_no_slack_weights_are_fairer_than_the_exact_ones(seed, rank_by):
    rng = np.random.default_rng(seed)
    network, prices, rights = random_case(rng)
    parts = decompose(prices, network, ReferenceRule("max-min", rank_by), rights)
    lmp = prices.lmp[0]
    delivery = prices.delivery[0]
    surplus = np.vdot(prices.lmp, prices.withdrawal_mw)
    weights = np.vstack([np.eye(5), rng.dirichlet(np.full(5, 0.2), 400)])
    tried = target_payments(
        rights, lmp - (weights @ lmp / (weights @ delivery))[:, None] * delivery
    )
    ours = target_payments(rights, parts.congestion)[0]
    direction = np.sign(lmp[rights.sink] - lmp[rights.source]) * ~rights.is_option
    wrong, our_wrong = (np.maximum(-direction * p, 0).sum(axis=-1) for p in (tried, ours))
    over, our_over = (np.maximum(p.sum(axis=-1) - surplus, 0) for p in (tried, ours))
    if our_over > 1e-6:
        assert over.min() > 0
        assert ours == pytest.approx(paid(network, prices, rights, ReferenceRule("load")))
    assert parts.breaks_direction[0] == (our_wrong > 1e-7)
    assert our_wrong <= wrong[over == 0].min(initial=np.inf) + 1e-7
    assert parts.exceeds_budget[0] == (our_over > 1e-6)
    for other in tried[(wrong == 0) & (over == 0)]:
        assert is_no_worse(ranked(rights, ours, rank_by), ranked(rights, other, rank_by), 1e-7)


@pytest.mark.slow
@given(seeds)
@settings(max_examples=12)
def test_the_papers_algorithm_is_never_fairer_and_comes_close(seed):
    network, prices, rights = random_case(np.random.default_rng(seed))
    exact, iterative = (
        paid(network, prices, rights, ReferenceRule("max-min", method=m))
        for m in ("exact", "iterative")
    )
    assert is_no_worse(ranked(rights, exact, "ftr"), ranked(rights, iterative, "ftr"), 1e-3)
    assert iterative == pytest.approx(exact, abs=0.02)


@given(seeds, st.sampled_from(["load", "uniform", "3", "max-min", "max-total"]))
def test_components_sum_to_the_lmp_and_follow_the_papers_definitions(seed, reference):
    network, prices, rights = random_case(np.random.default_rng(seed))
    parts = decompose(prices, network, ReferenceRule(reference), rights)
    assert parts.energy + parts.loss + parts.congestion == pytest.approx(prices.lmp, abs=1e-8)
    assert parts.energy == pytest.approx(np.vdot(parts.weights, prices.lmp))
    assert (parts.weights.sum(), np.vdot(parts.weights, parts.congestion)) == pytest.approx(
        (1, 0), abs=1e-8
    )
    least, greatest = payment_range(prices, network, rights)
    payments = target_payments(rights, parts.congestion)
    assert ((least - 1e-7 <= payments) & (payments <= greatest + 1e-7)).all()


def mean_of_worst_tenth(rights, payments):
    """By cutting every obligation into tenths of a MW."""
    pieces = np.abs(10 * rights.mw).round().astype(int) * ~rights.is_option
    per_mw = np.sort((payments / np.abs(rights.mw)).repeat(pieces))
    return per_mw[: len(per_mw) // 10].mean()


@given(seeds)
@settings(max_examples=40)
def test_ranked_by_mw_no_reference_within_the_budget_pays_the_worst_tenth_more(seed):
    rng = np.random.default_rng(seed)
    network, prices, rights = random_case(rng)
    rights = rights.changed(mw=np.ceil(rights.mw) * np.where(np.arange(6) == 0, -1, 1))
    ours = paid(network, prices, rights, ReferenceRule("max-min", "mw"))
    lmp, delivery = prices.lmp[0], prices.delivery[0]
    kappas = np.linspace((lmp / delivery).min(), (lmp / delivery).max(), 300)
    tried = target_payments(rights, lmp - kappas[:, None] * delivery)
    over = (tried.sum(axis=1) - np.vdot(lmp, prices.withdrawal_mw)).clip(0)
    if ours.sum() > np.vdot(lmp, prices.withdrawal_mw) + 1e-6:
        assert over.min() > 0
        assert ours == pytest.approx(paid(network, prices, rights, ReferenceRule("load")))
    # The most that the pull towards the load-weighted reference can cost.
    share = np.abs(rights.mw[~rights.is_option]).sum() / np.abs(rights.mw).sum()
    pull = 1.5e-4 * np.ptp(kappas) / share
    for other in tried[over == 0]:
        assert mean_of_worst_tenth(rights, ours) >= mean_of_worst_tenth(rights, other) - pull


def test_ranked_by_mw_a_tiny_right_cannot_tip_a_flat_ranking():
    """The worst-paid right joins two buses with equal losses, so no reference changes its pay."""
    network, prices = market([10, 11, 40, 25], [1, 1, 1.06, 0.95])
    rights = Rights.of(id=list("abc"), source=[0, 0, 2], sink=[1, 2, 3], mw=[100, 100, 0.001])
    alone, gamed = (
        paid(network, prices, held, ReferenceRule("max-min", "mw"))[1]
        for held in (rights.take([0, 1]), rights)
    )
    assert gamed == pytest.approx(alone)


def test_ranked_by_mw_a_tiny_right_cannot_move_an_option_through_a_small_obligation():
    network, prices = market([10, 11, 40, 25], [1, 1.004, 1.06, 0.95])
    rights = Rights.of(
        id=list("abc"),
        source=[0, 0, 2],
        sink=[2, 1, 3],
        mw=[50, 2, 0.001],
        is_option=[True, False, False],
    )
    alone, gamed = (
        paid(network, prices, held, ReferenceRule("max-min", "mw"))[:2]
        for held in (rights.take([0, 1]), rights)
    )
    assert gamed == pytest.approx(alone, rel=2e-4)


def test_the_budget_comes_before_the_directions():
    """The second right keeps its direction up to κ = 12.5, but the two fit $97 only from 20."""
    network, prices = market([10, 20, 20.5, 40], [1, 1, 1.04, 1], surplus=97)
    rights = Rights.of(id=["a", "b"], source=[0, 1], sink=[1, 2], mw=[10, 10])
    parts = decompose(prices, network, FAIR, rights)
    assert target_payments(rights, parts.congestion)[0] == pytest.approx([100, -3], abs=1e-5)
    assert (parts.breaks_direction[0], parts.exceeds_budget[0]) == (True, False)


def test_ties_and_lossless_markets_keep_the_load_weighted_reference():
    rights = Rights.of(id=["a"], source=0, sink=1, mw=10)
    for delivery in ([1, 1, 1], [1, 1, 1.05]):
        network, prices = market([10, 20, 60], delivery)
        assert decompose(prices, network, FAIR, rights).weights[0] == pytest.approx([1 / 3] * 3)


def test_splitting_a_right_games_the_ranking_by_ftr_but_not_by_holder():
    network, prices = market([10, 20, 21, 30], [1, 1.05, 0.95, 1])
    whole = Rights.of(id=["a", "b"], source=0, sink=[1, 2], mw=[10, 10], holder=["a", "b"])
    split = whole.take([0, 1, 1, 1, 1]).changed(mw=[10, 2.5, 2.5, 2.5, 2.5])
    assert paid(network, prices, split)[1:].sum() > paid(network, prices, whole)[1] + 5
    by_holder = ReferenceRule("max-min", "holder")
    assert paid(network, prices, split, by_holder)[1:].sum() == pytest.approx(
        paid(network, prices, whole, by_holder)[1]
    )


def test_directions_can_be_limited_to_rights_that_back_a_contract():
    network, prices = market([10, 20, 20.5, 40], [1, 1, 1.04, 0.9])
    rights = Rights.of(id=["a", "b"], source=[1, 2], sink=[2, 0], mw=[1, 5])
    only_contracts = ReferenceRule("max-min", directions="contracts")
    assert paid(network, prices, rights)[0] == pytest.approx(0, abs=1e-9)
    assert paid(network, prices, rights, only_contracts)[0] < -1
    assert paid(network, prices, rights.changed(backs_contract=[True, False]), only_contracts)[
        0
    ] == pytest.approx(0, abs=1e-9)


def test_each_island_has_its_own_reference():
    left, right = ([10, 20, 35], [1, 1.05, 0.95]), ([50, 90], [1, 0.9])
    rights = Rights.of(id=["a", "b"], source=[0, 3], sink=[1, 4], mw=10)
    together = paid(*market(left[0] + right[0], left[1] + right[1], island=[0, 0, 0, 1, 1]), rights)
    alone = [paid(*market(*part), rights.take([0]))[0] for part in (left, right)]
    assert together == pytest.approx(alone)
