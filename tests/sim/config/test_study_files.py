"""A study in a file, `--out`, `horizon.end` and agents' settings."""

from dataclasses import asdict
from pathlib import Path

import pytest
import yaml
from ftrsim.markets import InputError
from ftrsim.sim import load_results, run
from ftrsim.sim.config.composition import compose
from hypothesis import given, settings
from hypothesis import strategies as st
from running import QUIET, ftrsim, write

STUDY = """
preset: realistic
dam: dc
dam.kicks: 7
horizon: {start: 2020-07-01, end: 2020-07-31}
events:
  tcsc: {branches: [007, 1.10]}
  script:
    - {kind: outage, generator: 101_1, start: "2020-07-02 12:00"}
agents:
  field: {participants: 9, mix: {hedgers: 0.5}}
  mine: {_target_: m.Mine, levels: [1, 2.5], label: "a, b"}
"""


def config(*arguments, command="run"):
    return asdict(compose(command, [*arguments, "output_dir=out"]).config)


def test_a_file_is_the_same_as_its_overrides():
    assert config(write("my.yaml", STUDY)) == config(
        "preset=realistic",
        "dam=dc",
        "dam.kicks=7",
        "horizon.start=2020-07-01",
        "horizon.end=2020-07-31",
        "events.tcsc.branches=[007,1.10]",
        "events.script=[{kind:outage,generator:101_1,start:'2020-07-02 12:00'}]",
        "agents.field.participants=9",
        "agents.field.mix.hedgers=0.5",
        "+agents.mine={_target_:m.Mine,levels:[1,2.5],label:'a, b'}",
    )


def test_the_command_line_wins_over_the_file_by_key_by_group_and_by_length():
    write(
        "my.yaml",
        "dam: {model: dc, blocks: 3}\nhorizon: {end: 2020-07-31}\nseed: 1\nagents: {x: {_target_: m.X}}",
    )
    found = config("dam=dc_losses", "horizon.hours=5", "my.yaml", "seed=2", "~agents.x")
    assert (found["dam"]["model"], found["dam"]["blocks"], found["seed"]) == ("dc_losses", 3, 2)
    assert (found["horizon"]["end"], found["horizon"]["hours"]) == (None, 5)
    assert "x" not in found["agents"]


@pytest.mark.slow
@given(st.text("019_.e-+ é(),:=#[]/aT'\"\\", min_size=1, max_size=6))
@settings(max_examples=15)
def test_any_text_in_a_file_arrives_unchanged(text):
    write("my.yaml", yaml.safe_dump({"scenario": {"load": text}}, default_style='"'))
    assert config("my.yaml")["scenario"]["load"] == text


@pytest.mark.parametrize(
    ("command", "overrides"),
    [
        ("run", "scenario=loop4"),
        ("run", "~agents.speculator events=forced"),
        ("compare", "strategies=controls"),
    ],
)
def test_a_stored_config_gains_no_default_agent_or_event(command, overrides):
    first = compose(command, [*overrides.split(), "output_dir=out"])
    assert config(write("config.yaml", first.yaml()), command=command) == asdict(first.config)


@pytest.mark.slow
def test_a_config_of_the_first_release_repeats_its_run():
    stored = Path(__file__).parents[1] / "results" / "format_1" / "run"
    assert ftrsim("run", stored / "config.yaml", "--out", "${a},null", "--no-report").status == 0
    again, first = load_results("${a},null").summary, load_results(stored).summary
    assert again["shortfall"] == pytest.approx(first["shortfall"])
    assert again["idle_settings"] == []


def test_an_agents_documented_setting_needs_no_plus():
    agents = config("agents.generator_hedger.fuels=[wind]", "agents.speculator.markup=2")["agents"]
    assert (agents["generator_hedger"]["fuels"], agents["speculator"]["markup"]) == (["wind"], 2)


@pytest.mark.parametrize(
    ("overrides", "hours"),
    [
        ("horizon.start=2020-02-28 horizon.end=2020-03-01", 72),
        ("scenario.timezone=America/Chicago horizon.start=2025-03-09 horizon.end=2025-03-09", 23),
        ("scenario.load=load.csv horizon.end=2015-01-01", 2),
    ],
)
def test_the_horizons_last_date_is_included(overrides, hours):
    times = ("2015-01-01 22:00", "2015-01-01 23:00", "2015-01-02 00:00")
    write("load.csv", "time,total\n" + "".join(f"{time},500\n" for time in times))
    assert run(["scenario=loop4", *overrides.split(), *QUIET]).summary["hours"] == hours


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("auction: {relase: 1}", "", "auction.relase; did you mean release?"),
        ("dam: [dc]", "", "dam needs an option's name"),
        ("seed: 1\nseed: 2", "", "duplicate key seed"),
        ("- seed", "", "must hold keys"),
        ("agents.load_hedger.share: '0.25'", "", "must be a number, not the text '0.25'"),
        ("", "other.yaml", "give one file"),
        ("", "july", "neither KEY=VALUE nor a file"),
        ("", "agents.speculater.shade=1", "did you mean load_hedger, generator_hedger, speculator"),
        ("horizon: {end: 2020-01-05, hours: 3}", "", "set horizon.end or horizon.hours, not both"),
        ("horizon: {end: 2019-12-31}", "", "before the start"),
        ("horizon: {end: '2020-01-02 12:00'}", "", "must be a date"),
    ],
)
def test_a_mistake_is_named(text, arguments, message):
    with pytest.raises(InputError) as refusal:
        run([write("my.yaml", text), "scenario.case=loop4", *arguments.split()])
    assert message in str(refusal.value)
