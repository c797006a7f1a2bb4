"""The ISO's model run forward, on worlds that share nothing with the true one but its notices."""

import math
from collections import defaultdict
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...agents.iso.books.registry import DayOfRights
from ...agents.views.protocol import Forward
from ...markets.auction.calendar import spans
from ...markets.columns import Floats, Ints
from ...markets.dam.clearing import Conditions
from ...markets.grid.network import GridState
from ...markets.grid.rows import Binding
from ...markets.settlement.decomposition import NodalPrices
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state
from ...scenarios.worlds.ex_ante import ex_ante_scenario, has_hidden_series
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.world_cache import WorldCache
from ..setup.market_setup import MarketSetup
from .warm_up import congestion_as_paid

_DAY = np.timedelta64(1, "D")
_FEWEST_HOURS = 48  # that a world clears, so that a short horizon meets every class of hours
# One month's outage may pay in a dozen hours only, so such a term is sampled more closely.
_CLOSER_IN_ONE_MONTH = 4
# With this many times RTS-GMLC's outages, nearly every sampled hour would have a grid of its own,
# which takes far longer to set up than to clear. So hours are then sampled by the day.
_MANY_OUTAGES = 8
_HOURS_APART, _FEWEST_DAYS_APART = 3, 4
_KEPT_BYTES = 300_000_000
_FEWEST_KEPT = 24  # months: a year with and without its notices


@dataclass(frozen=True)
class ForwardRunKey:
    """The key of a month's forward run, beyond the set-up and the replication's streams."""

    first: int
    stop: int
    known_to: int  # the hour from which a user's series is still to come
    events: tuple[Event, ...]  # in the month's own hours
    announced_by: int | None  # in the month's own hours; None for a run without the notices
    every_hours: int
    draw: int


@dataclass(frozen=True, eq=False)
class _ClearedMonth:
    hour: Ints  # of the horizon, by row
    world: Ints
    prices: tuple[tuple[Ints, NodalPrices], ...]  # rows that share their islands
    binding: Binding


def _by_hours(count: int, step: int, world: int, worlds: int) -> tuple[Ints, Ints]:
    """Return a world's hours, one in `step`, and the hour whose state of the grid each one
    takes."""
    turn = np.add(*np.divmod(np.arange(count), 24))  # so that all times of day take turns
    hours = np.flatnonzero((turn + world) % step == 0)
    return hours, hours


