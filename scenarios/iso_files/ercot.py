"""ERCOT: day-ahead settlement point prices, and CRR auctions' prices, awards and holdings."""

import re
from dataclasses import replace

import numpy as np

from ...markets.columns import DATE, Dates, Labels
from ...markets.hours import MARKETS
from ..inputs.rights_tables import hour_classes
from ..tables.dates import month_number
from ..tables.parts import Origin
from ..tables.table import Table
from .auction_prices import NodePriceLayout, NodePriceRows
from .common import (
    MARKET_COLUMN,
    GivenTerm,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    by_hour_ending,
    by_origin,
    hourly_rows,
    iso_layout,
    real_time_layout,
    term_of_months,
)


def _read_prices(table: Table) -> PriceRows:
    is_repeat = table.yes_or_no("repeat", False)
    return hourly_rows(table, "ercot", by_hour_ending(table, "ercot", is_repeat))


PRICES = PriceLayout(
    iso_layout(
        "ERCOT",
        {
            "time": "DeliveryDate",
            "ending": "HourEnding",
            "node": "SettlementPoint",
            "price": "SettlementPointPrice",
        },
        {"repeat": "DSTFlag|Repeated Hour Flag", **MARKET_COLUMN},
    ),
    _read_prices,
)
REAL_TIME_PRICES = real_time_layout(
    "ERCOT",
    {"time": "DeliveryDate", "interval": "DeliveryInterval", "price": "SettlementPointPrice"},
)


def _auction_name(origin: Origin) -> str:
    """ERCOT names a file Common_KIND_AUCTION-NAME_AUCTION, and a base loading's month after it."""
    found = re.search(r"(?i)(?:prices|results|loading)_(.+?)_auction(?![a-z])", origin.label.name)
    return found[1] if found else ""


def _auction_of(table: Table) -> Labels:
    return by_origin(table, _auction_name)


def _month_in(text: str) -> Dates | None:
    """Return the dates of the last month that a text names, as APR_2025 does."""
    found = re.findall(r"(?i)(?<![a-z])([a-z]{3,9})[ _-](20\d\d)(?!\d)", text)
    month = month_number(found[-1][0]) if found else None
    return term_of_months(int(found[-1][1]), month) if month else None


def _month_held(table: Table, given: GivenTerm) -> tuple[Dates, Dates]:
    def month_in_name(origin: Origin) -> Dates:
        months = map(_month_in, reversed(origin.name.split("/")))
        return next((month for month in months if month is not None), np.array(given, DATE))

    first, last = by_origin(table, month_in_name, DATE).reshape(-1, 2).T
    return first, last


_RIGHT = {"source": "Source", "sink": "Sink", "mw": "MW", "id": "CRR_ID", "hour_class": "TimeOfUse"}
_PRICE = {"price": "ShadowPricePerMWH"}
_DATES = {"start": "StartDate", "end": "EndDate"}
_OWNER = {"holder": "AccountHolder", "hedge_type": "Hedge Type"}
_SEGMENT = {"segment": "SegmentID"}
AUCTION_RESULTS = PositionsLayout(
    iso_layout(
        "ERCOT auction results", _RIGHT | _PRICE, _DATES | _OWNER | _SEGMENT | {"side": "BidType"}
    ),
    market="ercot",
    price_unit="mwh",
    has_segments=True,
    auction_of=_auction_of,
)
# The rights held before an auction, for one month, at that auction's prices.
BASE_LOADING = replace(
    AUCTION_RESULTS,
    layout=iso_layout("ERCOT base loading", _RIGHT | _PRICE, _OWNER),
    read_dates=_month_held,
    price_is="mark",
    is_cut_to_given=True,
)
OWNERSHIP = replace(
    AUCTION_RESULTS, layout=iso_layout("ERCOT ownership", _RIGHT | _DATES | _SEGMENT, _OWNER)
)


def _read_node_prices(table: Table) -> NodePriceRows:
    codes, texts = table.distinct("period")
    months = [_month_in(text) for text in texts]
    table.refuse(
        np.array([month is None for month in months])[codes],
        "period",
        "is not a month such as APR_2025",
    )
    start, end = np.array(months, DATE)[codes].T
    return NodePriceRows.of(
        table, _auction_of(table), hour_classes(table, MARKETS["ercot"]), start, end
    )


NODE_PRICES = NodePriceLayout(
    iso_layout(
        "ERCOT auction prices",
        {"point": "SourceSink", "period": "CalendarPeriod", "hour_class": "TimeOfUse", **_PRICE},
    ),
    _read_node_prices,
    market="ercot",
    unit="mwh",
    sign=-1,
)
