"""What the markets' modules share: how a file is described, and steps common to several."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...markets.columns import Bools, Dates, Floats, Ints
from ...markets.hours import MARKETS
from ..rights_tables import terms
from ..tables.cells import by_row
from ..tables.dates import utc_hours
from ..tables.layout import Layout, letters_and_digits
from ..tables.table import Table

GivenTerm = tuple[np.datetime64, np.datetime64]  # first and last date; NaT if not given
NEEDS_TERM = "gives no dates; name the period of the auction with --start and --end"


@dataclass(frozen=True, eq=False)
class PriceRows:
    """One file's prices: `hour` and `price` have a row per table row, and a column per hour."""

    table: Table
    markets: tuple[str, ...]
    hour: Ints
    price: Floats


@dataclass(frozen=True)
class PriceLayout:
    layout: Layout
    read: Callable[[Table], PriceRows]


def iso_layout(
    name: str,
    required: dict[str, str],
    optional: dict[str, str] | None = None,
    numbers: tuple[str, ...] = ("price", "mw", "option_price"),
) -> Layout:
    """Return a layout in which only the headings given count, and other columns are ignored."""
    return Layout(
        name, required, optional or {}, numbers, others="ignore", matches_column_names=False
    )


def dates_in_columns(
    table: Table, given: GivenTerm, usual_order: str | None = "mdy"
) -> tuple[Dates, Dates]:
    """Return each position's first and last date; a blank takes the one that the user gave."""
    first, last = terms(table, usual_order)
    first = np.where(np.isnat(first), given[0], first)
    last = np.where(np.isnat(last), given[1], last)
    table.refuse(last < first, "id", "would end before it starts, given --start and --end")
    return first, last


@dataclass(frozen=True)
class PositionsLayout:
    layout: Layout
    market: str | None
    price_unit: str | None  # "mwh" or "period"; None if the file does not show it
    read_dates: Callable[[Table, GivenTerm], tuple[Dates, Dates]] = dates_in_columns


def date_order(table: Table) -> str:
    return table.date_order(["time"], usual="mdy")


def utc_time_column(table: Table) -> Ints:
    return table.hours("time", date_order(table), "UTC")


def hourly_rows(table: Table, market: str, hour: Ints) -> PriceRows:
    """Return the prices of a table that has one row for each node and hour."""
    return PriceRows(table, (market,), hour[:, None], table.numbers("price", np.nan)[:, None])


def rows_with(table: Table, column: str, keyword: str) -> Table:
    codes, texts = table.distinct(column)
    return table.where(
        np.array([letters_and_digits(text) == keyword for text in texts], bool)[codes]
    )


def by_hour_ending(table: Table, market: str, is_repeat: Bools) -> Ints:
    """Return hours from a date and an hour ending such as 2, 02:00 or 02X."""
    endings = {
        hour: "|".join(
            f"{h}{tail}" for h in (hour, f"{hour:02}") for tail in ("", ":00", ":00:00", "X")
        )
        for hour in range(1, 25)
    }
    endings[24] += "|00:00|0:00|00:00:00|1 day, 0:00:00"  # as spreadsheets rewrite 24:00
    ending = table.choice(
        "ending", {np.int32(hour - 1): spellings for hour, spellings in endings.items()}
    )
    table.refuse(table.is_blank("time"), "time", "needs a date")
    day, days = table.moments("time", date_order(table))
    zone = MARKETS[market].timezone
    starts = np.array(
        [[utc_hours(d + timedelta(hours=h), zone) for h in range(24)] for d in days if d]
    )
    # Of the hour that spring skips, the later reading is the one that ends at 03:00.
    starts = np.where(starts[..., :1] > starts[..., 1:], starts[..., 1:], starts).astype(np.int32)
    first, second = starts.reshape(-1, 2).T
    slot = 24 * day + ending
    hours = by_row(first, slot)
    if is_repeat.any():
        problem = "is marked as repeated, but no clock changes then"
        table.refuse(is_repeat & (first == second).take(slot), "ending", problem)
        hours[is_repeat] = second[slot[is_repeat]]
    return hours
