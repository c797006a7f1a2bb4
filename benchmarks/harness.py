"""Runs each contender alone in a new process, and prints how they compare."""

import logging
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

misses: list[str] = []


@dataclass
class Timing:
    seconds: float = 0.0
    answer: Any = None
    peak_mb: float = 0.0


@contextmanager
def timed() -> Iterator[Timing]:
    timing, start = Timing(), time.perf_counter()
    yield timing
    timing.seconds = time.perf_counter() - start


def command(*arguments: str) -> Timing:
    """Time a whole `ftrsim` process."""
    with tempfile.TemporaryDirectory() as folder, timed() as timing:
        subprocess.run(
            [Path(sys.executable).with_name("ftrsim"), *arguments], cwd=folder, check=True
        )
    return timing


def _run(work: Callable[..., Timing], *arguments: Any) -> Timing:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers' banners
    timing = work(*arguments)
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    timing.peak_mb = timing.peak_mb or peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return timing


def measure(work: Callable[..., Timing], *arguments: Any, best_of: int = 1) -> Timing:
    """Return the fastest of some runs of `work`, with its process's peak memory."""
    timings = []
    for _ in range(best_of):  # a process spawned from this one would inherit its peak memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            timings.append(pool.submit(_run, work, *arguments).result())
    return min(timings, key=lambda timing: timing.seconds)


def show(name: str, timing: Timing) -> None:
    answer = f"{timing.answer:,.4f}" if isinstance(timing.answer, float) else ""
    print(
        f"  {name:<44}{timing.seconds:>10.4g} s{timing.peak_mb:>8,.0f} MB{answer:>22}", flush=True
    )


def require(
    what: str, value: float, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print a figure against its target, and remember a miss."""
    is_met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    print(f"  {'met ' if is_met else 'MISS'} {what}: {value:,.4g} ({target})", flush=True)
    if not is_met:
        misses.append(what)


def compare(
    ours: Timing, peer_name: str, peer: Timing, times: float, tolerance: float = 1e-6
) -> None:
    show("ftrsim", ours)
    show(peer_name, peer)
    if peer.answer is None:
        print(f"  {peer_name} failed, so its time is that until it did")
    else:
        difference = abs(ours.answer / peer.answer - 1)
        require(f"difference from {peer_name}'s answer", difference, at_most=tolerance)
    require(f"times faster than {peer_name}", peer.seconds / ours.seconds, at_least=times)
