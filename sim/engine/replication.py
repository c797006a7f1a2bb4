"""One replication, as SimPy processes.

At the start of an hour things happen in the order of `Phase`. The day-ahead process then clears
every hour up to the next thing on the clock as one batch. Generator outages and load steps do not
change the grid, so they reach it through the hours' conditions and need not stop it.
"""

from collections.abc import Generator
from contextlib import suppress
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
import pandas as pd
import simpy

from ...agents.iso.archive import Archive
from ...agents.iso.auctioneer import Auctioneer, Opening, Participant, RoundResult, arr_holders
from ...agents.iso.registry import Registry
from ...agents.iso.system_operator import Hours, Iso, Settled
from ...agents.iso.treasury import Treasury
from ...agents.strategies.protocol import History
from ...markets.auction.calendar import spans
from ...markets.columns import Floats
from ...markets.dam.clearing import DayAheadMarket
from ...markets.dam.tcsc import cost_slopes
from ...markets.errors import InputError, SolveError
from ...markets.interrupts import interruptible
from ...scenarios.events import changes_grid, grid_state
from ...scenarios.randomness import Streams
from ...scenarios.scenario import Event
from ...scenarios.settings import TCSC_RANGE
from ...scenarios.world import World
from .notices import Announcer
from .setup import Stage
from .warm_up import publish

Process = Generator[simpy.Event, Any, None]
_BATCH_CELLS = 300_000  # hours times branches or positions held at once
_SLOPE_DOLLARS = 1e-3


class Phase(IntEnum):
    MONTH_CLOSE = 0
    YEAR_CLOSE = 1
    REPAIR = 2
    OUTAGE = 3
    TCSC = 4
    AUCTION = 5
    CLEARING = 6  # and then settlement


class Observer(Protocol):
    """Is told of everything that a replication does."""

    def on_round(self, result: RoundResult, collateral: Floats) -> None: ...

    def on_hours(self, hours: Hours, settled: Settled, active: list[int]) -> None:
        """`active` numbers the events that the settlement's charges count from 0."""

    def on_month(self, hour: int, month: History) -> None: ...


