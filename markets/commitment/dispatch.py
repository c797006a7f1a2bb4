"""A commitment's LPs under every limit. Rows and columns join them only as they come to matter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..columns import Bools, Floats
from ..grid.rows import VIOLATION_MW
from .formulation import Formulation
from .network_rows import NetworkRows
from .problem import CommitmentProblem, Solved
from .schedule_model import ScheduleModel, Schedules, UnitColumns

FEW_CHOICES = 1000  # unit-hours, whose whole relaxation HiGHS solves in a moment
_FEW_FACTORS = 100_000  # among so few, a slack row costs less than solving again when it breaks


class LookAhead(NamedTuple):
    """Hours that stay out of an LP, and keep the prices that they have. No store may span them."""

    first_hour: int
    prices: tuple[list[tuple[int, ...]], Floats]  # the names of the network's rows, and all prices
    hourly_cost: Floats  # units by hours: the cost of being on, less the earnings at those prices
    on: Floats  # hours by units: what they would mostly do


class GrowingLp:
    """Solves like LPs one after another, each from the basis of the last. Limits join as they
    break, and an hour gets its columns for shedding and spilling once its prices call for them."""

    def __init__(
        self,
        problem: CommitmentProblem,
        rows: NetworkRows,
        start: Solved | None = None,
        ahead: LookAhead | None = None,
    ) -> None:
        self._ahead = ahead
        self._rows = rows
        self._last = start
        has_relief = (
            np.zeros(problem.hours, bool)
            if start is None
            else np.abs(start.relief_mw).max(axis=1) > 0
        )
        self._problem = replace(problem, may_shed_or_spill=has_relief)
        self._used: set[tuple[int, ...]] = set()
        self._columns = UnitColumns(problem.fleet) if problem.fleet.is_unramped else None
        if start:
            self.expect(start.injection_mw)

    def expect(self, injection_mw: Floats) -> bool:
        """Take in the rows that these injections nearly fill. Say whether they break any that was
        out."""
        rows = self._rows
        spare_mw, names = rows.spare_mw(injection_mw), rows.names()
        tight = np.flatnonzero(
            ~rows.is_balance & (spare_mw <= (1 - rows.near_share) * np.abs(rows.limit_mw))
        )
        new = [k for k in tight.tolist() if names[k] not in self._used]
        self._used.update(names[k] for k in new)
        return bool((spare_mw[new] < -VIOLATION_MW).any())

    def with_hours(self, must_on: Bools, must_off: Bools) -> Solved:
        """Solve the three-binary model's relaxation once."""
        self._last = Formulation(self._problem, self._rows, must_on, must_off).relaxed(self._last)
        return self._last

    def with_schedules(self, schedules: Schedules) -> Solved:
        """Solve once for a fleet that no ramp binds."""
        assert self._columns
        is_used = np.array([name in self._used for name in self._rows.names()])
        is_used |= self._rows.factors.size <= _FEW_FACTORS
        if not (ahead := self._ahead):
            model = ScheduleModel(
                self._problem, self._rows, is_used | self._rows.is_balance, self._columns, schedules
            )
            self._last = model.relaxed(self._last)
            return self._last
        rows, problem = self._rows, self._problem
        is_early = np.arange(problem.hours)[:, None] < ahead.first_hour
        later_cost = np.vecdot(ahead.hourly_cost[schedules.unit], schedules.on & ~is_early.T)
        early = replace(
            schedules,
            on=schedules.on & is_early.T,
            switching_cost=schedules.switching_cost + later_cost,
        )
        problem = replace(
            problem,
            reserve_mw=problem.reserve_mw * is_early,
            flexible_mw=problem.flexible_mw * is_early,
        )
        has_row = is_early[rows.hour, 0]
        solved = ScheduleModel(
            problem, rows, (is_used | rows.is_balance) & has_row, self._columns, early
        ).relaxed(self._last)
        row_price, reserve_price = np.split(rows.carried(*ahead.prices), [len(rows)])
        self._last = replace(
            solved,
            on=np.where(is_early, solved.on, ahead.on),
            row_price=np.where(has_row, solved.row_price, row_price),
            reserve_price=np.where(
                is_early, solved.reserve_price, reserve_price.reshape(-1, problem.hours).T
            ),
            injection_mw=solved.injection_mw * is_early,
        )
        return self._last

    def grows(self, has_every_row: bool) -> bool:
        """Add what the last solution shows to be lacking, and say whether there was anything."""
        solved, problem = self._last, self._problem
        assert solved
        lmp, lowest = self._rows.lmp(solved.row_price), problem.step_share(0)
        floor, ceiling = -lowest * problem.penalties.surplus, lowest * problem.penalties.unserved
        is_strained = (
            (lmp.min(axis=1) < floor) | (lmp.max(axis=1) > ceiling)
        ) & problem.allows_violations
        is_strained[self._ahead.first_hour if self._ahead else problem.hours :] = False
        self._problem = replace(problem, may_shed_or_spill=problem.may_shed_or_spill | is_strained)
        has_new_rows = self._rows.add_broken(solved.injection_mw)
        has_new_rows |= not has_every_row and self.expect(solved.injection_mw)
        return has_new_rows or bool((is_strained > problem.may_shed_or_spill).any())


def dispatch(
    problem: CommitmentProblem, rows: NetworkRows, on: Bools, near_mw: Floats | None = None
) -> Solved:
    """Return a schedule's cheapest dispatch. `near_mw` is a guess at its injections."""
    must_on, must_off = problem.fleet.forced
    assert not ((must_on & ~on) | (must_off & on)).any()
    return relax(problem, rows, on, ~on, near_mw=near_mw)


def relax(
    problem: CommitmentProblem,
    rows: NetworkRows,
    must_on: Bools,
    must_off: Bools,
    start: Solved | None = None,
    near_mw: Floats | None = None,
) -> Solved:
    lp = GrowingLp(problem, rows, start)
    if near_mw is not None:
        lp.expect(near_mw)
    is_compact = problem.fleet.is_unramped and (must_on | must_off).all()
    while True:
        if is_compact:
            solved = lp.with_schedules(Schedules.of(problem.fleet, [must_on]))
        else:
            solved = lp.with_hours(must_on, must_off)
        if not lp.grows(has_every_row=not is_compact):
            return solved
