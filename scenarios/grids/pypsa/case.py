"""PyPSA network objects. PyPSA itself is never imported: the object brings what is needed."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ....markets.columns import Floats, Ints, add_up
from ....markets.errors import name_some
from ....markets.grid.network import Branches, Buses, Links, Network
from ....markets.offers import Generators, Offers
from ...scenario import Case
from ..matpower.costs import free_offers
from ..matpower.case import UNLIMITED_MW

_BASE_MVA = 100.0  # PyPSA's per-unit values are on 1 MVA
_UNITS = ("generators", "links")
_BRANCHES = ("lines", "transformers")
# Settings without a counterpart here: their tables, and the values at which they do nothing.
_UNREAD: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "commitment of": (_UNITS, {"committable": False}),
    "maintenance of": (_UNITS, {"maintainable": False}),
    "fixed dispatch of": (_UNITS, {"p_set": np.nan}),
    "energy limits of": (_UNITS, {"e_sum_min": -np.inf, "e_sum_max": np.inf}),
    "ramp limits of": (_UNITS, {"ramp_limit_up": np.nan, "ramp_limit_down": np.nan}),
    "generators whose sign is not 1": (("generators",), {"sign": 1}),
    "costs of links": (("links",), {"marginal_cost": 0, "marginal_cost_quadratic": 0}),
    "delay of links": (("links",), {"delay": 0}),
    "tap side 1 of": (_BRANCHES, {"tap_side": 0}),
    "optimised phase shift of": (_BRANCHES, {"phase_shift_min": 0, "phase_shift_max": 0}),
    "angle limits of": (_BRANCHES, {"v_ang_min": -np.inf, "v_ang_max": np.inf}),
    "conductance of": (_BRANCHES, {"g": 0}),
    "expansion of": (_UNITS + _BRANCHES, {"p_nom_extendable": False, "s_nom_extendable": False}),
}


def _first_snapshot(n: Any, component: str, attribute: str) -> Floats:
    return n.get_switchable_as_dense(component, attribute).iloc[0].to_numpy(float)


def _capacity(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float).clip(max=UNLIMITED_MW)


def _buses(n: Any) -> Buses:
    def total(table: pd.DataFrame, values: Any) -> Floats:
        at = n.buses.index.get_indexer(table.bus)
        return add_up(at, np.nan_to_num(values) * table.active, len(n.buses))

    loads = n.loads
    shunts = n.shunt_impedances
    has_band = np.isfinite(n.buses.v_mag_pu_max)
    return Buses.of(
        id=n.buses.index.astype(str),
        load_mw=total(loads, -loads.sign * _first_snapshot(n, "Load", "p_set")),
        load_mvar=total(loads, -loads.sign * _first_snapshot(n, "Load", "q_set")),
        shunt_mw=total(shunts, shunts.g_pu),
        shunt_mvar=total(shunts, shunts.b_pu),
        min_voltage_pu=np.where(has_band, n.buses.v_mag_pu_min, 0.9),
        max_voltage_pu=np.where(has_band, n.buses.v_mag_pu_max, 1.1),
        longitude=n.buses.x,
        latitude=n.buses.y,
    )


def _ends(n: Any, table: pd.DataFrame) -> dict[str, Ints]:
    index = n.buses.index
    return {"from_bus": index.get_indexer(table.bus0), "to_bus": index.get_indexer(table.bus1)}


def _branches(n: Any, component: str, table: pd.DataFrame, prefix: str) -> Branches:
    is_shifted_by_snapshot = "phase_shift" in getattr(n, f"{component.lower()}s_t")
    return Branches.of(
        id=[prefix + str(name) for name in table.index],
        **_ends(n, table),
        reactance=table.x_pu * _BASE_MVA,
        resistance=table.r_pu * _BASE_MVA,
        charging=table.b_pu / _BASE_MVA,
        tap=table.get("tap_ratio", 1.0),
        shift_deg=_first_snapshot(n, component, "phase_shift")
        if is_shifted_by_snapshot
        else table.get("phase_shift", 0.0),
        rating_mw=table.s_nom * _first_snapshot(n, component, "s_max_pu"),
        in_service=table.active & (table.s_nom > 0),
    )


def _offers(n: Any) -> Offers:
    units = n.generators
    capacity = _capacity(units, "p_nom")
    low = capacity * _first_snapshot(n, "Generator", "p_min_pu")
    price = _first_snapshot(n, "Generator", "marginal_cost")
    quadratic = _first_snapshot(n, "Generator", "marginal_cost_quadratic")
    generators = Generators.of(
        id=units.index.astype(str),
        bus=n.buses.index.get_indexer(units.bus),
        min_mw=low,
        max_mw=capacity * _first_snapshot(n, "Generator", "p_max_pu"),
        base_cost=(price + quadratic * low) * low,
        fuel=[str(carrier).lower() for carrier in units.carrier],
        in_service=units.active & (units.sign == 1),
    )
    blocks = free_offers(generators).blocks
    return Offers(
        generators, blocks.changed(price=price + 2 * quadratic * low, quadratic=quadratic)
    )


def _set(n: Any, tables: tuple[str, ...], idle: dict[str, float]) -> list[str]:
    """Return what has one of these settings, fixed or by snapshot. Older PyPSA lacks some."""
    names = []
    for table, (attribute, value) in product(tables, idle.items()):
        fixed = getattr(n, table)
        varying = getattr(n, f"{table}_t")
        if attribute in fixed:
            rows = pd.concat([fixed[[attribute]].T, varying.get(attribute)])
            names += list(rows.columns[(rows.notna() & (rows != value)).any()])
    return list(dict.fromkeys(names))


def _left_out(n: Any) -> list[str]:
    extra_ends = n.links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("").ne("").any(axis=1)
    found = {
        "storage units": n.storage_units.index,
        "stores": n.stores.index,
        "processes": getattr(n, "processes", pd.DataFrame()).index,
        "global constraints": n.global_constraints.index,
        **{what: _set(n, *setting) for what, setting in _UNREAD.items()},
        "further ends of links": n.links.index[extra_ends],
        "branches whose s_nom is 0": [
            name for table in _BRANCHES for name in getattr(n, table).query("s_nom == 0").index
        ],
        "snapshots after the first": n.snapshots[1:],
    }
    return [f"not represented: {k} {name_some(v, 3)}" for k, v in found.items() if len(v)]


def read_pypsa(n: Any) -> Case:
    n.calculate_dependent_values()  # fills in per-unit columns, as any PyPSA solve would
    prefix = "T" if len(n.lines.index.intersection(n.transformers.index)) else ""
    branches = Branches.concat(
        [_branches(n, "Line", n.lines, ""), _branches(n, "Transformer", n.transformers, prefix)]
    )
    capacity = _capacity(n.links, "p_nom")
    links = Links.of(
        id=n.links.index.astype(str),
        **_ends(n, n.links),
        min_mw=capacity * _first_snapshot(n, "Link", "p_min_pu"),
        max_mw=capacity * _first_snapshot(n, "Link", "p_max_pu"),
        loss_share=1 - _first_snapshot(n, "Link", "efficiency"),
        in_service=n.links.active,
    )
    grid = Network(_buses(n), branches, links, base_mva=_BASE_MVA)
    return Case(n.name or "pypsa", grid, _offers(n), notes=tuple(_left_out(n)))
