"""Funding rules: who goes short when an hour's funds do not cover its target payments.

Except under CAISO's rule, no holder loses more than its claim. So negative rent can leave the fund
itself short.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from ...columns import Floats, placement
from .claims import Claims, Rule, pro_rata


class Withheld(NamedTuple):
    """What is held back of target payments. Both are hours by holders."""

    total: Floats
    forgone: Floats | None = None  # the part that no true-up repays


class FundingRule(Rule):
    def withhold(self, claims: Claims) -> Withheld:
        raise NotImplementedError


def _on_positive(positive: Floats, claims: Claims) -> Floats:
    return pro_rata(positive, (positive + claims.negative).sum(axis=1) - claims.funds)


class ProRata(FundingRule):
    """Every positive target payment loses the same share."""

    def withhold(self, claims: Claims) -> Withheld:
        return Withheld(_on_positive(claims.positive, claims))


class Netted(FundingRule):
    """Every holder's net target payment loses the same share."""

    def withhold(self, claims: Claims) -> Withheld:
        net = claims.positive + claims.negative
        return Withheld(pro_rata(net.clip(0), net.sum(axis=1) - claims.funds))


class ByConstraint(FundingRule):
    """Funding by constraint: a surplus on one does not cover another within the hour."""

    may_charge = False  # a holder more than its positive payments

    def withhold(self, claims: Claims) -> Withheld:
        positive = claims.positive
        withheld = np.zeros_like(positive)
        np.add.at(withheld, claims.use.hour, claims.use.borne())
        if not self.may_charge:
            withheld = np.minimum(withheld, positive)
        # What no constraint explains, such as losses, falls on the positive payments that remain.
        rest = (positive + claims.negative).sum(axis=1) - withheld.sum(axis=1) - claims.funds
        return Withheld(withheld + pro_rata((positive - withheld).clip(0), rest))


class CaisoFunding(ByConstraint):
    """A constraint's whole deficit stays with those who load it, and can turn a payment into a
    charge."""

    may_charge = True


class Full(FundingRule):
    """Holders are paid in full, and load bears the shortfall as uplift."""

    def withhold(self, claims: Claims) -> Withheld:
        return Withheld(np.zeros_like(claims.positive))


class Derate(FundingRule):
    """Rights that load an oversold constraint are derated for good. The rest is pro rata."""

    notes: ClassVar = {"derated": "The funding rule cut rights on oversold constraints by {}"}

    def _most_derated(self, claims: Claims) -> Floats:
        return claims.target.clip(0)

    def withhold(self, claims: Claims) -> Withheld:
        use = claims.use
        forward_mw = use.flow_mw.clip(0)
        share = (use.oversold_mw / forward_mw.sum(axis=1).clip(1e-9)).clip(max=1)
        by_hour = placement(use.hour, len(claims.funds), use.shadow_price * share).T
        derated = claims.by_holder(np.minimum(by_hour @ forward_mw, self._most_derated(claims)))
        self.figures["derated"] += derated.sum()
        return Withheld(derated + _on_positive(claims.positive - derated, claims), derated)


class ErcotFunding(Derate):
    """Only a right that sinks at a resource node is derated, and not below its hedge value."""

    def _most_derated(self, claims: Claims) -> Floats:
        return np.minimum(claims.target - claims.find_hedge_values(), claims.target).clip(0)


# By the value of `settlement.funding`; the first is the default.
FUNDING_RULES: dict[str, type[FundingRule]] = {
    "pro_rata": ProRata,
    "netted": Netted,
    "by_constraint": ByConstraint,
    "full": Full,
    "derate": Derate,
    "ercot_like": ErcotFunding,
    "caiso_like": CaisoFunding,
}
