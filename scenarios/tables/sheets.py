"""Rows of text from CSV, TSV and Excel files. `table` gives them names and meaning."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...markets.columns import Ints
from ...markets.errors import InputError
from .limits import MAX_CASE_BYTES, MAX_TABLE_BYTES, check_file
from .text import ReadOptions, find_encoding, undecodable

Source: TypeAlias = str | Path | pd.DataFrame
# Columns by position, and whether their texts repeat enough to be worth a dictionary.
Wanted = dict[int, bool]

HEAD_ROWS = 60  # the header must come within these
_HEAD_CHARACTERS = 2_000_000
_BLOCK_BYTES = 1 << 23
_CODED = pa.dictionary(pa.int32(), pa.string())
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Sheet(Protocol):
    """One way to see a file as a grid of cells."""

    head: list[list[str]]
    separator: str  # empty for a workbook

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        """Return the wanted columns below row `header` (from 0), and each row's number."""


def _cell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="seconds")
    return str(value)


def _pick(rows: list[list[str]], wanted: Wanted) -> list[pa.Array]:
    return [pa.array([row[k] if k < len(row) else "" for row in rows], pa.string()) for k in wanted]


class _Worksheet:
    separator = ""

    def __init__(self, rows: list[list[Any]]) -> None:
        self._rows = [[_cell(value) for value in row] for row in rows]
        self.head = self._rows[:HEAD_ROWS]

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        columns = [pa.chunked_array([c]) for c in _pick(self._rows[header + 1 :], wanted)]
        return columns, np.arange(header + 2, len(self._rows) + 1)


class _Frame:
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


class _Delimited:
    def __init__(self, path: Path, encoding: str, start: str, separator: str) -> None:
        self._path = path
        self._encoding = encoding
        self.separator = separator
        self.head = []
        self._lines_read = []
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=separator)
        try:
            for row in islice(reader, HEAD_ROWS):
                self.head.append(row)
                self._lines_read.append(reader.line_num)
        except csv.Error:
            pass  # with the wrong separator a line can look like one endless cell

    def columns(self, header: int, wanted: Wanted) -> tuple[list[pa.ChunkedArray], Ints]:
        names = [str(k) for k in range(len(self.head[header]))]
        # The careful way reads the header as a row, since Arrow refuses a file without rows.
        skipped = self._lines_read[header - 1] if header else 0
        ragged: dict[int, str] = {}

        def keep_for_later(row: arrow_csv.InvalidRow) -> str:
            ragged[row.number] = row.text
            return "skip"

        def read(is_careful: bool) -> pa.Table:
            """Only on one thread does Arrow know the numbers of rows of the wrong length."""
            encoding = "utf8" if self._encoding.startswith("utf-8") else self._encoding
            types = {names[k]: _CODED if repeats else pa.string() for k, repeats in wanted.items()}
            return arrow_csv.read_csv(
                self._source(),
                arrow_csv.ReadOptions(
                    use_threads=not is_careful,
                    block_size=_BLOCK_BYTES if is_careful else _BLOCK_BYTES // 2,
                    skip_rows=skipped if is_careful else self._lines_read[header],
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
            if self._path.stat().st_size > _BLOCK_BYTES and self._encoding.startswith("utf-8"):
                with suppress(pa.ArrowInvalid):
                    table = read(is_careful=False)
                    first = self._lines_read[header] + 1
                    return table.columns, np.arange(first, first + table.num_rows, dtype=np.int32)
            table = read(is_careful=True)
            rows = np.arange(skipped + 1, skipped + 1 + table.num_rows + len(ragged))
            if ragged:
                table = self._with_ragged(table, ragged, rows, len(names), wanted)
        except UnicodeError:
            raise undecodable(self._path, self._encoding) from None
        except (pa.ArrowException, csv.Error) as error:
            raise InputError(f"{self._path} is not a readable table: {error}") from None
        return table.slice(1).columns, rows[1:]

    def _source(self) -> pa.NativeFile:
        if self._path.stat().st_size < _BLOCK_BYTES and self._encoding.startswith("utf-8"):
            return pa.BufferReader(self._path.read_bytes().rstrip(b"\x1a") + b"\n")
        return pa.OSFile(str(self._path.absolute()))

    def _with_ragged(
        self, table: pa.Table, ragged: dict[int, str], rows: Ints, width: int, wanted: Wanted
    ) -> pa.Table:
        """Put back the rows that are short, or long by empty cells only."""
        cells = [next(csv.reader([text], delimiter=self.separator), []) for text in ragged.values()]
        for number, row in zip(ragged, cells, strict=True):
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{self._path}, row {number}: {len(row)} cells under a header of {width}; "
                    f"put quotes round any value that holds {self.separator!r}"
                )
        late = pa.table(_pick(cells, wanted), names=table.column_names).cast(table.schema)
        is_late = np.isin(rows, list(ragged))
        order = np.argsort(np.concatenate([rows[~is_late], rows[is_late]]), kind="stable")
        return pa.concat_tables([table, late]).take(order)


def _worksheets(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    check_file(path, MAX_CASE_BYTES)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
            return [_Worksheet(sheet.to_python(skip_empty_area=False)) for sheet in sheets]
    except CalamineError as error:
        raise InputError(f"{path} is not a readable workbook: {error}") from None


def label(source: Source) -> Path:
    """Return what messages call a table."""
    return Path("the DataFrame") if isinstance(source, pd.DataFrame) else Path(source)


def open_sheets(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    """Yield a DataFrame, a workbook's sheets, or a text file under each possible separator."""
    if isinstance(source, pd.DataFrame):
        yield _Frame(source)
        return
    path = Path(source)
    check_file(path, MAX_TABLE_BYTES)
    with path.open("rb") as file:
        is_workbook = file.read(4) in _WORKBOOK_MARKS
    if is_workbook:
        yield from _worksheets(path)
        return
    encoding = find_encoding(path, options)
    try:
        with path.open(encoding=encoding, newline="") as text:
            start = text.read(_HEAD_CHARACTERS)
    except UnicodeError:
        raise undecodable(path, encoding) from None
    yield from (_Delimited(path, encoding, start, separator) for separator in ",;\t|")
