"""The tables `rights` and `holders`: means, quantiles and tails over the worlds."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ....markets.auction.risk import tail_weights
from ....markets.columns import Floats, Ints
from ....markets.settlement.attribution import SHORT_DOLLARS
from ..estimates import Estimate, mean, quantile, tail_mean
from .by_world import PaymentsByWorld

QUANTILES = {"p5": 0.05, "p50": 0.5, "p95": 0.95}


def fewest_worlds(level: float) -> int:
    """Return how many worlds it takes for one to lie beyond a quantile."""
    return int(np.ceil(1 / min(level, 1 - level) - 1e-9))


def _quantiles(by_world: Floats) -> dict[str, Any]:
    """Each is one of the worlds' own values, or NaN if they are too few."""
    found = np.quantile(by_world, list(QUANTILES.values()), axis=0, method="inverted_cdf")
    return {
        name: values * (1 if len(by_world) >= fewest_worlds(level) else np.nan)
        for (name, level), values in zip(QUANTILES.items(), found, strict=True)
    }


def tail_of(profit: Floats, level: float) -> Floats:
    """Return the weights of the worlds whose mean loss is the CVaR; NaN if they are too few."""
    return tail_weights(-profit, 1 - level) * (1 if len(profit) >= fewest_worlds(level) else np.nan)


def right_figures(
    payments: PaymentsByWorld,
    mw: Floats,
    cost: Floats,
    holder: Ints,
    tails: Floats,
    confidence: float,
) -> pd.DataFrame:
    """`tails` is holders by worlds. A candidate's `holder` is −1, and it has no part in a tail."""
    count = payments.worlds
    weights = np.vstack([tails, np.full(count, np.nan)])
    reach = stdtrit(count - 1, 0.5 + confidence / 2) / np.sqrt(count)
    parts = []
    for rights, per_mw in payments.blocks():
        paid = per_mw * mw[rights] + 0.0
        centre = paid.mean(axis=0)
        deviation = paid.std(axis=0, ddof=1) if count > 1 else np.nan * centre
        loss = cost[rights] - paid
        figures = {
            "target_payment": centre,
            "ci_low": centre - reach * deviation,
            "ci_high": centre + reach * deviation,
            **_quantiles(paid),
            "deviation": deviation,
            "loss_probability": (loss > SHORT_DOLLARS).mean(axis=0),
            "cvar_part": np.einsum("rw,wr->r", weights[holder[rights]], loss),
        }
        parts.append(pd.DataFrame(figures))
    return pd.concat(parts, ignore_index=True)


def profit_figures(profit: Floats, tail: float, confidence: float) -> dict[str, float]:
    """VaR and CVaR are losses, so they are negative if even the worst worlds gain."""
    edge, low, high = quantile(profit, round(1 - tail, 12), confidence)
    risk = {
        **Estimate(0.0 - edge, 0.0 - high, 0.0 - low).columns("var"),
        **tail_mean(-profit + 0.0, tail, confidence).columns("cvar"),
    }
    return {
        **dict(zip(("profit", "ci_low", "ci_high"), mean(profit, confidence), strict=True)),
        **{name: float(value) for name, value in _quantiles(profit).items()},
        "loss_probability": float((profit < -SHORT_DOLLARS).mean()),
        **(risk if len(profit) >= fewest_worlds(tail) else dict.fromkeys(risk, np.nan)),
    }
