"""What the markets' modules share: how a file is described, and steps common to several."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from ...markets.columns import DATE, Bools, Dates, Floats, Ints, Labels
from ...markets.hours import MARKETS
from ..inputs.rights_tables import terms
from ..tables.cells import by_row
from ..tables.dates import utc_hours
from ..tables.layout import Layout, letters_and_digits
from ..tables.parts import Origin
from ..tables.table import Table
from ..tables.times import HOUR_SECONDS, find_date_order, instants, read_moments, second_passes

GivenTerm = tuple[np.datetime64, np.datetime64]  # first and last date; NaT if not given
MARKET_COLUMN = {"run": "Market|Market Type"}
NEEDS_TERM = "gives no dates; name the period of the auction with --start and --end"


@dataclass(frozen=True, eq=False)
class PriceRows:
    """One file's prices: `hour` and `price` have a row per table row, and a column per hour."""

    table: Table
    markets: tuple[str, ...]
    hour: Ints
    price: Floats
    nodes: list[str] | None = None  # if the columns are nodes, and not hours
    aliases: dict[str, str] = field(default_factory=dict)  # other names of those


# Why a table's rows are not the prices that settle rights, and which rows those are.
WrongMarket = Iterable[tuple[str, Bools]]
REAL_TIME = "real-time prices"
EX_ANTE = "ex-ante prices, and not the ex-post ones"
_REAL_TIME_WORDS = r"rt|rtm|rtmlzhbspp|rtbm|rtlbmp|real.?time|rtd|rtc|hamlbmp|hour.?ahead"
_REAL_TIME_NAME = re.compile(rf"(?<![a-z])({_REAL_TIME_WORDS})(?![a-z])")
_DAY_AHEAD_NAME = re.compile(r"(?<![a-z])(da|dam|damlbmp|damlzhbspp|dalmp|day.?ahead)(?![a-z])")
# A folder may be named after a project, so only one named after the prices alone counts.
_REAL_TIME_FOLDER = re.compile(rf"[\W\d_]*({_REAL_TIME_WORDS})(lb?mps?|prices?|zone|csv|[\W\d_])*")


def _named_market(origin: Origin) -> str:
    """Titles decide if they can, then the file's own name, then its archives' and its folders'."""
    titles = " ".join(cell for row in origin.titles for cell in row)
    clues = [clue.lower() for clue in (titles, *reversed(origin.name.split("/")))]
    if any(re.search(r"ex.?ante", clue) for clue in clues[:2]):
        return EX_ANTE
    for clue in clues:
        if _DAY_AHEAD_NAME.search(clue):
            return ""
        if _REAL_TIME_NAME.search(clue):
            return REAL_TIME
    folders = origin.label.parent.parts[-3:]
    return REAL_TIME if any(_REAL_TIME_FOLDER.fullmatch(name.lower()) for name in folders) else ""


def by_title_or_name(table: Table) -> WrongMarket:
    """For a layout that can hold either market's prices. Users may add a column `Market`."""
    markets = np.array([_named_market(origin) for origin in table.origins])
    for market in set(markets.tolist()) - {""}:
        yield f"{market}, by its title or name", (markets == market)[table.origin_of_rows()]
    if "run" in table:
        yield REAL_TIME, cells_match(table, "run", f"({_REAL_TIME_WORDS}).*")


def all_real_time(table: Table) -> WrongMarket:
    yield REAL_TIME, np.ones(len(table), dtype=bool)


def all_day_ahead(table: Table) -> WrongMarket:
    return ()


def no_reader(table: Table) -> PriceRows:
    raise AssertionError("every row of this layout is of the wrong market")


@dataclass(frozen=True)
class PriceLayout:
    layout: Layout
    read: Callable[[Table], PriceRows]
    wrong_market: Callable[[Table], WrongMarket] = by_title_or_name


def real_time_layout(name: str, required: dict[str, str]) -> PriceLayout:
    """Return a layout that is recognised only to be refused for the true reason."""
    return PriceLayout(iso_layout(f"{name} real-time", required), no_reader, all_real_time)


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


def unnamed(table: Table) -> Labels:
    return np.full(len(table), "", dtype=object)


