"""One replication: a random world, its participants and the ISO, period by period."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ...agents.iso.books.market_history import MarketHistory
from ...agents.iso.books.registry import DayOfRights
from ...agents.iso.rounds import RoundNotice, RoundResult
from ...agents.iso.system_operator import Iso
from ...agents.views.protocol import Participant
from ...markets.dam.clearing import DayAheadMarket
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.clearings import Clearings
from ..config.schema import MarketConfig
from ..forecasts.backcast import Backcast
from ..forecasts.forward import ForwardRuns
from ..forecasts.market_days import MarketDays
from ..forecasts.notices import Announcer
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup
from .clock import Clock
from .period import Period
from .stage import Output, Stage


class StageKind(NamedTuple):
    """What is known of a stage before it is built."""

    name: str
    build: Callable[["Replication"], Stage]
    files: Callable[[MarketConfig], Iterable[str]] = lambda _: ()  # of its tables
    idle_settings: Callable[[MarketConfig, MarketSetup], Iterable[Idle]] = lambda *_: ()
    is_on: Callable[[MarketConfig], bool] = lambda _: True
    compared: Iterable[str] = ()  # the figures that a study averages and a diff compares


@dataclass(eq=False, kw_only=True)
class Replication:
    """A world that is ready to run, with all that its stages share."""

    stages: Sequence[StageKind]
    config: MarketConfig
    setup: MarketSetup
    world: World
    days: MarketDays
    streams: Streams
    participants: list[Participant]
    iso: Iso
    market: DayAheadMarket  # it clears each hour by itself
    clearings: Clearings
    history: MarketHistory
    announcer: Announcer
    forward_runs: ForwardRuns
    backcast: Backcast
    mock_rights: DayOfRights | None  # by which prices are split before the first auction
    fixed_awards: list[RoundResult] | None  # registered in place of holding the rounds
    clock: Clock = field(default_factory=Clock)

    def run(self, output: Output | None = None) -> None:
        # One thread is quicker on these small arrays, and sums in the same order everywhere.
        with threadpool_limits(1):
            for _ in self.play(output):
                pass

    def play(self, output: Output | None = None) -> Generator[RoundNotice, None, None]:
        """Run, and pause each time that a round is announced, before its bids are taken."""
        self.iso.treasury.ledger.keeps_entries = bool(output and output.wants("ledger"))
        stages = {kind.name: kind.build(self) for kind in self.stages if kind.is_on(self.config)}
        period = Period(self.clock.advance(0), None, None)
        with self.clearings:
            while period.start < len(self.world.times):
                for stage in stages.values():
                    yield from stage.act(period) or ()
                if output:
                    for stage in stages.values():
                        stage.record(period, output)
                    output.end_period(self.setup.timeline.utc[period.hours.span])
                period = Period(self.clock.hour, period.hours, period.day)
        if output:
            output.findings = {name: stage.sum_up(output.sums) for name, stage in stages.items()}
