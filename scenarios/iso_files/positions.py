"""Positions to settle: a rights table, or an ISO's auction results or holdings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Dates, Floats, Ints, Labels
from ...markets.errors import InputError, name_some
from ...markets.hours import ALL_HOURS, HourClasses, hour_counts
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
from . import ercot, isone, miso, nyiso, pjm
from .common import NEEDS_TERM, GivenTerm, PositionsLayout, dates_in_columns
from .price_table import Prices

_RIGHTS_TABLE = PositionsLayout(
    RIGHTS, market=None, price_unit="mwh", read_dates=partial(dates_in_columns, usual_order=None)
)
# Where two layouts fit equally well, the earlier wins.
ISO_RESULTS = (
    ercot.BASE_LOADING,
    ercot.AUCTION_RESULTS,
    pjm.AUCTION_RESULTS,
    miso.AUCTION_RESULTS,
    isone.AUCTION_RESULTS,
    nyiso.AUCTION_RESULTS,
)


def hours_in_term(rights: Rights, classes: HourClasses) -> Floats:
    hours = np.zeros(len(rights))
    for (start, end, name), rows in rights.by_term().items():
        hours[rows] = hour_counts(classes, start, end)[name]
    return hours


class PositionsFile:
    """Read in two steps, because the positions may tell which market the prices are from."""

    def __init__(self, table: Table, kind: PositionsLayout) -> None:
        self.kind = kind
        self.market = kind.market
        self.table = table.where(kind.is_position(table)) if kind.is_position else table
        refuse_unread_price(self.table)

    @classmethod
    def read(cls, source: Source, options: ReadOptions | None = None) -> "PositionsFile":
        kinds = (*ISO_RESULTS, ercot.OWNERSHIP, _RIGHTS_TABLE)
        table = read_table(source, [kind.layout for kind in kinds], options)
        return cls(table, next(kind for kind in kinds if kind.layout is table.layout))

    @property
    def price_is(self) -> str:
        """What the rights' prices are: "cost", "mark", or "" if an ISO's file gives none."""
        return self.kind.price_is if "price" in self.table or not self.market else ""

    def classes(self, prices: Prices, peak_hours: tuple[int, int] | None) -> HourClasses:
        """Return the hour classes to settle by. They matter only if some position has a class."""
        classes = prices.hour_classes()
        clocks = {
            HourClasses.of_market(name).dates(prices.times).tobytes() for name in prices.markets
        }
        if len(prices.markets) > 1:
            used = product_columns(self.table, HourClasses.of_market("pjm"))["hour_class"]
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
        table = self.table
        if self.market is None or "price" not in table:
            return optional_prices(table)
        if "option_price" not in table.layout.optional:
            return table.numbers("price")
        if "option_price" not in table:
            table.refuse(is_option, "hedge_type", "needs a column Option MCP")
        price = np.zeros(len(table))
        price[~is_option] = table.where(~is_option).numbers("price")
        price[is_option] = table.where(is_option).numbers("option_price")
        return price

    def _ids(self, start: Dates, end: Dates) -> Any:
        """The segments of one right are told apart by their first dates."""
        table = self.table
        if "id" not in table:
            return np.arange(len(table)) + 1
        if not self.kind.has_segments:
            return table.ids("id")
        ids = table.text("id")
        right = table.distinct("id")[0]
        order = np.lexsort((start, right))
        overlaps = (np.diff(right[order]) == 0) & ~(start[order][1:] > end[order][:-1])
        table.refuse(
            np.isin(np.arange(len(ids)), order[1:][overlaps]),
            "id",
            "is used by another row too, for the same dates",
        )
        is_split = np.bincount(right)[right] > 1
        ids[is_split] += " from " + start[is_split].astype(str).astype(object)
        return ids

    def terms(self, classes: HourClasses, period: GivenTerm, price_unit: str | None) -> Rights:
        """Return the rights at $/MWh, as yet without their ids and their ends."""
        table = self.table
        start, end = self.kind.read_dates(table, period)
        columns = product_columns(table, classes)
        rights = Rights.of(
            id=np.full(len(table), "", dtype=object),
            source=-1,
            sink=-1,
            mw=signed_mw(table),
            price=self._prices(columns["is_option"]),
            start=start,
            end=end,
            **columns,
        )
        price_unit = price_unit or self.kind.price_unit
        if price_unit is None:
            raise InputError(
                f"{table.path} does not show the unit of its prices; say --price-unit mwh "
                "($/MWh) or period ($/MW for the whole term)"
            )
        if price_unit == "period":
            table.refuse(np.isnat(start) | np.isnat(end), "id", NEEDS_TERM)
            rights = rights.changed(price=rights.price / hours_in_term(rights, classes).clip(min=1))
        return rights

    def rights(self, classes: HourClasses, period: GivenTerm, price_unit: str | None) -> Rights:
        """Return the rights with their ids, and as yet without their ends. Rows that the user's
        dates cut away are dropped from the file."""
        rights = self.terms(classes, period, price_unit)
        rights = rights.changed(id=self._ids(rights.start, rights.end))
        if not self.kind.is_cut_to_given:
            return rights
        start, end = np.fmax(rights.start, period[0]), np.fmin(rights.end, period[1])
        is_kept = ~(start > end)
        if len(rights) and not is_kept.any():
            raise InputError(
                f"{self.table.path} holds rights from {rights.start.min()} to {rights.end.max()}, "
                "and none between --start and --end"
            )
        self.table = self.table.where(is_kept)
        return rights.changed(start=start, end=end).take(is_kept)

    def nodes(self, column: str, find: Callable[[Sequence[str]], Ints]) -> Ints:
        """Return each row's source or sink, by its id or else its name; −1 if it is unknown."""
        table = self.table
        table.refuse(table.is_blank(column), column, "needs a node")
        found = np.full(len(table), -1)
        for name in (name for name in (f"{column}_id", column) if name in table):
            codes, texts = table.distinct(name)
            found = np.where(found < 0, find(texts)[codes], found)
        table.refuse(found == -2, column, "names several nodes of the price files; give its id")
        return found

    def located(self, rights: Rights, find: Callable[[Sequence[str]], Ints]) -> Rights:
        return rights.changed(source=self.nodes("source", find), sink=self.nodes("sink", find))

    def refuse_unpriced(self, rights: Rights) -> None:
        for column in ("source", "sink"):
            if (is_unknown := getattr(rights, column) < 0).any():
                names = name_some(pd.unique(self.table.text(column)[is_unknown]))
                advice = f"(without prices: {names}); --covered-hours settles the rest"
                self.table.fail(
                    int(is_unknown.argmax()), column, f"is not in the price files {advice}"
                )

    def ends(self) -> dict[str, Labels]:
        return {name: self.table.text(name) for name in ("source", "sink")}
