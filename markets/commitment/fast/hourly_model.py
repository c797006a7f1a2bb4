"""A commitment problem without the ramps inside runs, and the search's schedule in it."""

import numpy as np

from ...columns import Bools, Floats, Ints
from ..network_rows import NetworkRows
from ..problem import CommitmentProblem
from . import local_search
from .hourly_simplex import hours_of, relief_mw, row_prices
from .levels import OFF, offered_by, rules_of
from .local_search import Guide
from .unit_schedule import PLAIN, best_schedule, blank_path

_NO_GUIDE = Guide(np.zeros((0, 0, 0)), np.zeros((0, 0)))


class HourlyModel:
    """The local search's hourly LPs and schedule. If it `is_loaded`, every available unit is on at
    first."""

    def __init__(
        self,
        problem: CommitmentProblem,
        rows: NetworkRows,
        reach_mw: Floats | float = np.inf,
        seed: int = 0,
        is_loaded: bool = True,
    ) -> None:
        self._problem = problem
        self._rows = rows
        fleet = problem.fleet
        self.rules = rules_of(fleet)
        self.least_gain = 0.0
        self.storage_mw = np.zeros(problem.charge_mw.shape)
        self._random = np.random.default_rng(seed)
        # Reserve uses up the ramp, so a unit at steady output can hold one hour's of it.
        self._offered = offered_by(fleet, np.minimum(fleet.reserve_mw, fleet.ramp_up_mw), reach_mw)
        levels, units, hours = self._offered.reserve_mw.shape
        unit = np.repeat(np.arange(units), np.diff(self._offered.first_column))
        self._column_buses = problem.unit_buses[unit]
        if is_loaded:
            self.rebuild(self.cheapest_levels(np.full((units, levels, hours), -1e9)))

    def cheapest_levels(self, unit_cost: Floats) -> Ints:
        """Return each unit's best schedule by itself. The costs are units by levels by hours."""
        units, levels, hours = unit_cost.shape
        path = blank_path(levels, hours)
        level = np.zeros((units, hours), dtype=np.int64)
        for unit, cost in enumerate(unit_cost):
            path.cost[1:] = cost[1:]
            best_schedule(self.rules, unit, path, PLAIN)
            level[unit] = path.level
        return level

    def rebuild(self, level: Ints | None = None, most_penalty: Floats | float = np.inf) -> None:
        """Take up new rows or storage, with this schedule or the present one."""
        level = self.level if level is None else level
        self._hours = hours_of(
            self._problem, self._rows, self._offered, self.storage_mw, most_penalty
        )
        self._search = local_search.blank_search(
            self.rules, self._offered, self._random, self.least_gain
        )
        self._hours.total[: self._problem.hours] += (
            self.storage_mw.clip(0) @ self._problem.stores.discharge_cost
        )
        self.cost = local_search.load(self._search, self._hours, self.rules, self._offered, level)

    @property
    def level(self) -> Ints:
        return self._search.level

    @property
    def on(self) -> Bools:
        return self.level.T != OFF

    def injection_mw(self) -> Floats:
        problem = self._problem
        offered = self._offered
        offers = np.s_[: problem.hours, : self._hours.first_slack]
        x = self._hours.x[offers].clip(0, self._hours.width[offers])  # an hour may be unfinished
        columns = offered.first_column[-1]
        return (
            problem.fixed_mw
            + (self.on * problem.fleet.min_mw) @ problem.unit_buses
            + x[:, :columns] @ self._column_buses
            + x[:, columns:] @ problem.flexible_buses
            + self.storage_mw @ problem.store_buses
            + relief_mw(self._hours, problem, self._rows)
        )

    def prices(self) -> Floats:
        """Return the hours' own prices, in the order that `self_schedules.Market` gives."""
        hour = self._rows.hour
        areas = self._problem.reserve_mw.shape[1]
        by_hour = row_prices(self._hours)
        position = areas + np.arange(len(hour)) - np.searchsorted(hour, hour)
        return np.append(by_hour[hour, position], by_hour[:, :areas].T)

    @property
    def is_unfinished(self) -> bool:
        """Whether the simplex has given up on some trial since the last `rebuild`."""
        return bool(self._hours.unfinished[0])

    def descend(self) -> None:
        """Improve one unit at a time, under the limits that are known."""
        self._iterate(_NO_GUIDE, 0.0, 0.0, 0)

    def _iterate(self, guide: Guide, bound: float, enough: float, kicks: int) -> None:
        self.cost = local_search.iterate(
            self._search, self._hours, self.rules, self._offered, guide, bound, enough, kicks
        )

    def improve(
        self, guide: Guide = _NO_GUIDE, bound: float = 0.0, enough: float = -np.inf, kicks: int = 0
    ) -> None:
        """Descend, and then kick. Go on, with fewer kicks, while that breaks new limits."""
        while True:
            self._iterate(guide, bound, enough, kicks)
            if not self._rows.add_broken(self.injection_mw()):
                return
            self.rebuild()
            kicks //= 4
