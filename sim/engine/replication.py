"""One replication: a random world, its participants and the ISO, period by period.

A period is the hours from one thing on the clock to the next. They share one state of the grid and
one set of rights, so they are cleared and settled as one batch.
"""

import logging
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ...agents.iso.auctioneer import Auctioneer
from ...agents.iso.books.market_history import MarketHistory
from ...agents.iso.books.registry import DayOfRights
from ...agents.iso.cleared_hours import ClearedHours, Settlement
from ...agents.iso.rounds import AuctionRules, RoundNotice, RoundResult
from ...agents.iso.system_operator import Iso
from ...agents.iso.virtual_book import VirtualBidding, VirtualBook
from ...agents.strategies.replay import Replay
from ...agents.views.errors import users_error
from ...agents.views.protocol import MarketView, Participant
from ...markets.auction.calendar import spans
from ...markets.columns import Floats
from ...markets.dam.clearing import DayAheadMarket
from ...markets.dam.history import History
from ...markets.errors import InputError, SolveError, name_some
from ...markets.interrupts import interruptible
from ...scenarios.scenario import Event
from ...scenarios.worlds.randomness import Streams
from ...scenarios.worlds.world import World
from ..cache.clearings import Clearings, OnceClearedMarket
from ..forecasts.forward import ForwardRuns, PublishedModel
from ..forecasts.market_days import MarketDays
from ..forecasts.notices import Announcer
from ..forecasts.warm_up import publish
from ..setup.books import given_virtuals, open_books
from ..setup.market_setup import MarketSetup
from ..setup.participants import has_virtuals
from ..setup.tcsc import TcscController
from ..stages.grid_events import GridEvents
from ..stages.real_time import RealTime
from .clock import Clock, Due

log = logging.getLogger(__name__)

_BATCH_CELLS = 300_000  # hours times branches or buses held at once


class Observer:
    """Is told of everything that a replication does. This one keeps nothing."""

    def on_round(self, result: RoundResult, collateral: Floats) -> None:
        """`collateral` is by holder, after the round."""

    def on_hours(self, hours: ClearedHours, settlement: Settlement) -> None:
        """The settlement's charges name events by their place in `Replication.events`."""

    def on_month(self, hour: int, exposure: Floats) -> None:
        """`exposure` is the month's hours by participants: the congestion cost of their trades."""


