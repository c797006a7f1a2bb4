"""The stage at which a day's virtual bids are taken. `balancing` settles them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...agents.iso.virtual_book import VirtualBidding, bids_virtuals
from ...markets.errors import name_some
from ...markets.interrupts import interruptible
from ..config.schema import MarketConfig
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Stage
from ..setup.books import given_virtuals
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup
from ..setup.participants import expects_virtuals, virtual_traders


class Virtuals(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        table = given_virtuals(run.setup, run.participants)
        traders = list(filter(bids_virtuals, run.participants))
        self._has_bidders = len(table) + len(traders) > 0
        self._bidding = VirtualBidding(table, traders, run.iso.auctioneer)

    def act(self, period: Period) -> None:
        run, past = self._run, period.before
        if self._has_bidders and past and past.balancing:
            times = run.world.times[past.span]
            self._bidding.past_prices.add(times, past.cleared.lmp, past.balancing.hourly.lmp)
        if not (self._has_bidders and (day := period.new_day)):
            return
        published = run.announcer.publish(day.start, run.history.read())
        with interruptible():
            book = self._bidding.close(
                published, day.start, day.known, run.iso.treasury.standings()
            )
        if len(book.bids):
            conditions = replace(day.known.conditions, virtuals=book.columns)
            day.known, day.virtuals = replace(day.known, conditions=conditions), book


def _idle_settings(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    keys = "settlement.forfeiture credit.virtual_floor"
    if not config.has_real_time:
        yield f"scenario.virtuals {keys}", "realtime is none"
        if traders := virtual_traders(config):
            yield f"realtime is none, so there are no virtual bids of {name_some(traders)}"
    elif not expects_virtuals(config, setup):
        yield keys, "nobody makes virtual bids"
    hour = setup.virtuals.hour
    if outside := np.count_nonzero((hour < 0) | (hour >= len(setup.horizon_rows))):
        yield f"scenario.virtuals: {outside:,} of {len(hour):,} rows lie outside the horizon"


STAGE = StageKind("virtuals", Virtuals, lambda _: (), _idle_settings, lambda c: c.has_real_time)
