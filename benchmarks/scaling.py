"""How time and memory grow with hours, rights, replications and workers."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from ftrsim.scenarios import load_case
from harness import Timing, command, measure, require, show


def _grows(what: str, small: Timing, large: Timing, memory: float | None) -> None:
    show("one part", small)
    show(f"ten times the {what}", large)
    require(f"times as long for ten times the {what}", large.seconds / small.seconds, at_most=11)
    if memory:
        require(
            f"times the memory for ten times the {what}",
            large.peak_mb / small.peak_mb,
            at_most=memory,
        )


def hours() -> None:
    """The default run over a tenth of the year and all of it; five buses over one year and ten"""
    for overrides, part in (((), 878), (("scenario=pjm5", "dam=dc"), 8760)):
        runs = [(*overrides, f"horizon.hours={count}") for count in (part, 10 * part)]
        _grows("hours", *(measure(command, "run", *overrides) for overrides in runs), memory=1.2)


def rights() -> None:
    """A quarter of the default run with 1,000 and 10,000 more rights held"""
    buses, random, timings = load_case("rts_gmlc").network.buses.id, np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        for count in (1000, 10_000):
            source, sink = random.choice(buses, (2, count))
            table = {
                "id": np.arange(count),
                "source": source,
                "sink": sink,
                "mw": 500 / count,
                "holder": np.arange(count) % 20,
            }
            pd.DataFrame(table).to_csv(path := Path(folder, "held.csv"), index=False)
            timings.append(measure(command, "run", f"scenario.held={path}", "horizon.hours=2184"))
    _grows("rights", *timings, memory=None)


def replications() -> None:
    """Monte Carlo studies of a month of RTS-GMLC, and of the year on one and two workers"""
    study = ("montecarlo", "horizon.hours=744", "workers=2")
    _grows(
        "replications",
        *(measure(command, *study, f"replications={count}") for count in (10, 100)),
        memory=1.2,
    )
    ratios = []
    for _ in range(5):  # in pairs, because a shared machine's speed drifts from minute to minute
        one, two = (
            measure(command, "montecarlo", "replications=16", f"workers={n}") for n in (1, 2)
        )
        show("16 years on one worker", one)
        show("on two", two)
        ratios.append(one.seconds / two.seconds)
    require("times faster on two workers, median", float(np.median(ratios)), at_least=1.7)
