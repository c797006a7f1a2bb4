"""What many rights earn over many hours of given prices, month by month."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import Floats, Ints
from ..hours import HourClasses
from ..rights import Rights, target_payments

_CELLS = 250_000  # hours times rights worked at once


@dataclass(frozen=True, eq=False)
class Group:
    """Rights that share a term and class, and their hours."""

    rights: Ints
    due: pd.DatetimeIndex  # every hour that they cover
    rows: Ints  # each such hour's row among the prices, or −1


def groups(rights: Rights, times: pd.DatetimeIndex, classes: HourClasses) -> Iterator[Group]:
    """A right without a start or an end runs from the first, or to the last, of `times`."""
    first, last = classes.dates(times[[0, -1]])
    for (start, end, name), members in rights.by_term().items():
        due = classes.hours(first if np.isnat(start) else start, last if np.isnat(end) else end)
        is_due = (
            classes.masks(due)[name]
            & ~(np.isnat(start) & (due < times[0]))
            & ~(np.isnat(end) & (due > times[-1]))
        )
        yield Group(members, due[is_due], times.get_indexer(due[is_due]))


def monthly_payments(
    rights: Rights, congestion: Floats, times: pd.DatetimeIndex, classes: HourClasses
) -> pd.DataFrame:
    """Return rows of right (its position), month, hours and payment, for the hours in which both
    ends have a price. `congestion` is hours by nodes, and NaN where there is none."""
    months = classes.dates(times).astype("datetime64[M]")
    parts = [(np.zeros(0, np.int64), months[:0], np.zeros(0, np.int64), np.zeros(0))]
    for group in groups(rights, times, classes):
        rows = group.rows[group.rows >= 0]
        for month in np.unique(months[rows]):
            own = rows[months[rows] == month]
            ends = np.concatenate([rights.source[group.rights], rights.sink[group.rights]])
            nodes, place = np.unique(ends, return_inverse=True)
            prices = congestion.T[np.ix_(nodes, own)].T  # each node's hours stay side by side
            source, sink = place.reshape(2, -1)
            members, step = (
                rights.take(group.rights).changed(source=source, sink=sink),
                _CELLS // len(own),
            )
            is_whole = not np.isnan(prices).any()
            for k in range(0, len(members), step):
                paid, at = (
                    target_payments(members.take(slice(k, k + step)), prices),
                    group.rights[k : k + step],
                )
                hours = np.full(len(at), len(own)) if is_whole else (~np.isnan(paid)).sum(axis=0)
                parts.append(
                    (
                        at,
                        np.full(len(at), month),
                        hours,
                        paid.sum(axis=0) if is_whole else np.nansum(paid, axis=0),
                    )
                )
    right, month, hours, payment = map(np.concatenate, zip(*parts, strict=True))
    known, which = np.unique(month, return_inverse=True)
    table = pd.DataFrame(
        {
            "right": right,
            "month": known.astype(str).astype(object)[which],
            "hours": hours,
            "payment": payment,
        }
    )
    return table.iloc[np.lexsort((which, right))].reset_index(drop=True)
