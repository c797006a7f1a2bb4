"""NYISO: day-ahead LBMPs, whose congestion has the opposite sign to others', and TCC auctions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.columns import Bools
from ...markets.errors import InputError
from ...markets.hours import ALL_HOURS, MARKETS
from ..tables.table import Table
from .auction_prices import NodePriceLayout, NodePriceRows, whole_terms
from .common import (
    MARKET_COLUMN,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    all_day_ahead,
    cells_match,
    hourly_rows,
    iso_layout,
    real_time_layout,
    time_column,
    unnamed,
)


def _read_prices(table: Table) -> PriceRows:
    is_repeat = table.choice("clock", {False: "EDT", True: "EST"}) if "clock" in table else None
    hour = time_column(table, MARKETS["nyiso"].timezone, is_repeat)
    if len(table.distinct("version")[1]) > 1:  # a corrected price has a higher one
        version = pd.Series(table.numbers("version"))
        is_latest = (
            version == version.groupby([hour, table.distinct("node")[0]]).transform("max")
        ).to_numpy()
        table = table.where(is_latest)
        hour = hour[is_latest]
    rows = hourly_rows(table, "nyiso", hour)
    return replace(rows, price=-rows.price)


def _headings(markets: str, ending: str) -> str:
    return "|".join(
        f"{market} {place} {ending}"
        for market in markets.split()
        for place in ("Zonal", "Gen", "Generator")
    )


PRICES = PriceLayout(
    iso_layout(
        "NYISO",
        {
            "time": "Time Stamp",
            "node": "Name",
            "price": "Marginal Cost Congestion|Marginal Cost Congestion MWH",
        },
        {"alias": "PTID", "clock": "Time Zone", **MARKET_COLUMN},
    ),
    _read_prices,
)
CUSTOM_REPORT = PriceLayout(
    iso_layout(
        "NYISO custom report",
        {
            "time": "Eastern Date Hour",
            "node": "Zone Name|Generator Name",
            "price": _headings("DAM", "Congestion"),
        },
        {
            "alias": "Zone PTID|Generator PTID",
            "clock": "Eastern Date Hour Time Zone",
            "version": _headings("DAM", "Price Version"),
        },
    ),
    _read_prices,
    all_day_ahead,
)
REAL_TIME_PRICES = real_time_layout(
    "NYISO", {"node": "Zone Name|Generator Name", "price": _headings("RTC RTD TWI", "Congestion")}
)


def _is_data(table: Table) -> Bools:
    """A line that says when the report was made follows the rows."""
    return ~(table.is_blank("start") & ~cells_match(table, "period", r"\d+"))


_PERIOD = {"period": "Period ID", "start": "Start Date", "end": "End Date"}
AUCTION_RESULTS = PositionsLayout(
    iso_layout(
        "NYISO awards",
        _PERIOD
        | {
            "source": "POI Name",
            "sink": "POW Name",
            "mw": "TCCs Awarded",
            "price": "MCP ($/TCC-Period Duration)|MCP",
        },
        {"source_id": "POI", "sink_id": "POW", "side": "Award Type"},
    ),
    market="nyiso",
    price_unit="period",
    is_position=_is_data,
)


def _read_node_prices(table: Table) -> NodePriceRows:
    """The price is the last column. Its heading is unconfirmed."""
    table = table.where(_is_data(table))
    if not table.series or not table.holds_numbers(table.series[-1]):
        raise InputError(f"{table.path}: its last column must hold the prices")
    hour_class = np.full(len(table), ALL_HOURS, dtype=object)
    return NodePriceRows.of(
        table, unnamed(table), hour_class, *whole_terms(table, "mdy"), table.series[-1]
    )


_NODE_PRICES = iso_layout(
    "NYISO auction prices",
    _PERIOD | {"point_id": "PTID", "point": "PTID Name"},
    {"name": "Period Name", "months": "Period Duration (# of months)", "zone": "Zone"},
)
NODE_PRICES = NodePriceLayout(
    replace(_NODE_PRICES, others="series"), _read_node_prices, market="nyiso", unit="period", sign=1
)
