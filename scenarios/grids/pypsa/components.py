"""A PyPSA network's tables, from an object, a NetCDF file or a CSV folder."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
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
from .attributes import HARMLESS_TABLES, MODELLED, REFUSED_TABLES, is_known, matters

TABLES = (*MODELLED, *REFUSED_TABLES)
_OTHER_FILES = ("network", "snapshots", "investment_periods", *HARMLESS_TABLES)
_STOCHASTIC = "is stochastic; export one of its scenarios, with get_scenario"


def _is_set(cells: pd.Series) -> bool:
    return bool((cells.notna() & (cells.astype(str) != "")).any())


@dataclass
class PypsaTables:
    """A file holds only the columns that differ from PyPSA's defaults."""

    source: str
    name: str
    version: str
    snapshots: int
    period: float | None  # the first investment period, if there are any
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    # By table and attribute: snapshots by names. The first snapshot alone, unless all were asked
    # for.
    series: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    # By snapshot of the first period: its label as `time`, and its weightings.
    clock: pd.DataFrame = field(default_factory=pd.DataFrame)
    # What is set, and is none of PyPSA's: its name and its place.
    unknown: list[tuple[str, str]] = field(default_factory=list)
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
        series = self.series.get((table, column))
        for given in (static, None if series is None else series.iloc[0]):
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

    def heeds_static(self, column: str) -> bool:
        """Before version 1 a fixed set point was for power flows only, and 0 by default."""
        return column != "p_set" or not self.version.startswith("0.")

    def by_snapshot(
        self, table: str, column: str, default: float, with_static: bool = True
    ) -> Floats:
        """Return snapshots by names, or a single row if there is no series."""
        series = self.series.get((table, column))
        if series is None:
            return self.numbers(table, column, default, with_static)[None]
        fixed = replace(self, series={}).numbers(table, column, default, with_static)
        gaps = series.columns[series.isna().any()].intersection(self.names(table))
        if len(gaps) and not np.isnan(default):  # a set point alone may be unset
            raise InputError(
                f"{self.source}: {column} of {table} lacks a number in some snapshot, for "
                f"{name_some(gaps, 3)}"
            )
        values = series.reindex(columns=self.names(table)).to_numpy(float)
        return np.where(np.isnan(values), fixed, values)

    def add_series(self, table: str, column: str, read: Callable[[], pd.DataFrame]) -> None:
        """`read` is called only if the attribute matters."""
        if not is_known(table, column) and table in MODELLED:
            self.unknown.append((column, table))
        if not matters(table, column) or not len((frame := read()).columns):
            return
        place = f"{self.source}: {column} of {table}"
        if not len(frame):
            raise InputError(f"{place} has no rows")
        frame = frame.rename(columns=str)
        if frame.columns.has_duplicates:
            raise InputError(
                f"{place} has {name_some(frame.columns[frame.columns.duplicated()])} twice"
            )
        lacking = self.names(table).difference(frame.columns)
        spellings = {name.strip().casefold(): name for name in lacking}
        for name in frame.columns.difference(self.names(table)):
            if meant := spellings.get(name.strip().casefold()):
                raise InputError(f"{place} has {name!r}, which the {table} spell {meant!r}")
            self.unknown.append((name, f"the series {table}-{column}"))
        try:
            self.series[table, column] = frame.astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: {error}") from None

    def set_clock(self, clock: pd.DataFrame) -> None:
        """Keep the snapshots of the first investment period."""
        for (table, column), frame in self.series.items():
            if len(frame) != len(clock):
                raise InputError(
                    f"{self.source}: {column} of {table} has {len(frame):,} rows for "
                    f"{len(clock):,} snapshots"
                )
        kept = np.ones(len(clock), dtype=bool)
        if "period" in clock:
            kept = clock["period"].astype(float).to_numpy() == self.period
        self.clock = clock[kept]
        self.series = {key: frame[kept] for key, frame in self.series.items()}

    def add_static(self, table: str, frame: pd.DataFrame) -> None:
        self.unknown += [
            (str(column), table)
            for column in frame
            if table in MODELLED and not is_known(table, column) and _is_set(frame[column])
        ]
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
                tables.add_series(table, column, series.head)
        component = getattr(getattr(network, "c", None), table, None)
        for column, curves in getattr(component, "piecewise", {}).items():
            if curves.size:
                tables.add_curves(table, column, curves)
    return tables


def _labelled(clock: pd.DataFrame) -> pd.DataFrame:
    """PyPSA's versions have given a snapshot's label several names."""
    labels = [name for name in ("timestep", "snapshot", "name", "snapshots") if name in clock]
    return clock.assign(time=clock[labels[0] if labels else clock.columns[0]])


