"""A setting is taken as typed, and either acts or is named."""

from pathlib import Path

import pytest
from ftrsim.markets import InputError
from ftrsim.sim import clear_auction, clear_day_ahead, load_results, run
from ftrsim.sim.config.composition import compose
from hypothesis import given, settings
from hypothesis import strategies as st
from running import QUIET, TRIANGLE, ftrsim, write

NAMES = [
    "2025_01",
    "1.10",
    "Études (2025)",
    "007",
    "1e3",
    "true",
    "a,b",
    "[draft] x",
    "O'Hare",
    "x=1#2",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_folder_and_an_input_file_are_those_that_were_typed(name):
    write(name, "id,source,sink,mw\na,1,2,10\n")
    assert (
        ftrsim("run", "scenario=loop4", f"scenario.held={name}", "output_dir=out", *QUIET).status
        == 0
    )
    assert ftrsim("run", "--config-dir", "out", "--config-name", "config").status == 0
    Path(name).unlink()
    assert ftrsim("run", "scenario=loop4", f"output_dir={name}", *QUIET).status == 0
    assert {path.name for path in Path().iterdir()} == {name, "out"}


@pytest.mark.slow
@given(
    st.text("019_.e-+ é(),:=#&[]{}/aT'", min_size=1, max_size=8).filter(
        lambda text: text[0] + text[-1] != "''"
    )
)
@settings(max_examples=25)
def test_any_text_arrives_unchanged(text):
    assert compose("run", [f"output_dir={text}"]).config.output_dir == text


def test_names_in_lists_events_and_agents_arrive_unchanged():
    config = compose(
        "compare",
        [
            "events.tcsc.branches=[007, 1.10,Süd (2),'a,b']",
            "events.script=[{kind:outage,generator:101_1,start:2020-01-01 02:00,hours:3}]",
            "+agents.generator_hedger.generators=[101_1,1e3]",
            "+strategies.x={_target_:m.X,label:Zürich,size:1.50,zones:[1,02]}",
            "settlement.reference=01",
            "baseline=2025_01",
            r"scenario.load=\\server\data\2025.csv",
        ],
    ).config
    assert config.events.tcsc.branches == ["007", "1.10", "Süd (2)", "a,b"]
    assert (config.events.script[0].generator, config.events.script[0].hours) == ("101_1", 3)
    assert config.agents["generator_hedger"]["generators"] == ["101_1", "1e3"]
    assert config.strategies["x"] == {
        "_target_": "m.X",
        "label": "Zürich",
        "size": 1.5,
        "zones": [1, "02"],
    }
    assert (config.settlement.reference, config.baseline) == ("01", "2025_01")
    assert config.scenario.load == r"\\server\data\2025.csv"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("'1.10'", "1.10"),
        ('"a b"', "a b"),
        ("null", None),
        ("runs/${seed}", "runs/0"),
        (r"a\(b\)", "a(b)"),
    ],
)
def test_hydras_own_spellings_keep_their_meaning(typed, meant):
    assert compose("run", [f"scenario.load={typed}"]).config.scenario.load == meant


@pytest.mark.slow
def test_a_sweep_takes_each_value_and_its_folder_as_typed():
    write("1.10", "id,source,sink,mw\na,1,2,10\n"), write("é (2)", "id,source,sink,mw\na,1,2,20\n")
    assert (
        ftrsim(
            "run", "-m", "scenario=loop4", "scenario.held=1.10,é (2)", "output_dir=2025_01", *QUIET
        ).status
        == 0
    )
    assert [load_results(f"2025_01/{job}")["held_rights"]["mw"].item() for job in (0, 1)] == [
        10,
        20,
    ]


