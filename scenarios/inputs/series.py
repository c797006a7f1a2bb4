"""Users' hourly series of load and availability."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ...markets.columns import Floats, Ints
from ...markets.errors import InputError, name_some
from ..files.limits import MAX_HOURS, check_count
from ..files.text import ReadOptions
from ..scenario import Case, Profile, area_shares
from ..tables.layout import Layout
from ..tables.names import match_names
from ..tables.table import Table, read_tables
from ..tables.times import HOUR_SECONDS
from .series_times import CLOCK_COLUMNS, TIME_COLUMN, hour_starts, is_among

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Targets:
    """What a series may be named after."""

    names: pd.Index
    full_mw: Floats  # what 100% is
    described: str
    may_be_negative: bool

    def values(self, table: Table, column: str, target: Ints | int) -> Floats:
        read = table.numbers if self.may_be_negative else table.amounts
        return read(column, whole=self.full_mw[target])


def _wide(table: Table, targets: Targets, zone: str) -> Iterator[tuple[Ints, Ints, Floats]]:
    names = [re.sub(r"(?i)\s*[(\[](mw|%|(\$|usd)/mmbtu)[)\]]$", "", name) for name in table.series]
    found = match_names(names, targets.names)
    unknown = [name for name, target in zip(table.series, found, strict=True) if target < 0]
    if numeric := [
        name
        for name in unknown
        if table.holds_numbers(name) and not is_among(name, "unnamed 0|index")
    ]:
        raise InputError(
            f"{table.path}: {name_some(numeric)} is not {targets.described} of the case"
        )
    if (found < 0).all():
        raise InputError(f"{table.path} holds no series")
    if unknown:
        log.warning("%s: ignored column %s", table.path, name_some(unknown))
    seconds = hour_starts(table, zone, np.zeros(len(table), dtype=np.int64))
    table.refuse(pd.Index(seconds).duplicated(), "time", "is given by an earlier row too")
    for name, target in zip(table.series, found.tolist(), strict=True):
        if target < 0:
            continue
        if (found == target).sum() > 1:
            spellings = name_some(np.array(table.series)[found == target])
            raise InputError(f"{table.path}: {spellings} name the same thing; keep one series")
        yield seconds, np.full(len(table), target), targets.values(table, name, target)


def _long(table: Table, targets: Targets, zone: str) -> Iterator[tuple[Ints, Ints, Floats]]:
    target = table.lookup("name", targets.names, f"{targets.described} of the case")
    seconds = hour_starts(table, zone, target)
    repeats = pd.DataFrame({"seconds": seconds, "target": target}).duplicated().to_numpy()
    table.refuse(repeats, "time", "is given by an earlier row too")
    yield seconds, target, targets.values(table, "mw", target)


def read_hourly(
    path: str | Path,
    key: str,
    targets: Targets,
    zone: str,
    options: ReadOptions,
    holds: bool = False,
) -> tuple[pd.DatetimeIndex, Ints, Floats]:
    """Return the hours, the targets that have a series, and hours by those of MW.

    A table has one column per name, or rows of time, name and MW. Several files may each hold some
    of the hours, or some of the names. If a value `holds`, it lasts until the next one.
    """
    long = Layout(
        "a series",
        {**TIME_COLUMN, "name": key, "mw": "load|load mw|value" + "|price|fuel price" * holds},
        CLOCK_COLUMNS,
        ("mw",),
    )
    wide = Layout("a series", TIME_COLUMN, CLOCK_COLUMNS, others="series")
    parts: list[tuple[Ints, Ints, Floats]] = []
    for table in read_tables([path], [long, wide], options):
        if len(table):
            parts += (
                _long(table, targets, zone) if table.layout is long else _wide(table, targets, zone)
            )
    if not parts:
        raise InputError(f"{path} holds no series")
    seconds, target, values = map(np.concatenate, zip(*parts, strict=True))

    first = pd.Timestamp(int(seconds.min()), unit="s", tz="UTC")
    hour, rest = np.divmod(seconds - seconds.min(), HOUR_SECONDS)
    if rest.any():
        time = pd.Timestamp(int(seconds[rest.argmax()]), unit="s", tz="UTC").tz_convert(zone)
        raise InputError(f"{path}: {time} is not a whole number of hours after the first time")
    last_lasts = np.diff(np.unique(hour)).max(initial=1) if holds else 1
    check_count(path, int(hour.max() + last_lasts), MAX_HOURS, "hours")
    times = pd.date_range(first, periods=hour.max() + last_lasts, freq="h")
    series, named = pd.factorize(target)

    counts = np.bincount(hour * len(named) + series, minlength=len(times) * len(named))
    if holds:
        counts[len(named) :] = counts[len(named) :].clip(1)
    if (counts != 1).any():
        row, column = divmod(int((counts != 1).argmax()), len(named))
        problem = "two values" if counts[row * len(named) + column] else "no value"
        raise InputError(
            f"{path}: {problem} for {targets.names[named[column]]} at {times[row].tz_convert(zone)}"
        )
    mw = np.full((len(times), len(named)), np.nan)
    mw[hour, series] = values
    return times, named, pd.DataFrame(mw).ffill().to_numpy() if holds else mw


def read_load(
    path: str | Path, case: Case, zone: str, options: ReadOptions
) -> tuple[pd.DatetimeIndex, Profile]:
    """Read load by bus id, `area NAME` or `total`. Other buses keep their nominal load."""
    buses = case.network.buses
    areas = [area for area in np.unique(buses.area) if buses.load_mw[buses.area == area].sum() > 0]
    total = sparse.csr_array(buses.load_mw[None] / (buses.load_mw.sum() or 1))
    choices = sparse.vstack([sparse.eye_array(len(buses)), area_shares(buses, areas), total], "csr")
    targets = Targets(
        names=pd.Index([*buses.id, *(f"area {area}" for area in areas), "total"], dtype=object),
        full_mw=(choices != 0) @ buses.load_mw,
        described="a bus, `area NAME` or `total`",
        may_be_negative=True,
    )
    times, named, mw = read_hourly(path, "bus|node", targets, zone, options)
    weights = choices[named]
    if not (weights != 0).sum(axis=1).all():
        raise InputError(f"{path}: the case has no load by which to share `total` among its buses")
    twice = (weights != 0).sum(axis=0) > 1
    if twice.any():
        raise InputError(f"{path}: more than one series covers bus {name_some(buses.id[twice])}")
    return times, Profile.replacing(buses.load_mw, mw, weights)


def read_availability(
    path: str | Path, case: Case, zone: str, options: ReadOptions
) -> tuple[pd.DatetimeIndex, Profile]:
    """Read MW available by generator id. Other generators stay at their capacity."""
    units = case.offers.generators
    targets = Targets(
        pd.Index(units.id, dtype=object), units.max_mw, "a generator", may_be_negative=False
    )
    times, named, mw = read_hourly(path, "generator|gen|unit", targets, zone, options)
    return times, Profile.replacing(
        units.max_mw, mw, sparse.eye_array(len(units), format="csr")[named]
    )
