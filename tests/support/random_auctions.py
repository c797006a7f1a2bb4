"""Small random auctions with every feature, and a plain LP of them."""

from dataclasses import replace

import numpy as np
from ftrsim.markets import Rights
from ftrsim.markets.auction.auction_round import Auction
from ftrsim.markets.auction.dc import clearing as dc
from ftrsim.markets.grid.network import Hubs
from ftrsim.markets.grid.security import Contingency, Interface, Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.markets.rights import Bids
from grids import plain_flows, random_grid

JULY = ("2025-07-01", "2025-07-31")
AUGUST = ("2025-08-01", "2025-08-31")
QUARTER = ("2025-07-01", "2025-09-30")


def random_bids(rng, points, count, dated=True):
    source = rng.integers(points, size=count)
    start, end = (
        np.array([JULY, AUGUST, QUARTER])[rng.integers(3, size=count)].T
        if dated
        else ("NaT", "NaT")
    )
    return Bids.of(
        id=np.arange(count),
        source=source,
        sink=(source + rng.integers(1, points, count)) % points,
        mw=rng.uniform(5, 90, count),
        price=rng.uniform(-2, 10, count),
        is_option=rng.random(count) < 0.3,
        hour_class=rng.choice(["24h", "on_peak", "off_peak"], count) if dated else "24h",
        start=start,
        end=end,
    )


def random_auction(rng):
    """Options, sales, a hub, classes, overlapping terms, N-1, a double outage and an interface."""
    network = replace(
        random_grid(rng, 6), hubs=Hubs(hub=["hub"] * 3, bus=[0, 2, 4], weight=[1, 2, 3])
    )
    pair = Contingency("pair", tuple(rng.choice(len(network.branches), 2, replace=False)))
    security = Security(
        (*single_outages(network), pair), (Interface("cut", (0, 1), (1.0, -1.0), -50, 70),)
    )
    held = random_bids(rng, 7, 4).as_rights()
    held = held.changed(mw=held.mw / 2)
    sales = Bids.of(**held.changed(id="sale" + held.id, mw=held.mw * 0.8).columns(), is_sale=True)
    return Auction(network, security, held, release=0.8), Bids.concat(
        [random_bids(rng, 7, 12), sales]
    )


def use_method(patch, method):
    patch.setattr(dc, "SIFT_FROM_BIDS", 10**6 if method == "whole" else 0)
    patch.setattr(dc, "INTERIOR_FROM_BUSES", 0 if method == "interior" else 10**6)


def plain_lp(auction, bids):
    """Return each bid's hours, and rows and limits for every distinct hour, case and direction.

    Last comes a name for each row's excess: its hours' pattern and count, way, kind and branch.
    """
    network, classes = auction.network, auction.hour_classes
    times = classes.hours(*np.array(QUARTER, "datetime64[D]"))
    both = Rights.concat([bids.as_rights(), auction.held])
    weights, n = network.point_weights.toarray(), len(network.buses)
    cases = [()] + [
        c.branches
        for c in auction.security.contingencies
        if not Topology(network).splits(c.branches)
    ]
    in_force = both.covers(classes.dates(times), classes.masks(times))
    sign = np.where(bids.is_sale, -1, 1)
    rows = []
    room = []
    names = []
    patterns, counts = np.unique(in_force, axis=0, return_counts=True)
    for out in cases:
        shift = plain_flows(network, np.zeros(n), out)
        flows = np.array(
            [
                plain_flows(network, weights[a] - weights[b], out) - shift
                for a, b in zip(both.source, both.sink, strict=True)
            ]
        ).T
        for way in (1, -1):
            limit = network.branches.emergency_mw if out else network.branches.rating_mw
            d = flows
            shifter_flow = shift
            if not out:
                limit = np.append(limit, 70 if way > 0 else 50)
                d = np.vstack([d, d[0] - d[1]])
                shifter_flow = np.append(shifter_flow, shifter_flow[0] - shifter_flow[1])
            loads = np.where(both.is_option, np.maximum(way * d, 0), way * d)
            for k, active in enumerate(patterns):
                names += [(k, counts[k], way, bool(out), line) for line in range(len(loads))]
                rows.append((loads * active)[:, : len(bids)] * sign)
                fixed = (loads * active)[:, len(bids) :] @ auction.held.mw + way * shifter_flow
                room.append(np.maximum(auction.release * limit - fixed, 0))
    return (
        in_force[:, : len(bids)].sum(axis=0),
        np.vstack(rows),
        np.concatenate(room),
        np.array(names),
    )
