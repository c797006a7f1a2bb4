"""MATPOWER's tables as a case, from `.m` and `.mat` files or from PYPOWER's dicts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.columns import Bools, Floats, Ints
from ....markets.commitment.unit_rules import UnitRules
from ....markets.errors import InputError
from ....markets.grid.network import Branches, Buses, Links, Network
from ....markets.offers import Generators, Offers
from ...files.limits import MAX_BUSES, check_count
from ...files.text import ReadOptions, read_case_text
from ...scenario import Case, not_modelled
from .costs import free_offers, read_costs
from .mat_files import read_mat_tables
from .matlab import read_script

UNLIMITED_MW = 1e6  # stands in for an infinite real-power limit
_REFERENCE, _ISOLATED = 3, 4
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX "
    "QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    "switch": "F_BUS T_BUS PSW QSW STATE RATING STATUS",  # PowerModels' extension
}
_MAY_BE_INFINITE = ("QM", "PM", "RAT", "MBASE")
# Each of these would change the day-ahead prices. None takes part in an auction.
_UNREPRESENTED = {
    "A": "extra linear constraints",
    "N": "extra costs",
    "if.map": "interface limits (give them as an interfaces table)",
    "reserves.req": "reserve requirements",
    "softlims": "soft limits",
    "dclinecost": "HVDC costs that are not linear",
    "storage": "storage",
    "branchdc": "a DC grid",
    "dcbranch": "a DC grid",
}
_FUELS = {"ng": "gas", "dfo": "oil", "rfo": "oil"}


class _Rows:
    """One table of a case, with columns by MATPOWER's names."""

    def __init__(self, name: str, source: str, values: Any, lines: Ints | None) -> None:
        self._name = name
        self._source = source
        self._lines = lines
        self._columns = _COLUMNS.get(name, "").split()
        try:
            self.values = np.array(values, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"{source}: {name} is not a table of numbers") from None
        if not self.values.size:
            self.values = np.zeros((0, len(self._columns)))
        if self.values.ndim > 2 or self.values.shape[1] < len(self._columns):
            raise InputError(f"{self.place(0)}: {name} needs {len(self._columns)} columns")

    def place(self, row: int) -> str:
        known = self._lines is not None and row < len(self._lines)
        at = f"line {self._lines[row]}" if known else f"{self._name} row {row + 1}"  # type: ignore[index]
        return f"{self._source}, {at}"

    def refuse(self, bad: Bools, column: str, problem: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            value = self.values[row, self._columns.index(column)]
            raise InputError(f"{self.place(row)}, {self._name} {column}: {value:g} {problem}")

    def __getitem__(self, column: str) -> Floats:
        values = self.values[:, self._columns.index(column)]
        bad = np.isnan(values) if column.startswith(_MAY_BE_INFINITE) else ~np.isfinite(values)
        self.refuse(bad, column, "is not a usable number")
        return values

    def buses(self, column: str, numbers: pd.Index) -> Ints:
        found = numbers.get_indexer(self[column])
        self.refuse(found < 0, column, "is not a bus")
        return found

    def ids(self) -> Ints:
        return np.arange(len(self.values)) + 1


def _buses(bus: _Rows, live: Bools) -> Buses:
    number = bus["BUS_I"]
    bus.refuse((number % 1 != 0) | (np.abs(number) > 1e15), "BUS_I", "is not a whole number")
    bus.refuse(pd.Index(number).duplicated(), "BUS_I", "appears twice")
    bus.refuse(bus["VMIN"] > bus["VMAX"], "VMIN", "is above VMAX")
    return Buses.of(
        id=number.astype(np.int64),
        area=[f"{area:.0f}" for area in bus["BUS_AREA"].tolist()],
        load_mw=bus["PD"] * live,
        load_mvar=bus["QD"] * live,
        shunt_mw=bus["GS"] * live,
        shunt_mvar=bus["BS"] * live,
        min_voltage_pu=bus["VMIN"],
        max_voltage_pu=bus["VMAX"],
        is_reference=bus["BUS_TYPE"] == _REFERENCE,
    )


def _branches(branch: _Rows, numbers: pd.Index, live: Bools) -> Branches:
    start, end = branch.buses("F_BUS", numbers), branch.buses("T_BUS", numbers)
    for column in ("RATE_A", "RATE_C", "TAP"):
        branch.refuse(branch[column] < 0, column, "is negative")
    low, high = np.zeros((2, len(start)))
    if branch.values.shape[1] >= 13:
        low, high = branch.values[:, 11:13].T
    unlimited = (low == 0) & (high == 0)
    rating_b = np.where(branch["RATE_B"] > 0, branch["RATE_B"], np.nan)
    return Branches.of(
        id=branch.ids(),
        from_bus=start,
        to_bus=end,
        reactance=branch["BR_X"],
        resistance=branch["BR_R"],
        charging=branch["BR_B"],
        tap=np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
        shift_deg=branch["SHIFT"],
        rating_mw=np.where(branch["RATE_A"] == 0, np.inf, branch["RATE_A"]),
        emergency_mw=np.where(branch["RATE_C"] == 0, rating_b, branch["RATE_C"]),
        rating_b_mw=rating_b,
        min_angle_deg=np.where(~unlimited & (low > -360), low, -np.inf),
        max_angle_deg=np.where(~unlimited & (high < 360), high, np.inf),
        in_service=(branch["BR_STATUS"] > 0) & live[start] & live[end],
    )


def _switches(switch: _Rows, numbers: pd.Index, live: Bools) -> Branches:
    start, end = switch.buses("F_BUS", numbers), switch.buses("T_BUS", numbers)
    return Branches.of(
        id=[f"switch{k}" for k in switch.ids()],
        from_bus=start,
        to_bus=end,
        reactance=0.0,
        rating_mw=np.where(switch["RATING"] > 0, switch["RATING"], np.inf),
        in_service=(switch["STATE"] > 0) & (switch["STATUS"] > 0) & live[start] & live[end],
    )


def _link_prices(links: Links, cost: _Rows) -> Floats | None:
    """Return each link's $/MWh, or None unless every cost is a straight line through zero."""
    if not cost.values.size:
        return links.price
    if len(cost.values) != len(links):
        return None
    as_units = Generators.of(
        id=links.id, bus=0, min_mw=links.min_mw, max_mw=links.max_mw, in_service=links.in_service
    )
    try:
        offers = read_costs(as_units, cost.values, cost.place)
    except InputError:
        return None
    blocks = offers.blocks
    price = blocks.price[np.searchsorted(blocks.generator, np.arange(len(links)))]
    is_straight = not blocks.quadratic.any() and np.allclose(blocks.price, price[blocks.generator])
    return (
        price
        if is_straight and np.allclose(offers.generators.base_cost, price * links.min_mw)
        else None
    )


def _left_out_of_ac(gen: _Rows, cost: _Rows) -> list[str]:
    count = len(gen.values)
    left_out = []
    if len(cost.values) == 2 * count and np.nan_to_num(cost.values[count:, 4:]).any():
        left_out.append("reactive power costs")
    if gen.values.shape[1] >= 16 and (gen.values[:, 10] != gen.values[:, 11]).any():  # PC1, PC2
        left_out.append("generators' PQ capability curves")
    return left_out


def _links(line: _Rows, numbers: pd.Index, live: Bools) -> Links:
    start, end = line.buses("F_BUS", numbers), line.buses("T_BUS", numbers)
    line.refuse(line["PMIN"] > line["PMAX"], "PMIN", "is above PMAX")
    return Links.of(
        id=[f"dc{k}" for k in line.ids()],
        from_bus=start,
        to_bus=end,
        min_mw=line["PMIN"].clip(-UNLIMITED_MW),
        max_mw=line["PMAX"].clip(max=UNLIMITED_MW),
        loss_mw=line["LOSS0"],
        loss_share=line["LOSS1"],
        from_min_mvar=line["QMINF"],
        from_max_mvar=line["QMAXF"],
        to_min_mvar=line["QMINT"],
        to_max_mvar=line["QMAXT"],
        in_service=(line["BR_STATUS"] > 0) & live[start] & live[end],
    )


def _generators(gen: _Rows, numbers: pd.Index, live: Bools, fuels: Any) -> Generators:
    bus = gen.buses("GEN_BUS", numbers)
    in_service = (gen["GEN_STATUS"] > 0) & live[bus]
    gen.refuse(in_service & (gen["PMIN"] > gen["PMAX"]), "PMIN", "is above PMAX")
    high = gen["PMAX"].clip(-UNLIMITED_MW, UNLIMITED_MW)
    has_fuels = isinstance(fuels, list) and len(fuels) == len(bus)
    return Generators.of(
        id=gen.ids(),
        bus=bus,
        max_mw=high,
        min_mw=gen["PMIN"].clip(-UNLIMITED_MW, high),
        min_mvar=gen["QMIN"],
        max_mvar=gen["QMAX"],
        fuel=[_FUELS.get(str(fuel).lower(), str(fuel).lower()) for fuel in fuels]
        if has_fuels
        else "",
        in_service=in_service,
    )


def _offers(generators: Generators, cost: _Rows, source: str) -> tuple[Offers, str]:
    count = len(cost.values)
    try:
        if count not in (len(generators), 2 * len(generators)):
            raise InputError(f"{source} has {count} cost rows for {len(generators)} generators")
        return read_costs(generators, cost.values, cost.place), ""
    except InputError as problem:
        return free_offers(generators), str(problem)


def _unit_rules(gen: _Rows, cost: _Rows) -> UnitRules:
    """A ramp of 0 is not given. Of those that are, the one over the longest time holds."""
    count = len(gen.values)
    ramps = np.zeros((count, 3))
    given = np.nan_to_num(gen.values[:, 16:19], posinf=0)  # RAMP_AGC, RAMP_10 and RAMP_30
    ramps[:, : given.shape[1]] = given
    hourly = np.full(count, np.inf)
    for mw, times_an_hour in zip(ramps.T, (60, 6, 2), strict=True):
        hourly = np.where(mw != 0, mw * times_an_hour, hourly)
    switching = np.zeros((count, 2))
    if len(cost.values) >= count and cost.values.shape[1] > 3:
        switching = np.nan_to_num(cost.values[:count, 1:3])  # STARTUP and SHUTDOWN
    return UnitRules.of(
        id=gen.ids(),
        start_cost=switching[:, 0],
        stop_cost=switching[:, 1],
        ramp_up_mw=hourly,
        ramp_down_mw=hourly,
        reserve_mw=np.where(ramps[:, 1] != 0, ramps[:, 1], np.nan),
    )


def _is_filled(table: Any) -> bool:
    return bool(len(table) if isinstance(table, list) else np.prod(np.shape(table)))


def case_from_tables(
    source: str, tables: Mapping[str, Any], lines: Mapping[str, Ints] | None = None
) -> Case:
    """Build a case from MATPOWER's tables. `lines` gives each row's line in the file."""
    for name in ("baseMVA", "bus", "branch"):
        if name not in tables:
            raise InputError(f"{source} is not a MATPOWER case: it has no {name}")
    base, bus, gen, branch, switch, dcline, cost, link_cost = (
        _Rows(name, source, tables.get(name, []), (lines or {}).get(name))
        for name in ("baseMVA", "bus", "gen", "branch", "switch", "dcline", "gencost", "dclinecost")
    )
    if base.values.size != 1 or not 0 < base.values.item() < np.inf:
        raise InputError(f"{source}: baseMVA must be one positive number")
    if not len(bus.values):
        raise InputError(f"{source} has no buses")
    check_count(source, len(bus.values), MAX_BUSES, "buses")
    live = bus["BUS_TYPE"] != _ISOLATED
    buses = _buses(bus, live)
    numbers = pd.Index(bus["BUS_I"])
    branches = Branches.concat([_branches(branch, numbers, live), _switches(switch, numbers, live)])
    links = _links(dcline, numbers, live)
    link_prices = _link_prices(links, link_cost)
    if link_prices is not None:
        links = links.changed(price=link_prices)
    network = Network(buses, branches, links, base_mva=base.values.item())
    generators = _generators(gen, numbers, live, tables.get("genfuel"))
    offers, cost_problem = _offers(generators, cost, source)

    filled = [name for name, table in tables.items() if _is_filled(table)]
    present = {*filled, *(name.partition(".")[0] for name in filled)}
    if link_prices is not None:
        present.discard("dclinecost")
    left_out = list(dict.fromkeys(what for key, what in _UNREPRESENTED.items() if key in present))
    left_out_of_ac = _left_out_of_ac(gen, cost)
    notes = [f"not represented: {what}" for what in (*left_out, *left_out_of_ac)]
    if not live.all():
        notes.append(f"{(~live).sum()} isolated buses (type 4) keep no load, unit or branch")
    return Case(
        name=Path(source).stem,
        network=network,
        offers=offers,
        cost_problem=cost_problem or not_modelled(source, left_out),
        notes=tuple(notes),
        ac_problem=not_modelled(source, left_out_of_ac),
        unit_rules=_unit_rules(gen, cost),
    )


def read_matpower(path: Path, options: ReadOptions) -> Case:
    script = read_script(str(path), read_case_text(path, options))
    return case_from_tables(str(path), script.values, script.lines)


def read_mat(path: Path, options: ReadOptions) -> Case:
    return case_from_tables(str(path), read_mat_tables(path))
