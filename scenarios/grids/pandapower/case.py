"""pandapower networks, through pandapower's own conversion of taps, switches and costs.

Buses keep their index as id; a branch or unit is its table's name and index, such as `line3`.
A bus that a closed switch merges into another remains as a pricing point.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ....markets.errors import InputError, name_some
from ....markets.grid.network import Hubs
from ...scenario import Case
from ..matpower.case import case_from_tables

_UNREPRESENTED = (
    "tcsc",
    "svc",
    "ssc",
    "vsc",
    "line_dc",
    "asymmetric_load",
    "asymmetric_sgen",
    "controller",
)
_EXTRA_COLUMNS = {
    "branch conductance": {"branch_g"},
    "asymmetric impedances": {f"branch_{part}_asym" for part in "rxgb"},
}


def _branch_ids(net: Any, is_kept: Any) -> list[str]:
    ids = [f"branch{k}" for k in range(len(is_kept))]
    for table, (first, end) in net._pd2ppc_lookups["branch"].items():
        index = net[table].index
        if end - first == len(index):
            ids[first:end] = [f"{table}{k}" for k in index]
        elif table == "trafo3w":
            ids[first:end] = [f"trafo3w{k}-{side}" for side in ("hv", "mv", "lv") for k in index]
    return np.array(ids)[is_kept].tolist()


def _unit_ids(net: Any, count: int) -> list[str]:
    ids = [f"unit{k}" for k in range(count)]
    for table in ("ext_grid", "gen", "sgen_controllable", "load_controllable"):
        for index, position in enumerate(net._pd2ppc_lookups.get(table, ())):
            if 0 <= position < count:
                ids[position] = f"{table.removesuffix('_controllable')}{index}"
    return ids


def read_pandapower(network: Any) -> Case:
    from pandapower.converter.pypower.to_ppc import to_ppc

    net = copy.deepcopy(network)
    has_costs = bool(len(net.poly_cost) + len(net.pwl_cost))
    notes = [f"not represented: {name}" for name in _UNREPRESENTED if len(net.get(name, ()))]
    if net.load.filter(regex="^const_[zi]_").any(axis=None):
        notes.append("not represented: voltage dependence of loads")
    if len(net.dcline):
        notes.append(f"not represented: dcline {name_some(net.dcline.index)}")
        net.dcline = net.dcline.iloc[:0]
    for table in (net.line, net.trafo, net.trafo3w):
        table["max_loading_percent"] = table.get("max_loading_percent", 100.0)
    try:
        ppc = to_ppc(net, init="flat", mode="opf" if has_costs else "pf", check_connectivity=False)
    except Exception as error:
        raise InputError(f"pandapower cannot convert this network: {error}") from None
    notes += [
        f"not represented: {what}" for what, keys in _EXTRA_COLUMNS.items() if keys & set(ppc)
    ]
    ppc["branch"] = branch = np.real(ppc["branch"]).copy()
    branch[:, 5] = np.nan_to_num(branch[:, 5])
    branch[:, 6:8] = 0  # pandapower fills ratings B and C with placeholders
    ppc["gen"] = np.nan_to_num(ppc["gen"][:, :10])
    tables = {name: ppc[name] for name in ("baseMVA", "bus", "gen", "branch")}
    if has_costs:
        tables["gencost"] = ppc["gencost"]
    case = case_from_tables("the pandapower network", tables)
    bus_ids: dict[int, str] = {}
    merged = {}
    for index in net.bus.index[net.bus.in_service]:
        position = int(net._pd2ppc_lookups["bus"][index])
        if position in bus_ids:
            merged[str(index)] = position
        bus_ids.setdefault(position, str(index))
    case = case.relabelled(
        [bus_ids.get(k, f"inner{k}") for k in range(len(ppc["bus"]))],
        _branch_ids(net, ppc["internal"]["branch_is"]),
        _unit_ids(net, len(ppc["gen"])),
    )
    grid = replace(case.network, hubs=Hubs.of(hub=list(merged), bus=list(merged.values())))
    return replace(case, name=net.name or "pandapower", network=grid, notes=(*case.notes, *notes))
