"""Rows of text from delimited files, Parquet and DataFrames. `table` gives them meaning."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ...markets.columns import Ints
from ...markets.errors import InputError
from .containers import InputFile
from .limits import MAX_TABLE_BYTES, check_count
from .text import ReadOptions, find_encoding, undecodable

# Columns by position, and whether their texts repeat enough to be worth a dictionary.
Wanted = dict[int, bool]

HEAD_ROWS = 60  # the header must come within these
_HEAD_CHARACTERS = 2_000_000
_LINE = re.compile(r"[^\r\n]*(\r\n?|\n)|[^\r\n]+")  # a StringIO would copy all the text
_BLOCK_BYTES = 1 << 23
_CODED = pa.dictionary(pa.int32(), pa.string())


class Sheet(Protocol):
    """One way to see a file as a grid of cells."""

    head: list[list[str]]
    separator: str  # empty for a workbook

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        """Return the wanted columns below row `header` (from 0), and each row's number."""


def _pick(rows: list[list[str]], wanted: Wanted) -> list[pa.Array]:
    return [pa.array([row[k] if k < len(row) else "" for row in rows], pa.string()) for k in wanted]


class Frame:
    separator = ""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame.reset_index() if any(frame.index.names) else frame
        self.head = [[str(name) for name in self._frame.columns]]

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        picked = (self._frame.iloc[:, k] for k in wanted)
        texts = [
            pa.array(cells.astype("str").where(cells.notna(), "").tolist(), pa.string())
            for cells in picked
        ]
        return [pa.chunked_array([cells]) for cells in texts], np.arange(len(self._frame)) + 1


class Delimited:
    def __init__(self, file: InputFile, encoding: str, start: str, separator: str) -> None:
        self._file = file
        self.encoding = encoding
        self.separator = separator
        self.head = []
        self.lines_read = []
        reader = csv.reader((line[0] for line in _LINE.finditer(start)), delimiter=separator)
        try:
            for row in islice(reader, HEAD_ROWS):
                self.head.append(row)
                self.lines_read.append(reader.line_num)
        except csv.Error:
            pass  # with the wrong separator a line can look like one endless cell

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        names = [str(k) for k in range(len(self.head[header]))]
        # The careful way reads the header as a row, since Arrow refuses a file without rows.
        skipped = self.lines_read[header - 1] if header else 0
        ragged: dict[int, str] = {}

        def keep_for_later(row: arrow_csv.InvalidRow) -> str:
            ragged[row.number] = row.text
            return "skip"

        def read(is_careful: bool) -> pa.Table:
            """Only on one thread does Arrow know the numbers of rows of the wrong length."""
            encoding = "utf8" if self.encoding.startswith("utf-8") else self.encoding
            types = {names[k]: _CODED if repeats else pa.string() for k, repeats in wanted.items()}
            return arrow_csv.read_csv(
                self._source(),
                arrow_csv.ReadOptions(
                    use_threads=not is_careful,
                    block_size=_BLOCK_BYTES if is_careful else _BLOCK_BYTES // 2,
                    skip_rows=skipped if is_careful else self.lines_read[header],
                    column_names=names,
                    encoding=encoding,
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.separator,
                    newlines_in_values=is_careful,
                    ignore_empty_lines=False,
                    invalid_row_handler=keep_for_later if is_careful else None,
                ),
                arrow_csv.ConvertOptions(include_columns=list(types), column_types=types),
                # Arrow's own pool is quicker on large files, but keeps what small ones free.
                memory_pool=pa.system_memory_pool() if is_careful else None,
            )

        try:
            if self._file.size > _BLOCK_BYTES and self.encoding.startswith("utf-8"):
                with suppress(pa.ArrowInvalid):
                    table = read(is_careful=False)
                    first = self.lines_read[header] + 1
                    return table.columns, np.arange(first, first + table.num_rows, dtype=np.int32)
            table = read(is_careful=True)
            rows = np.arange(skipped + 1, skipped + 1 + table.num_rows + len(ragged))
            if ragged:
                table = self._with_ragged(table, ragged, rows, len(names), wanted)
        except UnicodeError:
            raise undecodable(self._file.label, self.encoding) from None
        except (pa.ArrowException, csv.Error) as error:
            raise InputError(f"{self._file.label} is not a readable table: {error}") from None
        return table.slice(1).columns, rows[1:]

    def _source(self) -> pa.NativeFile:
        if self._file.size < _BLOCK_BYTES and self.encoding.startswith("utf-8"):
            return pa.BufferReader(self._file.read().rstrip(b"\x1a") + b"\n")
        if self._file.path is None:
            return pa.BufferReader(self._file.read())
        return pa.OSFile(str(self._file.path.absolute()))

    def _with_ragged(
        self, table: pa.Table, ragged: dict[int, str], rows: Ints, width: int, wanted: Wanted
    ) -> pa.Table:
        """Put back the rows that are short, or long by empty cells only."""
        cells = [next(csv.reader([text], delimiter=self.separator), []) for text in ragged.values()]
        for number, row in zip(ragged, cells, strict=True):
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{self._file.label}, row {number}: {len(row)} cells under a header of "
                    f"{width}; put quotes round any value that holds {self.separator!r}"
                )
        late = pa.table(_pick(cells, wanted), names=table.column_names).cast(table.schema)
        is_late = np.isin(rows, list(ragged))
        order = np.argsort(np.concatenate([rows[~is_late], rows[is_late]]), kind="stable")
        return pa.concat_tables([table, late]).take(order)


