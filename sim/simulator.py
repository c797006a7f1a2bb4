"""Makes replications: one alone, or several variants of the market on the same random world."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from ..agents.iso.rounds import RoundResult
from ..agents.iso.virtual_book import bids_virtuals
from ..agents.views.protocol import Participant
from ..markets.dam.clearing import DayAheadMarket
from ..scenarios.scenario import Event
from ..scenarios.worlds.randomness import Streams
from ..scenarios.worlds.world import World
from .cache.clearings import Clearings, SharedClearings
from .cache.world_cache import WorldCache
from .config.composition import Invocation
from .config.schema import MarketConfig
from .engine.replication import Replication
from .forecasts.backcast import Backcast
from .forecasts.forward import ForwardRuns
from .forecasts.market_days import MarketDays
from .forecasts.mock_auction import mock_rights
from .forecasts.notices import Announcer
from .forecasts.risk_worlds import RiskWorlds
from .forecasts.warm_up import WarmUp, warm_up_days
from .setup.auction_design import AuctionDesign
from .setup.books import check_tcsc_holder, open_iso
from .setup.market_setup import MarketSetup
from .setup.participants import configured, replaying
from .stages.sequence import PERIOD

BASE_REPLICATION = -1  # the world whose awards `awards=fixed` holds
_SHARED_BYTES = 1_000_000_000  # a world whose markets' results are larger is cleared each time


def _unwatched(hours: int) -> None:
    """Unlike a lambda, this can be sent to a study's workers."""


class Simulator:
    """The source of one config's worlds. What it keeps changes speed only, never a result."""

    def __init__(
        self,
        invocation: Invocation,
        setup: MarketSetup,
        advance: Callable[[int], None] = _unwatched,
    ) -> None:
        """`advance` is told of the hours of a warm-up with commitment, as they are done."""
        self.config: MarketConfig = invocation.config
        self.setup = setup
        self.advance = advance
        self.cache = WorldCache(invocation, setup)
        self.risk_worlds = RiskWorlds(setup, self.cache)
        self._base_awards: dict[str, list[RoundResult]] = {}
        if setup.has_tcsc_holder:
            check_tcsc_holder(self.config, setup)

    def world(
        self, replication: int, is_shared: bool = False, without: Event | None = None
    ) -> "SimulatedWorld":
        """Return a random world, perhaps `without` one of the user's events. With `is_shared`, its
        variants share its markets' results."""
        return SimulatedWorld(self, replication, is_shared, without)

    def base_awards(self, agents: Mapping[str, Any], design: AuctionDesign) -> list[RoundResult]:
        key = repr((agents, design.settings))
        if key not in self._base_awards:
            base = self.world(BASE_REPLICATION).replication(agents, design)
            base.run()
            self._base_awards[key] = base.iso.auctioneer.rounds
        return self._base_awards[key]


def _cleared_bytes(config: MarketConfig, setup: MarketSetup) -> int:
    network = setup.network
    by_generator = 6 if config.is_committed else 1
    generators = len(setup.day_ahead.offers.generators)
    width = 5 * len(network.buses) + len(network.branches) + by_generator * generators
    if config.has_real_time:
        width += 4 * len(network.buses) + 3 * generators
    return 8 * width * len(setup.horizon_rows)


class SimulatedWorld:
    """One random world, on which any set of agents and any auction design can be tried."""

    def __init__(
        self, simulator: Simulator, replication: int, is_shared: bool, without: Event | None
    ) -> None:
        self._simulator = simulator
        self._without = without
        config, setup = simulator.config, simulator.setup
        self._streams = Streams(setup.seed, replication)
        self._has_base_awards = config.awards == "fixed" and replication != BASE_REPLICATION
        plans = Streams(setup.seed, BASE_REPLICATION) if self._has_base_awards else self._streams
        self._world = World.draw(
            setup.scenario, setup.events, setup.horizon_rows, self._streams, plans, without
        )
        self._forward_runs = ForwardRuns(setup, self._world.events, self._streams, simulator.cache)
        self._is_shared = is_shared and _cleared_bytes(config, setup) <= _SHARED_BYTES
        self._warm_ups: dict[int, WarmUp] = {}

    @cached_property
    def _shared_market(self) -> tuple[DayAheadMarket, Clearings]:
        source = self._simulator.cache.of_horizon(self._streams, self._without)
        return self._simulator.setup.day_ahead.market(), SharedClearings(source)

    def _market(self, participants: list[Participant]) -> tuple[DayAheadMarket, Clearings]:
        """Virtual bids move the dispatch, and so do the rights of one who runs a TCSC. Only
        variants with neither can share."""
        config, setup = self._simulator.config, self._simulator.setup
        has_virtuals = len(setup.virtuals) or any(map(bids_virtuals, participants))
        if setup.has_tcsc_holder or (config.has_real_time and has_virtuals):
            return setup.day_ahead.market(), Clearings()
        if self._is_shared:
            return self._shared_market
        return setup.day_ahead.market(), self._simulator.cache.of_horizon(
            self._streams, self._without
        )

    def replication(
        self, agents: Mapping[str, Any], design: AuctionDesign | None = None
    ) -> Replication:
        """Return a replication that is warmed up and ready to run, by default with the config's
        own auctions."""
        simulator, streams, world = self._simulator, self._streams, self._world
        config, setup = simulator.config, simulator.setup
        design = design or setup.design
        awards = simulator.base_awards(agents, design) if self._has_base_awards else None
        announcer = Announcer(setup, world.events, design, simulator.risk_worlds)

        def new_participants() -> list[Participant]:
            return [*configured(agents, setup), *replaying(setup.bids, setup.bid_rounds)]

        rights = None
        with threadpool_limits(1):
            if (days := warm_up_days(setup, agents)) not in self._warm_ups:
                self._warm_ups[days] = WarmUp(
                    setup, days, streams, simulator.cache, simulator.advance
                )
            history = self._warm_ups[days].history()
            backcast = Backcast(setup, world, self._warm_ups[days].backcast)
            if days and setup.prices_depend_on_rights:
                rights = mock_rights(
                    new_participants(),
                    announcer,
                    history.read(),
                    self._forward_runs,
                    backcast,
                    streams,
                    awards,
                )
                history = self._warm_ups[days].history(rights)
        participants = new_participants()
        market, clearings = self._market(participants)
        return Replication(
            stages=PERIOD,
            config=config,
            setup=setup,
            world=world,
            days=MarketDays(world, setup.timeline.dates, config.dam.lookahead_hours),
            streams=streams,
            participants=participants,
            iso=open_iso(config, setup, participants, market, streams),
            market=market,
            clearings=clearings,
            history=history,
            announcer=announcer,
            forward_runs=self._forward_runs,
            backcast=backcast,
            mock_rights=rights,
            fixed_awards=awards,
        )
