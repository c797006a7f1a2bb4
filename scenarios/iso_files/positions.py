"""Positions to settle: a rights table, or the auction results of ERCOT, PJM, MISO or ISO-NE."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Floats, Ints
from ...markets.errors import InputError, name_some
from ...markets.hours import ALL_HOURS, HourClasses
from ...markets.rights import Rights
from ..files.text import ReadOptions
from ..inputs.rights_tables import (
    RIGHTS,
    optional_prices,
    product_columns,
    refuse_unread_price,
    signed_mw,
)
from ..tables.parts import Source
from ..tables.table import Table, read_table
from . import ercot, isone, miso, pjm
from .common import NEEDS_TERM, GivenTerm, PositionsLayout, dates_in_columns
from .prices import Prices

_RIGHTS_TABLE = PositionsLayout(
    RIGHTS, market=None, price_unit="mwh", read_dates=partial(dates_in_columns, usual_order=None)
)
_LAYOUTS = (
    ercot.AUCTION_RESULTS,
    pjm.AUCTION_RESULTS,
    miso.AUCTION_RESULTS,
    isone.AUCTION_RESULTS,
    _RIGHTS_TABLE,
)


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
        self._table = read_table(path, [known.layout for known in _LAYOUTS], options)
        self._kind = next(known for known in _LAYOUTS if known.layout is self._table.layout)
        self.market = self._kind.market
        if self._kind.is_position:
            self._table = self._table.where(self._kind.is_position(self._table))
        refuse_unread_price(self._table)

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

    def _prices(self, is_option: Bools) -> Floats:
        """An ISO's results give every price. In a rights table, an empty one is 0, with a note."""
        table = self._table
        if self.market is None:
            return optional_prices(table)
        if "option_price" not in table.layout.optional:
            return table.numbers("price")
        if "option_price" not in table:
            table.refuse(is_option, "hedge_type", "needs a column Option MCP")
        price = np.zeros(len(table))
        price[~is_option] = table.where(~is_option).numbers("price")
        price[is_option] = table.where(is_option).numbers("option_price")
        return price

    def rights(
        self,
        prices: Prices,
        classes: HourClasses,
        period: GivenTerm,
        price_unit: str | None,
        allow_missing: bool,
    ) -> tuple[Rights, pd.DataFrame]:
        """Return the rights, at $/MWh and with −1 for a missing node, and their ends' names."""
        table = self._table
        start, end = self._kind.read_dates(table, period)
        columns = product_columns(table, classes)
        price = self._prices(columns["is_option"])
        rights = Rights.of(
            id=table.ids("id") if "id" in table else np.arange(len(table)) + 1,
            source=_nodes(table, "source", prices, allow_missing),
            sink=_nodes(table, "sink", prices, allow_missing),
            mw=signed_mw(table),
            price=price,
            start=start,
            end=end,
            **columns,
        )
        price_unit = price_unit or self._kind.price_unit
        if price_unit is None:
            raise InputError(
                f"{table.path} does not show the unit of its prices; say --price-unit mwh "
                "($/MWh) or period ($/MW for the whole term)"
            )
        if price_unit == "period":
            table.refuse(np.isnat(start) | np.isnat(end), "id", NEEDS_TERM)
            rights = rights.changed(price=price / _hours_in_term(rights, classes).clip(min=1))
        return rights, pd.DataFrame({name: table.text(name) for name in ("source", "sink")})
