"""The realistic preset on 2,000 buses: against RTS-GMLC, against Egret, and with its field."""

import subprocess
import sys
import tempfile
from pathlib import Path

from commitment import compile_solver
from ftrsim.markets.commitment.market import CommittedMarket
from ftrsim.sim import run
from ftrsim.sim.results.summary import read_summary
from harness import Timing, command, measure, require, show, timed

TEXAS = ("scenario=texas2000", "horizon.start=2016-07-05")
# Egret has no losses, and nothing random.
ONE_DAY = """preset=realistic agents=none calendar=none dam=dc events=none horizon.hours=24
dam.reserves=false"""
EGRET_PATIENCE = 50


def realistic(*overrides: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        timing = command("run", "preset=realistic", *overrides, f"output_dir={folder}/out")
        timing.answer = read_summary(f"{folder}/out")
    return timing


def texas_fortnight() -> None:
    """A fortnight of the realistic preset without agents, on texas2000 and on RTS-GMLC"""
    compile_solver()
    fortnight = "agents=none", "horizon.hours=336"
    large = measure(realistic, *TEXAS, *fortnight)
    small = measure(realistic, "horizon.start=2020-07-05", *fortnight)
    show("texas2000", large)
    show("RTS-GMLC", small)
    require("times as long as RTS-GMLC", large.seconds / small.seconds, at_most=12)
    require("mean gap on texas2000, %", 100 * large.answer["commitment_gap"], at_most=1)
    require("MB of the fortnight", large.peak_mb, at_most=2000)


def texas_field() -> None:
    """A month of it with the field and its auctions, and without"""
    compile_solver()
    month = "scenario=texas2000", "horizon.start=2016-09-01", "horizon.end=2016-09-30"
    whole, bare = measure(realistic, *month), measure(realistic, *month, "agents=none")
    show("with the field", whole)
    show("without agents", bare)
    require("times as long with the field", whole.seconds / bare.seconds, at_most=3)
    require("MB with the field", whole.peak_mb, at_most=4000)


def one_day(*scenario: str) -> Timing:
    """The commitment and its prices are timed, with Numba's loading and the outage factors."""
    timing, clear_day = Timing(), CommittedMarket.clear_day

    def timed_day(*arguments: object) -> object:
        with timed() as day:
            parts = clear_day(*arguments)
        timing.seconds += day.seconds
        return parts

    CommittedMarket.clear_day = timed_day
    with tempfile.TemporaryDirectory() as folder:
        found = run(
            [*scenario, *ONE_DAY.split(), "output.report=false", f"output_dir={folder}/out"]
        )
    timing.answer = found.summary
    return timing


def by_egret(seconds: float, *scenario: str) -> Timing:
    """Its own process says when the solve begins, and is stopped so many seconds later."""
    script = Path(__file__).with_name("egret_commitment.py")
    arguments = [sys.executable, script, *scenario, *ONE_DAY.split()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as egret:
        next(line for line in egret.stdout if line == "solving\n")
        with timed() as timing:
            try:
                printed = egret.communicate(timeout=seconds)[0]
            except subprocess.TimeoutExpired:
                egret.kill()
            else:
                if egret.returncode:
                    raise RuntimeError("Egret failed; its error is above")
                timing.answer = float(printed.split()[-1])
    return timing


def texas_day() -> None:
    """One committed day with N-1 against Egret at 1%: on 500 buses, where it ends, and on 2,000"""
    compile_solver()
    small = "scenario.case=matpower:case_ACTIVSg500", "horizon.start=2020-07-05"
    for scenario, patience in ((small, 1000), (TEXAS, EGRET_PATIENCE)):
        ours = measure(one_day, *scenario)
        peer = measure(by_egret, patience * ours.seconds, *scenario)
        show(scenario[0], ours)
        show("Egret" if peer.answer else "Egret, stopped", peer)
        if peer.answer:
            what, above = "Egret's cost", ours.answer["production_cost"] / peer.answer - 1
        else:
            what, above = "the bound, which Egret cannot beat", ours.answer["commitment_gap"]
        require(f"points above {what}", 100 * above, at_most=0.5)
    require("times faster than Egret", peer.seconds / ours.seconds, at_least=EGRET_PATIENCE)
