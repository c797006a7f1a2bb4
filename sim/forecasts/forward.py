"""The ISO's model run forward, on worlds that share nothing with the true one but its notices."""

import math
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import chain

import numpy as np

from ...agents.iso.books.registry import DayOfRights
from ...agents.views.protocol import Forward
from ...markets.auction.calendar import spans
from ...markets.columns import Floats, Ints
from ...markets.dam.clearing import Conditions
from ...markets.grid.network import GridState
from ...markets.grid.rows import Binding
from ...markets.hours import time_of_day_turns
from ...markets.settlement.decomposition import NodalPrices
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state
from ...scenarios.worlds.ex_ante import ex_ante_scenario, has_hidden_series
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.world_cache import WorldCache
from ..setup.market_setup import MarketSetup
from ..setup.tcsc_control import TcscController
from .paid_prices import congestion_as_paid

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
    tcsc_scale: tuple[float, ...] | None  # as the month opens, if the model runs their control


@dataclass(frozen=True, eq=False)
class _ClearedMonth:
    hour: Ints  # of the horizon, by row
    world: Ints
    prices: tuple[tuple[Ints, NodalPrices], ...]  # rows that share their islands
    binding: Binding
    tcsc_scale: Floats  # as the month ends


def _by_hours(count: int, step: int, world: int, worlds: int) -> tuple[Ints, Ints]:
    """Return a world's hours, one in `step`, and the hour whose state of the grid each one
    takes."""
    hours = np.flatnonzero((time_of_day_turns(np.arange(count)) + world) % step == 0)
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


def events_in_force(world: World, hours: Ints) -> list[tuple[Event, ...]]:
    events = list(filter(changes_grid, world.events))[::-1]  # as `GridEvents` orders them
    return [tuple(e for e in events if e.start <= hour < e.end) for hour in hours.tolist()]


def rows_by_state(
    rows: Ints, in_force: list[tuple[Event, ...]], tcsc_settings: list[Event]
) -> dict[GridState, list[int]]:
    state_of = cache(lambda events: grid_state([*tcsc_settings, *events]))
    by_state = defaultdict(list)
    for row in rows.tolist():
        by_state[state_of(in_force[row])].append(row)
    return by_state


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
        model = self.setup.forward.worlds, self.setup.forward.model
        with self._cache.clearings(self._streams, key, model, classes=classes) as clearings:
            return clearings.get("forward run", key.first, lambda: self._clear(key))

    def _worlds(self, key: ForwardRunKey) -> list[World]:
        setup = self.setup
        foreseen = ex_ante_scenario(setup.scenario, setup.horizon_rows[key.known_to :]).scenario
        shared = self._streams.under(f"draw {key.draw} hour {key.first}")
        return [
            World.imagined(
                foreseen,
                setup.events,
                setup.horizon_rows[key.first : key.stop],
                list(key.events),
                key.announced_by,
                self._streams.under(f"draw {key.draw} hour {key.first} world {number}"),
                (shared, number / setup.forward.worlds),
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
        world = np.repeat(np.arange(len(worlds)), list(map(len, hours)))
        in_force = [*chain(*map(events_in_force, worlds, state_hours))]
        tcscs = self._controller(key)
        by_islands = defaultdict(list)
        binding = []
        for taken in self._between_steps(key, tcscs, np.concatenate(state_hours), world):
            for state, listed in rows_by_state(taken, in_force, tcscs.events(0, count)).items():
                rows = np.array(listed)
                given = conditions.take(rows)
                cleared = market.clear(given, state)
                if tcscs.observes:
                    tcscs.observe(market.limits(state), cleared)
                by_islands[cleared.island.tobytes()].append((rows, NodalPrices.of(cleared, given)))
                binding.append(cleared.binding.changed(hour=rows[cleared.binding.hour]))
        prices = tuple(
            (np.concatenate([rows for rows, _ in parts]), NodalPrices.concat([p for _, p in parts]))
            for parts in by_islands.values()
        )
        hour = key.first + np.concatenate(hours)
        return _ClearedMonth(hour, world, prices, Binding.concat(binding), tcscs.scale)

    def _controller(self, key: ForwardRunKey) -> TcscController:
        """One controller serves all the worlds, or each would clear on grids of its own."""
        scale = np.array(key.tcsc_scale or (), float)
        random = self._streams(f"draw {key.draw} hour {key.first} tcsc")
        branches = self.setup.tcsc_branches[: len(scale)]
        return TcscController(self.setup.events.tcsc, branches, random, scale)

    def _between_steps(
        self, key: ForwardRunKey, tcscs: TcscController, hours: Ints, world: Ints
    ) -> Iterator[Ints]:
        """Yield the rows from each of the TCSCs' steps to the next, having set them."""
        if not len(tcscs.branches):
            yield np.arange(len(hours))
            return
        turns = np.searchsorted(self.setup.tcsc_steps, key.first + hours, "right") - 1
        # A random setting is no plan, so each world has its own.
        parts = world * (self.setup.events.tcsc.control == "random")
        for turn, part in np.unique(np.column_stack([turns, parts]), axis=0).tolist():
            tcscs.step(turn)
            yield np.flatnonzero((turns == turn) & (parts == part))


class PublishedModel:
    """The model as it stands at `hour`: from the TCSCs as they are set, and with prices split as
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
        self,
        first: int,
        stop: int,
        with_notices: bool,
        every_hours: int,
        draw: int,
        tcsc_scale: Floats,
    ) -> ForwardRunKey:
        events = [
            replace(event, start=event.start - first, end=event.end - first)
            for event in self._notices
            if with_notices and event.start < stop and event.end > first
        ]
        setup = self._runs.setup
        scale = None
        if setup.foresees_tcsc_control:  # a schedule or a draw does not depend on where they stand
            is_kept = setup.events.tcsc.control == "relieve"
            scale = tuple(np.where(is_kept, tcsc_scale, 1.0).tolist())
        else:
            scheduled = {event.position for event in events if event.kind == "tcsc"}
            events += [
                replace(setting, start=0, end=stop - first)
                for setting in self._tcsc_settings
                if setting.position not in scheduled
            ]
        announced_by = None
        if with_notices:  # if no outage is announced late, the hour is moot and runs can be shared
            announced_by = self._hour - first if setup.events.planned.notice_days else 0
        return ForwardRunKey(
            first, stop, self._known_to, tuple(events), announced_by, every_hours, draw, scale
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
        settings = {setting.position: setting.value for setting in self._tcsc_settings}
        tcsc_scale = np.array(
            [settings.get(k, 1.0) for k in self._runs.setup.tcsc_branches.tolist()]
        )
        for first_date, last_date in months:
            first, stop = timeline.hour_of(first_date), timeline.hour_of(last_date + _DAY)
            key = self._key(first, stop, with_notices, every_hours, draw, tcsc_scale)
            month = self._runs.cleared(key)
            tcsc_scale = month.tcsc_scale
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
