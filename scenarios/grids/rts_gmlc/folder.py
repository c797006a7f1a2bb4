"""Folders in the layout of RTS-GMLC: SourceData/*.csv, with pointers to day-ahead series.

A thermal unit offers blocks from 0 up to each `Output_pct_k` of `PMax MW`, at its incremental
heat rate times the fuel price, plus VOM. Wind, solar and hydro offer their series at $0.
"""

from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
from scipy import sparse

from ....markets.columns import Floats
from ....markets.errors import InputError, name_some
from ....markets.grid.network import Branches, Buses, Links, Network
from ....markets.offers import Blocks, Generators, Offers
from ...scenario import Case, OutageRates, Profile, Scenario, area_shares
from ...tables.layout import Layout
from ...tables.limits import MAX_BUSES, MAX_HOURS, check_count
from ...tables.table import Table, read_table
from ...tables.text import ReadOptions

# The data has no clock changes. The grid is drawn over Arizona, which has none either.
TIMEZONE = "Etc/GMT+7"
HOURS_A_YEAR = 8760
VOLTAGE_BAND_PU = 0.95, 1.05  # as in the data set's own MATPOWER case
_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_FREE = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
_STEPS = range(1, 5)
_FILES = {
    "bus": ("Bus ID,MW Load,Area", "Bus Type,MVAR Load,MW Shunt G,MVAR Shunt B,lat,lng"),
    "branch": (
        "UID,From Bus,To Bus,X,Cont Rating",
        "R,B,STE Rating,Perm OutRate,Duration,Tr Ratio",
    ),
    "dc_branch": ("UID,From Bus,To Bus,MW Load", "Line FOR Perm,MTTR Line Hours"),
    "gen": (
        "GEN UID,Bus ID,Unit Type,PMax MW,Fuel Price $/MMBTU,Output_pct_1,HR_incr_1",
        "Fuel,QMax MVAR,QMin MVAR,MTTF Hr,MTTR Hr,Scheduled Maint Weeks,VOM,"
        + ",".join(f"Output_pct_{k},HR_incr_{k}" for k in _STEPS[1:]),
    ),
    "timeseries_pointers": ("Simulation,Category,Object,Parameter,Data File", "Scaling Factor"),
}
_NUMBERS = ("MW Load", "lat", "X", "R", "PMax MW", "Output_pct_1", "Fuel Price $/MMBTU")
_SERIES = Layout(
    "a day-ahead series", dict.fromkeys(("Year", "Month", "Day", "Period"), ""), others="series"
)


def _find(folder: Path, relative: str) -> Path:
    """Follow a relative path whatever its letter case: upstream says HYDRO/ for Hydro/."""
    for part in PureWindowsPath(relative).parts:
        if not (folder / part).exists() and folder.is_dir():
            part = next((p.name for p in folder.iterdir() if p.name.lower() == part.lower()), part)
        folder = folder / part
    return folder


