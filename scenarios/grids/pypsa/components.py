"""A PyPSA network's tables at its first snapshot, from an object, a NetCDF file or a CSV folder."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.columns import Floats, Labels
from ....markets.errors import InputError, name_some
from ...files.containers import InputFile
from ...files.limits import MAX_TABLE_BYTES, check_file
from ...files.text import ReadOptions, find_encoding
from ..hdf5 import Hdf5Reader, members

TABLES = """buses lines transformers links generators loads shunt_impedances storage_units stores
processes global_constraints line_types transformer_types""".split()
_STOCHASTIC = "is stochastic; export one of its scenarios, with get_scenario"


@dataclass
class PypsaTables:
    """A file holds only the columns that differ from PyPSA's defaults."""

    source: str
    name: str
    version: str
    snapshots: int
    period: float | None  # the first investment period, if there are any
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    first: dict[tuple[str, str], pd.Series] = field(default_factory=dict)  # of what varies
    # By table and attribute, and then by name: rows of breakpoint and value.
    piecewise: dict[tuple[str, str], dict[str, Floats]] = field(default_factory=dict)

    def names(self, table: str) -> pd.Index:
        return self.static[table].index if table in self.static else pd.Index([], dtype=object)

    def text(self, table: str, column: str, default: str = "") -> Labels:
        values = self.static.get(table, pd.DataFrame()).get(column)
        if values is None:
            return np.full(len(self.names(table)), default, dtype=object)
        return np.array(
            [default if pd.isna(v) or v == "" else str(v) for v in values], dtype=object
        )

    def numbers(self, table: str, column: str, default: float, with_static: bool = True) -> Floats:
        names = self.names(table)
        found = np.full(len(names), float(default))
        static = self.static.get(table, pd.DataFrame()).get(column) if with_static else None
        for given in (static, self.first.get((table, column))):
            if given is None:
                continue
            try:
                cells = (
                    given.reindex(names)
                    .astype(object)
                    .replace({"True": 1, "False": 0, "true": 1, "false": 0, "": np.nan})
                )
                values = np.array([np.nan if pd.isna(cell) else float(cell) for cell in cells])
            except (TypeError, ValueError) as error:
                raise InputError(f"{self.source}: {column} of {table}: {error}") from None
            found = np.where(np.isnan(values), found, values)
        return found

    def add_static(self, table: str, frame: pd.DataFrame) -> None:
        frame.index = pd.Index([str(name) for name in frame.index], dtype=object)
        if frame.index.has_duplicates:
            twice = name_some(frame.index[frame.index.duplicated()])
            raise InputError(f"{self.source}: {twice} appears twice among the {table}")
        self.static[table] = frame

    def add_curves(self, table: str, column: str, curves: pd.DataFrame) -> None:
        """`curves` has two columns for each name: its breakpoints, and `column`."""
        found = self.piecewise.setdefault((table, column), {})
        for name in curves.columns.unique(0):
            curve = curves[name]
            points = np.column_stack([curve.drop(columns=column).iloc[:, 0], curve[column]]).astype(
                float
            )
            if len(points := points[~np.isnan(points).any(axis=1)]):
                found[str(name)] = points


def from_object(network: Any) -> PypsaTables:
    source = "the PyPSA network"
    if getattr(network, "has_scenarios", False):
        raise InputError(f"{source} {_STOCHASTIC}")
    snapshots = network.snapshots
    tables = PypsaTables(
        source=source,
        name=network.name or "pypsa",
        version=getattr(sys.modules.get("pypsa"), "__version__", "1"),
        snapshots=len(snapshots),
        period=float(snapshots[0][0]) if isinstance(snapshots, pd.MultiIndex) else None,
    )
    for table in (table for table in TABLES if hasattr(network, table)):
        tables.add_static(table, pd.DataFrame(getattr(network, table)).copy())
        for column, series in getattr(network, f"{table}_t", {}).items():
            if series.size:
                tables.first[table, column] = series.iloc[0].rename(str)
        component = getattr(getattr(network, "c", None), table, None)
        for column, curves in getattr(component, "piecewise", {}).items():
            if curves.size:
                tables.add_curves(table, column, curves)
    return tables


