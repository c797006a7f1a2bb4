"""Finds the tables in whatever a user names, and joins files that have the same header.

A year of daily files is joined before it is parsed, so it costs little more than one file.
"""

import csv
import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from ...markets.columns import Ints
from ...markets.errors import InputError, name_some
from ..files.containers import ZIP_MARK, InputFile, input_files
from ..files.sheets import Delimited, Frame, Parquet, Sheet, Wanted, delimited_sheets
from ..files.text import ReadOptions
from ..files.workbooks import OLD_EXCEL_MARK, worksheets
from .cells import joined_cells
from .layout import Header, Layout, best_header, misfit, refuse_lookalikes, refuse_repeated_columns

log = logging.getLogger(__name__)

Source: TypeAlias = str | Path | pd.DataFrame
_SMALL_BYTES = 1 << 23  # a larger file is worth parsing by itself
_JOINED_BYTES = 1 << 26
_NO_TABLES = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"<?xml", b"<!DOC")
# A file named like this that cannot be read is an error, even if it was only found in a folder.
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".gz")


def label(source: Source) -> Path:
    """Return what messages call a table."""
    return Path("the DataFrame") if isinstance(source, pd.DataFrame) else Path(source)


@dataclass(frozen=True)
class Origin:
    """The file or sheet that a table's rows come from, from row number `first_row` on."""

    label: Path
    name: str
    is_named: bool
    titles: list[list[str]]  # the rows above the header
    first_row: int = 0
    shift: int = 0  # the table's row numbers less the file's


@dataclass(frozen=True)
class Part:
    header: Header
    origins: list[Origin]


class _Joined:
    """Small text files with one header line, as one sheet. Their titles may differ."""

    def __init__(self, header: Header, sheet: Delimited) -> None:
        self.header = header
        self.head = sheet.head
        self.separator = sheet.separator
        self._line = b""
        self._bodies: list[bytes] = []
        self._origins: list[Origin] = []
        self._next_row = header.row + 2
        self.size = 0

    def add(self, file: InputFile, data: bytes) -> bool:
        """Take the file if it has this header, on the same line."""
        row = self.header.row
        lines = data.split(b"\n", row + 1)
        if len(lines) < row + 2 or (self._bodies and lines[row] != self._line):
            return False
        if data.count(b"\r") != data.count(b"\r\n"):
            return False
        try:
            if not data.isascii():
                data.decode()
            titles = list(
                csv.reader(
                    (line.decode("utf-8-sig") for line in lines[:row]), delimiter=self.separator
                )
            )
        except (UnicodeError, csv.Error):
            return False
        self._line = lines[row]
        body = lines[-1].rstrip(b"\x1a\r\n") + b"\n"
        shift = self._next_row - (row + 2)
        self._origins.append(
            Origin(file.label, file.name, file.is_named, titles, self._next_row, shift)
        )
        self._bodies.append(body)
        self._next_row += body.count(b"\n")
        self.size += len(body)
        return True

    def part(self) -> Part:
        return Part(replace(self.header, sheet=self), self._origins)

    def _parse(
        self, path: Path, bodies: list[bytes], wanted: Wanted
    ) -> tuple[list[pa.ChunkedArray], Ints]:
        head = b"\n" * self.header.row + self._line + b"\n"
        file = InputFile.in_memory(path, b"".join([head, *bodies])[:-1])
        sheet = Delimited(file, "utf-8", head.decode("utf-8-sig"), self.separator)
        return sheet.columns(self.header.row, wanted)

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        with suppress(InputError):
            columns, rows = self._parse(self._origins[0].label, self._bodies, wanted)
            if len(rows) == self._next_row - (header + 2):
                return columns, rows
        # One by one, an error names its own file, and a line break in a cell shifts no other file.
        parsed = [
            self._parse(origin.label, [body], wanted)
            for origin, body in zip(self._origins, self._bodies, strict=True)
        ]
        by_column = zip(*(columns for columns, _ in parsed), strict=True)
        numbers = [
            rows + origin.shift for (_, rows), origin in zip(parsed, self._origins, strict=True)
        ]
        return [joined_cells(parts) for parts in by_column], np.concatenate(numbers)


