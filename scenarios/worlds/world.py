"""One draw of everything that happens to a scenario, whatever the participants do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Ints
from ...markets.dam.clearing import Conditions
from ..scenario import RENEWABLES, Event, Scenario
from ..settings import EventSettings, Planned
from .climate import Climate
from .events import changes_grid, draw_events, given_events
from .forecast_errors import ForecastErrors
from .loop_flow import loop_flow_pattern
from .randomness import Streams, wandering

FUELS = ("gas", "coal", "oil")
_NEARBY_DAYS = 15
_LASTING_HOURS = 4380  # the memory of the loop flow that lasts


def _factors(
    deviation: float, memory_hours: float, hours: int, series: int, random: np.random.Generator
) -> Floats:
    """Return hours by series of lognormal factors with mean 1."""
    return np.exp(deviation * wandering(memory_hours, hours, series, random) - deviation**2 / 2)


def _whole_days(scenario: Scenario) -> int:
    """Return the scenario's hours without a last part of a day."""
    return len(scenario.times) // 24 * 24 or len(scenario.times)


class SeriesRows(NamedTuple):
    """The row of the scenario's series that each of a world's hours takes."""

    load: Ints
    weather: Ints
    costs: Ints


def _resampled(
    scenario: Scenario, rows: Ints, random: np.random.Generator, turn: float = 0.0
) -> SeriesRows:
    """Load, wind and sun stay together. Fuel prices are no weather, and keep their own dates."""
    drawn = Climate(scenario).draw(rows, random, turn)
    return SeriesRows(drawn, drawn, rows % len(scenario.times))


