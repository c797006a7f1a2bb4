"""A lower bound by Lagrangian relaxation, maximised with Shor's r-algorithm.

At any prices on the network's and the reserve's rows, let each unit, store and column do what pays
it best. Their cost, with the rows' imbalances at those prices, is at most any schedule's. The
r-algorithm is a subgradient method that shrinks space along the differences of its subgradients.
Its steps are those of Stetsyuk's `ralgb5`.

The linear relaxation would be weaker, and takes HiGHS minutes for a thousand units.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg.blas import dger

from ...columns import Floats
from ..network_rows import NetworkRows
from ..problem import Commitment, CommitmentProblem
from .levels import Rules, offered_by, rules_of
from .local_search import Guide
from .ramped_run import ramps_of
from .self_schedules import Response, blank_response, market_of, respond

_SHRINK = 4.0
_LONGER = 1.2  # the step, after each third one along a line
_MOST_LINE_STEPS = 60
_FEWEST_TO_STALL = 40  # iterations; it takes at least as many as there are prices that move
_STALLED = 3e-4  # the share by which the bound must rise in that many
# An iteration's work grows with the square of the prices that may move. Others stay as given.
_MOST_PRICES = 800
# So among many limits, as under N-1, a price moves only if it has some size, or if the schedule
# leaves little of its limit spare.
_MANY_LIMITS = 150
_TIGHT_SHARE = 0.02
_SOME_PRICE = 0.5  # $/MWh
_MEMORY = 0.97  # of the running mean of what the units and stores do


@dataclass(frozen=True, eq=False)
class DualBound:
    value: float
    prices: Floats
    highest_price: Floats  # by hour, of any network row
    guide: Guide
    storage_mw: Floats  # hours by stores: the mean of their last responses


def responses(
    problem: CommitmentProblem,
    rows: NetworkRows,
    rules: Rules | None = None,
    keeps_ramps: bool = True,
) -> tuple[Callable[[Floats], float], Response]:
    """Return the Lagrangian as a function of all prices, and where it leaves what all would do."""
    fleet = problem.fleet
    # A unit whose output is falling can hold more reserve than its ramp up.
    swing_mw = np.maximum(fleet.ramp_up_mw + fleet.fall_mw.max(axis=0), fleet.room_after_start(0))
    offered = offered_by(fleet, np.minimum(fleet.reserve_mw, swing_mw))
    market = market_of(problem, rows)
    response = blank_response(market, offered)
    ramps = ramps_of(fleet, keeps_ramps)
    return partial(respond, market, response, rules or rules_of(fleet), offered, ramps), response


class _Lagrangian:
    """The Lagrangian dual, as a function of the prices that may move. An inequality's price is its
    variable's absolute value, so that the method meets no bounds."""

    def __init__(
        self,
        problem: CommitmentProblem,
        rows: NetworkRows,
        rules: Rules,
        prices: Floats,
        keeps_ramps: bool,
        spare_mw: Floats,
    ) -> None:
        self.respond, self.response = responses(problem, rows, rules, keeps_ramps)
        is_signed = np.append(rows.is_balance, np.zeros(problem.reserve_mw.size, dtype=bool))
        may_move = np.ones(len(rows), dtype=bool)
        if np.count_nonzero(~rows.is_balance) > _MANY_LIMITS:
            is_tight = spare_mw <= _TIGHT_SHARE * np.abs(rows.limit_mw)
            may_move = rows.is_balance | is_tight | (prices[: len(rows)] > _SOME_PRICE)
        matters = np.append(may_move, problem.reserve_mw.T > 0)
        order = np.lexsort([-np.abs(prices), ~is_signed])
        self._free = np.sort(order[matters[order]][:_MOST_PRICES])
        self._is_signed = is_signed[self._free]
        self._prices = np.where(is_signed, prices, prices.clip(0))
        self.start = self._prices[self._free]
        self.best_value = -np.inf
        self.best_prices = self._prices

    def slope(self, point: Floats) -> Floats:
        sign = np.where(self._is_signed | (point >= 0), 1.0, -1.0)
        self._prices[self._free] = sign * point
        value = self.respond(self._prices)
        if value > self.best_value:
            self.best_value, self.best_prices = value, self._prices.copy()
        slope = sign * self.response.imbalance[self._free]
        return np.where(self._is_signed | (point != 0), slope, slope.clip(0))  # slack stays at 0


def find_bound(
    problem: CommitmentProblem,
    rows: NetworkRows,
    rules: Rules,
    prices: Floats,
    *,
    first_step: float,
    enough: float,
    iterations: int,
    keeps_ramps: bool,
    spare_mw: Floats,
) -> DualBound:
    """Climb from these prices until the bound reaches `enough`, or stalls.

    `spare_mw` is what a good schedule leaves of each row.
    """
    lagrangian = _Lagrangian(problem, rows, rules, prices, keeps_ramps, spare_mw)
    point = lagrangian.start
    slope = lagrangian.slope(point)
    space = np.eye(len(point), order="F")
    step = first_step
    storage_mw = lagrangian.response.storage_mw.copy()
    on = lagrangian.response.on.copy()
    history = []
    for _ in range(iterations):
        turned = slope @ space
        length = math.sqrt(turned @ turned)
        if lagrangian.best_value >= enough or length < 1e-12:
            break
        direction = space @ turned / length
        for count in range(1, _MOST_LINE_STEPS):
            point = point + step * direction
            next_slope = lagrangian.slope(point)
            if count % 3 == 0:
                step *= _LONGER
            if direction @ next_slope <= 0:
                break
        change = (next_slope - slope) @ space
        if (size := math.sqrt(change @ change)) > 0:
            change /= size
            space = dger(1 / _SHRINK - 1, space @ change, change, a=space, overwrite_a=True)
        slope = next_slope
        storage_mw += (1 - _MEMORY) * (lagrangian.response.storage_mw - storage_mw)
        on += (1 - _MEMORY) * (lagrangian.response.on - on)

        history.append(best := lagrangian.best_value)
        window = max(_FEWEST_TO_STALL, int(np.count_nonzero(point)))
        if len(history) > 2 * window and best - history[-window] < _STALLED * abs(best):
            break

    lagrangian.respond(lagrangian.best_prices)
    highest_price = np.zeros(problem.hours)
    np.maximum.at(highest_price, rows.hour, np.abs(lagrangian.best_prices[: len(rows)]))
    return DualBound(
        value=lagrangian.best_value,
        prices=lagrangian.best_prices,
        highest_price=highest_price,
        guide=Guide(lagrangian.response.unit_cost, on),
        storage_mw=storage_mw.T,
    )


def bound_with_penalties(problem: CommitmentProblem, rows: NetworkRows, found: Commitment) -> float:
    """Return the Lagrangian with the dispatch's own prices in its hours of violation. The climb
    takes steps of usual prices, and so seldom reaches a penalty."""
    best = found.best
    hour = np.append(rows.hour, np.tile(np.arange(problem.hours), problem.reserve_mw.shape[1]))
    own = np.append(best.row_price, best.reserve_price.T)
    prices = np.where(best.is_penalty_priced[hour], own, rows.carried(*found.bound_prices))
    is_signed = np.pad(rows.is_balance, (0, problem.reserve_mw.size))
    return responses(problem, rows)[0](np.where(is_signed, prices, prices.clip(0)))
