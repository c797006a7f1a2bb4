"""ERCOT: day-ahead settlement point prices, and CRR auction results."""

from ..tables.table import Table
from .common import (
    MARKET_COLUMN,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    by_hour_ending,
    hourly_rows,
    iso_layout,
    real_time_layout,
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
# The base loading, which lists the rights held before an auction, has this layout without dates.
AUCTION_RESULTS = PositionsLayout(
    iso_layout(
        "ERCOT auction results",
        {
            "source": "Source",
            "sink": "Sink",
            "mw": "MW",
            "id": "CRR_ID",
            "hour_class": "TimeOfUse",
            "price": "ShadowPricePerMWH",
        },
        {
            "start": "StartDate",
            "end": "EndDate",
            "holder": "AccountHolder",
            "hedge_type": "Hedge Type",
            "side": "BidType",
        },
    ),
    market="ercot",
    price_unit="mwh",
)
