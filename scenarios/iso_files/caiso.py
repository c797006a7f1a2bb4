"""CAISO: OASIS day-ahead LMPs, with a row per component."""

from ..tables.table import Table
from .common import PriceLayout, PriceRows, hourly_rows, iso_layout, rows_with, utc_time_column


def _read_prices(table: Table) -> PriceRows:
    table.choice("run", {True: "DAM"}, True)  # refuses any other market run
    table = rows_with(table, "component", "mcc")
    return hourly_rows(table, "caiso", utc_time_column(table))


PRICES = PriceLayout(
    iso_layout(
        "CAISO",
        {
            "time": "INTERVALSTARTTIME_GMT",
            "node": "NODE|NODE_ID",
            "component": "LMP_TYPE",
            "price": "MW",
        },
        {"run": "MARKET_RUN_ID"},
    ),
    _read_prices,
)
