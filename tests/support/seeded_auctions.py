"""Auctions of any size on a public grid."""

import numpy as np
from ftrsim.markets.auction.auction_round import Auction
from ftrsim.markets.grid.security import Contingency, Security
from ftrsim.markets.rights import Bids
from ftrsim.scenarios import load_case


def seeded_auction(
    name: str, count: int, outages: int, option_share: float = 0.0, months: int = 0
) -> tuple[Auction, Bids]:
    """Bids run from generator buses to load buses; contingencies are the highest-rated branches.

    With `months`, a bid is for an hour class and one month of 2027 or, a quarter of them, for all.
    """
    case, random = load_case(name), np.random.default_rng(0)
    buses, branches = case.network.buses, case.network.branches
    plants = np.unique(case.offers.generators.bus)
    bids = Bids.of(
        id=np.arange(count),
        source=random.choice(plants[np.argsort(buses.id[plants].astype(int))], count),
        sink=random.choice(np.flatnonzero(buses.load_mw > 0), count),
        mw=random.uniform(1, 25, count).round(1),
        price=random.uniform(0.1, 10, count).round(4),
        is_option=random.random(count) < option_share,
    )
    if months:
        january = np.datetime64("2027-01")
        first = january + random.integers(months, size=count)
        is_strip = random.random(count) < 0.25
        start = np.where(is_strip, january, first)
        bids = bids.changed(
            start=start.astype("datetime64[D]"),
            end=(start + np.where(is_strip, months, 1)).astype("datetime64[D]") - 1,
            hour_class=random.choice(["on_peak", "off_peak", "24h"], count, p=[0.45, 0.45, 0.1]),
        )
    rating = np.nan_to_num(branches.rating_mw, posinf=0) * branches.in_service
    highest = np.sort(np.argsort(-rating, kind="stable")[:outages])
    contingencies = tuple(
        Contingency(branches.id[k], (k,)) for k in highest[rating[highest] > 0].tolist()
    )
    return Auction(case.network, Security(contingencies)), bids.take(bids.source != bids.sink)
