"""The day-ahead series that a folder's pointers name: loads, and units' available MW.

RTS-GMLC and Prescient give MW. Sienna's pointers have other columns, may be JSON, and give a share:
the series over its `normalization_factor`, times the unit's maximum or the nominal load.
"""

import json
from dataclasses import replace
from functools import reduce
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
from scipy import sparse

from ....markets.columns import Bools, Floats, Labels
from ....markets.errors import InputError, name_some
from ...scenario import Case, Profile
from ...tables.layout import Layout, letters_and_digits
from ...tables.limits import MAX_HOURS, check_count
from ...tables.names import match_names
from ...tables.numbers import parse_number
from ...tables.table import Table, read_table
from ...tables.text import ReadOptions, read_text
from ...tables.times import find_date_order, instants, read_moments

# The data has no clock changes. The grid is drawn over Arizona, which has none either.
TIMEZONE = "Etc/GMT+7"
_POINTERS = Layout(
    "timeseries_pointers.csv",
    {
        "Simulation": "",
        "Category": "",
        "Object": "component_name",
        "Parameter": "name|label",
        "Data File": "",
    },
    {"normalization_factor": "", "scaling_factor_multiplier": ""},
    others="ignore",
)
_DAY = dict.fromkeys(("Year", "Month", "Day"), "")
_BY_HOUR = Layout("a day-ahead series", {**_DAY, "Period": ""}, others="series")
_BY_DAY = Layout("a day-ahead series", _DAY, others="series")  # one series, with a column per hour
_BY_TIME = Layout("a day-ahead series", {"DateTime": "time|timestamp"}, others="series")
_AREAS = ("area", "region")
_ZONES = ("zone", "loadzone")
_BUSES = ("bus", "electricload", "load")


def find_path(folder: Path, relative: str) -> Path:
    """Follow a relative path whatever its letter case: upstream says HYDRO/ for Hydro/."""
    for part in PureWindowsPath(relative).parts:
        if not (folder / part).exists() and folder.is_dir():
            part = next((p.name for p in folder.iterdir() if p.name.lower() == part.lower()), part)
        folder = folder / part
    return folder


def _pointers(source: Path, options: ReadOptions) -> Table:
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


def data_files(source: Path, options: ReadOptions) -> list[Path]:
    pointers = _pointers(source, options)
    names = pointers.text("Data File")[pointers.text("Simulation") == "DAY_AHEAD"]
    return [pointers.path, *(find_path(source, name) for name in sorted(set(names)))]


class _SeriesFile:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.table = table = read_table(path, [_BY_HOUR, _BY_DAY, _BY_TIME], options)
        check_count(table.path, len(table), MAX_HOURS, "hours")
        if table.layout is _BY_TIME:
            column = "DateTime"
            codes, moments = read_moments(table, column, find_date_order(table, [column], "mdy"))
            times = pd.to_datetime(
                instants(table, column, codes, moments, TIMEZONE)[0][codes], unit="s", utc=True
            )
        else:
            column = "Period" if table.layout is _BY_HOUR else "Day"
            parts = {name.lower(): table.numbers(name) for name in _DAY}
            days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
            table.refuse(days.isna(), "Day", "is not part of a date")
            hours = pd.to_timedelta(table.numbers("Period", 1).clip(-99, 99) - 1, unit="h")
            times = (days + hours).tz_localize(TIMEZONE).tz_convert("UTC")
        step = 24 if table.layout is _BY_DAY else 1
        gaps = np.append(False, (times[1:] - times[:-1]) != pd.Timedelta(hours=step))[: len(table)]
        table.refuse(
            gaps, column, f"is not {'a day' if step > 1 else 'an hour'} after the row above"
        )
        if not len(table) or (step > 1 and len(table.series) != step):
            raise InputError(f"{table.path} holds no hourly series")
        self.times = (
            pd.date_range(times[0], periods=step * len(times), freq="h") if step > 1 else times
        )

    def values(self, name: str, may_be_negative: bool) -> Floats | None:
        table = self.table
        read = table.numbers if may_be_negative else table.amounts
        if table.layout is _BY_DAY:
            return np.column_stack([read(hour) for hour in table.series]).ravel()
        if name in table:
            return read(name)
        k = match_names([name], pd.Index(table.series, dtype=object))[0]
        return None if k < 0 else read(table.series[k])


