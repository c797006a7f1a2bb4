"""The max-min fair reference of Bharatwaj and Abhyankar (2014), found exactly.

Whatever the slack weights α, congestion = lmp − κ·delivery with κ = (α·lmp) / (α·delivery). So
each obligation's payment is a line in κ, the paper's constraints (15)-(17) cut an interval, and
the fair point is the highest point of the lowest line. A flat line cannot change the
lexicographic order, and without flat lines that point is unique. Finding it is a linear
program in two variables, which `max_min_search.minimise` solves by cutting planes.

The budget (15) comes first: the directions (16) and (17) are kept only as far as it allows. Where
no κ meets it, the paper's problem has no answer, and the load-weighted reference stands.
"""

from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Floats, Ints
from .max_min_search import Lines, first_at_or_below_zero, minimise
from .worst_paid import raise_worst_paid

NOISE = 1e-9  # a smaller difference of prices or delivery factors, times MW, is none
SLACK_DOLLARS = 1e-7  # rounding in a sum of payments; a budget that is met exactly counts as met
_NEVER_WORST = -1e200  # a flat line's level among the losses; finite, so that it can be subtracted


@dataclass(frozen=True, eq=False)
class Claims:
    """One island's rights in some hours. A right not in force has a payment line of zero."""

    payments: Lines  # hours by rights, before an option's floor
    mw: Floats  # hours by rights; a sale is negative
    is_option: Bools
    is_directed: Bools  # the obligations that (16) and (17) apply to
    holder: Ints | None  # numbers the holders, to rank them in place of single rights
    budget: Lines  # hours by 1: the money that (15) lets the payments add up to

    def part(self, rights: Bools) -> Lines:
        lines = self.payments
        return lines if rights.all() else Lines(lines.level[:, rights], lines.slope[:, rights])

    def ranked(self) -> Lines:
        lines = self.part(~self.is_option)
        if self.holder is None:
            return lines
        holder = self.holder[~self.is_option]
        order = np.argsort(holder, kind="stable")
        starts = np.unique(holder[order], return_index=True)[1]
        return Lines(
            *(np.add.reduceat(v[:, order], starts, axis=1) for v in (lines.level, lines.slope))
        )


@dataclass(frozen=True, eq=False)
class Choice:
    kappa: Floats
    breaks_direction: Bools  # κ misses (16) or (17)
    exceeds_budget: Bools  # no κ meets (15)


def _keep_directions(claims: Claims, low: Floats, high: Floats) -> tuple[Floats, Floats, Bools]:
    """Cut the interval to (16) and (17), or else to the point of least total violation."""
    lines = claims.part(claims.is_directed)
    sign = np.sign(lines.level) * (np.abs(lines.level) > NOISE)
    rise = sign * lines.slope
    with np.errstate(divide="ignore", invalid="ignore"):
        root = -lines.level / lines.slope
    floor = np.maximum(low, np.where(rise > 0, root, -np.inf).max(axis=1, initial=-np.inf))
    ceiling = np.minimum(high, np.where(rise < 0, root, np.inf).min(axis=1, initial=np.inf))
    is_broken = floor > ceiling + NOISE
    if is_broken.any():
        wrong = Lines(-(sign * lines.level)[is_broken], -rise[is_broken])
        least = minimise(wrong.sum_of_positive, low[is_broken], high[is_broken])
        floor[is_broken] = ceiling[is_broken] = least
    return np.minimum(floor, ceiling), ceiling, is_broken


class _Total:
    """All payments together, with options floored."""

    def __init__(self, claims: Claims) -> None:
        is_obligation = (~claims.is_option).astype(float)
        self._level = claims.payments.level @ is_obligation
        self._slope = claims.payments.slope @ is_obligation
        self._options = claims.part(claims.is_option) if claims.is_option.any() else None
        self._budget = claims.budget

    def paid(self, kappa: Floats) -> tuple[Floats, Floats]:
        value, slope = self._options.sum_of_positive(kappa) if self._options else (0.0, 0.0)
        return value + self._level + self._slope * kappa, slope + self._slope

    def over_budget(self, kappa: Floats) -> tuple[Floats, Floats]:
        value, slope = self.paid(kappa)
        over = value - self._budget.at(kappa)[:, 0] - SLACK_DOLLARS
        return over, slope - self._budget.slope[:, 0]


def _keep_budget(
    total: _Total, low: Floats, high: Floats, usual: Floats
) -> tuple[Floats, Floats, Bools]:
    """Cut the interval to (15), or else to the usual κ."""
    floor, fits = first_at_or_below_zero(total.over_budget, low, high)
    ceiling, _ = first_at_or_below_zero(total.over_budget, high, low)
    floor, ceiling = np.where(fits, (floor, ceiling), usual)
    return np.minimum(floor, ceiling), ceiling, ~fits


def choose_kappa(
    claims: Claims, low: Floats, high: Floats, usual: Floats, goal: str, rank_by: str
) -> Choice:
    """Return the κ in [low, high] that serves `goal`: "max-min" or "max-total".

    Ties go to the feasible κ nearest to `usual`.
    """
    total = _Total(claims)
    spread = high - low
    low, high, exceeds_budget = _keep_budget(total, low, high, usual)
    if goal == "max-min" and rank_by == "mw":
        kappa = raise_worst_paid(
            claims.payments, claims.mw, claims.is_option, (low, high), usual, spread
        )
        _, _, breaks_direction = _keep_directions(claims, kappa, kappa)
        return Choice(kappa, breaks_direction, exceeds_budget)
    low, high, breaks_direction = _keep_directions(claims, low, high)
    kappa = np.minimum(np.maximum(usual, low), high)
    if goal == "max-total":
        gain = total.paid(high)[0] - total.paid(low)[0]
        best = np.where(gain > 0, high, low)
        kappa = np.where(total.paid(best)[0] > total.paid(kappa)[0] + SLACK_DOLLARS, best, kappa)
    elif not claims.is_option.all():
        lines = claims.ranked()
        moves = np.abs(lines.slope) > NOISE
        losses = Lines(np.where(moves, -lines.level, _NEVER_WORST), -lines.slope)
        kappa = np.where(moves.any(axis=1), minimise(losses.highest, low, high), kappa)
    return Choice(kappa, breaks_direction, exceeds_budget)
