"""The worlds on which the ISO judges an auction's risk. They share nothing with the true one but
its notices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...agents.iso.books.registry import Registry
from ...markets.auction.calendar import Span
from ...markets.auction.progress import report_world
from ...markets.columns import Floats, Ints, add_up
from ...markets.dam.clearing import DayAheadMarket
from ...markets.hours import time_of_day_turns
from ...markets.rights import Rights, path_values
from ...markets.settlement.decomposition import GOALS, NodalPrices, decompose
from ...markets.valuation import PricedHours
from ...scenarios.scenario import Event
from ...scenarios.worlds.ex_ante import ex_ante_scenario, has_hidden_series
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.world_cache import WorldCache
from ..setup.market_setup import MarketSetup
from ..setup.tcsc_control import TcscController
from .forward import events_in_force, rows_by_state

_MOST_HOURS = 2232  # that a world clears: all of a quarter's, and a sample of a longer term's
_WORLDS_A_SAMPLE = 20  # for each world on which a fair reference is tried
_KEPT_BYTES = 500_000_000
_Outcomes = list[tuple[PricedHours, Floats]]


@dataclass(frozen=True)
class RiskKey:
    """What decides a term's worlds, beyond the set-up."""

    first: int
    stop: int
    known_to: int  # the hour from which a user's series is still to come
    notices: tuple[Event, ...]  # in the term's own hours, as is the next
    announced_by: int
    tcsc_scale: tuple[float, ...]


