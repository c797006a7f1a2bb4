"""A PyPSA network's buses and branches, in the per-unit values that PyPSA derives."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.columns import Bools, Floats, Ints, add_up
from ....markets.errors import InputError, name_some
from ....markets.grid.network import Branches, Buses
from .components import PypsaTables

BASE_MVA = 100.0
_DATA = Path(__file__).parents[2] / "data"


def is_active(n: PypsaTables, table: str) -> Bools:
    active = n.numbers(table, "active", 1) > 0
    if n.period is None:
        return active
    built = n.numbers(table, "build_year", 0)
    return active & (built <= n.period) & (n.period < built + n.numbers(table, "lifetime", np.inf))


def bus_of(n: PypsaTables, table: str, column: str = "bus") -> Ints:
    names = n.text(table, column)
    found = n.names("buses").get_indexer(names)
    if (found < 0).any():
        k = found.argmin()
        raise InputError(
            f"{n.source}, {table}: {column} {names[k]!r} of {n.names(table)[k]} is not a bus"
        )
    return found


def buses(n: PypsaTables) -> Buses:
    def total(table: str, values: Floats) -> Floats:
        return add_up(bus_of(n, table), values * is_active(n, table), len(n.names("buses")))

    sign = -n.numbers("loads", "sign", -1)
    kv_squared = n.numbers("buses", "v_nom", 1)[bus_of(n, "shunt_impedances")] ** 2
    highest = n.numbers("buses", "v_mag_pu_max", np.inf)
    return Buses.of(
        id=n.names("buses"),
        load_mw=total("loads", sign * n.numbers("loads", "p_set", 0)),
        load_mvar=total("loads", sign * n.numbers("loads", "q_set", 0)),
        shunt_mw=total("shunt_impedances", n.numbers("shunt_impedances", "g", 0) * kv_squared),
        shunt_mvar=total("shunt_impedances", n.numbers("shunt_impedances", "b", 0) * kv_squared),
        min_voltage_pu=np.where(np.isfinite(highest), n.numbers("buses", "v_mag_pu_min", 0), 0.9),
        max_voltage_pu=np.where(np.isfinite(highest), highest, 1.1),
        longitude=n.numbers("buses", "x", 0),
        latitude=n.numbers("buses", "y", 0),
    )


def _standard_types(n: PypsaTables, table: str) -> tuple[Bools, dict[str, Floats]]:
    """Return which branches have a type, and its figures. A file leaves PyPSA's own types out."""
    kinds = f"{table.removesuffix('s')}_types"
    known = pd.read_csv(_DATA / f"pypsa_{kinds}.csv", index_col=0)
    given = pd.DataFrame(
        {column: n.numbers(kinds, column, 50 if column == "f_nom" else 0) for column in known},
        n.names(kinds),
    )
    known = pd.concat([known.drop(given.index, errors="ignore"), given]) if len(given) else known
    names = n.text(table, "type")
    if unknown := sorted(set(names) - {"", *known.index}):
        raise InputError(
            f"{n.source}: the type {name_some(unknown)} of some {table} is not defined"
        )
    rows = known.reindex(names)
    return names != "", {column: rows[column].to_numpy(float) for column in rows}


def is_dc_line(n: PypsaTables) -> Bools:
    return (n.text("buses", "carrier", "AC") != "AC")[bus_of(n, "lines", "bus0")]


def _shared_columns(n: PypsaTables, table: str, s_nom: Floats, prefix: str) -> dict[str, Any]:
    is_unbuilt = (s_nom == 0) & (n.numbers(table, "s_nom_extendable", 0) > 0)
    return {
        "id": [prefix + name for name in n.names(table)],
        "from_bus": bus_of(n, table, "bus0"),
        "to_bus": bus_of(n, table, "bus1"),
        "rating_mw": s_nom * n.numbers(table, "s_max_pu", 1),
        "in_service": is_active(n, table) & ~is_unbuilt,
    }


def _lines(n: PypsaTables) -> Branches:
    has_type, kind = _standard_types(n, "lines")
    length = n.numbers("lines", "length", 0)
    parallel = n.numbers("lines", "num_parallel", 1)
    per_circuit = length / np.where(parallel > 0, parallel, 1)
    r = np.where(has_type, kind["r_per_length"] * per_circuit, n.numbers("lines", "r", 0))
    x = np.where(has_type, kind["x_per_length"] * per_circuit, n.numbers("lines", "x", 0))
    typed_b = 2e-9 * np.pi * kind["f_nom"] * kind["c_per_length"] * length * parallel
    b = np.where(has_type, typed_b, n.numbers("lines", "b", 0))

    columns = _shared_columns(n, "lines", n.numbers("lines", "s_nom", 0), "")
    columns["in_service"] &= ~has_type | (parallel > 0)
    ohms = n.numbers("buses", "v_nom", 1)[columns["from_bus"]] ** 2 / BASE_MVA
    angle = np.where(is_dc_line(n), np.inf, n.numbers("lines", "v_ang_max", np.inf))
    return Branches.of(
        **columns,
        reactance=np.where(is_dc_line(n), r, x) / ohms,  # direct current divides by resistance
        resistance=r / ohms,
        charging=b * ohms,
        min_angle_deg=-angle,
        max_angle_deg=angle,
    )


def _transformers(n: PypsaTables, prefix: str) -> Branches:
    table = "transformers"
    has_type, kind = _standard_types(n, table)
    parallel = n.numbers(table, "num_parallel", 1)
    iron = kind["pfe"] / (1000 * kind["s_nom"])
    from_type = {
        "r": kind["vscr"] / 100 / parallel,
        "x": np.sqrt(kind["vsc"] ** 2 - kind["vscr"] ** 2) / 100 / parallel,
        "g": iron * parallel,
        "b": -np.sqrt(((kind["i0"] / 100) ** 2 - iron**2).clip(0)) * parallel,
        "s_nom": kind["s_nom"],
        "phase_shift": kind["phase_shift"],
        "tap_ratio": 1
        + (n.numbers(table, "tap_position", 0) - kind["tap_neutral"]) * kind["tap_step"] / 100,
    }
    values = {
        name: np.where(has_type, typed, n.numbers(table, name, 1 if name == "tap_ratio" else 0))
        for name, typed in from_type.items()
    }
    columns = _shared_columns(n, table, values["s_nom"], prefix)
    columns["in_service"] &= values["s_nom"] > 0  # its impedance is per unit of that
    scale = BASE_MVA / np.where(values["s_nom"] > 0, values["s_nom"], 1)
    series = (values["r"] + 1j * values["x"]) * scale
    shunt = (values["g"] + 1j * values["b"]) / scale
    # PyPSA's linear flows use the reactance as given, and only its AC flows the T model's.
    to_pi = np.where(n.text(table, "model", "t") == "t", 1 + series * shunt / 4, 1)
    angle = n.numbers(table, "v_ang_max", np.inf)
    return Branches.of(
        **columns,
        reactance=series.imag,
        resistance=(series * to_pi).real,
        charging=(shunt / to_pi).imag,
        tap=values["tap_ratio"],
        shift_deg=values["phase_shift"],
        min_angle_deg=-angle,
        max_angle_deg=angle,
    )


def branches(n: PypsaTables) -> Branches:
    prefix = "T" if len(n.names("lines").intersection(n.names("transformers"))) else ""
    return Branches.concat([_lines(n), _transformers(n, prefix)])
