"""The `fast` method for a fleet that no ramp binds, if it is large or the grid has losses.

The relaxed optimum leaves few units in doubt, and lies close to the best schedule. So that LP comes
first, and is the bound, the guide and the relaxed prices. The search then only has to settle those
few, and no search is spent on finding where to linearise the losses.
"""

from dataclasses import replace

import numpy as np

from ...columns import Floats
from ...dam.dc.losses import MOST_PASSES, ROUGH_SHARE, falls_short
from ..dispatch import LookAhead, dispatch
from ..fleet import NOTHING_MW
from ..network_rows import NetworkRows
from ..problem import Commitment, CommitmentProblem
from .dual_bound import DualBound, find_bound, responses
from .hourly_model import HourlyModel
from .levels import ON
from .local_search import Guide
from .relaxation import Relaxed, prices_of, relax_near

# A larger fleet's prices are smooth enough for the Lagrangian's to serve in the look-ahead. On 73
# units, that moved a week's rent by up to 6%.
LARGE_FLEET = 100
_FIRST_STEP = 0.1  # of the bound's climb, in usual prices
_PENALTY_STEPS = (0.2, 2)  # above the relaxed prices, in usual prices
_LEAST_GAIN = 2e-6  # of the cost, for which the search changes a unit's schedule
_CLOSE_ENOUGH = 2e-4  # of the cost: what the units may still gain at the relaxed prices
_NEAR_SHARE = 0.97  # no one unit moves a flow much, so a limit joins only where it is all but full
_LOSS_PASSES, _LIMIT_PASSES = 2, 2  # at mean costs
_ROUGH_ITERATIONS, _NEAR_ITERATIONS = 50, 200  # the LP does the rest sooner
_LOSS_STEP = 0.6  # of the way from the losses at mean costs to those of whole units
_DAY_MISSED, _LAST_LOSS_STEP = 0.05, 0.4  # a day that misses this share of its losses steps on
_WHOLE = 1e-6


def _at_mean_costs(problem: CommitmentProblem) -> CommitmentProblem:
    """Return the problem in which each unit offers all its range at its mean cost, from zero."""
    fleet = problem.fleet
    mw = fleet.min_mw + fleet.headroom_mw
    cost = fleet.floor_cost + fleet.by_unit(fleet.price * fleet.width_mw)
    free, count = np.full(len(fleet), np.inf), len(fleet)
    plain = replace(
        fleet,
        min_mw=0 * mw,
        floor_cost=0 * mw,
        block_unit=np.arange(count),
        width_mw=mw * ~fleet.forced[1],
        price=cost / mw.clip(NOTHING_MW),
        ramp_up_mw=free,
        ramp_down_mw=free,
        start_headroom_mw=free,
        stop_headroom_mw=free,
    )
    return replace(problem, fleet=plain)


def _pro_rata_mw(plain: CommitmentProblem) -> Floats:
    """Return the injections if the free sources run, and all units share the rest of the load."""
    is_free = (plain.flexible_price <= 0) & (plain.flexible_buses.sum(axis=1) > 0.5)
    mw = plain.fixed_mw + (plain.flexible_mw * is_free) @ plain.flexible_buses
    units_mw = plain.fleet.width_mw @ plain.unit_buses
    share = -mw.sum(axis=1) / units_mw.sum(axis=1).clip(NOTHING_MW)
    return mw + share.clip(0, 1)[:, None] * units_mw


def _learn_the_grid(
    priced: CommitmentProblem, rows: NetworkRows, has_losses: bool
) -> tuple[Floats, Floats]:
    """Linearise the losses, and add the limits that bind, with the units at their mean costs. That
    is near the relaxed optimum, and far quicker. Return its prices and injections."""
    plain = _at_mean_costs(priced)
    if has_losses:
        rows.linearise_losses(_pro_rata_mw(plain), 1)
    model = HourlyModel(plain, rows)
    for number in range(_LOSS_PASSES * has_losses):
        rows.linearise_losses(model.injection_mw(), 2 / (number + 4))
        model.rebuild()
    for _ in range(_LIMIT_PASSES):
        if not rows.add_broken(model.injection_mw()):
            break
        model.rebuild()
    mw, names, prices = model.injection_mw(), rows.names(), model.prices()
    rows.drop_slack(mw)
    return rows.carried(names, prices), mw


