"""N-1 on a large grid: the few pairs of a branch and an outage that can ever matter.

While each branch carries no more than its `usual_mw`, an outage overloads a branch only if it
passes that branch enough to fill the room above. Few pairs are so strongly coupled, and one pass
in single precision finds them for each state of the grid. A branch that carries more is checked in
full.
"""

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg.blas import sgemm

from ..columns import Floats, Ints
from .topology import Topology

_USUAL_SHARE = 0.8  # of the limit after a contingency
_UNRATED = 4.0  # an unrated branch's usual flow, in median limits
_ROUNDING = 1e-3  # of single precision, with much to spare
_BLOCK_CELLS = 200_000


class _Nominal:
    """Lost branches by branches: the share of each one's room that a usual flow would take, were
    none of it to come back over the lost branch."""

    def __init__(self, nominal: Topology, couplings: Floats) -> None:
        limit_mw = nominal.branches.emergency_mw
        is_rated = np.isfinite(limit_mw)
        typical_mw = np.median(limit_mw[is_rated]) if is_rated.any() else 1.0
        self.usual_mw = np.where(is_rated, _USUAL_SHARE * limit_mw, _UNRATED * typical_mw)
        self.room_mw = (limit_mw - self.usual_mw).clip(1e-9)
        self.per_room = nominal.susceptance / self.room_mw
        self.shares = np.empty(couplings.shape, dtype=np.float32)
        for lost, row in enumerate(couplings):
            self.shares[lost] = self.usual_mw[lost] * row * self.per_room


_nominals: WeakKeyDictionary[Topology, _Nominal] = WeakKeyDictionary()


class StrongPairs:
    """The single outages of one topology, which must have couplings. `lost` are their branches."""

    def __init__(self, topology: Topology, lost: Ints) -> None:
        assert topology.nominal is not None
        self._couplings, changed, self._update = topology.low_rank
        if topology.nominal not in _nominals:
            _nominals[topology.nominal] = _Nominal(topology.nominal, self._couplings)
        self._nominal = _nominals[topology.nominal]
        self._susceptance = topology.susceptance
        self._limit_mw = topology.branches.emergency_mw
        self.lost = lost
        self._via_changed = self._couplings[np.ix_(lost, changed)]
        own = self._couplings[lost, lost] - np.vecdot(self._via_changed, self._update.T[lost])
        self._kept = 1 - own * self._susceptance[lost]
        # Above this flow a branch has less than its nominal room. A changed one has other factors.
        self._watched_mw = np.where(
            np.isfinite(self._limit_mw), self._limit_mw, 1e30
        ) - self._nominal.room_mw.clip(max=1e29)
        self._watched_mw[changed[topology.conducts[changed]]] = -1

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Floats]:
        """Places among the lost branches, monitored branches, and outage factors."""
        nominal, count = self._nominal, len(self._limit_mw)
        left = (self._via_changed * nominal.usual_mw[self.lost, None]).astype(np.float32)
        right = (self._update * nominal.per_room).astype(np.float32)
        least = (np.abs(self._kept) * (1 - _ROUNDING)).astype(np.float32)
        step = max(1, _BLOCK_CELLS // count)
        found = [np.zeros(0, dtype=np.int64)]
        for first in range(0, len(self.lost), step):
            rows = slice(first, first + step)
            shares = nominal.shares[self.lost[rows]]
            if len(right):
                shares = sgemm(-1, right.T, left[rows].T, 1, shares.T, overwrite_c=True).T
            found.append(first * count + np.flatnonzero(np.abs(shares, shares) > least[rows, None]))
        place, monitor = np.divmod(np.concatenate(found), count)
        is_other = monitor != self.lost[place]
        place, monitor = place[is_other], monitor[is_other]
        coupling = self._couplings[self.lost[place], monitor]
        coupling -= np.vecdot(
            self._via_changed[place], np.ascontiguousarray(self._update.T)[monitor]
        )
        return place, monitor, coupling * self._susceptance[monitor] / self._kept[place]

    def _onto(self, monitors: Ints) -> Floats:
        """Return monitors by lost branches."""
        coupling = (
            self._couplings[monitors][:, self.lost]
            - self._update[:, monitors].T @ self._via_changed.T
        )
        factors = coupling * self._susceptance[monitors, None] / self._kept
        return np.where(monitors[:, None] == self.lost, -1.0, factors)

    def _out_of(self, places: Ints) -> Floats:
        """Return lost branches by monitors."""
        coupling = self._couplings[self.lost[places]] - self._via_changed[places] @ self._update
        factors = coupling * self._susceptance / self._kept[places, None]
        factors[np.arange(len(places)), self.lost[places]] = -1
        return factors

    def that_may_exceed(
        self, centre_mw: Floats, radius_mw: Floats
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield places among the lost branches, monitors and outage factors: all the pairs that
        flows within this radius of the centre could overload, some perhaps twice."""
        lost = self.lost

        def may_exceed(place: Ints, monitor: Ints, factor: Floats) -> np.ndarray:
            reach = np.abs(centre_mw[monitor] + factor * centre_mw[lost[place]])
            reach += radius_mw[monitor] + np.abs(factor) * radius_mw[lost[place]]
            return reach > self._limit_mw[monitor]

        k = np.flatnonzero(may_exceed(*self._pairs))
        yield self._pairs[0][k], self._pairs[1][k], self._pairs[2][k]

        size_mw = np.abs(centre_mw) + radius_mw
        step = max(1, _BLOCK_CELLS // len(size_mw))
        monitors = np.flatnonzero(size_mw > self._watched_mw)
        for first in range(0, len(monitors), step):
            some = monitors[first : first + step]
            factors = self._onto(some)
            k, place = np.nonzero(may_exceed(np.arange(len(lost)), some[:, None], factors))
            yield place, some[k], factors[k, place]
        places = np.flatnonzero(size_mw[lost] > self._nominal.usual_mw[lost])
        for first in range(0, len(places), step):
            some = places[first : first + step]
            factors = self._out_of(some)
            k, monitor = np.nonzero(may_exceed(some[:, None], np.arange(len(size_mw)), factors))
            yield some[k], monitor, factors[k, monitor]
