"""Users' tables of hourly load and availability, outage schedules and outage rates."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ..markets.columns import Floats, Ints, Labels
from ..markets.errors import InputError, name_some
from .scenario import Case, Event, OutageRates, Profile, area_shares
from .tables.layout import Layout
from .tables.limits import MAX_HOURS, check_count
from .tables.names import match_names
from .tables.table import Table
from .tables.text import ReadOptions

_TIME = {"time": "timestamp|datetime|date time|hour beginning|interval start"}
_ELEMENT = {"element": "kind|type|equipment", "id": "name|uid"}
_ELEMENTS = {
    "branch": "branch|line|transformer",
    "link": "link|hvdc",
    "generator": "generator|gen|unit",
}
_OUTAGES = Layout(
    "an outage schedule",
    {**_ELEMENT, "start": "from|begin|start time", "end": "to|end time"},
    {"rating": "derate to", "planned": ""},
    numbers=("rating",),
)
_RATES = Layout(
    "outage rates",
    {**_ELEMENT, "mean_up_hours": "mttf|mttf hr", "mean_down_hours": "mttr|mttr hr"},
    {"maintenance_hours": ""},
    numbers=("mean_up_hours", "mean_down_hours", "maintenance_hours"),
)


def _hourly(
    path: str | Path, key: str, zone: str, options: ReadOptions
) -> tuple[pd.DatetimeIndex, list[str], Floats]:
    """Read MW by hour and name, from one column per name or from rows of time, name and MW."""
    long = Layout("a series", {**_TIME, "name": key, "mw": "load|load mw|value"}, numbers=("mw",))
    table = Table(path, [long, Layout("a series", _TIME, others="series")], options)
    if not len(table) or not (table.series or table.layout is long):
        raise InputError(f"{path} holds no series")
    order = table.date_order(["time"])
    name, names = table.distinct("name")
    hour = table.hours("time", order, zone, table.is_repeat("time", order, zone, name))
    check_count(path, int(np.ptp(hour)) + 1, MAX_HOURS, "hours")
    repeats = pd.DataFrame({"hour": hour, "name": name}).duplicated().to_numpy()
    table.refuse(repeats, "time", "is given by an earlier row too")
    first = pd.Timestamp(int(hour.min()), unit="h", tz="UTC")
    times = pd.date_range(first, periods=np.ptp(hour) + 1, freq="h")
    if table.layout is long:
        mw = np.full((len(times), len(names)), np.nan)
        mw[hour - hour.min(), name] = table.amounts("mw")
    else:
        names = table.series
        mw = np.full((len(times), len(table.series)), np.nan)
        mw[hour - hour.min()] = np.column_stack([table.amounts(column) for column in names])
    if np.isnan(mw).any():
        row, column = np.argwhere(np.isnan(mw))[0]
        raise InputError(f"{path}: no value for {names[column]} at {times[row].tz_convert(zone)}")
    return times, names, mw


def _positions(path: str | Path, names: list[str], known: list[str], what: str) -> Ints:
    found = match_names(names, pd.Index(known, dtype=object))
    if (found < 0).any():
        unknown = name_some(np.array(names)[found < 0])
        raise InputError(f"{path}: {unknown} is not {what} of the case")
    if (twice := pd.Index(found).duplicated(keep=False)).any():
        spellings = name_some(np.array(names)[found == found[twice.argmax()]])
        raise InputError(f"{path}: {spellings} name the same thing; keep one series")
    return found


def read_load(
    path: str | Path, case: Case, zone: str, options: ReadOptions
) -> tuple[pd.DatetimeIndex, Profile]:
    """Each series is a bus's id, `area NAME`, or `total`. Other buses keep their nominal load."""
    buses = case.network.buses
    times, names, mw = _hourly(path, "bus|node", zone, options)
    areas = [a for a in np.unique(buses.area) if buses.load_mw[buses.area == a].sum() > 0]
    known = [*buses.id, *(f"area {area}" for area in areas), "total"]
    total = sparse.csr_array(buses.load_mw[None] / (buses.load_mw.sum() or 1))
    choices = sparse.vstack([sparse.eye_array(len(buses)), area_shares(buses, areas), total], "csr")
    weights = choices[_positions(path, names, known, "a bus, `area NAME` or `total`")]
    twice = (weights != 0).sum(axis=0) > 1
    if twice.any():
        raise InputError(f"{path}: more than one series covers bus {name_some(buses.id[twice])}")
    return times, Profile.replacing(buses.load_mw, mw, weights)


def read_availability(
    path: str | Path, case: Case, zone: str, options: ReadOptions
) -> tuple[pd.DatetimeIndex, Profile]:
    """Each series is a generator's id. Other generators stay at their capacity."""
    units = case.offers.generators
    times, names, mw = _hourly(path, "generator|gen|unit", zone, options)
    unit = _positions(path, names, list(units.id), "a generator")
    return times, Profile.replacing(
        units.max_mw, mw, sparse.eye_array(len(units), format="csr")[unit]
    )


def _elements(table: Table, case: Case) -> tuple[Labels, Ints]:
    element = table.choice("element", _ELEMENTS)
    position = np.zeros(len(table), dtype=np.int64)
    for kind in _ELEMENTS:
        rows = element == kind
        position[rows] = table.where(rows).lookup("id", pd.Index(case.ids(kind)), f"a {kind}")
    return element, position


def read_outages(
    path: str | Path, case: Case, first: pd.Timestamp, zone: str, options: ReadOptions
) -> tuple[Event, ...]:
    """Read outages and derates. An end without a time of day includes that whole date."""
    table = Table(path, _OUTAGES, options)
    order = table.date_order(("start", "end"))
    origin = int(first.timestamp()) // 3600
    start = table.hours("start", order, zone) - origin
    end = table.hours("end", order, zone, end_of_day=True) - origin
    table.refuse(end <= start, "end", "is not after the start")
    rating = table.amounts("rating", 0)
    element, position = _elements(table, case)
    table.refuse(rating > 1, "rating", "is more than the whole rating (1)")
    table.refuse((rating > 0) & (element == "link"), "rating", "derates a link; links only fail")
    planned = table.yes_or_no("planned", True)
    columns = (
        np.where(rating > 0, "derate", "outage"),
        element,
        position,
        start,
        end,
        rating,
        planned,
    )
    return tuple(Event(*row) for row in zip(*(column.tolist() for column in columns), strict=True))


def read_outage_rates(path: str | Path, case: Case, options: ReadOptions) -> OutageRates:
    table = Table(path, _RATES, options)
    element, position = _elements(table, case)
    repeats = pd.DataFrame({"element": element, "position": position}).duplicated()
    table.refuse(repeats.to_numpy(), "id", "is given by an earlier row too")
    hours = {name: table.numbers(name) for name in ("mean_up_hours", "mean_down_hours")}
    for name, values in hours.items():
        table.refuse(values < 1, name, "is less than one hour")
    maintenance = table.amounts("maintenance_hours", 0)
    return OutageRates.of(
        element=element, position=position, maintenance_hours=maintenance, **hours
    )
