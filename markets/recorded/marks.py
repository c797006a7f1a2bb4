"""What the hours that rights still cover are worth, at the latest auctions that priced them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..auction.calendar import spans
from ..columns import DATE
from ..hours import HourClasses, hour_counts
from ..rights import Rights
from .auctions import RecordedAuction


def by_month(rights: Rights, classes: HourClasses) -> pd.DataFrame:
    """Return rows of right (its position), start, end and hours, for each month that it covers."""
    parts = [(np.zeros(0, np.int64), *np.zeros(2, DATE), 0)]
    for (first, last, name), rows in rights.by_term().items():
        for start, end in spans(first, last, 1) if first <= last else ():
            if hours := hour_counts(classes, start, end)[name]:
                parts.append((rows, start, end, hours))
    right, *columns = zip(*parts, strict=True)
    repeated = (np.repeat(column, list(map(len, right))) for column in columns)
    table = pd.DataFrame(
        {
            "right": np.concatenate(right),
            **dict(zip(("start", "end", "hours"), repeated, strict=True)),
        }
    )
    return table.sort_values(["right", "start"], ignore_index=True)


def marks(
    rights: Rights, auctions: Sequence[RecordedAuction], classes: HourClasses
) -> pd.DataFrame:
    """Return the rows of `by_month`, each with its auction (a position, or −1) and price.

    `auctions` are in the order of posting. The price is NaN where none has one. An option that
    is quoted for just the strip of months that is left takes that quote.
    """
    months = by_month(rights, classes)
    right, start, end = (
        months["right"].to_numpy(),
        *(months[n].to_numpy(DATE) for n in ("start", "end")),
    )
    price = np.full(len(months), np.nan)
    marked_in = np.full(len(months), -1)
    is_located = ((rights.source >= 0) & (rights.sink >= 0))[right]
    for number, auction in reversed(list(enumerate(auctions))):
        first, last = auction.span
        rows = np.flatnonzero(np.isnan(price) & is_located & (first <= start) & (end <= last))
        if not len(rows):
            continue
        opens = np.append(True, (np.diff(rows) > 1) | (np.diff(right[rows]) > 0))
        closes = np.append(opens[1:], True)
        strips = rights.take(right[rows[opens]]).changed(
            start=start[rows[opens]], end=end[rows[closes]]
        )
        of_strip = auction.price_of(strips)[opens.cumsum() - 1]
        each = rights.take(right[rows]).changed(start=start[rows], end=end[rows])
        of_month = auction.with_remainders.price_of(each, splits_terms=True)
        is_strip = each.is_option & ~np.isnan(of_strip)
        price[rows] = np.where(is_strip, of_strip, of_month)
        marked_in[rows[~np.isnan(price[rows])]] = number
    return months.assign(auction=marked_in, price=price)
