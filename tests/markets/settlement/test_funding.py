import numpy as np
import pandas as pd
import pytest
from ftrsim.agents.iso.books.treasury import Treasury
from ftrsim.markets.auction.credit import CreditRules, mark_to_auction
from ftrsim.markets.settlement.rules.claims import Claims, ConstraintUse
from ftrsim.markets.settlement.rules.funding import FUNDING_RULES
from ftrsim.markets.settlement.rules.true_ups import TRUE_UPS
from grids import seeds
from hypothesis import given
from hypothesis import strategies as st

# Ann is owed 600 and owes 200; Bob is owed 400; Cy owes 100. Rent is 500, so 200 is missing.
POSITIVE = np.array([[600.0, 400, 0]])
NEGATIVE = np.array([[-200.0, 0, -100]])
RENT = np.array([500.0])
# The first constraint earns 100 and owes 300, net of Cy's counterflow. The second breaks even.
OWED = np.array([[100.0, 300, -100], [300, 100, 0]])
NOW, TIMES = pd.Timestamp("2020-02-01", tz="UTC"), np.array(["2020-01-01"], "datetime64[s]")
NONE = np.zeros(3)


def claims_of(positive, negative, rent, hour=(), earned=(), owed=None):
    """Each holder has two positions: its positive one and its negative one."""
    owed = np.zeros((0, 3)) if owed is None else owed
    use = ConstraintUse(
        hour=np.array(hour, int),
        keys=np.zeros((len(owed), 3), int),
        shadow_price=np.ones(len(owed)),
        rent=np.array(earned, float),
        flow_mw=np.hstack([owed.clip(0), owed.clip(max=0)]),
        oversold_mw=(owed.sum(axis=1) - earned).clip(0),
        owed=owed,
    )
    target = np.hstack([positive, negative])
    return Claims(target, lambda values: values[:, :3] + values[:, 3:], rent, lambda: use)


def open_treasury(collateral, rule="pro_rata", true_up="pooled"):
    funding = FUNDING_RULES[rule]()
    return Treasury(
        ["ann", "bob", "cy"], np.array(collateral), funding, TRUE_UPS[true_up](funding, 100)
    )


def settle(treasury, rent, target, withheld):
    target, rent = np.array([target], float), np.array([rent], float)
    claims = claims_of(target.clip(0), target.clip(max=0), rent)
    found = treasury.settle_hours(TIMES, claims, np.zeros(1), np.zeros(1), rent)
    assert found[0] == pytest.approx(withheld)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("pro_rata", [120, 80, 0]),
        ("netted", [100, 100, 0]),
        ("by_constraint", [50, 150, 0]),
        ("full", [0, 0, 0]),
        ("derate", [50, 150, 0]),
    ],
)
def test_each_rule_shares_a_shortfall_as_worked_by_hand(rule, expected):
    claims = claims_of(POSITIVE, NEGATIVE, RENT, [0, 0], [100, 400], OWED)
    assert FUNDING_RULES[rule]().withhold(claims).total[0] == pytest.approx(expected)


def test_by_constraint_one_constraints_surplus_does_not_cover_another():
    claims = claims_of(POSITIVE, NEGATIVE, np.array([1000.0]), [0, 0], [100, 900], OWED)
    assert FUNDING_RULES["by_constraint"]().withhold(claims).total[0] == pytest.approx([50, 150, 0])


def test_surplus_makes_the_month_whole_first_then_the_year_and_load_gets_the_rest():
    treasury = open_treasury(np.full(3, np.inf))
    settle(treasury, 700, [600, 400, 0], [180, 120, 0])
    settle(treasury, 100, NONE, NONE)
    treasury.close_month(NOW, NONE, NONE, NONE)
    assert treasury.balances == pytest.approx([480, 320, 0])
    settle(treasury, 50, [0, 0, 80], [0, 0, 30])
    settle(treasury, 300, NONE, NONE)
    treasury.close_month(NOW, NONE, NONE, NONE)
    assert treasury.balances == pytest.approx([480, 320, 80])
    treasury.close_year(NOW)
    assert treasury.balances == pytest.approx([600, 400, 80])
    assert treasury.ledger.balances["load"] == pytest.approx(70)


