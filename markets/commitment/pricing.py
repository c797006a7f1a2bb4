"""The pricing run: a day's prices, once its units are scheduled."""

from dataclasses import dataclass, replace

import numpy as np

from ..columns import Bools, Floats
from ..dam.clearing import Penalties
from .dispatch import FEW_CHOICES, relax
from .network_rows import NetworkRows
from .problem import Commitment, CommitmentProblem, Solved

PRICING_RULES = ("restricted", "relaxed", "fast_start")


def _is_below_every_step(problem: CommitmentProblem, rows: NetworkRows, solved: Solved) -> bool:
    """Say whether a dispatch's own prices hold at this problem's penalties too."""
    lowest, penalties, lmp = problem.step_share(0), problem.penalties, rows.lmp(solved.row_price)
    by_overload = np.bincount(rows.overload + 1, solved.row_price)[1:]
    return (
        not solved.is_penalty_priced.any()
        and -lowest * penalties.surplus < lmp.min()
        and lmp.max() < lowest * penalties.unserved
        and by_overload.max(initial=0) < lowest * penalties.overload
        and solved.reserve_price.max(initial=0) < lowest * penalties.reserve
    )


@dataclass(frozen=True, eq=False)
class PricingRun:
    rule: str  # one of PRICING_RULES
    penalties: Penalties
    steps_mw: tuple[float, ...]
    is_fast_starter: Bools  # by unit

    def of(self, problem: CommitmentProblem) -> CommitmentProblem:
        return replace(problem, penalties=self.penalties, penalty_steps_mw=self.steps_mw)

    def prices(
        self, problem: CommitmentProblem, rows: NetworkRows, found: Commitment
    ) -> tuple[Solved, Floats]:
        """Return the run whose duals are the prices, and the LMPs with every unit as scheduled."""
        fixed, on = found.best, found.best.is_on
        is_one_run = problem.penalties == self.penalties and not self.steps_mw
        problem = self.of(problem)
        if not (is_one_run or _is_below_every_step(problem, rows, fixed)):
            fixed = relax(problem, rows, on, ~on, fixed)
        restricted_lmp = rows.lmp(fixed.row_price)  # before another run adds rows
        must_on, must_off = problem.fleet.forced
        if self.rule == "restricted":
            priced = fixed
        elif self.rule == "fast_start":
            priced = relax(problem, rows, must_on | (on & ~self.is_fast_starter), ~on, fixed)
        elif problem.fleet.choices <= FEW_CHOICES:
            priced = relax(problem, rows, must_on, must_off)
        elif known := found.relaxed_on(rows):
            priced = known
        else:
            from .fast.relaxation import relax_near  # Numba takes a while to load

            priced = relax_near(problem, rows, on, rows.carried(*found.bound_prices), fixed).solved
        return priced, restricted_lmp
