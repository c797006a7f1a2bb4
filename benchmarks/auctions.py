"""Auctions of ISO size against the textbook LP."""

import numpy as np
from ftrsim.markets.auction.auction_round import Auction
from ftrsim.markets.auction.dc import clear_dc
from ftrsim.markets.dam.dc.lazy_limits import worst_violations
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.security import Contingency, Security
from ftrsim.markets.grid.topology import Topology
from ftrsim.markets.rights import Bids
from ftrsim.markets.solvers.highs import LinearModel
from ftrsim.scenarios import load_case
from harness import Timing, compare, measure, require, show, timed
from scipy import sparse

# Case, bids, contingencies, and the objective found by an independent model.
INSTANCES = (
    ("pglib:case2000_goc", 20_000, 4000, 420_744.7217),
    ("pglib:case13659_pegase", 50_000, 1000, 2_563_416.3245),
)


def seeded_auction(
    name: str, count: int, outages: int, option_share: float = 0.0
) -> tuple[Auction, Bids]:
    """Bids run from generator buses to load buses; contingencies are the highest-rated branches."""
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
    rating = np.nan_to_num(branches.rating_mw, posinf=0) * branches.in_service
    highest = np.sort(np.argsort(-rating, kind="stable")[:outages])
    contingencies = tuple(
        Contingency(branches.id[k], (k,)) for k in highest[rating[highest] > 0].tolist()
    )
    return Auction(case.network, Security(contingencies)), bids.take(bids.source != bids.sink)


def with_ftrsim(*instance: object) -> Timing:
    auction, bids = seeded_auction(*instance)
    with timed() as timing:
        awards = clear_dc(auction, bids)
    if awards.certificate.worst_violation_mw > 1e-4 or abs(awards.certificate.duality_gap) > 1e-8:
        raise AssertionError(f"the certificate is not clean: {awards.certificate}")
    return Timing(timing.seconds, awards.objective)


def textbook(options: dict, *instance: object) -> Timing:
    """The sparse angle LP with every base limit, and N-1 rows added as they are broken."""
    auction, bids = seeded_auction(*instance)
    with timed() as timing:
        grid, count = Topology(auction.network), len(bids)
        limits = FlowLimits(grid, auction.security)
        flows = grid.incidence * grid.susceptance[:, None]
        points, model = auction.network.point_weights, LinearModel(**options)
        injections = (points[bids.source] - points[bids.sink]).T.tocsr()
        reach = np.where(np.isin(np.arange(len(grid.island)), grid.references), 0, np.inf)
        model.add_columns(-bids.price, 0, bids.mw)
        model.add_columns(np.zeros(len(reach)), -reach, reach)
        model.add_rows(0, 0, sparse.hstack([injections, -grid.incidence.T @ flows]))
        monitor = np.flatnonzero(grid.conducts)
        case, seen = np.full(len(monitor), -1), set()
        while len(monitor):
            weights, (low, high) = limits.weights(monitor, case), limits.bounds(monitor, case)
            fixed = weights @ grid.shifter_flows
            rows = sparse.hstack([sparse.csr_array((len(monitor), count)), weights @ flows])
            model.add_rows((low - fixed).clip(max=0), (high - fixed).clip(min=0), rows)
            seen.update(zip(monitor.tolist(), case.tolist(), strict=True))
            found = model.solve()
            keys = worst_violations(limits, grid.flows(injections @ found.x[:count])[None])[1]
            monitor, case, _ = keys[[tuple(key[:2]) not in seen for key in keys.tolist()]].T
    return Timing(timing.seconds, -found.objective)


def auctions() -> None:
    """Two auctions of ISO size with N-1"""
    for *instance, objective in INSTANCES:
        print(f" {instance[0]}, {instance[1]:,} bids")
        ours = measure(with_ftrsim, *instance, best_of=2)
        compare(ours, "the textbook LP", measure(textbook, {}, *instance), times=10)
        require(
            "difference from the known objective", abs(ours.answer / objective - 1), at_most=1e-6
        )
        require("MB of the auction", ours.peak_mb, at_most=2000)
        tuned = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
        peer = measure(textbook, tuned, *instance, best_of=2)
        compare(ours, "that LP without presolve, on Devex", peer, times=10)
        show("ftrsim with a tenth of the bids options", measure(with_ftrsim, *instance, 0.1))
