"""The steps of the `fast` method, from a first schedule to the best one and its bound."""

import logging

import numpy as np

from ...columns import Floats
from ...dam.dc.losses import MOST_PASSES, ROUGH_SHARE
from ...solvers.compiled import say_if_uncompiled
from ..dispatch import FEW_CHOICES, dispatch
from ..network_rows import NetworkRows
from ..problem import Commitment, CommitmentProblem, Solved
from .dual_bound import DualBound, find_bound
from .hourly_model import HourlyModel
from .local_search import iterate
from .ramp_prices import RampPrices
from .relaxed_first import LARGE_FLEET, RelaxedFirst

log = logging.getLogger(__name__)

_FIRST_STEP, _NEAR_STEP = 0.4, 0.1  # of the bound's climb, in usual prices
_LEAST_GAP = 0.005
_ROUGH_ITERATIONS = 120  # of a bound that is to give a first schedule only

_PENALTY_STEPS = (0.1, 0.5, 2, 10)  # above the Lagrangian prices, in usual prices
_RAMP_ROUNDS = 12
_HIGHEST_RAMP_PRICE = 10  # times the usual offer; a higher one stems from a penalty


def _usual_price(problem: CommitmentProblem) -> float:
    """Return the fleet's median $/MWh at full output, which sets the scale of every price."""
    fleet = problem.fleet
    cost = fleet.floor_cost + fleet.by_unit(fleet.price * fleet.width_mw)
    mw = fleet.min_mw + fleet.headroom_mw
    prices = np.abs(cost[mw > 0] / mw[mw > 0])
    return float(np.median(prices[prices > 0])) if prices.any() else 1.0


