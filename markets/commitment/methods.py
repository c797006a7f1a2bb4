"""The two ways to commit a problem's units."""

from dataclasses import dataclass

from .formulation import Formulation, dispatch
from .network_rows import NetworkRows
from .problem import Commitment, CommitmentProblem

METHODS = ("fast", "exact")
DEFAULT_GAPS = {"fast": 0.002, "exact": 0.005}


@dataclass(frozen=True)
class Effort:
    """Work ends within `gap` of the bound, or at a count, and never by the clock."""

    method: str
    gap: float | None
    kicks: int  # of the local search
    nodes: int  # of HiGHS's branch and bound


def commit_units(
    problem: CommitmentProblem, rows: NetworkRows, effort: Effort, loss_passes: int = 0
) -> Commitment:
    """`exact` starts from the schedule, the limits and the losses that `fast` has found."""
    from .fast.method import commit_fast  # Numba takes a while to load

    gap = DEFAULT_GAPS[effort.method] if effort.gap is None else effort.gap
    found = commit_fast(problem, rows, gap, effort.kicks, loss_passes)
    while effort.method == "exact" and found.gap > gap:
        model = Formulation(problem, rows, *problem.fleet.forced)
        whole, bound = model.whole(gap, effort.nodes, found.best.is_on)
        has_new_limits = rows.add_broken(whole.injection_mw)
        schedules = (dispatch(problem, rows, each.is_on) for each in (found.best, whole))
        best = min(schedules, key=lambda solved: solved.objective)
        found = Commitment(dispatch(problem, rows, best.is_on), max(bound, found.lower_bound))
        if not has_new_limits:
            break
    return found
