"""The day-ahead series that a folder's pointers name: loads, and units' available MW."""

from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ....markets.columns import Bools, Floats, Labels
from ....markets.errors import InputError, name_some
from ...files.text import ReadOptions
from ...scenario import Case, Profile
from ...tables.layout import letters_and_digits
from ...tables.names import match_names
from ...tables.table import Table
from .series_files import FIRST_UNDATED, SeriesFile, data_path, pointed_values, read_pointers

_AREAS = ("area", "region")
_ZONES = ("zone", "loadzone")
_BUSES = ("bus", "electricload", "load")


def pointer_kinds(pointers: Table) -> tuple[np.ndarray, Bools, Bools]:
    """Return each pointer's category, and which are to a load and to a unit's available MW."""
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
    return category, is_load, is_available


class DayAheadSeries:
    """A folder's day-ahead series. `groups` has each bus's "zone" and "name". `load_names` and
    `unit_names` are each series' name and full MW."""

    def __init__(
        self,
        source: Path,
        case: Case,
        groups: dict[str, Labels],
        period_seconds: dict[str, float],
        options: ReadOptions,
    ) -> None:
        self._buses = case.network.buses
        self._groups = groups
        self.folder = source
        self.period_seconds = period_seconds
        self.pointers = pointers = read_pointers(source, options)
        pointers = pointers.where(pointers.text("Simulation") == "DAY_AHEAD")
        category, is_load, is_available = pointer_kinds(pointers)
        if not is_load.any():
            raise InputError(f"{pointers.path} points to no day-ahead load")
        unread = pointers.text("Parameter")[~is_load & ~is_available]
        self.notes = (
            [f"not represented: series of {name_some(dict.fromkeys(unread))}"]
            if len(unread)
            else []
        )

        units = case.offers.generators
        is_absent = match_names(list(pointers.text("Object")), pd.Index(units.id)) < 0
        if len(absent := pointers.text("Object")[is_available & is_absent]):
            self.notes.append(f"gen.csv has no {name_some(absent)}, whose series are left out")
        is_available &= ~is_absent
        names = sorted(set(pointers.text("Data File")[is_load | is_available]))
        seconds = period_seconds.get("DAY_AHEAD", 0)
        self._files = {
            name: SeriesFile(
                pointers.where(pointers.text("Data File") == name), data_path(source, name), seconds
            )
            for name in names
        }
        if short := [name for name, file in self._files.items() if file.step < 3600]:
            self.notes.append(f"the periods of {name_some(short, 3)} are averaged over each hour")
        if undated := [name for name, file in self._files.items() if file.is_undated]:
            self.notes.append(
                f"without dates, these start on {FIRST_UNDATED}: {name_some(undated, 3)}"
            )
        spans = [file.times for file in self._files.values()]
        self.times = reduce(pd.DatetimeIndex.intersection, spans)
        if not len(self.times):
            raise InputError(f"the series that {pointers.path} names share no hour")
        if max(map(len, spans)) > len(self.times):
            self.notes.append(f"only the {len(self.times):,} hours that every series has are read")

        self.load = self._load(pointers.where(is_load), category[is_load])
        to_units = pointers.where(is_available)
        to_units.ids("Object")
        unit = to_units.lookup("Object", pd.Index(units.id), "a generator")
        series = self._series(to_units, units.max_mw[unit], may_be_negative=False)
        self.unit_names = to_units.text("Object"), units.max_mw[unit]
        picks = sparse.eye_array(len(units), format="csr")[unit]
        self.availability = Profile.replacing(units.max_mw, series, picks)

    def _series(self, pointers: Table, full_mw: Floats, may_be_negative: bool) -> Floats:
        """Return hours by pointers."""
        found = np.empty((len(self.times), len(pointers)))
        for k, path in enumerate(pointers.text("Data File")):
            file = self._files[path]
            found[:, [k]] = pointed_values(
                pointers, k, file, self.times, full_mw[k], may_be_negative
            )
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
        self.load_names = pointers.text("Object"), nominal.sum(axis=1)
        weights = np.where(nominal.sum(axis=1, keepdims=True) > 0, nominal, members)
        shares = sparse.csr_array(weights / weights.sum(axis=1, keepdims=True))
        return Profile.replacing(self._buses.load_mw, series, shares)
