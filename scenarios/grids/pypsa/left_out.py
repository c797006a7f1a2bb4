"""What a PyPSA network sets that ftrsim does not model, in words."""

import re

import numpy as np

from ....markets.columns import Bools
from ....markets.errors import name_some
from . import grid
from .attributes import CHANGE_AC_PRICES, CHANGE_PRICES, CHANGE_SCHEDULES, HOURLY, Settings
from .components import PypsaTables

_STORES = "storage_units"
_OF_COMMITMENT = re.compile("ramp_limit|start_up|shut_down|stand_by")
_FURTHER_END = re.compile(r"(bus|efficiency|delay|cyclic_delay|p)([2-9]|\d\d)")


def _is_set(n: PypsaTables, table: str, idle: dict[str, float]) -> Bools:
    is_set = np.zeros(len(n.names(table)), dtype=bool)
    for column, value in idle.items():
        given = n.by_snapshot(table, column, np.nan, n.heeds_static(column))
        is_set |= (~np.isnan(given) & (given != value)).any(axis=0)
    return is_set


def _active(n: PypsaTables, table: str, rows: Bools | bool = True) -> list[str]:
    return list(n.names(table)[grid.is_active(n, table) & rows])


def _listed(n: PypsaTables, settings: Settings, others: dict[str, list[str]]) -> list[str]:
    found = {
        what: [name for table in tables for name in _active(n, table, _is_set(n, table, idle))]
        for what, (tables, idle) in settings.items()
    }
    return [f"{what} {name_some(names, 3)}" for what, names in (others | found).items() if names]


def _varying(n: PypsaTables, of_commitment: bool) -> dict[str, list[str]]:
    """Return the series that change after the first snapshot, and may not."""
    found: dict[str, list[str]] = {}
    for table, column in n.series:
        is_of_commitment = table == _STORES or bool(_OF_COMMITMENT.match(column))
        if is_of_commitment == of_commitment and column not in HOURLY.get(table, ()):
            values = np.nan_to_num(n.by_snapshot(table, column, np.nan), nan=np.inf)
            names = _active(n, table, (values != values[0]).any(axis=0))
            found.setdefault(f"a varying {column} of", []).extend(names)
    return found


def of_prices(n: PypsaTables) -> list[str]:
    ends = [
        column for column in n.static.get("links", ()) if re.fullmatch(r"bus([2-9]|\d\d)", column)
    ]
    has_more_ends = np.any([n.text("links", column) != "" for column in ends], axis=0)
    shifts = (n.numbers("transformers", f"phase_shift_{end}", 0) for end in ("min", "max"))
    curves = (n.piecewise.get(("links", column), {}) for column in ("marginal_cost", "efficiency"))
    others = {
        "stores": _active(n, "stores"),
        "processes": _active(n, "processes"),
        "global constraints": list(n.names("global_constraints")),
        "further ends of links": _active(n, "links", has_more_ends),
        "piecewise curves of links": [name for curve in curves for name in curve],
        "optimised phase shift of": _active(n, "transformers", np.less(*shifts)),
    }
    return _listed(n, CHANGE_PRICES, others | _varying(n, of_commitment=False))


def of_ac(n: PypsaTables) -> list[str]:
    return _listed(n, CHANGE_AC_PRICES, {"DC lines": _active(n, "lines", grid.is_dc_line(n))})


def of_commitment(n: PypsaTables, consumes: Bools) -> list[str]:
    """`consumes` is by generator."""
    is_committable = n.numbers("generators", "committable", 0) > 0
    module_mw = n.numbers("generators", "p_nom_mod", 0)
    is_modular = (module_mw > 0) & (module_mw != n.numbers("generators", "p_nom", 0))
    ramps = {"ramp_limit_up": np.nan, "ramp_limit_down": np.nan}
    must_move = (n.numbers(_STORES, "p_min_pu", -1) > 0) | (n.numbers(_STORES, "p_max_pu", 1) < 0)
    others = {
        "commitment of the consumer": _active(n, "generators", is_committable & consumes),
        "ramp limits of the consumer": _active(
            n, "generators", consumes & _is_set(n, "generators", ramps)
        ),
        "modules (p_nom_mod) of": _active(n, "generators", is_committable & is_modular),
        "a least output or draw of": _active(n, _STORES, must_move),
        "piecewise costs of": list(n.piecewise.get((_STORES, "marginal_cost"), {})),
    }
    return _listed(n, CHANGE_SCHEDULES, others | _varying(n, of_commitment=True))


def of_single_hours(n: PypsaTables) -> list[str]:
    """Return what cannot be cleared an hour at a time. A store that starts empty can only
    charge."""
    needs: Settings = {
        "commitment of": (("generators",), {"committable": 0}),
        "ramps from a given output of": (("generators",), {"p_init": np.nan}),
    }
    has_energy = is_cyclic(n) | (n.numbers(_STORES, "state_of_charge_initial", 0) != 0)
    return _listed(n, needs, {"storage units": _active(n, _STORES, has_energy)})


def is_cyclic(n: PypsaTables) -> Bools:
    """By storage unit."""
    by_period = n.numbers(_STORES, "cyclic_state_of_charge_per_period", 0) > 0
    return (n.numbers(_STORES, "cyclic_state_of_charge", 0) > 0) | (
        by_period & (n.period is not None)
    )


def unknown(n: PypsaTables) -> list[str]:
    """A link's further ends are PyPSA's own, and are refused if they lead anywhere."""
    by_place: dict[str, list[str]] = {}
    for name, place in n.unknown:
        if not (place == "links" and _FURTHER_END.fullmatch(name)):
            by_place.setdefault(place, []).append(name)
    return [f"{name_some(names, 30)} of {place}" for place, names in by_place.items()]
