"""DC power flow on one state of the grid: factorised once, shift factors on demand."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..columns import Bools, Floats, Ints
from ..errors import InputError, name_some
from .islands import find_bridges, find_islands, island_references
from .network import TIE_REACTANCE, Branches, GridState, Network

# Up to this size the whole shift-factor matrix is kept: a product beats a triangular solve.
DENSE_BYTES = 2_000_000
COUPLING_BYTES = 800_000_000


def _susceptance(network: Network, branches: Branches) -> Floats:
    """Return MW per radian for each branch; zero when out of service."""
    x, r = branches.reactance, branches.resistance
    if network.susceptance == "series":
        x = np.where((x == 0) & (r == 0), TIE_REACTANCE, x)
        top, bottom = x, r**2 + x**2
    else:
        top, bottom = np.ones(len(x)), np.where(x == 0, TIE_REACTANCE, x) * branches.tap
    return network.base_mva * np.divide(top, bottom, np.zeros(len(x)), where=branches.in_service)


class Topology:
    """The linear map from injections to branch flows. Buses or branches are the last axis.

    Each island's reference bus takes up whatever its injections leave unbalanced. Given the
    `nominal` topology, a mid-sized grid's outage factors are low-rank updates of that one's.
    """

    def __init__(
        self, network: Network, state: GridState | None = None, nominal: "Topology | None" = None
    ) -> None:
        self.network = network
        self.nominal = nominal
        self.state = state or GridState()
        self.branches = branches = self.state.branches(network)
        self.susceptance = _susceptance(network, branches)
        self.conducts = live = self.susceptance != 0
        n = len(network.buses)
        self.island = find_islands(n, branches.from_bus[live], branches.to_bus[live])
        self.references = island_references(self.island, network.buses.is_reference)
        self._free = np.ones(n)
        self._free[self.references] = 0
        self._factorise()
        self._dense = None
        if 8 * n * len(branches) <= DENSE_BYTES:
            self._dense = self.transfer_flows(np.eye(n))

    def _factorise(self) -> None:
        """Factorise the susceptance matrix, with each reference's angle pinned at zero."""
        i = self.branches.from_bus
        j = self.branches.to_bus
        b = self.susceptance
        free = self._free
        rows = np.concatenate([i, j, i, j])
        cols = np.concatenate([i, j, j, i])
        values = np.concatenate([b, b, -b, -b]) * free[rows] * free[cols]
        pins = self.references
        matrix = sparse.csc_array(
            (np.append(values, np.ones(len(pins))), (np.append(rows, pins), np.append(cols, pins))),
            shape=(len(free), len(free)),
        )
        try:  # relaxed supernodes would double the factors' size with zeros
            self._lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1)
        except RuntimeError:
            raise InputError(
                "the DC power flow has no solution: the negative reactance of branch "
                f"{name_some(self.branches.id[b < 0])} cancels the rest of a loop"
            ) from None

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Branches by buses: +1 at the from bus, −1 at the to bus."""
        m = len(self.branches)
        ends = np.column_stack([self.branches.from_bus, self.branches.to_bus]).ravel()
        return sparse.csr_array(
            (np.tile([1.0, -1.0], m), ends, 2 * np.arange(m + 1)), shape=(m, len(self._free))
        )

    @cached_property
    def touching(self) -> sparse.csr_array:
        """Buses by branches: 1 at either end."""
        return abs(self.incidence).T.tocsr()

    def island_members(self) -> Floats:
        """Return islands by buses: 1 where the bus is on the island."""
        return (self.island == np.arange(len(self.references))[:, None]) * 1.0

    def angles(self, injection_mw: Floats) -> Floats:
        """Return the angles in radians that the injections alone cause."""
        return self._lu.solve((injection_mw * self._free).T).T

    def transfer_flows(self, injection_mw: Floats) -> Floats:
        """Return the flows that the injections alone cause, without phase shifters' own."""
        if self._dense is not None:
            return injection_mw @ self._dense
        angle = self.angles(injection_mw)
        flow = angle.take(self.branches.from_bus, axis=-1)
        flow -= angle.take(self.branches.to_bus, axis=-1)
        flow *= self.susceptance
        return flow

    @cached_property
    def shift_rad(self) -> Floats:
        """Each branch's phase shift in the chosen DC model."""
        if self.network.susceptance == "series":
            return np.zeros(len(self.branches))
        return np.radians(self.branches.shift_deg)

    @cached_property
    def shifter_flows(self) -> Floats:
        """The flows that phase shifters drive round loops when nothing is injected."""
        forced = -self.susceptance * self.shift_rad
        return forced - self.transfer_flows(self.incidence.T @ forced) if forced.any() else forced

    def flows(self, injection_mw: Floats) -> Floats:
        return self.transfer_flows(injection_mw) + self.shifter_flows

    def injections_behind(self, flow_mw: Floats) -> Floats:
        """Return the injections behind another state's flows, but for those across a split."""
        is_within = self.island[self.branches.from_bus] == self.island[self.branches.to_bus]
        return (flow_mw * is_within) @ self.incidence

    def shift_factors(self, weights: Floats | sparse.csr_array) -> Floats:
        """Return the MW by which each weighted sum of branch flows moves per MW injected.

        `weights` has branches on its last axis; the result has buses there.
        """
        if self._dense is not None:
            return weights @ self._dense.T
        at_buses = (weights * self.susceptance) @ self.incidence
        return self.angles(at_buses.toarray() if sparse.issparse(at_buses) else at_buses)

    @property
    def has_couplings(self) -> bool:
        is_kept = 8 * len(self.branches) ** 2 <= COUPLING_BYTES
        return self._dense is None and self.nominal is not None and is_kept

    def branch_transfers(self, branches: Ints) -> Floats:
        """Return all flows, one row per given branch, for a MW sent between that branch's ends."""
        i, j = self.branches.from_bus[branches], self.branches.to_bus[branches]
        if self._dense is not None:
            return self._dense[i] - self._dense[j]
        if self.has_couplings:
            couplings, changed, update = self.low_rank
            return (
                couplings[branches] - couplings[np.ix_(branches, changed)] @ update
            ) * self.susceptance
        return self.transfer_flows(self.incidence[branches].toarray())

    @cached_property
    def _couplings(self) -> Floats:
        """Branches by branches: the angle across one for a MW sent between the other's ends."""
        couplings = np.empty((len(self.branches),) * 2)
        for k in np.array_split(np.arange(len(couplings)), len(couplings) // 64 + 1):
            couplings[k] = (self.incidence @ self.angles(self.incidence[k].toarray()).T).T
        return couplings

    @cached_property
    def low_rank(self) -> tuple[Floats, Ints, Floats]:
        """The nominal couplings, the branches that differ here, and the rows that Woodbury's
        identity takes off for each. Outages that island the grid make it singular but
        consistent."""
        assert self.nominal is not None
        couplings = self.nominal._couplings
        change = self.susceptance - self.nominal.susceptance
        changed = np.flatnonzero(change)
        scaled = change[changed, None] * couplings[changed]
        vectors, sizes, back = np.linalg.svd(np.eye(len(changed)) + scaled[:, changed])
        rank = len(changed) - (len(self.references) - len(self.nominal.references))
        return couplings, changed, (back[:rank].T / sizes[:rank]) @ vectors[:, :rank].T @ scaled

    @cached_property
    def is_bridge(self) -> Bools:
        live = self.conducts
        branches = self.branches
        is_bridge = np.zeros(len(live), dtype=bool)
        is_bridge[live] = find_bridges(
            len(self._free), branches.from_bus[live], branches.to_bus[live], self.references
        )
        return is_bridge

    def splits(self, outages: tuple[int, ...]) -> bool:
        """Say whether losing these branches together would split an island."""
        if len(outages) == 1:
            return bool(self.is_bridge[outages[0]])
        live = self.conducts.copy()
        live[list(outages)] = False
        after = find_islands(
            len(self._free), self.branches.from_bus[live], self.branches.to_bus[live]
        )
        return bool(after.max() >= len(self.references))


_latest_nominal: list[Topology] = []


def nominal_topology(network: Network) -> Topology:
    """Return the intact grid. The markets of a run share it, and its couplings, and so do networks
    that differ only in their ratings."""

    def electrical(each: Network) -> list[np.ndarray]:
        ends = each.branches.from_bus, each.branches.to_bus
        return [each.buses.is_reference, *ends, _susceptance(each, each.branches)]

    earlier = _latest_nominal.pop() if _latest_nominal else None
    topology = earlier if earlier and earlier.network is network else Topology(network)
    if (
        earlier
        and "_couplings" in vars(earlier)
        and all(map(np.array_equal, electrical(network), electrical(earlier.network)))
    ):
        topology._couplings = earlier._couplings
    _latest_nominal.append(topology)
    return topology
