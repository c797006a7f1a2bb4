"""Where the TCSCs stand."""

import numpy as np

from ...markets.columns import Ints
from ...markets.dam.clearing import Conditions
from ...markets.grid.network import GridState
from ...scenarios.scenario import Scenario
from .energy_markets import DayAheadModel

_SAMPLE_HOURS = 47  # a prime, so that evenly spaced hours fall at all times of day


def _sample_hours(scenario: Scenario) -> Ints:
    if not scenario.load.series.size:
        return np.zeros(1, dtype=np.int64)
    step = len(scenario.times) // _SAMPLE_HOURS
    if step % 24 == 0:
        step += 1
    return np.arange(0, len(scenario.times), step)[:_SAMPLE_HOURS]


def site_tcscs(
    count: int, taken: list[int], scenario: Scenario, day_ahead: DayAheadModel
) -> list[int]:
    """Return up to `count` more branches of loops, by their rent in sample hours."""
    if not count:
        return []
    hours = _sample_hours(scenario)
    online = np.tile(day_ahead.offers.generators.in_service, (len(hours), 1))
    load, available = scenario.load.at(hours), scenario.availability.at(hours)
    conditions = Conditions(load, online, available, **scenario.costs_at(hours))
    market = day_ahead.dc_market(has_losses=False)
    binding = market.clear(conditions).binding

    branches = len(scenario.case.network.branches)
    rent = np.bincount(binding.monitor, binding.shadow_price * binding.limit_mw, branches)
    rent = rent[:branches] * ~market.limits(GridState()).topology.is_bridge
    rent[taken] = 0
    return np.argsort(-rent, kind="stable")[: min(count, np.count_nonzero(rent))].tolist()
