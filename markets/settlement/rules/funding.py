"""Who goes short when an hour's rent does not cover its payments, and how they are made whole."""

from dataclasses import dataclass

import numpy as np

from ...columns import Floats, Ints

RULES = ("pro_rata", "netted", "by_constraint", "full", "derate")
TRUE_UPS = ("pooled", "by_constraint")
RULES_BY_CONSTRAINT = (
    "by_constraint",
    "derate",
)  # those that need `ConstraintUse`, which is slow to find


@dataclass(frozen=True, eq=False)
class ConstraintUse:
    """One row per hour and binding constraint."""

    hour: Ints
    rent: Floats  # shadow price × the flow that the market put on it
    owed: Floats  # rows by holders: shadow price × the net flow of each holder's rights
    keys: Ints | None = None  # monitor, contingency and direction
    derated: Floats | None = None  # hours by holders, under the rule `derate`

    @property
    def deficit(self) -> Floats:
        return self.owed.sum(axis=1) - self.rent

    def borne(self) -> Floats:
        """Return rows by holders: each deficit, shared among those who load its constraint."""
        return self.deficit.clip(0)[:, None] * _shares(self.owed.clip(0))


def _shares(claims: Floats) -> Floats:
    total = claims.sum(axis=-1, keepdims=True)
    return claims / np.where(total > 0, total, 1)


def _by_constraint(positive: Floats, rent: Floats, net: Floats, use: ConstraintUse) -> Floats:
    """Each constraint stands alone: a surplus on one does not cover another within the hour."""
    withheld = np.zeros_like(positive)
    np.add.at(withheld, use.hour, use.borne())
    withheld = np.minimum(withheld, positive)
    # What no constraint explains, such as losses, falls on the positive payments that remain.
    rest = (net.sum(axis=1) - withheld.sum(axis=1) - rent).clip(0)
    left = positive - withheld
    return withheld + np.minimum(rest[:, None] * _shares(left), left)


def withhold(
    rule: str, positive: Floats, negative: Floats, rent: Floats, use: ConstraintUse | None = None
) -> Floats:
    """Return hours by holders: what is held back of each holder's target payments.

    `positive` and `negative` sum each holder's target payments of that sign. No holder loses
    more than its claim, so negative rent can leave the fund itself short.
    """
    net = positive + negative
    if rule == "full":
        return np.zeros_like(net)
    if rule == "by_constraint":
        assert use is not None
        return _by_constraint(positive, rent, net, use)
    if rule == "derate":
        assert use is not None
        assert use.derated is not None
        return use.derated + withhold("pro_rata", positive - use.derated, negative, rent)
    claims = {"pro_rata": positive, "netted": net.clip(0)}[rule]
    shortfall = (net.sum(axis=1) - rent).clip(0)
    return np.minimum(shortfall[:, None] * _shares(claims), claims)


def make_whole(unpaid: Floats, available: float) -> Floats:
    """Return what each holder gets of a balance, in proportion to what it is still owed."""
    return np.minimum(unpaid, max(available, 0.0) * _shares(unpaid))
