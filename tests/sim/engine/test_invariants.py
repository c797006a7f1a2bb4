"""What a market monitor would assume, on random small markets under every kind of rule."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets.settlement.rules.funding import FUNDING_RULES
from ftrsim.sim import run
from grids import seeds
from hypothesis import given, settings
from rings import STORMS, random_case
from running import QUIET, write

REFERENCES = [
    ["settlement.reference=max-min"],
    ["settlement.rank_by=mw"],
    ["settlement.rank_by=holder", "settlement.directions=contracts"],
    ["settlement.reference=max-total"],
    ["settlement.reference=load"],
    ["settlement.reference=uniform"],
    ["settlement.reference=2"],
]
MODELS = [
    ("dc", "dc"),
    ("dc_losses", "dc"),
    ("ac", "dc"),
    ("dc", "ac"),
    ("dc_losses", "ac_loss_allocating"),
]


@dataclass
class Market:
    overrides: list
    load_mw: np.ndarray

    def run(self, *more, load_mw=None):
        mw = self.load_mw if load_mw is None else load_mw
        times = pd.date_range("2025-01-30", periods=len(mw), freq="h")
        write("load.csv", pd.DataFrame({"time": times, "total": mw}).to_csv(index=False))
        return run([*self.overrides, *more, f"output_dir={tempfile.mkdtemp(dir='.')}"])


def random_market(seed, dam, auction, references=REFERENCES, holds=True):
    """Three days across a month's end, with the default agents and a random bidder."""
    rng = np.random.default_rng(seed)
    overrides = [
        f"scenario.case={write('case.m', random_case(rng))}",
        "scenario.load=load.csv",
        f"seed={seed}",
        f"dam={dam}",
        f"auction={auction}",
        f"calendar={rng.choice(['pjm_like', 'ercot_like', 'single'] if auction == 'dc' else ['single'])}",
        f"settlement.funding={rng.choice(list(FUNDING_RULES))}",
        *references[rng.integers(len(references))],
        f"arr.self_schedule={rng.choice([0, 0.5, 1])}",
        "+agents.r={_target_:ftrsim.agents.RandomBidder,paths:12,mw:60}",
        f"agents.speculator.credit_limit={rng.choice(['null', '2000'])}",
        "history.warmup_days=2",
        *QUIET,
    ]
    if auction == "dc":
        overrides.append(f"auction.step_mw={rng.choice([0, 0.1])}")
    if holds:
        held = "id,source,sink,mw,price,hour_class\nh,1,4,15,2,on_peak\nback,5,2,8,-1,24h\n"
        overrides.append(f"scenario.held={write('held.csv', held)}")
    return Market(overrides, rng.uniform(150, 380, 72))


@pytest.mark.slow
@given(seeds)
@settings(max_examples=8)
def test_feasible_rights_on_an_unchanged_lossless_grid_are_funded_in_every_hour(seed):
    security = ["none", "all"][seed % 2]
    found = random_market(seed, "dc", "dc").run(
        "events=none", f"dam.contingencies={security}", f"auction.contingencies={security}"
    )
    assert found["awards"]["awarded_mw"].sum() > 10
    assert found["hours"]["shortfall"].max() < 0.005
    assert found["hours"]["withheld"].max() < 0.005
    assert found.summary["funding_ratio"] == 1


@pytest.mark.slow
@given(seeds)
@settings(max_examples=6)
def test_with_losses_a_chosen_reference_is_never_shorter_than_the_load_weighted_one(seed):
    found = random_market(seed, "dc_losses", "dc", REFERENCES[:4]).run("events=none")
    hours = found["hours"].set_index("time")
    gain = found["settlement"].groupby("time")["reference_gain"].sum()
    by_load = (hours["target_payments"] - gain) - (
        hours["congestion_rent"] - hours["reference_transfer"]
    )
    assert (hours["shortfall"] <= by_load.clip(lower=0) + 1e-5).all()
    assert (hours["shortfall"] > 1e-5).tolist() == hours["exceeds_rent"].tolist()
    assert found.summary["shortfall"] < 0.01 * found.summary["congestion_rent"]


def check_bids_are_honoured(found):
    bids = found["bids"].query("awarded_mw > 0")
    sign = np.where(bids["side"] == "sell", -1, 1)
    assert len(bids)
    assert (sign * (bids["clearing_price"] - bids["price"]) <= 1e-6).all()
    assert (bids["awarded_mw"] <= bids["mw"] + 1e-9).all()
    awards = found["awards"].query("not self_scheduled").set_index("id")
    most = (sign * bids["price"] * bids["awarded_mw"]).groupby(bids["id"]).sum()[awards.index]
    assert (awards["cost"] <= most * awards["hours"] + 1e-3).all()


