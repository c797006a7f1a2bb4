import re
import runpy
import sys
import warnings
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import load_results, make_env, make_parallel_env, run
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from running import QUIET, TWO_CIRCUITS, small_market, write

SHADING = """
import numpy as np
from ftrsim.agents import Policy

class Shading(Policy):
    def act(self, seen):
        mw = np.where(seen["held_mw"] > 30, -10, 25)
        return np.column_stack([mw, 1.1 * seen["value"] + 0.1 * seen["last_price"]])
"""


def two_buses(*overrides, hours=48):
    """A right from 1 to 2 pays $20 an hour. A rival bids $5 for all 100 MW."""
    market = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,1000,5\n", hours)
    return [*(key for key in market if not key.startswith("output")), *overrides]


def play(env, act, **reset):
    seen, _ = env.reset(**reset)
    steps = [(seen, 0.0, False, False, {})]
    while not steps[-1][2]:
        steps.append(env.step(act(steps[-1][0])))
        assert steps[-1][0] in env.observation_space
    return steps


@pytest.mark.slow
def test_the_libraries_own_checks_pass():
    market = two_buses("calendar=pjm_like", "events.noise.load=0.3")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*symmetric and normalized")  # actions are MW and $
        check_env(make_env(market))
        parallel_api_test(make_parallel_env(market))
        parallel_seed_test(lambda: make_parallel_env(market))


def test_a_reward_is_what_the_hours_since_the_last_round_paid_less_what_they_cost():
    monthly = "calendar.auctions=[{name:m,term:month,rounds:[{lead_days:15,release:1}]}]"
    env = make_env(two_buses(monthly, hours=800))
    steps = play(env, lambda _: [[10, 6]])
    assert env.paths == [("1", "2")]
    # February is sold on 17 January, after 16 days, and for nothing: the rival wants one term.
    assert [step[1] for step in steps[1:]] == pytest.approx([150 * 384, 150 * 360 + 200 * 56])
    february = {name: values.item() for name, values in steps[1][0].items()}
    assert february == pytest.approx(
        {
            **dict.fromkeys(["value", "recent_value"], 20),
            **dict.fromkeys(["deviation", "held_mw", "profit"], 0),
            **{"last_price": 5, "hours": 72, "month": 2, "release": 1, "credit": 1e12},
        },
        abs=1e-6,
        rel=1e-6,
    )


@pytest.mark.slow
def test_an_episode_earns_what_the_same_policy_earns_in_a_run_with_or_without_the_cache():
    write("shading.py", SHADING)
    market = ["horizon.hours=800", "seed=3", "history.warmup_days=8", "auction.release=1.2"]
    found = run([*market, "replication=4", "+agents.policy._target_=shading.Shading", *QUIET])
    profit = found["holders"].set_index("holder")["profit"]["policy"]
    assert {"buy", "sell"} == set(found["awards"].query("holder == 'policy'")["side"])
    env = make_env([*market, "cache_dir=cache"])
    act = sys.modules["shading"].Shading().act
    for reset in ({"seed": 4}, {"options": {"replication": 4}}):
        assert sum(step[1] for step in play(env, act, **reset)) == pytest.approx(profit, abs=1e-6)
        assert len(list(Path("cache").glob("*.cleared"))) == 2
    assert abs(profit) > 1000


@pytest.mark.slow
def test_no_observation_shows_an_hour_to_come():
    def seen(*overrides):
        env = make_env(two_buses("calendar=pjm_like", *overrides, hours=800))
        return play(env, lambda _: [[10, 6]])

    usual = seen()
    surprised = seen("events.script=[{kind:load,bus:2,value:10,start:384}]")
    np.testing.assert_equal([step[0] for step in usual], [step[0] for step in surprised])
    assert surprised[-1][1] < 0 < usual[-1][1]


@pytest.mark.slow
def test_rivals_set_each_others_price_and_a_defaulter_plays_on_without_bidding():
    env = make_parallel_env(two_buses("learning.max_mw=100"))
    env.reset()
    _, rewards, terminated, *_ = env.step({"policy_0": [[60, 9]], "policy_1": [[60, 8]]})
    assert rewards == pytest.approx({"policy_0": 60 * 12 * 48, "policy_1": 40 * 12 * 48})
    assert all(terminated.values())
    assert env.agents == []

    calm = "events.script=[{kind:load,bus:2,value:10,start:0}]"
    env = make_env(two_buses("calendar=pjm_like", "learning.credit_limit=5000", calm, hours=1500))
    steps = play(env, lambda _: [[10, 6]])
    assert [step[4]["defaulted"] for step in steps[-3:]] == [False, True, True]
    assert sum(step[1] for step in steps) == pytest.approx(-5000)


def test_a_bad_action_is_named_and_costs_no_round():
    env = deepcopy(make_env(two_buses()))
    with pytest.raises(InputError, match="call reset"):
        env.step([[10, 6]])
    env.reset()
    for action, says in (
        ([10, 6], r"shape \(1, 2\)"),
        ([[51, 6]], "max_mw is 50"),
        ([[1, np.nan]], r"action\[0, 1\] is nan"),
        ("much", "array of numbers"),
    ):
        with pytest.raises(InputError, match=says):
            env.step(action)
    assert env.step([[10, 6]])[1] == pytest.approx(150 * 48)


@pytest.mark.parametrize(
    ("override", "says"),
    [
        ("learning.paths=[[1,9]]", "learning.paths: 9 is no pricing point"),
        ("learning.paths=[[01,2]]", "01 is no pricing point"),
        ("learning.paths=[[1,2],[1,2]]", "is there twice"),
        ("learning.paths=[[1]]", "a list of pairs"),
        ("learning.hour_class=night", "learning.hour_class"),
        ("learning.max_mw=0", "learning.max_mw must be"),
        ("learning.learners=2", "make_parallel_env"),
        ("calendar=none", "calendar has none"),
        ("awards=fixed", "nothing to learn"),
    ],
)
def test_a_market_that_cannot_be_played_is_refused_at_once(override, says):
    with pytest.raises(InputError, match=re.escape(says)):
        make_env(two_buses(override))


@pytest.mark.slow
def test_the_example_learns_to_outbid_a_rival_who_pays_too_little(monkeypatch):
    example = Path(__file__).parents[3] / "examples" / "train_policy.py"
    write("train_policy.py", example.read_text())
    sizes = ["--worlds=1", "--generations=1", "--replications=2", *QUIET]
    monkeypatch.setattr(sys, "argv", ["train_policy.py", *sizes, *two_buses()])
    runpy.run_path("train_policy.py", run_name="__main__")
    profit = load_results("outputs/policy")["strategies"].set_index("strategy")["mean_profit"]
    assert profit["trained"] == pytest.approx(50 * 15 * 48)
