"""How load and weather, every five minutes, differ from the hourly series that forecast them."""

import numpy as np

from ...markets.columns import Floats, Ints
from ..scenario import FIVE_MINUTES, Profile, Scenario
from ..settings import ForecastError
from .randomness import Streams, wandering

_INTO_HOUR = ((np.arange(FIVE_MINUTES) + 0.5) / FIVE_MINUTES)[:, None]  # each interval's middle


def _trend(profile: Profile, rows: Ints) -> Floats:
    """Return how each interval leans towards the hour next to it. An hour's mean stays."""
    before, after = ((rows + side).clip(0, len(profile.series) - 1) for side in (-1, 1))
    return (profile.at(after) - profile.at(before))[:, None] / 2 * (_INTO_HOUR - 0.5)


def drawn_units(scenario: Scenario) -> Ints:
    """Return the wind and solar units that have no real-time series."""
    is_drawn = np.isin(scenario.case.offers.generators.fuel, ("wind", "solar"))
    if known := scenario.availability.errors:
        is_drawn &= abs(known.weights).sum(axis=0) == 0
    return np.flatnonzero(is_drawn)


class ForecastErrors:
    """The errors of a scenario's own real-time series, where it has them; elsewhere drawn ones,
    whose mean is zero. `rows` are those of the series that the world's hours take. Results are
    hours by intervals by places."""

    def __init__(
        self, scenario: Scenario, settings: ForecastError, rows: Ints, streams: Streams
    ) -> None:
        self._scenario = scenario
        self._settings = settings
        self._rows = rows
        units = scenario.case.offers.generators
        areas, self._area = np.unique(scenario.case.network.buses.area, return_inverse=True)
        self._drawn = drawn_units(scenario)
        is_solar = units.fuel[self._drawn] == "solar"
        self._weather = is_solar * len(areas) + self._area[units.bus[self._drawn]]
        self._load_paths, self._weather_paths, self._loop_flow_path = (
            wandering(settings.hours, len(rows) + 1, count, streams(f"forecast of {name}"))
            for name, count in (("load", len(areas)), ("weather", 2 * len(areas)), ("loop flow", 1))
        )

    def _between_hours(self, paths: Floats, start: int, stop: int) -> Floats:
        first, last = paths[start:stop, None], paths[start + 1 : stop + 1, None]
        return first + _INTO_HOUR * (last - first)

    def load_mw(self, start: int, stop: int) -> Floats:
        profile, rows = self._scenario.load, self._rows[start:stop]
        mw = profile.at(rows)[:, None].repeat(FIVE_MINUTES, axis=1)
        if profile.errors:
            return mw + profile.errors.at(rows)
        if not self._settings.load:
            return mw
        share = self._settings.load * self._between_hours(self._load_paths, start, stop)
        return mw * (1 + share.clip(-1, 1)[:, :, self._area]) + _trend(profile, rows)

    def loop_flow_mw(self, start: int, stop: int) -> Floats:
        """Return the error alone, as one column."""
        share = self._settings.loop_flow * self._between_hours(self._loop_flow_path, start, stop)
        return share * self._scenario.case.size_mw

    def available_mw(self, start: int, stop: int) -> Floats:
        profile, rows, drawn = self._scenario.availability, self._rows[start:stop], self._drawn
        mw = profile.at(rows)[:, None].repeat(FIVE_MINUTES, axis=1)
        if profile.errors:
            mw += profile.errors.at(rows)
        if self._settings.renewables and len(drawn):
            forecast = mw[:, :, drawn]
            share = self._between_hours(self._weather_paths, start, stop)[:, :, self._weather]
            error = self._settings.renewables * share * forecast + _trend(profile, rows)[..., drawn]
            # As far one way as the other, or the limits would make a bias.
            capacity = self._scenario.case.offers.generators.max_mw[drawn]
            room = np.minimum(forecast, capacity - forecast).clip(0)
            mw[:, :, drawn] = forecast + error.clip(-room, room)
        return mw
