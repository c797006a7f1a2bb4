"""The command that a study gives for a failed replication repeats the run that failed."""

import shlex

import pytest
from ftrsim.sim import compare, montecarlo
from running import QUIET, TWO_CIRCUITS, ftrsim, write

# Each fails in some worlds, with a message that shows its name, its stream and whom it has met.
FRAGILE = """
from ftrsim.agents import Bid

class Fragile:
    def __init__(self, price, least_won=0, most_release=9):
        self.price, self.least_won, self.most_release = price, least_won, most_release

    def bid(self, view):
        luck, won = view.random.random(), view.past_bids["awarded_mw"].sum() if len(view.past_bids) else None
        is_hurt = won is not None and won < self.least_won
        if luck < 0.2 and (is_hurt or view.terms[0].release > self.most_release):
            raise ValueError(f"{view.name} drew {luck} and has won {won}")
        return [Bid("1", "2", 1000, self.price)]
"""


def entry(key, settings):
    return f"+{key}={{_target_:fragile.Fragile,{settings}}}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "overrides"),
    [
        # One of the field fails, when it meets the second strategy alone.
        (
            compare,
            [
                ("agents.f", "price:5,least_won:1"),
                ("strategies.a", "price:1"),
                ("strategies.b", "price:9"),
            ],
        ),
        # A strategy fails head to head, and not against the field.
        (
            compare,
            [
                ("agents.f", "price:1"),
                ("strategies.a", "price:5,least_won:1"),
                ("strategies.b", "price:9"),
            ],
        ),
        (montecarlo, [("agents.f", "price:5,most_release:1")]),
    ],
    ids=["alone", "head to head", "at one release"],
)
def test_the_replay_fails_as_the_replication_did(study, overrides):
    write("fragile.py", FRAGILE)
    market = f"scenario.case={write('case.m', TWO_CIRCUITS)} dam=dc agents=none horizon.hours=4"
    own = ["~strategies"] if study is compare else ["releases=[0.5,2]"]
    agents = [entry(*each) for each in overrides]
    failures = study([*market.split(), *own, *agents, "replications=8", "workers=1", *QUIET])[
        "failures"
    ]
    assert 0 < len(failures) < 8
    for error, replay in zip(failures["error"], failures["replay"], strict=True):
        done = ftrsim(*shlex.split(replay)[1:])
        assert done.err == f"ftrsim run: {error.removeprefix('InputError: ')}\n"
