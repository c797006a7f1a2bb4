"""The lazy rows of the DC market: flow limits that have been violated, kept from hour to hour."""

from collections.abc import Iterator

import numpy as np

from ..columns import Bools, Floats, Ints
from .limits import BASE, FlowLimits
from .rows import VIOLATION_MW, Binding, FlowRows, overload_groups, worst_of_groups

MOST_NEW_ROWS = 150  # a round adds the worst only: they usually cure the rest
_IDLE_HOURS = 96
_ALWAYS_KEPT = 40
_CELLS = 4_000_000  # hours times candidate constraints screened at once


def _candidates(limits: FlowLimits, flow_mw: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield monitors, contingencies, and their flows by hour, for all that may be violated.

    The range of each flow over these hours rules out most pairs at the cost of a single hour.
    """
    low, high = flow_mw.min(axis=0), flow_mw.max(axis=0)
    centre, radius = (high + low) / 2, (high - low) / 2
    room = limits.topology.branches.emergency_mw + VIOLATION_MW
    step = max(1, _CELLS // len(flow_mw))
    if limits.topology.has_couplings:
        singles, pairs, blocks = limits.strong_pairs
        for places, monitors, factors in pairs.that_may_exceed(centre, radius):
            for k in (slice(start, start + step) for start in range(0, len(places), step)):
                moved = flow_mw[:, pairs.lost[places[k]]] * factors[k]
                yield monitors[k], singles[places[k]], flow_mw[:, monitors[k]] + moved
    for block in blocks if limits.topology.has_couplings else limits.outage_blocks():
        reach = np.abs(block.flows_after(centre))
        if len(flow_mw) > 1:
            reach += block.radius_after(radius)
        cases, branches = np.divmod(np.flatnonzero(reach > room), len(room))
        for start in range(0, len(cases), step):
            c = cases[start : start + step]
            m = branches[start : start + step]
            moved = np.einsum("hpk,pk->hp", flow_mw[:, block.outaged[c]], block.factors[c, :, m])
            yield m, block.contingencies[c], flow_mw[:, m] + moved


def worst_violations(limits: FlowLimits, flow_mw: Floats) -> tuple[Ints, Ints, Floats]:
    """Return hours, (monitor, contingency, direction) and excess MW of the violated limits.

    Of one branch's contingencies in one hour, only the worst is returned.
    """
    base = limits.monitored(flow_mw)
    excess = np.maximum(base - limits.max_mw, limits.min_mw - base)
    hour, monitor = np.nonzero(excess > VIOLATION_MW)
    direction = np.where(base[hour, monitor] > limits.max_mw[monitor], 1, -1)
    found = [(hour, monitor, np.full(len(hour), BASE), direction, excess[hour, monitor])]
    if limits.security.contingencies:
        emergency = limits.topology.branches.emergency_mw
        for monitors, cases, after in _candidates(limits, flow_mw):
            excess = np.abs(after) - emergency[monitors]
            hour, k = np.nonzero(excess > VIOLATION_MW)
            direction = np.where(after[hour, k] > 0, 1, -1)
            found.append((hour, monitors[k], cases[k], direction, excess[hour, k]))
    hour, monitor, case, direction, excess = map(np.concatenate, zip(*found, strict=True))
    keys = np.column_stack([monitor, case, direction])
    worst = worst_of_groups(hour * 2 * len(limits.max_mw) + overload_groups(keys), excess)
    return hour[worst], keys[worst], excess[worst]


class LazyLimits:
    """The flow limits known to matter, as rows: factors @ injection ≤ headroom_mw."""

    def __init__(self) -> None:
        self.keys = np.zeros((0, 3), dtype=np.int64)  # monitor, contingency, direction
        self.version = 0  # changes whenever existing rows do; adding rows leaves it alone
        self.is_tight = np.zeros(0, dtype=bool)  # in the last hour that was solved by itself
        self._last_bound = np.zeros(0, dtype=np.int64)
        self._limits: FlowLimits | None = None
        self._clock = 0

    def __len__(self) -> int:
        return len(self.keys)

    def _describe(self, keys: Ints) -> tuple[Floats, Floats, Floats]:
        assert self._limits is not None
        factors, shifter_mw, limit_mw = FlowRows.of(self._limits, keys)
        limit_mw[[c != BASE and c not in self._limits.enforced for c in keys[:, 1].tolist()]] = (
            np.inf
        )
        return factors, limit_mw, limit_mw - shifter_mw

    def start(self, limits: FlowLimits) -> None:
        """Move to a batch of hours under these limits, and forget rows that have long been idle."""
        idle = self._clock - self._last_bound > _IDLE_HOURS
        is_crowded = len(self) > _ALWAYS_KEPT and idle.mean() > 0.5
        if is_crowded:
            self.keys = self.keys[~idle]
            self._last_bound = self._last_bound[~idle]
            self.is_tight = self.is_tight[~idle]
        if is_crowded or limits is not self._limits:
            self._limits = limits
            self.factors, self.limit_mw, self.headroom_mw = self._describe(self.keys)
            self.version += 1

    def finish(self, hours: int, bound: Ints) -> None:
        self._clock += hours
        self._last_bound[bound] = self._clock

    def binding(self, hour: Ints, row: Ints, shadow_price: Floats, used_mw: Floats) -> Binding:
        """Describe these rows in these hours. `used_mw` is each one's factors @ injection."""
        over_mw = used_mw - self.headroom_mw[row]
        monitor, contingency, direction = self.keys[row].T
        return Binding(
            hour=hour,
            monitor=monitor,
            contingency=contingency,
            direction=direction,
            shadow_price=shadow_price,
            flow_mw=self.limit_mw[row] + over_mw * (np.abs(over_mw) > VIOLATION_MW),
            limit_mw=self.limit_mw[row],
        )

    def add_violated(self, flow_mw: Floats) -> Bools:
        """Add rows for the limits that these flows break unseen; return which hours break any."""
        assert self._limits is not None
        hour, keys, _ = worst_violations(self._limits, flow_mw)
        broken = np.zeros(len(flow_mw), dtype=bool)
        known = set(map(tuple, self.keys.tolist())) if len(keys) else set()
        unseen = [
            (h, k)
            for h, k in zip(hour.tolist(), map(tuple, keys.tolist()), strict=True)
            if k not in known
        ]
        if unseen:
            broken[[h for h, _ in unseen]] = True
            new = np.array(list(dict.fromkeys(key for _, key in unseen))[:MOST_NEW_ROWS])
            factors, limit, room = self._describe(new)
            self.keys = np.vstack([self.keys, new])
            self.factors = np.vstack([self.factors, factors])
            self.limit_mw = np.append(self.limit_mw, limit)
            self.headroom_mw = np.append(self.headroom_mw, room)
            self.is_tight = np.append(self.is_tight, np.ones(len(new), dtype=bool))
            self._last_bound = np.append(self._last_bound, np.full(len(new), self._clock))
        return broken
