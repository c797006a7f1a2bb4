"""ISO New England: day-ahead LMP reports and FTR awards. Their data rows are marked D."""

import re

import numpy as np

from ...markets.columns import DATE, Bools, Dates
from ..tables.dates import month_number
from ..tables.table import Table
from .common import (
    MARKET_COLUMN,
    NEEDS_TERM,
    GivenTerm,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    by_hour_ending,
    cells_match,
    hourly_rows,
    iso_layout,
    term_of_months,
)


def _is_data(table: Table) -> Bools:
    return cells_match(table, "record", "d" if "record" in table else "")


def _read_prices(table: Table) -> PriceRows:
    table = table.where(_is_data(table))
    return hourly_rows(
        table, "isone", by_hour_ending(table, "isone", cells_match(table, "ending", r"\d+x"))
    )


def _term(auction: str) -> Dates | None:
    """Return the dates that an auction's name gives. JAN 2024 APR is held in January and delivers
    in April, and LT1 2024 delivers all year."""
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", auction)
    words = re.findall(r"[a-z]+", auction.lower())
    months = [month for word in words if (month := month_number(word))]
    if len(years) == 1 and len(months) in (1, 2):
        return term_of_months(int(years[0]) + (months[-1] < months[0]), months[-1])
    if len(years) == 1 and not months and {"lt", "long", "annual"} & set(words):
        return term_of_months(int(years[0]), 1, 12)
    return None


def _read_dates(table: Table, given: GivenTerm) -> tuple[Dates, Dates]:
    """The flags date a file of one auction whose name does not."""
    codes, names = table.distinct("auction")
    terms = [_term(name) for name in names]
    if len(names) == 1 and terms[0] is None and not np.isnat(given).any():
        terms = [np.array(given, DATE)]
    problem = NEEDS_TERM if len(names) == 1 else "gives no dates; settle each auction by itself"
    table.refuse(np.array([term is None for term in terms], bool)[codes], "auction", problem)
    first, last = np.array(terms, DATE).reshape(-1, 2)[codes].T
    return first, last


PRICES = PriceLayout(
    iso_layout(
        "ISO-NE",
        {
            "time": "Date",
            "ending": "Hour Ending",
            "node": "Location ID",
            "price": "Congestion Component",
        },
        {"record": "H", "alias": "Location Name", **MARKET_COLUMN},
    ),
    _read_prices,
)
AUCTION_RESULTS = PositionsLayout(
    iso_layout(
        "ISO-NE auction results",
        {
            "auction": "Auction Name",
            "source": "Source Location Name",
            "sink": "Sink Location Name",
            "hour_class": "ClassType",
            "mw": "Award FTR MW",
            "price": "Award FTR Price",
        },
        {
            "record": "H",
            "holder": "Customer Name",
            "source_id": "Source Location ID",
            "sink_id": "Sink Location ID",
            "side": "Buy/Sell",
        },
    ),
    market="isone",
    price_unit="period",
    read_dates=_read_dates,
    is_position=_is_data,
    is_cut_to_given=True,
)
