"""Any market's day-ahead prices, as the gridstatus library writes them."""

from dataclasses import replace
from datetime import datetime
from functools import partial

from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..tables.dates import utc_hours
from ..tables.layout import Layout
from ..tables.table import Table
from .common import PriceLayout, PriceRows, date_order, hourly_rows, iso_layout, utc_time_column


def _markets_on_clock(moments: list[datetime]) -> tuple[str, ...]:
    """Return the markets whose clock shows these offsets from UTC; all, if none does."""
    fitting = [
        market
        for market, classes in MARKETS.items()
        if all(
            moment.timestamp() / 3600 in utc_hours(moment.replace(tzinfo=None), classes.timezone)
            for moment in moments
        )
    ]
    return tuple(fitting or MARKETS)


def _read_prices(table: Table, market: str = "") -> PriceRows:
    """`market` is the one that the columns show, if they show one."""
    table.choice("run", {True: "DAY_AHEAD_HOURLY"}, True)  # refuses any other market run
    moments = [moment for moment in table.moments("time", date_order(table))[1] if moment]
    if any(moment.tzinfo is None for moment in moments):
        raise InputError(f"{table.path}: gridstatus times need their offset from UTC")
    rows = hourly_rows(table, market, utc_time_column(table))
    return rows if market else replace(rows, markets=_markets_on_clock(moments))


def _layout(name: str, **columns: str) -> Layout:
    return iso_layout(name, {"time": "Interval Start", **columns}, {"run": "Market"})


PRICES = PriceLayout(_layout("gridstatus", node="Location", price="Congestion"), _read_prices)
PJM_PRICES = PriceLayout(
    _layout("gridstatus for PJM", node="Location Id", alias="Location Name", price="Congestion"),
    partial(_read_prices, market="pjm"),
)
ERCOT_PRICES = PriceLayout(
    _layout("gridstatus for ERCOT", node="Location", price="SPP"),
    partial(_read_prices, market="ercot"),
)
