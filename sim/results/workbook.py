"""Stored results as an Excel workbook. Text is only ever written as text."""

import logging
import math
import re
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from ...markets.errors import InputError, name_some
from ..config.study_file import flat
from .file_guard import WriteError
from .folder import write_new
from .store import load_results
from .stored_settings import as_text, made_by, stored_settings
from .summary import read_summary

log = logging.getLogger(__name__)

_SHEET_ROWS = 1_048_575  # Excel's limit, less the heading
_CELL_CHARACTERS = 32_767
_UNASKED_ROWS = 200_000  # a longer table takes minutes to write and to open
_WIDEST = 60
_NO_DATE = datetime(2000, 1, 1)  # so that equal results give equal files


class _Sheets:
    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._heading = book.add_format({"bold": True, "bottom": 1})
        self._text = book.add_format({"num_format": "@"})
        self._time = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        self._date = book.add_format({"num_format": "yyyy-mm-dd"})
        self._money = book.add_format({"num_format": "#,##0.00"})
        self._names: set[str] = set()

    def add(self, name: str, table: pd.DataFrame) -> None:
        """A table that is too long for a sheet goes on over several."""
        for first in range(0, max(len(table), 1), _SHEET_ROWS):
            self._write(self._book.add_worksheet(self._free(name)), table[first:][:_SHEET_ROWS])

    def _free(self, name: str) -> str:
        stem = re.sub(r"[^\w ]", "_", name)[:27] or "table"
        names = (stem if k == 1 else f"{stem} {k}" for k in range(1, len(self._names) + 2))
        free = next(name for name in names if name.lower() not in self._names)
        self._names.add(free.lower())
        return free

    def _style(self, values: pd.Series) -> Any:
        if values.dtype.kind == "M":
            return self._date if values.dt.tz is None else self._time
        return self._money if values.dtype.kind == "f" and values.abs().max() >= 1000 else None

    def _write(self, sheet: Any, table: pd.DataFrame) -> None:
        styles, columns = [], []
        for k, (name, values) in enumerate(table.items()):
            styles.append(self._style(values))
            if isinstance(values.dtype, pd.DatetimeTZDtype):
                name, values = f"{name} (UTC)", values.dt.tz_convert(None)
            columns.append(values.tolist())
            longest = max((len(str(value)) for value in columns[-1][:200]), default=0)
            shown = min(longest, 14) if values.dtype.kind == "f" else longest
            sheet.set_column(k, k, min(max(len(str(name)), shown) + 3, _WIDEST))
            self._write_text(sheet, 0, k, str(name), self._heading)
        sheet.freeze_panes(1, 0)
        if len(table):
            sheet.autofilter(0, 0, len(table), len(columns) - 1)
        for row, cells in enumerate(zip(*columns, strict=True), 1):
            for k, value in enumerate(cells):
                self._write_cell(sheet, row, k, value, styles[k])

    def _write_cell(self, sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
        if pd.isna(value) or value == "":
            return
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value, style)
        elif isinstance(value, datetime):
            sheet.write_datetime(row, column, value, style)
        else:
            self._write_text(sheet, row, column, str(value), self._text)

    def _write_text(self, sheet: Any, row: int, column: int, text: str, style: Any) -> None:
        if len(text) > _CELL_CHARACTERS:
            log.warning("%s, row %s: Excel's cell holds only the text's start", sheet.name, row + 1)
            text = text[:_CELL_CHARACTERS]
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
            sheet.write_rich_string(row, column, text[0], style, text[1:], style)
        else:
            sheet.write_string(row, column, text, style)


def _pairs(name: str, values: Mapping[str, Any]) -> pd.DataFrame:
    cells = [
        as_text(value) if isinstance(value, list | dict) else value for value in values.values()
    ]
    return pd.DataFrame({name: list(values), "value": pd.Series(cells, dtype=object)})


def _too_long(directory: Path, files: list[str]) -> Iterator[str]:
    for path in (directory / name for name in files if name.endswith(".parquet")):
        try:
            if pq.read_metadata(path.absolute()).num_rows > _UNASKED_ROWS:
                yield path.stem
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None


def _chosen(
    directory: Path, files: list[str], asked: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """Return the tables to write, the short ones first, and those left out for their length."""
    known = [
        Path(name).stem for end in (".csv", ".parquet") for name in files if name.endswith(end)
    ]
    if asked is None:
        left_out = list(_too_long(directory, files))
        return [name for name in known if name not in left_out], left_out
    asked = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked))
    if unknown := [name for name in asked if name not in known]:
        raise InputError(f"{directory} has no table {unknown[0]}; it has {name_some(known, 40)}")
    return asked, []


@contextmanager
def _workbook(content: BytesIO, out: Path) -> Iterator[Workbook]:
    """XlsxWriter keeps each sheet in a temporary file until the book is closed."""
    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            book = Workbook(content, {"constant_memory": True, "use_zip64": True, "tmpdir": folder})
            book.set_properties({"created": _NO_DATE})
            yield book
            book.close()
    except (OSError, FileCreateError) as error:
        cause = error if isinstance(error, OSError) else error.args[0]
        traceback.clear_frames(cause.__traceback__)  # closes the archive before its buffer goes
        raise WriteError(
            f"cannot write {out}: {cause.strerror}, in the temporary folder (TMPDIR)"
        ) from None


def write_workbook(directory: str | Path, out: str | Path, tables: Sequence[str] | None) -> Path:
    directory, out = Path(directory), Path(out)
    summary = read_summary(directory)
    if out.suffix.lower() != ".xlsx":
        raise InputError(f"{out}: a workbook's name ends in .xlsx")
    names, left_out = _chosen(directory, summary["files"], tables)
    hidden = ("files", "columns", "sha256", "settings")
    about = {"version": made_by(directory, summary)}
    about |= flat({key: value for key, value in summary.items() if key not in hidden})
    if left_out:
        about["tables left out for their length"] = ", ".join(left_out)

    content = BytesIO()
    with _workbook(content, out) as book:
        sheets = _Sheets(book)
        sheets.add("summary", _pairs("key", about))
        sheets.add("config", _pairs("setting", stored_settings(directory, summary)))
        for name in names:
            sheets.add(name, load_results(directory, [name])[name])
    write_new(out, content.getvalue())
    if left_out:
        log.warning("left out for their length: %s; name them with --tables", ", ".join(left_out))
    return out
