import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import Results, load_results
from running import (
    FTRSIM,
    QUIET,
    TRIANGLE,
    TWO_CIRCUITS,
    ftrsim,
    matpower_text,
    small_market,
    write,
)

BIDS = "id,source,sink,mw,price\nb,1,3,200,5\n"


def snapshot(folder):
    return {
        path: path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and ".partial" not in str(path) and path.suffix != ".lock"
    }


def test_help_loads_neither_pandas_nor_a_solver():
    found = subprocess.run(
        [sys.executable, "-X", "importtime", FTRSIM, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "montecarlo" in found.stdout
    assert not any(name in found.stderr for name in ("pandas", "numpy", "highspy", "casadi"))


@pytest.mark.slow
def test_a_dc_run_loads_neither_pyomo_nor_casadi():
    found = subprocess.run(
        [sys.executable, "-X", "importtime", FTRSIM, "run", "scenario=loop4"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "highspy" in found.stderr
    assert not any(name in found.stderr for name in ("pyomo", "casadi"))


def test_each_command_writes_the_tables_and_keys_of_the_interface():
    write("case.m", TRIANGLE), write("bids.csv", BIDS), write("spec.csv", "branch,mw\n3,10\n")
    expected = {
        ("dam", "case.m", "--ftrs", "bids.csv"): (
            {"production_cost": 2700, "congestion_rent": 4800},
            {
                "prices": "bus lmp energy loss congestion",
                "flows": "branch mw",
                "payments": "id payment",
                "dispatch": "",
                "constraints": "",
            },
        ),
        ("auction", "case.m", "bids.csv", "--release", 0.5): (
            {"objective": 300, "revenue": 300},
            {"awards": "id source sink awarded_mw clearing_price cost", "constraints": ""},
        ),
        ("portfolio", "case.m", "spec.csv", "--method", "milp"): (
            {"total_mw": 15, "max_residual_mw": 0},
            {"portfolio": "id source sink mw"},
        ),
    }
    for arguments, (figures, tables) in expected.items():
        assert ftrsim(*arguments, "--out", arguments[0]).status == 0
        summary = json.loads(Path(arguments[0], "summary.json").read_text())
        assert {key: summary[key] for key in ("format_version", *figures)} == pytest.approx(
            {"format_version": 1, **figures}
        )
        for name, columns in tables.items():
            assert set(columns.split()) <= set(pd.read_csv(f"{arguments[0]}/{name}.csv"))


def test_one_auctions_awards_are_the_next_ones_held_rights():
    (
        write("case.m", TRIANGLE),
        write("bids.csv", "id,source,sink,mw,price,step\nb,1,3,40,5,1\nb,1,3,160,4,2\n"),
    )
    ftrsim("auction", "case.m", "bids.csv", "--release", 0.5, "--out", "first")
    assert (
        ftrsim("auction", "case.m", "bids.csv", "--held", "first/awards.csv", "--out", "second").err
        == ""
    )
    assert [
        load_results(name)["awards"]["awarded_mw"].tolist() for name in ("first", "second")
    ] == [[pytest.approx(60)]] * 2


def test_a_flag_that_displaces_its_earlier_value_is_named(caplog):
    write("case.m", TRIANGLE), write("bids.csv", BIDS)
    command = "auction", "case.m", "bids.csv", "--no-report", "--out", "out", "--release", 0.5
    ftrsim(*command, "--release", 0.5)
    assert caplog.text == ""
    ftrsim(*command, "--release", 1)
    assert "--release is given more than once" in caplog.text
    assert load_results("out").summary["awarded_mw"] == pytest.approx(120)


def test_a_bid_for_no_hour_is_named(caplog):
    write("case.m", TRIANGLE)
    write(
        "bids.csv",
        "id,source,sink,mw,price,hour_class,start,end\n"
        "weekend,1,3,10,5,on_peak,2027-01-09,2027-01-10\n"
        "week,1,3,10,5,on_peak,2027-01-04,2027-01-10\n",
    )
    ftrsim("auction", "case.m", "bids.csv", "--no-report", "--out", "out")
    assert "bid weekend covers no hour" in caplog.text


def test_two_grids_in_one_file_are_each_priced():
    write(
        "case.m",
        matpower_text([(1, 2, 0.1, 0), (3, 4, 0.1, 0)], [0, 10, 0, 10], [(1, 99, 7), (3, 99, 12)]),
    )
    assert ftrsim("dam", "case.m", "--out", "out").status == 0
    assert load_results("out")["prices"]["lmp"].tolist() == [7, 7, 12, 12]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (
            "run dam.contingences=all",
            2,
            "unknown config key dam.contingences; did you mean contingencies?",
        ),
        ("run sed=1", 2, "unknown config key sed; did you mean seed?"),
        ("run dam=acc", 2, "choose from ac, dc, dc_losses"),
        ("run seed=abc", 2, "seed: Value 'abc'"),
        ("run auction.release=-1", 2, "auction.release must be from 0 to 10, not -1.0"),
        ("run auction.release=nan", 2, "auction.release must be"),
        ("run settlement.funding=fair", 2, "settlement.funding must be one of pro_rata"),
        ("run scenario=loop4 settlement.reference=9", 2, "reference '9' is neither a bus"),
        ("run horizon.start=2021-01-01", 2, "outside the scenario's 8,784 hours"),
        ("run horizon.start=03/04/2020", 2, "horizon.start must be a date such as"),
        ("run horizon.hours=999999999", 2, "horizon.hours must be from 1 to"),
        (
            "run scenario=loop4 events.script=[{kind:tcsc,branch:4,value:2}]",
            2,
            "events.script[0]: an event of kind tcsc needs a value from 0.5 to 1.5",
        ),
        ("run scenario=loop4 events.script=[{kind:outage,branch:9}]", 2, "'9' is not a branch"),
        ("run scenario=loop4 events.script=[{brunch:9}]", 2, "brunch"),
        (
            "run scenario=loop4 agents=default +agents.speculator.shad=1",
            2,
            "agents.speculator.shad is unknown",
        ),
        (
            "run scenario=loop4 agents=default agents.speculator.shade=x",
            2,
            "agents.speculator.shade must be",
        ),
        ("run scenario=loop4 +agents.x._target_=nowhere.X", 2, "agents.x: cannot import nowhere.X"),
        (
            "run scenario=loop4 auction=ac auction.contingencies=all",
            2,
            "AC auctions take no contingencies",
        ),
        ("run seed=1,2", 2, "Ambiguous value"),
        ("run replications=5", 2, "unknown config key replications"),
        ("run a==b[", 2, "ftrsim run:"),
        ("dam pglib:case118_iee", 2, "did you mean pglib:case118_ieee?"),
        ("dam nowhere.m", 2, "nowhere.m: no such file"),
        ("dam loop4 --reference max-min", 2, "needs --ftrs"),
        ("dam loop4 --model ad", 2, "invalid choice"),
        ("dam short.m", 3, "infeasible: at best, 50 MW of load cannot be served"),
        ("dam shorted.m", 2, "branch 2 cancels"),
        ("auction loop4 short.m", 2, "short.m: found no header with id, source, sink, mw, price"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_results_alone(arguments, status, message):
    write("short.m", matpower_text([(1, 2, 0.1, 0)], [0, 150], [(1, 100, 7)]))
    write("shorted.m", matpower_text([(1, 2, 0.1, 0), (1, 2, -0.1, 0)], [0, 50], [(1, 100, 7)]))
    Results({"kept": True}, {"table": pd.DataFrame({"a": [1]})}).save("out")
    before = snapshot("out")
    refused = ftrsim(
        *arguments.split(),
        *(["output_dir=out"] if arguments.startswith("run") else ["--out", "out"]),
    )
    assert (refused.status, refused.err.count("\n")) == (status, 1)
    assert message in refused.err
    assert snapshot("out") == before
    assert len(list(Path("out").iterdir())) == 2


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [[], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]])
def test_a_sweep_writes_one_folder_per_job(launcher):
    overrides = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,200,5\n")
    subprocess.run(
        [FTRSIM, "run", "-m", *overrides, "auction.release=0.5,1", *launcher],
        check=True,
        capture_output=True,
    )
    assert [
        load_results(f"out/{job}").summary["target_payments"] for job in (0, 1)
    ] == pytest.approx([4000, 8000])


@pytest.mark.slow
def test_own_config_groups_and_a_stored_config_both_run():
    Path("mine/events").mkdir(parents=True)
    write(
        "mine/events/storm.yaml",
        "script:\n  - {kind: outage, branch: 2, start: 2020-01-01 02:00}\n",
    )
    overrides = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,200,5\n")
    assert (
        "kind: outage" in ftrsim("run", "--config-dir", "mine", "events=storm", "--cfg", "job").out
    )
    assert ftrsim("run", "--config-dir", "mine", *overrides, "events=storm").status == 0
    assert (
        ftrsim("run", "--config-dir", "out", "--config-name", "config", "output_dir=again").status
        == 0
    )
    assert (
        load_results("out").summary["shortfall"]
        == load_results("again").summary["shortfall"]
        == pytest.approx(2000)
    )
    assert {path.name for path in Path().iterdir()} == {
        "mine",
        "case.m",
        "bids.csv",
        "out",
        "again",
    }


@pytest.mark.slow
def test_a_killed_run_never_looks_complete_and_destroys_nothing():
    assert ftrsim("run", "scenario=loop4", "output_dir=old").status == 0
    before = snapshot("old")
    for folder in ("old", "new"):
        with subprocess.Popen(
            [FTRSIM, "run", "agents=none", f"output_dir={folder}", *QUIET]
        ) as process:
            while (
                not list(Path(folder).glob(".partial-*/prices.parquet")) and process.poll() is None
            ):
                time.sleep(0.05)
            process.kill()
    assert snapshot("old") == before
    with pytest.raises(InputError, match="holds no finished result"):
        load_results("new")
