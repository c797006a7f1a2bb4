"""Result folders: written so that nothing is lost, and read back as DataFrames.

Files are staged inside the folder and moved up when all are written, `summary.json` last. So a
folder with a summary is complete. What they would replace moves to `earlier/<number>/`.
"""

import json
import math
import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ..markets.errors import InputError

FORMAT_VERSION = 1
SUMMARY = "summary.json"
REPORT = "report.html"
CONFIG = "config.yaml"
_KINDS = {"M": "time", "f": "float", "i": "int", "u": "int", "b": "bool"}
_TYPES = {"float": pa.float64(), "int": pa.int64(), "bool": pa.bool_()}
_LARGE_ROWS = 20_000

# A spreadsheet runs a cell that starts like this, unless it is a plain number. Such text gets a
# leading apostrophe; so does text that has one already, which keeps the step reversible.
_RISKY = r"^[=+\-@\t\r']"
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?$)" + _RISKY)


@dataclass(frozen=True, eq=False)
class Results:
    """What a command found: a summary and named tables. `results["prices"]` is a DataFrame."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    def save(self, directory: str | Path) -> None:
        """Write the tables as CSV files, with the summary."""
        with ResultFolder(directory) as folder:
            for name, table in self.tables.items():
                folder.write_csv(name, table)
            folder.commit(self.summary)


def plain(value: Any) -> Any:
    """Return a value that strict JSON can hold."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_atomically(path: Path, text: str) -> None:
    """Write a file so that it is either whole or absent, even if the process is killed."""
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    with partial.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _kind(values: pd.Series) -> str:
    return _KINDS.get(values.dtype.kind, "text")


class ResultFolder:
    """Stages one result. Leaving the `with` block without `commit` leaves the folder as it was."""

    def __init__(self, directory: str | Path) -> None:
        self.directory = Path(directory)
        self._columns: dict[str, dict[str, str]] = {}
        self._is_new = not self.directory.exists()
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
            self.staging = Path(tempfile.mkdtemp(prefix=".partial-", dir=self.directory))
        except OSError as error:
            raise InputError(f"cannot write results to {directory}: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)
        if self._is_new and not any(self.directory.iterdir()):
            self.directory.rmdir()

    def write_csv(self, name: str, table: pd.DataFrame) -> None:
        self._columns[name] = kinds = {str(c): _kind(table[c]) for c in table}
        for column in (c for c, kind in kinds.items() if kind == "text"):
            texts = pa.array(table[column].astype("string"))
            if pc.any(pc.match_substring_regex(texts, _RISKY)).as_py():
                table = table.assign(**{column: table[column].map(_guard, na_action="ignore")})
        path = self.staging / f"{name}.csv"
        if len(table) < _LARGE_ROWS or "time" in kinds.values():
            table.to_csv(path, index=False)
        else:  # ten times faster, but it quotes all text and spells times its own way
            arrow_csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), path)

    def commit(self, summary: dict[str, Any]) -> None:
        """Publish everything staged, under this summary."""
        files = sorted(path.name for path in self.staging.iterdir())
        head = {"format_version": FORMAT_VERSION, **summary}
        text = json.dumps(plain({**head, "files": files, "columns": self._columns}), indent=2)
        (self.staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
        self._set_aside(files)
        for name in [*files, SUMMARY]:
            (self.staging / name).replace(self.directory / name)

    def _set_aside(self, new_files: list[str]) -> None:
        try:
            old_files = read_summary(self.directory)["files"]
        except InputError:
            old_files = []
        names = dict.fromkeys([SUMMARY, REPORT, *old_files, *new_files])
        present = [name for name in names if (self.directory / name).exists()]
        if present:
            number = 1
            while (earlier := self.directory / "earlier" / str(number)).exists():
                number += 1
            earlier.mkdir(parents=True)
            for name in present:
                (self.directory / name).replace(earlier / name)


def read_summary(directory: str | Path) -> dict[str, Any]:
    path = Path(directory) / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        version = summary["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{directory} has format version {version}, and this ftrsim reads up to "
                f"{FORMAT_VERSION}; upgrade ftrsim"
            )
        if any(Path(name).name != name or name in ("", "..") for name in summary["files"]):
            raise InputError(f"{path} lists a file outside its folder")
    except InputError:
        raise
    except OSError:
        raise InputError(f"{directory} holds no finished result: {SUMMARY} is missing") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not an ftrsim summary") from None
    return summary


def _read_csv(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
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


def load_results(directory: str | Path, tables: list[str] | None = None) -> Results:
    """Read a result folder of any command: all of its tables, or those named."""
    return load_parts(directory, dict.fromkeys(tables or ()))


def load_parts(directory: str | Path, tables: dict[str, list[str] | None]) -> Results:
    """Read the tables named, or all if none is. Of an hourly table, read the columns listed."""
    summary, found = read_summary(directory), {}
    kinds = summary.pop("columns", {})
    for path in (Path(directory) / name for name in summary.pop("files")):
        if path.suffix not in (".csv", ".parquet") or (tables and path.stem not in tables):
            continue
        try:
            if path.suffix == ".csv":
                found[path.stem] = _read_csv(path, kinds[path.stem])
            else:
                found[path.stem] = pd.read_parquet(path, columns=tables.get(path.stem))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None
    return Results(summary, found)
