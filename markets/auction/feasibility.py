"""The simultaneous feasibility test: what rights load on every limit of one topology.

An obligation loads a constraint by its path factor d. An option loads it by max(d, 0) forward and
max(−d, 0) in reverse, that is ±d/2 + |d|/2. So any set of rights has a `centre` flow, linear in
the rights, and a `radius`, and uses centre + radius forward and radius − centre in reverse.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..columns import Floats, Ints
from ..grid.limits import BASE, FlowLimits
from ..grid.network import Network
from ..grid.rows import (
    VIOLATION_MW,
    directed_overload_groups,
    directed_weights,
    worst_of_groups,
)
from ..rights import Rights
from .model_limits import SliceLimits

_CHUNK_BYTES = 50_000_000
_CACHE_BYTES = 900_000_000
_WORK_CELLS = 200_000


def path_injections(network: Network, rights: Rights) -> sparse.csr_array:
    """Return rights by buses: the injections of one MW of each."""
    return network.point_weights[rights.source] - network.point_weights[rights.sink]


class OptionFlows:
    """Branches by options: the flow of one MW of each, in chunks that a bounded cache keeps."""

    def __init__(self, limits: FlowLimits, injections: sparse.csr_array) -> None:
        self._topology = limits.topology
        self._injections = injections
        self._step = max(1, _CHUNK_BYTES // (8 * max(1, len(limits.topology.branches))))
        self._kept: dict[int, Floats] = {}

    def chunks(self) -> Iterator[tuple[slice, Floats]]:
        for number, start in enumerate(range(0, self._injections.shape[0], self._step)):
            part = slice(start, start + self._step)
            flows = self._kept.get(number)
            if flows is None:
                flows = np.ascontiguousarray(
                    self._topology.transfer_flows(self._injections[part].toarray()).T
                )
                if number * _CHUNK_BYTES < _CACHE_BYTES:
                    self._kept[number] = flows
            yield part, flows

    def factors(self, weights: sparse.csr_array) -> Floats:
        """Return constraints by options: the path factors."""
        return np.hstack(
            [np.zeros((weights.shape[0], 0)), *(weights @ flows for _, flows in self.chunks())]
        )

    def radius(self, weights: sparse.csr_array, mw: Floats) -> Floats:
        """Return constraints by sets of rights, given each set's MW of every option."""
        radius = np.zeros((weights.shape[0], len(mw)))
        for part, flows in self.chunks():
            used = np.flatnonzero(mw[:, part].any(axis=0))
            if not len(used):
                continue
            flows = flows.take(used, axis=1)
            half = mw[:, part][:, used].T / 2
            step = _WORK_CELLS // len(used)
            for start in range(0, len(radius), step):
                factors = weights[start : start + step] @ flows
                radius[start : start + step] += np.abs(factors, out=factors) @ half
        return radius


@dataclass(frozen=True, eq=False)
class Overloads:
    """Constraints as (monitor, contingency, direction), the worst first."""

    keys: Ints
    excess_mw: Floats


