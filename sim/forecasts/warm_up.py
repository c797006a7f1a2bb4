"""Published history: of the hours simulated, and of the warm-up before them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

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
from ..cache.clearings import OnceClearedMarket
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


def _days(setup: MarketSetup) -> int:
    return min(setup.history.warmup_days, max(_FEWEST_DAYS, len(setup.horizon_rows) // 24))


def committed_warm_up_hours(setup: MarketSetup, agents: Mapping[str, Any]) -> int:
    """Those take long enough to count in a run's progress."""
    if setup.day_ahead.is_committed and setup.holds_rounds(agents):
        return 24 * _days(setup)
    return 0


def warm_up_basis(setup: MarketSetup, agents: Mapping[str, Any]) -> str:
    """Say what the warm-up takes in place of the series' hours to come, if it needs anything."""
    return setup.ex_ante.basis if _days(setup) and setup.holds_rounds(agents) else ""


class WarmUp:
    """The days before the horizon, cleared as DC with TCSCs nominal."""

    def __init__(
        self,
        setup: MarketSetup,
        streams: Streams,
        cache: WorldCache,
        advance: Callable[[int], None],
    ) -> None:
        self._setup = setup
        self._batches: list[ClearedHours] = []
        days = _days(setup)
        if not days:
            return
        streams = streams.under("warm-up")
        self._world = World.warm_up(
            setup.ex_ante.scenario, setup.events, setup.horizon_rows, days, streams
        )
        with cache.clearings(streams, days) as clearings:
            market = OnceClearedMarket(setup.day_ahead.warm_up_market(), clearings)
            if setup.day_ahead.is_committed:
                self._clear_by_day(market, advance)
            else:
                self._clear_by_state(market)

    def _clear_by_state(self, market: OnceClearedMarket) -> None:
        world = self._world
        hours = len(world.times)
        events = list(filter(changes_grid, world.events))
        turns = np.clip([0, hours, *(hour for e in events for hour in (e.start, e.end))], 0, hours)
        for start, stop in pairwise(np.unique(turns).tolist()):
            state = grid_state(e for e in events if e.start <= start < e.end)
            conditions = world.conditions(start, stop)
            self._batches.append(
                ClearedHours(start, conditions, state, market.clear(conditions, state))
            )

    def _clear_by_day(self, market: OnceClearedMarket, advance: Callable[[int], None]) -> None:
        """The days are committed as if each followed the last."""
        hours = len(self._world.times)
        dates = (np.arange(hours) // 24).astype(DATE)
        days = MarketDays(self._world, dates, self._setup.day_ahead.lookahead_hours)
        for closing in days.closings:
            day = days.day(closing)
            market.close(day)
            for span in state_spans(day.states[: day.hours]):
                conditions, state = day.conditions.take(span), day.states[span.start]
                cleared = market.clear(conditions, state)
                self._batches.append(ClearedHours(closing + span.start, conditions, state, cleared))
            advance(day.hours)

    @property
    def depends_on_rights(self) -> bool:
        """Say whether the rights held would move these hours' congestion prices."""
        return bool(self._batches) and self._setup.prices_depend_on_rights

    def history(self, rights: DayOfRights | None = None) -> list[History]:
        setup = self._setup
        parts = []
        for hours in self._batches:
            times = self._world.times[hours.span]
            congestion = congestion_as_paid(setup, hours.prices, times, rights)
            parts.append(publish(setup.timeline.classes, self._world, hours, congestion))
        return parts
