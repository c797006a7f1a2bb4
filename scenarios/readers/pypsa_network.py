"""PyPSA network objects. PyPSA itself is never imported: the object brings what is needed."""

from typing import Any

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Ints, add_up
from ...markets.errors import name_some
from ...markets.grid.network import Branches, Buses, Links, Network
from ...markets.offers import Generators, Offers
from ..scenario import Case
from .costs import free_offers
from .matpower import UNLIMITED_MW

_BASE_MVA = 100.0  # PyPSA's per-unit values are on 1 MVA
_READ = ("buses", "lines", "transformers", "links", "generators", "loads", "shunt_impedances")


def _first_snapshot(n: Any, component: str, attribute: str) -> Floats:
    return n.get_switchable_as_dense(component, attribute).iloc[0].to_numpy(float)


def _capacity(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float).clip(max=UNLIMITED_MW)


def _buses(n: Any) -> Buses:
    def total(table: pd.DataFrame, values: Any) -> Floats:
        at = n.buses.index.get_indexer(table.bus)
        return add_up(at, np.nan_to_num(values) * table.active, len(n.buses))

    loads, shunts, has_band = n.loads, n.shunt_impedances, np.isfinite(n.buses.v_mag_pu_max)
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
    return Branches.of(
        id=[prefix + str(name) for name in table.index],
        **_ends(n, table),
        reactance=table.x_pu * _BASE_MVA,
        resistance=table.r_pu * _BASE_MVA,
        charging=table.b_pu / _BASE_MVA,
        tap=table.get("tap_ratio", 1.0),
        shift_deg=table.get("phase_shift", 0.0),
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


def _left_out(n: Any) -> list[str]:
    units, links = n.generators, n.links
    extra_ends = links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("").ne("").any(axis=1)
    found = {
        "storage units": n.storage_units.index,
        "stores": n.stores.index,
        "global constraints": n.global_constraints.index,
        "commitment of": units.index[units.committable],
        "ramp limits of": units.index[units.ramp_limit_up.notna() | units.ramp_limit_down.notna()],
        "generators whose sign is not 1": units.index[units.sign != 1],
        "costs of links": links.index[links.marginal_cost != 0],
        "further ends of links": links.index[extra_ends],
        "tap side 1 of": n.transformers.index[n.transformers.tap_side == 1],
        "conductance of lines": n.lines.index[n.lines.g != 0],
        "expansion of": [
            name
            for component in _READ
            for name, row in getattr(n, component).filter(like="_extendable").iterrows()
            if row.any()
        ],
        "snapshots after the first": n.snapshots[1:],
    }
    return [f"not represented: {k} {name_some(v, 3)}" for k, v in found.items() if len(v)]


def read_pypsa(n: Any) -> Case:
    n.calculate_dependent_values()  # fills in per-unit columns, as any PyPSA solve would
    prefix = "T" * bool(len(n.lines.index.intersection(n.transformers.index)))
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
