"""MISO: day-ahead LMPs with a column per hour, and FTR auction results.

A daily file has its date in a title, and the quarterly archive in a column.
"""

import re
from datetime import datetime

import numpy as np

from ...markets.columns import Labels
from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..inputs.rights_tables import hour_classes
from ..tables.dates import month_number, parse_moment, utc_hours
from ..tables.parts import Origin
from ..tables.table import Table
from .auction_prices import NodePriceLayout, NodePriceRows, file_stem
from .common import (
    HOUR_COLUMNS,
    MARKET_COLUMN,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    by_origin,
    daily_rows,
    iso_layout,
    rows_with,
    term_of_months,
    time_column,
)

_ZONE = MARKETS["miso"].timezone
# Their first months. It is unconfirmed which year names a winter.
_SEASONS = {"sum": 6, "fal": 9, "spr": 3}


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


def _auction_of(table: Table) -> Labels:
    """Names go MarketResults_Dec24_AUCTION_Nov24Auc_Round_1: the period, then the auction."""

    def name(origin: Origin) -> str:
        found = re.search(r"(?i)_auction_(.+)", file_stem(origin))
        return found[1].replace("_", " ") if found else ""

    return by_origin(table, name)


def _read_node_prices(table: Table) -> NodePriceRows:
    found = re.search(r"(?i)prices_([a-z]{3})[a-z]*(?:20)?(\d\d)(-feb\d\d)?_", table.path.name)
    month = found and (month_number(found[1]) or _SEASONS.get(found[1].lower()))
    if not found or not month:
        raise InputError(
            f"{table.path}: its name must give the period, as SourceSinkShadowPrices_Dec24_… or "
            "…_Sum25_… does; for a winter, write Dec24-Feb25"
        )
    term = term_of_months(
        2000 + int(found[2]), month, 1 if month_number(found[1]) and not found[3] else 3
    )
    start, end = np.tile(term, (len(table), 1)).T
    return NodePriceRows.of(
        table, _auction_of(table), hour_classes(table, MARKETS["miso"]), start, end
    )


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
    auction_of=_auction_of,
)


NODE_PRICES = NodePriceLayout(
    iso_layout(
        "MISO auction prices",
        {"point": "SourceSink", "hour_class": "Class", "price": "ShadowPrice"},
    ),
    _read_node_prices,
    market="miso",
    unit=None,
    sign=None,
)
