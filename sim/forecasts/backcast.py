"""The ISO's model run back over hours that have been, so that participants can see how it errs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...agents.iso.cleared_hours import ClearedHours
from ...agents.views.protocol import Forward
from ...markets.dam.clearing import Conditions
from ...markets.dam.history import History
from ...markets.grid.network import GridState
from ...markets.grid.rows import Binding
from ...markets.hours import time_of_day_turns
from ...markets.settlement.decomposition import NodalPrices
from ...scenarios.worlds.world import World
from ..setup.market_setup import MarketSetup
from .paid_prices import congestion_as_paid

_CLOSER = 4  # than a forward run samples each of its worlds, since there is only one past


class _Batch(NamedTuple):
    span: slice
    state: GridState
    known_at: int | None


def _joined(parts: list[Forward], points: int, span: pd.DatetimeIndex) -> Forward:
    """Return the parts' rows within a span, in the order of time."""
    times = pd.DatetimeIndex([], tz="UTC").append([part.times for part in parts])
    firsts = np.cumsum([0, *(len(part.times) for part in parts)])
    binding = Binding.concat(
        [p.binding.changed(hour=p.binding.hour + k) for p, k in zip(parts, firsts, strict=False)]
    )
    kept = times.argsort()[np.count_nonzero(times < span[0]) : np.count_nonzero(times <= span[-1])]
    row = np.full(len(times), -1)
    row[kept] = np.arange(len(kept))
    binding = binding.changed(hour=row[binding.hour])
    congestion = np.vstack([np.zeros((0, points)), *(part.congestion for part in parts)])[kept]
    world = np.zeros(len(kept), np.int64)
    world.flags.writeable = congestion.flags.writeable = False
    return Forward(times[kept], world, congestion, binding.take(binding.hour >= 0))


class Backcast:
    """A world's past hours on the forward market. None is cleared until somebody asks."""

    def __init__(self, setup: MarketSetup, world: World, earlier: "Backcast | None" = None) -> None:
        self._setup = setup
        self._world = world
        self._earlier = earlier
        self._waiting: list[_Batch] = []
        self._parts: list[Forward] = []

    def add(self, hours: ClearedHours, known_at: int | None) -> None:
        if not self._setup.day_ahead.is_own_model:
            self._waiting.append(_Batch(hours.span, hours.state, known_at))

    def _cleared(self) -> list[Forward]:
        setup, world = self._setup, self._world
        apart = -(-setup.forward.every_hours // _CLOSER)
        by_state = defaultdict(list)
        for span, state, known_at in self._waiting:
            hour = np.arange(span.start, span.stop)
            taken = np.flatnonzero(time_of_day_turns(hour) % apart == 0)
            if len(taken):
                conditions = world.conditions(span.start, span.stop, known_at)
                by_state[state].append((hour[taken], conditions.take(taken)))
        self._waiting = []
        market = setup.day_ahead.forward_market()
        for state, batches in by_state.items():
            times = world.times[np.concatenate([hour for hour, _ in batches])]
            given = Conditions.concat([conditions for _, conditions in batches])
            cleared = market.clear(given, state)
            congestion = congestion_as_paid(setup, NodalPrices.of(cleared, given), times, None)
            self._parts.append(Forward(times, np.zeros(0, np.int64), congestion, cleared.binding))
        return self._parts

    def of(self, history: History) -> Forward:
        """Return a sample of a history's hours, or all of them if the model is the market."""
        if self._setup.day_ahead.is_own_model or not len(history.times):
            world = np.zeros(len(history.times), np.int64)
            return Forward(history.times, world, history.congestion, history.binding)
        earlier = self._earlier._cleared() if self._earlier else []
        points = len(self._setup.network.points)
        self._parts = [*earlier, *self._cleared()]
        self._earlier = None
        # What is older than this history is dropped. What is newer is kept for later ones.
        self._parts = [part for part in self._parts if part.times.max() >= history.times[0]]
        return _joined(self._parts, points, history.times)
