"""Limits that an auction's model has in place of the grid's own."""

from dataclasses import dataclass

import numpy as np

from ..columns import DATE, Bools, Columns, Dates, Floats, Ints, column
from ..grid.limits import BASE, FlowLimits
from ..grid.rows import directed_limits

EVERY_CONTINGENCY = -2


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelLimits(Columns):
    """Limits before the release. Monitors and contingencies are numbered as in `FlowLimits`."""

    monitor: Ints = column(np.int64)
    contingency: Ints = column(np.int64)  # one, BASE or EVERY_CONTINGENCY
    forward_mw: Floats = column(float)
    reverse_mw: Floats = column(float)  # the same, but for an interface
    # Market dates, both included; NaT leaves that end open.
    start: Dates = column(DATE, "NaT")
    end: Dates = column(DATE, "NaT")

    def covers(self, dates: Dates) -> Bools:
        """Return dates by limits: whether each is in force."""
        return ~(dates[:, None] < self.start) & ~(dates[:, None] > self.end)

    def in_place_of(self, own_mw: Floats, nominal_mw: Floats, case: int, way: int = 1) -> Floats:
        """Return the monitors' limits in one case, given their own as modelled and when intact.

        Of several on one monitor the lowest holds, and a modelled derate counts as one.
        """
        rows = self.contingency == case
        given = np.full(len(own_mw), np.inf)
        mw = self.forward_mw if way > 0 else self.reverse_mw
        np.minimum.at(given, self.monitor[rows], mw[rows])
        is_replaced = np.isfinite(given) & (own_mw >= nominal_mw)
        return np.where(is_replaced, given, np.minimum(given, own_mw))


class SliceLimits:
    """The MW that rights may use of each limit of one topology: its model's, times the release."""

    def __init__(self, limits: FlowLimits, model: ModelLimits, release: float) -> None:
        self._limits, self._model, self._release = limits, model, release
        own_mw = limits.topology.branches.emergency_mw
        nominal = limits.topology.network.branches
        nominal_mw = np.where(
            np.isnan(nominal.emergency_mw), nominal.rating_mw, nominal.emergency_mw
        )
        self._emergency_mw = model.in_place_of(own_mw, nominal_mw, EVERY_CONTINGENCY)
        rated_mw = np.append(nominal.rating_mw, np.zeros(len(limits.security.interfaces)))
        self._forward_mw = model.in_place_of(limits.max_mw, rated_mw, BASE)
        self._reverse_mw = model.in_place_of(-limits.min_mw, rated_mw, BASE, -1)
        self._pairs: dict[tuple[int, int], float] = {}  # by branch and contingency
        for case in np.unique(model.contingency[model.contingency >= 0]).tolist():
            mw = model.in_place_of(own_mw, nominal_mw, case)
            branches = model.monitor[model.contingency == case].tolist()
            self._pairs |= {(branch, case): mw[branch] for branch in branches}

    def _released(self, mw: Floats) -> Floats:
        return np.multiply(mw, self._release, out=mw.copy(), where=np.isfinite(mw))

    def of(self, keys: Ints) -> Floats:
        if not len(self._model):
            return self._released(directed_limits(self._limits, keys))
        monitor, contingency, direction = keys.T
        mw = np.where(direction > 0, self._forward_mw[monitor], self._reverse_mw[monitor])
        is_after = contingency != BASE
        mw[is_after] = self._emergency_mw[monitor[is_after]]
        for row in np.flatnonzero(is_after) if self._pairs else ():
            mw[row] = self._pairs.get((monitor[row], contingency[row]), mw[row])
        return self._released(mw)

    def lowest_after(self) -> Floats:
        """Return each branch's lowest limit after any contingency."""
        mw = self._emergency_mw.copy()
        for (branch, _), pair_mw in self._pairs.items():
            mw[branch] = min(mw[branch], pair_mw)
        return self._released(mw)

    def after(self, contingencies: Ints, branches: Ints) -> Floats:
        """Return contingencies by branches, or one row if that holds for all."""
        mw = self._emergency_mw[branches]
        if self._pairs:
            mw = np.tile(mw, (len(contingencies), 1))
            row = {case: k for k, case in enumerate(contingencies.tolist())}
            place = {branch: k for k, branch in enumerate(branches.tolist())}
            for (branch, case), pair_mw in self._pairs.items():
                if case in row and branch in place:
                    mw[row[case], place[branch]] = pair_mw
        return self._released(mw)