def test_a_defaulter_loses_its_collateral_and_the_others_share_the_rest_by_mwh():
    treasury = open_treasury(np.array([np.inf, np.inf, 100]))
    settle(treasury, 0, [300, 200, -500], NONE)
    treasury.close_month(NOW, NONE, NONE, np.array([30.0, 10, 99]))
    assert treasury.has_defaulted.tolist() == [False, False, True]
    assert treasury.balances == pytest.approx([0, 100, -100])
    settle(treasury, 40, [0, 0, 40], NONE)  # its rights run on, and their gains go back
    treasury.close_month(NOW, NONE, NONE, NONE)
    assert treasury.balances == pytest.approx([30, 110, -100])


def test_a_shared_loss_can_topple_another_and_then_falls_on_load():
    treasury = open_treasury(np.array([50.0, np.inf, 100]))
    settle(treasury, -500, [0, 0, -500], NONE)
    treasury.close_month(NOW, NONE, NONE, np.array([1.0, 0, 1]))
    assert treasury.balances == pytest.approx([-50, 0, -100])
    assert treasury.ledger.balances["load"] == pytest.approx(-350)


def test_collateral_covers_the_price_over_a_cautious_past_value_with_a_floor():
    needed = CreditRules(floor=0.1, haircut=0.25).per_mwh(
        np.array([5.0, 1, -2]), np.array([4.0, 4, -4])
    )
    assert needed == pytest.approx([2, 0.1, 3])
    assert mark_to_auction(np.array([100.0, 50]), np.array([5.0, 1]), np.array([3.0, 2])) == 150


@pytest.mark.parametrize(("rule", "lost"), [("caiso_like", [80, 0]), ("by_constraint", [10, 70])])
def test_under_caisos_rule_a_constraints_deficit_can_turn_a_payment_into_a_charge(rule, lost):
    """Two constraints earn 20 and 0. Ann is owed 100 and −90 on them, and Bob 0 and 90."""
    owed = np.array([[100.0, 0, 0], [-90, 90, 0]])
    net = owed.sum(axis=0, keepdims=True)
    claims = claims_of(net, 0 * net, np.array([20.0]), [0, 0], [20, 0], owed)
    assert FUNDING_RULES[rule]().withhold(claims).total[0] == pytest.approx([*lost, 0])


@given(seeds, st.sampled_from(list(FUNDING_RULES)), st.sampled_from(list(TRUE_UPS)))
def test_every_rule_conserves_money_and_empties_the_funds(seed, rule, true_up):
    rng = np.random.default_rng(seed)
    treasury = open_treasury(np.array([np.inf, 300, 50]), rule, true_up)
    rent_total = 0
    for _ in range(3):
        positive = rng.uniform(0, 100, (5, 3))
        negative = -rng.uniform(0, 70, (5, 3))
        rent = rng.uniform(-20, 120, 5)
        claims = claims_of(positive, negative, rent, np.arange(5), rent, positive + negative)
        withheld = treasury.settle_hours(TIMES.repeat(5), claims, np.zeros(5), np.zeros(5), rent)
        assert (withheld >= 0).all()
        assert rule == "caiso_like" or (withheld <= positive + 1e-9).all()
        treasury.close_month(
            NOW, rng.uniform(-20, 150, 3), rng.uniform(-10, 90, 3), rng.uniform(0, 9, 3)
        )
        rent_total += rent.sum()
    treasury.close_year(NOW)
    entries = pd.DataFrame(treasury.ledger.drain())
    balances = entries.groupby("account")["amount"].sum()
    assert (entries.groupby("entry")["amount"].sum() == 0).all()
    assert (
        balances.reindex(["congestion_fund", "balancing", "auction_fund", "uplift"]).abs().max()
        < 1e-6
    )
    assert treasury.balances.sum() + balances.get("load", 0) == pytest.approx(rent_total)
