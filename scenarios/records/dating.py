"""When each auction's bids closed, and when its results were posted. Nothing is guessed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.errors import InputError, name_some
from ..files.text import ReadOptions
from ..iso_files.auction_prices import date_in_names
from ..tables.layout import Layout
from ..tables.names import match_names
from ..tables.parts import Source
from ..tables.table import read_table
from ..tables.times import find_date_order, read_dates
from .files import FiledAuction

Dates = tuple[np.datetime64, np.datetime64]  # the close of the bids, and the posting of the results

# The long headings are those of ERCOT's activity calendar.
_CALENDAR = Layout(
    "a calendar",
    {
        "auction": "auction name|round",
        "closes": "close|bids close|Credit Lock Date and Auction Bid Window Closes 5:00pm",
        "posted": "results|Post Auction Results and Credit Released On or Before This Date",
    },
    others="ignore",
)


def _in_calendar(names: list[str], source: Source, options: ReadOptions | None) -> dict[str, Dates]:
    table = read_table(source, _CALENDAR, options)
    listed = pd.Index(table.ids("auction"), dtype=object)
    row = match_names(names, listed)
    table = table.where(np.isin(np.arange(len(table)), row))
    for column in ("closes", "posted"):
        table.refuse(table.is_blank(column), column, "needs a date")
    order = find_date_order(table, ("closes", "posted"))
    closes, posted = (read_dates(table, column, order) for column in ("closes", "posted"))
    place = np.searchsorted(np.unique(row[row >= 0]), row)
    return {
        name: (closes[k], posted[k]) for name, k, r in zip(names, place, row, strict=True) if r >= 0
    }


def _in_names(
    auction: FiledAuction, start: np.datetime64, owners: dict[Path, list[str]]
) -> np.datetime64 | None:
    found = dict(filter(None, (date_in_names(origin, start) for origin in auction.origins)))
    if len(found) > 1:
        dates = " and ".join(map(str, sorted(found)[:2]))
        raise InputError(f"the files of auction {auction.name} are dated both {dates}")
    for date, holder in found.items():
        owners.setdefault(holder, []).append(auction.name)
        return date
    return None


def date_auctions(
    auctions: Sequence[FiledAuction],
    starts: Sequence[np.datetime64],
    calendar: Source | None,
    lead_days: int | None,
    options: ReadOptions | None,
) -> tuple[dict[str, Dates], list[str]]:
    """Return the dates of the auctions that have any, and the names of those whose close is taken
    as `lead_days` before their results. `starts` are the first dates on sale."""
    names = [auction.name for auction in auctions]
    dates = {} if calendar is None else _in_calendar(names, calendar, options)
    lead = np.timedelta64(lead_days or 0, "D")
    owners: dict[Path, list[str]] = {}
    by_lead = []
    for auction, start in zip(auctions, starts, strict=True):
        name, given = auction.name, auction.dates
        if name not in dates:
            posted = given["posted"] if "posted" in given else _in_names(auction, start, owners)
            if posted is None:
                continue
            dates[name] = given.get("closes", posted - lead), posted
            by_lead += [name] * ("closes" not in given and lead_days is not None)
        closes, posted = dates[name]
        if posted < closes:
            raise InputError(
                f"auction {name} is posted on {posted}, before its bids close on {closes}"
            )
        if start < closes and lead_days is not None:
            raise InputError(
                f"the bids of auction {name} close on {closes}, but it sells from {start}"
            )
    # One date for several auctions is that of the last of them, or of a download.
    for sharing in (sharing for sharing in owners.values() if len(sharing) > 1):
        for name in sharing:
            del dates[name]
    return dates, [name for name in by_lead if name in dates]


def undated_message(names: Sequence[str], how: str) -> str:
    return (
        f"nothing shows when auction {name_some(names, 3)} was posted; list each in {how}, a table "
        "of auction, closes and posted, or put each one's own results date, such as 20250320, in "
        "the name of its file or folder"
    )
