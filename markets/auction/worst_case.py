"""The book of obligations that would have claimed most: an auction at the prices that came."""

from dataclasses import replace

import numpy as np

from ..columns import Floats, add_up
from ..grid.islands import island_references
from ..grid.network import Network
from ..rights import Bids, Rights
from .auction_round import Auction
from .dc.clearing import clear_dc

_MARGIN = 1e-5  # $/MWh; a bid that is filled and still gains more than this would take any amount


def unit_paths(network: Network) -> Rights:
    """Return a path to each biddable bus from one of its island, and on to each hub that those
    buses cannot make up. Any obligation on sale is a sum of these."""
    buses = network.buses
    first = island_references(network.island, buses.is_biddable)
    reference = island_references(network.island, buses.is_reference)
    hub_buses = network.point_weights.indices[network.point_weights.indptr[:-1]]
    root = np.where(buses.is_biddable[reference], reference, first)
    source = root[network.island[hub_buses]]
    points = np.arange(len(source))
    is_own = network.point_weights @ ~buses.is_biddable > 0
    is_needed = np.where(points < len(buses), network.is_biddable, is_own)
    sink = np.flatnonzero(is_needed & (source != points) & ~network.separates(source, points))
    return Rights.of(id=sink, source=source[sink], sink=sink, mw=1.0)


def _ample_mw(auction: Auction) -> Floats:
    """Return, by pricing point, more than any trade there could need if the limits hold it at
    all."""
    branches = auction.network.branches
    rating = branches.rating_mw * branches.in_service.astype(float).clip(1e-9)
    unrated_mw = 10 * (rating[np.isfinite(rating)].sum() + 1)
    ends = np.append(branches.from_bus, branches.to_bus)
    total = add_up(ends, np.tile(rating.clip(max=unrated_mw), 2), len(auction.network.buses))
    total = np.append(total, np.full(len(auction.network.points) - len(total), total.sum()))
    return 4 * total * max(1, *(period.release for period in auction.periods))


def clairvoyant_book(auction: Auction, paths: Rights) -> Rights | None:
    """Return what a bidder would add to the rights held who knew `paths`' values, their `price`.

    Counterflow has negative MW. None means that the auction's limits leave its claim without end.
    """
    forward = paths.changed(mw=_ample_mw(auction)[paths.sink])
    backward = forward.changed(source=paths.sink, sink=paths.source, price=-paths.price)
    bids = Bids.of(**Rights.concat([forward, backward]).columns())
    awards = clear_dc(replace(auction, step_mw=0.0, collateral=None, limit_penalty=None), bids)
    if (bids.price - awards.clearing_price > _MARGIN).any():
        return None
    return paths.changed(mw=np.subtract(*awards.awarded_mw.reshape(2, -1)))
