"""No result is lost or mixed, and nobody else's file is touched."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import Results, load_results, montecarlo
from ftrsim.sim.results.file_guard import locked
from running import FTRSIM, TRIANGLE, ftrsim, wait_until, write

STORED = Path(__file__).parent / "format_1"
LOOP = ["scenario=loop4", "output_dir=out"]
STUDY = [*LOOP, "replications=2", "workers=1"]
COMMANDS = {
    "run": ["run", *LOOP],
    "montecarlo": ["montecarlo", *STUDY, "releases=[0.5]"],
    "compare": ["compare", *STUDY, "strategies=controls"],
    "dam": ["dam", "case.m", "--ftrs", "bids.csv", "--out", "out"],
    "auction": ["auction", "case.m", "bids.csv", "--out", "out"],
}
WAITS = """
import os, time
class Waits:
    def bid(self, view):
        open('started', 'w').close()
        while not os.path.exists('go'):
            time.sleep(0.02)
"""


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _inputs(_in_an_empty_folder):
    write("case.m", TRIANGLE)
    write("bids.csv", "id,source,sink,mw,price\nb,1,3,200,5\n")


@pytest.mark.slow
def test_a_second_study_is_refused_while_the_first_runs_and_not_once_it_is_killed():
    write("waits.py", WAITS)
    study = ["montecarlo", *STUDY, "+agents.w._target_=waits.Waits"]
    with subprocess.Popen([FTRSIM, *study]) as first:
        try:
            wait_until(Path("started").exists, first)
            before = contents("out")
            for second in ([*study, "seed=1"], study, *COMMANDS.values()):
                refused = ftrsim(*second)
                assert (refused.status, refused.err.count("\n")) == (2, 1)
                assert "out is in use" in refused.err
            assert contents("out") == before
        finally:
            first.kill()
    write("go", "")
    assert ftrsim(*study).status == 0
    assert not list(Path("out").glob(".*"))


@pytest.mark.slow
def test_runs_that_start_in_the_same_second_each_get_a_folder():
    dated = Path("outputs/2025-01-01_00-00-00")
    Path("mine").mkdir()
    write("mine/dated.yaml", f"defaults: [run, _self_]\noutput_dir: {dated}\n")
    with locked(dated):
        assert (
            ftrsim("run", "--config-dir", "mine", "--config-name", "dated", "scenario=loop4").status
            == 0
        )
    assert load_results(f"{dated}_2").summary["hours"] == 4


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_every_file_that_a_command_would_write_is_safe_if_it_is_the_users(command):
    assert ftrsim(*COMMANDS[command]).status == 0
    names = [path.name for path in Path("out").iterdir()]
    for name in names:
        shutil.rmtree("out")
        Path("out").mkdir()
        write(f"out/{name}", '{"mine": true}')
        refused = ftrsim(*COMMANDS[command])
        assert (refused.status, refused.err.count("\n")) == (2, 1)
        assert str(Path("out", name)) in refused.err
        assert contents("out") == {Path("out", name): b'{"mine": true}'}
    assert len(names) > 2


def test_the_refusal_comes_before_the_work():
    write("waits.py", WAITS), write("go", "")
    assert ftrsim("run", *LOOP, "output_dir=.", "+agents.w._target_=waits.Waits").status == 2
    assert not Path("started").exists()


@pytest.mark.slow
def test_a_result_that_the_user_has_edited_is_the_users():
    ftrsim("run", *LOOP)
    write("out/config.yaml", "# my notes\n" + Path("out/config.yaml").read_text())
    before = contents("out")
    assert "config.yaml" in ftrsim(*COMMANDS["dam"]).err
    assert contents("out") == before


@pytest.mark.slow
def test_a_users_report_and_sweep_overview_stay():
    Path("out").mkdir()
    write("out/report.html", "mine"), write("out/multirun.yaml", "mine")
    for _ in range(2):
        assert ftrsim("run", *LOOP, "output.report=false").status == 0
    assert "report.html" in ftrsim("report", "out").err
    assert "multirun.yaml" in ftrsim("run", "-m", *LOOP, "seed=1,2").err
    assert Path("out/report.html").read_text() == Path("out/multirun.yaml").read_text() == "mine"
    Path("out/multirun.yaml").unlink()
    for _ in range(2):
        assert ftrsim("run", "-m", *LOOP, "seed=1,2", "output.report=false").status == 0


@pytest.mark.slow
def test_a_report_is_rewritten_only_if_nobody_has_changed_it():
    assert ftrsim("run", *LOOP, "output.report=true").status == 0
    assert ftrsim("report", "out").status == 0
    report = Path("out/report.html")
    report.write_bytes(report.read_bytes() + b"my note")
    assert ftrsim("report", "out").status == 2
    assert report.read_bytes().endswith(b"my note")
    report.write_bytes(report.read_bytes().partition(b"\n")[2])  # as version 1.0 wrote it
    assert ftrsim("report", "out").status == 0
    assert Path("out/earlier/1/report.html").read_bytes().endswith(b"my note")


def test_a_sweep_looks_in_every_jobs_folder_before_its_first_job():
    Path("out/1").mkdir(parents=True)
    write("out/1/bids.csv", "mine")
    refused = ftrsim("run", "-m", *LOOP, "seed=1,2")
    assert (refused.status, Path("out/0").exists()) == (2, False)
    assert "bids.csv" in refused.err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no colon in a name")
@pytest.mark.parametrize("name", ["run-10:30", "s3:bucket", "~root"])
def test_a_folder_is_never_taken_for_an_address(name):
    assert ftrsim("run", *LOOP, f"output_dir={name}").status == 0
    assert len(load_results(name)["hours"]) == 4


def test_a_sweeps_overview_is_guarded_when_its_folder_is_named_by_another_key():
    Path("out7").mkdir()
    write("out7/multirun.yaml", "mine")
    refused = ftrsim("run", "-m", *LOOP, "output_dir=out${seed}", "seed=7", "replication=0,1")
    assert (refused.status, Path("out7/multirun.yaml").read_text()) == (2, "mine")


def test_a_file_that_appears_during_the_work_stays_and_so_do_the_results():
    write(
        "litter.py",
        "class Litter:\n    def bid(self, view):\n        open('out/bids.csv', 'w').write('mine')\n",
    )
    refused = ftrsim("run", *LOOP, "+agents.l._target_=litter.Litter")
    assert (refused.status, Path("out/bids.csv").read_text()) == (2, "mine")
    assert load_results(refused.err.split()[-1]).summary["hours"] == 4


def test_files_left_by_a_kill_while_publishing_are_still_known():
    Results({}, {"a": pd.DataFrame({"x": [1]})}).save("out")
    Path("out/.partial-x").mkdir()
    Path("out/summary.json").rename("out/.partial-x/summary.json")
    Results({}, {"a": pd.DataFrame({"x": [2]})}).save("out")
    assert Path("out/earlier/1/a.csv").read_text().split() == ["x", "1"]


@pytest.mark.slow
def test_a_folder_of_the_first_release_takes_a_new_run_and_keeps_the_old():
    shutil.copytree(STORED / "run", "out")
    assert ftrsim("run", *LOOP).status == 0
    assert set(load_results("out/earlier/1").tables) == set(load_results(STORED / "run").tables)


def test_a_study_of_the_first_release_is_not_resumed_and_still_opens():
    shutil.copytree(STORED / "montecarlo", "out")
    before = contents("out")
    refused = ftrsim(
        "montecarlo", "--config-dir", "out", "--config-name", "config", "output_dir=out"
    )
    assert (refused.status, contents("out")) == (2, before)
    assert "ftrsim version was 1.0.0" in refused.err
    assert ftrsim("report", "out").status == 0


def test_a_study_notices_a_changed_strategy_inside_a_package():
    Path("desk").mkdir()
    (
        write("desk/__init__.py", ""),
        write("desk/idle.py", "class Idle:\n    def bid(self, view): ...\n"),
    )
    study = [*STUDY, "+agents.i._target_=desk.idle.Idle", "output.report=false"]
    montecarlo(study)
    assert "desk.idle.py" in json.loads(Path("out/study.json").read_text())["inputs"]
    write("desk/idle.py", "class Idle:\n    def bid(self, view): return []\n")
    with pytest.raises(InputError, match=r"desk\.idle\.py has changed"):
        montecarlo(study)
