"""The risk limit: the mean deficit of the ISO's worst imagined worlds may not be above zero.

A world's deficit is what all rights would be owed in the dates on sale, less the rent. It is linear
in the awards, so its conditional value at risk is a set of linear rows (Rockafellar and Uryasev,
2000). Their duals are prices of the worlds, and a right pays them on its payment in each.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import Floats
from ..rights import Rights
from ..valuation import PathPayments, PricedHours
from .auction_round import Auction, RiskCheck
from .slices import Slice

_CENT = 0.005  # $
_ROUNDING = 1e-9  # of the rent


def tail_weights(losses: Floats, share: float) -> Floats:
    """Return the weights that average the largest `share` of equally likely losses."""
    count = max(share * len(losses), 1)
    weights = np.zeros(len(losses))
    weights[np.argsort(-losses, kind="stable")] = (count - np.arange(len(losses))).clip(0, 1)
    return weights / count


def _point_sums(hours: PricedHours, part: Slice) -> Floats:
    """Return each point's congestion price, summed over a slice's hours."""
    products = part.products
    in_slice = np.zeros(len(hours.dates), dtype=bool)
    for name, start, end in zip(products.hour_class, products.start, products.end, strict=True):
        in_slice |= hours.class_masks[name] & (start <= hours.dates) & (hours.dates <= end)
    return hours.weight * (in_slice @ hours.congestion)


@dataclass(frozen=True, eq=False)
class WorldDeficits:
    """Each world's deficit in $, as `held + per_mw @ the columns' MW`."""

    share: float  # of the worlds: the worst, whose mean deficit is limited
    per_mw: Floats  # worlds by the book's columns; negative for a sale
    held: Floats  # by world: what the rights held are owed, less the rent
    by_point: Floats  # worlds by slices by pricing points, in $ per MW
    tolerance: float

    @classmethod
    def of(
        cls, auction: Auction, products: Rights, sign: Floats, slices: list[Slice]
    ) -> "WorldDeficits":
        assert auction.risk
        payments = PathPayments(Rights.concat([products, auction.held]))
        per_mw, held, by_point, rents = [], [], [], []
        for hours, rent in auction.risk.worlds():
            of_products, of_held = np.split(payments.per_mw(hours), [len(products)])
            per_mw.append(sign * of_products)
            held.append(of_held @ auction.held.mw - rent)
            by_point.append([_point_sums(hours, part) for part in slices])
            rents.append(abs(rent))
        tolerance = _CENT + _ROUNDING * max(rents)
        share = auction.risk.share
        return cls(share, np.array(per_mw), np.array(held), np.array(by_point), tolerance)

    @property
    def tail_worlds(self) -> float:
        return max(self.share * len(self.held), 1)

    def deficits(self, mw: Floats) -> Floats:
        return self.held + self.per_mw @ mw

    def tail_deficit(self, mw: Floats) -> float:
        deficits = self.deficits(mw)
        return float(tail_weights(deficits, self.share) @ deficits)

    @cached_property
    def with_no_award(self) -> float:
        return self.tail_deficit(np.zeros(self.per_mw.shape[1]))

    @property
    def limit(self) -> float:
        """If the rights held pass it already, it is raised to them, as a limit on flow is."""
        return max(self.with_no_award, 0.0)

    def dual_bound(self, prices: Floats, most_mw: Floats) -> float:
        """Return the rows' part of the bound on the objective, at these prices of the worlds.

        Prices weigh the deficits to no more than the tail's mean, as long as no world has more
        than its share of their sum. If one has, the bound is widened to hold all the same.
        """
        total = prices.sum()
        spare = max(prices.max() * self.tail_worlds - total, 0.0)
        least_deficit = (self.held + self.per_mw.clip(max=0) @ most_mw).min()
        return float(total * self.limit - prices @ self.held + spare * (self.limit - least_deficit))

    def check(self, mw: Floats, prices: Floats) -> RiskCheck:
        is_funded = self.deficits(mw) <= self.tolerance
        return RiskCheck(
            tail_deficit=round(self.tail_deficit(mw), 2) + 0.0,
            tail_deficit_limit=round(self.limit, 2),
            risk_price=float(prices.sum()),
            worlds_funded=float(is_funded.mean()),
        )
