"""Auctions of any size on a public grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from ftrsim.markets.auction.auction_round import Auction, Awards
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.grid.security import Contingency, Security
from ftrsim.markets.rights import Bids, Rights
from ftrsim.scenarios import load_case


def seeded_auction(
    name: str, count: int, outages: int, option_share: float = 0.0, months: int = 0, seed: int = 0
) -> tuple[Auction, Bids]:
    """Bids run from generator buses to load buses; contingencies are the highest-rated branches.

    With `months`, a bid is for an hour class and one month of 2027 or, a quarter of them, for all.
    """
    case, random = load_case(name), np.random.default_rng(seed)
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
        month, day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
        first = january + random.integers(months, size=count) * month
        is_strip = random.random(count) < 0.25
        start = np.where(is_strip, january, first)
        bids = bids.changed(
            start=start.astype("datetime64[D]"),
            end=(start + np.where(is_strip, months, 1) * month).astype("datetime64[D]") - day,
            hour_class=random.choice(["on_peak", "off_peak", "24h"], count, p=[0.45, 0.45, 0.1]),
        )
    rating = np.nan_to_num(branches.rating_mw, posinf=0) * branches.in_service
    highest = np.sort(np.argsort(-rating, kind="stable")[:outages])
    contingencies = tuple(
        Contingency(branches.id[k], (k,)) for k in highest[rating[highest] > 0].tolist()
    )
    return Auction(case.network, Security(contingencies)), bids.take(bids.source != bids.sink)


@dataclass(frozen=True)
class Rounds:
    """Successive rounds on one grid, in which each holds the awards of those before it."""

    case: str
    bids: int
    releases: tuple[float, ...]
    secure_from: int = 0  # the first round with N-1
    months: int = 0
    option_share: float = 0.0
    sale_share: float = 0.0  # of the rights held, which are offered back

    def clear(
        self, seed: int = 0, solve=clear_dc, **rules: object
    ) -> Iterator[tuple[Auction, Bids, Awards]]:
        held = Rights.empty()
        for number, release in enumerate(self.releases):
            auction, bids = seeded_auction(
                self.case,
                self.bids,
                4000 * (number >= self.secure_from),
                self.option_share,
                self.months,
                seed + number,
            )
            random = np.random.default_rng([seed, number])
            offered = held.take(random.random(len(held)) < self.sale_share)
            offered = offered.changed(price=random.uniform(0, 8, len(offered)).round(4))
            bids = Bids.concat([bids, Bids.of(**offered.columns(), is_sale=True)])
            auction = replace(auction, release=release, held=held, **rules)
            awards = solve(auction, bids)
            yield auction, bids, awards
            mw = np.concatenate([held.mw, awards.awarded_mw[~bids.is_sale]])
            sold = np.isin(held.id, offered.id)
            mw[np.flatnonzero(sold)] -= awards.awarded_mw[bids.is_sale]
            won = bids.take(~bids.is_sale).as_rights()
            held = Rights.concat([held, won.changed(id=f"{number} " + won.id)]).changed(mw=mw)
            held = held.take(held.mw > 1e-9)


FULL_GRIDS = {
    "the release falls": Rounds("pglib:case2000_goc", 5000, (1, 0.9)),
    "N-1 is added": Rounds("pglib:case500_goc", 2000, (1, 1), secure_from=1),
    "three months": Rounds("pglib:case2000_goc", 6000, (0.5, 1, 1), months=3),
    "the release falls twice": Rounds("pglib:case118_ieee", 500, (1, 0.9, 0.7)),
    "sales and options": Rounds(
        "pglib:case500_goc", 2000, (0.25, 0.5, 0.75, 1), option_share=0.1, sale_share=0.15
    ),
}