@dataclass(frozen=True)
class PositionsLayout:
    layout: Layout
    market: str | None
    price_unit: str | None  # "mwh" or "period"; None if the file does not show it
    read_dates: Callable[[Table, GivenTerm], tuple[Dates, Dates]] = dates_in_columns
    is_position: Callable[[Table], Bools] | None = None  # if the file has other rows too
    price_is: str = "cost"  # or "mark", if it is an auction's price and not what was paid
    is_cut_to_given: bool = False  # the user's dates narrow those that the file names
    has_segments: bool = False  # rows may share an id, if their dates differ
    auction_of: Callable[[Table], Labels] = unnamed  # by row; "" if the file does not show it


def term_of_months(year: int, month: int, months: int = 1) -> Dates:
    """Return the first and last date of so many months."""
    first = np.datetime64(f"{year:04}-{month:02}")
    after = (first + np.timedelta64(months, "M")).astype(DATE)
    return np.array([first, after - np.timedelta64(1, "D")], DATE)


def by_origin(table: Table, describe: Callable[[Origin], Any], dtype: Any = object) -> Any:
    """Return for each row what its file's name or titles tell."""
    return np.array([describe(origin) for origin in table.origins], dtype)[table.origin_of_rows()]


def date_order(table: Table) -> str:
    return find_date_order(table, ["time"], usual="mdy")


def time_column(table: Table, zone: str = "UTC", is_repeat: Bools | None = None) -> Ints:
    """Return whole hours since 1970 UTC. `is_repeat` marks rows of autumn's second 01:00; by
    default a node's second row for it does, among rows of one `version`."""
    codes, moments = read_moments(table, "time", date_order(table))
    first, second = (
        seconds // HOUR_SECONDS for seconds in instants(table, "time", codes, moments, zone)
    )
    hours = by_row(first.astype(np.int32), codes)
    if (first != second).any():
        if is_repeat is None:
            series = table.distinct("node")[0] + (
                table.distinct("version")[0].astype(np.int64) << 32
            )
            is_repeat = second_passes(codes, first, second, series)
        hours[is_repeat] = second[codes[is_repeat]]
    return hours


HOUR_COLUMNS = {f"HE {hour}": f"HE {hour}|HE {hour:02}" for hour in range(1, 25)}


def daily_rows(table: Table, market: str, first_hour: Ints) -> PriceRows:
    """Return the prices of a table that has one row for each node and day."""
    price = np.column_stack([table.numbers(column, np.nan) for column in HOUR_COLUMNS])
    hours: np.ndarray = np.add.outer(first_hour, np.arange(24)).astype(np.int32)  # for memory
    return PriceRows(table, (market,), hours, price)


def hourly_rows(table: Table, market: str, hour: Ints) -> PriceRows:
    """Return the prices of a table that has one row for each node and hour."""
    return PriceRows(table, (market,), hour[:, None], table.numbers("price", np.nan)[:, None])


def cells_match(table: Table, column: str, pattern: str) -> Bools:
    """Say which cells, in lower-case letters and digits, match a regular expression."""
    codes, texts = table.distinct(column)
    matches = [bool(re.fullmatch(pattern, letters_and_digits(text))) for text in texts]
    return by_row(np.array(matches, bool), codes)


def rows_with(table: Table, column: str, pattern: str) -> Table:
    return table.where(cells_match(table, column, pattern))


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
        "ending", {np.int8(hour - 1): spellings for hour, spellings in endings.items()}
    )
    table.refuse(table.is_blank("time"), "time", "needs a date")
    day, days = read_moments(table, "time", date_order(table))
    zone = MARKETS[market].timezone
    starts = np.array(
        [[utc_hours(d + timedelta(hours=h), zone) for h in range(24)] for d in days if d]
    )
    # Of the hour that spring skips, the later reading is the one that ends at 03:00.
    starts = starts.reshape(-1, 24, 2)
    starts = np.where(starts[..., :1] > starts[..., 1:], starts[..., 1:], starts).astype(np.int32)
    first, second = starts.reshape(-1, 2).T
    slot = 24 * day
    slot += ending
    hours = by_row(first, slot)
    if is_repeat.any():
        problem = "is marked as repeated, but no clock changes then"
        table.refuse(is_repeat & by_row(first == second, slot), "ending", problem)
        hours[is_repeat] = second[slot[is_repeat]]
    return hours