def _decoded(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "S" and value.dtype.itemsize == 1:
        value = np.ascontiguousarray(value).view(f"S{value.shape[-1]}")[..., 0]  # letter by letter
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        return np.array([_decoded(item) for item in value.ravel()], dtype=object).reshape(
            value.shape
        )
    return value.decode() if isinstance(value, bytes) else value


def _netcdf_tables(path: Path, reader: Hdf5Reader) -> PypsaTables:
    variables = dict(members(reader.file))

    def read(name: str, first_row_only: bool = False) -> np.ndarray:
        return _decoded(reader.values(variables[name], first_row_only))

    def attribute(name: str) -> str:
        return str(np.ravel(_decoded(reader.file.attrs.get(f"network_{name}", "")))[0])

    if "buses_i" not in variables:
        raise InputError(f"{path} is not a PyPSA network: it has no buses")
    if "scenario" in variables and len(variables["scenario"]):
        raise InputError(f"{path} {_STOCHASTIC}")
    period = float(read("snapshots_period")[0]) if "snapshots_period" in variables else None
    snapshots = len(variables.get("snapshots", "1"))
    tables = PypsaTables(str(path), path.stem, attribute("pypsa_version") or "1", snapshots, period)
    for table in (table for table in TABLES if f"{table}_i" in variables):
        columns = {}
        for name in (
            name for name in variables if name.startswith(f"{table}_") and not name.endswith("_i")
        ):
            column = name.removeprefix(f"{table}_")
            if column.startswith("t_"):
                tables.first[table, column[2:]] = pd.Series(
                    read(name, True), read(f"{name}_i").astype(str)
                )
            elif column.startswith("pw_"):
                headings = pd.MultiIndex.from_product([read(f"{name}_i"), read(f"{name}_attr_i")])
                curves = pd.DataFrame(read(name).reshape(-1, len(headings)), columns=headings)
                tables.add_curves(table, column[3:], curves)
            else:
                columns[column] = read(name)
        tables.add_static(table, pd.DataFrame(columns, read(f"{table}_i")))
    return tables


def from_netcdf(path: Path) -> PypsaTables:
    check_file(path, MAX_TABLE_BYTES)
    try:
        with Hdf5Reader(path) as reader:
            return _netcdf_tables(path, reader)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a NetCDF-4 file as PyPSA writes them: {error}") from None


def _csv(path: Path, options: ReadOptions, **settings: Any) -> pd.DataFrame:
    check_file(path, MAX_TABLE_BYTES)
    encoding = find_encoding(InputFile.on_disk(path), options)
    try:
        frame = pd.read_csv(
            path.absolute(),
            dtype=str,
            keep_default_na=False,
            encoding=encoding,
            index_col=0,
            **settings,
        )
    except ValueError as error:
        raise InputError(f"{path} is not a readable table: {error}") from None
    if ";" in str(frame.index.name):
        raise InputError(f"{path} must have commas between its cells, as PyPSA writes it")
    return frame


def from_csv_folder(folder: Path, options: ReadOptions) -> PypsaTables:
    if (folder / "scenarios.csv").exists() or _csv(
        folder / "buses.csv", options, nrows=1
    ).index.name == "scenario":
        raise InputError(f"{folder} {_STOCHASTIC}")
    about, snapshots = (
        _csv(path, options).reset_index() if path.exists() else pd.DataFrame([{}])
        for path in (folder / "network.csv", folder / "snapshots.csv")
    )
    try:
        period = float(snapshots["period"][0]) if "period" in snapshots else None
        version = str(about.get("pypsa_version", ["1"])[0])
        tables = PypsaTables(str(folder), folder.resolve().name, version, len(snapshots), period)
        for table in (table for table in TABLES if (folder / f"{table}.csv").exists()):
            tables.add_static(table, _csv(folder / f"{table}.csv", options))
            for path in sorted(folder.glob(f"{table}-*.csv")):
                column = path.stem.removeprefix(f"{table}-")
                if column.endswith("-pw"):
                    curves = _csv(path, options, header=[0, 1]).replace("", np.nan)
                    tables.add_curves(table, column.removesuffix("-pw"), curves)
                elif len(series := _csv(path, options, nrows=1)):
                    tables.first[table, column] = series.iloc[0]
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{folder} is not a CSV folder as PyPSA writes them: {error}") from None
    return tables
