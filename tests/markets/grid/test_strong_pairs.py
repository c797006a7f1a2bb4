"""The quick screen of a large grid against taking every branch out."""

from functools import cache

import numpy as np
import pytest
from ftrsim.markets.grid.lazy_limits import worst_violations
from ftrsim.markets.grid.limits import BASE, FlowLimits
from ftrsim.markets.grid.network import GridState
from ftrsim.markets.grid.security import Contingency, Security, single_outages
from ftrsim.markets.grid.topology import Topology, nominal_topology
from ftrsim.scenarios import load_case
from hypothesis import given, settings
from hypothesis import strategies as st


@cache
def network(name):
    return load_case(name).network


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["matpower:case_ACTIVSg500", "pglib:case588_sdet", "matpower:case1354pegase"]),
)
def test_it_finds_each_branchs_worst_overload_as_all_outage_factors_do(seed, name):
    random, grid = np.random.default_rng(seed), network(name)
    some = random.choice(len(grid.branches), 12, replace=False).tolist()
    state = GridState(
        branches_out=tuple(sorted(some[:5])),
        reactance_scale=((some[5], 0.6),),
        rating_scale=((some[6], 0.3), (some[7], 1.2)),
        rating_factor=random.choice([1, 0.95]),
    )
    security = Security((*single_outages(grid), Contingency("tower", tuple(some[8:10]))))
    quick = FlowLimits(Topology(grid, state, nominal_topology(grid)), security)
    plain = FlowLimits(Topology(grid, state), security)
    assert quick.topology.has_couplings > plain.topology.has_couplings
    injection = random.standard_normal(len(grid.buses)) * random.uniform(
        0.5, 1.5, (3, len(grid.buses))
    )
    flow = plain.topology.transfer_flows(injection - injection.mean(axis=1, keepdims=True))
    loading = np.abs(flow) / plain.topology.branches.emergency_mw
    flow /= np.quantile(loading, random.choice([0.97, 0.999]))

    def overloads(limits):
        hour, keys, excess = worst_violations(limits, flow)
        return dict(
            zip(zip(hour, keys[:, 0], keys[:, 1] == BASE, strict=True), excess, strict=True)
        )

    expected = overloads(plain)
    assert len(expected) > 2
    assert overloads(quick) == pytest.approx(expected, abs=1e-5)