class _Search:
    """One pass over a source's files. Those that hold something else are left out, and named."""

    def __init__(self, layouts: Sequence[Layout], options: ReadOptions) -> None:
        self._layouts = layouts
        self._options = options
        self._open: list[_Joined] = []
        self._found: set[str] = set()  # the layouts' names
        self._left_out: list[tuple[Path, Header | None, str]] = []

    def in_source(self, source: Source) -> Iterator[Part]:
        self._found = set()
        self._left_out = []
        if isinstance(source, pd.DataFrame):
            yield from self._part(InputFile.in_memory(label(source), b""), [Frame(source)])
        else:
            for file in input_files(source):
                yield from self._in_found_file(file)
                for joined in [joined for joined in self._open if joined.size > _JOINED_BYTES]:
                    self._open.remove(joined)
                    yield joined.part()
        self._conclude(label(source))

    def remaining(self) -> list[Part]:
        return [joined.part() for joined in self._open]

    def _in_found_file(self, file: InputFile) -> list[Part]:
        try:
            return self._in_file(file.loaded())
        except InputError as error:
            if file.is_named or file.label.suffix.lower() in _TABLE_SUFFIXES:
                raise
            self._left_out.append((file.label, None, str(error)))
            return []

    def _in_file(self, file: InputFile) -> list[Part]:
        data = file.read() if file.size < _SMALL_BYTES else b""
        for joined in self._open if data else ():
            if joined.add(file, data):
                self._found.add(joined.header.layout.name)
                return []
        start = data[:512] or file.read(512)
        if start.startswith((ZIP_MARK, OLD_EXCEL_MARK)):
            return self._in_workbook(file)
        if start.startswith(_NO_TABLES) or start[257:262] == b"ustar":
            raise InputError(
                f"{file.label} is not CSV, Excel or Parquet, nor a zip or gzip of them"
            )
        sheets = (
            [Parquet(file)] if start.startswith(b"PAR1") else delimited_sheets(file, self._options)
        )
        parts = self._part(file, sheets)
        if parts and data and isinstance(sheet := parts[0].header.sheet, Delimited):
            header = parts[0].header
            is_plain = (
                sheet.encoding.startswith("utf-8")
                and sheet.lines_read[header.row] == header.row + 1
            )
            joined = _Joined(header, sheet)
            if is_plain and joined.add(file, data):
                self._open.append(joined)
                return []
        return parts

    def _in_workbook(self, file: InputFile) -> list[Part]:
        """Hidden sheets count only if no other sheet holds the table."""
        sheets = [sheet for sheet in worksheets(file) if len(sheet)]
        if len(sheets) < 2:
            return self._part(file, sheets)
        parts: list[Part] = []
        is_in_view = False
        for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
            where = Path(f"{file.label}, sheet {sheet.name}")
            if sheet.is_hidden and is_in_view:
                self._left_out.append((where, None, "it is hidden"))
                continue
            parts += self._part(
                replace(file, label=where, name=f"{file.name}/{sheet.name}"), [sheet]
            )
            is_in_view = is_in_view or (bool(parts) and not sheet.is_hidden)
        return parts

    def _part(self, file: InputFile, sheets: Sequence[Sheet]) -> list[Part]:
        header = best_header(sheets, self._layouts)
        if reason := misfit(file.label, header, self._layouts):
            self._left_out.append((file.label, header, reason))
            return []
        assert header is not None
        refuse_repeated_columns(file.label, header)
        refuse_lookalikes(file.label, header)
        self._found.add(header.layout.name)
        titles = header.sheet.head[: header.row]
        return [Part(header, [Origin(file.label, file.name, file.is_named, titles)])]

    def _conclude(self, source: Path) -> None:
        """Refuse a source without the table, or with a part of it that lacks one column."""
        if not self._found:
            nearest = sorted(
                self._left_out, key=lambda entry: -len(entry[1].positions) if entry[1] else 0
            )
            raise InputError(nearest[0][2] if nearest else f"{source} holds no file")
        for _, header, reason in self._left_out:
            is_near = header and len(header.missing) == 1 and len(header.positions) > 1
            if (
                header
                and is_near
                and header.layout.name in self._found
                and header.layout.others != "ignore"
            ):
                raise InputError(reason)
        if self._left_out:
            names = name_some((path for path, _, _ in self._left_out), 3)
            log.warning("left out, as hidden or holding something else: %s", names)


def find_parts(
    sources: Sequence[Source], layouts: Sequence[Layout], options: ReadOptions
) -> Iterator[Part]:
    """Yield the tables of these sources. Each source must hold at least one."""
    search = _Search(layouts, options)
    for source in sources:
        yield from search.in_source(source)
    yield from search.remaining()
