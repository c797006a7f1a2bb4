from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from ftrsim.agents.portfolio.construction import Request, request_factors, sparsest_portfolio
from ftrsim.markets import InputError, Rights, SolveError, target_payments
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.markets.grid.security import Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.sim import build_portfolio, load_results
from grids import grid, plain_flows, random_grid, random_offers, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from running import TRIANGLE, ftrsim, write


def induced(network, rights, branch, outages):
    n = len(network.buses)
    injection = np.bincount(rights.source, rights.mw, n) - np.bincount(rights.sink, rights.mw, n)
    return (plain_flows(network, injection, outages) - plain_flows(network, np.zeros(n), outages))[
        branch
    ]


def random_requests(rng, count, paths=8):
    """Requests that some set of rights is known to meet."""
    network = random_grid(rng, 9)
    topology, (source, sink) = Topology(network), rng.integers(9, size=(2, paths))
    known = Rights.of(id=np.arange(paths), source=source, sink=sink, mw=rng.uniform(5, 50, paths))
    requests = []
    for branch in rng.choice(len(network.branches), count, replace=False).tolist():
        outages = tuple(rng.choice(len(network.branches), rng.integers(3), replace=False).tolist())
        outages = () if outages and topology.splits(outages) else outages
        requests.append(Request(branch, induced(network, known, branch, outages), outages))
    return network, topology, requests


@given(seeds)
def test_price_differences_and_revenues_are_sums_over_binding_constraints(seed):
    """The paper's (3) and (6)."""
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units, security = random_offers(rng, network), Security(single_outages(network))
    hour = DcMarket(network, units, security).clear(Conditions.nominal(network, units))
    binding, rights = hour.binding, Rights.of(id=["a", "b"], source=[0, 5], sink=[3, 1], mw=[20, 7])
    cases = [security.contingencies[c].branches if c >= 0 else () for c in binding.contingency]
    charge = binding.shadow_price * binding.direction
    factors = request_factors(
        Topology(network), [Request(b, 0, c) for b, c in zip(binding.monitor, cases, strict=True)]
    )
    assert hour.lmp[0] - hour.lmp[0, 0] == pytest.approx(
        charge @ (factors[:, :1] - factors), abs=1e-7
    )
    flows = [induced(network, rights, b, c) for b, c in zip(binding.monitor, cases, strict=True)]
    assert target_payments(rights, hour.lmp).sum() == pytest.approx(charge @ flows, abs=1e-6)


@given(seeds, st.sampled_from([0, 0.1]))
def test_flows_meet_the_request_with_the_outages_really_removed(seed, tolerance):
    """The paper's (12) and (16), with rights already held."""
    network, topology, requests = random_requests(np.random.default_rng(seed), 6)
    held = Rights.of(id=["h"], source=2, sink=7, mw=13)
    found = sparsest_portfolio(topology, requests, tolerance=tolerance, held=held)
    assert len(found.rights) <= 6
    for request in requests:
        flow = induced(
            network, Rights.concat([found.rights, held]), request.branch, request.outages
        )
        assert abs(flow - request.mw) <= tolerance * abs(request.mw) + 1e-6


@pytest.mark.slow
@given(seeds)
@settings(max_examples=12)
def test_the_milp_finds_the_fewest_rights_and_never_more_than_omp(seed):
    network, topology, requests = random_requests(np.random.default_rng(seed), 4, paths=2)
    greedy, exact = (sparsest_portfolio(topology, requests, method) for method in ("omp", "milp"))
    assert len(exact.rights) <= len(greedy.rights)
    assert exact.residual_mw.max() < 1e-6
    ends = {
        int(bus[request.branch])
        for request in requests
        for bus in (network.branches.from_bus, network.branches.to_bus)
    }
    factors, wanted = (
        request_factors(topology, requests),
        np.array([request.mw for request in requests]),
    )
    paths = [factors[:, a] - factors[:, b] for a, b in combinations(ends, 2)]
    for fewer in combinations(paths, len(exact.rights) - 1) if len(exact.rights) > 1 else ():
        mw = np.linalg.lstsq(np.array(fewer).T, wanted)[0]
        assert (
            np.abs(mw @ fewer - wanted).max() > 1e-7
            or np.abs(mw).max() > 10 * greedy.rights.mw.max()
        )


@given(seeds)
def test_total_mw_never_rises_with_the_tolerance(seed):
    _, topology, requests = random_requests(np.random.default_rng(seed), 5)
    totals = [
        sparsest_portfolio(topology, requests, tolerance=t).rights.mw.sum()
        for t in (0, 0.01, 0.05, 0.1, 0.5)
    ]
    assert (np.diff(totals) <= 1e-7).all()


def test_contradictory_flows_round_a_loop_are_refused_with_their_rows():
    case = write("case.m", TRIANGLE)
    write("spec.csv", "branch,mw\n1,10\n2,10\n3,21\n")
    refused = ftrsim("portfolio", case, "spec.csv", "--out", "out")
    assert refused.status == 3
    assert refused.err.strip().endswith("together: row 2, row 3, row 4")
    assert ftrsim("portfolio", case, "spec.csv", "--tolerance", 0.05, "--out", "out").status == 0
    assert load_results("out").summary["max_residual_mw"] < 1e-6


def test_only_the_rows_that_conflict_are_named():
    network = grid([(1, 2, 0.1, 99), (1, 2, 0.1, 99), (2, 3, 0.1, 99)], [0] * 3)
    with pytest.raises(SolveError, match=r"together: request 1, request 3$"):
        sparsest_portfolio(Topology(network), [Request(0, 10), Request(2, 5), Request(1, 20)])
    with pytest.raises(InputError, match="row 9 would split the grid"):
        sparsest_portfolio(Topology(network), [Request(0, 10, (2,), "row 9")])


def test_an_end_that_is_not_traded_gives_way_to_the_neighbour_with_the_largest_shift_factor():
    spec, nodes = pd.DataFrame({"branch": [4], "mw": [10]}), pd.DataFrame({"bus": [1, 2, 4]})
    rights = build_portfolio("loop4", spec, pricing_nodes=nodes)["portfolio"]
    assert rights[["source", "sink"]].to_numpy().tolist() == [["1", "4"]]
    assert rights["mw"][0] == pytest.approx(10 * 3.1 / 1.1)


def test_the_method_works_on_a_grid_of_the_papers_size():
    spec = pd.DataFrame(
        {"branch": [101, 2002, 5003, 9004], "mw": [50, 0, 30, 10], "outages": ["", "101", "", ""]}
    )
    found = build_portfolio("pglib:case13659_pegase", spec)
    assert found.summary["rights"] <= 4
    assert found.summary["max_residual_mw"] < 1e-6
