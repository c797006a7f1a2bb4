"""When and how the TCSCs are set: in the true world, in the warm-up and in forward runs."""

import numpy as np

from ...markets.columns import Dates, Floats, Ints
from ...markets.dam.clearing import Clearing
from ...markets.dam.tcsc import cost_slopes
from ...markets.grid.limits import FlowLimits
from ...markets.hours import day_starts, next_closing
from ...scenarios.scenario import Event
from ...scenarios.settings import TCSC_RANGE, Tcsc

_SLOPE_DOLLARS = 1e-3  # a smaller saving is noise, and moves no TCSC


def step_hours(every_hours: int, dates: Dates, closes_daily: bool) -> Ints:
    """Return the hours at which the TCSCs are set, and then the first such hour past the end. In
    a market that closes daily, a step waits for the next closing."""
    closings = day_starts(dates).tolist()
    hours = [0]
    while hours[-1] < len(dates):
        hour = hours[-1] + every_hours
        hours.append(next_closing(closings, len(dates), hour) if closes_daily else hour)
    return np.array(hours)


class TcscController:
    """Sets the TCSCs at each step: to relieve congestion, on a schedule, or at random. Under a
    holder's control they stay as they stand, until `move` is called."""

    def __init__(
        self,
        settings: Tcsc,
        branches: Ints,
        random: np.random.Generator,
        scale: Floats | None = None,
    ) -> None:
        self.branches = branches
        self.scale = np.ones(len(branches)) if scale is None else scale  # of each one's reactance
        self._settings = settings
        self._random = random
        self._cost_slopes = np.zeros(len(branches))  # since the last step

    @property
    def observes(self) -> bool:
        return bool(len(self.branches)) and self._settings.control == "relieve"

    def observe(self, limits: FlowLimits, cleared: Clearing) -> None:
        self._cost_slopes += cost_slopes(limits, cleared, self.branches)

    def step(self, turn: int) -> None:
        """`turn` counts the steps before this one."""
        settings, count = self._settings, len(self.branches)
        if settings.control == "relieve":
            self.move(-np.sign(self._cost_slopes) * (np.abs(self._cost_slopes) > _SLOPE_DOLLARS))
            self._cost_slopes = np.zeros(count)
        elif settings.control == "schedule":
            self.scale = np.full(count, settings.schedule[turn % len(settings.schedule)], float)
        elif settings.control == "random":
            self.scale = self._random.uniform(*TCSC_RANGE, count).round(3)

    def move(self, steps: Floats) -> None:
        self.scale = (self.scale + self._settings.step * steps).clip(*TCSC_RANGE).round(9)

    def events(self, start: int, end: int) -> list[Event]:
        """Return the settings, but not nominal ones, as they would hold in these hours."""
        return tcsc_events(self.branches, self.scale, start, end)


def tcsc_events(branches: Ints, scale: Floats, start: int, end: int) -> list[Event]:
    return [
        Event("tcsc", "branch", branch, start, end, each)
        for branch, each in zip(branches.tolist(), scale.tolist(), strict=True)
        if each != 1
    ]
