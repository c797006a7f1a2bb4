"""A scenario as it can be known when the horizon opens.

Whatever is decided before the first hour (the warm-up, and so the first bids and ARRs; the sites
of TCSCs) reads this scenario, never the real one.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...markets.columns import Floats, Ints
from ..scenario import Profile, Scenario

_MOST_DAYS = 364  # 52 weeks: the same season and weekday a year before


@dataclass(frozen=True, eq=False)
class ExAnte:
    scenario: Scenario  # the same hours, with stand-ins for the series' hours to come
    basis: str  # what the stand-ins are, in words; empty if no series needs any


def is_hidden(profile: Profile) -> bool:
    return bool(profile.series.size) and not np.all(profile.is_climate)


def has_hidden_series(scenario: Scenario) -> bool:
    return any(map(is_hidden, scenario.profiles().values()))


def _nominal_series(profile: Profile, nominal_mw: Floats) -> Floats:
    """Return the value of each series that gives its buses or units their MW in the case."""
    total = profile.weights.sum(axis=1)
    return (profile.weights != 0) @ nominal_mw / np.where(total != 0, total, 1)


def _stand_ins(first: int, last: int, hours: int) -> tuple[Ints | None, str]:
    """Return the row that stands in for each hour from `first` on; None for the case's own hour."""
    ahead = np.arange(hours - first)
    if days := min(first // 24, _MOST_DAYS):
        if days >= 7:
            days -= days % 7  # whole weeks keep the weekdays
        return first - 24 * days + ahead % (24 * days), "the series' days before the horizon"
    if last >= 24:
        return (first + ahead) % 24, "the series' first day"
    return None, "the case's own load and capacity"  # the first day would be the whole horizon


def ex_ante_scenario(scenario: Scenario, rows: Ints) -> ExAnte:
    """`rows` are the hours of the horizon."""
    if not has_hidden_series(scenario):
        return ExAnte(scenario, "")
    first = int(rows[0])
    stand_ins, basis = _stand_ins(first, int(rows[-1]), len(scenario.times))

    def without_future(profile: Profile, nominal_mw: Floats) -> Profile:
        if not is_hidden(profile):
            return profile
        series = profile.series.copy()
        guess = _nominal_series(profile, nominal_mw) if stand_ins is None else series[stand_ins]
        series[first:] = np.where(profile.is_climate, series[first:], guess)
        return replace(profile, series=series)

    capacity_mw = scenario.published_generators().max_mw
    nominal = {
        "load": scenario.case.network.buses.load_mw,
        "availability": capacity_mw,
        "fuel_price_ratio": np.ones(len(capacity_mw)),
        "price_adder": np.zeros(len(capacity_mw)),
    }
    known: dict[str, Any] = {
        name: without_future(profile, nominal[name])
        for name, profile in scenario.profiles().items()
    }
    return ExAnte(replace(scenario, **known), basis)
