"""One step of an interior-point method: Mehrotra's, with Gondzio's further correctors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...columns import Floats

_TO_BOUNDARY = 0.995
_LEAST_CENTRING = 1e-3
_CORRECTORS = 4


@dataclass(frozen=True, eq=False)
class Point:
    """Positive values in pairs, whose products are zero at the optimum."""

    primal: Floats
    dual: Floats

    def moved(self, step: "Point", primal: float, dual: float) -> "Point":
        return Point(self.primal + primal * step.primal, self.dual + dual * step.dual)

    def reach(self, step: "Point") -> tuple[float, float]:
        """Return how much of a step keeps each side positive."""
        primal, dual = ((step.primal / self.primal).min(), (step.dual / self.dual).min())
        return 1 / max(1.0, -primal), 1 / max(1.0, -dual)


def next_point(point: Point, sizes: Floats, newton: Callable[[Floats], Point]) -> Point:
    """`newton` gives the step that changes each pair's product by so much. The central path keeps
    the products in proportion to `sizes`."""
    products = point.primal * point.dual
    predictor = newton(-products)
    ahead = point.moved(predictor, *point.reach(predictor))
    target = sizes * products.sum() / sizes.sum()
    target *= max((ahead.primal @ ahead.dual / products.sum()) ** 3, _LEAST_CENTRING)
    trust = min(point.reach(predictor))  # a short step's correction misleads
    change = target - products - trust * predictor.primal * predictor.dual
    step = newton(change)
    for _ in range(_CORRECTORS):
        reach = point.reach(step)
        further = point.moved(step, *(min(1.0, 1.5 * each + 0.1) for each in reach))
        reached = further.primal * further.dual
        more = np.maximum(reached.clip(target / 10, 10 * target) - reached, -10 * target)
        other = newton(change + more)
        if sum(point.reach(other)) < 1.01 * sum(reach):
            break
        step, change = other, change + more
    return point.moved(step, *(_TO_BOUNDARY * each for each in point.reach(step)))
