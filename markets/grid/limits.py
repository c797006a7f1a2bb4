"""Every flow limit of one topology, in the base case and after each contingency.

A constraint is a pair (monitor, contingency). Monitors are the branches, then the interfaces;
a contingency is a position in `Security.contingencies`, or BASE. The flow that a constraint
limits is always a weighted sum of base-case branch flows.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..columns import Floats, Ints, Labels
from .network import Network
from .security import Security
from .strong_pairs import StrongPairs
from .topology import Topology

BASE = -1
BLOCK_BYTES = 2_000_000  # a block of outage factors stays in the processor's cache
CACHE_BYTES = 400_000_000  # blocks beyond this are recomputed on each pass


@dataclass(frozen=True, eq=False)
class OutageBlock:
    """Outage factors of some contingencies that each take out the same number of branches.

    After contingency `contingencies[c]` the flow on branch l is
    flow[l] + Σ_k factors[c, k, l] × flow[outaged[c, k]].
    """

    contingencies: Ints
    outaged: Ints
    factors: Floats

    def flows_after(self, flow_mw: Floats, branches: Ints | slice = slice(None)) -> Floats:
        """Return contingencies by branches, for one vector of base-case flows."""
        after = np.einsum("ckl,ck->cl", self.factors[:, :, branches], flow_mw[self.outaged])
        after += flow_mw[branches]
        return after

    def radius_after(self, radius_mw: Floats, branches: Ints | slice = slice(None)) -> Floats:
        """Return how far those flows can stray if each base-case flow strays by its radius."""
        sizes = np.abs(self.factors[:, :, branches])
        return radius_mw[branches] + np.einsum("ckl,ck->cl", sizes, radius_mw[self.outaged])

    @cached_property
    def _largest(self) -> Floats:
        return np.maximum(self.factors.max(axis=(0, 1)), -self.factors.min(axis=(0, 1)))

    def may_exceed(self, size_mw: Floats, limit_mw: Floats) -> Ints:
        """Return a superset of the branches that base-case flows up to these sizes can overload."""
        lost_mw = size_mw[self.outaged].sum(axis=1).max()
        return np.flatnonzero(size_mw + self._largest * lost_mw > limit_mw)


def monitor_names(network: Network, security: Security) -> Labels:
    return np.array([*network.branches.id, *(i.name for i in security.interfaces)], dtype=object)


def contingency_names(security: Security) -> Labels:
    """Return names to index with contingency positions; BASE picks the empty name."""
    return np.array([*(c.name for c in security.contingencies), ""], dtype=object)


def constraint_labels(
    network: Network, security: Security, monitor: Ints, contingency: Ints, direction: Ints
) -> dict[str, Labels | Ints]:
    """Return the columns that name constraints in a table."""
    return {
        "branch": monitor_names(network, security)[monitor],
        "contingency": contingency_names(security)[contingency],
        "direction": direction,
    }


def constraint_names(
    network: Network, security: Security, monitor: Ints, contingency: Ints
) -> list[str]:
    """Return names for messages, such as "branch 7 after contingency 3"."""
    monitors = monitor_names(network, security)
    cases = contingency_names(security)
    return [
        f"{'branch' if m < len(network.branches) else 'interface'} {monitors[m]}"
        + (f" after contingency {cases[c]}" if c != BASE else "")
        for m, c in zip(monitor, contingency, strict=True)
    ]


class FlowLimits:
    """The limits in force on a topology. Day-ahead markets also keep angle differences."""

    def __init__(
        self, topology: Topology, security: Security | None = None, *, angle_limits: bool = False
    ) -> None:
        self.topology = topology
        self.security = security or Security()
        branches = topology.branches
        interfaces = self.security.interfaces
        low, high = -branches.rating_mw, branches.rating_mw
        if angle_limits:
            angles = np.radians([branches.min_angle_deg, branches.max_angle_deg])
            b = np.where(topology.conducts, topology.susceptance, np.nan)
            ends = np.sort(b * (angles - topology.shift_rad), axis=0)
            low, high = np.fmax(low, ends[0]), np.fmin(high, ends[1])
        self.min_mw = np.append(low, [i.min_mw for i in interfaces])
        self.max_mw = np.append(high, [i.max_mw for i in interfaces])
        self._blocks: list[OutageBlock] = []

    @cached_property
    def unscreened(self) -> "FlowLimits":
        """The same limits without the blocks that a market's screening has kept. An outage factor's
        last bit depends on its block, so only these give weights that do not depend on that."""
        limits = copy(self)
        limits._blocks = []
        return limits

    @cached_property
    def _outages(self) -> dict[int, tuple[int, ...]]:
        """The branches that each contingency takes out, where there are any left to take."""
        outages = dict(self.security.outages)
        for c in self.security.touching(np.flatnonzero(~self.topology.conducts)):
            outages[c] = tuple(k for k in outages[c] if self.topology.conducts[k])
            if not outages[c]:
                del outages[c]
        return outages

    @cached_property
    def enforced(self) -> dict[int, tuple[int, ...]]:
        """The contingencies that leave every island whole, with the branches they take out."""
        is_bridge, splits = self.topology.is_bridge.tolist(), self.topology.splits
        return {
            c: out
            for c, out in self._outages.items()
            if not (is_bridge[out[0]] if len(out) == 1 else splits(out))
        }

    @cached_property
    def strong_pairs(self) -> tuple[Ints, StrongPairs, list[OutageBlock]]:
        """For a topology with couplings: the contingencies of one branch, their pairs, and the
        other contingencies' factors."""
        singles = [(c, out[0]) for c, out in self.enforced.items() if len(out) == 1]
        cases, lost = np.array(singles, dtype=np.int64).reshape(-1, 2).T
        others = self._groups([c for c, out in self.enforced.items() if len(out) > 1])
        return cases, StrongPairs(self.topology, lost), list(map(self._outage_block, others))

    def is_skipped(self, contingency: int) -> bool:
        return contingency in self._outages and contingency not in self.enforced

    @property
    def skipped(self) -> list[str]:
        """The names of the contingencies that would split the grid."""
        listed = self.security.contingencies
        return [listed[c].name for c in self._outages if self.is_skipped(c)]

    def monitored(self, flow_mw: Floats) -> Floats:
        """Extend branch flows (last axis) with the interfaces' flows."""
        sums = [
            flow_mw[..., list(i.branches)] @ np.array(i.weights) for i in self.security.interfaces
        ]
        return np.concatenate([flow_mw, np.stack(sums, axis=-1)], axis=-1) if sums else flow_mw

    def weights(self, monitor: Ints, contingency: Ints) -> sparse.csr_array:
        """Return constraints by branches: each constraint's weights on base-case flows.

        A contingency that is not enforced here changes no flow.
        """
        m = len(self.topology.branches)
        plain = np.flatnonzero(monitor < m)
        if len(plain) == len(monitor) and (contingency == BASE).all():
            return sparse.csr_array(
                (np.ones(len(plain)), monitor, np.arange(len(plain) + 1)), (len(plain), m)
            )
        rows = [plain]
        cols = [monitor[plain]]
        values = [np.ones(len(plain))]
        for row in np.flatnonzero(monitor >= m):
            interface = self.security.interfaces[monitor[row] - m]
            rows.append(np.full(len(interface.branches), row))
            cols.append(np.array(interface.branches))
            values.append(np.array(interface.weights))
        wanted = [c for c in np.unique(contingency).tolist() if c != BASE and c in self.enforced]
        for block in self._blocks_with(wanted):
            in_block = np.zeros(len(self.security.contingencies) + 1, dtype=bool)  # BASE is last
            in_block[block.contingencies] = True
            at = np.flatnonzero(in_block[contingency])
            c = np.searchsorted(block.contingencies, contingency[at])
            rows.append(np.repeat(at, block.outaged.shape[1]))
            cols.append(block.outaged[c].ravel())
            values.append(block.factors[c, :, monitor[at]].ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(cols))
        return sparse.csr_array(entries, shape=(len(monitor), m))

    def outage_blocks(self) -> Iterator[OutageBlock]:
        """Yield the outage factors of every enforced contingency, a bounded block at a time."""
        groups = self._enforced_groups
        if not self._blocks:
            self._blocks = self._in_one_array(groups[: CACHE_BYTES // BLOCK_BYTES])
        yield from self._blocks
        yield from map(self._outage_block, groups[len(self._blocks) :])

    @cached_property
    def _enforced_groups(self) -> list[list[int]]:
        return list(self._groups(list(self.enforced)))

    def _in_one_array(self, groups: list[list[int]]) -> list[OutageBlock]:
        """NumPy asks for huge pages only for a large array. With small ones, the page faults take
        longer than the factors."""
        outages = sum(len(self.enforced[c]) for group in groups for c in group)
        unused = np.empty(outages * len(self.topology.branches))
        blocks = []
        for block in map(self._outage_block, groups):
            factors = unused[: block.factors.size].reshape(block.factors.shape)
            factors[:] = block.factors
            unused = unused[factors.size :]
            blocks.append(replace(block, factors=factors))
        return blocks

    def _blocks_with(self, contingencies: list[int]) -> Iterator[OutageBlock]:
        """Yield blocks that between them hold each contingency once, kept ones if they can."""
        left = set(contingencies)
        for block in self._blocks:
            if not left.isdisjoint(covered := block.contingencies.tolist()):
                left.difference_update(covered)
                yield block
        yield from map(self._outage_block, self._groups(sorted(left)))

    def _groups(self, contingencies: list[int]) -> Iterator[list[int]]:
        by_size: dict[int, list[int]] = {}
        for c in contingencies:
            by_size.setdefault(len(self.enforced[c]), []).append(c)
        for size, group in by_size.items():
            step = max(1, BLOCK_BYTES // (8 * size * len(self.topology.branches)))
            yield from (group[i : i + step] for i in range(0, len(group), step))

    def _outage_block(self, contingencies: list[int]) -> OutageBlock:
        outaged = np.array([self.enforced[c] for c in contingencies])
        count, size = outaged.shape
        transfers = self.topology.branch_transfers(outaged.ravel()).reshape(count, size, -1)
        lost = np.broadcast_to(outaged[:, None, :], (count, size, size))
        # Sending t across the lost branches mimics their loss when they carry exactly t.
        kept = np.eye(size) - np.take_along_axis(transfers, lost, axis=2)
        factors = transfers / kept if size == 1 else np.linalg.solve(kept, transfers)
        np.put_along_axis(factors, lost, -np.eye(size), axis=2)
        return OutageBlock(np.array(contingencies), outaged, np.asarray(factors, float))
