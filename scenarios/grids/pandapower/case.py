"""A pandapower network as a case: what its optimal power flow would clear.

Buses keep their index as id; a branch, link or unit is its table's name and index, such as `line3`.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.errors import InputError, name_some
from ....markets.grid.network import Links
from ....markets.offers import Generators
from ...files.limits import MAX_BUSES, check_count
from ...files.text import ReadOptions
from ...scenario import Case, not_modelled
from ..matpower.case import UNLIMITED_MW
from ..matpower.costs import POLYNOMIAL, offers_from_rows, piecewise_row, polynomial_row
from .elements import PandapowerTables, Row, from_json
from .grid import Grid

_CONSUMERS = ("load", "storage")
_CHANGE_FLOWS = ("tcsc",)
_CHANGE_PRICES = """vsc vsc_stacked vsc_bipolar b2b_vsc asymmetric_load asymmetric_sgen""".split()
_CHANGE_AC_PRICES = ("svc", "ssc", "xward")


def _drawn(net: PandapowerTables, grid: Grid, table: str, row: Row) -> dict[str, float]:
    """Return what a fixed element adds to its bus."""
    scaling = row.get("scaling", 1)
    if table == "shunt":
        if row.get("step_dependency_table"):
            wanted = row["id_characteristic_table"], row["step"]
            steps = net.rows("shunt_characteristic_table").values()
            by_step = {(step["id_characteristic"], step["step"]): step for step in steps}
            row = row | by_step[wanted] | {"step": 1}
        kv = grid.kv(row["bus"])
        scale = row.get("step", 1) * (kv / row.get("vn_kv", kv)) ** 2
        return {"shunt_mw": row.get("p_mw", 0) * scale, "shunt_mvar": -row["q_mvar"] * scale}
    if table in ("ward", "xward"):
        return {
            "load_mw": row["ps_mw"],
            "load_mvar": row["qs_mvar"],
            "shunt_mw": row["pz_mw"],
            "shunt_mvar": -row["qz_mvar"],
        }
    if table == "motor":
        mw = (
            row["pn_mech_mw"]
            * scaling
            * row.get("loading_percent", 100)
            / row.get("efficiency_percent", 100)
        )
        return {"load_mw": mw, "load_mvar": mw * math.tan(math.acos(row["cos_phi"]))}
    sign = scaling if table in _CONSUMERS else -scaling
    return {"load_mw": sign * row["p_mw"], "load_mvar": sign * row.get("q_mvar", 0)}


def _unit(table: str, row: Row) -> Row:
    """Return a dispatched element's limits on what it injects."""
    low, high = row.get("min_p_mw", -UNLIMITED_MW), row.get("max_p_mw", UNLIMITED_MW)
    if table == "gen" and not row.get("controllable", True):
        low = high = row["p_mw"]
    if low > high:
        raise ValueError("min_p_mw is above max_p_mw")
    mw = np.clip([low, high], -UNLIMITED_MW, UNLIMITED_MW)
    mvar = np.array([row.get("min_q_mvar", -np.inf), row.get("max_q_mvar", np.inf)], dtype=float)
    if table in _CONSUMERS:
        mw, mvar = -mw[::-1], -mvar[::-1]
    return {"min_mw": mw[0], "max_mw": mw[1], "min_mvar": mvar[0], "max_mvar": mvar[1]}


def _costs(net: PandapowerTables) -> dict[tuple[str, int], list[float]]:
    """Return MATPOWER's cost rows, in terms of what each element injects.

    A consumer's cost is a function of what it draws, as pandapower's manual says. Its optimiser
    departs from that for quadratic terms and for ranges after the first.
    """
    rows = {}
    for index, cost in net.rows("poly_cost").items():
        with net.reading("poly_cost", index):
            sign = -1 if cost["et"] in _CONSUMERS else 1
            a, b, c = (
                float(cost.get(key, 0)) for key in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
            )
            rows[cost["et"], cost["element"]] = polynomial_row(a, sign * b, c)
    for index, cost in net.rows("pwl_cost").items():
        with net.reading("pwl_cost", index):
            if cost.get("power_type", "p") == "p":
                start, end, price = np.array(cost["points"], dtype=float).reshape(-1, 3).T
                if (start[1:] != end[:-1]).any() or not len(start):
                    raise ValueError("each of its ranges must begin where the last one ends")
                dollars = np.append(start[0] * price[0], (end - start) * price).cumsum()
                sign = -1 if cost["et"] in _CONSUMERS else 1
                rows[cost["et"], cost["element"]] = piecewise_row(
                    sign * np.append(start[0], end), dollars
                )
    return rows


def _place_elements(net: PandapowerTables, grid: Grid) -> tuple[list[Row], list[tuple[str, int]]]:
    """Add the fixed elements to their buses. Return the others as units, and what each one is."""
    units = []
    elements = []
    for table in ("ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward", "xward"):
        for index, row in net.active(table).items():
            with net.reading(table, index):
                position = grid.position(row["bus"])
                if position is None:
                    continue
                bus = grid.bus_rows[position]
                if table not in ("ext_grid", "gen") and not row.get("controllable"):
                    for column, value in _drawn(net, grid, table, row).items():
                        bus[column] += value
                    continue
                units.append({"id": f"{table}{index}", "bus": position, **_unit(table, row)})
                elements.append((table, index))
                bus["is_reference"] |= table == "ext_grid" or bool(row.get("slack"))
                if table in ("ext_grid", "gen") and not row.get("controllable", table == "gen"):
                    bus["min_voltage_pu"] = bus["max_voltage_pu"] = row["vm_pu"]
                elif table == "gen":
                    bus["min_voltage_pu"] = max(bus["min_voltage_pu"], row.get("min_vm_pu", 0))
                    bus["max_voltage_pu"] = min(bus["max_voltage_pu"], row.get("max_vm_pu", 2))
    return units, elements