def _by_days(count: int, step: int, world: int, worlds: int) -> tuple[Ints, Ints]:
    """Take some hours of one day in `step`, all on that noon's grid. The worlds' days take
    turns."""
    days = -(-count // 24)
    taken = min(max(round(days / max(step, _FEWEST_DAYS_APART)), 1), days)
    day = ((np.arange(taken) + (world + 0.5) / worlds) * days / taken).astype(int)
    hours = (24 * day[:, None] + np.arange(world % _HOURS_APART, 24, _HOURS_APART)).ravel()
    hours = hours[hours < count] if (hours < count).any() else np.arange(1)
    return hours, np.minimum(hours // 24 * 24 + 12, count - 1)


def _rows_by_state(worlds: list[World], hours: list[Ints]) -> dict[GridState, list[int]]:
    rows = defaultdict(list)
    row = 0
    for world, sample in zip(worlds, hours, strict=True):
        events = list(filter(changes_grid, world.events))[::-1]  # as `GridEvents` orders them
        states: dict[tuple[int, ...], GridState] = {}
        for hour in sample.tolist():
            in_force = tuple(k for k, event in enumerate(events) if event.start <= hour < event.end)
            if in_force not in states:
                states[in_force] = grid_state(events[k] for k in in_force)
            rows[states[in_force]].append(row)
            row += 1
    return rows


class ForwardRuns:
    """The cleared months of one replication's imagined worlds. No participant can change them, so
    every variant of the replication shares them."""

    def __init__(
        self, setup: MarketSetup, events: list[Event], streams: Streams, cache: WorldCache
    ) -> None:
        self.setup = setup
        self._cache = cache
        self._planned = [event for event in events if event.planned]
        self._streams = streams.under("forward")
        hours = 2 * 744 * setup.forward.worlds // setup.forward.every_hours
        month_bytes = 8 * 4 * hours * len(setup.network.buses)
        self.cleared = lru_cache(max(_FEWEST_KEPT, _KEPT_BYTES // month_bytes))(self._from_cache)

    def announced_by(self, hour: int) -> list[Event]:
        return [event for event in self._planned if event.is_known_at(hour)]

    def _from_cache(self, key: ForwardRunKey) -> _ClearedMonth:
        classes = _ClearedMonth, NodalPrices, Binding
        worlds = self.setup.forward.worlds
        with self._cache.clearings(self._streams, key, worlds, classes=classes) as clearings:
            return clearings.get("forward run", key.first, lambda: self._clear(key))

    def _worlds(self, key: ForwardRunKey) -> list[World]:
        setup = self.setup
        foreseen = ex_ante_scenario(setup.scenario, setup.horizon_rows[key.known_to :]).scenario
        return [
            World.imagined(
                foreseen,
                setup.events,
                setup.horizon_rows[key.first : key.stop],
                list(key.events),
                key.announced_by,
                self._streams.under(f"draw {key.draw} hour {key.first} world {number}"),
            )
            for number in range(setup.forward.worlds)
        ]

    def _clear(self, key: ForwardRunKey) -> _ClearedMonth:
        count = key.stop - key.first
        step = max(1, min(key.every_hours, count // _FEWEST_HOURS))
        worlds = self._worlds(key)
        plan = self.setup.scenario.planning
        sample = _by_days if plan and plan.scale > _MANY_OUTAGES else _by_hours
        hours, state_hours = zip(
            *(sample(count, step, k, len(worlds)) for k in range(len(worlds))), strict=True
        )
        conditions = Conditions.concat(
            [world.conditions(0, count).take(at) for world, at in zip(worlds, hours, strict=True)]
        )
        market = self.setup.day_ahead.forward_market()  # a new one: no run depends on another
        by_islands = defaultdict(list)
        binding = []
        for state, listed in _rows_by_state(worlds, list(state_hours)).items():
            rows = np.array(listed)
            given = conditions.take(rows)
            cleared = market.clear(given, state)
            by_islands[cleared.island.tobytes()].append((rows, NodalPrices.of(cleared, given)))
            binding.append(cleared.binding.changed(hour=rows[cleared.binding.hour]))
        prices = tuple(
            (np.concatenate([rows for rows, _ in parts]), NodalPrices.concat([p for _, p in parts]))
            for parts in by_islands.values()
        )
        world = np.repeat(np.arange(len(worlds)), list(map(len, hours)))
        return _ClearedMonth(
            key.first + np.concatenate(hours), world, prices, Binding.concat(binding)
        )


class PublishedModel:
    """The model as it stands at `hour`: with the TCSCs as they are set, and with prices split as
    if `rights` were held. It is what `MarketView.run_forward` calls."""

    def __init__(
        self, runs: ForwardRuns, hour: int, tcsc_settings: list[Event], rights: DayOfRights | None
    ) -> None:
        self._runs = runs
        self._known_to = hour if has_hidden_series(runs.setup.scenario) else 0
        self._hour = hour
        self._notices = runs.announced_by(hour)
        self._tcsc_settings = tcsc_settings
        self._rights = rights
        self._congestion: dict[ForwardRunKey, Floats] = {}
        self._answers: dict[tuple[object, ...], Forward] = {}

    def with_notices_at(self, hour: int) -> "PublishedModel":
        """Return the same model with the outages announced since. Only their months run anew."""
        if (notices := self._runs.announced_by(hour)) == self._notices:
            return self
        model = copy(self)
        model._notices, model._answers = notices, {}
        return model

    def _key(
        self, first: int, stop: int, with_notices: bool, every_hours: int, draw: int
    ) -> ForwardRunKey:
        events = [
            replace(event, start=event.start - first, end=event.end - first)
            for event in self._notices
            if with_notices and event.start < stop and event.end > first
        ]
        scheduled = {event.position for event in events if event.kind == "tcsc"}
        events += [
            replace(setting, start=0, end=stop - first)
            for setting in self._tcsc_settings
            if setting.position not in scheduled
        ]
        announced_by = None
        if with_notices:  # if no outage is announced late, the hour is moot and runs can be shared
            announced_by = self._hour - first if self._runs.setup.events.planned.notice_days else 0
        return ForwardRunKey(
            first, stop, self._known_to, tuple(events), announced_by, every_hours, draw
        )

    def _split(self, key: ForwardRunKey, month: _ClearedMonth) -> Floats:
        setup = self._runs.setup
        if key not in self._congestion:
            congestion = np.zeros((len(month.hour), len(setup.network.points)))
            for rows, prices in month.prices:
                times = setup.timeline.times[month.hour[rows]]
                congestion[rows] = congestion_as_paid(setup, prices, times, self._rights)
            self._congestion[key] = congestion
        return self._congestion[key]

    def _answer(
        self, start: np.datetime64, end: np.datetime64, with_notices: bool, draw: int
    ) -> Forward:
        timeline = self._runs.setup.timeline
        hour, world, congestion, binding = [], [], [], []
        rows = 0
        months = spans(start, end, 1)
        every_hours = self._runs.setup.forward.every_hours
        if with_notices and len(months) == 1:
            every_hours = math.ceil(every_hours / _CLOSER_IN_ONE_MONTH)
        for first_date, last_date in months:
            first, stop = timeline.hour_of(first_date), timeline.hour_of(last_date + _DAY)
            key = self._key(first, stop, with_notices, every_hours, draw)
            month = self._runs.cleared(key)
            binding.append(month.binding.changed(hour=month.binding.hour + rows))
            rows += len(month.hour)
            hour.append(month.hour)
            world.append(month.world)
            congestion.append(self._split(key, month))
        forward = Forward(
            times=timeline.times[np.concatenate(hour)],
            world=np.concatenate(world),
            congestion=np.vstack(congestion),
            binding=Binding.concat(binding),
        )
        forward.world.flags.writeable = forward.congestion.flags.writeable = False
        return forward

    def __call__(
        self, start: np.datetime64, end: np.datetime64, with_notices: bool, draw: int
    ) -> Forward:
        asked = start, end, with_notices, draw
        if asked not in self._answers:
            self._answers[asked] = self._answer(*asked)
        return self._answers[asked]