class RelaxedFirst:
    def __init__(self, problem: CommitmentProblem, rows: NetworkRows, usual_price: float) -> None:
        self._problem, self._rows, self._usual_price = problem, rows, usual_price
        rows.near_share = _NEAR_SHARE
        self._model = HourlyModel(problem, rows, is_loaded=False)
        self._rules = self._model.rules

    def _rounded(self, guide: Guide) -> np.ndarray:
        rounding = (0.5 - guide.on) * np.abs(self._problem.fleet.floor_cost.T)
        return self._model.cheapest_levels(guide.unit_cost + rounding[:, None])

    def relax(self, priced: CommitmentProblem, iterations: int, loss_passes: int) -> Relaxed:
        """`priced` is the problem at the pricing run's penalties, so that its prices serve that run
        too. The losses are linearised on the way, and then stay as they are."""
        rows, usual = self._rows, self._usual_price
        prices, injection_mw = _learn_the_grid(priced, rows, bool(loss_passes))

        def climb(prices: Floats, steps: int) -> DualBound:
            return find_bound(
                self._problem,
                rows,
                self._rules,
                prices,
                first_step=_FIRST_STEP * usual,
                enough=np.inf,
                iterations=steps,
                keeps_ramps=False,
                spare_mw=rows.spare_mw(injection_mw),
            )

        # Whole units run elsewhere than those at mean costs, so they have the last word.
        for number in range(MOST_PASSES):
            rough = climb(prices, min(iterations, _ROUGH_ITERATIONS))
            self._model.storage_mw = rough.storage_mw
            self._model.rebuild(self._rounded(rough.guide), rough.highest_price + usual)
            injection_mw, names = self._model.injection_mw(), rows.names()
            is_rough = bool(loss_passes) and rows.understates_losses(injection_mw, ROUGH_SHARE)
            if loss_passes:
                rows.linearise_losses(injection_mw, _LOSS_STEP / (number + 1))
            rows.add_broken(injection_mw)
            prices = rows.carried(names, rough.prices)
            if number + 1 + _LOSS_PASSES >= loss_passes and not is_rough:
                break
        prices_ahead = priced.kept_hours and len(priced.fleet) > LARGE_FLEET and not priced.stores
        dual = climb(prices, iterations if prices_ahead else min(iterations, _NEAR_ITERATIONS))
        on, climbed_names = self._rounded(dual.guide).T > 0, rows.names()
        ahead = None
        if prices_ahead:
            hourly_cost = dual.guide.unit_cost[:, ON].copy()
            ahead = LookAhead(
                priced.kept_hours, (climbed_names, dual.prices), hourly_cost, dual.guide.on.T
            )
        found = relax_near(
            priced,
            self._rows,
            on,
            dual.prices,
            near_mw=injection_mw,
            ahead=ahead,
            tolerance=_CLOSE_ENOUGH,
        )
        if loss_passes:
            found = self._with_closer_losses(priced, found, injection_mw, ahead)
        # Both are valued afresh, since the losses may have moved.
        value_at = responses(self._problem, rows)[0]
        tried = prices_of(found.solved, rows), rows.carried(climbed_names, dual.prices)
        return found._replace(bound=max(map(value_at, tried)))

    def _with_closer_losses(
        self, priced: CommitmentProblem, found: Relaxed, near_mw: Floats, ahead: LookAhead | None
    ) -> Relaxed:
        """Solve once more if the LP has strayed far from where the losses were linearised."""
        rows, solved = self._rows, found.solved
        day = slice(priced.kept_hours or priced.hours)
        mw = solved.injection_mw.copy()
        if ahead:  # the LP left those hours out
            mw[day.stop :] = near_mw[day.stop :]
        if not falls_short(rows.true_losses_mw(mw)[day].sum(), mw[day].sum(), _DAY_MISSED):
            return found
        rows.linearise_losses(mw, _LAST_LOSS_STEP)
        prices = prices_of(solved, rows)
        return relax_near(
            priced, rows, solved.is_on, prices, solved, ahead=ahead, tolerance=_CLOSE_ENOUGH
        )

    def commit(self, relaxed: Relaxed, gap: float, kicks: int) -> Commitment:
        problem, rows, model, solved = self._problem, self._rows, self._model, relaxed.solved
        prices = rows.names(), prices_of(solved, rows)
        guide = Guide(relaxed.unit_cost, np.ascontiguousarray(solved.on.T))
        model.storage_mw = solved.storage_mw
        model.least_gain = _LEAST_GAIN * abs(relaxed.bound)
        highest = np.zeros(problem.hours)
        np.maximum.at(highest, rows.hour, np.abs(solved.row_price))
        level = self._rounded(guide)
        for step in _PENALTY_STEPS:
            model.rules = self._rules._replace(
                must_on=self._rules.must_on | ((guide.on > 1 - _WHOLE) & (level > 0))
            )
            model.rebuild(level, highest + step * self._usual_price)
            model.descend()
            level = model.level
        model.rebuild()
        model.improve()
        enough = relaxed.bound + gap * abs(relaxed.bound)
        if model.cost > enough:
            model.rules = self._rules
            model.rebuild()
            model.improve(guide, relaxed.bound, enough, kicks)
        best = dispatch(problem, rows, model.on, model.injection_mw())
        return Commitment(best, relaxed.bound, prices, solved)
