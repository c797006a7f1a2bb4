"""Settling real positions against reading their price file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from ftrsim.sim import settle
from harness import Timing, measure, require, show, timed


def write_files(folder: Path, layout: str, nodes: int, count: int) -> Timing:
    """Write July 2025's prices in PJM's wide layout or ERCOT's narrow one, and positions."""
    random, names = np.random.default_rng(0), [f"NODE_{k:05}" for k in range(nodes)]
    ends = random.integers(nodes, size=(2, count))
    congestion = random.normal(0, 5, (744, nodes)).round(2)
    with (folder / "prices.csv").open("w") as file:
        for hour, prices in enumerate(congestion.tolist()):
            local = pd.Timestamp("2025-07-01") + pd.Timedelta(hours=hour)
            if layout == "pjm":
                head = (
                    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
                    "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr\n"
                )
                when = ",".join(
                    f"{t:%m/%d/%Y %I:%M:%S %p}" for t in (local + pd.Timedelta(hours=4), local)
                )
                rows = (
                    f"{when},{k},{names[k]},138 KV,T1,LOAD,AEP,30,{30 + p:.2f},{p},0,TRUE,1\n"
                    for k, p in enumerate(prices)
                )
            else:
                head = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
                when = f"{local:%m/%d/%Y},{local.hour + 1:02}:00"
                rows = (f"{when},{name},{p},N\n" for name, p in zip(names, prices, strict=True))
            file.write(head * (hour == 0) + "".join(rows))
    mw, is_option = random.uniform(1, 25, count).round(1), random.random(count) < 0.1
    source, sink = np.array(names)[ends]
    positions = {
        "id": np.arange(count),
        "source": source,
        "sink": sink,
        "mw": mw,
        "holder": np.arange(count) % 100,
    }
    kinds = {
        "hedge_type": np.where(is_option, "option", "obligation"),
        "start": "2025-07-01",
        "end": "2025-07-31",
    }
    pd.DataFrame(positions | kinds).to_csv(folder / "positions.csv", index=False)
    spreads = (hour[ends[1]] - hour[ends[0]] for hour in congestion)
    return Timing(answer=float(sum(np.where(is_option, s.clip(0), s) @ mw for s in spreads)))


def settle_files(folder: Path, prices: str = "prices.csv") -> Timing:
    with timed() as timing:
        results = settle(folder / "positions.csv", folder / prices)
        results.save(folder / "out")
    return Timing(timing.seconds, results.summary["payment"])


def read_csv(folder: Path) -> Timing:
    with timed() as timing:
        pd.read_csv(folder / "prices.csv")
    return timing


def real_prices() -> None:
    """100,000 rights over a month of prices at 10,000 nodes"""
    for layout in ("pjm", "ercot"):
        print(f" {layout}'s layout")
        with tempfile.TemporaryDirectory() as name:
            measure(write_files, Path(name), layout, 1000, 10_000)
            tenth = measure(settle_files, Path(name), best_of=2)
            expected = measure(write_files, Path(name), layout, 10_000, 100_000).answer
            ours = measure(settle_files, Path(name), best_of=2)
            peer = measure(read_csv, Path(name), best_of=2)
        show("ftrsim settle", ours)
        show("pandas.read_csv on the prices", peer)
        require("difference from a direct sum", abs(ours.answer / expected - 1), at_most=1e-9)
        require(f"times as long as read_csv ({layout})", ours.seconds / peer.seconds, at_most=3)
        require(f"MB of settling ({layout})", ours.peak_mb, at_most=2000)
        require(
            f"times as long for ten times the rows ({layout})",
            ours.seconds / tenth.seconds,
            at_most=12,
        )


def write_days(folder: Path, days: int, nodes: int) -> Timing:
    """Write NYISO's daily files, the same rows as one file, and a position."""
    head = (
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),"
        "Marginal Cost Congestion ($/MWHr)\n"
    )
    hours = pd.date_range("2015-01-01", periods=24 * days, freq="h", tz="America/New_York")
    congestion = np.random.default_rng(0).normal(0, 5, (len(hours), nodes)).round(2)
    by_day: dict[str, list[str]] = {}
    for hour, prices in zip(hours, congestion.tolist(), strict=True):
        when = f"{hour:%m/%d/%Y %H:%M}"
        rows = (f"{when},N{k},{61752 + k},{30 - p:.2f},0,{p}\n" for k, p in enumerate(prices))
        by_day.setdefault(f"{hour:%Y%m%d}", []).append("".join(rows))
    (folder / "days").mkdir()
    for day, texts in by_day.items():
        (folder / "days" / f"{day}damlbmp_zone.csv").write_text(head + "".join(texts))
    (folder / "prices.csv").write_text(head + "".join(map("".join, by_day.values())))
    (folder / "positions.csv").write_text("id,source,sink,mw\n1,N0,N1,1\n")
    return Timing(answer=float((congestion[:, 0] - congestion[:, 1]).sum()))


def daily_files() -> None:
    """A year of daily price files against the same rows in one file"""
    for nodes in (15, 600):
        print(f" {nodes} nodes")
        with tempfile.TemporaryDirectory() as year, tempfile.TemporaryDirectory() as decade:
            expected = measure(write_days, Path(year), 365, nodes).answer
            measure(write_days, Path(decade), 3650, nodes)
            whole = measure(settle_files, Path(year), best_of=3)
            daily = measure(settle_files, Path(year), "days", best_of=3)
            longer = measure(settle_files, Path(decade), "days", best_of=2)
        show("one file", whole)
        show("365 files", daily)
        show("3,650 files", longer)
        require("difference from a direct sum", abs(daily.answer / expected - 1), at_most=1e-9)
        require(
            f"times as long as one file ({nodes} nodes)", daily.seconds / whole.seconds, at_most=2
        )
        require(
            f"times as long for ten times the files ({nodes} nodes)",
            longer.seconds / daily.seconds,
            at_most=11,
        )
