import numpy as np
import pytest
from ftrsim.markets.errors import InputError
from ftrsim.markets.grid import topology as topology_module
from ftrsim.markets.grid.islands import find_islands
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.network import GridState
from ftrsim.markets.grid.security import Contingency, Security, single_outages
from ftrsim.markets.grid.topology import Topology
from grids import grid, plain_flows, random_grid, seeds
from hypothesis import given
from hypothesis import strategies as st


@given(seeds, st.booleans())
def test_outage_factors_equal_really_removing_the_branches(seed, dense):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    m = len(network.branches)
    pairs = [Contingency(f"pair{k}", tuple(rng.choice(m, 2, replace=False))) for k in range(4)]
    security = Security((*single_outages(network), *pairs))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(topology_module, "DENSE_BYTES", 10**9 * dense)
        topology = Topology(network)
    limits = FlowLimits(topology, security)
    injection = rng.normal(0, 50, 7)
    injection -= injection.mean()
    base = topology.flows(injection)
    assert base == pytest.approx(plain_flows(network, injection), abs=1e-7)
    for block in limits.outage_blocks():
        for c, after in zip(block.contingencies, block.flows_after(base), strict=True):
            expected = plain_flows(network, injection, security.contingencies[c].branches)
            weights = limits.weights(np.arange(m), np.full(m, c))
            by_factors = topology.shift_factors(weights) @ injection
            assert after == pytest.approx(expected, abs=1e-7)
            assert by_factors + weights @ topology.shifter_flows == pytest.approx(
                expected, abs=1e-7
            )


@given(seeds)
def test_a_contingency_is_skipped_exactly_when_it_splits_an_island(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng, buses=12)
    out = tuple(rng.choice(len(network.branches), 9, replace=False))
    topology = Topology(network, GridState(branches_out=out))
    branches, splitting = topology.branches, []
    for k in np.flatnonzero(branches.in_service):
        rest = branches.take(branches.in_service & (np.arange(len(branches)) != k))
        if find_islands(12, rest.from_bus, rest.to_bus).max() > topology.island.max():
            splitting.append(branches.id[k])
    assert FlowLimits(topology, Security(single_outages(network))).skipped == splitting


def test_a_phase_shifter_drives_flow_round_parallel_branches():
    network = grid([(1, 2, 0.1, np.inf)] * 2, [0, 100], shift_deg=[0, 10])
    flows = Topology(network).flows(np.array([100.0, -100]))
    assert flows == pytest.approx([137.27, -37.27], abs=0.005)


def test_a_series_capacitor_may_have_negative_reactance():
    network = grid([(1, 2, 0.1, 99), (2, 3, -0.03, 99), (1, 3, 0.07, 99)], [0, 0, 100])
    assert Topology(network).flows(np.array([100.0, 0, -100])) == pytest.approx([50, 50, 50])


def test_a_branch_that_makes_flows_undefined_is_refused_by_name():
    with pytest.raises(InputError, match="branch 2 cancels"):
        Topology(grid([(1, 2, 0.1, 99), (1, 2, -0.1, 99)], [0, 10]))


def test_a_tie_carries_what_it_would_if_its_buses_were_one():
    network = grid([(1, 2, 0.1, 99), (2, 3, 0, 99), (1, 3, 0.3, 99)], [0, 0, 100])
    flows = Topology(network).flows(np.array([100.0, 0, -100]))
    assert flows == pytest.approx([75, 75, 25], abs=1e-3)


@given(seeds)
def test_low_rank_updates_equal_a_new_factorisation_even_when_the_grid_splits(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng, buses=10)
    out = tuple(rng.choice(len(network.branches), 7, replace=False))
    state = GridState(branches_out=out, reactance_scale=((0, 0.6), (5, 1.4)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(topology_module, "DENSE_BYTES", 0)
        updated, fresh = Topology(network, state, Topology(network)), Topology(network, state)
    live = np.flatnonzero(fresh.conducts)
    assert updated.branch_transfers(live) == pytest.approx(fresh.branch_transfers(live), abs=1e-8)
