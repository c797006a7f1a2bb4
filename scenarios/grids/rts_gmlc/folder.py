"""Folders in the layout of RTS-GMLC: SourceData/*.csv, with pointers to day-ahead series.

A thermal unit offers blocks from 0 up to each `Output_pct_k` of `PMax MW`, at its incremental
heat rate times the fuel price, plus VOM. Wind, solar and hydro offer their series at their VOM.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....markets.columns import Bools, Floats
from ....markets.errors import InputError, name_some
from ....markets.grid.network import Branches, Buses, Links, Network
from ....markets.offers import Blocks, Generators, Offers
from ...files.limits import MAX_BUSES, check_count
from ...files.text import ReadOptions
from ...scenario import Case, OutageRates, Scenario
from ...tables.table import Table, read_table
from .columns import STEPS, TABLES, layout, unknown_columns
from .real_time_series import with_real_time_series
from .series import DayAheadSeries
from .series_files import TIMEZONE, data_files, find_path
from .unit_rules import read_initial_status, unit_rules

HOURS_A_YEAR = 8760
VOLTAGE_BAND_PU = 0.95, 1.05  # as in the data set's own MATPOWER case
_FREE = ("WIND", "PV", "RTPV", "HYDRO", "ROR", "WT", "WS", "PVE", "HY", "HA")
_IDLE = ("SYNC_COND", "STORAGE", "CSP", "BA", "PS")  # Prescient leaves these out too
_FUELS = {
    "ng": "gas",
    "natural_gas": "gas",
    "g": "gas",
    "c": "coal",
    "o": "oil",
    "n": "nuclear",
    "w": "wind",
    "s": "solar",
    "h": "hydro",
}


class RtsFolder:
    def __init__(self, folder: Path, options: ReadOptions) -> None:
        choices = [find_path(folder, place) for place in ("SourceData", "RTS_Data/SourceData", ".")]
        has_pointers = any(folder.glob("timeseries_pointers*"))
        if has_pointers:  # Sienna keeps several sets below its tables
            choices += folder.resolve().parents[:2]
        source = next((path for path in choices if find_path(path, "bus.csv").is_file()), None)
        if source is None:
            raise InputError(f"{folder} has neither RTS-GMLC's bus.csv nor PyPSA's buses.csv")
        self._name = folder.name
        self._source = source
        self._series_folder = folder if has_pointers else source
        self._options = options
        self._notes: list[str] = []
        self._bus, self._branch, self._gen = map(self._table, ("bus", "branch", "gen"))
        check_count(self._bus.path, len(self._bus), MAX_BUSES, "buses")
        self._link = self._optional("dc_branch")
        self._bus_ids = pd.Index(self._bus.ids("Bus ID"))
        self._type = np.char.upper(self._gen.text("Unit Type").astype(str))

    def _table(self, name: str) -> Table:
        table = read_table(find_path(self._source, f"{name}.csv"), layout(name), self._options)
        self._notes += unknown_columns(name, table)
        return table

    def _optional(self, name: str) -> Table | None:
        return self._table(name) if find_path(self._source, f"{name}.csv").exists() else None

    def _ends(self, table: Table) -> dict[str, object]:
        return {
            "id": table.ids("UID"),
            "from_bus": table.lookup("From Bus", self._bus_ids, "a bus"),
            "to_bus": table.lookup("To Bus", self._bus_ids, "a bus"),
        }

    def _network(self) -> Network:
        bus = self._bus
        branch = self._branch
        buses = Buses.of(
            id=self._bus_ids,
            area=bus.text("Area", "1"),
            load_mw=bus.numbers("MW Load"),
            load_mvar=bus.numbers("MVAR Load", 0),
            shunt_mw=bus.numbers("MW Shunt G", 0),
            shunt_mvar=bus.numbers("MVAR Shunt B", 0),
            min_voltage_pu=VOLTAGE_BAND_PU[0],
            max_voltage_pu=VOLTAGE_BAND_PU[1],
            is_reference=[kind.lower() == "ref" for kind in bus.text("Bus Type", "")],
            longitude=bus.numbers("lng", np.nan),
            latitude=bus.numbers("lat", np.nan),
        )
        tap = branch.amounts("Tr Ratio", 0)
        rating = branch.amounts("Cont Rating")
        short_term, long_term = (branch.amounts(f"{term} Rating", 0) for term in ("STE", "LTE"))
        rating_b = np.where(long_term > 0, long_term, np.nan)
        branches = Branches.of(
            **self._ends(branch),
            reactance=branch.numbers("X"),
            resistance=branch.numbers("R", 0),
            charging=branch.numbers("B", 0),
            tap=np.where(tap > 0, tap, 1),
            rating_mw=np.where(rating > 0, rating, np.inf),
            emergency_mw=np.where(short_term > 0, short_term, rating_b),
            rating_b_mw=rating_b,
        )
        if self._link is None:
            return Network(buses, branches)
        mw = self._link.amounts("MW Load")
        return Network(buses, branches, Links.of(**self._ends(self._link), min_mw=-mw, max_mw=mw))

    def _offers(self) -> Offers:
        gen = self._gen
        is_thermal = ~np.isin(self._type, (*_FREE, *_IDLE))
        capacity = gen.numbers("PMax MW", np.nan, "NA")  # a unit with a series needs none
        gen.refuse(
            is_thermal & np.isnan(capacity), "PMax MW", "leaves a thermal unit without a size"
        )
        gen.refuse(capacity < 0, "PMax MW", "is negative")
        capacity = np.where(np.isin(self._type, _IDLE), 0, np.nan_to_num(capacity))
        share, rate = (
            np.column_stack([gen.numbers(f"{name}_{k}", np.nan, "NA") for k in STEPS])
            for name in ("Output_pct", "HR_incr")
        )
        is_flat = np.isnan(share[:, 0] + rate[:, 0])  # one point: its mean heat rate holds for all
        share[is_flat, 0] = 1
        rate[is_flat, 0] = gen.numbers("HR_avg_0", np.nan, "NA")[is_flat]
        fuel_price = gen.numbers("Fuel Price $/MMBTU", 0, "NA")
        vom = gen.numbers("VOM", 0, "NA")
        price = rate * fuel_price[:, None] / 1000 + vom[:, None]
        share[~is_thermal] = [1, *[np.nan] * (len(STEPS) - 1)]
        price[~is_thermal] = (vom * np.isin(self._type, _FREE))[~is_thermal, None]
        used = np.logical_and.accumulate(~np.isnan(share + price), axis=1)
        gen.refuse(~used[:, 0], "GEN UID", "is a thermal unit without a heat rate, HR_incr_1")
        end = share * capacity[:, None]
        width = np.diff(end, prepend=0, axis=1)
        gen.refuse((used & (width < 0)).sum(axis=1) > 0, "GEN UID", "has an Output_pct that falls")
        fuels = [fuel.lower() for fuel in gen.text("Fuel", "")]
        generators = Generators.of(
            id=gen.ids("GEN UID"),
            bus=gen.lookup("Bus ID", self._bus_ids, "a bus"),
            max_mw=np.where(used, end, 0).max(axis=1, initial=0),
            min_mvar=gen.numbers("QMin MVAR", 0, "NA"),
            max_mvar=gen.numbers("QMax MVAR", 0, "NA"),
            fuel=[_FUELS.get(fuel, fuel) for fuel in fuels],
            fuel_price=np.where(is_thermal & (fuel_price > 0), fuel_price, np.nan),
            non_fuel_price=vom * is_thermal,
        )
        blocks = Blocks.of(
            generator=np.nonzero(used)[0],
            start_mw=(end - width)[used],
            width_mw=width[used],
            price=price[used],
        )
        return Offers(generators, blocks)

    def _unused_figures(self) -> Iterator[str]:
        gen = self._gen
        is_free = np.isin(self._type, _FREE)
        burns = gen.numbers("Fuel Price $/MMBTU", 0, "NA") * gen.numbers("HR_avg_0", 0, "NA") > 0
        for what, is_set in (
            ("fuel cost", burns),
            ("PMin MW", gen.numbers("PMin MW", 0, "NA") > 0),
        ):
            if len(names := gen.text("GEN UID")[is_free & is_set]):
                yield f"not represented: {what} of wind, solar or hydro unit {name_some(names, 3)}"

    def _idle_notes(self, is_idle: Bools) -> Iterator[str]:
        if types := sorted(set(self._type[is_idle].tolist())):
            yield f"units of type {name_some(types)} offer no energy"

    def _reserve_notes(self) -> Iterator[str]:
        if (reserves := self._optional("reserves")) and len(reserves):
            products = zip(
                reserves.text("Reserve Product"),
                reserves.text("Requirement", "?"),
                strict=True,
            )
            listed = name_some([f"{name} ({mw} MW)" for name, mw in products], 8)
            yield (
                f"not represented: {listed} of reserves.csv; each area holds dam.reserve_share of "
                "its load as spinning reserve"
            )

    def case(self) -> Case:
        is_thermal = ~np.isin(self._type, (*_FREE, *_IDLE))
        storage = self._optional("storage") if "STORAGE" in self._type else None
        rules = unit_rules(self._gen, storage, self._type, is_thermal)
        if (path := find_path(self._source, "initial_status.csv")).exists():
            rules = read_initial_status(path, rules, self._options)
        is_idle = np.isin(self._type, _IDLE)
        hourly_notes = [f"{note} by the hour" for note in self._idle_notes(is_idle)]
        commitment_notes = [*self._idle_notes(is_idle & ~rules.is_store), *self._reserve_notes()]
        return Case(
            self._name,
            self._network(),
            self._offers(),
            notes=tuple(dict.fromkeys([*hourly_notes, *self._unused_figures(), *self._notes])),
            unit_rules=rules,
            hourly_notes=tuple(hourly_notes),
            commitment_notes=tuple(commitment_notes),
        )

    def _period_seconds(self) -> dict[str, float]:
        """Return the length of a `Period` in each market, as far as the folder says."""
        if not (table := self._optional("simulation_objects")):
            return {}
        row = table.where(table.text("Simulation_Parameters", "") == "Period_Resolution")
        markets = ("DAY_AHEAD", "REAL_TIME") if len(row) else ()
        for market in markets:
            row.refuse(row.numbers(market, 1) < 1, market, "is not a length in seconds")
        return {market: row.amounts(market, 0)[0] for market in markets}

    def outage_rates(self) -> OutageRates:
        def rates(element: str, up: Floats, down: Floats, maintenance: object = 0) -> OutageRates:
            return OutageRates.of(
                element=[element] * len(up),
                position=np.arange(len(up)),
                mean_up_hours=np.where((up > 0) & (down > 0), up, np.inf),
                mean_down_hours=down,
                maintenance_hours=maintenance,
            )

        def from_frequency(element: str, table: Table, per_year: str, hours: str) -> OutageRates:
            count = table.amounts(per_year, 0)
            down = table.amounts(hours, 0)
            cycle = np.divide(HOURS_A_YEAR, count, np.zeros(len(count)), where=count > 0)
            return rates(element, cycle - down, down)

        up, down, weeks = (
            self._gen.amounts(name, 0) for name in ("MTTF Hr", "MTTR Hr", "Scheduled Maint Weeks")
        )
        out_share = self._gen.numbers("FOR", 0, "NA").clip(0, 0.999)
        up = np.where((up > 0) | (out_share == 0), up, down * (1 / out_share.clip(1e-9) - 1))
        parts = [
            from_frequency("branch", self._branch, "Perm OutRate", "Duration"),
            rates("generator", up, down, 168 * weeks),
        ]
        if self._link is not None:
            parts.append(from_frequency("link", self._link, "Line FOR Perm", "MTTR Line Hours"))
        return OutageRates.concat(parts)

    def files(self, with_real_time: bool) -> list[Path]:
        """Return every file that `scenario` may read."""
        tables = (find_path(self._source, f"{name}.csv") for name in (*TABLES, "initial_status"))
        return [
            path
            for path in (*tables, *data_files(self._series_folder, self._options, with_real_time))
            if path.is_file()
        ]

    def scenario(self, with_real_time: bool = False, removes_bias: bool = False) -> Scenario:
        case = self.case()
        buses = self._bus
        groups = {"zone": buses.text("Zone", ""), "name": buses.text("Bus Name", "")}
        series = DayAheadSeries(
            self._series_folder, case, groups, self._period_seconds(), self._options
        )
        notes = [*case.notes, *self._notes, *series.notes]
        read = {path.resolve() for path in self.files(with_real_time=True)}
        beside = (path for path in sorted(self._source.glob("*.csv")) if path.resolve() not in read)
        if unread := [path.name for path in beside if "timeseries_pointers" not in path.name]:
            notes.append(f"not part of RTS-GMLC's layout, and left out: {name_some(unread, 20)}")
        case = replace(case, notes=tuple(dict.fromkeys(notes)))
        load, availability = series.load, series.availability
        if with_real_time:
            load, availability = with_real_time_series(series, removes_bias)
        return Scenario(case, series.times, TIMEZONE, load, availability, self.outage_rates())
