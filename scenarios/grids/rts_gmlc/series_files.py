"""A folder's pointers, and the files of series that they name.

RTS-GMLC and Prescient give MW. Sienna's pointers have other columns, may be JSON, and give a share:
the series over its `normalization_factor`, times the unit's maximum or the nominal load.
"""

import json
import math
import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from ....markets.columns import Floats
from ....markets.errors import InputError
from ...files.containers import InputFile
from ...files.limits import MAX_HOURS, check_count
from ...files.text import ReadOptions, read_text
from ...tables.layout import Layout
from ...tables.names import match_names
from ...tables.numbers import parse_number
from ...tables.table import Table, read_table
from ...tables.times import find_date_order, instants, read_moments

# The data has no clock changes. The grid is drawn over Arizona, which has none either.
TIMEZONE = "Etc/GMT+7"
_HOUR, _DAY_SECONDS = 3600, 86_400
_PERIODS_A_DAY = (24, 48, 72, 96, 144, 288, 1440)
_SPANS = {300: "five minutes", _HOUR: "an hour", _DAY_SECONDS: "a day"}
_POINTERS = Layout(
    "timeseries_pointers.csv",
    {
        "Simulation": "",
        "Category": "",
        "Object": "component_name",
        "Parameter": "name|label",
        "Data File": "",
    },
    {"normalization_factor": "", "scaling_factor_multiplier": "", "resolution": ""},
    others="ignore",
)
_DAY = dict.fromkeys(("Year", "Month", "Day"), "")
_BY_HOUR = Layout("a series", {**_DAY, "Period": ""}, others="series")
_BY_DAY = Layout("a series", _DAY, others="series")  # one series, with a column per hour
_BY_TIME = Layout("a series", {"DateTime": "time|timestamp"}, others="series")
_DATED = _BY_HOUR, _BY_DAY, _BY_TIME
# Sienna also takes series without times, whose pointers give the resolution.
FIRST_UNDATED = "2020-01-01"


def find_path(folder: Path, relative: str) -> Path:
    """Follow a relative path whatever its letter case: upstream says HYDRO/ for Hydro/."""
    for part in PureWindowsPath(relative).parts:
        if not (folder / part).exists() and folder.is_dir():
            part = next((p.name for p in folder.iterdir() if p.name.lower() == part.lower()), part)
        folder = folder / part
    return folder


def data_path(folder: Path, relative: str) -> Path:
    """Some of Sienna's pointers were written a folder lower than they lie."""
    path, higher = find_path(folder, relative), find_path(folder, relative.removeprefix("../"))
    return higher if higher.exists() and not path.exists() else path


