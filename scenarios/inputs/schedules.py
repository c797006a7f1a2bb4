"""Users' tables of outage schedules and outage rates."""

import logging
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Floats, Ints, Labels
from ..files.text import ReadOptions
from ..scenario import Case, Event, OutageRates
from ..tables.dates import first_real_time, is_serial
from ..tables.layout import Layout
from ..tables.table import Table, read_table
from ..tables.times import HOUR_SECONDS, find_date_order, instants, read_moments

log = logging.getLogger(__name__)

_ELEMENT = {"element": "kind|type|equipment", "id": "name|uid"}
ELEMENTS = {
    "branch": "branch|line|transformer",
    "link": "link|hvdc",
    "generator": "generator|gen|unit",
}
_OUTAGES = Layout(
    "an outage schedule",
    {**_ELEMENT, "start": "from|begin|start time", "end": "to|end time"},
    {
        "rating": "derate to|rating percent|rating pct",
        "planned": "",
        "announced": "announced at|announced on|announcement date",
        "notice_days": "",
    },
    numbers=("rating", "notice_days"),
    lookalikes={
        "rating": r"rating|derat|reduc|avail|\bmw\b|%",
        "announced": r"an+ounc|notice ?(hour|day|week|date|time|period)",
    },
)
_RATES = Layout(
    "outage rates",
    {**_ELEMENT, "mean_up_hours": "mttf|mttf hr", "mean_down_hours": "mttr|mttr hr"},
    {"maintenance_hours": ""},
    numbers=("mean_up_hours", "mean_down_hours", "maintenance_hours"),
)


def _elements(table: Table, case: Case) -> tuple[Labels, Ints]:
    element = table.choice("element", ELEMENTS)
    position = np.zeros(len(table), dtype=np.int64)
    for kind in ELEMENTS:
        rows = element == kind
        position[rows] = table.where(rows).lookup("id", pd.Index(case.ids(kind)), f"a {kind}")
    return element, position


def _whole_dates(table: Table) -> Bools:
    """Say which distinct ends have no time of day. A spreadsheet writes midnight as a whole number
    of days, so those are dates only if no other serial number has a time."""
    starts, ends = (table.distinct(column)[1] for column in ("start", "end"))
    has_serial_times = any(is_serial(text) and not text.isdigit() for text in (*starts, *ends))
    return np.array(
        [not has_serial_times if is_serial(text) else ":" not in text for text in ends], bool
    )


def _hours_after(first: pd.Timestamp, table: Table, column: str, zone: str) -> Floats:
    codes, moments = read_moments(
        table,
        column,
        find_date_order(table, [name for name in ("start", "end", "announced") if name in table]),
    )
    if column == "end":
        moments = [
            moment + timedelta(days=1) if moment and is_date else moment
            for moment, is_date in zip(moments, _whole_dates(table), strict=True)
        ]
    # Where the clocks change at midnight, a date begins at the first hour that it has.
    moments = [moment and first_real_time(moment, zone) for moment in moments]
    seconds, _ = instants(table, column, codes, moments, zone, may_have_minutes=True)
    return (seconds[codes] - int(first.timestamp())) / HOUR_SECONDS


def _notices(table: Table, start: Floats, planned: Bools, first: pd.Timestamp, zone: str) -> Labels:
    """Return each row's hours of notice, or None. An announcement within an hour counts from the
    next."""
    hours = 24 * table.amounts("notice_days", np.nan)
    table.refuse(
        ~planned & (hours > 0), "notice_days", "is given for an outage that is not planned"
    )
    if "announced" in table and (is_dated := ~table.is_blank("announced")).any():
        table.refuse(is_dated & ~np.isnan(hours), "announced", "is given beside notice_days")
        hours[is_dated] = start[is_dated] - _hours_after(
            first, table.where(is_dated), "announced", zone
        )
        table.refuse(planned & (hours < 0), "announced", "is after the start of a planned outage")
        table.refuse(~planned & (hours > 0), "announced", "is before an outage that is not planned")
    whole = (np.floor(start) - np.ceil(start - hours)).clip(0)
    return np.array([None if np.isnan(each) else int(each) for each in whole], dtype=object)


def read_outages(
    path: str | Path, case: Case, first: pd.Timestamp, zone: str, options: ReadOptions
) -> tuple[Event, ...]:
    """Read outages and derates. An end without a time of day includes that whole date."""
    table = read_table(path, _OUTAGES, options)
    start = _hours_after(first, table, "start", zone)
    end = _hours_after(first, table, "end", zone)
    table.refuse(end <= start, "end", "is not after the start")
    if partial := np.count_nonzero(start % 1 + end % 1):
        log.warning(
            "%s: %s of the rows begin or end within an hour, and cover all of it", path, partial
        )
    rating = table.amounts("rating", 0, whole=1)
    element, position = _elements(table, case)
    table.refuse(rating > 1, "rating", "is more than the whole rating (1, or 100%)")
    planned = table.yes_or_no("planned", True)
    columns = (
        np.where(rating > 0, "derate", "outage"),
        element,
        position,
        np.floor(start).astype(np.int64),
        np.ceil(end).astype(np.int64),
        rating,
        planned,
        _notices(table, start, planned, first, zone),
    )
    return tuple(Event(*row) for row in zip(*(column.tolist() for column in columns), strict=True))


def read_outage_rates(path: str | Path, case: Case, options: ReadOptions) -> OutageRates:
    table = read_table(path, _RATES, options)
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
