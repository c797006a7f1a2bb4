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
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ...markets.errors import InputError
from ...markets.interrupts import interruptible
from .file_guard import (
    EARLIER,
    REPORT,
    STAGING_PREFIX,
    SUMMARY,
    digest,
    is_ours,
    locked,
    refuse_foreign,
)

# As in pyproject.toml. An editable install's metadata lags behind its code, and would mix studies.
VERSION = "1.1.0"
FORMAT_VERSION = 1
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
        with ResultFolder(directory, csv_files(self.tables)) as folder:
            folder.write_tables(self.tables)
            folder.commit(self.summary)


def csv_files(tables: Iterable[str]) -> list[str]:
    return [f"{name}.csv" for name in tables]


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
    partial = path.with_name(f"{STAGING_PREFIX}{os.getpid()}-{path.name}")
    with partial.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _kind(values: pd.Series) -> str:
    return _KINDS.get(values.dtype.kind, "text")


class ResultFolder(ExitStack):
    """Holds a folder, and stages one result in it. `names` are the files that the result may have.

    Leaving the `with` block without `commit` leaves the folder as it was.
    """

    def __init__(self, directory: str | Path, names: Iterable[str]) -> None:
        super().__init__()
        self.directory, self._names = Path(directory), [SUMMARY, *names]
        self._columns: dict[str, dict[str, str]] = {}
        with ExitStack() as opening:
            opening.enter_context(locked(self.directory))
            self._displaced()
            self.push(opening.pop_all())

    @cached_property
    def staging(self) -> Path:
        # Arrow and pandas take a relative path with a colon for a URL, and expand a leading ~.
        path = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=self.directory.absolute()))
        self.callback(shutil.rmtree, path, ignore_errors=True)
        return path

    def write_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            self._write_csv(name, table)

    def _write_csv(self, name: str, table: pd.DataFrame) -> None:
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
        assert set(files) <= set(self._names), files
        contents = {
            "files": files,
            "columns": self._columns,
            "sha256": {name: digest(self.staging / name) for name in files},
        }
        text = json.dumps(
            plain({"format_version": FORMAT_VERSION, **summary, **contents}), indent=2
        )
        (self.staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
        try:
            displaced = self._displaced()
        except InputError as error:  # a file came while the work went on
            kept = self.staging.with_name(self.staging.name.replace(STAGING_PREFIX, "results-"))
            self.staging.rename(kept)
            raise InputError(f"{error}. The new results are in {kept}") from None
        with interruptible(is_deferred=True):
            set_aside(self.directory, displaced)
            for name in [*files, SUMMARY]:
                (self.staging / name).replace(self.directory / name)

    def _displaced(self) -> list[str]:
        """Return the files that must make way, the summary first. Refuse any that is not ours."""
        names = list(self._names)
        if is_ours(self.directory, SUMMARY):
            names += read_summary(self.directory)["files"]
        if is_ours(self.directory, REPORT):
            names.append(REPORT)
        refuse_foreign(self.directory, names)
        present = [name for name in dict.fromkeys(names) if (self.directory / name).exists()]
        if present and not (self.directory / EARLIER).is_dir():
            refuse_foreign(self.directory, [EARLIER])
        return present


def set_aside(directory: Path, names: list[str]) -> None:
    """Move these files to the next free folder under earlier/."""
    if not names:
        return
    number = 1
    while (earlier := directory / EARLIER / str(number)).exists():
        number += 1
    earlier.mkdir(parents=True)
    for name in names:
        (directory / name).replace(earlier / name)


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
    summary.pop("sha256", None)
    for path in (Path(directory) / name for name in summary.pop("files")):
        if path.suffix not in (".csv", ".parquet") or (tables and path.stem not in tables):
            continue
        try:
            if path.suffix == ".csv":
                found[path.stem] = _read_csv(path.absolute(), kinds[path.stem])
            else:
                found[path.stem] = pd.read_parquet(path.absolute(), columns=tables.get(path.stem))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None
    return Results(summary, found)
