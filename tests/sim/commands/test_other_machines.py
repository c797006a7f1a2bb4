"""Numba's cache, file systems without flock, and systems that never change a parent's number."""

import errno
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import load_results
from ftrsim.sim.results.file_guard import locked
from running import FTRSIM, QUIET, ftrsim, write

KERNEL = """
import resource, signal, sys
from ftrsim.markets.solvers.compiled import compiled

@compiled
def double(x):
    return 2 * x

if sys.argv[1:]:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(double(21), sum(double.stats.cache_hits.values()))
"""


def kernel(*arguments):
    """Return the answer, whether the cache gave the code, and the warnings."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": "numba"}
    command = [sys.executable, "kernel.py", *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, env=environment)
    return *ended.stdout.split(), ended.stderr


@pytest.mark.slow
def test_a_full_or_damaged_numba_cache_costs_only_a_compilation():
    write("kernel.py", KERNEL)
    answer, _, said = kernel("on a full disk")
    assert (answer, said.count("\n"), "NUMBA_CACHE_DIR" in said) == ("42", 1, True)
    kernel()
    for suffix, damage in (
        (".nbi", lambda data: data[:40]),
        (".nbc", lambda data: data.replace(b"ELF", b"ELK")),
    ):
        path = next(Path("numba").rglob(f"*{suffix}"))
        path.write_bytes(damage(path.read_bytes()))
        assert kernel() == (
            "42",
            "0",
            "Numba's cache is damaged, so the solvers are compiled again\n",
        )
    assert kernel() == ("42", "1", "")


@pytest.mark.slow
def test_without_numbas_compiler_the_results_are_the_same():
    market = ["run", "scenario=pjm5", "dam.commitment=fast", "realtime=hourly", "dam=dc"]
    market += ["horizon.hours=2", "agents=none", "calendar=none", *QUIET]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    ended = subprocess.run(
        [FTRSIM, *market, "--out", "plain"], capture_output=True, text=True, env=environment
    )
    assert (ended.returncode, ended.stderr.count("runs as plain Python")) == (0, 2), ended.stderr
    assert "Warning" not in ended.stderr
    ftrsim(*market, "--out", "compiled")
    plain, compiled = (
        load_results(name)["real_time_prices"]["lmp"] for name in ("plain", "compiled")
    )
    assert plain.to_numpy() == pytest.approx(compiled.to_numpy())


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_without_flock_commands_run_and_still_keep_out_of_each_others_folder(code, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    done = ftrsim("run", "scenario=loop4", "cache_dir=cache", "--out", "out", *QUIET)
    assert (done.status, done.err) == (0, "")
    assert list(Path("cache").glob("*.cleared"))
    assert not list(Path("out").glob(".*"))
    with locked(Path("out")), pytest.raises(InputError, match=r"in use.*if none runs, delete"):
        locked(Path("out")).__enter__()


@pytest.mark.slow
def test_a_worker_ends_with_its_study_though_its_parents_number_stays():
    worker = (
        "import os, sys, time; from ftrsim.sim.studies.workers import _leave_with; "
        "study = int(sys.argv[1]); os.getppid = lambda: study; _leave_with(study); "
        "print(flush=True); time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as study:
        command = [sys.executable, "-c", worker, str(study.pid)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            time.sleep(0.6)
            assert process.poll() is None
            psutil.Process(study.pid).kill()
            assert process.wait(60) == 1
