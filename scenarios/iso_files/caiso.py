"""CAISO: OASIS LMPs, with a row per component. A download may have a file for each."""

from ..tables.table import Table
from .common import (
    PriceLayout,
    PriceRows,
    WrongMarket,
    by_title_or_name,
    cells_match,
    hourly_rows,
    iso_layout,
    rows_with,
    time_column,
)


def _read_prices(table: Table) -> PriceRows:
    table = rows_with(table, "component", "mcc|lmpcongprc")
    return hourly_rows(table, "caiso", time_column(table))


def _wrong_market(table: Table) -> WrongMarket:
    if "run" not in table:
        return by_title_or_name(table)
    return [("real-time prices, or others not of the DAM", ~cells_match(table, "run", "dam|"))]


PRICES = PriceLayout(
    iso_layout(
        "CAISO",
        {
            "time": "INTERVALSTARTTIME_GMT",
            "node": "NODE|NODE_ID",
            "component": "LMP_TYPE|XML_DATA_ITEM",
            "price": "MW|PRC|VALUE",
        },
        {"run": "MARKET_RUN_ID"},
    ),
    _read_prices,
    _wrong_market,
)
