"""A scenario's series as a climate, from which each world draws days of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.columns import Ints
from ...markets.errors import InputError
from ..scenario import Scenario
from .ex_ante import is_hidden

_SEASON_DAYS = 28  # either side of a date
_MEAN_BLOCK_DAYS = 5  # about as long as a heat wave or a calm lasts
_FEWEST_DAYS = 28  # which leave each date four days to choose from
_YEAR_DAYS = 365.2425
WHERE_POSSIBLE = "resampled, unless the series are too short"


def has_weather(scenario: Scenario) -> bool:
    return bool(scenario.load.series.size or scenario.availability.series.size)


class Climate:
    """The series' whole days on the market's clock, which load and hour classes follow."""

    def __init__(self, scenario: Scenario) -> None:
        self._start, self._zone = scenario.times[0], scenario.timezone
        hours = scenario.own_hours or len(scenario.times)
        self._clock = self._on_clock(np.arange(hours))
        before, after = self._on_clock(np.array([-1, hours])) // 24
        self._first = int(before) + 1
        self.days = max(0, int(after) - self._first)

    def _on_clock(self, rows: Ints) -> Ints:
        """Return the local times, in hours since 1970."""
        times = (self._start + pd.to_timedelta(rows, unit="h")).tz_convert(self._zone)
        return times.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)

    def _like(self, day: int) -> Ints:
        """Return the days of the same weekday and season, in every year."""
        days = np.arange(day % 7, self.days, 7)
        apart = np.abs((days - day + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
        return days[apart <= _SEASON_DAYS]

    def draw(self, rows: Ints, random: np.random.Generator, turn: float = 0.0) -> Ints:
        """Return the row of the series that each of these hours takes.

        Days come in blocks of random length (Politis and Romano, 1994), and hours added at the end
        change none before them. Worlds that share a stream, and whose `turn`s lie evenly from 0
        to 1, spread over the whole season.
        """
        day, hour = np.divmod(self._on_clock(rows) - 24 * self._first, 24)
        days, place = np.unique(day, return_inverse=True)
        ends_block, pick = random.random((len(days), 2)).T
        source = np.zeros(len(days), np.int64)
        for k, each in enumerate(days.tolist()):
            follows = k and days[k - 1] == each - 1 and source[k - 1] + 1 < self.days
            if follows and ends_block[k] >= 1 / _MEAN_BLOCK_DAYS:
                source[k] = source[k - 1] + 1
            else:
                like = self._like(each)
                source[k] = like[int((pick[k] + turn) % 1 * len(like))]
        # An hour that the clocks skipped on the day drawn takes the next.
        wanted = 24 * (self._first + source[place]) + hour
        return np.searchsorted(self._clock, wanted).clip(max=len(self._clock) - 1)


def with_weather(scenario: Scenario, weather: str, has_users_series: bool) -> Scenario:
    """Return the scenario as `events.weather` has it. If its days are resampled, the series tell
    nothing of any one world, and participants may know them all."""
    if weather == "recorded" or not has_weather(scenario):
        return scenario
    load, availability = scenario.load, scenario.availability
    days = Climate(scenario).days
    if weather == WHERE_POSSIBLE and days < _FEWEST_DAYS:
        return scenario
    if weather == "auto":
        is_users = not scenario.is_public and (is_hidden(load) or is_hidden(availability))
        if has_users_series or is_users or days < _FEWEST_DAYS:
            return scenario
    elif days < _FEWEST_DAYS:
        raise InputError(
            f"events.weather=resampled needs series of at least {_FEWEST_DAYS} whole days, and "
            f"these have {days}; use events.weather=recorded"
        )
    return replace(
        scenario,
        load=replace(load, is_climate=True),
        availability=replace(availability, is_climate=True),
        is_resampled=True,
    )
