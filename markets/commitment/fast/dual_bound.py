"""A lower bound by Lagrangian relaxation, maximised with Shor's r-algorithm.

At any prices on the network's and the reserve's rows, let each unit, store and column do what pays
it best. Their cost, with the rows' imbalances at those prices, is at most any schedule's. The
r-algorithm is a subgradient method that shrinks space along the differences of its subgradients.
Its steps and constants are those of Stetsyuk's `ralgb5`.
"""

from dataclasses import dataclass

import numpy as np

from ...columns import Floats, Ints
from .levels import Offered, Rules
from .self_schedules import Market, Response, respond

_SHRINK = 3.0
_FIRST_STEP = 3.0  # $/MWh
_LONGER, _SHORTER = 1.2, 0.95  # the step after three steps along one line, and after only one
_MOST_LINE_STEPS = 60
# Each iteration's work grows with the square of the prices that move. Others keep their first value.
_MOST_PRICES = 400
_MEMORY = 0.97  # of the running means of what the units and stores do


@dataclass(frozen=True, eq=False)
class DualBound:
    value: float
    unit_cost: Floats  # units by levels by hours: each level's cost less its earnings
    storage_mw: Floats  # hours by stores: the mean of the last responses
    prices: Floats


def maximise(
    market: Market,
    response: Response,
    rules: Rules,
    offered: Offered,
    prices: Floats,
    free: Ints,
    iterations: int,
    enough: float,
    tolerance: float,
) -> DualBound:
    """Only the `free` prices move. A price on an inequality is its variable's absolute value."""
    from scipy.linalg.blas import dger

    prices = prices.copy()
    is_signed = market.is_signed[free]
    mean_storage = np.zeros_like(response.storage_mw)
    best_value, best_prices = -np.inf, prices

    def slope_at(point: Floats) -> Floats:
        nonlocal best_value, best_prices
        sign = np.where(is_signed | (point >= 0), 1.0, -1.0)
        prices[free] = sign * point
        value = respond(market, response, rules, offered, prices)
        if value > best_value:
            best_value, best_prices = value, prices.copy()
        return sign * response.imbalance[free]

    point = prices[free]
    slope = slope_at(point)
    space = np.eye(len(free), order="F")
    step = _FIRST_STEP
    weight = 0.0
    history = []
    for _ in range(iterations):
        turned = slope @ space
        if best_value >= enough or not turned.any():
            break
        direction = space @ turned / np.linalg.norm(turned)
        for count in range(1, _MOST_LINE_STEPS):
            point = point + step * direction
            next_slope = slope_at(point)
            if count % 3 == 0:
                step *= _LONGER
            if direction @ next_slope <= 0:
                break
        if count == 1:
            step *= _SHORTER
        change = (next_slope - slope) @ space
        if change.any():
            change /= np.linalg.norm(change)
            space = dger(1 / _SHRINK - 1, space @ change, change, a=space, overwrite_a=True)
        slope = next_slope
        mean_storage = _MEMORY * mean_storage + response.storage_mw
        weight = _MEMORY * weight + 1
        history.append(best_value)
        window = max(50, len(free))
        if len(history) > 2 * window and best_value - history[-window] < tolerance * abs(
            best_value
        ):
            break

    respond(market, response, rules, offered, best_prices)
    storage_mw = mean_storage / weight if weight else response.storage_mw
    return DualBound(best_value, response.unit_cost.copy(), storage_mw.T.copy(), best_prices)