class FeasibilityTest:
    """Tests awards on top of held rights. A limit that the held rights and phase shifters
    already exceed is raised to their flow, so that awarding nothing is always feasible."""

    def __init__(self, limits: FlowLimits, on_sale: SliceLimits, new: Rights, held: Rights) -> None:
        self.limits = limits
        self._on_sale = on_sale
        network = limits.topology.network
        both = Rights.concat([new, held])
        injections = path_injections(network, both)
        self._count = len(new)
        self.injections = injections[: len(new)]
        self._held_mw = held.mw
        self._spread = injections.T.tocsr()
        self._halved = np.where(both.is_option, 0.5, 1)
        self._options = np.flatnonzero(both.is_option)
        paths = both.source[self._options] * len(network.points) + both.sink[self._options]
        _, first, self._path = np.unique(paths, return_index=True, return_inverse=True)
        self.option_flows = OptionFlows(limits, injections[self._options[first]])
        self._fixed = self._usage(np.zeros(len(new)))

    def _usage(self, mw: Floats) -> tuple[Floats, Floats]:
        """Return the centre flows, and the net MW of options by path, with the held rights."""
        mw = np.concatenate([mw, self._held_mw])
        centre = self.limits.topology.flows(self._spread @ (mw * self._halved))
        return centre, np.bincount(self._path, mw[self._options]).clip(0)

    def option_loads(self, weights: sparse.csr_array) -> Floats:
        """Return constraints by the new options: the MW that each MW of them uses."""
        new = self._path[self._options < self._count]
        return self.option_flows.factors(weights)[:, new].clip(0)

    def flows(
        self, keys: Ints, mw: Floats, weights: sparse.csr_array | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Return each constraint's flow with these awards, its flow with none, and its limit."""
        weights = directed_weights(self.limits, keys) if weights is None else weights
        centres, options = zip(self._usage(mw), self._fixed, strict=True)
        both = weights @ np.column_stack(centres) + self.option_flows.radius(
            weights, np.array(options)
        )
        return both[:, 0], both[:, 1], self._on_sale.of(keys)

    def _suspects(self, mw: Floats, contingencies: bool, is_exact: bool, raised: bool) -> Ints:
        """Return a superset of the worst overloads, from a cheap bound on each radius."""
        limits = self.limits
        centre, options = self._usage(mw)
        count = len(limits.max_mw)
        keys = np.column_stack(
            [np.tile(np.arange(count), 2), np.full(2 * count, BASE), np.repeat([1, -1], count)]
        )
        radius = np.zeros(count)
        if options.any():
            radius = self.option_flows.radius(
                directed_weights(limits, keys[:count]), options[None]
            )[:, 0]
        base = limits.monitored(centre)
        loading = np.concatenate([radius + base, radius - base])
        found = [keys[loading > self._on_sale.of(keys) + VIOLATION_MW]]
        radius = radius[: len(centre)]
        limit = self._on_sale.lowest_after() + VIOLATION_MW
        held_radius = np.zeros(len(radius))
        if raised and self._fixed[1].any():
            weights = directed_weights(limits, keys[: len(radius)])
            held_radius = self.option_flows.radius(weights, self._fixed[1][None])[:, 0]
        surely_over = np.zeros((2, len(radius)))  # each way: an excess that some contingency has
        for block in limits.outage_blocks() if contingencies else ():
            near = block.may_exceed(np.abs(centre) + radius, limit)
            after = block.flows_after(centre, near)
            around = block.radius_after(radius, near) if options.any() else np.zeros((1, len(near)))
            is_over = (np.abs(after) + around).max(axis=0) > limit[near]
            near = near[is_over]
            after = after[:, is_over]
            around = around[:, is_over]
            fixed = block.flows_after(self._fixed[0], near)
            most_held = block.radius_after(held_radius, near) if held_radius.any() else 0.0
            allowed = self._on_sale.after(block.contingencies, near) + VIOLATION_MW
            for known, way in zip(surely_over, (1, -1), strict=True):
                floor = np.maximum(allowed, way * fixed + VIOLATION_MW) if raised else allowed
                excess = way * after + around - floor
                if not (is_exact and len(options)):
                    excess *= np.arange(len(excess))[:, None] == excess.argmax(axis=0)
                else:  # a radius lies as far below the base case's, at most, as its bound above
                    least = way * after + 2 * radius[near] - around
                    least -= np.maximum(
                        floor, (way * fixed + most_held + VIOLATION_MW) if raised else floor
                    )
                    known[near] = np.maximum(known[near], least.max(axis=0) - VIOLATION_MW)
                    excess *= excess >= known[near]
                c, m = np.nonzero(excess > 0)
                found.append(
                    np.column_stack([near[m], block.contingencies[c], np.full(len(m), way)])
                )
        return np.vstack(found)

    def overloads(
        self, mw: Floats, contingencies: bool = True, is_exact: bool = True, raised: bool = True
    ) -> Overloads:
        """Return the limits that these awards (sales negative) break: of one branch's
        contingencies only the worst each way. With `raised` false, limits are never raised."""
        keys = self._suspects(mw, contingencies, is_exact, raised)
        flow, fixed, limit = self.flows(keys, mw)
        excess = flow - (np.maximum(limit, fixed) if raised else limit)
        over = np.flatnonzero(excess > VIOLATION_MW)
        worst = over[worst_of_groups(directed_overload_groups(keys[over]), excess[over])]
        return Overloads(keys[worst], excess[worst])
