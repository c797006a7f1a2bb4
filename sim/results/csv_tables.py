"""Result tables as CSV files that keep their types, and in which users' text stays text."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

_KINDS = {"M": "time", "f": "float", "i": "int", "u": "int", "b": "bool"}
_TYPES = {"float": pa.float64(), "int": pa.int64(), "bool": pa.bool_()}
_LARGE_ROWS = 20_000
# A spreadsheet runs a cell that starts like this, unless it is a plain number. Such text gets a
# leading apostrophe; so does text that has one already, which keeps the step reversible.
_RISKY = r"^[=+\-@\t\r']"
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?$)" + _RISKY)


def csv_files(tables: Iterable[str]) -> list[str]:
    return [f"{name}.csv" for name in tables]


def _guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _kind(values: pd.Series) -> str:
    return _KINDS.get(values.dtype.kind, "text")


def write_csv(path: Path, table: pd.DataFrame) -> dict[str, str]:
    """Return each column's kind, which `read_csv` needs."""
    kinds = {str(column): _kind(table[column]) for column in table}
    has_return = False  # Python quotes a line feed, but not a carriage return
    for column in (column for column, kind in kinds.items() if kind == "text"):
        texts = pa.array(table[column].astype("string"))
        has_return |= bool(pc.any(pc.match_substring(texts, "\r")).as_py())
        if pc.any(pc.match_substring_regex(texts, _RISKY)).as_py():
            table = table.assign(**{column: table[column].map(_guard, na_action="ignore")})
    if len(table) < _LARGE_ROWS or "time" in kinds.values():
        table.to_csv(path, index=False, lineterminator="\r\n" if has_return else None)
    else:  # ten times faster, but it quotes all text and spells times its own way
        arrow_csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), path)
    return kinds


def read_csv(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    types = {column: _TYPES.get(kind, pa.string()) for column, kind in kinds.items()}
    table = arrow_csv.read_csv(
        path,
        parse_options=arrow_csv.ParseOptions(newlines_in_values=True),
        convert_options=arrow_csv.ConvertOptions(column_types=types),
    ).to_pandas()
    for column, kind in kinds.items():
        if kind == "text":
            table[column] = table[column].str.removeprefix("'")
        elif kind == "time":
            table[column] = pd.to_datetime(table[column], format="ISO8601")
    return table
