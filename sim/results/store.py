"""Results in memory, and reading them back from their folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...markets.errors import InputError
from .csv_tables import csv_files, read_csv
from .folder import ResultFolder
from .summary import read_summary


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


def load_results(directory: str | Path, tables: list[str] | None = None) -> Results:
    """Read a result folder of any command: all of its tables, or those named."""
    return load_parts(directory, dict.fromkeys(tables or ()))


def load_parts(directory: str | Path, tables: dict[str, list[str] | None]) -> Results:
    """Read the tables named, or all if none is. Of an hourly table, read the columns listed."""
    summary = read_summary(directory)
    found = {}
    kinds = summary.pop("columns", {})
    summary.pop("sha256", None)
    for path in (Path(directory) / name for name in summary.pop("files")):
        if path.suffix not in (".csv", ".parquet") or (tables and path.stem not in tables):
            continue
        try:
            if path.suffix == ".csv":
                found[path.stem] = read_csv(path.absolute(), kinds[path.stem])
            else:
                found[path.stem] = pd.read_parquet(path.absolute(), columns=tables.get(path.stem))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None
    return Results(summary, found)
