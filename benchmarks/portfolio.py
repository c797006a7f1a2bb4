"""A portfolio on a grid of the paper's size."""

import numpy as np
from ftrsim.agents.portfolio.construction import Request, sparsest_portfolio
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios.grids.cases import load_case
from harness import Timing, measure, require, show, timed

PEGASE = "pglib:case13659_pegase"


def read_and_build(constraints: int) -> Timing:
    random = np.random.default_rng(0)
    with timed() as timing:
        topology = Topology(load_case(PEGASE).network)
        if constraints:
            branches, meshed, requests = topology.branches, np.flatnonzero(~topology.is_bridge), []
            for k, branch in enumerate(random.choice(meshed, constraints, replace=False).tolist()):
                beside = meshed[
                    (branches.from_bus[meshed] == branches.from_bus[branch]) & (meshed != branch)
                ]
                outages = [c for c in beside.tolist() if not topology.splits((c, branch))] or [
                    int(random.choice(meshed))
                ]
                requests.append(Request(branch, 10.0 * (k % 5), (outages[0],)))
            timing.answer = float(sparsest_portfolio(topology, requests).residual_mw.max())
    return timing


def portfolio() -> None:
    """A portfolio for 50 constraints with contingencies on 13,659 buses"""
    whole, reading = measure(read_and_build, 50, best_of=3), measure(read_and_build, 0, best_of=3)
    show("reading, factorising and building", whole)
    show("reading and factorising alone", reading)
    require("times as long as reading and factorising", whole.seconds / reading.seconds, at_most=3)
    require("MW of residual", whole.answer, at_most=1e-6)
    require("MB of the portfolio", whole.peak_mb, at_most=1000)
