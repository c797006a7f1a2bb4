"""How a file of an auction's prices by node is described, and what names and titles tell."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...markets.columns import Dates, Floats, Ints, Labels
from ..inputs.rights_tables import terms
from ..tables.dates import parse_moment
from ..tables.layout import Layout
from ..tables.parts import Origin
from ..tables.table import Table

_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|xls[xmb]?|ods|parquet|gz|zip))+(, sheet .*)?$")


@dataclass(frozen=True, eq=False)
class NodePriceRows:
    """One file's prices, in its own unit and sign. `row` is each one's row of the table, whose
    column `point` names the node, and whose `point_id`, if it has one, identifies it."""

    table: Table
    row: Ints
    auction: Labels  # "" if only the file's own name tells the auction
    hour_class: Labels
    start: Dates
    end: Dates
    price: Floats

    @classmethod
    def of(
        cls,
        table: Table,
        auction: Labels,
        hour_class: Labels,
        start: Dates,
        end: Dates,
        column: str = "price",
    ) -> "NodePriceRows":
        """Return those of a table that has one price in each row."""
        price = table.numbers(column, np.nan)
        return cls(table, np.arange(len(table)), auction, hour_class, start, end, price)


@dataclass(frozen=True)
class NodePriceLayout:
    layout: Layout
    read: Callable[[Table], NodePriceRows]  # from the table of one file
    market: str | None
    unit: str | None  # "mwh" or "period"; None if unconfirmed
    sign: int | None  # 1 if a path costs sink less source, −1 if source less sink


def whole_terms(table: Table, usual_order: str | None = None) -> tuple[Dates, Dates]:
    for column in ("start", "end"):
        table.refuse(table.is_blank(column), column, "needs a date")
    return terms(table, usual_order)


def file_stem(origin: Origin) -> str:
    return _SUFFIXES.sub("", origin.label.name)


def _dates_in(text: str) -> set[np.datetime64]:
    found = re.finditer(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)", text)
    moments = (parse_moment(f"{day[1]}-{day[3]}-{day[4]}", "mdy") for day in found)
    return {np.datetime64(moment.date()) for moment in moments if moment}


def date_in_names(
    origin: Origin, before: np.datetime64 | None = None
) -> tuple[np.datetime64, Path] | None:
    """Return the one date in the name of a file, or else of an archive or the folder that holds
    it, and whose name that is. A results date lies `before` the term on sale."""
    path = origin.label.absolute()
    holders = [path, *path.parents]
    on_disk = next((k for k, holder in enumerate(holders) if holder.is_file()), 0)
    for holder in holders[: on_disk + 2]:
        dates = [day for day in _dates_in(holder.name) if before is None or day < before]
        if dates:
            return (dates[0], holder) if len(dates) == 1 else None
    return None


def date_in_titles(origin: Origin) -> np.datetime64 | None:
    """Return the date of a title such as "Posted: October 1, 2026"."""
    for title in (",".join(row).strip(", ") for row in origin.titles):
        if title.lower().startswith("posted:") and (moment := parse_moment(title[7:], "mdy")):
            return np.datetime64(moment.date())
    return None
