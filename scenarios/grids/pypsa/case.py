"""A PyPSA network as a case: what `optimize` would clear, given the first snapshot alone."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ....markets.columns import Bools, Floats
from ....markets.errors import InputError, name_some
from ....markets.grid.network import Links, Network
from ....markets.offers import Generators
from ...files.limits import MAX_BUSES, check_count
from ...files.text import ReadOptions
from ...scenario import Case, not_modelled
from ..matpower.case import UNLIMITED_MW
from ..matpower.costs import offers_from_rows, piecewise_row, polynomial_row
from . import grid
from .components import PypsaTables, from_csv_folder, from_netcdf, from_object
from .unit_rules import unit_rules

_UNITS = ("generators", "links")
_BRANCHES = ("lines", "transformers")
# Settings without a counterpart here: their tables, and the values at which they do nothing.
Settings = dict[str, tuple[tuple[str, ...], dict[str, float]]]
_CHANGE_PRICES: Settings = {
    "commitment of": (("links",), {"committable": 0}),
    "maintenance of": (_UNITS, {"maintainable": 0}),
    "energy limits of": (("generators",), {"e_sum_min": -np.inf, "e_sum_max": np.inf}),
    "ramps from a given output of": (("links",), {"p_init": np.nan}),
    "quadratic costs of links": (("links",), {"marginal_cost_quadratic": 0}),
    "delay of links": (("links",), {"delay": 0}),
    "expansion of": (
        (*_UNITS, *_BRANCHES, "storage_units"),
        {"p_nom_extendable": 0, "s_nom_extendable": 0},
    ),
}
_NEED_COMMITMENT: Settings = {
    "commitment of": (("generators",), {"committable": 0}),
    "ramps from a given output of": (("generators",), {"p_init": np.nan}),
}
_CHANGE_AC_PRICES: Settings = {
    "tap side 1 of": (("transformers",), {"tap_side": 0}),
    "conductance of": (_BRANCHES, {"g": 0}),
}
_CHANGE_LATER_HOURS: Settings = {
    "ramp limits of": (("links",), {"ramp_limit_up": np.nan, "ramp_limit_down": np.nan}),
}


def _range_mw(n: PypsaTables, table: str) -> tuple[Floats, Floats]:
    capacity = n.numbers(table, "p_nom", 0).clip(max=UNLIMITED_MW)
    low, high = (
        capacity * n.numbers(table, "p_min_pu", 0),
        capacity * n.numbers(table, "p_max_pu", 1),
    )
    # Before version 1 a fixed set point was for power flows only, and 0 by default.
    fixed = n.numbers(table, "p_set", np.nan, with_static=not n.version.startswith("0."))
    low, high = np.where(np.isnan(fixed), (low, high), fixed)
    crossed = n.names(table)[(low > high + 1e-9) & grid.is_active(n, table)]
    if len(crossed):
        raise InputError(f"{n.source}: the minimum of {name_some(crossed)} is above its maximum")
    return np.minimum(low, high), high


def _links(n: PypsaTables) -> Links:
    low, high = _range_mw(n, "links")
    return Links.of(
        id=n.names("links"),
        from_bus=grid.bus_of(n, "links", "bus0"),
        to_bus=grid.bus_of(n, "links", "bus1"),
        min_mw=low,
        max_mw=high,
        loss_share=1 - n.numbers("links", "efficiency", 1),
        in_service=grid.is_active(n, "links"),
        price=n.numbers("links", "marginal_cost", 0),
    )


def _generators(n: PypsaTables) -> tuple[Generators, list[list[float]]]:
    """Return the units, and a MATPOWER cost row for each. `sign` turns dispatch into injection."""
    table = "generators"
    sign = n.numbers(table, "sign", 1)
    low, high = np.sort(sign * np.array(_range_mw(n, table)), axis=0)
    per_mw = 1 / np.where(sign != 0, sign, 1)
    quadratic = n.numbers(table, "marginal_cost_quadratic", 0) * per_mw**2
    price = n.numbers(table, "marginal_cost", 0) * per_mw
    costs = [
        polynomial_row(a, b, 0) for a, b in zip(quadratic.tolist(), price.tolist(), strict=True)
    ]
    capacity = n.numbers(table, "p_nom", 0)
    for name, curve in n.piecewise.get((table, "marginal_cost"), {}).items():
        k = n.names(table).get_loc(name)
        mw = curve[:, 0] * capacity[k]  # each price holds up to its own breakpoint
        dollars = np.append(0, (np.diff(mw) * curve[1:, 1]).cumsum())
        costs[k] = piecewise_row(sign[k] * mw, dollars)
        ends = np.sort(sign[k] * mw[[0, -1]])
        low[k], high[k] = np.clip([low[k], high[k]], *ends)
    units = Generators.of(
        id=n.names(table),
        bus=grid.bus_of(n, table),
        min_mw=low,
        max_mw=high,
        fuel=[carrier.lower() for carrier in n.text(table, "carrier")],
        in_service=grid.is_active(n, table),
    )
    return units, costs


def _idle_store(n: PypsaTables) -> dict[str, float]:
    idle = {"inflow": 0, "state_of_charge_set": np.nan}
    return idle if n.version.startswith("0.") else idle | {"p_set": np.nan}


def _is_empty_store(n: PypsaTables) -> Bools:
    """A storage unit that starts empty can only charge in the first hour."""
    return ~_is_set(n, "storage_units", {"state_of_charge_initial": 0, "cyclic_state_of_charge": 0})


def _is_unusual_store(n: PypsaTables) -> Bools:
    """Empty, and in one hour by itself, a store's costs and losses change nothing."""
    return _is_set(n, "storage_units", _idle_store(n)) | (~_is_empty_store(n) & _is_costly_store(n))


