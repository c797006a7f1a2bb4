"""A table's dates and times. Times become seconds since 1970 UTC, or whole hours since then."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from ...markets.columns import DATE, Bools, Dates, Ints
from .cells import by_row
from .dates import is_whole_hour, parse_moment, utc_hours
from .table import Table

HOUR_SECONDS = 3600


def find_date_order(table: Table, columns: Sequence[str], usual: str | None = None) -> str:
    """Return "mdy" or "dmy" for these columns together; `usual` is the layout's own habit."""
    if table.options.date_order:
        return table.options.date_order
    readings = {
        (column, text): (parse_moment(text, "mdy"), parse_moment(text, "dmy"))
        for column in columns
        for text in table.distinct(column)[1]
    }
    unclear = {}
    for cell, (mdy, dmy) in readings.items():
        if (mdy is None) != (dmy is None):
            return "dmy" if mdy is None else "mdy"
        if mdy != dmy:
            unclear[cell] = mdy, dmy
    if not unclear:
        return "mdy"
    column, text = next(iter(unclear))
    if re.match(r"\d+\.\d+\.\d", text):
        return "dmy"  # nobody writes the month first with dots
    if usual:
        days = np.array([[m.toordinal() for m in pair if m] for pair in unclear.values()])
        if (spans := np.ptp(days, axis=0))[0] != spans[1] and min(spans) < 12:
            return "mdy" if spans[0] < spans[1] else "dmy"  # days in a row, not months
        if table.separator != ";":
            return usual
    row = int((table.text(column, "") == text).argmax())
    table.fail(row, column, "has its day or its month first; say --date-order mdy or dmy")


def read_moments(table: Table, column: str, order: str) -> tuple[Ints, list[datetime | None]]:
    """Return each row's position among the distinct times, and those; None for blanks."""
    codes, texts = table.distinct(column)
    found = [parse_moment(text, order) for text in texts]
    bad = np.array([bool(t) and m is None for t, m in zip(texts, found, strict=True)], bool)
    problem = "is not a date (day first)" if order == "dmy" else "is not a date"
    table.refuse(by_row(bad, codes), column, problem)
    return codes, found


def read_dates(table: Table, column: str, order: str) -> Dates:
    codes, found = read_moments(table, column, order)
    return np.array([moment.date() if moment else "NaT" for moment in found], DATE)[codes]


def instants(
    table: Table,
    column: str,
    codes: Ints,
    moments: Sequence[datetime | None],
    zone: str,
    may_have_minutes: bool = False,
) -> tuple[Ints, Ints]:
    """Return each of these moments in seconds, read before and after any clock change.

    A moment without an offset is on the clock of `zone`. A whole hour is one as written or on that
    clock: in India, whole hours are half past in UTC.
    """
    table.refuse(
        by_row(np.array([moment is None for moment in moments], bool), codes),
        column,
        "needs a time",
    )
    known = [moment for moment in moments if moment]
    hours = np.array([utc_hours(moment, zone) for moment in known]).reshape(-1, 2)
    first, second = (hours * HOUR_SECONDS).round().astype(np.int64).T
    table.refuse(by_row(first > second, codes), column, f"is skipped by the clock change in {zone}")
    if may_have_minutes:
        return first, second
    is_off = np.array([not is_whole_hour(moment, zone) for moment in known], bool)
    table.refuse(
        by_row(is_off, codes),
        column,
        "is not on the hour; finer times, such as real-time prices have, are not read",
    )
    return first, second


def second_passes(codes: Ints, first: Ints, second: Ints, series: Ints) -> Bools:
    """Mark each series' second row for autumn's repeated hour, where nothing else marks it."""
    marks = by_row(first != second, codes)
    rows = pd.Series(codes[marks])
    is_newest_first = bool(len(codes)) and first[codes[0]] > first[codes[-1]]
    passes = rows.groupby([first[codes[marks]], series[marks]])
    marks[marks] = passes.cumcount(ascending=not is_newest_first) % 2 == 1
    return marks
