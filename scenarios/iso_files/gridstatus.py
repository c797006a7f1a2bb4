"""Any market's day-ahead prices, as the gridstatus library or its hosted service writes them."""

import logging
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from ...markets.columns import Floats
from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..tables.dates import utc_hours
from ..tables.layout import letters_and_digits
from ..tables.table import Table
from ..tables.times import read_moments
from .common import (
    EX_ANTE,
    REAL_TIME,
    PriceLayout,
    PriceRows,
    WrongMarket,
    by_title_or_name,
    cells_match,
    date_order,
    hourly_rows,
    iso_layout,
    time_column,
)

log = logging.getLogger(__name__)

_COMPONENTS = ("lmp", "energy", "loss")
_ROUNDING = 0.021  # $/MWh, of a sum of four prices in cents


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


def _with_usual_sign(table: Table, congestion: Floats) -> Floats:
    """Until June 2024, gridstatus kept NYISO's sign: LMP = Energy + Loss − Congestion."""
    if not all(name in table for name in _COMPONENTS):
        return congestion
    lmp, energy, loss = (table.numbers(name, np.nan)[:, None] for name in _COMPONENTS)
    rest = lmp - energy - loss
    is_reversed = np.abs(rest + congestion) < np.minimum(np.abs(rest - congestion), _ROUNDING)
    if not (is_reversed & (np.abs(congestion) > 2 * _ROUNDING)).any():
        return congestion
    log.warning("%s: its congestion has NYISO's own sign, which is reversed here", table.path)
    return np.where(is_reversed, -congestion, congestion)


def _read_prices(table: Table, market: str = "") -> PriceRows:
    """`market` is the one that the columns show, if they show one."""
    moments = [moment for moment in read_moments(table, "time", date_order(table))[1] if moment]
    is_utc = letters_and_digits(table.heading("time")).endswith("utc")
    if not is_utc and any(moment.tzinfo is None for moment in moments):
        raise InputError(f"{table.path}: gridstatus times need their offset from UTC")
    rows = hourly_rows(table, market, time_column(table))
    if market:
        return rows
    markets = tuple(MARKETS) if is_utc else _markets_on_clock(moments)
    price = _with_usual_sign(table, rows.price) if "nyiso" in markets else rows.price
    return replace(rows, markets=markets, price=price)


def _wrong_market(table: Table) -> WrongMarket:
    if "run" not in table:
        return by_title_or_name(table)
    is_ex_ante = cells_match(table, "run", "dayahead.*exante")
    is_day_ahead = cells_match(table, "run", "dayaheadhourly(expost)?|")
    return [(EX_ANTE, is_ex_ante), (REAL_TIME, ~is_day_ahead & ~is_ex_ante)]


def _layout(name: str, market: str = "", **columns: str) -> PriceLayout:
    time = "Interval Start|interval_start_local|interval_start_utc"
    optional = (
        {"run": "Market"} if "alias" in columns else {"run": "Market", "alias": "Location Id"}
    )
    components = {} if market else {name: name for name in _COMPONENTS}
    layout = iso_layout(
        name, {"time": time, **columns}, optional | components, ("price", *components)
    )
    return PriceLayout(layout, partial(_read_prices, market=market), _wrong_market)


PRICES = _layout("gridstatus", node="Location", price="Congestion")
PJM_PRICES = _layout(
    "gridstatus for PJM", "pjm", node="Location Id", alias="Location Name", price="Congestion"
)
ERCOT_PRICES = _layout("gridstatus for ERCOT", "ercot", node="Location", price="SPP")
HOSTED_PJM_PRICES = _layout(
    "gridstatus for PJM",
    "pjm",
    node="Location Id",
    alias="Location",
    short="Location Short Name",
    price="Congestion",
)
