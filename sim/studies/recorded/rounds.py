"""Takes strategies through a recorded market's auctions, with the auctioneer of a simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ....agents.iso.auctioneer import Auctioneer
from ....agents.iso.books.registry import Registry
from ....agents.iso.books.timeline import Timeline
from ....agents.iso.books.treasury import Standing
from ....agents.iso.rounds import AuctionRules, RoundResult
from ....agents.views.protocol import Participant
from ....markets.auction.auction_round import Auction
from ....markets.auction.credit import CreditRules
from ....markets.interrupts import interruptible
from ....markets.recorded.auctions import RecordedAuction
from ....markets.recorded.fills import take_prices
from ....scenarios.worlds.randomness import Streams
from ...config.backtest_schema import BacktestConfig
from .coverage import month_of
from .market import RecordedMarket


@dataclass(frozen=True, eq=False)
class Played:
    auction: RecordedAuction
    result: RoundResult
    months: pd.DataFrame  # as `RecordedMarket.settle` gives them, for `result.rights`


class _Profits:
    """Each holder's profit by month. A view tells only of the months that are over."""

    def __init__(self, holders: list[str]) -> None:
        self._holders = holders
        self._by_month: dict[str, np.ndarray] = {}

    def add(self, played: Played) -> None:
        months = played.months
        holder = pd.Index(self._holders).get_indexer(played.result.rights.holder)[months["right"]]
        profit = (months["payment"] - months["cost"]).to_numpy()
        for month, rows in months.groupby("month").indices.items():
            dollars = np.bincount(holder[rows], profit[rows], len(self._holders))
            self._by_month[month] = self._by_month.get(month, 0) + dollars

    def standings(self, today: np.datetime64) -> dict[str, Standing]:
        over = (
            dollars
            for month, dollars in sorted(self._by_month.items())
            if month < str(month_of(today))
        )
        profits = sum(over, np.zeros(len(self._holders)))
        return {
            name: Standing(each, each)
            for name, each in zip(self._holders, profits.tolist(), strict=True)
        }


def play(
    market: RecordedMarket,
    participants: list[Participant],
    config: BacktestConfig,
    advance: Callable[[int], None],
) -> list[Played]:
    """Bids close in order. What they won reaches the bidders only when the results are posted."""
    classes, auctions = market.classes, market.auctions
    timeline = Timeline(market.hours_on_sale(), classes)
    holders = [each.name for each in participants]
    on_sale = Auction(market.network(len(market.points)), hour_classes=classes)
    venues = [partial(take_prices, each, config.recorded.max_mw) for each in auctions]
    credit = CreditRules(config.credit.floor, config.credit.haircut)
    rules = AuctionRules(on_sale, venues[0], credit, hedge_types=market.hedge_types)
    registry = Registry(timeline, holders, market.held_by(holders))
    auctioneer = Auctioneer(rules, participants, registry, Streams(config.seed, 0))
    profits = _Profits(holders)
    played: list[Played] = []
    unposted: dict[int, Played] = {}
    for number, auction in enumerate(auctions):
        first, last = market.in_horizon(auction.span)
        hour = int(timeline.times.searchsorted(auction.closes))
        for earlier in market.public_before(number):
            if posted := unposted.pop(earlier, None):
                auctioneer.register(posted.result, hour)
                profits.add(posted)
        if first <= last and market.points_in(number) > 1:
            notice = market.notice(number, hour, 24 * config.history.days)
            auctioneer.rules = replace(rules, venue=venues[number])
            with interruptible():  # a user's strategy may catch everything
                result = auctioneer.hold(notice, profits.standings(timeline.dates[hour]))
            played.append(Played(auction, result, market.settle(result.rights)))
            unposted[number] = played[-1]
        advance(1)
    return played
