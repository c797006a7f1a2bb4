"""Positions to settle: our own table, or the auction results of ERCOT, PJM or MISO."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.columns import DATE, Dates, Floats, Ints
from ...markets.errors import InputError, name_some
from ...markets.hours import ALL_HOURS, HourClasses
from ...markets.rights import Rights
from ..rights_tables import RIGHTS, product_columns, signed_mw, terms
from ..tables.dates import month_number
from ..tables.layout import Layout, squash
from ..tables.sheets import Source
from ..tables.table import Table
from ..tables.text import ReadOptions
from .prices import Prices

_PRICES = ("mw", "price", "option_price")
_DATED = {"source": "Source", "sink": "Sink", "mw": "MW", "start": "StartDate", "end": "EndDate"}
_ERCOT = Layout(
    "ERCOT auction results",
    {**_DATED, "id": "CRR_ID", "hour_class": "TimeOfUse", "price": "ShadowPricePerMWH"},
    {"holder": "AccountHolder", "hedge_type": "Hedge Type", "side": "BidType"},
    _PRICES,
    "ignore",
    own_names=False,
)
_MISO = Layout(
    "MISO auction results",
    {**_DATED, "id": "FTRID", "price": "ClearingPrice", "holder": "MarketParticipant"},
    {"hedge_type": "Hedge Type", "side": "Type", "hour_class": "Class"},
    _PRICES,
    "ignore",
    own_names=False,
)
_PJM = Layout(
    "PJM auction results",
    {
        "id": "FTRID",
        "source": "Source Node",
        "sink": "Sink Node",
        "mw": "Cleared MW",
        "price": "Obligation MCP",
        "option_price": "Option MCP",
        "hour_class": "Class Type",
        "period": "Period Type",
    },
    {
        "source_id": "Source PNODEID",
        "sink_id": "Sink PNODEID",
        "holder": "Participant",
        "side": "Trade Type",
        "hedge_type": "Hedge Type",
    },
    _PRICES,
    "ignore",
    own_names=False,
)
_MARKET_OF = {_ERCOT.name: "ercot", _MISO.name: "miso", _PJM.name: "pjm"}
_NEEDS_PERIOD = "gives no dates; name the period of the auction with --start and --end"
_DAY = np.timedelta64(1, "D")


def _pjm_period(text: str, start: np.datetime64, end: np.datetime64) -> Dates | None:
    """Return the dates of a period such as All, JUL, JUL 2025 or Q2 (Q1 opens in June)."""
    found = re.fullmatch(r"([a-z]+|q[1-4])(\d{4})?", squash(text))
    name = found[1] if found else ""
    is_quarter = bool(re.fullmatch(r"q\d", name))
    month = (3 * int(name[1]) + 2) % 12 + 1 if is_quarter else month_number(name)
    if found and found[2] and month and not is_quarter:
        months = np.array([f"{found[2]}-{month:02}"], "datetime64[M]")
    elif np.isnat(start) or np.isnat(end):
        return None
    elif name in ("all", "annual"):
        return np.array([start, end], DATE)
    else:
        months = np.arange(start.astype("datetime64[M]"), end.astype("datetime64[M]") + 1)
        months = months[months.astype(int) % 12 + 1 == month]
    if len(months) != 1:
        return None
    return np.array([months[0], (months[0] + (3 if is_quarter else 1)).astype(DATE) - _DAY], DATE)


def _dates(table: Table, start: np.datetime64, end: np.datetime64) -> tuple[Dates, Dates]:
    if table.layout is not _PJM:
        first, last = terms(table, None if table.layout is RIGHTS else "mdy")
        first, last = np.where(np.isnat(first), start, first), np.where(np.isnat(last), end, last)
        table.refuse(last < first, "id", "would end before it starts, given --start and --end")
        return first, last
    codes, texts = table.distinct("period")
    periods = [_pjm_period(text, start, end) for text in texts]
    is_flagged = not (np.isnat(start) or np.isnat(end))
    if is_flagged and len(texts) == 1 and re.fullmatch(r"yr\d", squash(texts[0])):
        periods = [np.array([start, end], DATE)]
    problem = "is not one period between --start and --end" if is_flagged else _NEEDS_PERIOD
    table.refuse(np.array([period is None for period in periods], bool)[codes], "period", problem)
    first, last = np.array(periods, DATE).reshape(-1, 2)[codes].T
    return first, last


def _nodes(table: Table, column: str, prices: Prices, allow_missing: bool) -> Ints:
    table.refuse(table.is_blank(column), column, "needs a node")
    found = np.full(len(table), -1)
    for name in (name for name in (f"{column}_id", column) if name in table):
        codes, texts = table.distinct(name)
        found = np.where(found < 0, prices.find(texts)[codes], found)
    table.refuse(found == -2, column, "names several nodes of the price files; give its id")
    if (found < 0).any() and not allow_missing:
        names = name_some(pd.unique(table.text(column)[found < 0]))
        advice = f"(without prices: {names}); --covered-hours settles the rest"
        table.fail(int(found.argmin()), column, f"is not in the price files {advice}")
    return found


def _hours_in_term(rights: Rights, classes: HourClasses) -> Floats:
    hours = np.zeros(len(rights))
    for (start, end, name), rows in rights.by_term().items():
        hours[rows] = classes.masks(classes.hours(start, end))[name].sum()
    return hours


class PositionsFile:
    """Read in two steps, because the positions may tell which market the prices are from."""

    def __init__(self, path: Source, options: ReadOptions | None = None) -> None:
        self._table = Table(path, [_ERCOT, _PJM, _MISO, RIGHTS], options)
        self.market = _MARKET_OF.get(self._table.layout.name)

    def classes(self, prices: Prices, peak_hours: tuple[int, int] | None) -> HourClasses:
        """Return the hour classes to settle by. They matter only if some position has a class."""
        classes = HourClasses.of_market(prices.markets[0])
        clocks = {
            HourClasses.of_market(name).dates(prices.times).tobytes() for name in prices.markets
        }
        if len(prices.markets) > 1:
            used = product_columns(self._table, HourClasses.of_market("pjm"))["hour_class"]
            if len(clocks) > 1 or (used != ALL_HOURS).any():
                choices = ", ".join(prices.markets)
                raise InputError(
                    f"the price files do not show their market; say --market {choices}"
                )
        if peak_hours is None:
            return classes
        return replace(classes, first_peak_he=peak_hours[0], last_peak_he=peak_hours[1])

    def rights(
        self,
        prices: Prices,
        classes: HourClasses,
        period: tuple[np.datetime64, np.datetime64],
        price_unit: str | None,
        allow_missing: bool,
    ) -> tuple[Rights, pd.DataFrame]:
        """Return the rights, at $/MWh and with −1 for a missing node, and their ends' names."""
        table = self._table
        start, end = _dates(table, *period)
        columns = product_columns(table, classes)
        price = table.numbers("price", 0)
        if table.layout is _PJM:
            price = np.where(columns["is_option"], table.numbers("option_price", 0), price)
        rights = Rights.of(
            id=table.ids("id"),
            source=_nodes(table, "source", prices, allow_missing),
            sink=_nodes(table, "sink", prices, allow_missing),
            mw=signed_mw(table),
            price=price,
            start=start,
            end=end,
            **columns,
        )
        if table.layout is _MISO and price_unit is None:
            raise InputError(
                f"{table.path} does not show the unit of its prices; say --price-unit mwh "
                "($/MWh) or period ($/MW for the whole term)"
            )
        if (price_unit or ("period" if table.layout is _PJM else "mwh")) == "period":
            table.refuse(np.isnat(start) | np.isnat(end), "id", _NEEDS_PERIOD)
            rights = rights.changed(price=price / _hours_in_term(rights, classes).clip(min=1))
        return rights, pd.DataFrame({name: table.text(name) for name in ("source", "sink")})
