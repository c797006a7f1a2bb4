"""Published history: of the hours simulated, and of the warm-up before them."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.books.market_history import MarketHistory
from ...agents.iso.books.registry import DayOfRights
from ...agents.iso.cleared_hours import ClearedHours
from ...markets.columns import DATE, Floats, Ints
from ...markets.commitment.market import state_spans
from ...markets.dam.clearing import DayAheadMarket
from ...markets.dam.history import History
from ...markets.hours import HourClasses
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.clearings import Clearings
from ..cache.world_cache import WorldCache
from ..setup.market_setup import MarketSetup
from ..setup.tcsc_control import TcscController
from .backcast import Backcast
from .market_days import MarketDays
from .paid_prices import congestion_as_paid

_FEWEST_DAYS = 4


def publish(classes: HourClasses, world: World, hours: ClearedHours, congestion: Floats) -> History:
    times = world.times[hours.span]
    conditions = hours.conditions
    return History(
        times=times,
        dates=classes.dates(times),
        congestion=congestion,
        load_mw=conditions.load_mw,
        dispatch_mw=hours.cleared.dispatch_mw,
        renewable_mw=(conditions.available_mw * conditions.online) @ world.is_renewable,
        branches_out=np.full(len(times), len(hours.state.branches_out)),
        binding=hours.cleared.binding,
    )


def warm_up_days(setup: MarketSetup, agents: Mapping[str, Any]) -> int:
    days = min(setup.history.warmup_days, max(_FEWEST_DAYS, len(setup.horizon_rows) // 24))
    return days if setup.holds_rounds(agents) else 0


def warm_up_basis(setup: MarketSetup, agents: Mapping[str, Any]) -> str:
    """Say what the warm-up takes in place of the series' hours to come, if it needs anything."""
    return setup.ex_ante.basis if warm_up_days(setup, agents) else ""


def _tcsc_turns(setup: MarketSetup, times: pd.DatetimeIndex) -> Ints:
    """Return, by hour, how many steps the TCSCs would have taken since the first."""
    hours = ((times - times[0]) // pd.Timedelta(hours=1)).to_numpy()
    return hours // int(setup.tcsc_steps[1])


class WarmUp:
    """The days before the horizon, cleared as DC. TCSCs are nominal, unless the model is full."""

    def __init__(
        self,
        setup: MarketSetup,
        days: int,
        streams: Streams,
        cache: WorldCache,
        advance: Callable[[int], None],
    ) -> None:
        self._setup = setup
        self._batches: list[ClearedHours] = []
        self.days = days
        self.backcast: Backcast | None = None
        if not days:
            return
        streams = streams.under("warm-up")
        self._world = World.warm_up(
            setup.ex_ante.scenario, setup.events, setup.horizon_rows, days, streams
        )
        self.backcast = Backcast(setup, self._world)
        branches = setup.tcsc_branches[: None if setup.foresees_tcsc_control else 0]
        self._tcscs = TcscController(setup.events.tcsc, branches, streams("tcsc"))
        self._turns = _tcsc_turns(setup, self._world.times) * bool(len(branches))
        self._turn = -1
        with cache.clearings(streams, days, setup.forward.model) as clearings:
            if setup.day_ahead.is_committed:
                self._clear_by_day(clearings, advance)
            else:
                self._clear_by_state(clearings)

    def _tcsc_settings(self, hour: int) -> list[Event]:
        """Return those from an hour on, after a step if one has fallen due."""
        if self._turn != self._turns[hour]:
            self._turn = int(self._turns[hour])
            self._tcscs.step(self._turn)
        return self._tcscs.events(hour, len(self._turns))

    def _add(self, hours: ClearedHours, market: DayAheadMarket, known_at: int | None) -> None:
        assert self.backcast
        self._batches.append(hours)
        self.backcast.add(hours, known_at)
        if self._tcscs.observes:
            self._tcscs.observe(market.limits(hours.state), hours.cleared)

    def _clear_by_state(self, clearings: Clearings) -> None:
        market = self._setup.day_ahead.forward_market()
        world = self._world
        hours = len(world.times)
        events = list(filter(changes_grid, world.events))
        steps = np.flatnonzero(np.diff(self._turns)) + 1
        cuts = [0, hours, *steps, *(hour for e in events for hour in (e.start, e.end))]
        for start, stop in pairwise(np.unique(np.clip(cuts, 0, hours)).tolist()):
            settings = self._tcsc_settings(start)
            state = grid_state([*settings, *(e for e in events if e.start <= start < e.end)])
            conditions = world.conditions(start, stop)
            cleared = clearings.get("day-ahead", start, partial(market.clear, conditions, state))
            self._add(ClearedHours(start, conditions, state, cleared), market, None)

    def _clear_by_day(self, clearings: Clearings, advance: Callable[[int], None]) -> None:
        """The days are committed as if each followed the last."""
        hours = len(self._world.times)
        dates = (np.arange(hours) // 24).astype(DATE)
        model = self._setup.day_ahead
        hourly = model.dc_market(model.has_losses)
        market = model.committed_market(hourly, is_warm_up=True)
        days = MarketDays(self._world, dates, model.lookahead_hours)
        latest = None
        for closing in days.closings:
            day = days.day(closing, self._tcsc_settings(closing))
            latest = clearings.get(
                "commitment", closing, partial(market.clear_day_after, latest, day)
            )
            for span, cleared in zip(
                state_spans(day.states[: day.hours]), latest.parts, strict=True
            ):
                conditions, state = day.conditions.take(span), day.states[span.start]
                self._add(
                    ClearedHours(closing + span.start, conditions, state, cleared), hourly, closing
                )
            advance(day.hours)

    def history(self, rights: DayOfRights | None = None) -> MarketHistory:
        """Return the history with which a replication opens, as if `rights` had been held."""
        setup = self._setup
        expected = len(setup.horizon_rows) + 24 * self.days
        generators = setup.day_ahead.offers.generators
        history = MarketHistory(24 * setup.history.days, expected, setup.network, generators)
        for hours in self._batches:
            times = self._world.times[hours.span]
            congestion = congestion_as_paid(setup, hours.prices, times, rights)
            history.add(publish(setup.timeline.classes, self._world, hours, congestion))
        return history