def delimited_sheets(file: InputFile, options: ReadOptions) -> list[Sheet]:
    """Return a text file under each possible separator."""
    encoding = find_encoding(file, options)
    try:
        with file.open() as stream, io.TextIOWrapper(stream, encoding, newline="") as text:
            start = text.read(_HEAD_CHARACTERS)
    except UnicodeError:
        raise undecodable(file.label, encoding) from None
    return [Delimited(file, encoding, start, separator) for separator in ",;\t|"]


class Worksheet:
    """Only the rows and cells that hold something are kept, so a stray cell costs nothing."""

    separator = ""

    def __init__(self, name: str, rows: dict[int, dict[int, str]], is_hidden: bool = False) -> None:
        """Rows are numbered from 1, and columns from 0."""
        self.name = name
        self.is_hidden = is_hidden
        self._rows = {number: cells for number, cells in sorted(rows.items()) if cells}
        head = [self._rows.get(number, {}) for number in range(1, HEAD_ROWS + 1)]
        self.head = [[row.get(k, "") for k in range(max(row, default=-1) + 1)] for row in head]

    def __len__(self) -> int:
        return len(self._rows)

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        below = {number: row for number, row in self._rows.items() if number > header + 1}
        columns = [
            pa.chunked_array([pa.array([row.get(k, "") for row in below.values()], pa.string())])
            for k in wanted
        ]
        return columns, np.array(list(below), dtype=np.int64)


class Parquet:
    separator = ""

    def __init__(self, file: InputFile) -> None:
        from pyarrow import parquet

        self._label = file.label
        try:
            source = (
                pa.OSFile(str(file.path.absolute())) if file.path else pa.BufferReader(file.read())
            )
            self._file = parquet.ParquetFile(source)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{file.label} is not a readable Parquet file: {error}") from None
        self._names = self._file.schema_arrow.names
        # Runs of one value pack to nothing, so the cells are counted and not the bytes.
        cells = self._file.metadata.num_rows * len(self._names)
        check_count(file.label, 4 * cells, MAX_TABLE_BYTES, "unpacked bytes")
        self.head = [
            ["Unnamed: 0" if name == "__index_level_0__" else name for name in self._names]
        ]

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        names = [self._names[k] for k in wanted]
        try:
            table = self._file.read(names)
            columns = [_as_text(table[name]) for name in names]
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self._label} is not a readable table: {error}") from None
        return columns, np.arange(table.num_rows) + 1


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return column.cast(pa.string()).fill_null("")
