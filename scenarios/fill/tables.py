"""What was filled in, as the tables that a scenario takes."""

import numpy as np
import pandas as pd

from ...markets.commitment.unit_rules import UnitRules
from ..scenario import Scenario
from .fleet import FILLED_COLUMNS


def _load(scenario: Scenario) -> dict[str, np.ndarray]:
    load, area = scenario.load, scenario.case.network.buses.area
    first_bus = load.weights.indices[load.weights.indptr[:-1]]
    return dict(zip("area " + area[first_bus], load.series.T, strict=True))


def _availability(scenario: Scenario, own: Scenario) -> dict[str, np.ndarray]:
    profile = scenario.availability
    unit = np.flatnonzero(profile.has_series & ~own.availability.has_series)
    mw = profile.series @ profile.weights[:, unit]
    return dict(zip(scenario.case.offers.generators.id[unit], mw.T, strict=True))


def _units(rules: UnitRules, own: UnitRules) -> pd.DataFrame:
    """A row for each unit that was given anything."""
    filled, before = (
        pd.DataFrame({name: getattr(each, name) for name in FILLED_COLUMNS})
        for each in (rules, own)
    )
    is_changed = ((filled != before) & filled.notna()).any(axis=1)
    table = filled.replace(np.inf, np.nan).assign(must_run=np.where(rules.must_run, "yes", "no"))
    return pd.concat([pd.Series(rules.id, name="generator"), table], axis=1)[is_changed]


def _outage_rates(scenario: Scenario) -> pd.DataFrame:
    rates = scenario.outage_rates.take(np.isfinite(scenario.outage_rates.mean_up_hours))
    ids = [
        scenario.case.ids(element)[k]
        for element, k in zip(rates.element, rates.position, strict=True)
    ]
    columns = rates.columns()
    del columns["position"]
    return pd.DataFrame({"element": columns.pop("element"), "id": ids, **columns})


def _ratings(scenario: Scenario, own: Scenario) -> pd.DataFrame:
    """Every branch is listed, so that none is relaxed again."""
    table, before = (
        pd.DataFrame({"branch": b.id, "rating_mw": b.rating_mw, "emergency_mw": b.emergency_mw})
        for b in (each.case.network.branches for each in (scenario, own))
    )
    return table[:0] if table.equals(before) else table.replace(np.inf, np.nan)


def filled_tables(
    scenario: Scenario, own: Scenario, rules: UnitRules, own_rules: UnitRules
) -> dict[str, pd.DataFrame]:
    """Return, by their keys under `scenario`, the tables of what the case as read, `own`, lacks."""
    series = {
        "load": {} if own.load.has_series.any() else _load(scenario),
        "availability": _availability(scenario, own),
    }
    tables = {
        name: pd.DataFrame({"time": scenario.times, **mw}) for name, mw in series.items() if mw
    }
    tables["units"] = _units(rules, own_rules)
    tables["ratings"] = _ratings(scenario, own)
    if not len(own.outage_rates):
        tables["outage_rates"] = _outage_rates(scenario)
    return {name: table.reset_index(drop=True) for name, table in tables.items() if len(table)}
