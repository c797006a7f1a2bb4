"""The outages that a grid cannot withstand at its peak.

A real grid is planned to stay secure with any one part out, and its operator refuses planned work
that it could not. A test case is seldom built so. Its critical parts would turn weeks of outage
into weeks of penalties, so they are found here, and get no random outages.

Each overload that an outage would cause is set against what redispatch could do for that one limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...markets.columns import Bools, Floats, Ints, placement
from ...markets.grid.topology import Topology
from ...markets.offers import Generators

_LEAST_OUTAGE_FACTOR = 0.02
_NEIGHBOURS = 32  # branches that an outage loads most: they are its monitors and its contingencies
_WORST = 6  # overloads that are tested for each outage
_LEAST_SHIFT = 0.03  # a unit with less effect would cost more than a penalty to move
_USABLE_RELIEF = 0.6  # the share that other limits and other outages leave
_TOLERANCE = 1.02  # or a limit that binds already would make every outage critical
_DERATED = 0.75
_COUPLED = 0.1  # of one branch's flow that another would take over
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Critical:
    branches: Bools
    generators: Bools
    coupled: sparse.csr_array  # branches by branches that should not be out together


def _outage_factors(topology: Topology) -> sparse.csr_array:
    """Return lost branches by branches: the share of the flow that each takes over."""
    count = len(topology.branches)
    parts = []
    for lost in np.array_split(np.arange(count), count // _BLOCK + 1):
        own = np.arange(len(lost)), lost
        factors = topology.branch_transfers(lost)
        is_looped = (topology.conducts & ~topology.is_bridge)[lost]
        factors *= (is_looped / np.where(is_looped, 1 - factors[own], 1))[:, None]
        factors[own] = 0
        parts.append(sparse.csr_array(factors * (np.abs(factors) > _LEAST_OUTAGE_FACTOR)))
    return sparse.vstack(parts, "csr")


def _largest(scores: Floats, count: int) -> Ints:
    """Return the places of each row's highest."""
    count = min(count, scores.shape[1])
    return np.argpartition(-scores, count - 1, axis=1)[:, :count]


