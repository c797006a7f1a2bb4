"""The relaxed commitment problem, solved on the few unit-hours that are in doubt.

Most units are plainly on or off at any price near the Lagrangian's. So the LP leaves open only the
others. Each unit then schedules itself at the LP's prices. If all keep to the fixed hours, those
prices are optimal with every hour open; if not, the hours that they change are opened too.

A unit's own schedule is whole, so the test is of its convex hull. Where ramps make that tighter
than the LP's rows, the prices lie between the whole LP's and the hull's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...columns import Bools, Floats
from ..dispatch import GrowingLp, LookAhead
from ..network_rows import NetworkRows
from ..problem import CommitmentProblem, Solved
from ..schedule_model import Schedules
from .dual_bound import responses
from .levels import ON

_TRIALS = 16  # prices round the best guess, at which the units schedule themselves
_FIRST_SPREAD, _LATER_SPREAD = 0.02, 0.01  # of those, in shares of each price
_FEW_UNITS = 100  # more of them lie closer together in cost, and the spreads shrink to match
_PROVEN_SHARE = 2e-5  # of the cost: what all units together may gain by other schedules


class Relaxed(NamedTuple):
    solved: Solved
    bound: float  # the Lagrangian at its prices
    unit_cost: Floats  # as in `Guide`


class _Trials:
    """What the units do by themselves at given prices."""

    def __init__(self, problem: CommitmentProblem, rows: NetworkRows) -> None:
        self._problem, self._rows = problem, rows
        self._random = np.random.default_rng(0)
        self._row_count = -1

    def at(self, prices: Floats) -> Bools:
        """Return hours by units."""
        if self._row_count != len(self._rows):
            self._row_count = len(self._rows)
            self._respond, self.response = responses(self._problem, self._rows)
        self.value = self._respond(prices)
        return self.response.on.T > 0

    def around(self, prices: Floats, spread: float) -> Iterator[Bools]:
        for trial in range(_TRIALS):
            moves = self._random.standard_normal() + self._random.standard_normal(len(prices)) / 2
            yield self.at(prices * (1 + spread * moves * (trial > 0)))


def prices_of(solved: Solved, rows: NetworkRows) -> Floats:
    prices = np.append(solved.row_price, solved.reserve_price.T)
    is_signed = np.pad(rows.is_balance, (0, solved.reserve_price.size))
    return np.where(is_signed, prices, prices.clip(0))


def _by_hours(
    problem: CommitmentProblem, rows: NetworkRows, lp: GrowingLp, on: Bools, guess: Floats
) -> Relaxed:
    trials = _Trials(problem, rows)
    tried = [on, *trials.around(guess, _FIRST_SPREAD)]
    while True:
        must_on, may_run = np.all(tried, axis=0), np.any(tried, axis=0)
        solved = lp.with_hours(must_on, ~may_run)
        is_proven = not np.where(trials.at(prices_of(solved, rows)), ~may_run, must_on).any()
        found = Relaxed(solved, trials.value, trials.response.unit_cost)
        if not is_proven:
            tried += trials.around(prices_of(solved, rows), _LATER_SPREAD)
        if not lp.grows(has_every_row=True) and is_proven:
            return found


def _by_schedules(
    problem: CommitmentProblem,
    rows: NetworkRows,
    lp: GrowingLp,
    on: Bools,
    guess: Floats,
    tolerance: float,
) -> Relaxed:
    fleet, trials = problem.fleet, _Trials(problem, rows)

    def around(prices: Floats, spread: float) -> Iterator[Bools]:
        return trials.around(prices, spread * min(1, _FEW_UNITS / len(fleet)))

    def least_cost(schedules: Schedules) -> float:
        hourly = trials.response.unit_cost[schedules.unit, ON]
        costs = schedules.switching_cost + np.vecdot(hourly, schedules.on)
        return np.minimum.reduceat(costs, np.flatnonzero(np.diff(schedules.unit, prepend=-1))).sum()

    tried = [on, *around(guess, _FIRST_SPREAD)]
    while True:
        schedules = Schedules.of(fleet, tried)
        solved = lp.with_schedules(schedules)
        best = Schedules.of(fleet, [trials.at(prices_of(solved, rows))])
        gain = least_cost(schedules) - least_cost(best)
        is_proven = gain <= tolerance * max(abs(trials.value), 1)
        found = Relaxed(solved, trials.value, trials.response.unit_cost)
        if not is_proven:
            tried += around(prices_of(solved, rows), _LATER_SPREAD)
        if not lp.grows(has_every_row=False) and is_proven:
            return found


def relax_near(
    problem: CommitmentProblem,
    rows: NetworkRows,
    on: Bools,
    guess: Floats,
    start: Solved | None = None,
    near_mw: Floats | None = None,
    ahead: LookAhead | None = None,
    tolerance: float = _PROVEN_SHARE,
) -> Relaxed:
    """`on` is a good schedule, with its dispatch `start` or a guess at its injections. `guess` are
    prices near the optimal ones."""
    lp = GrowingLp(problem, rows, start, ahead)
    if near_mw is not None:
        lp.expect(near_mw)
    if problem.fleet.is_unramped:
        return _by_schedules(problem, rows, lp, on, guess, tolerance)
    return _by_hours(problem, rows, lp, on, guess)
