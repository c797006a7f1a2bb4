"""Commitment data by generator: what a case, or a user's table, says beyond the offers."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..columns import Bools, Columns, Floats, Ints, Labels, column
from ..errors import InputError
from ..offers import Offers

_QUADRATIC_BLOCKS = 10  # within 0.25% of a curve's quadratic part at full output
_QUICK_HOURS = 3  # takes in RTS-GMLC's combustion turbines, and none of its steam units


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitRules(Columns):
    """NaN leaves a figure to the offers, or to another column. docs/commitment.md has the rest."""

    id: Labels = column(str)
    min_mw: Floats = column(float, np.nan)
    min_cost: Floats = column(float, np.nan)  # $/h at the minimum, in place of the curve's
    no_load_cost: Floats = column(float, 0.0)
    start_cost: Floats = column(float, 0.0)
    warm_start_cost: Floats = column(float, np.nan)
    warm_after_hours: Floats = column(float, np.nan)
    cold_start_cost: Floats = column(float, np.nan)
    cold_after_hours: Floats = column(float, np.nan)
    stop_cost: Floats = column(float, 0.0)
    min_up_hours: Floats = column(float, 0.0)
    min_down_hours: Floats = column(float, 0.0)
    ramp_up_mw: Floats = column(float, np.inf)
    ramp_down_mw: Floats = column(float, np.inf)
    skips_ramps: Bools = column(bool, False)  # in a start or a stop, as PyPSA's units do
    start_mw: Floats = column(float, np.inf)
    stop_mw: Floats = column(float, np.inf)
    reserve_mw: Floats = column(float, np.nan)
    must_run: Bools = column(bool, False)
    quick_start: Ints = column(np.int64, -1)  # 1 or 0; −1 leaves it to the unit's times and ramp
    initial_hours: Floats = column(float, np.nan)  # on for so long or, if negative, off
    initial_mw: Floats = column(float, np.nan)
    storage_mwh: Floats = column(float, 0.0)
    discharge_mw: Floats = column(float, np.nan)
    charge_mw: Floats = column(float, np.nan)
    efficiency: Floats = column(float, 1.0)
    discharge_cost: Floats = column(float, 0.0)  # $/MWh
    initial_mwh: Floats = column(float, np.nan)
    end_mwh: Floats = column(float, np.nan)

    @property
    def is_store(self) -> Bools:
        return self.storage_mwh > 0

    def is_quick(self, max_mw: Floats) -> Bools:
        """Say which units real time may start."""
        is_brief = np.maximum(self.min_up_hours, self.min_down_hours) <= _QUICK_HOURS
        is_nimble = self.ramp_up_mw >= max_mw - self.min_mw
        return np.where(self.quick_start < 0, is_brief & is_nimble, self.quick_start == 1)

    def completed(self, offers: Offers) -> "UnitRules":
        """Return the rules with the figures filled in that follow from others."""
        units = offers.generators

        def given(values: Floats, otherwise: Floats) -> Floats:
            return np.where(np.isnan(values), otherwise, values)

        discharge = given(self.discharge_mw, units.max_mw)
        level = given(self.initial_mwh, self.storage_mwh / 2)
        return self.changed(
            min_mw=given(self.min_mw, units.min_mw),
            reserve_mw=given(self.reserve_mw, self.ramp_up_mw / 6),  # what ten minutes deliver
            discharge_mw=discharge,
            charge_mw=given(self.charge_mw, np.where(units.min_mw < 0, -units.min_mw, discharge)),
            initial_mwh=level,
            end_mwh=given(self.end_mwh, level),
        )

    def start_kinds(self) -> tuple[np.ndarray, Floats]:
        """Return units by hot, warm and cold: the hours off that each needs, and its cost."""
        warm = np.where(np.isnan(self.warm_start_cost), self.start_cost, self.warm_start_cost)
        cold = np.where(np.isnan(self.cold_start_cost), warm, self.cold_start_cost)
        warm_lag = np.fmax(np.ceil(self.warm_after_hours), 1)
        cold_lag = np.fmax(np.ceil(self.cold_after_hours), warm_lag)
        lags = np.column_stack([np.ones(len(self)), warm_lag, cold_lag]).astype(np.int64)
        return lags, np.column_stack([self.start_cost, warm, cold])


def refuse_contradictions(rules: UnitRules, offers: Offers, source: str) -> None:
    """`rules` must be completed."""
    units = offers.generators
    _, start = rules.start_kinds()
    is_unit = ~rules.is_store
    is_slow = (rules.min_up_hours > 1) | (rules.min_down_hours > 1)
    is_switched = is_slow | (start[:, -1] + rules.stop_cost + rules.no_load_cost > 0)
    is_off = rules.initial_hours < 0
    signed = ("min_mw", "min_cost", "initial_hours", "discharge_mw", "charge_mw")
    problems = [
        *(
            (name, values < 0, "is negative")
            for name, values in rules.columns().items()
            if values.dtype == float and name not in signed
        ),
        ("min_mw", is_unit & (rules.min_mw > units.max_mw), "is above its maximum"),
        (
            "min_mw",
            is_unit & (rules.min_mw < units.min_mw.clip(max=0)),
            "is negative, and its offers do not consume so much",
        ),
        (
            "min_mw",
            is_unit & (rules.min_mw < 0) & is_switched,
            "is negative, so it cannot be started and stopped",
        ),
        ("warm_start_cost", start[:, 1] < start[:, 0], "is below start_cost"),
        ("cold_start_cost", start[:, 2] < start[:, 1], "is below the cost of a warmer start"),
        *(
            (
                name,
                ~np.isnan(getattr(rules, name)) & np.isnan(getattr(rules, other)),
                f"needs {other}",
            )
            for kind in ("warm", "cold")
            for name, other in permutations((f"{kind}_start_cost", f"{kind}_after_hours"))
        ),
        (
            "cold_after_hours",
            rules.cold_after_hours < rules.warm_after_hours,
            "is below warm_after_hours",
        ),
        ("start_mw", rules.start_mw < rules.min_mw, "is below its minimum"),
        ("stop_mw", rules.stop_mw < rules.min_mw, "is below its minimum"),
        ("initial_hours", rules.initial_hours == 0, "says neither on nor off"),
        (
            "initial_mw",
            is_off & (rules.initial_mw > 0),
            "is above 0, though initial_hours has it off",
        ),
        (
            "initial_mw",
            ~is_off & (rules.initial_mw < rules.min_mw),
            "is below its minimum, though it is on",
        ),
        ("initial_mw", rules.initial_mw > units.max_mw, "is above its maximum"),
        (
            "efficiency",
            (rules.efficiency <= 0) | (rules.efficiency > 1),
            "is not above 0 and at most 1",
        ),
        ("efficiency", is_unit & (rules.efficiency != 1), "needs storage_mwh"),
        ("discharge_cost", is_unit & (rules.discharge_cost != 0), "needs storage_mwh"),
        ("discharge_mw", ~is_unit & (rules.discharge_mw <= 0), "leaves a store without power"),
        ("charge_mw", ~is_unit & (rules.charge_mw < 0), "is negative"),
        ("initial_mwh", rules.initial_mwh > rules.storage_mwh, "is above storage_mwh"),
        ("end_mwh", rules.end_mwh > rules.storage_mwh, "is above storage_mwh"),
        (
            "storage_mwh",
            ~is_unit & (is_switched | rules.must_run),
            "makes it a store, which is not started or stopped",
        ),
    ]
    for name, is_wrong, problem in problems:
        if (is_wrong := is_wrong & units.in_service).any():
            k = is_wrong.argmax()
            value = getattr(rules, name)[k]
            raise InputError(f"{source}, generator {rules.id[k]}: {name} of {value:g} {problem}")


def committed_offers(offers: Offers, rules: UnitRules, blocks: int) -> Offers:
    """Return the offers with the rules' minimums and costs, and in flat blocks.

    A store offers nothing. Its minimum and maximum are both its power, so that an hour's
    availability can set its output.
    """
    offers = offers.from_zero()
    offers = offers.with_minimums(np.where(rules.is_store, offers.generators.min_mw, rules.min_mw))
    units = offers.generators
    cost = np.where(np.isnan(rules.min_cost), units.base_cost, rules.min_cost) + rules.no_load_cost
    units = units.changed(
        min_mw=np.where(rules.is_store, rules.discharge_mw, units.min_mw),
        base_cost=np.where(rules.is_store, 0, cost),
        non_fuel_price=np.where(rules.is_store, 0, units.non_fuel_price),
    )
    sells = ~rules.is_store[offers.blocks.generator]
    by_block = {
        name: getattr(offers.blocks, name) * sells for name in ("width_mw", "price", "quadratic")
    }
    return Offers(units, offers.blocks.changed(**by_block)).in_blocks(blocks or _QUADRATIC_BLOCKS)
