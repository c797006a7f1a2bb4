"""What many rights earn over many hours of given prices, month by month."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import Floats, Ints
from ..hours import HourClasses
from ..rights import Rights
from .payments import pay_rights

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


def _totals(rights: Rights, prices: Floats) -> tuple[Ints, Floats]:
    """Return each right's priced hours and payment. An obligation's payment is linear in the
    prices, so only options, and rights with gaps, are worked hour by hour."""
    hours = np.full(len(rights), len(prices))
    paid = pay_rights(rights, rights.mw, prices.sum(axis=0)).target
    hourly = np.flatnonzero(rights.is_option | np.isnan(paid))
    for part in np.array_split(hourly, len(hourly) * len(prices) // _CELLS + 1):
        payments = pay_rights(rights.take(part), rights.mw[part], prices).target
        is_priced = ~np.isnan(payments)
        hours[part] = is_priced.sum(axis=0)
        paid[part] = payments.sum(axis=0, where=is_priced)
    return hours, paid


def monthly_payments(
    rights: Rights, congestion: Floats, times: pd.DatetimeIndex, classes: HourClasses
) -> pd.DataFrame:
    """Return rows of right (its position), month, hours and payment, for the hours in which both
    ends have a price. `congestion` is hours by nodes, and NaN where there is none."""
    months = classes.dates(times).astype("datetime64[M]")
    parts = [(np.zeros(0, np.int64), months[:0], np.zeros(0, np.int64), np.zeros(0))]
    for group in groups(rights, times, classes):
        rows = group.rows[group.rows >= 0]
        members = rights.take(group.rights)
        nodes, place = np.unique(np.append(members.source, members.sink), return_inverse=True)
        members = members.changed(source=place[: len(members)], sink=place[len(members) :])
        for month in np.unique(months[rows]):
            # Indexed through the transpose, each node's hours stay side by side in memory.
            prices = congestion.T[nodes].take(rows[months[rows] == month], axis=1).T
            parts.append((group.rights, np.full(len(members), month), *_totals(members, prices)))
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
