"""Strategies too simple to deserve a profit. They know nothing but public prices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ftrsim.agents import Bid, MarketView

MW = 25.0
PATHS = 20


def usual(view: MarketView) -> np.ndarray:
    return view.history.congestion.mean(axis=0)


def last_month(view: MarketView) -> np.ndarray:
    return view.history.congestion[-720:].mean(axis=0)


def last_auction(view: MarketView) -> np.ndarray:
    table = view.auction_prices
    table = table[table["auction"].isin(table["auction"].iloc[-1:])]
    return table.groupby("point")["price"].mean().reindex(view.points).fillna(0).to_numpy()


def from_low_to_high(view: MarketView, score: np.ndarray, worth: np.ndarray) -> Iterator[Bid]:
    """Pair the buses of lowest score with those of highest, and bid a quarter over their worth."""
    order = np.argsort(score[: len(view.network.buses)], kind="stable")
    for source, sink in zip(order[:PATHS], order[::-1], strict=False):
        if score[sink] > score[source]:
            price = worth[sink] - worth[source]
            yield Bid(view.points[source], view.points[sink], MW, price + abs(price) / 4)


@dataclass
class EveryBranch:
    """Bids one price across every branch, both ways."""

    price: float = 0.01
    hedge_type: str = "option"

    def bid(self, view: MarketView) -> Iterator[Bid]:
        branches = view.network.branches
        for one, other in zip(
            view.points[branches.from_bus], view.points[branches.to_bus], strict=True
        ):
            yield Bid(one, other, MW, self.price, self.hedge_type)
            yield Bid(other, one, MW, self.price, self.hedge_type)


class AlwaysSelling:
    """Takes the other side of the paths that have paid most, at any price in its favour."""

    def bid(self, view: MarketView) -> Iterator[Bid]:
        return from_low_to_high(view, -usual(view), 0 * usual(view))


class AlwaysBuying:
    def bid(self, view: MarketView) -> Iterator[Bid]:
        return from_low_to_high(view, usual(view), usual(view))


class LastMonthsWinners:
    """Buys the paths that paid most last month over their latest price."""

    def bid(self, view: MarketView) -> Iterator[Bid]:
        return from_low_to_high(view, last_month(view) - last_auction(view), last_month(view))


class LastMonthsLosers:
    def bid(self, view: MarketView) -> Iterator[Bid]:
        return from_low_to_high(view, last_auction(view) - last_month(view), last_auction(view))


class BackToTheMean:
    """Bets that the latest auction's prices return to the history's mean."""

    def bid(self, view: MarketView) -> Iterator[Bid]:
        return from_low_to_high(view, usual(view) - last_auction(view), usual(view))