def _links(
    net: PandapowerTables, grid: Grid, costs: dict[tuple[str, int], list[float]]
) -> tuple[Links, list[str]]:
    """Return the DC lines, and those of them whose cost is not a plain price."""
    rows = []
    unpriced = []
    for index, line in net.active("dcline").items():
        with net.reading("dcline", index):
            start, end = grid.position(line["from_bus"]), grid.position(line["to_bus"])
            if start is None or end is None:
                continue
            model, _, _, _, *terms = costs.get(("dcline", index), polynomial_row(0, 0, 0))
            if model != POLYNOMIAL or terms[0] or terms[2]:
                unpriced.append(f"dcline{index}")
            mw = min(line.get("max_p_mw", UNLIMITED_MW), UNLIMITED_MW)
            # The optimiser loses a share of what arrives, and sends one way only.
            kept = 1 / (1 + line.get("loss_percent", 0) / 100)
            is_forward = line["p_mw"] > 0
            reactive = {
                f"{side}_{limit}_mvar": line.get(f"{limit}_q_{side}_mvar", default)
                for side in ("from", "to")
                for limit, default in (("min", -np.inf), ("max", np.inf))
            }
            rows.append(
                {
                    "id": f"dcline{index}",
                    "from_bus": start,
                    "to_bus": end,
                    "min_mw": line.get("loss_mw", 0) if is_forward else -mw,
                    "max_mw": mw if is_forward else 0.0,
                    "loss_mw": line.get("loss_mw", 0) * kept,
                    "loss_share": 1 - kept,
                    "price": terms[1] if model == POLYNOMIAL else 0.0,
                    **reactive,
                }
            )
    return Links.of(**pd.DataFrame(rows).to_dict("list")) if rows else Links.empty(), unpriced


def _left_out_of_ac(net: PandapowerTables, grid: Grid) -> list[str]:
    loads = net.active("load").values()
    units = (*net.active("gen").values(), *net.active("sgen").values())
    costs = net.rows("poly_cost").values()
    found = {
        **{table: net.active(table) for table in _CHANGE_AC_PRICES},
        "voltage dependence of loads": any(
            value for load in loads for key, value in load.items() if key.startswith("const_")
        ),
        "asymmetric impedances": grid.asymmetric,
        "reactive capability curves": any(unit.get("reactive_capability_curve") for unit in units),
        "reactive power costs": any(
            cost.get("cq1_eur_per_mvar") or cost.get("cq2_eur_per_mvar2") for cost in costs
        )
        or any(cost.get("power_type") == "q" for cost in net.rows("pwl_cost").values()),
    }
    return [what for what, is_there in found.items() if is_there]


def _case(net: PandapowerTables, name: str) -> Case:
    if not net.active("bus"):
        raise InputError(f"{net.source} has no buses")
    check_count(net.source, len(net.entries["bus"]), MAX_BUSES, "buses")
    for table in _CHANGE_FLOWS:
        if rows := net.active(table):
            raise InputError(
                f"{net.source}: {table} {name_some(rows)} would change the flows, and is not "
                "modelled; give it as an impedance"
            )
    grid = Grid(net)
    costs = _costs(net)
    units, elements = _place_elements(net, grid)
    links, unpriced = _links(net, grid, costs)
    generators = (
        Generators.of(**pd.DataFrame(units).to_dict("list")) if units else Generators.empty()
    )
    rows_by_unit = [costs.get(element, polynomial_row(0, 0, 0)) for element in elements]
    offers, cost_problem = offers_from_rows(generators, rows_by_unit, net.source)

    left_out = [table for table in _CHANGE_PRICES if net.active(table)]
    if unpriced:
        left_out.append(f"a cost that is not linear, of {name_some(unpriced)}")
    left_out_of_ac = _left_out_of_ac(net, grid)
    notes = [f"not represented: {what}" for what in left_out]
    if len(getattr(net.entries.get("controller"), "index", ())):
        notes.append("not represented: controller")
    notes += [f"not represented in AC: {what}" for what in left_out_of_ac]
    if grid.has_conductance:
        notes.append("not represented: branch conductance")
    if grid.unlimited:
        notes.append(
            f"without a max_loading_percent, these have no limit: {name_some(grid.unlimited, 4)}"
        )
    return Case(
        name=name,
        network=grid.network(links),
        offers=offers,
        cost_problem=cost_problem
        or not_modelled(net.source, left_out)
        or ("" if costs else f"{net.source} has no costs"),
        notes=tuple(notes),
        ac_problem=not_modelled(net.source, left_out_of_ac),
    )


def read_pandapower(network: Any) -> Case:
    return _case(PandapowerTables("the pandapower network", network), network.name or "pandapower")


def read_pandapower_json(path: Path, options: ReadOptions) -> Case:
    return _case(from_json(path, options), path.stem)
