"""Published history: of the hours simulated, and of the warm-up before them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.books.market_history import MarketHistory
from ...agents.iso.books.registry import DayOfRights
from ...agents.iso.cleared_hours import ClearedHours
from ...markets.columns import DATE, Floats
from ...markets.commitment.market import state_spans
from ...markets.dam.history import History
from ...markets.hours import HourClasses
from ...markets.settlement.decomposition import NodalPrices, decompose
from ...scenarios.worlds.events import changes_grid, grid_state
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.clearings import Clearings
from ..cache.world_cache import WorldCache
from ..setup.market_setup import MarketSetup
from .market_days import MarketDays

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


def congestion_as_paid(
    setup: MarketSetup, prices: NodalPrices, times: pd.DatetimeIndex, rights: DayOfRights | None
) -> Floats:
    """Return hours by pricing points, at the run's own reference and as if `rights` were held."""
    rule = replace(setup.reference, method="exact")  # the same answer, thousands of times sooner
    held = () if rights is None else (rights.paths, rights.mw(times))
    return setup.network.at_points(decompose(prices, setup.network, rule, *held).congestion)


def warm_up_days(setup: MarketSetup, agents: Mapping[str, Any]) -> int:
    days = min(setup.history.warmup_days, max(_FEWEST_DAYS, len(setup.horizon_rows) // 24))
    return days if setup.holds_rounds(agents) else 0


def warm_up_basis(setup: MarketSetup, agents: Mapping[str, Any]) -> str:
    """Say what the warm-up takes in place of the series' hours to come, if it needs anything."""
    return setup.ex_ante.basis if warm_up_days(setup, agents) else ""


class WarmUp:
    """The days before the horizon, cleared as DC with TCSCs nominal."""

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
        if not days:
            return
        streams = streams.under("warm-up")
        self._world = World.warm_up(
            setup.ex_ante.scenario, setup.events, setup.horizon_rows, days, streams
        )
        with cache.clearings(streams, days) as clearings:
            if setup.day_ahead.is_committed:
                self._clear_by_day(clearings, advance)
            else:
                self._clear_by_state(clearings)

    def _clear_by_state(self, clearings: Clearings) -> None:
        market = self._setup.day_ahead.forward_market()
        world = self._world
        hours = len(world.times)
        events = list(filter(changes_grid, world.events))
        turns = np.clip([0, hours, *(hour for e in events for hour in (e.start, e.end))], 0, hours)
        for start, stop in pairwise(np.unique(turns).tolist()):
            state = grid_state(e for e in events if e.start <= start < e.end)
            conditions = world.conditions(start, stop)
            cleared = clearings.get("day-ahead", start, partial(market.clear, conditions, state))
            self._batches.append(ClearedHours(start, conditions, state, cleared))

    def _clear_by_day(self, clearings: Clearings, advance: Callable[[int], None]) -> None:
        """The days are committed as if each followed the last."""
        hours = len(self._world.times)
        dates = (np.arange(hours) // 24).astype(DATE)
        model = self._setup.day_ahead
        market = model.committed_market(model.dc_market(model.has_losses), is_warm_up=True)
        days = MarketDays(self._world, dates, model.lookahead_hours)
        latest = None
        for closing in days.closings:
            day = days.day(closing)
            latest = clearings.get(
                "commitment", closing, partial(market.clear_day_after, latest, day)
            )
            for span, cleared in zip(
                state_spans(day.states[: day.hours]), latest.parts, strict=True
            ):
                conditions, state = day.conditions.take(span), day.states[span.start]
                self._batches.append(ClearedHours(closing + span.start, conditions, state, cleared))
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
