import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.markets.auction.ac.clearing import AcRules, clear_ac
from ftrsim.markets.auction.auction_round import Auction
from ftrsim.scenarios.grids.cases import DATA, load_case
from ftrsim.scenarios.inputs.rights_tables import read_bids
from ftrsim.sim import clear_auction

BIDS = pd.read_csv(DATA / "auction14_bids.csv")


@pytest.mark.parametrize(
    ("model", "objective", "awards", "compensation"),
    [
        ("ac", 5_298_934, [147.17, 125, 17.21, 95, 85, 90, 88.18, 45], 0),
        ("ac-loss-allocating", 4_386_278, [119.4, 98.95, 14.6, 95, 85, 90, 64.76, 45], 0.0608),
    ],
)
def test_the_fourteen_bus_auctions_reach_their_known_optima(model, objective, awards, compensation):
    found = clear_auction("auction14", BIDS, model=model)
    table = found["awards"]
    assert found.summary["objective"] >= objective * (1 - 1e-4)
    assert table["awarded_mw"].tolist() == pytest.approx(awards, abs=0.01)
    assert (table["compensation_mw"] / table["awarded_mw"]).to_numpy() == pytest.approx(
        compensation, abs=5e-5
    )
    assert table["cost"].to_numpy() == pytest.approx(
        (table["clearing_price"] * (table["awarded_mw"] + table["compensation_mw"])).to_numpy()
    )
    assert found.summary["worst_violation_mw"] < 1e-3
    assert abs(found.summary["duality_gap"]) < 1e-6


def test_a_price_is_what_one_more_held_mw_on_its_path_costs_the_auction():
    def objective(mw):
        held = pd.DataFrame({"id": ["h"], "source": [4], "sink": [14], "mw": [mw]})
        return clear_auction("auction14", BIDS, model="ac", held=held).summary["objective"]

    price = clear_auction("auction14", BIDS, model="ac")["awards"]["clearing_price"][3]
    assert (objective(0) - objective(0.1)) / 0.1 == pytest.approx(price, rel=2e-3)


def test_a_simulations_all_in_price_is_what_one_more_held_mw_costs_with_its_compensation():
    network = load_case("auction14").network
    bids, rules = read_bids(BIDS, network), AcRules(allocate_losses=True, all_in_price=True)

    def cleared(mw):
        held = bids.as_rights().take([3]).changed(mw=mw)
        return clear_ac(Auction(network, held=held), bids, rules)

    before, after = cleared(0), cleared(0.1)
    held_penalty = 10_000 * after.compensation_mw[3] / after.awarded_mw[3]
    marginal_cost = (before.objective - after.objective) / 0.1 + held_penalty
    assert before.clearing_price[3] == pytest.approx(marginal_cost, rel=2e-3)
    assert before.clearing_price[3] < bids.price[3] - 100
    is_marginal = before.awarded_mw < bids.mw
    assert before.clearing_price[is_marginal] == pytest.approx(bids.price[is_marginal], rel=1e-6)
    assert before.cost == pytest.approx(before.clearing_price * before.awarded_mw)


def test_more_starts_are_never_worse():
    one, many = (
        clear_auction("auction14", BIDS, model="ac", release=0.5, starts=n).summary["objective"]
        for n in (1, 4)
    )
    assert many >= one


@pytest.mark.parametrize("model", ["ac", "ac-loss-allocating"])
def test_held_rights_beyond_the_release_raise_limits_and_the_round_still_clears(model):
    held = clear_auction("auction14", BIDS, model=model)["awards"]
    found = clear_auction("auction14", BIDS, model=model, held=held, release=0.8)
    assert found.summary["raised_limits"] > 0
    assert found.summary["worst_violation_mw"] < 1e-2


@pytest.mark.parametrize(
    ("bids", "options", "message"),
    [
        (BIDS.assign(hedge_type=["option"] + ["obligation"] * 7), {}, "no options: bid 1"),
        (BIDS, {"contingencies": "all"}, "no contingencies"),
        (BIDS, {"step": 0.1}, "no rounding step"),
    ],
)
def test_what_an_ac_auction_cannot_take_is_refused_by_name(bids, options, message):
    with pytest.raises(InputError, match=message):
        clear_auction("auction14", bids, model="ac", **options)