def _is_costly_store(n: PypsaTables) -> Bools:
    costs = ("standing_loss", "marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage")
    return _is_set(n, "storage_units", dict.fromkeys(costs, 0))


def _charging(n: PypsaTables) -> Generators:
    table = "storage_units"
    capacity = n.numbers(table, "p_nom", 0)
    headroom_mw = (
        capacity
        * n.numbers(table, "max_hours", 1)
        / n.numbers(table, "efficiency_store", 1).clip(1e-9)
    )
    return Generators.of(
        id=[f"storage {name}" for name in n.names(table)],
        bus=grid.bus_of(n, table),
        min_mw=np.maximum(capacity * n.numbers(table, "p_min_pu", -1), -headroom_mw).clip(max=0),
        max_mw=0.0,
        min_mvar=0.0,
        max_mvar=0.0,
        fuel="storage",
    ).take(grid.is_active(n, table))


def _is_set(n: PypsaTables, table: str, idle: dict[str, float]) -> Bools:
    is_set = np.zeros(len(n.names(table)), dtype=bool)
    for column, value in idle.items():
        given = n.numbers(table, column, np.nan)
        is_set |= ~np.isnan(given) & (given != value)
    return is_set


def _active(n: PypsaTables, table: str, rows: Bools | bool = True) -> list[str]:
    return list(n.names(table)[grid.is_active(n, table) & rows])


def _listed(n: PypsaTables, settings: Settings, others: dict[str, list[str]]) -> list[str]:
    found = {
        what: [name for table in tables for name in _active(n, table, _is_set(n, table, idle))]
        for what, (tables, idle) in settings.items()
    }
    return [f"{what} {name_some(names, 3)}" for what, names in (others | found).items() if names]


def _changing_prices(n: PypsaTables) -> list[str]:
    ends = [
        column for column in n.static.get("links", ()) if re.fullmatch(r"bus([2-9]|\d\d)", column)
    ]
    has_more_ends = np.any([n.text("links", column) != "" for column in ends], axis=0)
    shifts = (n.numbers("transformers", f"phase_shift_{end}", 0) for end in ("min", "max"))
    curves = (n.piecewise.get(("links", column), {}) for column in ("marginal_cost", "efficiency"))
    others = {
        "inflow, losses, costs or set points of": _active(n, "storage_units", _is_unusual_store(n)),
        "stores": _active(n, "stores"),
        "processes": _active(n, "processes"),
        "global constraints": list(n.names("global_constraints")),
        "further ends of links": _active(n, "links", has_more_ends),
        "piecewise curves of links": [name for curve in curves for name in curve],
        "optimised phase shift of": _active(n, "transformers", np.less(*shifts)),
    }
    return _listed(n, _CHANGE_PRICES, others)


def _case(n: PypsaTables) -> Case:
    if not len(n.names("buses")):
        raise InputError(f"{n.source} has no buses")
    check_count(n.source, len(n.names("buses")), MAX_BUSES, "buses")
    network = Network(grid.buses(n), grid.branches(n), _links(n), base_mva=grid.BASE_MVA)
    generators, costs = _generators(n)
    charging = _charging(n)
    costs += [polynomial_row(0, 0, 0)] * len(charging)
    offers, cost_problem = offers_from_rows(
        Generators.concat([generators, charging]), costs, n.source
    )

    left_out = _changing_prices(n)
    left_out_of_ac = _listed(
        n, _CHANGE_AC_PRICES, {"DC lines": _active(n, "lines", grid.is_dc_line(n))}
    )
    notes = [
        f"not represented: {what}" for what in (*left_out, *_listed(n, _CHANGE_LATER_HOURS, {}))
    ]
    notes += [f"not represented in AC: {what}" for what in left_out_of_ac]
    if network.buses.shunt_mw.any():
        notes.append("shunts' conductance is load, as in PyPSA's `lpf` and not in its `optimize`")
    hourly = _listed(
        n, _NEED_COMMITMENT, {"storage units": _active(n, "storage_units", ~_is_empty_store(n))}
    )
    rules = unit_rules(n, offers.generators)
    ramping = rules.id[np.minimum(rules.ramp_up_mw, rules.ramp_down_mw) < np.inf]
    if len(ramping):
        notes.append(f"ramp limits act only with commitment: {name_some(ramping, 3)}")
    if len(charging):
        notes.append(f"without commitment, storage can only charge: {name_some(charging.id, 3)}")
    if costly := _active(n, "storage_units", _is_costly_store(n) & _is_empty_store(n)):
        notes.append(f"not represented: losses and costs of storage {name_some(costly, 3)}")
    unrated = network.branches.id[network.branches.in_service & (network.branches.rating_mw == 0)]
    if len(unrated):
        notes.append(f"with an s_nom of 0, these may carry nothing: {name_some(unrated, 3)}")
    if n.snapshots > 1:
        notes.append(f"only the first of {n.snapshots:,} snapshots is read")
    if n.period is not None:
        notes.append(f"only what is in service in investment period {n.period:g} is read")
    return Case(
        name=n.name,
        network=network,
        offers=offers,
        cost_problem=cost_problem or not_modelled(n.source, left_out),
        notes=tuple(notes),
        ac_problem=not_modelled(n.source, left_out_of_ac),
        unit_rules=rules,
        hourly_problem=f"{n.source} has {'; '.join(hourly)}" if hourly else "",
    )


def read_pypsa(network: Any) -> Case:
    return _case(from_object(network))


def read_pypsa_netcdf(path: Path, options: ReadOptions) -> Case:
    return _case(from_netcdf(path))


def read_pypsa_folder(path: Path, options: ReadOptions) -> Case:
    return _case(from_csv_folder(path, options))
