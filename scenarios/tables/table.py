"""The one table reader: typed columns from any CSV, TSV or Excel file, or a message that names
the file, row, column and value."""

import copy
import logging
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...markets.columns import DATE, Bools, Dates, Floats, Ints, Labels
from ...markets.errors import InputError, name_some
from .cells import Cells, by_row
from .dates import parse_moment, utc_hours
from .layout import Layout, find_header, letters_and_digits
from .limits import MAX_MAGNITUDE
from .names import match_names, name_key
from .numbers import decimal_shown, parse_number
from .sheets import Source, label
from .text import ReadOptions

log = logging.getLogger(__name__)


class Table:
    """A file's rows under one of the given layouts, without blank rows and repeated headers."""

    def __init__(
        self,
        source: Source,
        layouts: Layout | Sequence[Layout],
        options: ReadOptions | None = None,
    ) -> None:
        path = self.path = label(source)
        self.options = options or ReadOptions()
        header = find_header(
            source, [layouts] if isinstance(layouts, Layout) else layouts, self.options
        )
        self.layout = header.layout
        self.separator = header.sheet.separator
        self.titles = header.sheet.head[: header.row]
        positions = dict(header.positions)
        cells = header.cells
        others = [k for k, cell in enumerate(cells) if cell and k not in positions.values()]
        self.series = [cells[k] for k in others] if self.layout.others == "series" else []
        if len(set(self.series)) < len(self.series):
            twice = max(self.series, key=self.series.count)
            raise InputError(f"{path}, row {header.row + 1}: column {twice!r} appears twice")
        positions.update(zip(self.series, others, strict=False))
        rows = header.sheet.head[header.row + 1 :]
        for k in (k for k, cell in enumerate(cells) if self.series and not cell):
            if any(k < len(row) and row[k].strip() for row in rows) and k > min(positions.values()):
                raise InputError(f"{path}, row {header.row + 1}: column {k + 1} has no name")
        unknown = [cells[k] for k in others if cells[k] not in self.layout.expected]
        if unknown and self.layout.others == "note":
            log.warning("%s: ignored column %s", path, name_some(unknown))
        self._headings = {name: cells[k] for name, k in positions.items()}
        numeric = {positions[name] for name in self._number_columns if name in positions}
        wanted = {k: k not in numeric for k in sorted(positions.values())}
        columns, self.rows = header.sheet.columns(header.row, wanted)
        by_position = dict(zip(wanted, map(Cells, columns), strict=True))
        self._columns = {name: by_position[k] for name, k in positions.items()}
        self._keep(~self._all_cells_equal(dict.fromkeys(positions, "")))
        self._keep(~self._all_cells_equal(self._headings))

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
        raise InputError(
            f"{self.path}, row {self.rows[row]}, column {self._headings[column]}: {shown} {problem}"
        )

    def refuse(self, bad: Bools, column: str, problem: str) -> None:
        """Fail at the first bad row, if there is one."""
        if bad.any():
            more = f" (and {bad.sum() - 1:,} more rows)" if bad.sum() > 1 else ""
            self.fail(int(bad.argmax()), column, problem + more)

    def distinct(self, column: str) -> tuple[Ints, list[str]]:
        """Return each row's position among the column's distinct texts, and those texts."""
        if column in self:
            return self._columns[column].distinct
        return np.zeros(len(self), dtype=np.int32), [""] if len(self) else []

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
        found = [known.get(letters_and_digits(text)) if text else default for text in texts]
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
        marks = (decimal_shown(text) for cells in present for text in cells.decimal_clues())
        return next(filter(None, marks), None)

    @property
    def _number_columns(self) -> list[str]:
        return [*self.layout.numbers, *self.series]

    def numbers(self, column: str, default: float | None = None, blank: str = "") -> Floats:
        """Return finite numbers. Empty cells, and those that read `blank`, take the default."""
        if column in self and (self._decimal == "point" or self._points_are_decimal):
            values = self._columns[column].plain_numbers()
            if (
                values is not None
                and max(values.max(initial=0), -values.min(initial=0)) <= MAX_MAGNITUDE
            ):
                return values
        codes, texts = self.distinct(column)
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

    def amounts(self, column: str, default: float | None = None) -> Floats:
        """Return numbers that may not be negative."""
        values = self.numbers(column, default)
        self.refuse(values < 0, column, "is negative")
        return values

    @property
    def _points_are_decimal(self) -> bool:
        """Without a clue, 1.234 is a decimal in workbooks and comma-separated files only."""
        return self._decimal is None and self.separator in ("", ",")

    def date_order(self, columns: Sequence[str], usual: str | None = None) -> str:
        """Return "mdy" or "dmy" for these columns together; `usual` is the layout's own habit."""
        if self.options.date_order:
            return self.options.date_order
        readings = {
            (column, text): (parse_moment(text, "mdy"), parse_moment(text, "dmy"))
            for column in columns
            for text in self.distinct(column)[1]
        }
        unclear = {}
        for cell, (mdy, dmy) in readings.items():
            if (mdy is None) != (dmy is None):
                return "dmy" if mdy is None else "mdy"
            if mdy != dmy:
                unclear[cell] = mdy, dmy
        if not unclear:
            return "mdy"
        column, text = next(iter(unclear))
        if re.match(r"\d+\.\d+\.\d", text):
            return "dmy"  # nobody writes the month first with dots
        if usual:
            days = np.array([[m.toordinal() for m in pair if m] for pair in unclear.values()])
            if (spans := np.ptp(days, axis=0))[0] != spans[1] and min(spans) < 12:
                return "mdy" if spans[0] < spans[1] else "dmy"  # days in a row, not months
            if self.separator != ";":
                return usual
        row = int((self.text(column, "") == text).argmax())
        self.fail(row, column, "has its day or its month first; say --date-order mdy or dmy")

    def moments(self, column: str, order: str) -> tuple[Ints, list[datetime | None]]:
        """Return each row's position among the distinct times, and those; None for blanks."""
        codes, texts = self.distinct(column)
        found = [parse_moment(text, order) for text in texts]
        bad = np.array([bool(t) and m is None for t, m in zip(texts, found, strict=True)], bool)
        problem = "is not a date (day first)" if order == "dmy" else "is not a date"
        self.refuse(by_row(bad, codes), column, problem)
        return codes, found

    def dates(self, column: str, order: str) -> Dates:
        codes, found = self.moments(column, order)
        return np.array([moment.date() if moment else "NaT" for moment in found], DATE)[codes]

    def _clock_hours(
        self, column: str, order: str, zone: str, end_of_day: bool = False
    ) -> tuple[Ints, Ints, Ints]:
        self.refuse(self.is_blank(column), column, "needs a time")
        codes, found = self.moments(column, order)
        pairs = []
        for moment, text in zip(found, self.distinct(column)[1], strict=True):
            assert moment is not None
            is_whole_day = end_of_day and ":" not in text
            pairs.append(utc_hours(moment + timedelta(days=1) if is_whole_day else moment, zone))
        first, second = np.array(pairs).reshape(-1, 2).T
        self.refuse(
            by_row(first > second, codes), column, f"is skipped by the clock change in {zone}"
        )
        self.refuse(by_row(first % 1 > 0, codes), column, "is not on the hour")
        return codes, first.astype(np.int32), second.astype(np.int32)

    def hours(
        self,
        column: str,
        order: str,
        zone: str,
        is_repeat: Bools | None = None,
        end_of_day: bool = False,
    ) -> Ints:
        """Return whole hours since 1970 UTC. A time without an offset is on the clock of `zone`.

        `is_repeat` marks rows that mean the second pass of the hour that autumn repeats.
        """
        codes, first, second = self._clock_hours(column, order, zone, end_of_day)
        hours = by_row(first, codes)
        if is_repeat is not None:
            hours[is_repeat] = second[codes[is_repeat]]
        return hours

    def is_repeat(self, column: str, order: str, zone: str, series: Ints) -> Bools:
        """Mark each series' second row for autumn's repeated hour, where nothing else marks it."""
        codes, first, second = self._clock_hours(column, order, zone)
        marks = (first != second)[codes]
        rows = pd.Series(codes[marks])
        marks[marks] = rows.groupby([first[codes[marks]], series[marks]]).cumcount() % 2 == 1
        return marks