def check_figures_are_the_sums_of_their_tables(found):
    summary, hours, holders = found.summary, found["hours"], found["holders"]
    rights = pd.concat(
        [found[name][["holder", "cost", "target_payment"]] for name in ("awards", "held_rights")]
    )
    by_kind = (
        found["ledger"][found["ledger"]["account"].str.startswith("holder:")]
        .groupby("kind")["amount"]
        .sum()
    )
    sums = [(name, hours[name].sum()) for name in hours if name in summary]
    sums += [(f"{name}h", hours[name].sum()) for name in hours if f"{name}h" in summary]
    sums += [(f"{name}_hours", hours[name].sum()) for name in hours.select_dtypes(bool)]
    sums += [
        ("hours", len(hours)),
        ("shortfall_hours", (hours["shortfall"] > 0.005).sum()),
        ("penalty_rent", hours["congestion_rent"][hours["penalty_priced"]].sum()),
        ("shortfall", found["causes"]["dollars"].sum()),
        ("shortfall", found["attribution"]["dollars"].sum()),
        ("auction_revenue", rights["cost"].sum()),
        ("auction_revenue", holders["cost"].sum()),
        ("auction_revenue", found["settlement"]["cost"].sum()),
        ("auction_revenue", found["rounds"]["revenue"].sum() + found["held_rights"]["cost"].sum()),
        ("auction_revenue", -by_kind.get("auction", 0)),
        ("target_payments", rights["target_payment"].sum()),
        ("target_payments", holders["target_payments"].sum()),
        ("target_payments", found["settlement"]["target_payment"].sum()),
        ("target_payments", summary["paid"] + summary["unpaid"]),
        ("paid", holders["paid"].sum()),
        ("paid", by_kind.filter(regex="payment|true-up").sum()),
        ("unpaid", holders["unpaid"].sum()),
        ("arr_unpaid", holders["arr_unpaid"].sum()),
        ("arr_unpaid", found["arrs"]["value"].sum() - holders["arr_credits"].sum()),
        ("defaults", holders["defaulted"].sum()),
    ]
    for name, total in sums:
        assert summary[name] == pytest.approx(total, abs=0.005), name
    by_holder = rights.groupby("holder").sum().reindex(holders["holder"], fill_value=0)
    assert by_holder.to_numpy() == pytest.approx(
        holders[["cost", "target_payments"]].to_numpy(), abs=0.005
    )
    assert holders["profit"].tolist() == pytest.approx(
        holders.eval("paid - cost + arr_credits + default_transfers").tolist(), abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize(("dam", "auction"), MODELS)
@given(seed=seeds)
@settings(max_examples=4)
def test_nobody_pays_above_a_bid_and_every_figure_is_the_sum_of_its_table(dam, auction, seed):
    found = random_market(seed, dam, auction).run(*STORMS)
    check_bids_are_honoured(found)
    check_figures_are_the_sums_of_their_tables(found)


@pytest.mark.slow
@pytest.mark.parametrize(("dam", "auction"), MODELS)
@given(seed=seeds)
@settings(max_examples=2)
def test_a_change_to_later_hours_changes_nothing_earlier(dam, auction, seed):
    market, turn = random_market(seed, dam, auction), 24 + seed % 40
    changed = np.append(market.load_mw[:turn], 1.2 * market.load_mw[turn:][::-1])
    surprise = f"events.script=[{{kind:outage,branch:6,start:{turn + 3}}}]"
    before, after = market.run(*STORMS), market.run(*STORMS, surprise, load_mw=changed)
    then = before["hours"]["time"][turn]
    assert before.summary["production_cost"] != after.summary["production_cost"]
    for name in ("hours", "prices", "settlement", "rounds"):
        old, new = (found[name][found[name]["time"] < then] for found in (before, after))
        pd.testing.assert_frame_equal(old, new, atol=1e-6)


@pytest.mark.slow
def test_one_runs_awards_held_in_the_next_are_not_confused_with_its_own():
    market = random_market(1, "dc", "dc", holds=False)
    first = market.run("auction.release=0.5", "arr.self_schedule=0.5")
    Path("first.csv").write_text(first["awards"].to_csv(index=False))
    second = market.run("scenario.held=first.csv")
    assert set(second["awards"]["id"]) & set(second["held_rights"]["id"])
    check_figures_are_the_sums_of_their_tables(second)
