"""Bid curves from paths' payments in many worlds, within a budget and a limit on CVaR.

Nobody knows which bids will win, or at what price. So both limits hold whichever win, at any price
up to the bid: every step counts its whole price, and in each world its loss but never its gain.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...markets.columns import Bools, Floats, Ints
from ...markets.solvers.highs import LinearModel

_STEPS = 3  # of equal MW
_STEP_DEVIATIONS, _STEP_SHARE = 0.25, 0.05  # each step lies lower by the larger of these
_LOT_MW = 0.1


@dataclass(frozen=True, eq=False)
class Curves:
    """One curve for each path. Money is in $ per MW of the curve, over all its hours."""

    prices: Floats  # paths by steps, in $/MWh
    is_bid: Floats  # paths by steps: 0 where an option's price would not be positive, and else 1
    hours: Floats

    @classmethod
    def below(
        cls, sure: Floats, mean: Floats, deviation: Floats, hours: Floats, is_option: Bools
    ) -> "Curves":
        """The first step bids `sure`, the lower end of the mean's interval. All three are $/MWh."""
        apart = np.maximum(_STEP_DEVIATIONS * deviation, _STEP_SHARE * np.abs(mean))
        prices = np.floor(100 * (sure[:, None] - apart[:, None] * np.arange(_STEPS)) + 1e-6) / 100
        is_bid = (apart > 1e-9)[:, None] & ((prices > 0) | ~is_option[:, None])
        return cls(prices + 0.0, is_bid.astype(float), hours)

    def take(self, paths: Ints) -> "Curves":
        return Curves(self.prices[paths], self.is_bid[paths], self.hours[paths])

    def gain(self, mean: Floats, mark: Floats) -> Floats:
        """Return the profit expected at the mark or, where that is NaN, at the curve's prices."""
        paid = np.where(np.isnan(mark)[:, None], self.prices, mark[:, None])
        wins = self.is_bid * (self.prices >= paid)
        return self.hours * (wins * (mean[:, None] - paid)).mean(axis=1)

    def commitment(self) -> Floats:
        """Return the money at stake, of either sign. No step counts for less than a later one,
        which lets rounding move MW to later steps."""
        size = np.abs(self.prices) * self.is_bid
        return self.hours * np.maximum.accumulate(size[:, ::-1], axis=1).mean(axis=1)

    def step_losses(self, payment: Floats) -> Floats:
        """Return paths by steps: the loss in one world on a MW of each, or zero."""
        return self.is_bid * (self.prices * self.hours[:, None] - payment[:, None]).clip(0)

    def in_lots(self, mw: Floats) -> Floats:
        """Return paths by steps: whole lots, which up to no step add up to more than its share."""
        lots = np.floor(mw[:, None] * np.arange(_STEPS + 1) / _STEPS / _LOT_MW + 1e-7)
        return (np.diff(lots, axis=1) * _LOT_MW).round(9) * self.is_bid


def best_sizes(
    gain: Floats,
    most_mw: Floats,
    commitment: Floats,
    budget: float | None,
    losses: Floats,
    limits: list[tuple[Floats, float]],
    tail_share: float,
) -> Floats:
    """Return the MW of each curve that gain most in all.

    `losses` is worlds by curves. Each of `limits` is a loss by world that they add to, and the most
    that the mean of the worst `tail_share` may then be (Rockafellar and Uryasev, 2000).
    """
    model = LinearModel()
    model.add_columns(-gain / gain.max(), 0, most_mw)
    if budget is not None:
        model.add_rows(-np.inf, budget, commitment[None])
    for others, limit in limits:
        worlds, before = len(others), model.column_count
        model.add_columns(np.zeros(1), -np.inf, np.inf)  # the value at risk
        model.add_columns(np.zeros(worlds), 0, np.inf)  # each world's loss beyond it
        between = sparse.csr_array((worlds, before - len(gain)))
        blocks = sparse.csr_array(losses), between, -np.ones((worlds, 1)), -sparse.eye_array(worlds)
        model.add_rows(-np.inf, -others, sparse.hstack(blocks))
        beyond = np.full(worlds, 1 / max(tail_share * worlds, 1))
        model.add_rows(-np.inf, limit, np.concatenate([np.zeros(before), [1], beyond])[None])
    found = model.solve()
    return np.zeros(len(gain)) if found is None else found.x[: len(gain)].clip(0, most_mw)
