"""Results in memory, and reading them back from their folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...markets.brief import Brief
from ...markets.errors import InputError
from .csv_tables import csv_files, read_csv
from .file_guard import check_unchanged
from .folder import ResultFolder
from .summary import read_summary

_HEADLINE_FIGURES = """hours replications probability_underfunded funding_ratio congestion_rent
target_payments auction_revenue shortfall production_cost revenue awarded_mw rights payment
profit""".split()


@dataclass(frozen=True, eq=False)
class Results(Brief):
    """What a command found: a summary and named tables. `results["prices"]` is a DataFrame.

    Money is in $, prices in $/MWh, power in MW, and times are hour-beginning in UTC.

    Attributes:
        summary: The totals, and what was run.
        tables: The DataFrames, by name.
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    def _headline(self) -> str:
        command, case = self.summary.get("command"), self.summary.get("case")
        return "Results" + (f" of {command}" if command else "") + (f" on {case}" if case else "")

    def _lines(self) -> dict[str, str]:
        lines = {}
        for key in _HEADLINE_FIGURES:
            value = self.summary.get(key)
            value = value.get("estimate") if isinstance(value, dict) else value
            if isinstance(value, int | float):
                lines[key] = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        sizes = (f"{name} ({len(table):,})" for name, table in self.tables.items())
        return lines | {"tables (rows)": ", ".join(sizes)}

    def save(self, directory: str | Path) -> None:
        """Write the tables as CSV files, with the summary."""
        with ResultFolder(directory, csv_files(self.tables)) as folder:
            folder.write_tables(self.tables)
            folder.commit(self.summary)


def load_results(directory: str | Path, tables: list[str] | None = None) -> Results:
    """Read a result folder of any command: all of its tables, or those named.

    A table that has changed since it was written is refused. Results of every earlier release
    open. Units are as in `Results`.
    """
    return load_parts(directory, dict.fromkeys(tables or ()))


def load_parts(
    directory: str | Path,
    tables: dict[str, list[str] | None],
    rows: Mapping[str, Any] | None = None,
) -> Results:
    """Read the tables named, or all if none is. Of an hourly table, read the columns listed, and
    the `rows` that pass its filters, as Arrow takes them."""
    summary = read_summary(directory)
    found = {}
    kinds = summary.pop("columns", {})
    for path in (Path(directory) / name for name in summary.pop("files")):
        if path.suffix not in (".csv", ".parquet") or (tables and path.stem not in tables):
            continue
        try:
            check_unchanged(path, summary)
            if path.suffix == ".csv":
                found[path.stem] = read_csv(path.absolute(), kinds[path.stem])
            else:
                found[path.stem] = _read_parquet(
                    path.absolute(), tables.get(path.stem), (rows or {}).get(path.stem)
                )
        except InputError:
            raise
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from None
    summary.pop("sha256", None)
    return Results(summary, found)


def _read_parquet(path: Path, columns: list[str] | None, filters: Any) -> pd.DataFrame:
    """Read a part a row group at a time: Arrow's scanner reads ahead of its filter, and its pool
    then keeps many times what the part needs."""
    if columns is None and filters is None:
        return pd.read_parquet(path)
    with pq.ParquetFile(path) as file:
        groups = (
            file.read_row_group(k, columns, use_threads=False) for k in range(file.num_row_groups)
        )
        if filters:
            groups = (group.filter(pq.filters_to_expression(filters)) for group in groups)
        kept = list(groups) or [file.read(columns)]
    names = columns or kept[0].column_names  # `read` passes over a missing one; `select` does not
    frame = pa.concat_tables(kept).select(names).to_pandas(use_threads=False)
    kept.clear()
    pa.default_memory_pool().release_unused()
    return frame