def _nearby_days(scenario: Scenario, rows: Ints, random: np.random.Generator) -> SeriesRows:
    """Each day takes its load from another week of its season, and its wind and sun from another
    day."""
    day = np.arange(len(rows)) // 24
    sides = random.choice([-1, 1], (2, day[-1] + 1))
    load_days = 7 * sides[0] * random.integers(1, _NEARBY_DAYS // 7 + 1, day[-1] + 1)
    weather_days = sides[1] * random.integers(1, _NEARBY_DAYS + 1, day[-1] + 1)
    load, weather = (
        (rows + 24 * days[day]) % _whole_days(scenario) for days in (load_days, weather_days)
    )
    return SeriesRows(load, weather, load)


class World:
    """One random world. Hours count from the first of `times`; events are sorted by start."""

    def __init__(
        self,
        scenario: Scenario,
        settings: EventSettings,
        times: pd.DatetimeIndex,
        rows: SeriesRows,
        events: list[Event],
        streams: Streams,
    ) -> None:
        self.scenario = scenario
        self.times = times
        self.rows = rows
        hours = len(times)
        self.events = sorted(
            (e for e in events if e.start < hours and e.end > max(e.start, 0)),
            key=lambda e: e.start,
        )
        self._local = [event for event in self.events if not changes_grid(event)]
        self._spans = np.array([(event.start, event.end) for event in self._local]).reshape(-1, 2)
        units = scenario.case.offers.generators
        noise = settings.noise
        areas, self._area = np.unique(scenario.case.network.buses.area, return_inverse=True)
        self.is_renewable = np.isin(units.fuel, RENEWABLES)
        kinds = pd.Index(RENEWABLES).get_indexer(units.fuel[self.is_renewable])
        self._weather = kinds * len(areas) + self._area[units.bus[self.is_renewable]]
        self._load, self._renewables, self._fuel = (
            _factors(deviation, memory, hours, series, streams(name)) if deviation else None
            for name, deviation, memory, series in (
                ("load", noise.load, noise.weather_hours, len(areas)),
                ("renewables", noise.renewables, noise.weather_hours, len(RENEWABLES) * len(areas)),
                ("fuel", noise.fuel, noise.fuel_hours, len(FUELS)),
            )
        )
        flow = settings.loop_flow
        self._loop_flow = None  # hours by parts, in MW, and parts by buses
        if flow.is_on:
            path = wandering(flow.hours, hours, 1, streams("loop flow"))
            shares = [flow.mean + flow.deviation * path]
            if flow.lasting:  # by the clock, since a warm-up's days lie weeks apart
                hour = ((times - times.min()) // pd.Timedelta(hours=1)).to_numpy()
                path = wandering(_LASTING_HOURS, hour.max() + 1, 1, streams("lasting loop flow"))
                shares.append(flow.lasting * path[hour])
            patterns = [
                loop_flow_pattern(scenario.case.network, flow.source, flow.sink, is_lasting)
                for is_lasting in (False, True)[: len(shares)]
            ]
            self._loop_flow = np.hstack(shares) * scenario.case.size_mw, np.array(patterns)

    @classmethod
    def draw(
        cls,
        scenario: Scenario,
        settings: EventSettings,
        rows: Ints,
        streams: Streams,
        plans: Streams,
        without: Event | None = None,
    ) -> "World":
        times = scenario.times[rows]
        events = [
            *draw_events(scenario, settings, times, streams, plans),
            *(event for event in given_events(scenario, settings, rows) if event != without),
        ]
        sources = SeriesRows(rows, rows, rows)
        if scenario.is_resampled:  # from the series' start, so that any horizon meets the same days
            whole = _resampled(scenario, np.arange(rows[-1] + 1), streams("weather"))
            sources = SeriesRows(*(each[rows] for each in whole))
        return cls(scenario, settings, times, sources, events, streams)

    @classmethod
    def warm_up(
        cls, scenario: Scenario, settings: EventSettings, rows: Ints, days: int, streams: Streams
    ) -> "World":
        """Return whole days before the horizon, with draws of their own and no scripted event.

        They are the scenario's real past if it has that many days of it. If not, they are dated
        whole years before days spread over the horizon, and each takes its load from one random
        day of that season and its wind and sun from another. So `scenario` must be a foreseen one.
        Resampled weather has no real past, and is drawn for those dates like any world's.
        """
        first = int(rows[0])
        hour = np.arange(24)
        if first >= 24 * days and not scenario.is_resampled:
            back = (
                np.linspace(min(first // 24, max(days, len(rows) // 24), 365), 1, days)
                .round()
                .astype(int)
            )
            past = (first - 24 * back[:, None] + hour).ravel()
            times = scenario.times[past]
            sources = SeriesRows(past, past, past)
        else:
            offset = (
                np.linspace(0, min(max(len(rows) // 24, days), 364) - 1, days).round().astype(int)
            )
            ago = 24 * (offset[:, None] - 364) + hour  # 52 weeks keep the weekdays
            times = scenario.times[first] + pd.to_timedelta(ago.ravel(), unit="h")
            random = streams("days")
            if scenario.is_resampled:
                sources = _resampled(
                    scenario, (first + 24 * offset[:, None] + hour).ravel(), random
                )
            else:
                near = offset + random.integers(-_NEARBY_DAYS, _NEARBY_DAYS + 1, (2, days))
                drawn = (first + 24 * near[:, :, None] + hour).reshape(2, -1)
                load, weather = drawn % _whole_days(scenario)
                sources = SeriesRows(load, weather, load)
        events = draw_events(scenario, settings, times, streams, streams)
        return cls(scenario, settings, times, sources, events, streams)

    @classmethod
    def imagined(
        cls,
        scenario: Scenario,
        settings: EventSettings,
        rows: Ints,
        known: list[Event],
        announced_by: int | None,
        streams: Streams,
        among: tuple[Streams, float],
    ) -> "World":
        """Return one way in which some hours to come might go, with the `known` events in it. Of
        its own planned outages it keeps those that would be announced after `announced_by`; all,
        if that is None.

        It draws on the series' other days, so `scenario` must be a foreseen one. `among` are the
        streams that it shares with the other worlds of its run, and its turn among them.
        """
        times = scenario.times[rows]
        if scenario.is_resampled:
            sources = _resampled(scenario, rows, among[0]("days"), among[1])
        else:
            sources = _nearby_days(scenario, rows, streams("days"))
        if announced_by is not None and not settings.planned.notice_days:
            settings = replace(settings, planned=Planned())
        drawn = draw_events(scenario, settings, times, streams, streams)
        if announced_by is not None:
            drawn = [e for e in drawn if not (e.planned and e.is_known_at(announced_by))]
        return cls(scenario, settings, times, sources, [*drawn, *known], streams)

    def conditions(self, start: int, stop: int, known_at: int | None = None) -> Conditions:
        """Return load and supply, without the unplanned events that begin after `known_at`."""
        hours = slice(start, stop)
        load = self.scenario.load.at(self.rows.load[hours])
        available = self.scenario.availability.at(self.rows.weather[hours])
        return self._conditions(start, stop, load[:, None], available[:, None], available, known_at)

    def actual(self, start: int, stop: int, steps: int, errors: ForecastErrors) -> Conditions:
        """Return what really comes, in `steps` intervals an hour: every five minutes, or one."""
        forecast = self.scenario.availability.at(self.rows.weather[start:stop])
        load, available = errors.load_mw(start, stop), errors.available_mw(start, stop)
        outside = errors.loop_flow_mw(start, stop)
        if steps == 1:
            load, available, outside = (
                mw.mean(axis=1, keepdims=True) for mw in (load, available, outside)
            )
        actual = self._conditions(start, stop, load, available, forecast, None)
        if self._loop_flow is None or actual.outside_mw is None:
            return actual
        error_mw = outside.reshape(-1, 1) * self._loop_flow[1][0]
        return replace(actual, outside_mw=actual.outside_mw + error_mw)

    def _conditions(
        self,
        start: int,
        stop: int,
        load: Floats,
        available: Floats,
        series_mw: Floats,
        known_at: int | None,
    ) -> Conditions:
        """Add the noise and the events to hours by intervals of load and availability."""
        hours = slice(start, stop)
        units = self.scenario.case.offers.generators
        # Noise cannot lift a unit past its maximum, but its series can.
        capacity = np.maximum(units.max_mw, series_mw)[:, None]
        if self._load is not None:
            load *= self._load[hours][:, None, self._area]
        if self._renewables is not None:
            available[..., self.is_renewable] *= self._renewables[hours][:, None, self._weather]
        available = available.clip(units.max_mw.clip(max=0), capacity)
        online = np.tile(units.in_service, (*load.shape[:2], 1))
        for k in np.flatnonzero((self._spans[:, 0] < stop) & (self._spans[:, 1] > start)):
            event = self._local[k]
            if known_at is not None and not event.is_known_at(known_at):
                continue
            at = np.s_[max(event.start - start, 0) : event.end - start, :, event.position]
            if event.kind == "load":
                load[at] = event.value
            elif event.kind == "outage":
                online[at] = False
            else:
                available[at] = np.minimum(available[at], event.value * capacity[at])

        each = np.arange(start, start + len(load)).repeat(load.shape[1])
        fuel = {} if self._fuel is None else dict(zip(FUELS, self._fuel[each].T, strict=True))
        outside = None if self._loop_flow is None else self._loop_flow[0][each] @ self._loop_flow[1]
        shape = len(each), -1
        costs = self.scenario.costs_at(self.rows.costs[each])
        return Conditions(
            load.reshape(shape),
            online.reshape(shape),
            available.reshape(shape),
            fuel,
            outside,
            **costs,
        )