class RiskWorlds:
    """The draws depend on the seed and not on the replication, so rounds and replications with the
    same notices share their worlds."""

    def __init__(self, setup: MarketSetup, cache: WorldCache) -> None:
        self._setup = setup
        self._cache = cache
        self._streams = Streams(setup.seed, 0).under("risk")
        # A fair reference depends on the awards, so it counts as the load's and an allowance.
        reference = setup.reference.reference
        self._reference = replace(
            setup.reference, reference="load" if reference in GOALS else reference
        )
        self._kept: dict[RiskKey, tuple[_Outcomes, int]] = {}  # each with its bytes
        self._worlds = setup.design.settings.risk_worlds
        self._sample: tuple[RiskKey, list[list[tuple[Ints, NodalPrices]]]] | None = None

    def key(
        self, first: int, stop: int, hour: int, planned: list[Event], tcsc_settings: list[Event]
    ) -> RiskKey:
        """Return the key of the hours from `first` up to `stop`, as they are seen at `hour`."""
        setup = self._setup
        notices = tuple(
            replace(event, start=event.start - first, end=event.end - first)
            for event in planned
            if event.is_known_at(hour) and event.start < stop and event.end > first
        )
        scale = {setting.position: setting.value for setting in tcsc_settings}
        return RiskKey(
            first,
            stop,
            hour if has_hidden_series(setup.scenario) else 0,
            notices,
            hour - first if setup.events.planned.notice_days else 0,
            tuple(scale.get(branch, 1.0) for branch in setup.tcsc_branches.tolist()),
        )

    def outcomes(self, key: RiskKey) -> Iterator[tuple[PricedHours, Floats]]:
        """Yield each world's prices and rent. Those too large to keep are cleared each time."""
        if key in self._kept:
            yield from self._kept[key][0]
            return
        outcomes, size = [], 0
        for hours, rent in self._cleared(key):
            yield hours, rent
            size += hours.congestion.nbytes
            while self._kept and size + sum(b for _, b in self._kept.values()) > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            outcomes.append((hours, rent))
            if size > _KEPT_BYTES:
                outcomes.clear()
        if size <= _KEPT_BYTES:
            self._kept[key] = outcomes, size

    def allowance(self, key: RiskKey, terms: list[Span], rights: Rights) -> Floats:
        """Return by term what a fair reference adds to these rights' deficit, on average in the
        first few worlds. It leaves the hours less rent to spare than the load's does."""
        setup, timeline = self._setup, self._setup.timeline
        if self._sample is None or self._sample[0] != key:
            market, count = setup.day_ahead.forward_market(), self._worlds // _WORLDS_A_SAMPLE + 1
            self._sample = key, [list(self._batches(key, k, market)) for k in range(count)]
        registry = Registry(timeline, list(dict.fromkeys(rights.holder)), rights)
        paths, fair = registry.positions.paths, replace(setup.reference, method="exact")
        added, ends = np.zeros(len(terms)), np.array([end for _, end in terms])
        for batches in self._sample[1]:
            weight = (key.stop - key.first) / sum(len(hours) for hours, _ in batches)
            for hours, prices in batches:
                mw = registry.position_mw(hours[0], hours[-1] + 1)[hours - hours[0]]
                for sign, rule in ((1, fair), (-1, self._reference)):
                    by_bus = decompose(prices, setup.network, rule, paths, mw).congestion
                    owed = np.vecdot(mw, path_values(paths, setup.network.at_points(by_bus)))
                    deficit = sign * weight * (owed - np.vecdot(by_bus, prices.withdrawal_mw))
                    added += add_up(ends.searchsorted(timeline.dates[hours]), deficit, len(terms))
        return added / len(self._sample[1])

    def _cleared(self, key: RiskKey) -> Iterator[tuple[PricedHours, Floats]]:
        setup, timeline = self._setup, self._setup.timeline
        market = setup.day_ahead.forward_market()  # a new one: no term depends on another
        decided_by = key, self._worlds, setup.forward.model, self._reference.reference
        with self._cache.clearings(self._streams, *decided_by) as clearings:
            for number in range(self._worlds):
                report_world(number, self._worlds)
                hours, congestion, rent, weight = clearings.get(
                    "risk world", number, partial(self._clear, key, number, market)
                )
                masks = {name: mask[hours] for name, mask in timeline.masks.items()}
                yield PricedHours(timeline.dates[hours], masks, congestion, weight), rent

    def _clear(
        self, key: RiskKey, number: int, market: DayAheadMarket
    ) -> tuple[Ints, Floats, Floats, float]:
        """Return a world's congested hours, their prices and rent, and how many each stands for."""
        network, parts = self._setup.network, []
        for taken, prices in self._batches(key, number, market):
            by_bus = decompose(prices, network, self._reference).congestion
            parts.append(
                (taken, network.at_points(by_bus), np.vecdot(by_bus, prices.withdrawal_mw))
            )
        hours, congestion, rent = map(np.concatenate, zip(*parts, strict=True))
        kept = congestion.any(axis=1)
        return hours[kept], congestion[kept], rent[kept], (key.stop - key.first) / len(hours)

    def _batches(
        self, key: RiskKey, number: int, market: DayAheadMarket
    ) -> Iterator[tuple[Ints, NodalPrices]]:
        """Clear one world. Yield hours of the horizon that share a grid, with their prices."""
        setup, count = self._setup, key.stop - key.first
        shared = self._streams.under(f"hour {key.first}")
        streams = shared.under(f"world {number}")
        world = World.imagined(
            ex_ante_scenario(setup.scenario, setup.horizon_rows[key.known_to :]).scenario,
            setup.events,
            setup.horizon_rows[key.first : key.stop],
            list(key.notices),
            key.announced_by,
            streams,
            (shared, number / self._worlds),
        )
        tcscs = TcscController(
            setup.events.tcsc, setup.tcsc_branches, streams("tcsc"), np.array(key.tcsc_scale)
        )
        step = -(-count // _MOST_HOURS)
        hours = np.flatnonzero((time_of_day_turns(np.arange(count)) + number) % step == 0)
        in_force = events_in_force(world, hours)
        turns = np.searchsorted(setup.tcsc_steps, key.first + hours, "right") - 1
        for turn in np.unique(turns).tolist():
            tcscs.step(turn)
            taken = np.flatnonzero(turns == turn)
            start, stop = hours[taken[0]], hours[taken[-1]] + 1
            conditions = world.conditions(start, stop)
            for state, rows in rows_by_state(taken, in_force, tcscs.events(0, count)).items():
                given = conditions.take(hours[rows] - start)
                cleared = market.clear(given, state)
                if tcscs.observes:
                    tcscs.observe(market.limits(state), cleared)
                yield key.first + hours[rows], NodalPrices.of(cleared, given)
