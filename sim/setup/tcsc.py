"""Where the TCSCs stand, and how they are set."""

import numpy as np

from ...agents.iso.cleared_hours import ClearedHours
from ...markets.columns import Floats, Ints
from ...markets.dam.clearing import Conditions, DayAheadMarket
from ...markets.dam.tcsc import cost_slopes
from ...markets.grid.network import GridState
from ...scenarios.scenario import Event, Scenario
from ...scenarios.settings import TCSC_RANGE, Tcsc
from .energy_markets import DayAheadModel

_SAMPLE_HOURS = 47  # a prime, so that evenly spaced hours fall at all times of day
_SLOPE_DOLLARS = 1e-3  # a smaller saving is noise, and moves no TCSC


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
    conditions = Conditions(scenario.load.at(hours), online, scenario.availability.at(hours))
    market = day_ahead.dc_market(has_losses=False)
    binding = market.clear(conditions).binding

    branches = len(scenario.case.network.branches)
    rent = np.bincount(binding.monitor, binding.shadow_price * binding.limit_mw, branches)
    rent = rent[:branches] * ~market.limits(GridState()).topology.is_bridge
    rent[taken] = 0
    return np.argsort(-rent, kind="stable")[: min(count, np.count_nonzero(rent))].tolist()


class TcscController:
    def __init__(self, settings: Tcsc, branches: Ints, random: np.random.Generator) -> None:
        self.branches = branches
        self.every_hours = settings.every_hours
        self._settings = settings
        self._random = random
        self._steps = 0
        self._scale = np.ones(len(branches))  # of each branch's reactance
        self._cost_slopes = np.zeros(len(branches))  # since the last step

    def observe(self, hours: ClearedHours, market: DayAheadMarket) -> None:
        if len(self.branches) and self._settings.control == "relieve":
            limits = market.limits(hours.state)
            self._cost_slopes += cost_slopes(limits, hours.cleared, self.branches)

    def step(self, hour: int, next_step: int) -> list[Event]:
        """Return the settings that hold from this hour to the next step, but not nominal ones."""
        self._scale = self._next_scale(self._steps)
        self._steps += 1
        self._cost_slopes = np.zeros(len(self.branches))
        return [
            Event("tcsc", "branch", branch, hour, next_step, scale)
            for branch, scale in zip(self.branches.tolist(), self._scale.tolist(), strict=True)
            if scale != 1
        ]

    def _next_scale(self, turn: int) -> Floats:
        settings = self._settings
        if settings.control == "relieve":
            matters = np.abs(self._cost_slopes) > _SLOPE_DOLLARS
            scale = self._scale - settings.step * np.sign(self._cost_slopes) * matters
            return scale.clip(*TCSC_RANGE).round(9)
        if settings.control == "schedule":
            return np.full(
                len(self.branches), settings.schedule[turn % len(settings.schedule)], float
            )
        return self._random.uniform(*TCSC_RANGE, len(self.branches)).round(3)
