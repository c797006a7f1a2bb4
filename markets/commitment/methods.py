"""The two ways to commit a problem's units."""

import itertools
from dataclasses import dataclass, replace

from .dispatch import dispatch
from .formulation import Formulation
from .network_rows import NetworkRows
from .problem import Commitment, CommitmentProblem

METHODS = ("fast", "exact")
KICKS = 150
NODES = 10_000
BOUND_STEPS = 2000
MOST_COUNT = 1_000_000_000
_DEFAULT_GAPS = {"fast": 0.002, "exact": 0.005}
# With so few hours of units to decide, one unit is a large share of the cost, and HiGHS needs only
# a moment. So `fast` ends with a short branch and bound, which is repeated if it breaks new limits.
_FEW_CHOICES, _FEW_NODES, _FEW_ROUNDS = 250, 200, 3
# Among more network rows than these, HiGHS's cuts and heuristics take many seconds before its first
# node, and no count ends them. A dive finds most of the saving in a tenth of the time.
_FEW_ROWS, _DIVE_STEPS = 150, 100


@dataclass(frozen=True)
class Effort:
    """A solver's stopping rules: a gap to the bound, or a count, and never the clock."""

    method: str
    gap: float | None
    kicks: int  # of the local search
    nodes: int  # of HiGHS's branch and bound
    bound_steps: int = BOUND_STEPS  # of the Lagrangian bound's climb

    @property
    def target(self) -> float:
        return _DEFAULT_GAPS[self.method] if self.gap is None else self.gap


def commit_units(
    problem: CommitmentProblem,
    rows: NetworkRows,
    effort: Effort,
    loss_passes: int = 0,
    priced: CommitmentProblem | None = None,
) -> Commitment:
    """`exact` starts from the schedule, the limits and the losses that `fast` has found. `priced`
    is the problem at the pricing run's penalties."""
    from .fast.dual_bound import bound_with_penalties  # Numba takes a while to load
    from .fast.method import commit_fast

    found = commit_fast(
        problem,
        rows,
        effort.target,
        effort.kicks,
        effort.bound_steps,
        loss_passes,
        priced or problem,
    )
    found = _branch(problem, rows, effort, found)
    if not found.best.is_penalty_priced.any():
        return found
    bound = max(found.lower_bound, bound_with_penalties(problem, rows, found))
    return replace(found, lower_bound=bound)


def _branch(
    problem: CommitmentProblem, rows: NetworkRows, effort: Effort, found: Commitment
) -> Commitment:
    is_exact = effort.method == "exact"
    must_on, must_off = problem.fleet.forced
    if not problem.fleet.choices:  # the dispatch is then the optimum
        return replace(found, lower_bound=found.best.objective)
    if not is_exact and problem.fleet.choices > _FEW_CHOICES:
        return found

    for _ in itertools.count() if is_exact else range(_FEW_ROUNDS):
        if found.gap <= effort.target:
            break
        model = Formulation(problem, rows, must_on, must_off)
        is_diving = not is_exact and len(rows) > _FEW_ROWS
        if is_diving:
            whole, bound = model.dive(_DIVE_STEPS, found.best)
        else:
            nodes = effort.nodes if is_exact else _FEW_NODES
            whole, bound = model.solve_milp(effort.target, nodes, found.best.is_on)
        has_new_limits = rows.add_broken(whole.injection_mw)
        schedules = (dispatch(problem, rows, each.is_on) for each in (found.best, whole))
        best = min(schedules, key=lambda solved: solved.objective)
        # Again, so that its prices are those of the rows as they now stand.
        best = dispatch(problem, rows, best.is_on)
        found = replace(found, best=best, lower_bound=max(bound, found.lower_bound))
        if is_diving or not has_new_limits:
            break
    return found