def test_a_users_yaml_keeps_its_names_too():
    Path("mine/events").mkdir(parents=True)
    write(
        "mine/events/2025_01.yaml",
        "tcsc: {branches: [010, 1.10, no], step: 0.10}\nscript:\n  - generator: 101_1  # é\n    start: 010\n",
    )
    shown = ftrsim("run", "--config-dir", "mine", "events=2025_01", "--cfg", "job").out
    for line in (
        "- '010'",
        "- '1.10'",
        "- 'no'",
        "step: 0.1\n",
        "generator: '101_1'",
        "start: '010'",
    ):
        assert line in shown


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("+auction.relase=0.5", "auction.relase; did you mean release?"),
        ("++dam.penalties.overlaod=5", "dam.penalties.overlaod; did you mean overload?"),
        ("+sed=1", "sed; did you mean seed?"),
        ("+calendar.auctions.0.trem=year", "trem; did you mean term?"),
        ("+replications=5", "replications"),
    ],
)
def test_a_key_that_nothing_reads_is_refused_with_a_plus_too(override, message):
    with pytest.raises(InputError, match="unknown config key") as refusal:
        compose("run", [override])
    assert message in str(refusal.value)


def test_an_added_key_that_another_refers_to_is_kept():
    assert compose("run", ["+n=3", "seed=${n}"]).config.seed == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            "events.script=[{kind:outage,branch:1,start:4}]",
            "events.script[0] has no effect: it is outside",
        ),
        ("events.script=[{kind:outage,branch:1,start:2019-01-01,hours:5}]", "outside the horizon"),
        ("events.script=[{kind:derate,branch:1,value:0.5}]", "has no rating"),
        ("events.tcsc.count=3", "events.tcsc.count is 3, but only 1"),
        ("events.tcsc.control=random", "there is no TCSC"),
        ("events.derates.rating=0.5", "events.derates.per_year is 0"),
        ("events.noise.fuel=0.2", "events.noise.fuel has no effect"),
        ("dam.loss_passes=9", "dam=dc has no losses"),
        ("dam.blocks=4", "no quadratic cost"),
        ("auction.starts=4", "auction.starts has no effect"),
        ("settlement.rank_by=mw", "without losses"),
        ("dam=dc_losses settlement.rank_by=mw settlement.directions=none", "ignores directions"),
        ("arr.enabled=false arr.self_schedule=1", "arr.enabled is false"),
        ("agents=none arr.self_schedule=1", "nobody bids"),
        ("calendar=none auction.release=0.5", "the calendar has no round"),
        ("scenario.contingencies=cases.csv", "scenario.contingencies has no effect"),
        ("scenario.outages=outages.csv", "1 of 2 rows have no effect, being outside"),
        ("scenario.outages=outages.csv events=none", "events.schedule is false"),
        ("scenario.held=held.csv", "right old covers no hour"),
        ("scenario.bids=old_bids.csv", "bid old covers no hour"),
        ("+agents.generator_hedger.fuels=[wnid]", "no unit burns wnid"),
    ],
)
def test_a_setting_that_cannot_act_is_named(overrides, message, caplog):
    write("cases.csv", "contingency,branch\nc,1\n")
    write(
        "outages.csv",
        "element,id,start,end\nbranch,1,2020-01-01,2020-01-02\nbranch,2,2021-01-01,2021-01-02\n",
    )
    write("held.csv", "id,source,sink,mw,start,end\nold,1,2,5,2019-01-01,2019-12-31\n")
    write("old_bids.csv", "id,source,sink,mw,price,start,end\nold,1,2,5,1,2019-01-01,2019-12-31\n")
    market = [
        f"scenario.case={write('case.m', TRIANGLE)}",
        "horizon.hours=4",
        "dam=dc",
        "events=scripted",
        "calendar=single",
    ]
    (named,) = run([*market, *overrides.split(), *QUIET]).summary["idle_settings"]
    assert message in named
    assert named in caplog.text


@pytest.mark.parametrize(
    "overrides",
    [
        "horizon.hours=24",
        "scenario=loop4",
        "scenario=pjm5 horizon.hours=1",
        "scenario=loop4 agents=default",
    ],
)
def test_the_options_that_ship_name_nothing(overrides):
    assert run([*overrides.split(), *QUIET]).summary["idle_settings"] == []


def test_one_shot_commands_name_their_idle_flags(caplog):
    clear_day_ahead("loop4", rank_by="mw", blocks=3)
    clear_auction(
        "loop4", write("bids.csv", "id,source,sink,mw,price\nb,1,3,5,5\n"), loss_penalty=5
    )
    assert [line.partition(" has no effect")[0] for line in caplog.messages] == [
        "rank_by",
        "blocks",
        "loss penalty",
    ]
