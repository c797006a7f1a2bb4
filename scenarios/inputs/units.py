"""A scenario's commitment data: the case's own, overlaid with the user's table."""

import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Floats
from ...markets.commitment.unit_rules import UnitRules, refuse_contradictions
from ...markets.errors import InputError, name_some
from ...markets.offers import Generators
from ..files.text import ReadOptions
from ..scenario import RENEWABLES, RESPONSIVE, Case, Scenario
from ..tables.layout import Layout
from ..tables.table import Table, read_table

_NUMBERS = tuple(spec.name for spec in fields(UnitRules) if spec.metadata["dtype"] is float)
_HEADINGS = {
    "min_mw": "pmin|p min|pmin mw|minimum|min output",
    "no_load_cost": "no load|stand by cost",
    "start_cost": "hot start cost|startup cost|startup",
    "stop_cost": "shutdown cost|shutdown",
    "min_up_hours": "min up|min up time|min up time hr",
    "min_down_hours": "min down|min down time|min down time hr",
    "ramp_up_mw": "ramp up|ramp mw|ramp",
    "ramp_down_mw": "ramp down|ramp mw|ramp",
}
_UNITS = Layout(
    "commitment data",
    {"generator": "unit|gen|id|name|gen uid"},
    {**dict.fromkeys(_NUMBERS, ""), **_HEADINGS, "must_run": "", "quick_start": "fast start"},
    numbers=_NUMBERS,
    others="ignore",
)
_REMARK = re.compile("(?i)note|remark|comment|fuel|bus|type|owner|plant|source|unnamed")
_OF_RUNNING_UNITS = ("ramp_up_mw", "ramp_down_mw", "start_mw", "stop_mw", "reserve_mw")
_OF_MAXIMUM = ("min_mw", *_OF_RUNNING_UNITS)


def _refuse_idle_figures(table: Table, rows: UnitRules, min_mw: Floats) -> None:
    """`rows` are the rules of the table's generators, and `min_mw` their minimums in the case."""
    has_no_ramps = rows.is_store | (np.where(np.isnan(rows.min_mw), min_mw, rows.min_mw) < 0)
    for name in _OF_RUNNING_UNITS:
        figure = getattr(rows, name)
        matters = figure > 0 if name == "reserve_mw" else np.isfinite(figure)
        is_idle = has_no_ramps & matters & ~table.is_blank(name)
        table.refuse(is_idle, name, "cannot be kept by a store or a consumer")
    for name in ("discharge_mw", "charge_mw"):
        is_idle = ~rows.is_store & (getattr(rows, name) > 0) & ~table.is_blank(name)
        table.refuse(is_idle, name, "needs storage_mwh")


def _with_table(
    rules: UnitRules, units: Generators, path: Path, options: ReadOptions
) -> tuple[UnitRules, dict[str, Bools]]:
    """An empty cell keeps the case's figure."""
    table = read_table(path, _UNITS, options)
    if unknown := [heading for heading in table.unread if not _REMARK.search(heading)]:
        known = ", ".join([*_UNITS.optional, "ramp_mw"])
        raise InputError(f"{path}: column {name_some(unknown)} is not one of {known}")
    unit = table.lookup("generator", pd.Index(rules.id), "a generator of the case")
    table.refuse(pd.Index(unit).duplicated(), "generator", "is given by an earlier row too")
    columns = {name: values.copy() for name, values in rules.columns().items()}
    # These of the case's figures belong with one that the table changes.
    columns["min_cost"][unit[~table.is_blank("min_mw")]] = np.nan
    for name in ("warm_start_cost", "warm_after_hours", "cold_start_cost", "cold_after_hours"):
        columns[name][unit[~table.is_blank("start_cost")]] = np.nan
    values: np.ndarray
    given = {}
    wholes: dict[str, Any] = {**dict.fromkeys(_OF_MAXIMUM, units.max_mw[unit]), "efficiency": 1.0}
    for name in _UNITS.optional:
        if name in ("must_run", "quick_start"):
            values = table.yes_or_no(name, False)
        else:
            values = table.numbers(name, np.nan, whole=wholes.get(name))
        is_given = ~table.is_blank(name)
        columns[name][unit[is_given]] = values[is_given]
        given[name] = np.isin(np.arange(len(rules)), unit[is_given])
    rules = UnitRules.of(**columns)
    _refuse_idle_figures(table, rules.take(unit), units.min_mw[unit])
    return rules, given


def given_rules(
    case: Case, table: Path | None, options: ReadOptions
) -> tuple[UnitRules, dict[str, Bools]]:
    """Return every generator's rules, and by column the generators for which the table gave it."""
    units = case.offers.generators
    known = case.unit_rules or UnitRules.empty()
    rules = UnitRules.concat([known, UnitRules.of(id=units.id[len(known) :])]).changed(id=units.id)
    return _with_table(rules, units, table, options) if table else (rules, {})


def complete_rules(case: Case, rules: UnitRules, source: str) -> UnitRules:
    units = case.offers.generators
    is_weather_or_load = np.isin(units.fuel, (*RENEWABLES, RESPONSIVE))
    no_reserve = np.isnan(rules.reserve_mw) & is_weather_or_load
    rules = rules.changed(reserve_mw=np.where(no_reserve, 0, rules.reserve_mw)).completed(
        case.offers
    )
    refuse_contradictions(rules, case.offers, source)
    return rules


def ready_to_commit(scenario: Scenario, rules: UnitRules, uses_storage: bool) -> Scenario:
    """Return the scenario with these rules, and its stores' power."""
    case = scenario.case
    units = case.offers.generators
    max_mw = np.where(rules.is_store, rules.discharge_mw, units.max_mw)
    availability = scenario.availability
    fixed = np.where(rules.is_store & ~availability.has_series, max_mw, availability.fixed)
    in_service = units.in_service & (uses_storage | ~rules.is_store)
    offers = replace(case.offers, generators=units.changed(max_mw=max_mw, in_service=in_service))
    return replace(
        scenario,
        case=replace(case, offers=offers, unit_rules=rules),
        availability=replace(availability, fixed=fixed),
    )


def assumptions(scenario: Scenario) -> list[str]:
    """Say what commitment assumes for lack of data, and which data it cannot keep."""
    rules = scenario.case.unit_rules
    assert rules is not None
    has_ramps = np.minimum(rules.ramp_up_mw, rules.ramp_down_mw) < np.inf
    is_consumer = ~rules.is_store & (rules.min_mw < 0)
    given = {
        "minimum outputs": rules.min_mw > 0,
        "start costs": rules.start_kinds()[1] > 0,
        "up and down times": np.maximum(rules.min_up_hours, rules.min_down_hours) > 0,
        "ramp limits": has_ramps,
    }
    notes = []
    if lacking := [what for what, is_given in given.items() if not is_given.any()]:
        notes.append(
            f"{scenario.case.name} gives no {', no '.join(lacking)}, so commitment assumed that "
            "there are none; scenario.units can give them, and scenario.fill=true supply them"
        )
    if len(ramped := rules.id[has_ramps & is_consumer]):
        notes.append(f"generator {name_some(ramped)} consumes, so its ramp limits are not kept")
    day_mwh = rules.initial_mwh + 24 * rules.efficiency * rules.charge_mw
    if len(slow := rules.id[rules.is_store & (day_mwh < rules.end_mwh)]):
        notes.append(
            f"store {name_some(slow)} cannot reach end_mwh in a day, and charges as far as it can"
        )
    return notes
