"""DC day-ahead clearing against PyPSA and Egret, and the whole default run."""

from functools import cache

from dc_hours import MONTH, with_ftrsim
from egret_peer import with_egret
from harness import Timing, command, compare, measure, require, show
from pypsa_peer import with_pypsa

YEAR, WEEK = 8784, 168
# PyPSA is quickest on these many hours at a time; the year as one LP is slower.
PYPSA_HOURS, PYPSA_SECURE_HOURS = 732, 24
# Egret starts afresh each hour and needs half an hour for the week, so it gets every 13th hour.
EGRET_HOURS = list(range(0, WEEK, 13))


@cache
def pypsa_year() -> Timing:
    return measure(with_pypsa, YEAR, False, PYPSA_HOURS)


def year() -> None:
    """RTS-GMLC's 8,784 hours, lossless"""
    ours = measure(with_ftrsim, "rts_gmlc", YEAR, False, best_of=3)
    compare(ours, "PyPSA", pypsa_year(), times=100)
    require("share of PyPSA's peak memory", ours.peak_mb / pypsa_year().peak_mb, at_most=0.1)


def year_as_one_lp() -> None:
    """The same against PyPSA's usual way, the whole year in one LP (needs 10 GB)"""
    ours = measure(with_ftrsim, "rts_gmlc", YEAR, False)
    peer = measure(with_pypsa, YEAR, False, YEAR)
    compare(ours, "PyPSA in one LP", peer, times=100)
    require("share of its peak", ours.peak_mb / peer.peak_mb, at_most=0.1)


def secure_month() -> None:
    """RTS-GMLC's January with N-1"""
    ours = measure(with_ftrsim, "rts_gmlc", MONTH, True, best_of=3)
    compare(ours, "PyPSA", measure(with_pypsa, MONTH, True, PYPSA_SECURE_HOURS), times=100)


def default_run() -> None:
    """The default `ftrsim run`, whole process, against PyPSA's lossless clearing alone"""
    ours = measure(command, "run", best_of=3)
    show("ftrsim run", ours)
    show("PyPSA", pypsa_year())
    require("times faster than PyPSA's clearing", pypsa_year().seconds / ours.seconds, at_least=20)
    require("MB of the default run", ours.peak_mb, at_most=1000)


def texas_week() -> None:
    """A week of texas2000 with N-1"""
    ours, sample = measure(with_ftrsim, "texas2000", WEEK, True), measure(with_egret, EGRET_HOURS)
    show("ftrsim", ours)
    show(f"Egret on {len(EGRET_HOURS)} of the hours", sample)
    difference = abs(ours.answer[EGRET_HOURS].sum() / sample.answer - 1)
    require("difference from Egret's answer in those hours", difference, at_most=1e-6)
    whole = sample.seconds * WEEK / len(EGRET_HOURS)
    require("times faster than Egret, scaled to the week", whole / ours.seconds, at_least=20)