class _Method:
    def __init__(
        self,
        problem: CommitmentProblem,
        rows: NetworkRows,
        gap: float,
        kicks: int,
        bound_steps: int,
    ) -> None:
        self._bound_steps = bound_steps
        self._problem = problem
        self._rows = rows
        self._gap = gap
        self._kicks = kicks
        self._usual_price = _usual_price(problem)
        self._model = HourlyModel(problem, rows)
        self._model.improve()

    def _bound(
        self, iterations: int, near: Floats | None = None, keeps_ramps: bool = False
    ) -> DualBound:
        """`near` are the prices of an earlier bound, if there is one."""
        model = self._model
        usual = self._usual_price
        # A schedule's own prices can be penalties. Cut down to size, they are a good start.
        prices = model.prices().clip(-2 * usual, 2 * usual) if near is None else near
        return find_bound(
            self._problem,
            self._rows,
            model.rules,
            prices,
            first_step=usual * (_FIRST_STEP if near is None else _NEAR_STEP),
            enough=model.cost - self._gap * abs(model.cost) / (1 + self._gap),
            iterations=min(iterations, self._bound_steps),
            keeps_ramps=keeps_ramps,
            spare_mw=self._rows.spare_mw(model.injection_mw()),
        )

    def _enough(self, dual: DualBound) -> float:
        return dual.value + self._gap * abs(dual.value)

    def _follow(self, dual: DualBound) -> None:
        """Start from what each unit and store would mostly do at the Lagrangian prices.

        That leaves hours short. The penalties rise by steps, so that the cheapest cures come first.
        """
        model = self._model
        model.storage_mw = dual.storage_mw
        rounding = (0.5 - dual.guide.on) * np.abs(self._problem.fleet.floor_cost.T)
        level = model.cheapest_levels(dual.guide.unit_cost + rounding[:, None])
        for step in _PENALTY_STEPS:
            model.rebuild(level, dual.highest_price + step * self._usual_price)
            model.descend()
            level = model.level
        model.rebuild()
        model.improve()

    def settle_losses(self, passes: int) -> Floats:
        """Linearise the losses at a good schedule. They then stay as they are, since a schedule
        that just meets one estimate of them would fall short of the next.

        Returns the prices of a rough bound, with none on the limits that have joined since.
        """
        model = self._model
        self._rows.linearise_losses(model.injection_mw(), 1)
        model.rebuild()
        rough = self._bound(_ROUGH_ITERATIONS)
        names = self._rows.names()
        self._follow(rough)
        model.improve(rough.guide, rough.value, kicks=self._kicks // 8)
        for number in range(1, max(passes, MOST_PASSES)):
            if number >= passes and not self._rows.understates_losses(
                model.injection_mw(), ROUGH_SHARE
            ):
                break
            self._rows.linearise_losses(model.injection_mw(), 1 / number)
            model.rebuild()
            model.improve()
        return self._rows.carried(names, rough.prices)

    def solve(self, rough_prices: Floats | None) -> Commitment:
        problem, model = self._problem, self._model
        dual = self._bound(self._bound_steps, rough_prices)
        has_ramps = problem.fleet.is_ramp_limited.any()
        if has_ramps:  # they are slow to price, so they join only now
            dual = self._bound(self._bound_steps, dual.prices, keeps_ramps=True)
        names = self._rows.names()
        if model.cost > self._enough(dual):
            if rough_prices is None:
                self._follow(dual)
            model.storage_mw = dual.storage_mw
            model.rebuild()
            # With ramps, the search's cost is too low to tell when it may stop.
            enough = -np.inf if has_ramps else self._enough(dual)
            model.improve(dual.guide, self._floor(model, dual), enough, self._kicks)
        if model.is_unfinished:
            log.warning(
                "the search for a day's commitment could not finish some trial dispatches, so it "
                "may have missed a cheaper schedule; the final dispatch and the gap are exact"
            )
        best = dispatch(problem, self._rows, model.on, model.injection_mw())
        if has_ramps and best.ramp_price.any():
            best = self._with_ramps(dual, best)
        return Commitment(best, dual.value, (names, dual.prices))

    def _floor(self, model: HourlyModel, dual: DualBound) -> float:
        """Return the cost by which the search sizes its kicks. Its own can lie below the bound."""
        return min(dual.value, model.cost - _LEAST_GAP * abs(model.cost))

    def _with_ramps(self, dual: DualBound, best: Solved) -> Solved:
        """Search on at the ramps' prices, and judge each round's schedule by its full dispatch."""
        ramps = RampPrices(self._problem, _HIGHEST_RAMP_PRICE * self._usual_price)
        latest = best
        row_count = len(self._rows)
        level = self._model.level
        for number in range(1, _RAMP_ROUNDS + 1):
            if best.objective <= self._enough(dual):
                break
            ramps.learn(latest)
            model = HourlyModel(ramps.priced_problem(), self._rows, ramps.reach_mw, seed=number)
            model.storage_mw = latest.storage_mw
            model.rebuild(level)
            model.improve(
                dual.guide, model.cost - best.objective + dual.value, kicks=self._kicks // 2
            )
            level = model.level
            latest = dispatch(self._problem, self._rows, model.on)
            best = min(best, latest, key=lambda solved: solved.objective)
        if len(self._rows) > row_count:  # its prices must be those of the rows as they now stand
            return dispatch(self._problem, self._rows, best.is_on)
        return best


def commit_fast(
    problem: CommitmentProblem,
    rows: NetworkRows,
    gap: float,
    kicks: int,
    bound_steps: int,
    loss_passes: int,
    priced: CommitmentProblem,
) -> Commitment:
    say_if_uncompiled(iterate, "the commitment solver", "about a minute")
    fleet = problem.fleet
    # A large fleet gets fewer kicks: each takes longer, and its gap is smaller anyway.
    size = max(len(fleet), LARGE_FLEET)
    if fleet.is_unramped and (size > LARGE_FLEET or (loss_passes and fleet.choices > FEW_CHOICES)):
        first = RelaxedFirst(problem, rows, _usual_price(problem))
        relaxed = first.relax(priced, bound_steps, loss_passes)
        return first.commit(relaxed, gap, kicks * LARGE_FLEET**2 // size**2)
    method = _Method(problem, rows, gap, kicks * LARGE_FLEET // size, bound_steps)
    return method.solve(method.settle_losses(loss_passes) if loss_passes else None)