class Screen:
    """A secure dispatch of the peak hour."""

    def __init__(
        self,
        topology: Topology,
        units: Generators,
        flow_mw: Floats,
        dispatch_mw: Floats,
        available_mw: Floats,
        has_contingencies: bool,
    ) -> None:
        self._flow_mw = flow_mw
        self._down_mw = (dispatch_mw - units.min_mw.clip(max=0) * units.in_service).clip(0)
        self._up_mw = (available_mw - dispatch_mw).clip(0)
        self._factors = _outage_factors(topology)
        self._has_contingencies = has_contingencies
        self._limit_mw = _TOLERANCE * np.array(
            [topology.branches.rating_mw, topology.branches.emergency_mw]
        )
        at_buses = placement(units.bus, len(topology.island)).toarray()
        self._shift = np.ascontiguousarray(topology.transfer_flows(at_buses).T, dtype=np.float32)

    def _is_beyond_relief(
        self, branches: Ints, weights: Floats, over_mw: Floats, lost: Ints | None = None
    ) -> Bools:
        """Each row is a weighted sum of branches' flows that is `over_mw` too high. With `lost`, a
        unit by row, that unit's output has already been made up by all others with room."""
        is_beyond = np.zeros(len(over_mw), dtype=bool)
        for rows in np.array_split(np.flatnonzero(over_mw > 1e-3), len(over_mw) // _BLOCK + 1):
            shift = np.einsum("rk,rkg->rg", weights[rows], self._shift[branches[rows]])
            down, up = (np.tile(mw, (len(rows), 1)) for mw in (self._down_mw, self._up_mw))
            if lost is not None:
                own = np.arange(len(rows)), lost[rows]
                taken = up * self._taken_up()[lost[rows], None]
                down, up = down + taken, up - taken
                down[own] = up[own] = 0
            order = np.argsort(shift, axis=1)
            reach = np.take_along_axis(down + up, order, axis=1).cumsum(axis=1)
            last = (reach < down.sum(axis=1, keepdims=True)).sum(axis=1, keepdims=True)
            marginal = np.take_along_axis(order, last.clip(max=order.shape[1] - 1), axis=1)
            shift -= np.take_along_axis(shift, marginal, axis=1)
            moved_mw = np.where(shift > _LEAST_SHIFT, down, 0) - np.where(
                shift < -_LEAST_SHIFT, up, 0
            )
            is_beyond[rows] = over_mw[rows] > _USABLE_RELIEF * np.vecdot(shift, moved_mw)
        return is_beyond

    def _taken_up(self) -> Floats:
        """Return, by unit, the share of all others' room that its output would fill."""
        return (self._down_mw / (self._up_mw.sum() - self._up_mw).clip(1e-9)).clip(max=1)

    def _between(self, lost: Ints, loaded: Ints) -> Floats:
        lost, loaded = np.broadcast_arrays(lost, loaded)
        return self._factors[lost.ravel(), loaded.ravel()].reshape(lost.shape)

    def _critical_outages(self, lost: Ints) -> Bools:
        """Arrays are lost branches by contingencies by monitors. The first contingency is none."""
        first = self._factors[lost].toarray()
        near = _largest(np.abs(first), _NEIGHBOURS)
        taken = np.take_along_axis(first, near, axis=1)
        returned = self._between(near, lost[:, None])
        kept = (1 - returned * taken)[:, :, None]
        second = (
            self._between(near[:, :, None], near[:, None]) + returned[:, :, None] * taken[:, None]
        )
        is_enforced = (kept > 1e-6) & (taken != 0)[:, :, None] & self._has_contingencies
        second = np.where(
            is_enforced & ~np.eye(near.shape[1], dtype=bool), second / kept.clip(1e-6), 0
        )
        second = np.pad(second, ((0, 0), (1, 0), (0, 0)))
        cases = np.pad(near, ((0, 0), (1, 0)))
        between_mw = self._flow_mw[near] + taken * self._flow_mw[lost, None]
        after_mw = between_mw[:, None] + second * np.pad(between_mw, ((0, 0), (1, 0)))[:, :, None]
        limit_mw = self._limit_mw[
            (np.arange(cases.shape[1]) > 0).astype(int)[:, None], near[:, None]
        ]
        over_mw = np.where((taken != 0)[:, None], np.abs(after_mw) - limit_mw, 0)

        monitor = _largest(over_mw.max(axis=1), _WORST)
        row = np.arange(len(lost))[:, None]
        case = over_mw.argmax(axis=1)[row, monitor]
        at = row, case, monitor
        via_case = second[at]
        via_lost = taken[row, monitor] + via_case * taken[row, case - 1]
        branches = np.stack(
            np.broadcast_arrays(near[row, monitor], cases[row, case], lost[:, None]), -1
        )
        weights = (
            np.stack([np.ones(case.shape), via_case, via_lost], -1)
            * np.sign(after_mw[at])[..., None]
        )
        is_beyond = self._is_beyond_relief(
            branches.reshape(-1, 3), weights.reshape(-1, 3), over_mw[at].ravel()
        )
        return is_beyond.reshape(case.shape).sum(axis=1) > 0

    def _likely_limits(self) -> tuple[Ints, Floats, Floats]:
        """Return rows of two branches, their weights and a limit: each branch in the base case, and
        after the contingencies that pass it most flow and the largest share of their flow."""
        every = np.arange(len(self._flow_mw))
        rows = [(every, np.zeros(len(every)), self._limit_mw[0])]
        if self._has_contingencies:
            by_monitor = self._factors.T.tocsr()
            for score in (abs(by_monitor), by_monitor * self._flow_mw, -by_monitor * self._flow_mw):
                case = sparse.csr_array(score).argmax(axis=1)
                rows.append((case, self._between(case, every), self._limit_mw[1]))
        case, factor, limit_mw = map(np.concatenate, zip(*rows, strict=True))
        branches = np.column_stack([np.tile(every, len(rows)), case])
        return branches, np.column_stack([np.ones(len(case)), factor]), limit_mw

    def critical(self) -> Critical:
        count = len(self._flow_mw)
        blocks = np.array_split(np.arange(count), count // _BLOCK + 1)
        is_critical = np.concatenate([self._critical_outages(lost) for lost in blocks])

        branches, weights, limit_mw = self._likely_limits()
        flow_mw = np.vecdot(weights, self._flow_mw[branches])
        over_mw = np.abs(flow_mw) - _DERATED * limit_mw
        is_beyond = self._is_beyond_relief(branches, weights * np.sign(flow_mw)[:, None], over_mw)
        is_critical[branches[is_beyond, 0]] = True

        units = np.arange(len(self._down_mw))
        needed = np.zeros(len(units), dtype=bool)
        by_others, taken_up = self._shift @ self._up_mw, self._taken_up()
        for lost in np.array_split(units, len(units) // _BLOCK + 1):
            own = self._shift[:, lost].T
            change = (
                taken_up[lost, None] * (by_others - own * self._up_mw[lost, None])
                - own * self._down_mw[lost, None]
            )
            after_mw = flow_mw + np.vecdot(weights, change[:, branches])
            worst = _largest(np.abs(after_mw) - limit_mw, _WORST)
            after_mw = np.take_along_axis(after_mw, worst, axis=1).ravel()
            k = worst.ravel()
            is_beyond = self._is_beyond_relief(
                branches[k],
                weights[k] * np.sign(after_mw)[:, None],
                np.abs(after_mw) - limit_mw[k],
                lost.repeat(worst.shape[1]),
            )
            needed[lost] = is_beyond.reshape(worst.shape).any(axis=1)
        coupled = abs(self._factors) > _COUPLED
        return Critical(is_critical, needed, sparse.csr_array(coupled + coupled.T))
