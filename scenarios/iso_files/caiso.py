"""CAISO: OASIS's LMPs, with a row per component, and its CRR auctions' prices."""

from ...markets.hours import MARKETS
from ..inputs.rights_tables import hour_classes
from ..tables.table import Table
from .auction_prices import NodePriceLayout, NodePriceRows, whole_terms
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


def _read_node_prices(table: Table) -> NodePriceRows:
    hour_class = hour_classes(table, MARKETS["caiso"])
    return NodePriceRows.of(table, table.text("auction"), hour_class, *whole_terms(table, "mdy"))


NODE_PRICES = NodePriceLayout(
    iso_layout(
        "CAISO auction prices",
        {
            "auction": "MARKET_NAME",
            "hour_class": "TIME_OF_USE",
            "start": "START_DATE",
            "end": "END_DATE",
            "point": "APNODE_ID",
            "price": "APNODE_ID_PRICE",
        },
    ),
    _read_node_prices,
    market="caiso",
    unit="period",
    sign=-1,
)
