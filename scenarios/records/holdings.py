"""ERCOT's base loading as a source of quotes.

It has a file for each month on sale. A right that covers several of those months is listed in each,
at the price of its whole strip, so only all the files together show what a price is for.
"""

import numpy as np
import pandas as pd

from ...markets.columns import Ints
from ...markets.rights import Rights
from ..tables.table import Table


def one_of_each_quote(table: Table) -> tuple[Table, Ints]:
    """Return one row for each path, class and price, and a number for its right that is the same
    in every month's file."""
    codes, ids = table.distinct("id")
    number = pd.util.hash_array(np.array(ids, dtype=object), categorize=False).view(np.int64)[codes]
    quotes = {
        name: table.distinct(name)[0] for name in ("source", "sink", "hour_class", "hedge_type")
    }
    order = np.argsort(number)
    is_first = np.zeros(len(table), dtype=bool)
    is_first[order] = (
        ~pd.DataFrame(quotes).assign(price=table.numbers("price")).iloc[order].duplicated()
    )
    return table.where(is_first), number[is_first]


def strips(months: Rights, numbers: Ints) -> Rights:
    """Join each right's months. One whose months have a gap is left out."""
    if not len(months):
        return months
    keys = numbers, months.price, months.source, months.sink
    order = np.lexsort((months.start, *keys))
    is_new = np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    first, last = order[is_new], order[np.append(is_new[1:], True)]
    has_gap = np.append(
        False, months.start[order][1:] > months.end[order][:-1] + np.timedelta64(1, "D")
    )
    is_whole = np.bincount(is_new.cumsum() - 1, has_gap & ~is_new) == 0
    return months.take(first).changed(end=months.end[last]).take(is_whole)
