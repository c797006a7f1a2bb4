"""The paper's own max-min algorithm, (9)-(17), over the slack weights on Ipopt.

It solves one nonlinear problem per right, round after round, and serves to check `fairness`.
"""

import numpy as np
import pyomo.environ as pyo

from ..columns import Floats
from ..solvers.ipopt import NonlinearModel
from .fairness import NOISE, Claims

_MOST_ROUNDS = 50
_STILL_DOLLARS = 1e-5


def _build(claims: Claims, hour: int, lmp: Floats, delivery: Floats) -> pyo.ConcreteModel:
    level, slope = claims.payments.level[hour].tolist(), claims.payments.slope[hour].tolist()
    ranked = claims.ranked()
    options = np.flatnonzero(claims.is_option).tolist()
    m = pyo.ConcreteModel()
    m.weight = pyo.Var(range(len(lmp)), bounds=(0, 1), initialize=1 / len(lmp))  # (14)
    m.whole = pyo.Constraint(expr=sum(m.weight.values()) == 1)  # (13)
    energy, delivered = (
        pyo.sum_product(v.tolist(), m.weight, index=m.weight.keys()) for v in (lmp, delivery)
    )
    m.kappa = pyo.Expression(expr=energy / delivered)
    payment = [a + b * m.kappa for a, b in zip(level, slope, strict=True)]  # (8)
    m.option = pyo.Var(options, bounds=(0, None))
    m.floor = pyo.Constraint(options, rule=lambda m, k: m.option[k] >= payment[k])
    total = sum(m.option[k] if k in m.option else payment[k] for k in range(len(level)))
    budget = claims.budget.level[hour].item() + claims.budget.slope[hour].item() * m.kappa
    m.surplus = pyo.Constraint(expr=total - budget + 0 * m.weight[0] <= 0)  # (15)
    moves = np.abs(slope) > NOISE
    directed = np.flatnonzero(claims.is_directed & moves & (np.abs(level) > NOISE)).tolist()
    m.direction = pyo.Constraint(  # (16), (17)
        directed, rule=lambda m, k: (payment[k] if level[k] > 0 else -payment[k]) >= 0
    )
    m.raised = pyo.Param(range(2), mutable=True, initialize=0.0)  # the line being raised
    raised = m.raised[0] + m.raised[1] * m.kappa
    others = list(zip(ranked.level[hour].tolist(), ranked.slope[hour].tolist(), strict=True))
    m.is_above = pyo.Param(range(len(others)), mutable=True, initialize=0.0)
    m.fair = pyo.Constraint(  # (10) where is_above is 1, else (11) and (12) through the bounds
        range(len(others)),
        rule=lambda m, k: others[k][0] + others[k][1] * m.kappa - m.is_above[k] * raised >= -1e30,
    )
    m.objective = pyo.Objective(expr=raised, sense=pyo.maximize)  # (9)
    return m


def iterate_weights(claims: Claims, hour: int, lmp: Floats, delivery: Floats) -> Floats | None:
    """Return one hour's fair slack weights, or None if no weights meet (13)-(17)."""
    m = _build(claims, hour, lmp, delivery)
    model = NonlinearModel(m, tol=1e-9)
    ranked = claims.ranked()
    level, slope = ranked.level[hour], ranked.slope[hour]
    if not model.solve():
        return None
    weights = model.values(m.weight)

    def payments() -> Floats:
        return level + slope * (weights @ lmp) / (weights @ delivery)

    for _ in range(_MOST_ROUNDS):
        before = payments()
        for rank in range(len(level)):
            now = payments()
            i = np.argsort(now, kind="stable")[rank]
            is_above = (now > now[i] + _STILL_DOLLARS) & (np.abs(slope) > NOISE)
            if abs(slope[i]) <= NOISE:
                continue
            model.set(m.raised, [level[i], slope[i]])
            model.set(m.is_above, is_above)
            model.bound(
                m.fair, np.where(np.abs(slope) > NOISE, np.where(is_above, 0, now), -np.inf), np.inf
            )
            model.start(m.weight, weights)
            if model.solve():
                weights = model.values(m.weight)
        if np.abs(payments() - before).max(initial=0) < 100 * _STILL_DOLLARS:
            break
    return weights
