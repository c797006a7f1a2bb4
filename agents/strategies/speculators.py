"""Speculators who work from past price spreads, and a random bidder as a control."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...markets.checks import within
from ...markets.columns import DATE
from ...markets.rights import Rights
from ..views.evidence import past_class
from ..views.no_grid import biddable_buses
from ..views.outlook import TermOutlook
from ..views.protocol import Bid, MarketView
from .budgeted import Budgeted, Forecaster

_SMALLEST_SPREAD = 0.01
# The learner supposes that a winning bid lifts the price this share of the way to its own.
_PRICE_IMPACT = 0.25


def widest_spreads(outlook: TermOutlook, count: int) -> Rights:
    """Return the paths of highest expected value among the cheapest and dearest buses.

    Each bus ends a few paths only, or all would start at the single cheapest one.
    """
    view = outlook.view
    price, buses = outlook.informed(outlook.prices), biddable_buses(view.network)
    order = buses[np.argsort(price[buses], kind="stable")]
    side = int(np.ceil(np.sqrt(2 * count)))
    source, sink = (ends.ravel() for ends in np.meshgrid(order[:side], order[::-1][:side]))
    spread = price[sink] - price[source]
    best = np.argsort(-spread, kind="stable")[: min(count, (spread > _SMALLEST_SPREAD).sum())]
    return Rights.of(id=np.arange(len(best)), source=source[best], sink=sink[best], mw=1.0)


@dataclass
class SpreadSpeculator(Forecaster):
    """The portfolio paper's baseline: it buys `mw` of the paths with the widest past spreads at
    `shade` times their expected value, and offers what it holds at `markup` times that value.

    `mw` is the most MW on each of its `paths`. `budget` is the most $ committed at a time.
    """

    kind = "speculator"

    paths: int = within(20, 1, 10_000)
    mw: float = within(25.0)
    shade: float = within(0.8, 0, 10)
    markup: float = within(1.3, 0, 100)

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        paths = widest_spreads(outlook, int(self.paths))
        held = outlook.held()
        yield from outlook.bids(
            paths, self.mw - outlook.held_mw(paths), self.shade * outlook.values(paths)
        )
        value = outlook.values(held)
        yield from outlook.bids(held, held.mw, value + (self.markup - 1) * np.abs(value), "sell")


@dataclass
class Learner(SpreadSpeculator):
    """A spread speculator that moves its shading, by `rate` of the way each round, towards what
    would have earned most on its past bids, judged by the prices that have come since.

    `mw` is the most MW on each of its `paths`. `budget` is the most $ committed at a time.
    """

    rate: float = within(0.3, 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._shades: dict[str, float] = {}  # by round
        self._term_hours: dict[str, int] = {}  # by round: those of its class in the term bid for

    def _best_shade(self, view: MarketView) -> float | None:
        bids = view.past_bids
        history = view.history
        bids = bids[(bids["side"] == "buy") & (bids["price"] > 0)]
        if not len(bids):
            return None
        believed = (bids["price"] / bids["round"].map(self._shades)).to_numpy()
        in_class = past_class(view, self.hour_class)
        dates = history.dates[in_class]
        ends = [view.points.get_indexer(bids[end]) for end in ("source", "sink")]
        points, place = np.unique(ends, return_inverse=True)
        source, sink = place.reshape(2, -1)
        total = np.pad(history.congestion[:, points][in_class].cumsum(axis=0), ((1, 0), (0, 0)))
        first = np.searchsorted(dates, bids["start"].to_numpy(DATE))
        after = np.searchsorted(dates, bids["end"].to_numpy(DATE), "right")

        earned = (
            total[after, sink] - total[after, source] - total[first, sink] + total[first, source]
        )
        # Hours that have not come yet are taken at the value believed when bidding.
        hours = bids["round"].map(self._term_hours).to_numpy()
        cost = bids["clearing_price"].to_numpy()
        profit = bids["mw"].to_numpy() * (
            earned + (hours - (after - first)) * believed - hours * cost
        )
        shades = np.linspace(0.1, 1.5, 29)
        lift = (shades[:, None] * believed - cost) * bids["mw"].to_numpy() * hours
        return float(
            shades[np.where(lift >= 0, profit - lift * _PRICE_IMPACT, 0).sum(axis=1).argmax()]
        )

    def bid(self, view: MarketView) -> list[Bid]:
        self._term_hours[view.round] = TermOutlook(view, self.hour_class).hours
        if (best := self._best_shade(view)) is not None:
            self.shade += self.rate * (best - self.shade)
        self._shades[view.round] = self.shade
        return super().bid(view)


@dataclass
class RandomBidder(Budgeted):
    """Buys random paths, and offers what it holds, at random prices around zero.

    `mw` is the most MW on each of its `paths`. `budget` is the most $ committed at a time.
    """

    kind = "random bidder"

    paths: int = within(20, 1, 10_000)
    mw: float = within(25.0)

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        random = outlook.view.random
        buses = biddable_buses(outlook.view.network)
        source, sink = buses[random.integers(len(buses), size=(2, int(self.paths)))]
        paths = Rights.of(id=np.arange(len(source)), source=source, sink=sink, mw=1.0)
        scale = np.sqrt(2) * outlook.prices.std()
        yield from outlook.bids(
            paths, random.uniform(0, self.mw, len(paths)), random.normal(0, scale, len(paths))
        )
        held = outlook.held()
        offers = held.mw * random.random(len(held)), random.normal(0, scale, len(held))
        yield from outlook.bids(held, *offers, "sell")
