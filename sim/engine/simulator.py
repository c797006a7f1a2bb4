"""Runs replications: one alone, or several variants of the market on the same random world."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from ...agents.iso.auctioneer import RoundResult
from ...agents.strategies.protocol import History
from ...agents.strategies.replay import Replay
from ...markets.dam.clearing import Clearing, Conditions, DayAheadMarket
from ...markets.errors import name_some
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import GridState
from ...scenarios.randomness import Streams
from ...scenarios.world import World
from ..results.totals import Tally
from .participants import configured, replaying
from .replication import Observer, Replication
from .setup import Stage
from .warm_up import WarmUp

log = logging.getLogger(__name__)

BASE_REPLICATION = -1  # the world whose awards `awards=fixed` holds
_SHARED_BYTES = 1_000_000_000


class _Rerun:
    """Rights are financial: they move no dispatch. So a world's hours are cleared only once."""

    def __init__(self, market: DayAheadMarket, cleared: list[Clearing]) -> None:
        self._market, self._cleared, self._next = market, cleared, 0

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing:
        if self._next == len(self._cleared):
            self._cleared.append(self._market.clear(conditions, state))
        self._next += 1
        return self._cleared[self._next - 1]

    def limits(self, state: GridState) -> FlowLimits:
        return self._market.limits(state)


class Simulator:
    """Makes replications on a stage. What it keeps changes speed only, never a result."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self._base_awards: dict[str, list[RoundResult]] = {}

    def world(self, replication: int, is_shared: bool = False) -> "Draw":
        return Draw(self, replication, is_shared)

    def base_awards(self, agents: Mapping[str, Any], release: float) -> list[RoundResult]:
        key = repr((agents, release))
        if key not in self._base_awards:
            self._base_awards[key] = self.world(BASE_REPLICATION).tally(agents, release).rounds
        return self._base_awards[key]


class Draw:
    """One random world, on which any set of agents and any release can be tried."""

    def __init__(self, simulator: Simulator, replication: int, is_shared: bool) -> None:
        self._simulator, self._stage = simulator, simulator.stage
        config, network = self._stage.config, self._stage.network
        self._streams = Streams(config.seed, replication)
        self._holds_base = config.awards == "fixed" and replication != BASE_REPLICATION
        plans = Streams(config.seed, BASE_REPLICATION) if self._holds_base else self._streams
        self._world = World.draw(
            self._stage.scenario, config.events, self._stage.rows, self._streams, plans
        )
        width = 3 * len(network.buses) + len(network.branches) + len(self._stage.offers.generators)
        fits = 8 * width * len(self._stage.rows) <= _SHARED_BYTES
        self._shared = (self._stage.market(), list[Clearing]()) if is_shared and fits else None

    @cached_property
    def _warm_up(self) -> WarmUp:
        return WarmUp(self._stage, self._streams)

    def replication(self, agents: Mapping[str, Any], release: float) -> Replication:
        stage = self._stage
        market = _Rerun(*self._shared) if self._shared else stage.market()
        awards = self._simulator.base_awards(agents, release) if self._holds_base else None

        def set_up(past: list[History], is_mock: bool = False) -> Replication:
            participants = [*configured(agents), *replaying(stage.bids, stage.bid_rounds)]
            return Replication(
                stage,
                self._world,
                market,
                past,
                participants,
                self._streams,
                release,
                awards,
                is_mock,
            )

        if not stage.holds_rounds(agents):
            return set_up([])
        with threadpool_limits(1):
            past = self._warm_up.history()
            if self._warm_up.depends_on_rights:
                mock = set_up(past, is_mock=True)
                mock.hold_opening_rounds()
                past = self._warm_up.history(mock.registry)
        return set_up(past)

    def play(self, run: Replication, observer: Observer) -> None:
        # One thread is quicker on these small arrays, and sums in the same order everywhere.
        with threadpool_limits(1):
            run.run(observer)
        for own in run.participants:
            if (
                isinstance(own.strategy, Replay)
                and len(idle := own.strategy.never_offered)
                and not self._holds_base
            ):
                log.warning("no round sold the dates of bid %s", name_some(idle))

    def tally(self, agents: Mapping[str, Any], release: float) -> Tally:
        run = self.replication(agents, release)
        run.treasury.ledger.keeps_entries = False
        self.play(run, tally := Tally(run))
        return tally
