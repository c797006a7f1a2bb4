"""One unit commitment case of pglib-uc."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ....markets.commitment.dispatch import dispatch
from ....markets.commitment.fleet import NOTHING_MW
from ....markets.commitment.formulation import Formulation
from ....markets.commitment.methods import KICKS, METHODS, MOST_COUNT, NODES, Effort, commit_units
from ....markets.commitment.network_rows import copper_plate
from ....markets.commitment.problem import Commitment, Solved
from ....markets.errors import InputError, SolveError
from ....scenarios.pglib_uc import CommitmentCase, read_pglib_uc
from ...results.store import Results

_UNMET_MW = 1e-5


def _unmet(solved: Solved) -> str:
    """Say where a schedule misses the demand or the reserve, or nothing if it meets them."""
    for mw, what in (
        (solved.relief_mw[:, 0], "demand cannot be served"),
        (-solved.relief_mw[:, 0], "output has nowhere to go"),
        (solved.reserve_short_mw[:, 0], "reserve cannot be held"),
    ):
        if mw.max() > _UNMET_MW:
            return f"{mw.max():.6g} MW of {what} in hour {mw.argmax() + 1}"
    return ""


def _solve(case: CommitmentCase, effort: Effort) -> Commitment:
    """If even a high penalty is paid, HiGHS decides whether any schedule can do without."""
    rows = copper_plate(case.problem.hours)
    found = commit_units(case.problem, rows, effort)
    if not (unmet := _unmet(found.best)):
        return found
    strict = replace(case.problem, allows_violations=False)
    try:
        model = Formulation(strict, rows, *strict.fleet.forced)
        whole, bound = model.solve_milp(effort.target, effort.nodes, None)
        best = dispatch(strict, rows, whole.is_on)
        return replace(found, best=best, lower_bound=max(bound, found.lower_bound))
    except SolveError:
        raise SolveError(
            f"{case.name} has no feasible schedule that could be found: {unmet}"
        ) from None


def _schedule(case: CommitmentCase, solved: Solved) -> pd.DataFrame:
    """Renewables are curtailed in proportion to their ranges."""
    problem = case.problem
    fleet = problem.fleet
    used = solved.flexible_mw / np.where(problem.flexible_mw > 0, problem.flexible_mw, 1)
    renewable_mw = case.renewable_min_mw + used * (case.renewable_max_mw - case.renewable_min_mw)
    thermal_mw = solved.is_on * fleet.min_mw + fleet.by_unit(solved.block_mw)
    names = np.array([*case.thermal, *case.renewable], dtype=object)
    columns = {
        "on": np.hstack([solved.is_on, renewable_mw > NOTHING_MW]).astype(int),
        "mw": np.hstack([thermal_mw, renewable_mw]) + 0.0,
        "reserve_mw": np.hstack([solved.reserve_mw, np.zeros(renewable_mw.shape)]) + 0.0,
    }
    return pd.DataFrame(
        {
            "generator": names.repeat(problem.hours),
            "hour": np.tile(np.arange(problem.hours) + 1, len(names)),
            **{name: values.T.ravel() for name, values in columns.items()},
        }
    )


def commit(
    case: str | Path,
    *,
    method: str = "fast",
    gap: float | None = None,
    kicks: int = KICKS,
    nodes: int = NODES,
) -> Results:
    """Commit the units of a pglib-uc case at least cost.

    The work ends within `gap` of the lower bound, or after so many `kicks` of the local search
    and, for `exact`, `nodes` of branch and bound. `gap` is a fraction, costs are in $, and the
    table `schedule` is in MW.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if gap is not None and not 0 <= gap <= 1:
        raise InputError(f"gap must be a fraction from 0 to 1, such as 0.01, not {gap!r}")
    if not (0 <= kicks <= MOST_COUNT and 1 <= nodes <= MOST_COUNT):
        raise InputError(f"kicks must be from 0, and nodes from 1, to {MOST_COUNT:,}")
    read = read_pglib_uc(case)
    effort = Effort(method, gap, kicks, nodes)
    with threadpool_limits(1):
        found = _solve(read, effort)
    summary = {
        "command": "commit",
        "case": read.name,
        "method": method,
        "production_cost": float(found.best.objective),
        "lower_bound": float(min(found.lower_bound, found.best.objective)),
        "gap": float(found.gap),
        "gap_asked": effort.target,
        "starts": int(read.problem.fleet.starts(found.best.is_on).sum()),
    }
    return Results(summary, {"schedule": _schedule(read, found.best)})
