"""Which months the day-ahead prices cover, and which they lack."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....markets.auction.calendar import Span, spans
from ....markets.errors import InputError, name_some
from ....markets.hours import HourClasses


class Coverage(NamedTuple):
    whole: list[Span]  # the dates wanted in each month that lies within the prices
    outside: list[np.datetime64]  # the other months wanted
    missing_hours: int  # of the former


def month_of(date: np.datetime64) -> np.datetime64:
    return date.astype("datetime64[M]")


def name_months(months: Iterable[np.datetime64]) -> str:
    """Return months in runs, such as "2025-01 to 2025-03, 2025-07"."""
    ordered = np.array(sorted(months), "datetime64[M]")
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered).astype(int) > 1) + 1)
    return name_some((f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs), 6)


def coverage(
    wanted: Iterable[Span], times: pd.DatetimeIndex, classes: HourClasses, why: str
) -> Coverage:
    """Refuse a month that lies within the prices, and lacks most of its hours."""
    by_month: dict[np.datetime64, Span] = {}
    for first, last in (
        span for term in set(wanted) if term[0] <= term[1] for span in spans(*term, 1)
    ):
        known = by_month.get(month_of(first), (first, last))
        by_month[month_of(first)] = min(first, known[0]), max(last, known[1])
    whole, outside, lacking = [], [], []
    missing_hours = 0
    for month, span in sorted(by_month.items()):
        hours = classes.hours(*span)
        missing = int((times.get_indexer(hours) < 0).sum())
        if hours[0] < times[0] or hours[-1] > times[-1]:
            outside.append(month)
        elif 2 * missing > len(hours):
            lacking.append(month)
        else:
            whole.append(span)
            missing_hours += missing
    if lacking:
        raise InputError(
            f"the day-ahead prices lack {name_months(lacking)}, {why}; add those files"
        )
    return Coverage(whole, outside, missing_hours)
