"""MISO: day-ahead LMPs with a column per hour, and FTR auction results.

A daily file has its date in a title, and the quarterly archive in a column.
"""

from datetime import datetime

import numpy as np

from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..tables.dates import parse_moment, utc_hours
from ..tables.parts import Origin
from ..tables.table import Table
from .common import (
    HOUR_COLUMNS,
    MARKET_COLUMN,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    daily_rows,
    iso_layout,
    rows_with,
    time_column,
)

_ZONE = MARKETS["miso"].timezone


def _title_date(origin: Origin, order: str | None) -> datetime:
    for cell in reversed([cell for row in origin.titles for cell in row]):
        usual = "dmy" if "." in cell else "mdy"
        if day := parse_moment(cell, order or usual) or parse_moment(cell, "dmy"):
            return day
    raise InputError(f"{origin.label}: MISO's date is missing from the rows above the header")


def _read_prices(table: Table) -> PriceRows:
    table = rows_with(table, "component", "mcc")
    if "time" in table:
        return daily_rows(table, "miso", time_column(table, _ZONE))
    days = [_title_date(origin, table.options.date_order) for origin in table.origins]
    first_hours = np.array([utc_hours(day, _ZONE)[0] for day in days], dtype=np.int64)
    return daily_rows(table, "miso", first_hours[table.origin_of_rows()])


PRICES = PriceLayout(
    iso_layout(
        "MISO",
        {"node": "Node", "component": "Value", **HOUR_COLUMNS},
        {"time": "MARKET_DAY", **MARKET_COLUMN},
        tuple(HOUR_COLUMNS),
    ),
    _read_prices,
)
AUCTION_RESULTS = PositionsLayout(
    iso_layout(
        "MISO auction results",
        {
            "source": "Source",
            "sink": "Sink",
            "mw": "MW",
            "start": "StartDate",
            "end": "EndDate",
            "id": "FTRID",
            "price": "ClearingPrice",
            "holder": "MarketParticipant",
        },
        {"hedge_type": "Hedge Type", "side": "Type", "hour_class": "Class"},
    ),
    market="miso",
    price_unit=None,
)
