"""The one table reader: typed columns from any table, or a message that names the file, row,
column and value."""

import copy
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Floats, Ints, Labels
from ...markets.errors import InputError, name_some
from ..files.limits import MAX_MAGNITUDE
from ..files.text import ReadOptions
from .cells import Cells, by_row
from .layout import Header, Layout, letters_and_digits
from .names import match_names, name_key
from .numbers import decimal_shown, parse_number
from .parts import Origin, Part, Source, find_parts, label

log = logging.getLogger(__name__)


_ERRORS = re.compile(
    r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|FIELD!|UNCALCULATED)|Err:\d+"
)


def _spelling(text: str) -> str:
    """A number counts by its value: 1.0 is 1, and −1 is not."""
    if re.fullmatch(r"[-+]?\d+(\.\d*)?", text):
        return f"{float(text):g}"
    return letters_and_digits(text)


def place_of(origins: list[Origin], row_number: int) -> str:
    origin = next(origin for origin in reversed(origins) if origin.first_row <= row_number)
    return f"{origin.label}, row {row_number - origin.shift}"


class Table:
    """Rows under one layout, without blank rows and repeated headers, from one file or several."""

    def __init__(self, part: Part, options: ReadOptions) -> None:
        header = part.header
        self.origins = part.origins
        self.path = part.origins[0].label
        self.options = options
        self.layout = header.layout
        self.separator = header.sheet.separator

        positions = dict(header.positions)
        others = {
            k: cell for k, cell in enumerate(header.cells) if cell and k not in positions.values()
        }
        self.series: list[str] = []
        self.unread = list(others.values())
        unexpected = [cell for cell in self.unread if cell not in self.layout.expected]
        if self.layout.others == "series":
            self._check_series(header, list(others.values()))
            self.series, self.unread = list(others.values()), []
            positions |= {cell: k for k, cell in others.items() if cell not in positions}
        elif unexpected and self.layout.others == "note":
            log.warning("%s: ignored column %s", self.path, name_some(unexpected))
        self._headings = {name: header.cells[k] for name, k in positions.items()}

        numeric = {positions[name] for name in self._number_columns if name in positions}
        wanted = {k: k not in numeric for k in sorted(positions.values())}
        columns, self.rows = header.sheet.columns(header.row, wanted)
        by_position = dict(zip(wanted, map(Cells, columns), strict=True))
        self._columns = {name: by_position[k] for name, k in positions.items()}
        self._keep(~self._all_cells_equal(dict.fromkeys(positions, "")))
        self._keep(~self._all_cells_equal(self._headings))

    def _check_series(self, header: Header, names: list[str]) -> None:
        place = f"{self.path}, row {header.row + 1}"
        if len(set(names)) < len(names):
            raise InputError(f"{place}: column {max(names, key=names.count)!r} appears twice")
        below = header.sheet.head[header.row + 1 :]
        for k in range(min(header.positions.values()) + 1, max(map(len, below), default=0)):
            is_unnamed = k >= len(header.cells) or not header.cells[k]
            if is_unnamed and any(k < len(row) and row[k].strip() for row in below):
                raise InputError(f"{place}: column {k + 1} has no name")

    def append(self, others: "list[Table]") -> None:
        """Add other tables' rows. A column that one of them lacks is empty there."""
        tables = [self, *others]
        for other in others:
            if other.layout is not self.layout:
                raise InputError(
                    f"{self.path} holds {self.layout.name}, and {other.path} {other.layout.name}; "
                    "name one of them"
                )
        marks = {table._decimal: table.path for table in tables if table._decimal}
        if len(marks) > 1:
            raise InputError(f"{marks['point']} has decimal points, and {marks['comma']} commas")
        names = dict.fromkeys(name for table in tables for name in table._columns)
        columns = {
            name: Cells.joined([table._columns.get(name, len(table)) for table in tables])
            for name in names
        }
        origins = []
        rows = []
        last = 0
        for table in tables:
            origins += [
                replace(
                    origin, first_row=origin.first_row + last + 1, shift=origin.shift + last + 1
                )
                for origin in table.origins
            ]
            rows.append(table.rows.astype(np.int64) + last + 1)
            last = max(origins[-1].first_row, int(rows[-1].max(initial=0)))
        self._headings = {name: text for table in tables for name, text in table._headings.items()}
        self.unread = [heading for table in tables for heading in table.unread]
        self.separator = max(
            (table.separator for table in tables), key=lambda mark: mark not in ","
        )
        self._columns, self.origins, self.rows = columns, origins, np.concatenate(rows)
        del self._decimal

    def origin_of_rows(self) -> Ints:
        """Return each row's position among `origins`."""
        return (
            np.searchsorted([origin.first_row for origin in self.origins], self.rows, "right") - 1
        )

    def by_file(self) -> Iterator["Table"]:
        """Yield the rows of each file or sheet as a table of their own."""
        bounds = np.searchsorted(self.origin_of_rows(), np.arange(len(self.origins) + 1)).tolist()
        for origin, (start, stop) in zip(self.origins, pairwise(bounds), strict=True):
            part = copy.copy(self)
            part._columns = {name: cells.part(start, stop) for name, cells in self._columns.items()}
            part.origins, part.path, part.rows = [origin], origin.label, self.rows[start:stop]
            yield part

    def heading(self, column: str) -> str:
        return self._headings.get(column, "")

    def _all_cells_equal(self, values: dict[str, str]) -> Bools:
        same = np.ones(len(self), dtype=bool)
        for name, value in values.items():
            if same.any():
                same &= self._columns[name].equal(value)
        return same

    def _keep(self, rows: Bools) -> None:
        if not rows.all():
            self._columns = {name: cells.where(rows) for name, cells in self._columns.items()}
            self.rows = self.rows[rows]

    def where(self, rows: Bools) -> "Table":
        part = copy.copy(self)
        part._keep(rows)
        return part

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def fail(self, row: int, column: str, problem: str) -> NoReturn:
        value = self._columns[column].at(row)
        shown = repr(value[:60]) if value else "an empty cell"
        if _ERRORS.fullmatch(value):
            problem = "is a spreadsheet's error, or a formula that it has not calculated"
        where = place_of(self.origins, self.rows[row])
        raise InputError(f"{where}, column {self._headings[column] or 1}: {shown} {problem}")

    def refuse(self, bad: Bools, column: str, problem: str) -> None:
        """Fail at the first bad row, if there is one."""
        if bad.any():
            more = f" ({bad.sum():,} rows in all)" if bad.sum() > 1 else ""
            self.fail(int(bad.argmax()), column, problem + more)

    def distinct(self, column: str) -> tuple[Ints, list[str]]:
        """Return each row's position among the column's distinct texts, and those texts."""
        if column not in self:
            return np.zeros(len(self), dtype=np.int32), [""] if len(self) else []
        codes, texts = self._columns[column].distinct
        for k, text in enumerate(texts):
            if text.startswith(("#", "Err:")) and _ERRORS.fullmatch(text):
                self.fail(int((codes == k).argmax()), column, "is an error")
        return codes, texts

    def holds_numbers(self, column: str) -> bool:
        """Say whether any cell is a number, as none is in a column of remarks."""
        texts = self._columns[column].distinct[1]
        return any(
            parse_number(text.rstrip("%"), mark) is not None
            for text in texts
            for mark in ("point", "comma")
        )

    def is_blank(self, column: str) -> Bools:
        return self._all_cells_equal({column: ""}) if column in self else np.ones(len(self), bool)

    def text(self, column: str, default: str | None = None) -> Labels:
        if default is None:
            self.refuse(self.is_blank(column), column, "needs a value")
        codes, texts = self.distinct(column)
        return np.array([text or default for text in texts], dtype=object)[codes]

    def names(self, column: str, default: str | None = None) -> Labels:
        """Return names that gather rows into groups, each in its first spelling."""
        codes, spellings = pd.factorize(self.text(column, default))
        first: dict[str, str] = {}
        return np.array([first.setdefault(name_key(s), s) for s in spellings], dtype=object)[codes]

    def ids(self, column: str) -> Labels:
        ids = self.text(column)
        self.refuse(pd.Index(ids).duplicated(), column, "is used by an earlier row too")
        return ids

    def choice(self, column: str, meanings: Mapping[Any, str], default: Any = None) -> Any:
        """Return each row's meaning, given every meaning's `|`-separated spellings."""
        known = {
            letters_and_digits(text): key
            for key, texts in meanings.items()
            for text in texts.split("|")
        }
        codes, texts = self.distinct(column)
        found = [known.get(_spelling(text)) if text else default for text in texts]
        allowed = ", ".join(texts.split("|")[0] for texts in meanings.values())
        unknown = np.array([meaning is None for meaning in found], dtype=bool)
        if unknown.any():
            self.refuse(unknown[codes], column, f"is not one of {allowed}")
        return by_row(np.array(found, dtype=np.array(list(meanings)).dtype), codes)

    def yes_or_no(self, column: str, default: bool) -> Bools:
        return self.choice(column, {True: "yes|y|true|1", False: "no|n|false|0"}, default)

    def lookup(self, column: str, known: pd.Index, what: str) -> Ints:
        """Return each row's position among the known names."""
        codes, texts = self.distinct(column)
        found = match_names(texts, known)[codes]
        self.refuse(found < 0, column, f"is not {what}")
        return found

    @cached_property
    def _decimal(self) -> str | None:
        """The file's decimal mark, or None if no cell shows it."""
        if self.options.decimal:
            return self.options.decimal
        present = (self._columns[name] for name in self._number_columns if name in self)
        marks = (
            decimal_shown(text.rstrip("% ")) for cells in present for text in cells.decimal_clues()
        )
        return next(filter(None, marks), None)

    @property
    def _number_columns(self) -> list[str]:
        return [*self.layout.numbers, *self.series]

    def numbers(
        self,
        column: str,
        default: float | None = None,
        blank: str = "",
        whole: Floats | float | None = None,
    ) -> Floats:
        """Return finite numbers. Empty cells, and those that read `blank`, take the default.

        Given the `whole`, for the column or by row, a cell may be a percentage of it. So may all
        of a column whose heading says so.
        """
        if whole is None:
            return self._numbers(column, default, blank)
        values = self._numbers(column, default, blank, takes_percent=True)
        codes, texts = self.distinct(column)
        in_heading = bool(re.search(r"%|percent|pct", self.heading(column).lower()))
        is_percent = [
            text.endswith("%") or (in_heading and text not in ("", blank)) for text in texts
        ]
        return np.where(np.array(is_percent, bool)[codes], values / 100 * whole, values)

    def _numbers(
        self, column: str, default: float | None, blank: str, takes_percent: bool = False
    ) -> Floats:
        if column in self and (self._decimal == "point" or self._points_are_decimal):
            values = self._columns[column].plain_numbers()
            if (
                values is not None
                and max(values.max(initial=0), -values.min(initial=0)) <= MAX_MAGNITUDE
            ):
                return values
        codes, texts = self.distinct(column)
        if takes_percent:
            texts = [text.removesuffix("%").rstrip() or text for text in texts]
        mark = self._decimal or "point"
        values = np.array([parse_number(text, mark) for text in texts], dtype=float)
        if self._decimal is None:
            other = np.array([parse_number(text, "comma") for text in texts], dtype=float)
            is_open = np.array(
                ["," in t or not self._points_are_decimal for t in texts], dtype=bool
            )
            unclear = ((values < other) | (values > other)) & is_open
            advice = "has a decimal mark or a thousands separator; say --decimal point or comma"
            self.refuse(unclear[codes], column, advice)
        is_default = np.isin(texts, [] if default is None else ["", blank])
        problem = "is not a number" + (" with a decimal comma" if mark == "comma" else "")
        self.refuse((np.isnan(values) & ~is_default)[codes], column, problem)
        self.refuse((np.abs(values) > MAX_MAGNITUDE)[codes], column, "is too large")
        return np.where(is_default, default or 0.0, values)[codes]

    def amounts(
        self, column: str, default: float | None = None, whole: Floats | float | None = None
    ) -> Floats:
        """Return numbers that may not be negative."""
        values = self.numbers(column, default, whole=whole)
        self.refuse(values < 0, column, "is negative")
        return values

    @property
    def _points_are_decimal(self) -> bool:
        """Without a clue, 1.234 is a decimal in workbooks and comma-separated files only."""
        return self._decimal is None and self.separator in ("", ",")


def read_tables(
    sources: Sequence[Source], layouts: Sequence[Layout], options: ReadOptions | None = None
) -> Iterator[Table]:
    """Yield the tables that these files, folders, patterns, archives or DataFrames hold."""
    options = options or ReadOptions()
    for part in find_parts(sources, layouts, options):
        yield Table(part, options)


def read_table(
    source: Source, layouts: Layout | Sequence[Layout], options: ReadOptions | None = None
) -> Table:
    """Return all that a source holds of one layout, as one table."""
    layouts = [layouts] if isinstance(layouts, Layout) else layouts
    table, *others = read_tables([source], layouts, options)
    if others:
        table.append(others)
    table.path = label(source)
    return table
