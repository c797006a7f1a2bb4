"""The commitment data of gen.csv, storage.csv and initial_status.csv."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

from ....markets.columns import Bools, Floats
from ....markets.commitment.unit_rules import UnitRules
from ....markets.errors import InputError, name_some
from ...files.text import ReadOptions, read_text
from ...tables.numbers import decimal_shown, parse_number
from ...tables.table import Table
from .columns import START_KINDS

_NEVER_HOURS = 9999


def _starts(gen: Table, min_down: Floats) -> dict[str, Floats]:
    """A start is of the coldest kind whose time has passed. As in pglib-uc, a unit without times
    always starts cold."""
    fuel_price = gen.numbers("Fuel Price $/MMBTU", 0, "NA")
    other = gen.numbers("Non Fuel Start Cost $", 0, "NA")
    hot, warm, cold = (
        gen.numbers(f"Start Heat {kind} MBTU", 0, "NA") * fuel_price + other for kind in START_KINDS
    )
    warm_hours, cold_hours = (
        gen.numbers(f"Start Time {kind} Hr", 0, "NA") for kind in START_KINDS[1:]
    )
    cold_hours = np.where(cold_hours >= _NEVER_HOURS, 0, cold_hours)
    warm_hours = np.minimum(warm_hours, cold_hours)
    warm = np.where(cold_hours <= min_down, cold, warm)
    return {
        "start_cost": np.where(warm_hours <= min_down, warm, hot),
        "warm_start_cost": warm,
        "warm_after_hours": warm_hours,
        "cold_start_cost": cold,
        "cold_after_hours": cold_hours,
    }


def _stores(gen: Table, storage: Table | None, is_store: Bools) -> dict[str, Floats]:
    capacity, level = np.zeros((2, len(gen)))
    if storage is not None:
        heads = storage.where(storage.text("position", "head") == "head")
        measure, mwh = ("MWh", 1) if "Max Volume MWh" in heads else ("GWh", 1000)
        if f"Max Volume {measure}" not in heads:
            raise InputError(f"{heads.path} has no column Max Volume GWh")
        volumes = (
            heads.amounts(f"Max Volume {measure}"),
            heads.amounts(f"Initial Volume {measure}", 0),
        )
        for unit, most, first in zip(heads.text("GEN UID"), *volumes, strict=True):
            at = is_store & (gen.text("GEN UID") == unit)
            capacity[at], level[at] = mwh * most, mwh * first
    has_volume = capacity > 0
    percent = gen.numbers("Storage Roundtrip Efficiency", 100, "NA")
    return {
        "storage_mwh": capacity,
        "initial_mwh": level,
        "discharge_mw": np.where(has_volume, gen.numbers("PMax MW", np.nan, "NA"), np.nan),
        "charge_mw": np.where(has_volume, gen.numbers("Pump Load MW", np.nan, "NA"), np.nan),
        "efficiency": np.where(has_volume, percent / 100, 1),
    }


def unit_rules(
    gen: Table, storage: Table | None, types: np.ndarray, is_thermal: Bools
) -> UnitRules:
    def numbers(column: str, default: float = 0) -> Floats:
        return gen.numbers(column, default, "NA")

    min_mw = numbers("PMin MW")
    min_down = np.ceil(numbers("Min Down Time Hr"))
    per_mwh = numbers("HR_avg_0", np.nan) * numbers("Fuel Price $/MMBTU") / 1000 + numbers("VOM")
    ramp = 60 * numbers("Ramp Rate MW/Min")
    ramp[ramp == 0] = np.inf
    thermal = {
        "min_mw": min_mw,
        "min_cost": min_mw * per_mwh,
        "stop_cost": numbers("Non Fuel Shutdown Cost $"),
        "min_up_hours": numbers("Min Up Time Hr"),
        "min_down_hours": min_down,
        "ramp_up_mw": ramp,
        "ramp_down_mw": ramp,
        "must_run": types == "NUCLEAR",
        **_starts(gen, min_down),
    }
    plain = UnitRules.of(id=gen.ids("GEN UID"), **_stores(gen, storage, types == "STORAGE"))
    return plain.changed(
        **{
            name: np.where(is_thermal, values, getattr(plain, name))
            for name, values in thermal.items()
        }
    )


def read_initial_status(path: Path, rules: UnitRules, options: ReadOptions) -> UnitRules:
    """Prescient's file has a column for each unit. Its rows are the hours on or, if negative, off;
    and then perhaps the MW and the MVAr."""
    lines = [line for line in read_text(path, options).split("\n") if line.strip()]
    separator = max(",;\t", key="".join(lines[:1]).count)
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}") from None
    rows = list(filter(any, rows))
    shown = {decimal_shown(cell) for row in rows[1:] for cell in row}
    decimal = options.decimal or ("comma" if "comma" in shown else "point")
    if not 2 <= len(rows) <= 4:
        raise InputError(f"{path} needs a row of units, one of hours, and perhaps one of MW")
    names = pd.Index([name for name in rows[0] if name], dtype=object)
    unit = pd.Index(rules.id).get_indexer(names)
    if (unit < 0).any() or names.has_duplicates:
        wrong = name_some(names[(unit < 0) | names.duplicated()])
        raise InputError(f"{path}: {wrong} is not a generator, or is there twice")
    for row, column in zip(rows[1:], ("initial_hours", "initial_mw"), strict=False):
        if any(row[len(names) :]) or len(row) < len(names):
            raise InputError(f"{path}: a row does not have one cell for each of {len(names)} units")
        values = getattr(rules, column).copy()
        for name, k, text in zip(names, unit, row, strict=False):
            if text and not np.isfinite(np.array(parse_number(text, decimal), dtype=float)):
                raise InputError(f"{path}, column {name}: {text!r} is not a number")
            values[k] = parse_number(text, decimal) if text else np.nan
        rules = rules.changed(**{column: values})
    return rules
