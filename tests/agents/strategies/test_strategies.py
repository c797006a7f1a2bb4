import pandas as pd
import pytest
from ftrsim.sim import run
from running import QUIET, TWO_CIRCUITS, ftrsim, small_market, write

CLASSES = [
    "LoadHedger",
    "GeneratorHedger",
    "ConstraintHedger",
    "SpreadSpeculator",
    "FocusSpeculator",
    "CvarOptimiser",
    "Learner",
    "RandomBidder",
]
EVERY = ["agents=none", *(f"+agents.{name}._target_=ftrsim.agents.{name}" for name in CLASSES)]
QUARTER = ["dam=dc", "horizon.hours=2184", "arr.enabled=false", *QUIET]
OWN = ["+agents.mine._target_={module}.Mine"]


@pytest.fixture(scope="module")
def quarter(tmp_path_factory):
    return run([*EVERY, *QUARTER, f"output_dir={tmp_path_factory.mktemp('quarter')}"])


@pytest.mark.slow
def test_changing_only_the_future_changes_no_bid(quarter):
    """Hour 744 is 1 February. February's round was held before it, and March's after."""
    script = "[{kind:outage,branch:C6,start:744},{kind:outage,generator:121_NUCLEAR_1,start:744},{kind:load,bus:308,value:400,start:744}]"
    other = run([*EVERY, *QUARTER, f"events.script={script}"])
    before, changed = (
        results["bids"].query("round != 'monthly 2020-03'") for results in (quarter, other)
    )
    assert set(before["holder"]) == set(CLASSES)
    pd.testing.assert_frame_equal(before, changed)
    after = [
        results["bids"].query("round == 'monthly 2020-03'")["price"].tolist()
        for results in (quarter, other)
    ]
    assert after[0] != after[1]


def test_hedgers_bid_for_what_they_still_lack_and_remove_variance(quarter):
    bids = (
        quarter["bids"].query("holder == 'LoadHedger'").groupby("round")[["mw", "awarded_mw"]].sum()
    )
    first, second = bids.loc["annual 2020-01 round 1"], bids.loc["annual 2020-01 round 2"]
    assert 0 < first["awarded_mw"] < first["mw"]
    assert second["mw"] == pytest.approx(first["mw"] - first["awarded_mw"], abs=1)
    assert (quarter["holders"].set_index("holder")["variance_removed"][CLASSES[:3]] > 0.1).all()


def test_speculators_sell_and_the_learner_moves_its_shading(quarter):
    bids = quarter["bids"]
    assert {"SpreadSpeculator", "Learner"} <= set(bids.query("side == 'sell'")["holder"])
    best = (
        bids.query("side == 'buy'")
        .groupby(["round", "holder"], sort=False)["price"]
        .max()
        .unstack()
    )
    assert (best["Learner"] / best["SpreadSpeculator"]).round(2).nunique() > 2


@pytest.mark.slow
def test_every_strategy_keeps_within_its_budget_and_its_credit():
    limits = [
        f"+agents.{name}.{key}" for name in CLASSES for key in ("budget=20000", "credit_limit=300")
    ]
    found = run([*EVERY, *limits, *QUARTER, "horizon.hours=744", "calendar=single", "events=none"])
    bids = found["bids"]
    committed = (bids["mw"] * bids["price"].abs() * 744).groupby(bids["holder"]).sum()
    assert set(committed.index) == set(CLASSES)
    assert (committed <= 20_000 + 1e-6).all()
    assert 100 < found["holders"]["peak_collateral"].max() <= 300 + 1e-6


@pytest.mark.slow
def test_a_runs_bids_replay_to_the_same_awards(quarter):
    quarter["bids"].to_csv("bids.csv", index=False)
    again = run(["agents=none", "scenario.bids=bids.csv", *QUARTER])
    pd.testing.assert_frame_equal(again["awards"], quarter["awards"], atol=1e-6)


def test_a_bid_without_a_round_is_bid_again_for_what_it_has_not_won():
    found = run(
        [*small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,60,5\n"), "calendar=pjm_like"]
    )
    assert found["bids"][["mw", "awarded_mw"]].to_numpy().round(6).tolist() == [
        [60, 25],
        [35, 25],
        [10, 10],
    ]


@pytest.mark.parametrize(
    ("module", "body", "message"),
    [
        ("raises", "return 1 / 0", "ZeroDivisionError: division by zero (raises.py, line 4)"),
        (
            "lost",
            "return [Bid('1', '9', 5, 1)]",
            "bid 1 (5 MW from 1 to 9) is invalid: its source and sink",
        ),
        (
            "nan_price",
            "return [Bid('1', '2', 5, float('nan'))]",
            "its price is not a finite number",
        ),
        ("short", "return [Bid('1', '2', 5, 1, side='sell')]", "sells 5 MW more than mine has"),
        ("tuples", "return [('1', '2', 5, 1)]", "it is not a Bid"),
        ("vandal", "view.history.congestion[:] = 0", "read-only"),
    ],
)
def test_a_fault_in_a_users_strategy_names_the_agent_and_the_round(module, body, message):
    write(
        f"{module}.py",
        f"from ftrsim.agents import Bid\nclass Mine:\n    def bid(self, view):\n        {body}\n",
    )
    refused = ftrsim(
        "run",
        *small_market(TWO_CIRCUITS, "id,source,sink,mw,price\n"),
        OWN[0].format(module=module),
    )
    assert refused.status == 2
    assert refused.err.startswith("ftrsim run: agent mine in round annual 2020-01: ")
    assert message in refused.err
    assert refused.err.count("\n") == 1
