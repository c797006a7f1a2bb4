"""The fewest FTRs that take given positions on given constraints (Apostolopoulou, Gross, Güler).

Equation numbers are the paper's. The paths are chosen for the exact request; a tolerance then
only shrinks their MW, so the total never rises as the band widens.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from ...markets.auction.feasibility import path_injections
from ...markets.columns import Bools, Floats, Ints
from ...markets.errors import InputError, SolveError, name_some
from ...markets.grid.limits import BASE, FlowLimits
from ...markets.grid.security import Contingency, Security
from ...markets.grid.topology import Topology
from ...markets.rights import Rights
from .sparse_fit import FIT_MW, conflict, fewest_by_milp, least_total, matching_pursuit, reachable


@dataclass(frozen=True)
class Request:
    """The quadruplet (7): `mw` on a branch while `outages` are out. Zero is zero participation."""

    branch: int
    mw: float
    outages: tuple[int, ...] = ()
    label: str = ""


@dataclass(frozen=True, eq=False)
class Portfolio:
    rights: Rights  # obligations to add to those held
    flow_mw: Floats  # by request, held rights included
    residual_mw: Floats  # by request: how far that lies outside its band
    is_proven_fewest: bool = False


def request_factors(topology: Topology, requests: Sequence[Request]) -> Floats:
    """Return requests by buses: shift factors with each request's outages out, as in (11)."""
    cases = list(dict.fromkeys(request.outages for request in requests if request.outages))
    limits = FlowLimits(topology, Security(tuple(Contingency("", case) for case in cases)))
    case = np.array(
        [cases.index(r.outages) if r.outages else BASE for r in requests], dtype=np.int64
    )
    split = [
        r.label
        for r, c in zip(requests, case.tolist(), strict=True)
        if c != BASE and limits.is_skipped(c)
    ]
    if split:
        raise InputError(f"the outages of {name_some(split)} would split the grid")
    return topology.shift_factors(
        limits.weights(np.array([r.branch for r in requests], dtype=np.int64), case)
    )


def nearest_pricing_bus(
    topology: Topology, bus: int, factors: Floats, is_priced: Bools
) -> int | None:
    """Search outwards; in the first ring with pricing buses, take the largest shift factor."""
    live = topology.branches.take(topology.conducts) if not is_priced[bus] else None
    seen = np.arange(len(is_priced)) == bus
    while live is not None and not (seen & is_priced).any():
        touching = seen[live.from_bus] | seen[live.to_bus]
        count = seen.sum()
        seen[live.from_bus[touching]] = seen[live.to_bus[touching]] = True
        if seen.sum() == count:
            return None
    return int(np.where(seen & is_priced, np.abs(factors), -1).argmax())


def _candidates(
    topology: Topology,
    requests: Sequence[Request],
    factors: Floats,
    is_priced: Bools,
    with_outages: bool,
) -> Ints:
    """Return the set (9) of the branches' ends; `with_outages` adds the outaged branches' ends."""
    branches = topology.branches
    found = set()
    for request, by_bus in zip(requests, factors, strict=True):
        outages = request.outages if with_outages else ()
        for branch in (request.branch, *outages):
            for bus in (branches.from_bus[branch], branches.to_bus[branch]):
                found.add(nearest_pricing_bus(topology, bus, by_bus, is_priced))
    return np.array(sorted(bus for bus in found if bus is not None), dtype=np.int64)


def _spanning(topology: Topology, factors: Floats, buses: Ints) -> tuple[Ints, Floats]:
    """Return a few of the buses that can induce whatever all of them can, and those flows."""
    _, first, island = np.unique(topology.island[buses], return_index=True, return_inverse=True)
    paths = factors[:, buses] - factors[:, buses[first][island]]
    picks = (
        qr(paths, mode="r", pivoting=True)[1][: len(factors)] if paths.size else np.zeros(0, int)
    )
    return np.append(buses[picks], buses[first][island][picks]), paths[:, picks]


def _buses_that_suffice(
    topology: Topology,
    requests: Sequence[Request],
    factors: Floats,
    is_priced: Bools,
    wanted_mw: Floats,
    tolerance: float,
) -> tuple[Ints, Floats]:
    """Try ever wider sets of buses. Return the first that can induce the flows, and those flows.

    Only the widest may use the tolerance.
    """
    scale = np.abs([request.mw for request in requests])
    for with_outages in (False, True):
        buses = _candidates(topology, requests, factors, is_priced, with_outages)
        target = reachable(_spanning(topology, factors, buses)[1], wanted_mw, scale, 0.0)
        if target is not None:
            return buses, target

    buses = np.union1d(buses, _spanning(topology, factors, np.flatnonzero(is_priced))[0])
    span = _spanning(topology, factors, buses)[1]
    target = reachable(span, wanted_mw, scale, tolerance)
    if target is not None:
        return buses, target
    rows = conflict(span, wanted_mw, scale, tolerance)
    names = [requests[k].label or f"request {k + 1}" for k in rows]
    raise SolveError(f"no portfolio can induce these flows together: {name_some(names, 20)}")


def sparsest_portfolio(
    topology: Topology,
    requests: Sequence[Request],
    method: str = "omp",
    tolerance: float = 0.0,
    held: Rights | None = None,
    pricing_buses: Ints | None = None,
) -> Portfolio:
    """Return rights whose flows, with those held, meet each request within the band (16)."""
    if method not in ("omp", "milp") or not 0 <= tolerance <= 1:
        raise InputError("the method must be omp or milp, and the tolerance from 0 to 1")
    network = topology.network
    held = held or Rights.empty()
    if held.is_option.any():
        raise InputError(
            f"held right {name_some(held.id[held.is_option])} is an option, with no fixed flow"
        )
    factors = request_factors(topology, requests)
    asked = np.array([r.mw for r in requests])
    already = factors @ (held.mw @ path_injections(network, held))
    scale = np.abs(asked)
    every = np.arange(len(network.buses))
    is_priced = np.isin(every, every if pricing_buses is None else pricing_buses)
    wanted = asked - already
    buses, target = _buses_that_suffice(topology, requests, factors, is_priced, wanted, tolerance)

    source, sink = (buses[end] for end in np.triu_indices(len(buses), 1))  # (10)
    is_whole = topology.island[source] == topology.island[sink]
    source, sink = source[is_whole], sink[is_whole]
    matrix = factors[:, source] - factors[:, sink]  # (12)
    mw = matching_pursuit(matrix, target)
    is_proven = False
    if method == "milp":
        mw, is_proven = fewest_by_milp(matrix, target, mw)
    if tolerance:
        mw[mw != 0] = least_total(
            matrix[:, mw != 0], wanted - tolerance * scale, wanted + tolerance * scale
        )

    used = np.flatnonzero(np.abs(mw) > FIT_MW / 100)
    ends = np.where(mw[used] > 0, (source[used], sink[used]), (sink[used], source[used]))
    rights = Rights.of(
        id=np.arange(len(used)) + 1, source=ends[0], sink=ends[1], mw=np.abs(mw[used])
    )
    flow = already + matrix[:, used] @ mw[used]
    return Portfolio(rights, flow, (np.abs(flow - asked) - tolerance * scale).clip(0), is_proven)
