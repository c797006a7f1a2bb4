"""The worlds on which the ISO judges an auction's risk. They share nothing with the true one but
its notices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...markets.auction.progress import report_world
from ...markets.columns import Floats, Ints
from ...markets.dam.clearing import DayAheadMarket
from ...markets.hours import time_of_day_turns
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
        # A fair reference depends on the awards, which would leave their payments no longer linear.
        reference = setup.reference.reference
        self._reference = replace(
            setup.reference, reference="load" if reference in GOALS else reference
        )
        self._kept: dict[RiskKey, tuple[_Outcomes, int]] = {}  # each with its bytes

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

    def _cleared(self, key: RiskKey) -> Iterator[tuple[PricedHours, Floats]]:
        setup, timeline = self._setup, self._setup.timeline
        count, worlds = key.stop - key.first, setup.design.settings.risk_worlds
        step = -(-count // _MOST_HOURS)
        foreseen = ex_ante_scenario(setup.scenario, setup.horizon_rows[key.known_to :]).scenario
        market = setup.day_ahead.forward_market()  # a new one: no term depends on another
        shared = self._streams.under(f"hour {key.first}")

        def clear(number: int, hours: Ints) -> tuple[Ints, Floats, Floats]:
            streams = shared.under(f"world {number}")
            world = World.imagined(
                foreseen,
                setup.events,
                setup.horizon_rows[key.first : key.stop],
                list(key.notices),
                key.announced_by,
                streams,
                (shared, number / worlds),
            )
            tcscs = TcscController(
                setup.events.tcsc, setup.tcsc_branches, streams("tcsc"), np.array(key.tcsc_scale)
            )
            return self._clear(market, world, tcscs, key.first, hours)

        decided_by = key, worlds, setup.forward.model, self._reference.reference
        with self._cache.clearings(self._streams, *decided_by) as clearings:
            for number in range(worlds):
                report_world(number, worlds)
                taken = np.flatnonzero((time_of_day_turns(np.arange(count)) + number) % step == 0)
                hours, congestion, rent = clearings.get(
                    "risk world", number, partial(clear, number, taken)
                )
                masks = {name: mask[key.first + hours] for name, mask in timeline.masks.items()}
                weight = count / len(taken)
                dates = timeline.dates[key.first + hours]
                yield PricedHours(dates, masks, congestion, weight), rent

    def _clear(
        self, market: DayAheadMarket, world: World, tcscs: TcscController, first: int, hours: Ints
    ) -> tuple[Ints, Floats, Floats]:
        """Return those of the hours that are congested, with their prices and rent."""
        network, count = self._setup.network, len(world.times)
        in_force = events_in_force(world, hours)
        turns = np.searchsorted(self._setup.tcsc_steps, first + hours, "right") - 1
        congestion, rent = np.zeros((len(hours), len(network.points))), np.zeros(len(hours))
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
                parts = decompose(NodalPrices.of(cleared, given), network, self._reference)
                congestion[rows] = network.at_points(parts.congestion)
                rent[rows] = np.vecdot(parts.congestion, cleared.withdrawal_mw)
        is_congested = congestion.any(axis=1)
        return hours[is_congested], congestion[is_congested], rent[is_congested]