class Replication:
    """With `awards`, those rounds' results are registered in place of holding the rounds."""

    def __init__(
        self,
        stage: Stage,
        world: World,
        market: DayAheadMarket,
        warm_up: list[History],
        participants: list[Participant],
        streams: Streams,
        release: float,
        awards: list[RoundResult] | None = None,
        is_mock: bool = False,
    ) -> None:
        self.stage = stage
        self.world = world
        self.participants = participants
        self._streams = streams
        self._awards, self._hours, config = awards, len(world.times), stage.config
        limits = {own.name: own.credit_limit for own in participants}
        loads = (
            list(arr_holders(stage.network).values())
            if config.arr.enabled and stage.sittings
            else []
        )
        if len(limits) < len(participants) or limits.keys() & loads:
            raise InputError(
                "two participants have the same name; rename an agent or a holder of bids"
            )
        self.load_holders = loads
        holders = list(dict.fromkeys([*limits, *stage.held.holder, *loads]))
        self.registry = Registry(stage.timeline, holders)
        self.registry.add(stage.held)
        self.treasury = Treasury(holders, np.array([limits.get(name, np.inf) for name in holders]))
        self.iso = Iso(
            stage.network,
            market,
            self.registry,
            self.treasury,
            stage.reference,
            config.settlement.funding,
        )
        self._auctioneer = Auctioneer(
            stage.auction_rules(is_mock), participants, self.registry, streams
        )
        self._announcer = Announcer(stage, world.events, release)
        expected = self._hours + sum(len(part.times) for part in warm_up)
        self._archive = Archive(
            24 * config.history.days, expected, stage.network, stage.offers.generators
        )
        for part in warm_up:
            self._archive.add(part)
        self.events = list(world.events)  # TCSC settings join as they are made
        self._active: set[int] = set()
        self._slopes = np.zeros(len(stage.tcsc_branches))
        self._env = simpy.Environment()
        self._processes: list[Process] = []

    def _start(self, process: Process) -> simpy.Process:
        self._processes.append(process)
        return self._env.process(process)

    def _until(self, hour: int, phase: Phase) -> simpy.Event:
        return self._env.timeout(hour * len(Phase) + phase - self._env.now)

    def _time(self, hour: int) -> pd.Timestamp:
        return self.world.times[0] + pd.Timedelta(hours=hour)

    def _grid_event(self, number: int) -> Process:
        event = self.events[number]
        yield self._until(max(event.start, 0), Phase.TCSC if event.kind == "tcsc" else Phase.OUTAGE)
        self._active.add(number)
        yield self._until(event.end, Phase.REPAIR)
        self._active.remove(number)

    def _tcsc_control(self) -> Process:
        settings, branches = self.stage.config.events.tcsc, self.stage.tcsc_branches
        scale, random = np.ones(len(branches)), self._streams("tcsc")
        for turn, hour in enumerate(range(0, self._hours, settings.every_hours)):
            yield self._until(hour, Phase.TCSC)
            if (
                settings.control == "relieve"
            ):  # one step against the slope of the last period's cost
                scale -= (
                    settings.step * np.sign(self._slopes) * (np.abs(self._slopes) > _SLOPE_DOLLARS)
                )
                scale, self._slopes = scale.clip(*TCSC_RANGE).round(9), np.zeros(len(branches))
            elif settings.control == "schedule":
                scale[:] = settings.schedule[turn % len(settings.schedule)]
            else:
                scale = random.uniform(*TCSC_RANGE, len(branches)).round(3)
            for branch, value in zip(
                branches[scale != 1].tolist(), scale[scale != 1].tolist(), strict=True
            ):
                self.events.append(
                    Event("tcsc", "branch", branch, hour, hour + settings.every_hours, value)
                )
                self._start(self._grid_event(len(self.events) - 1))

    def _hold_round(self, number: int, hour: int) -> tuple[RoundResult, Opening]:
        opening = self._announcer.opening(self.stage.sittings[number], hour, self._archive.read())
        standing = zip(
            self.registry.holders, self.treasury.balances, self.treasury.has_defaulted, strict=True
        )
        balances = {name: balance for name, balance, has_defaulted in standing if not has_defaulted}
        with interruptible():  # a user's strategy may catch everything
            result = (
                self._awards[number] if self._awards else self._auctioneer.hold(opening, balances)
            )
        self.iso.register(result)
        return result, opening

    def hold_opening_rounds(self) -> None:
        """For a mock auction: hold the rounds that sell the first day, and nothing else.

        It ends at a round that fails, as one may that sells what only the real rounds award.
        A real mistake is reported by the real round.
        """
        with suppress(InputError, SolveError):
            for number, sitting in enumerate(self.stage.sittings):
                if sitting.terms[0][0] == self.stage.timeline.dates[0]:
                    self._hold_round(number, 0)

    def _auctions(self, observer: Observer) -> Process:
        """Rounds that fall due before the first hour are held at it, in their order."""
        for number, sitting in enumerate(self.stage.sittings):
            hour = self.stage.timeline.hour_of(sitting.date)
            yield self._until(hour, Phase.AUCTION)
            if self.participants:
                result, opening = self._hold_round(number, hour)
                observer.on_round(result, self._auctioneer.collateral(opening))

    def _day_ahead(self, cleared: simpy.Store) -> Process:
        hour = 0
        while hour < self._hours:
            yield self._until(hour, Phase.CLEARING)
            width = max(len(self.stage.network.branches), len(self.stage.network.buses))
            stop = int(min(self._env.peek() // len(Phase), hour + max(1, _BATCH_CELLS // width)))
            # Later numbers are the controller's, and a scripted TCSC setting overrides those.
            active = sorted(self._active, reverse=True)
            state = grid_state(self.events[k] for k in active)
            hours = self.iso.clear(hour, self.world.conditions(hour, stop), state)
            if len(self._slopes) and self.stage.config.events.tcsc.control == "relieve":
                self._slopes += cost_slopes(
                    self.iso.market.limits(state), hours.cleared, self.stage.tcsc_branches
                )
            yield cleared.put((hours, active))
            hour = stop

    def _settlement(self, cleared: simpy.Store, observer: Observer) -> Process:
        while True:
            hours, active = yield cleared.get()
            undone = [
                grid_state(self.events[k] for k in active if k != left_out) for left_out in active
            ]
            settled = self.iso.settle(hours, [*undone, grid_state([])])
            self._archive.add(publish(self.stage, self.world, hours, settled.congestion))
            observer.on_hours(hours, settled, active)

    def _closes(self, observer: Observer) -> Process:
        timeline, opened = self.stage.timeline, 0
        for number, (_, last) in enumerate(spans(timeline.dates[0], timeline.dates[-1], 1), 1):
            hour = timeline.hour_of(last + np.timedelta64(1, "D"))
            yield self._until(hour, Phase.MONTH_CLOSE)
            self.iso.close_month(hour, self._time(hour))
            if number % 12 == 0 or hour == self._hours:
                yield self._until(hour, Phase.YEAR_CLOSE)
                self.treasury.close_year(self._time(hour))
            observer.on_month(hour, self._archive.read(hour - opened))
            opened = hour

    def run(self, observer: Observer) -> None:
        env, cleared = self._env, simpy.Store(self._env)
        for number, event in enumerate(self.events):
            if changes_grid(event):
                self._start(self._grid_event(number))
        if len(self.stage.tcsc_branches):
            self._start(self._tcsc_control())
        self._start(self._auctions(observer))
        self._start(self._day_ahead(cleared))
        self._start(self._settlement(cleared, observer))
        try:
            env.run(self._start(self._closes(observer)))
        except Exception as copy:  # SimPy raises a copy, with the real one as its cause
            error = copy.__cause__ or copy
            raise error from error.__cause__
        finally:  # a waiting process would keep the whole replication in memory
            for process in self._processes:
                process.close()
