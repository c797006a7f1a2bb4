"""What candidates add to a valuation's worlds, and a risk limit to the ISO's."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commitment import compile_solver
from ftrsim.sim import run
from ftrsim.sim.config.composition import compose
from ftrsim.sim.forecasts.risk_worlds import RiskWorlds
from ftrsim.sim.setup.market_setup import MarketSetup
from harness import Timing, command, measure, require, show, timed

CANDIDATES = 10_000
RTS = "horizon.start=2020-11-01", "horizon.end=2020-11-30"
TEXAS = "scenario=texas2000", "scenario.fill=true", "horizon.start=2016-07-01", "horizon.hours=168"
# The market, and the worlds. The first is as quick as a month can be, which is the hardest test.
MARKETS = (
    ("RTS-GMLC, lossless", (*RTS, "dam=dc"), 200),
    ("RTS-GMLC, losses and N-1", (*RTS, "dam.contingencies=all"), 50),
    ("texas2000, a week with N-1", (*TEXAS, "dam.blocks=3", "dam.contingencies=all"), 4),
)
_SECURE_MONTH = (
    *RTS,
    *"dam=dc dam.contingencies=all auction.contingencies=all arr.enabled=false".split(),
    *"calendar=single output.report=false output.worst_case=false".split(),
    "events.script=[{kind:outage,branch:CB-1,start:360,hours:96,planned:true}]",
)


def _write_paths(folder: Path, market: tuple[str, ...]) -> None:
    """Half of the candidates are options, and half end early."""
    setup, random = MarketSetup(compose("run", market).config), np.random.default_rng(0)
    points, dates = setup.network.points, np.unique(setup.timeline.dates)
    source = random.integers(len(points), size=CANDIDATES)
    paths = pd.DataFrame(
        {
            "id": np.arange(CANDIDATES),
            "source": points[source],
            "sink": points[(source + random.integers(1, len(points), CANDIDATES)) % len(points)],
            "mw": 10,
            "hedge_type": random.choice(["obligation", "option"], CANDIDATES),
            "hour_class": random.choice(["24h", "on_peak", "off_peak"], CANDIDATES),
            "end": random.choice([dates[-1], dates[len(dates) * 2 // 3]], CANDIDATES),
        }
    )
    paths.to_csv(folder / "paths.csv", index=False)
    paths.head(20).to_csv(folder / "book.csv", index=False)


def candidates() -> None:
    """`ftrsim value` of a book of 20 rights on one worker, without and with 10,000 candidates"""
    compile_solver()
    for name, market, worlds in MARKETS:
        with tempfile.TemporaryDirectory() as folder:
            _write_paths(Path(folder), market)
            book = "value", *market, "agents=none", f"scenario.held={folder}/book.csv", "workers=1"
            both = *book, f"candidates={folder}/paths.csv"
            alone = measure(command, *book, f"replications={worlds}")
            valued = measure(command, *both, f"replications={worlds}")
            more = measure(command, *both, f"replications={3 * worlds}")
        show(f"{name}: {worlds} worlds", alone)
        show("with the candidates", valued)
        show("and three times the worlds", more)
        require("share that the candidates add", valued.seconds / alone.seconds - 1, at_most=0.25)
        require("memory of three times the worlds", more.peak_mb / valued.peak_mb, at_most=1.1)


def _risk_limited_month(bids: str, folder: str) -> Timing:
    """The answer is the time that the ISO's worlds took to clear."""
    clear, seconds = RiskWorlds._clear, []

    def timed_clear(*arguments):
        with timed() as timing:
            cleared = clear(*arguments)
        seconds.append(timing.seconds)
        return cleared

    RiskWorlds._clear = timed_clear
    replayed = "agents=none", f"scenario.bids={bids}", "auction.risk=0.1"
    with timed() as whole:
        found = run([*_SECURE_MONTH, *replayed, f"output_dir={folder}/limited"])
    assert found.summary["risk_limited_rounds"] == 1
    whole.answer = sum(seconds)
    return whole


def risk_limit() -> None:
    """A whole month's run with `auction.risk=0.1`, on the field's bids"""
    with tempfile.TemporaryDirectory() as folder:
        run([*_SECURE_MONTH, "agents=field", f"output_dir={folder}/field"])
        limited = measure(_risk_limited_month, f"{folder}/field/bids.csv", folder)
    show("the run; last, its 150 worlds' seconds", limited)
    require("times what its worlds take to clear", limited.seconds / limited.answer, at_most=1.5)
