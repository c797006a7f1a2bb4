"""The relaxed commitment problem, solved on the few unit-hours that are in doubt.

Most units are plainly on or off at any price near the Lagrangian's. So the LP leaves open only the
others. Each unit then schedules itself at the LP's prices. If all keep to the fixed hours, those
prices are optimal with every hour open; if not, the hours that they change are opened too.

A unit's own schedule is whole, so the test is of its convex hull. Where ramps make that tighter
than the LP's rows, the prices lie between the whole LP's and the hull's.
"""

from dataclasses import replace

import numpy as np

from ...columns import Floats
from ..formulation import Formulation
from ..network_rows import NetworkRows
from ..problem import Commitment, CommitmentProblem, Solved
from .dual_bound import responses

_TRIALS = 24  # prices round the best guess, at which the units schedule themselves
_FIRST_SPREAD, _LATER_SPREAD = 0.02, 0.01  # of those, in shares of each price


def relax_near(problem: CommitmentProblem, rows: NetworkRows, found: Commitment) -> Solved:
    random = np.random.default_rng(0)
    solved = found.best
    must_on, may_run = solved.is_on, solved.is_on
    respond, response = responses(problem, rows)

    def open_hours(prices: Floats, spread: float) -> None:
        nonlocal must_on, may_run
        for trial in range(_TRIALS):
            moves = random.standard_normal() + random.standard_normal(len(prices)) / 2
            respond(prices * (1 + spread * moves * (trial > 0)))
            must_on, may_run = must_on & (response.on.T > 0), may_run | (response.on.T > 0)

    # Likewise, an hour gets its columns for shedding and spilling only if its prices call for them.
    is_strained = np.abs(solved.relief_mw).max(axis=1) > 0
    lowest = problem.step_share(0)
    floor, ceiling = -lowest * problem.penalties.surplus, lowest * problem.penalties.unserved
    open_hours(rows.carried(*found.bound_prices), _FIRST_SPREAD)
    while True:
        narrowed = replace(problem, may_shed_or_spill=is_strained[:, None])
        solved = Formulation(narrowed, rows, must_on, ~may_run).relaxed(solved)
        lmp = rows.lmp(solved.row_price)
        is_new = ((lmp.min(axis=1) < floor) | (lmp.max(axis=1) > ceiling)) & ~is_strained
        if is_new.any():
            is_strained = is_strained | is_new
            rows.add_broken(solved.injection_mw)
            respond, response = responses(problem, rows)
            continue
        prices = np.append(solved.row_price, solved.reserve_price.T)
        respond(prices)
        is_proven = not np.where(response.on.T > 0, ~may_run, must_on).any()
        if not is_proven:
            open_hours(prices, _LATER_SPREAD)
        if rows.add_broken(solved.injection_mw):
            respond, response = responses(problem, rows)
        elif is_proven:
            return solved