class RtsFolder:
    def __init__(self, folder: Path, options: ReadOptions) -> None:
        choices = [_find(folder, place) for place in ("SourceData", "RTS_Data/SourceData", ".")]
        source = next((path for path in choices if _find(path, "bus.csv").is_file()), None)
        if source is None:
            raise InputError(f"{folder} is not an RTS-GMLC folder: it has no SourceData/bus.csv")
        self._name = folder.name
        self._source = source
        self._options = options
        self._bus, self._branch, self._gen = map(self._table, ("bus", "branch", "gen"))
        check_count(self._bus.path, len(self._bus), MAX_BUSES, "buses")
        has_links = _find(source, "dc_branch.csv").exists()
        self._link = self._table("dc_branch") if has_links else None
        self._bus_ids = pd.Index(self._bus.ids("Bus ID"))
        self._type = np.char.upper(self._gen.text("Unit Type").astype(str))

    def _table(self, name: str) -> Table:
        required, optional = (dict.fromkeys(names.split(","), "") for names in _FILES[name])
        layout = Layout(f"{name}.csv", required, optional, _NUMBERS, "ignore")
        return read_table(_find(self._source, f"{name}.csv"), layout, self._options)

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
            area=bus.text("Area"),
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
        emergency = branch.amounts("STE Rating", 0)
        branches = Branches.of(
            **self._ends(branch),
            reactance=branch.numbers("X"),
            resistance=branch.numbers("R", 0),
            charging=branch.numbers("B", 0),
            tap=np.where(tap > 0, tap, 1),
            rating_mw=np.where(rating > 0, rating, np.inf),
            emergency_mw=np.where(emergency > 0, emergency, np.nan),
        )
        if self._link is None:
            return Network(buses, branches)
        mw = self._link.amounts("MW Load")
        return Network(buses, branches, Links.of(**self._ends(self._link), min_mw=-mw, max_mw=mw))

    def _offers(self) -> Offers:
        gen = self._gen
        is_thermal = np.isin(self._type, _THERMAL)
        capacity = gen.amounts("PMax MW") * (is_thermal | np.isin(self._type, _FREE))
        share, rate = (
            np.column_stack([gen.numbers(f"{name}_{k}", np.nan, "NA") for k in _STEPS])
            for name in ("Output_pct", "HR_incr")
        )
        fuel_price = gen.numbers("Fuel Price $/MMBTU", 0, "NA")
        vom = gen.numbers("VOM", 0, "NA")
        price = rate * fuel_price[:, None] / 1000 + vom[:, None]
        share[~is_thermal] = [1, np.nan, np.nan, np.nan]
        price[~is_thermal] = 0
        used = np.logical_and.accumulate(~np.isnan(share + price), axis=1)
        gen.refuse(~used[:, 0], "HR_incr_1", "leaves a thermal unit without an offer")
        end = share * capacity[:, None]
        width = np.diff(end, prepend=0, axis=1)
        gen.refuse((used & (width < 0)).sum(axis=1) > 0, "Output_pct_1", "starts shares that fall")
        fuels = [fuel.lower() for fuel in gen.text("Fuel", "")]
        generators = Generators.of(
            id=gen.ids("GEN UID"),
            bus=gen.lookup("Bus ID", self._bus_ids, "a bus"),
            max_mw=np.where(used, end, 0).max(axis=1, initial=0),
            min_mvar=gen.numbers("QMin MVAR", 0, "NA"),
            max_mvar=gen.numbers("QMax MVAR", 0, "NA"),
            fuel=["gas" if fuel == "ng" else fuel for fuel in fuels],
        )
        blocks = Blocks.of(
            generator=np.nonzero(used)[0],
            start_mw=(end - width)[used],
            width_mw=width[used],
            price=price[used],
        )
        return Offers(generators, blocks)

    def case(self) -> Case:
        idle = sorted(set(self._type.tolist()) - {*_THERMAL, *_FREE})
        notes = (f"units of type {name_some(idle)} make no energy",) if idle else ()
        return Case(self._name, self._network(), self._offers(), notes=notes)

    def _outage_rates(self) -> OutageRates:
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
        parts = [
            from_frequency("branch", self._branch, "Perm OutRate", "Duration"),
            rates("generator", up, down, 168 * weeks),
        ]
        if self._link is not None:
            parts.append(from_frequency("link", self._link, "Line FOR Perm", "MTTR Line Hours"))
        return OutageRates.concat(parts)

    def _series_file(self, relative: str) -> tuple[pd.DatetimeIndex, Table]:
        table = read_table(_find(self._source, relative), _SERIES, self._options)
        check_count(table.path, len(table), MAX_HOURS, "hours")
        parts = {name.lower(): table.numbers(name) for name in ("Year", "Month", "Day")}
        days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts), errors="coerce"))
        table.refuse(days.isna(), "Day", "is not part of a date")
        times = days + pd.to_timedelta(table.numbers("Period").clip(-99, 99) - 1, unit="h")
        gaps = np.append(False, np.diff(times) != np.timedelta64(1, "h"))[: len(table)]
        table.refuse(gaps, "Period", "is not the hour after the row above")
        return times.tz_localize(TIMEZONE).tz_convert("UTC"), table

    def scenario(self) -> Scenario:
        case = self.case()
        pointers = self._table("timeseries_pointers")
        pointers = pointers.where(pointers.text("Simulation") == "DAY_AHEAD")
        units = case.offers.generators
        parameter = pointers.text("Parameter")
        to_load = pointers.where(parameter == "MW Load")
        to_units = pointers.where(parameter == "PMax MW")
        names = {*to_load.text("Data File"), *to_units.text("Data File")}
        files = {name: self._series_file(name) for name in sorted(names)}
        if not len(to_load):
            raise InputError(f"{pointers.path} points to no day-ahead load")
        times = files[to_load.text("Data File")[0]][0]
        for file_times, table in files.values():
            if not len(table) or not file_times.equals(times):
                raise InputError(f"{table.path} does not cover the same hours as the load")

        def series(part: Table) -> Floats:
            pairs = list(zip(part.text("Data File"), part.ids("Object"), strict=True))
            absent = np.array([name not in files[file][1] for file, name in pairs], dtype=bool)
            part.refuse(absent, "Object", "is not a column of its data file")
            columns = [files[file][1].amounts(name) for file, name in pairs]
            return np.array(columns).reshape(-1, len(times)).T.copy()

        buses = case.network.buses
        areas = pd.Index(np.unique(buses.area))
        shares = area_shares(buses, areas[to_load.lookup("Object", areas, "an area")])
        unit = to_units.lookup("Object", pd.Index(units.id), "a generator")
        picks = sparse.eye_array(len(units), format="csr")[unit]
        return Scenario(
            case,
            times,
            TIMEZONE,
            Profile.replacing(buses.load_mw, series(to_load), shares),
            Profile.replacing(units.max_mw, series(to_units), picks),
            self._outage_rates(),
        )
