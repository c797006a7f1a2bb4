"""ISO New England: day-ahead LMP reports, whose data rows are marked D."""

import numpy as np

from ..tables.table import Table
from .common import PriceLayout, PriceRows, by_hour_ending, hourly_rows, iso_layout, rows_with


def _read_prices(table: Table) -> PriceRows:
    table = rows_with(table, "record", "d")
    codes, texts = table.distinct("ending")
    is_repeat = np.array([text.upper().endswith("X") for text in texts], bool)[codes]
    return hourly_rows(table, "isone", by_hour_ending(table, "isone", is_repeat))


PRICES = PriceLayout(
    iso_layout(
        "ISO-NE",
        {
            "record": "H",
            "time": "Date",
            "ending": "Hour Ending",
            "node": "Location ID",
            "price": "Congestion Component",
        },
        {"alias": "Location Name"},
    ),
    _read_prices,
)
