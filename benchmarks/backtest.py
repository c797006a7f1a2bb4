"""A backtest against reading its record."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from ftrsim import sim
from harness import Timing, measure, require, show, timed
from pyarrow import csv

NODES = [f"NODE_{k:04}" for k in range(1000)]
CLASSES = ("PeakWD", "PeakWE", "Off-peak")
_PLAIN = csv.WriteOptions(quoting_style="none")


def _usual_congestion() -> np.ndarray:
    return np.random.default_rng(0).normal(0, 3, len(NODES))


def write_prices(folder: Path) -> Timing:
    """Write 2022 to 2024 in ERCOT's layout, a file for each month."""
    random, usual = np.random.default_rng(1), _usual_congestion()
    (folder / "prices").mkdir()
    hours = pd.date_range("2022", "2025", freq="h", tz="America/Chicago", inclusive="left")
    for month, times in hours.groupby(hours.strftime("%Y-%m")).items():
        price = (
            30
            + usual
            + random.normal(0, 1, len(NODES))
            + random.normal(0, 5, (len(times), len(NODES)))
        )
        by_hour = {
            "DeliveryDate": times.strftime("%m/%d/%Y"),
            "HourEnding": [f"{hour + 1:02}:00" for hour in times.hour],
            "DSTFlag": np.where(times.tz_localize(None).duplicated(), "Y", "N"),
        }
        columns = {name: np.repeat(values, len(NODES)) for name, values in by_hour.items()}
        columns |= {
            "SettlementPoint": np.tile(NODES, len(times)),
            "SettlementPointPrice": price.round(2).ravel(),
        }
        csv.write_csv(pa.table(columns), folder / "prices" / f"{month}.csv", _PLAIN)
    return Timing()


def write_auctions(folder: Path, rounds: int) -> Timing:
    """Write so many rounds of 36 monthly auctions, and of two for each of six half-years."""
    random, usual = np.random.default_rng(2), _usual_congestion()
    months = pd.period_range("2022-01", periods=36, freq="M")
    terms = [(months[k : k + 1], 10) for k in range(36)]
    terms += [(months[k : k + 6], days) for k in range(0, 36, 6) for days in (60, 150)]
    for number, (sold, days_ahead) in enumerate(terms * rounds):
        posted = sold[0].start_time - pd.Timedelta(days=days_ahead + number // len(terms))
        index = pd.MultiIndex.from_product(
            [sold.strftime("%b_%Y").str.upper(), CLASSES, NODES],
            names=["CalendarPeriod", "TimeOfUse", "SourceSink"],
        )
        price = -np.tile(usual, 3 * len(sold)) + random.normal(0, 1, len(index))
        home = folder / f"auctions_{rounds}" / f"{number}_{posted:%Y%m%d}"
        home.mkdir(parents=True)
        name = f"Common_SourceAndSinkShadowPrices_A{number}_AUCTION.csv"
        pd.Series(price.round(6), index, name="ShadowPricePerMWH").to_csv(home / name)
    return Timing()


def run_backtest(folder: Path, rounds: int) -> Timing:
    auctions = folder / f"auctions_{rounds}"
    with timed() as timing:
        sim.backtest(
            [
                f"recorded.auctions={auctions}",
                f"recorded.prices={folder / 'prices'}",
                f"output_dir={folder / 'out'}",
            ]
        )
    return timing


def read_csv(folder: Path) -> Timing:
    with timed() as timing:
        tables = [
            pd.read_csv(path)
            for path in [*folder.glob("prices/*.csv"), *folder.glob("auctions_1/*/*.csv")]
        ]
    return Timing(timing.seconds, sum(map(len, tables)))


def backtest() -> None:
    """Five strategies in 48 auctions, on three years of hours at 1,000 nodes"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(write_prices, folder)
        for rounds in (1, 10):
            measure(write_auctions, folder, rounds)
        ours = measure(run_backtest, folder, 1, best_of=2)
        peer = measure(read_csv, folder, best_of=2)
        tenfold = measure(run_backtest, folder, 10)
    show("ftrsim backtest, with its report", ours)
    show("pandas.read_csv on the files", peer)
    show("ftrsim backtest, 480 auctions", tenfold)
    require("times as long as read_csv (backtest)", ours.seconds / peer.seconds, at_most=3)
    require("MB of the backtest", ours.peak_mb, at_most=2000)
    require("times as long for ten times the auctions", tenfold.seconds / ours.seconds, at_most=11)
