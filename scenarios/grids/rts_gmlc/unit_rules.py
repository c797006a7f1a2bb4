"""The commitment data of gen.csv and storage.csv."""

import numpy as np

from ....markets.columns import Bools, Floats
from ....markets.commitment.unit_rules import UnitRules
from ...tables.table import Table

_KINDS = ("Hot", "Warm", "Cold")
_NEVER_HOURS = 9999
COLUMNS = ",".join(
    [
        "PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,Non Fuel Start Cost $",
        "Non Fuel Shutdown Cost $,Pump Load MW,Storage Roundtrip Efficiency",
        *(f"Start Time {kind} Hr,Start Heat {kind} MBTU" for kind in _KINDS),
    ]
)


def _starts(gen: Table, min_down: Floats) -> dict[str, Floats]:
    """A start is of the coldest kind whose time has passed. As in pglib-uc, a unit without times
    always starts cold."""
    fuel_price = gen.numbers("Fuel Price $/MMBTU", 0, "NA")
    other = gen.numbers("Non Fuel Start Cost $", 0, "NA")
    hot, warm, cold = (
        gen.numbers(f"Start Heat {kind} MBTU", 0, "NA") * fuel_price + other for kind in _KINDS
    )
    warm_hours, cold_hours = (gen.numbers(f"Start Time {kind} Hr", 0, "NA") for kind in _KINDS[1:])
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
        volumes = heads.amounts("Max Volume GWh"), heads.amounts("Initial Volume GWh", 0)
        for unit, most, first in zip(heads.text("GEN UID"), *volumes, strict=True):
            at = is_store & (gen.text("GEN UID") == unit)
            capacity[at], level[at] = 1000 * most, 1000 * first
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
