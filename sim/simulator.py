"""Makes replications: one alone, or several variants of the market on the same random world."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from ..agents.iso.books.registry import DayOfRights
from ..agents.iso.rounds import AuctionRules, RoundResult
from ..agents.strategies.policy import Policy
from ..agents.views.protocol import Participant
from ..markets.auction.dc.clearing import clear_dc
from ..markets.dam.clearing import DayAheadMarket
from ..markets.dam.history import History
from ..scenarios.worlds.forecast_errors import ForecastErrors
from ..scenarios.worlds.randomness import Streams
from ..scenarios.worlds.world import World
from .cache.clearings import Clearings, SharedClearings
from .cache.world_cache import WorldCache
from .config.composition import Invocation
from .engine.replication import Observer, Replication
from .forecasts.forward import ForwardRuns
from .forecasts.warm_up import WarmUp
from .setup.market_setup import MarketSetup
from .setup.participants import configured, has_virtuals, replaying
from .stages.real_time import RealTime

BASE_REPLICATION = -1  # the world whose awards `awards=fixed` holds
_SHARED_BYTES = 1_000_000_000  # a world whose markets' results are larger is cleared each time


def _unwatched(hours: int) -> None:
    """Unlike a lambda, this can be sent to a study's workers."""


class Simulator:
    """What it keeps changes speed only, never a result."""

    def __init__(
        self,
        invocation: Invocation,
        setup: MarketSetup,
        advance: Callable[[int], None] = _unwatched,
    ) -> None:
        """`advance` is told of the hours of a warm-up with commitment, as they are done."""
        self.setup = setup
        self.advance = advance
        self.cache = WorldCache(invocation, setup)
        self._base_awards: dict[str, list[RoundResult]] = {}

    def world(self, replication: int, is_shared: bool = False) -> "SimulatedWorld":
        """With `is_shared`, the world keeps its day-ahead results for its next replication."""
        return SimulatedWorld(self, replication, is_shared)

    def base_awards(self, agents: Mapping[str, Any], release: float) -> list[RoundResult]:
        key = repr((agents, release))
        if key not in self._base_awards:
            base = self.world(BASE_REPLICATION).replication(agents, release)
            base.treasury.ledger.keeps_entries = False
            base.run(Observer())
            self._base_awards[key] = base.rounds
        return self._base_awards[key]


def _cleared_bytes(setup: MarketSetup) -> int:
    network = setup.network
    by_generator = 6 if setup.day_ahead.is_committed else 1
    generators = len(setup.day_ahead.offers.generators)
    width = 5 * len(network.buses) + len(network.branches) + by_generator * generators
    if setup.has_real_time:
        width += 4 * len(network.buses) + 3 * generators
    return 8 * width * len(setup.horizon_rows)


class SimulatedWorld:
    """One random world, on which any set of agents and any release can be tried."""

    def __init__(self, simulator: Simulator, replication: int, is_shared: bool) -> None:
        self._simulator = simulator
        self._setup = setup = simulator.setup
        self._streams = Streams(setup.seed, replication)
        self._has_base_awards = setup.has_fixed_awards and replication != BASE_REPLICATION
        plans = Streams(setup.seed, BASE_REPLICATION) if self._has_base_awards else self._streams
        self._world = World.draw(
            setup.scenario, setup.events, setup.horizon_rows, self._streams, plans
        )
        self._forward_runs = ForwardRuns(setup, self._world.events, self._streams, simulator.cache)
        self._is_shared = is_shared and _cleared_bytes(setup) <= _SHARED_BYTES
        self._cleared: list[object] = []

    def _new_markets(self) -> tuple[DayAheadMarket, RealTime | None]:
        setup = self._setup
        market = setup.day_ahead.market()
        if not setup.has_real_time:
            return market, None
        errors = ForecastErrors(
            setup.scenario, setup.events.forecast_error, setup.horizon_rows, self._streams
        )
        return market, RealTime(setup, self._world, errors, market)

    @cached_property
    def _shared_markets(self) -> tuple[DayAheadMarket, RealTime | None, Clearings]:
        return *self._new_markets(), self._simulator.cache.of_horizon(self._streams)

    def _markets(
        self, participants: list[Participant]
    ) -> tuple[DayAheadMarket, RealTime | None, Clearings]:
        """Rights move no dispatch, but virtual bids do. So only variants without any can share."""
        if has_virtuals(self._setup, participants):
            return *self._new_markets(), Clearings()
        if not self._is_shared:
            return *self._new_markets(), self._simulator.cache.of_horizon(self._streams)
        market, real_time, source = self._shared_markets
        return market, real_time, SharedClearings(self._cleared, source)

    @cached_property
    def _warm_up(self) -> WarmUp:
        return WarmUp(self._setup, self._streams, self._simulator.cache, self._simulator.advance)

    def replication(self, agents: Mapping[str, Any], release: float) -> Replication:
        """Return a replication that is warmed up and ready to run."""
        setup = self._setup
        awards = self._simulator.base_awards(agents, release) if self._has_base_awards else None

        def build(
            warm_up: list[History],
            auction_rules: AuctionRules,
            mock_rights: DayOfRights | None = None,
            is_mock: bool = False,
        ) -> Replication:
            participants = [*configured(agents, setup), *replaying(setup.bids, setup.bid_rounds)]
            if is_mock:  # in training, a policy is asked for its bids in the real rounds only
                participants = [p for p in participants if not isinstance(p.strategy, Policy)]
            market, real_time, clearings = self._markets(participants)
            return Replication(
                setup=setup,
                world=self._world,
                streams=self._streams,
                market=market,
                real_time=real_time,
                clearings=clearings,
                auction_rules=auction_rules,
                release=release,
                participants=participants,
                warm_up=warm_up,
                mock_rights=mock_rights,
                forward_runs=self._forward_runs,
                fixed_awards=awards,
            )

        if not setup.holds_rounds(agents):
            return build([], setup.auction_rules)
        with threadpool_limits(1):
            history = self._warm_up.history()
            if self._warm_up.depends_on_rights:
                # A DC auction is quick, and always solves.
                mock = build(history, replace(setup.auction_rules, clear=clear_dc), is_mock=True)
                mock.hold_mock_auction()
                rights = mock.registry.on_day_of(0)
                return build(self._warm_up.history(rights), setup.auction_rules, rights)
        return build(history, setup.auction_rules)
