"""Damaged results, failed writes, absurd requests and hostile names."""

import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ftrsim.markets import InputError
from ftrsim.sim import load_results, montecarlo, run
from running import FTRSIM, QUIET, TWO_CIRCUITS, ftrsim, small_market, wait_until, write

LOOP = ["scenario=loop4", *QUIET]
STUDY = [*LOOP, "replications=2", "workers=1"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for name, hours in (("a", 3), ("b", 4)):
        run([*LOOP, f"horizon.hours={hours}", f"output_dir={folder / name}"])
    return folder


@pytest.mark.parametrize("name", ["buses.csv", "prices.parquet", "config.yaml"])
def test_a_file_that_is_cut_or_swapped_is_named(stored, name):
    shutil.copytree(stored / "a", "out")
    if name == "buses.csv":
        write("out/buses.csv", "".join(Path("out/buses.csv").read_text().splitlines(True)[:-1]))
    else:
        shutil.copy(stored / "b" / name, "out")
    done = ftrsim("export", "out", "--out", "book.xlsx")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert f"{name} is not the file that ftrsim wrote" in done.err
    assert len(load_results("out", ["hours"])["hours"]) == 3


def test_other_line_ends_are_no_damage(stored):
    shutil.copytree(stored / "a", "out")
    Path("out/buses.csv").write_bytes(Path("out/buses.csv").read_bytes().replace(b"\n", b"\r\n"))
    assert load_results("out")["buses"].equals(load_results(stored / "a")["buses"])


@pytest.mark.slow
def test_a_checkpoint_counts_only_as_its_own_world_of_its_own_study():
    montecarlo([*STUDY, "output_dir=a"])
    montecarlo([*STUDY, "output_dir=b", "auction.release=0.5"])
    for source, problem in (
        ("a/replications/000000", "a copy of"),
        ("b/replications/000001", "another"),
    ):
        shutil.copy(f"{source}.json", "a/replications/000001.json")
        with pytest.raises(InputError, match=rf"000001\.json .*{problem}.*delete it"):
            montecarlo([*STUDY, "output_dir=a"])


@pytest.mark.slow
def test_a_sweep_that_is_killed_leaves_no_overview_and_one_that_is_refused_keeps_it():
    sweep = ["run", "-m", *LOOP, "seed=1,2", "output_dir=out"]
    assert ftrsim(*sweep).status == 0
    overview = Path("out/summary.json").read_bytes()
    assert ftrsim(*sweep, "scenario.case=absent.m").status == 2
    assert Path("out/summary.json").read_bytes() == overview
    assert not Path("out/earlier").exists()

    write(
        "waits.py",
        "import os, time\nclass Waits:\n    def bid(self, view):\n"
        "        while os.path.exists('out/0/earlier'):\n"
        "            open('waiting', 'w').close()\n            time.sleep(1)\n",
    )
    with subprocess.Popen([FTRSIM, *sweep, "+agents.w._target_=waits.Waits"]) as process:
        wait_until(Path("waiting").exists, process)
        process.kill()
    with pytest.raises(InputError, match="no finished result"):
        load_results("out")
    assert Path("out/earlier/1/summary.json").read_bytes() == overview
    assert ftrsim("report", "out").status == 0
    assert load_results("out").summary["complete"] is False


def on_a_full_disk(most_bytes, *arguments):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    Path("temporary").mkdir()
    environment = {**os.environ, "TMPDIR": "temporary", "PYTHONDONTWRITEBYTECODE": "1"}
    command = [FTRSIM, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, preexec_fn=limit, env=environment
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("most_bytes", "command", "named"),
    [
        (1000, "export {}/a --out out/book.xlsx", "out/book.xlsx"),
        (9000, "export {}/a --out out/book.xlsx", "out/book.xlsx"),
        (9000, "report {}/a --out out/page.html", "out/page.html"),
        (1000, "run scenario=loop4 --out out", ".parquet"),
    ],
)
def test_a_failed_write_names_its_file_and_leaves_nothing(stored, most_bytes, command, named):
    ended = on_a_full_disk(most_bytes, *command.format(stored).split())
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1), ended.stderr
    assert f"{named}: {os.strerror(errno.EFBIG)}" in ended.stderr
    assert [path for path in Path().rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    "sweep",
    [
        "seed=range(100000000)",
        "seed=shuffle(range(100000000))",
        "auction.release=range(0,1,0.0)",
        "seed=range(10000) replication=range(10000)",
        "+hydra.sweeper.params.seed='range(100000000)'",
    ],
)
def test_a_sweep_of_too_many_jobs_is_refused(sweep):
    done = ftrsim("run", "-m", *sweep.split())
    assert (done.status, "100,000" in done.err, os.listdir()) == (2, True, [])


@pytest.mark.parametrize("arguments", ["conf/dam/huge.yaml", "--config-dir conf dam=huge"])
def test_a_huge_yaml_file_is_refused_unread(arguments):
    Path("conf/dam").mkdir(parents=True)
    with open("conf/dam/huge.yaml", "wb") as file:
        file.truncate(3_000_000_000)
    done = ftrsim("run", *arguments.split())
    assert (done.status, "3,000,000,000 bytes is more than the limit" in done.err) == (2, True)


@pytest.mark.slow
def test_control_characters_in_a_name_reach_the_terminal_as_text():
    name = "a\x1b[2J\x9b\x07\u202e\nb"
    bids = f'id,source,sink,mw,price,holder,start,end\nb,1,2,60,5,"{name}",,\n'
    market = small_market(TWO_CIRCUITS, f'{bids}"{name}",1,2,1,1,x,2031-01-01,2031-01-31\n')
    code = "import sys; from ftrsim.sim.cli import main; main(sys.argv[1:]); main(['report', %r])"
    ended = subprocess.run(
        [sys.executable, "-c", code % name, "run", *market], capture_output=True, encoding="utf-8"
    )
    spelt = r"a\x1b[2J\x9b\x07\u202e\nb"
    assert spelt in ended.stdout
    assert f"bid {spelt} covers no hour" in ended.stderr
    assert f"{spelt} does not exist" in ended.stderr
    assert not set("\x1b\x9b\x07\u202e") & set(ended.stdout + ended.stderr)
    assert name in load_results("out")["holders"]["holder"].tolist()
