"""Puts the bound and the search together, and finds the network's limits on the way."""

import time

import numpy as np

from ...columns import Bools, Floats, Ints
from ..formulation import dispatch
from ..network_rows import NetworkRows
from ..problem import Commitment, CommitmentProblem
from . import local_search
from .dual_bound import DualBound, maximise
from .hourly_simplex import hours_of, relief_mw, row_prices
from .levels import OFF, offered_by, rules_of
from .local_search import blank_search
from .self_schedules import blank_response, market_of
from .unit_schedule import best_schedule, blank_path

P = np.array([1.0, 0.5, 0.03, 0.5, 0.1, 0.3])
OPT = dict(kicks=400, iters=600, tol=1e-4)
LOG = {}


class HourlyModel:
    """The problem without ramps inside runs, in which the search works."""

    def __init__(self, problem: CommitmentProblem, rows: NetworkRows) -> None:
        self._problem = problem
        self._rows = rows
        fleet = problem.fleet
        self._rules = rules_of(fleet)
        reserve_mw = fleet.reserve_mw if problem.reserve_mw.any() else np.zeros(len(fleet))
        # Reserve uses up the ramp. A unit at steady output can hold one hour's; one that is falling
        # as fast as it may can hold more, which the bound must allow.
        self._offered = offered_by(fleet, np.minimum(reserve_mw, fleet.ramp_up_mw))
        most_mw = fleet.ramp_up_mw + fleet.fall_mw.max(axis=0)
        self._offered_at_most = offered_by(fleet, np.minimum(reserve_mw, most_mw))
        self.storage_mw = np.zeros(problem.charge_mw.shape)
        self.rebuild(self._levels(~fleet.forced[1]))

    def _levels(self, on: Bools) -> Ints:
        return self._best_levels(
            np.where(on, -1e9, 1e9).T[:, None] + self._offered.reserve_mw.swapaxes(0, 1) * 0
        )

    def _best_levels(self, unit_cost: Floats) -> Ints:
        path = blank_path(*unit_cost.shape[1:])
        level = np.zeros((len(unit_cost), self._problem.hours), dtype=np.int64)
        for unit, cost in enumerate(unit_cost):
            path.cost[1:] = cost[1:]
            best_schedule(self._rules, unit, path)
            level[unit] = path.level
        return level

    @property
    def _state(self):
        return self._search, self._hours, self._rules, self._offered

    def rebuild(self, level: Ints | None = None) -> None:
        level = self._search.level if level is None else level
        self._hours = hours_of(self._problem, self._rows, self._offered, self.storage_mw)
        self._search = blank_search(self._rules, self._offered)
        self.cost = local_search.load(*self._state, level)

    @property
    def on(self) -> Bools:
        return self._search.level.T != OFF

    def injection_mw(self) -> Floats:
        problem = self._problem
        offered = self._offered
        x = self._hours.x[: problem.hours, : self._hours.first_slack]
        columns = offered.first_column[-1]
        unit = np.repeat(np.arange(len(offered.bus)), np.diff(offered.first_column))
        injection = (
            problem.fixed_mw
            + (self.on * problem.fleet.floor_mw) @ problem.unit_buses
            + x[:, :columns] @ problem.unit_buses[unit]
            + x[:, columns:] @ problem.flexible_buses
            + self.storage_mw @ problem.store_buses
        )
        return injection + relief_mw(self._hours, problem, self._rows)

    def descend(self) -> None:
        while True:
            local_search.descend(*self._state, -1, -1)
            if not self._rows.add_broken(self.injection_mw()):
                break
            self.rebuild()
        self.cost = local_search.total_cost(self._search, self._hours)

    def bound(self, gap: float) -> DualBound:
        problem, rows = self._problem, self._rows
        market = market_of(problem, rows)
        areas = problem.reserve_mw.shape[1]
        by_hour = row_prices(self._hours)
        position = areas + np.arange(len(rows)) - np.searchsorted(rows.hour, rows.hour)
        prices = np.append(by_hour[rows.hour, position], by_hour[:, :areas].T)
        typical = 2 * np.median(problem.fleet.price) if problem.fleet.price.size else 0
        prices = prices.clip(-abs(typical), abs(typical))
        is_free = np.append(np.ones(len(rows), bool), problem.reserve_mw.T > 0)
        offered = self._offered_at_most
        LOG["n"] = is_free.sum()
        return maximise(
            market,
            blank_response(market, offered),
            self._rules,
            offered,
            prices,
            np.flatnonzero(is_free),
            OPT["iters"],
            self.cost / (1 + gap),
            OPT["tol"],
        )

    def search(self, dual: DualBound, gap: float, kicks: int) -> None:
        enough = dual.value + gap * abs(dual.value)
        self.cost = local_search.iterate(*self._state, dual.unit_cost, dual.value, enough, kicks, P)


def commit_fast(
    problem: CommitmentProblem, rows: NetworkRows, gap: float, kicks: int, loss_passes: int
) -> Commitment:
    t0 = time.process_time()
    model = HourlyModel(problem, rows)
    model.descend()
    t1 = time.process_time()
    LOG["c0"] = model.cost
    dual = model.bound(gap)
    t2 = time.process_time()
    model.storage_mw = dual.storage_mw
    model.rebuild(model._best_levels(dual.unit_cost))
    model.descend()
    LOG["c1"] = model.cost
    model.search(dual, gap, kicks)
    while rows.add_broken(model.injection_mw()):
        model.rebuild()
        model.search(dual, gap, kicks // 4)
    t3 = time.process_time()
    LOG["c2"] = model.cost
    best = dispatch(problem, rows, model.on)
    LOG["t"] = np.diff([t0, t1, t2, t3, time.process_time()])
    LOG["model"] = model
    LOG["dual"] = dual
    return Commitment(best, dual.value)