class Replication:
    """With `fixed_awards`, those rounds' results are registered in place of holding the rounds.

    `mock_rights` stand in for the real ones where prices must be split before the first auction.
    """

    def __init__(
        self,
        *,
        setup: MarketSetup,
        world: World,
        streams: Streams,
        market: DayAheadMarket,
        real_time: RealTime | None,
        clearings: Clearings,
        auction_rules: AuctionRules,
        release: float,
        participants: list[Participant],
        warm_up: list[History],
        mock_rights: DayOfRights | None,
        forward_runs: ForwardRuns,
        fixed_awards: list[RoundResult] | None,
    ) -> None:
        self.setup = setup
        self.world = world
        self.participants = participants
        self.rounds: list[RoundResult] = []
        self._fixed_awards = fixed_awards
        self._mock_rights = mock_rights
        self._forward_runs = forward_runs
        self._model: PublishedModel | None = None
        self._clearings = clearings
        self._market = OnceClearedMarket(market, clearings)

        virtuals = given_virtuals(setup, participants)
        self.registry, self.treasury = open_books(setup, participants, virtuals)
        self.iso = Iso(
            setup.network,
            self._market,
            self.registry,
            self.treasury,
            setup.settlement_rules,
            setup.day_ahead.offers.generators.id,
        )
        self._auctioneer = Auctioneer(auction_rules, participants, self.registry, streams)
        self._real_time = real_time
        self._virtual_book: VirtualBook | None = None  # the day's
        self._virtual_bidding = None
        if has_virtuals(setup, participants):
            self._virtual_bidding = VirtualBidding(
                network=setup.network,
                table=virtuals,
                participants=participants,
                registry=self.registry,
                credit=self._auctioneer.credit,
                streams=streams,
            )
        self.announcer = Announcer(setup, world.events, release)
        self._history = MarketHistory(
            hours=24 * setup.history.days,
            expected=len(world.times) + sum(len(part.times) for part in warm_up),
            network=setup.network,
            generators=setup.day_ahead.offers.generators,
        )
        for part in warm_up:
            self._history.add(part)

        self._clock = Clock()
        self._month_start = 0
        self._tcscs = TcscController(setup.events.tcsc, setup.tcsc_branches, streams("tcsc"))
        self._days = None
        self._closed_at: int | None = None
        if setup.closes_daily:
            self._days = MarketDays(world, setup.timeline.dates, setup.day_ahead.lookahead_hours)
        self._grid_events = GridEvents(
            world.events, self._tcscs, self._clock, self._days, setup.has_real_time
        )
        self._schedule_calendar()

    @property
    def events(self) -> list[Event]:
        return self._grid_events.events

    def run(self, observer: Observer) -> None:
        # One thread is quicker on these small arrays, and sums in the same order everywhere.
        with threadpool_limits(1):
            for _ in self.play(observer):
                pass

    def play(self, observer: Observer) -> Generator[RoundNotice, None, None]:
        """Run, and pause each time that a round is announced, before its bids are taken."""
        with self._clearings:
            self._clock.advance_to(0)
            while self._clock.hour < len(self.world.times):
                yield from self._run_period(observer)
            self._close_books(observer)
        self._warn_of_unoffered_bids()

    def views(self, notice: RoundNotice, names: list[str]) -> list[MarketView]:
        """Return what these participants see of a round, even those who may no longer bid."""
        standings = self.treasury.standings(with_defaulters=True)
        wanted = {name: standings[name] for name in names}
        return [view for _, view in self._auctioneer.views(notice, wanted)]

    def profits(self) -> dict[str, float]:
        """Return each holder's so far, after the cost of the hours delivered and not yet billed."""
        profits = self.treasury.balances - self.iso.unbilled_cost(self._clock.hour)
        return dict(zip(self.registry.holders, profits.tolist(), strict=True))

    def _run_period(self, observer: Observer) -> Iterator[RoundNotice]:
        self._close_books(observer)
        self._grid_events.apply_due()
        yield from self._hold_auctions(observer)
        self._close_market()
        hours = self._clear_day_ahead()
        hours = self._clear_real_time(hours)
        self._settle(hours, observer)
        self._clock.advance_to(hours.span.stop)

    def _schedule_calendar(self) -> None:
        """Rounds that fall due before the first hour are held at it, in their order."""
        timeline = self.setup.timeline
        for month, (_, last_date) in enumerate(spans(timeline.dates[0], timeline.dates[-1], 1), 1):
            hour = timeline.hour_of(last_date + np.timedelta64(1, "D"))
            self._clock.schedule(hour, Due.MONTH_CLOSE, month)
        for number, scheduled in enumerate(self.setup.rounds):
            self._clock.schedule(timeline.hour_of(scheduled.date), Due.AUCTION_ROUND, number)
        for hour in self._days.closings if self._days else ():
            self._clock.schedule(hour, Due.MARKET_CLOSE)

    def _close_books(self, observer: Observer) -> None:
        hour = self._clock.hour
        for month in self._clock.take(Due.MONTH_CLOSE):
            time = self.world.times[0] + pd.Timedelta(hours=hour)
            self.iso.close_month(hour, time)
            if month % 12 == 0 or hour == len(self.world.times):
                self.treasury.close_year(time)
            observer.on_month(hour, self._exposure(self._history.read(hour - self._month_start)))
            self._month_start = hour
            self._model = None

    def _exposure(self, month: History) -> Floats:
        exposure = np.zeros((len(month.times), len(self.participants)))
        generators = self.setup.scenario.published_generators()
        for k, participant in enumerate(self.participants):
            if measure := getattr(participant.strategy, "exposure", None):
                try:
                    cost = measure(month, self.setup.network, generators)
                except Exception as error:
                    who = f"agent {participant.name} in its exposure"
                    raise users_error(who, error, participant.strategy) from error
                try:
                    exposure[:, k] += cost
                except (TypeError, ValueError):
                    raise InputError(
                        f"agent {participant.name}: its exposure must be one number for each hour"
                    ) from None
        return exposure

    def _hold_auctions(self, observer: Observer) -> Iterator[RoundNotice]:
        for number in self._clock.take(Due.AUCTION_ROUND):
            if self.participants:
                notice = self._announce(number)
                yield notice
                self._hold_round(number, notice)
                collateral = self._auctioneer.credit.collateral(notice.view.history, notice.hour)
                observer.on_round(self.rounds[-1], collateral)

    def _published_model(self) -> PublishedModel:
        """The ISO publishes its model for a month's first round. Later ones share its runs."""
        if self._model is None:
            hour = self._clock.hour
            rights = None
            if self.setup.prices_depend_on_rights:
                rights = self.registry.on_day_of(hour) if hour else self._mock_rights
            tcscs = self._grid_events.tcsc_settings
            self._model = PublishedModel(self._forward_runs, hour, tcscs, rights)
        return self._model

    def _announce(self, number: int) -> RoundNotice:
        scheduled = self.setup.rounds[number]
        return self.announcer.announce(
            scheduled, self._clock.hour, self._history.read(), self._published_model()
        )

    def _hold_round(self, number: int, notice: RoundNotice) -> None:
        if self._fixed_awards:
            result = self._fixed_awards[number]
        else:
            with interruptible():  # a user's strategy may catch everything
                result = self._auctioneer.hold(notice, self.treasury.standings())
        self.iso.register(result, self._clock.hour)
        self.rounds.append(result)

    def _close_market(self) -> None:
        """Take the day's virtual bids, and commit its units."""
        if not (self._days and self._clock.take(Due.MARKET_CLOSE)):
            return
        self._closed_at = hour = self._clock.hour
        day = self._days.day(hour, self._grid_events.tcsc_settings)
        if bidding := self._virtual_bidding:
            view = self.announcer.announce_day(hour, day, self._history.read(), bidding.past_prices)
            with interruptible():
                book = bidding.close(view, hour, len(day.states), self.treasury.standings())
            self._virtual_book = book if len(book.bids) else None
        if self._virtual_book:
            conditions = replace(day.conditions, virtuals=self._virtual_book.columns)
            day = replace(day, conditions=conditions)
        if self.setup.day_ahead.is_committed:
            self._market.close(day)

    def _clear_day_ahead(self) -> ClearedHours:
        network = self.setup.network
        longest = max(1, _BATCH_CELLS // max(len(network.branches), len(network.buses)))
        start = self._clock.hour
        stop = int(min(self._clock.next_due_hour, start + longest))
        conditions = self.world.conditions(start, stop, self._closed_at)
        book = None
        if self._virtual_book and self._closed_at is not None:
            book = self._virtual_book.take(slice(start - self._closed_at, stop - self._closed_at))
            conditions = replace(conditions, virtuals=book.columns)
        hours = self.iso.clear(start, conditions, self._grid_events.state())
        self._tcscs.observe(hours, self.iso.market)
        return replace(hours, virtuals=book)

    def _clear_real_time(self, hours: ClearedHours) -> ClearedHours:
        if not (self._real_time and self._days):
            return hours
        ends_day = self._days.next_closing(hours.span.stop) == hours.span.stop
        state = self._grid_events.real_state()
        balancing = self._clearings.next(partial(self._real_time.clear, hours, state, ends_day))
        if self._virtual_bidding:
            times = self.world.times[hours.span]
            self._virtual_bidding.past_prices.add(times, hours.cleared.lmp, balancing.hourly.lmp)
        return replace(hours, balancing=balancing)

    def _settle(self, hours: ClearedHours, observer: Observer) -> None:
        events = self._grid_events
        settlement = self.iso.settle(hours, events.undone(), events.really_undone())
        settlement = settlement.renumbered(events.in_force, events.unforeseen)
        self._history.add(
            publish(self.setup.timeline.classes, self.world, hours, settlement.congestion)
        )
        observer.on_hours(hours, settlement)

    def hold_mock_auction(self) -> None:
        """Hold the rounds that sell the first day, and nothing else.

        It ends at a round that fails, as one may that sells what only the real rounds award.
        A real mistake is reported by the real round.
        """
        with suppress(InputError, SolveError):
            for number, scheduled in enumerate(self.setup.rounds):
                if scheduled.terms[0][0] == self.setup.timeline.dates[0]:
                    self._hold_round(number, self._announce(number))

    def _warn_of_unoffered_bids(self) -> None:
        if self._fixed_awards is not None:
            return
        for participant in self.participants:
            strategy = participant.strategy
            if isinstance(strategy, Replay) and len(strategy.never_offered):
                log.warning("no round sold the dates of bid %s", name_some(strategy.never_offered))
