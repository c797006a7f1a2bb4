"""MISO: daily day-ahead LMP files, with a column per hour, and FTR auction results."""

import numpy as np

from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..tables.dates import parse_moment, utc_hours
from ..tables.layout import letters_and_digits
from ..tables.table import Table
from .common import PositionsLayout, PriceLayout, PriceRows, iso_layout, rows_with

_HOURS = tuple(f"HE {hour}" for hour in range(1, 25))


def _read_prices(table: Table) -> PriceRows:
    cells = [cell for row in table.titles for cell in row]
    if any("realtime" in letters_and_digits(cell) for cell in cells):
        raise InputError(f"{table.path} holds real-time prices; FTRs settle on day-ahead ones")
    days = [
        parse_moment(cell, table.options.date_order or ("dmy" if "." in cell else "mdy"))
        or parse_moment(cell, "dmy")
        for cell in cells
    ]
    day = next(filter(None, reversed(days)), None)
    if day is None:
        raise InputError(f"{table.path}: MISO's date is missing from the rows above the header")
    table = rows_with(table, "component", "mcc")
    price = np.column_stack([table.numbers(column, np.nan) for column in _HOURS])
    hours = int(utc_hours(day, MARKETS["miso"].timezone)[0]) + np.arange(24)
    return PriceRows(table, ("miso",), np.broadcast_to(hours, price.shape), price)


PRICES = PriceLayout(
    iso_layout(
        "MISO",
        {"node": "Node", "component": "Value", **{hour: hour for hour in _HOURS}},
        numbers=_HOURS,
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