class DayAheadSeries:
    """`groups` has each bus's "zone" and "name"."""

    def __init__(
        self, source: Path, case: Case, groups: dict[str, Labels], options: ReadOptions
    ) -> None:
        self._buses = case.network.buses
        self._groups = groups
        pointers = _pointers(source, options)
        pointers = pointers.where(pointers.text("Simulation") == "DAY_AHEAD")
        category, parameter = (
            np.array([letters_and_digits(text) for text in pointers.text(column)])
            for column in ("Category", "Parameter")
        )
        is_maximum = np.isin(parameter, ("pmaxmw", "maxactivepower", "getmaxactivepower"))
        is_unit = category == "generator"
        is_load = (parameter == "mwload") | (
            is_maximum & np.isin(category, (*_AREAS, *_ZONES, *_BUSES))
        )
        is_available = is_maximum & is_unit
        if not is_load.any():
            raise InputError(f"{pointers.path} points to no day-ahead load")
        unread = pointers.text("Parameter")[~is_load & ~is_available]
        self.notes = (
            [f"not represented: series of {name_some(dict.fromkeys(unread))}"]
            if len(unread)
            else []
        )

        names = sorted(set(pointers.text("Data File")[is_load | is_available]))
        self._files = {name: _SeriesFile(find_path(source, name), options) for name in names}
        spans = [file.times for file in self._files.values()]
        self.times = reduce(pd.DatetimeIndex.intersection, spans)
        if not len(self.times):
            raise InputError(f"the series that {pointers.path} names share no hour")
        if max(map(len, spans)) > len(self.times):
            self.notes.append(f"only the {len(self.times):,} hours that every series has are read")

        self.load = self._load(pointers.where(is_load), category[is_load])
        to_units = pointers.where(is_available)
        to_units.ids("Object")
        units = case.offers.generators
        unit = to_units.lookup("Object", pd.Index(units.id), "a generator")
        series = self._series(to_units, units.max_mw[unit], may_be_negative=False)
        picks = sparse.eye_array(len(units), format="csr")[unit]
        self.availability = Profile.replacing(units.max_mw, series, picks)

    def _series(self, pointers: Table, full_mw: Floats, may_be_negative: bool) -> Floats:
        """Return hours by pointers."""
        found = np.empty((len(self.times), len(pointers)))
        is_share = pointers.text("scaling_factor_multiplier", "") != ""
        factors = pointers.text("normalization_factor", "1")
        for k, (name, path) in enumerate(
            zip(pointers.text("Object"), pointers.text("Data File"), strict=True)
        ):
            file = self._files[path]
            values = file.values(name, may_be_negative)
            if values is None:
                pointers.fail(k, "Object", "is not a column of its data file")
            factor = (
                values.max() if factors[k].lower() == "max" else parse_number(factors[k], "point")
            )
            if not factor:
                pointers.fail(k, "normalization_factor", "is not a number to divide by")
            if factor != 1 or is_share[k]:
                values = values / factor * (full_mw[k] if is_share[k] else 1)
            found[:, k] = values[file.times.get_indexer(self.times)]
        return found

    def _members(self, pointers: Table, category: np.ndarray) -> Bools:
        """Return pointers by buses. Sienna calls RTS-GMLC's areas load zones."""
        buses = self._buses
        members = np.zeros((len(pointers), len(buses)), dtype=bool)
        for kinds, what, columns in (
            (_AREAS, "an area", [buses.area]),
            (_ZONES, "a zone", [self._groups["zone"], buses.area]),
            (_BUSES, "a bus", [buses.id, self._groups["name"]]),
        ):
            rows = np.isin(category, kinds)
            part = pointers.where(rows)
            names = list(part.text("Object"))
            fitting = (
                column
                for column in columns
                if (match_names(names, pd.Index(np.unique(column))) >= 0).all()
            )
            known, of_bus = np.unique(next(fitting, columns[0]), return_inverse=True)
            members[rows] = part.lookup("Object", pd.Index(known), what)[:, None] == of_bus
        pointers.refuse(members.sum(axis=1) == 0, "Category", "is not Area, Zone or Bus")
        is_covered = members & (members.cumsum(axis=0) > 1)
        pointers.refuse(
            is_covered.sum(axis=1) > 0,
            "Object",
            "has buses that an earlier row covers",
        )
        return members

    def _load(self, pointers: Table, category: np.ndarray) -> Profile:
        """A series is shared by nominal load or, among buses that have none, evenly."""
        members = self._members(pointers, category)
        nominal = members * self._buses.load_mw
        series = self._series(pointers, nominal.sum(axis=1), may_be_negative=True)
        weights = np.where(nominal.sum(axis=1, keepdims=True) > 0, nominal, members)
        shares = sparse.csr_array(weights / weights.sum(axis=1, keepdims=True))
        return Profile.replacing(self._buses.load_mw, series, shares)