def read_pointers(source: Path, options: ReadOptions) -> Table:
    path = find_path(source, "timeseries_pointers.csv")
    in_json = [
        *source.glob("timeseries_pointers.json"),
        *sorted(source.glob("timeseries_pointers_da*.json")),
    ]
    if path.exists() or not in_json:
        return read_table(path, _POINTERS, options)
    try:
        frame = pd.DataFrame(json.loads(read_text(in_json[0], options)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{in_json[0]} is not a list of pointers: {error}") from None
    table = read_table(frame, _POINTERS, options)
    table.path = in_json[0]
    table.origins = [replace(table.origins[0], label=in_json[0])]
    return table


def data_files(source: Path, options: ReadOptions, with_real_time: bool) -> list[Path]:
    pointers = read_pointers(source, options)
    markets = ["DAY_AHEAD", "REAL_TIME"] if with_real_time else ["DAY_AHEAD"]
    names = pointers.text("Data File", "")[np.isin(pointers.text("Simulation"), markets)]
    return [pointers.path, *(data_path(source, name) for name in sorted(set(names)))]


def _has_time_heading(path: Path) -> bool:
    if path.suffix.lower() != ".csv" or not path.is_file():
        return True
    header = InputFile.on_disk(path).read(65_536).replace(b"\0", b"").splitlines()[:1]
    return bool(re.search(rb"(?i)year|month|\bday|period|time|date", b"".join(header)))


def _row_times(
    table: Table, period_seconds: float, finer_seconds: int
) -> tuple[str, pd.DatetimeIndex, int]:
    """Return the column that places each row, the rows' times, and the seconds of each value.
    Unless the folder says how long a `Period` is, a day's last one shows it."""
    if table.layout not in _DATED:
        step = int(period_seconds)
        times = pd.date_range(FIRST_UNDATED, periods=len(table), freq=f"{step}s", tz=TIMEZONE)
        return next(iter(table.layout.required)), times.tz_convert("UTC"), step
    if table.layout is _BY_TIME:
        column = "DateTime"
        codes, moments = read_moments(table, column, find_date_order(table, [column], "mdy"))
        seconds = instants(table, column, codes, moments, TIMEZONE, True)[0][codes]
        step = int(np.diff(seconds)[:1].clip(1, _HOUR).sum()) or _HOUR
        return column, pd.to_datetime(seconds, unit="s", utc=True), step

    parts = {name.lower(): table.numbers(name) for name in _DAY}
    days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
    table.refuse(days.isna(), "Day", "is not part of a date")
    period = table.numbers("Period", 1).clip(-9999, 9999)
    in_a_day = len(table.series) if table.layout is _BY_DAY else int(period.max(initial=0))
    has_whole_day = table.layout is _BY_DAY or days.nunique() > 1
    if has_whole_day and in_a_day in _PERIODS_A_DAY:
        step = _DAY_SECONDS // in_a_day
    else:
        step = int(period_seconds) or (_HOUR if in_a_day <= 24 else finer_seconds)
    if not step and in_a_day not in _PERIODS_A_DAY:
        raise InputError(
            f"{table.path} has {in_a_day} periods in a day; give their length as "
            "Period_Resolution in simulation_objects.csv"
        )
    step = step or _DAY_SECONDS // in_a_day
    table.refuse(
        (period < 1) | (period * step > _DAY_SECONDS),
        "Period",
        f"is not within a day of periods of {step / 60:g} minutes",
    )
    times = days + pd.to_timedelta((period - 1) * step, unit="s")
    column = "Period" if table.layout is _BY_HOUR else "Day"
    return column, times.tz_localize(TIMEZONE).tz_convert("UTC"), step


class SeriesFile:
    """A file of series, whose periods are whole hours, or whole parts of one."""

    def __init__(
        self, pointers: Table, path: Path, period_seconds: float, finer_seconds: int = 0
    ) -> None:
        """`pointers` are those to this file, and `period_seconds` the folder's, or 0.
        `finer_seconds` is assumed of periods that can be neither hours nor told otherwise."""
        options = pointers.options
        resolution = pointers.numbers("resolution", 0).max(initial=0)
        self.is_undated = resolution >= 1 and not _has_time_heading(path)
        undated = Layout("a series", {pointers.text("Object")[0]: ""}, others="series")
        layouts = [undated] if self.is_undated else list(_DATED)
        self.table = table = read_table(path, layouts, options)
        period_seconds = resolution or period_seconds
        column, times, self.step = _row_times(table, period_seconds, finer_seconds)
        width = len(table.series) if table.layout is _BY_DAY else 1
        if _HOUR % self.step and self.step % _HOUR:
            raise InputError(f"{table.path}: periods of {self.step} seconds do not fit an hour")
        hours, rest = divmod(len(table) * width * self.step, _HOUR)
        check_count(table.path, hours, MAX_HOURS, "hours")
        seconds = _DAY_SECONDS if table.layout is _BY_DAY else self.step
        apart = _SPANS.get(seconds, f"{seconds / 60:g} minutes")
        gaps = np.append(False, (times[1:] - times[:-1]) != pd.Timedelta(seconds=seconds))
        table.refuse(gaps[: len(table)], column, f"is not {apart} after the row above")
        if not len(table) or width * self.step != seconds:
            raise InputError(f"{table.path} holds no hourly series")
        if times[0].minute or rest:
            raise InputError(f"{table.path} begins or ends within an hour")
        self.times = pd.date_range(times[0], periods=hours, freq="h")

    def in_intervals(self, values: Floats, count: int) -> Floats:
        """Return hours by so many intervals: each one's mean."""
        if count == 1 and self.step == _HOUR:
            return values[:, None]
        common = math.gcd(self.step, _HOUR // count)
        return values.repeat(self.step // common).reshape(len(self.times), count, -1).mean(axis=2)

    def values(self, name: str, may_be_negative: bool) -> Floats | None:
        table = self.table
        read = table.numbers if may_be_negative else table.amounts
        if table.layout is _BY_DAY:
            return np.column_stack([read(hour) for hour in table.series]).ravel()
        if name in table:
            return read(name)
        k = match_names([name], pd.Index(table.series, dtype=object))[0]
        return None if k < 0 else read(table.series[k])


def pointed_values(
    pointers: Table,
    row: int,
    file: SeriesFile,
    times: pd.DatetimeIndex,
    full_mw: float,
    may_be_negative: bool,
    intervals: int = 1,
) -> Floats:
    """Return one pointer's MW: these hours, by so many intervals in each."""
    values = file.values(pointers.text("Object")[row], may_be_negative)
    if values is None:
        pointers.fail(row, "Object", "is not a column of its data file")
    is_share = pointers.text("scaling_factor_multiplier", "")[row] != ""
    given = pointers.text("normalization_factor", "1")[row]
    factor = values.max() if given.lower() == "max" else parse_number(given, "point")
    if not factor:
        pointers.fail(row, "normalization_factor", "is not a number to divide by")
    if factor != 1 or is_share:
        values = values / factor * (full_mw if is_share else 1)
    return file.in_intervals(values, intervals)[file.times.get_indexer(times)]
