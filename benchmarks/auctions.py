"""Auctions of ISO size against the textbook LP."""

import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.auction.slices import cut_slices, hours_covered
from ftrsim.markets.columns import Floats, Ints
from ftrsim.markets.errors import SolveError
from ftrsim.markets.grid.lazy_limits import worst_violations
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.rows import directed_limits
from ftrsim.markets.grid.topology import Topology
from ftrsim.markets.solvers.highs import LinearModel
from harness import Timing, compare, measure, require, show, timed
from scipy import sparse

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from seeded_auctions import seeded_auction

# Case, bids, contingencies, and the objective found by an independent model.
INSTANCES = (
    ("pglib:case2000_goc", 20_000, 4000, 420_744.7217),
    ("pglib:case13659_pegase", 50_000, 1000, 2_563_416.3245),
)
TUNED = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
MONTHS_CASE = "pglib:case2000_goc"
# By bids, months and share of options: what the simplex method found.
MONTHS_OBJECTIVES = {
    (10_000, 1, 0): 184_786_807,
    (15_000, 3, 0): 440_617_076,
    (30_000, 3, 0): 643_394_243,
}


def with_ftrsim(*instance: object) -> Timing:
    auction, bids = seeded_auction(*instance)
    with timed() as timing:
        awards = clear_dc(auction, bids)
    if awards.certificate.worst_violation_mw > 1e-4 or abs(awards.certificate.duality_gap) > 1e-8:
        raise AssertionError(f"the certificate is not clean: {awards.certificate}")
    return Timing(timing.seconds, awards.objective)


def _bounds(limits: FlowLimits, monitor: Ints, case: Ints) -> tuple[Floats, Floats]:
    """Return the least and greatest flow that each constraint allows."""
    back, forth = (
        directed_limits(limits, np.column_stack([monitor, case, np.full(len(case), direction)]))
        for direction in (-1, 1)
    )
    return -back, forth


def textbook(options: dict, *instance: object) -> Timing:
    """The sparse angle LP with every base limit, and N-1 rows added as they are broken.

    On the largest grid HiGHS can end in a numerical error, and then there is no answer.
    """
    auction, bids = seeded_auction(*instance)
    objective = None
    with timed() as timing, suppress(SolveError):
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
            weights, (low, high) = limits.weights(monitor, case), _bounds(limits, monitor, case)
            fixed = weights @ grid.shifter_flows
            rows = sparse.hstack([sparse.csr_array((len(monitor), count)), weights @ flows])
            model.add_rows((low - fixed).clip(max=0), (high - fixed).clip(min=0), rows)
            seen.update(zip(monitor.tolist(), case.tolist(), strict=True))
            found = model.solve()
            keys = worst_violations(limits, grid.flows(injections @ found.x[:count])[None])[1]
            monitor, case, _ = keys[[tuple(key[:2]) not in seen for key in keys.tolist()]].T
        objective = -found.objective
    return Timing(timing.seconds, objective)


def textbook_months(seconds: float, *instance: object) -> Timing:
    """The same LP, tuned, with a grid for each month and class. It gives up after so long."""
    auction, bids = seeded_auction(*instance)
    with timed() as timing:
        deadline = time.perf_counter() + seconds
        grid, count = Topology(auction.network), len(bids)
        limits = FlowLimits(grid, auction.security)
        slices = cut_slices(auction, bids)
        flows = grid.incidence * grid.susceptance[:, None]
        points, model = auction.network.point_weights, LinearModel(**TUNED)
        paths = (points[bids.source] - points[bids.sink]).T.tocsr()
        injections = [(paths * part.bids).tocsr() for part in slices]
        hours = hours_covered(slices, bids)
        reach = np.where(np.isin(np.arange(len(grid.island)), grid.references), 0, np.inf)
        model.add_columns(-bids.price * hours / hours.max(), 0, bids.mw)
        for _ in slices:
            model.add_columns(np.zeros(len(reach)), -reach, reach)
        angles = sparse.block_diag([-grid.incidence.T @ flows] * len(slices))
        model.add_rows(0, 0, sparse.hstack([sparse.vstack(injections), angles]))
        monitor = np.flatnonzero(grid.conducts)
        new = [np.column_stack([monitor, np.full(len(monitor), -1)])] * len(slices)
        seen = [set() for _ in slices]
        while any(map(len, new)):
            weights = [limits.weights(*keys.T) for keys in new]
            low, high = _bounds(limits, *np.vstack(new).T)
            fixed = sparse.vstack(weights) @ grid.shifter_flows
            rows = sparse.block_diag([each @ flows for each in weights])
            rows = sparse.hstack([sparse.csr_array((len(low), count)), rows])
            model.add_rows((low - fixed).clip(max=0), (high - fixed).clip(min=0), rows)
            model.configure(time_limit=seconds)  # HiGHS counts all its runs together
            found = model.solve()
            if not found.is_proven or time.perf_counter() > deadline:
                break
            for k, injection in enumerate(injections):
                seen[k].update(map(tuple, new[k].tolist()))
                keys = worst_violations(limits, grid.flows(injection @ found.x[:count])[None])[1]
                new[k] = keys[[tuple(key[:2]) not in seen[k] for key in keys.tolist()], :2]
    return Timing(timing.seconds, None if any(map(len, new)) else -found.objective * hours.max())


def _months(count: int, months: int, option_share: float = 0.0) -> Timing:
    timing = measure(with_ftrsim, MONTHS_CASE, count, 4000, option_share, months)
    show(f"{count:,} bids, {months} months" + (", options" if option_share else ""), timing)
    if known := MONTHS_OBJECTIVES.get((count, months, option_share)):
        require("difference from the known objective", abs(timing.answer / known - 1), at_most=1e-6)
    return timing


def auction_months() -> None:
    """Auctions of several months on 2,000 buses with full N-1"""
    one, _, three = _months(10_000, 1), _months(15_000, 3), _months(30_000, 3)
    six = _months(60_000, 6)
    require("times as long for six months' bids", six.seconds / one.seconds, at_most=20)
    require("MB of six months", six.peak_mb, at_most=4000)
    options = _months(30_000, 3, 0.1)
    require("times as long with options", options.seconds / three.seconds, at_most=3)
    peer = measure(textbook_months, 20 * three.seconds, MONTHS_CASE, 30_000, 4000, 0.0, 3)
    show("the tuned textbook LP" + ("" if peer.answer else ", stopped"), peer)
    require("times faster than that", peer.seconds / three.seconds, at_least=10)
    largest = _months(400_000, 6)
    print(f"  that is {largest.seconds / six.seconds:.3g} times as long as 60,000 bids")
    require("MB of 400,000 bids", largest.peak_mb, at_most=12_000)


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
        peer = measure(textbook, TUNED, *instance, best_of=2)
        compare(ours, "that LP without presolve, on Devex", peer, times=10)
        show("ftrsim with a tenth of the bids options", measure(with_ftrsim, *instance, 0.1))