def _decoded(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "S" and value.dtype.itemsize == 1:
        value = np.ascontiguousarray(value).view(f"S{value.shape[-1]}")[..., 0]  # letter by letter
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        return np.array([_decoded(item) for item in value.ravel()], dtype=object).reshape(
            value.shape
        )
    return value.decode() if isinstance(value, bytes) else value


def _netcdf_times(variable: Any, values: np.ndarray) -> Any:
    """NetCDF counts time in some unit from a date."""
    units = str(np.ravel(_decoded(variable.attrs.get("units", "")))[0])
    unit, since, origin = units.partition(" since ")
    return pd.Timestamp(origin) + pd.to_timedelta(values, unit=unit) if since else values


def _netcdf_tables(path: Path, reader: Hdf5Reader, every_snapshot: bool) -> PypsaTables:
    variables = dict(members(reader.file))

    def read(name: str, first_row_only: bool = False) -> np.ndarray:
        return _decoded(reader.values(variables[name], first_row_only))

    def series(name: str) -> pd.DataFrame:
        values = np.atleast_2d(read(name, not every_snapshot))
        return pd.DataFrame(values, columns=read(f"{name}_i").astype(str))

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
        columns, varying = {}, []
        for name in (
            name for name in variables if name.startswith(f"{table}_") and not name.endswith("_i")
        ):
            column = name.removeprefix(f"{table}_")
            if column.startswith("t_"):
                varying.append(column[2:])
            elif column.startswith("pw_"):
                headings = pd.MultiIndex.from_product([read(f"{name}_i"), read(f"{name}_attr_i")])
                curves = pd.DataFrame(read(name).reshape(-1, len(headings)), columns=headings)
                tables.add_curves(table, column[3:], curves)
            else:
                columns[column] = read(name)
        tables.add_static(table, pd.DataFrame(columns, read(f"{table}_i")))
        for column in varying:
            tables.add_series(table, column, partial(series, f"{table}_t_{column}"))
    known = tuple(f"{table}_" for table in (*TABLES, *_OTHER_FILES))
    tables.unknown += [
        (name.removesuffix("_i"), "the file")
        for name in variables
        if name.endswith("_i") and not name.startswith(known)
    ]
    if every_snapshot and "snapshots" in variables:
        clock = {
            name.removeprefix("snapshots_"): _netcdf_times(variables[name], read(name))
            for name in variables
            if name.startswith("snapshots")
        }
        tables.set_clock(_labelled(pd.DataFrame(clock)))
    return tables


def from_netcdf(path: Path, every_snapshot: bool = False) -> PypsaTables:
    check_file(path, MAX_TABLE_BYTES)
    try:
        with Hdf5Reader(path) as reader:
            return _netcdf_tables(path, reader, every_snapshot)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a NetCDF-4 file as PyPSA writes them: {error}") from None


def _csv(path: Path, options: ReadOptions, **settings: Any) -> pd.DataFrame:
    check_file(path, MAX_TABLE_BYTES)
    encoding = find_encoding(InputFile.on_disk(path), options)
    try:
        settings = {"dtype": str, "keep_default_na": False} | settings
        frame = pd.read_csv(path.absolute(), encoding=encoding, index_col=0, **settings)
    except ValueError as error:
        raise InputError(f"{path} is not a readable table: {error}") from None
    if ";" in str(frame.index.name):
        raise InputError(f"{path} must have commas between its cells, as PyPSA writes it")
    return frame


def _csv_series(path: Path, options: ReadOptions, clock: pd.DataFrame | None) -> pd.DataFrame:
    """Without a clock, read the first row alone. Rows are the snapshots' numbers or labels."""
    if clock is None:
        return _csv(path, options, nrows=1).replace("", np.nan)
    header = _csv(path, options, header=None, nrows=1).iloc[0]
    frame = _csv(path, options, dtype=None, keep_default_na=True, float_precision="round_trip")
    labels = frame.index.astype(str)
    numbers = pd.Series(range(len(clock))).astype(str)
    for known in (clock.iloc[:, 0], clock["time"], numbers):
        if not labels.has_duplicates and set(labels) == set(known):
            return frame.set_axis(labels).set_axis(header, axis=1).reindex(known)
    if len(frame) == len(clock) and "period" not in clock:
        times = (
            pd.to_datetime(each, errors="coerce", format="mixed")
            for each in (labels, pd.Index(clock["time"]))
        )
        if not np.equal(*times).all():
            raise InputError(f"{path}: its rows are not those of snapshots.csv")
    return frame.set_axis(header, axis=1)


def from_csv_folder(
    folder: Path, options: ReadOptions, every_snapshot: bool = False
) -> PypsaTables:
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
        clock = _labelled(snapshots) if every_snapshot and snapshots.size else None
        for table in (table for table in TABLES if (folder / f"{table}.csv").exists()):
            tables.add_static(table, _csv(folder / f"{table}.csv", options))
            for path in sorted(folder.glob(f"{table}-*.csv")):
                column = path.stem.removeprefix(f"{table}-")
                if column.endswith("-pw"):
                    curves = _csv(path, options, header=[0, 1]).replace("", np.nan)
                    tables.add_curves(table, column.removesuffix("-pw"), curves)
                else:
                    if every_snapshot and clock is None and matters(table, column):
                        raise InputError(f"{folder} has {path.name}, but no snapshots.csv")
                    tables.add_series(table, column, partial(_csv_series, path, options, clock))
        for path in sorted(folder.glob("*.csv")):
            table = path.stem.partition("-")[0]
            if table not in (*tables.static, *_OTHER_FILES):
                tables.unknown.append((path.name, "the folder"))
        if clock is not None:
            tables.set_clock(clock)
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{folder} is not a CSV folder as PyPSA writes them: {error}") from None
    return tables
