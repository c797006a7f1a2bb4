"""The risk limit: the mean deficit of the ISO's worst imagined worlds may not be above zero.

A world's deficit is what all rights would be owed in a term, less the rent. It is linear
in the awards, so its conditional value at risk is a set of linear rows (Rockafellar and Uryasev,
2000). Their duals are prices of the worlds, and a right pays them on its payment in each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import Floats, Ints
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
    """Each world's deficit in one term, in $, as `held + per_mw @ the columns' MW`."""

    share: float  # of the worlds: the worst, whose mean deficit is limited
    per_mw: Floats  # worlds by the book's columns; negative for a sale
    held: Floats  # by world: what the rights held are owed, less the rent
    slices: Ints  # those with hours in the term
    by_point: Floats  # worlds by those slices by pricing points, in $ per MW
    tolerance: float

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


def world_deficits(
    auction: Auction, products: Rights, sign: Floats, slices: list[Slice]
) -> tuple[WorldDeficits, ...]:
    """Return them for each term of the auction's risk limit. The worlds are gone through once."""
    assert auction.risk
    share, worlds, terms, _ = auction.risk
    payments = PathPayments(Rights.concat([products, auction.held]))
    in_term = [
        np.flatnonzero(
            [((p.products.start <= end) & (p.products.end >= start)).any() for p in slices]
        )
        for start, end in terms
    ]
    found: list[list[tuple[Floats, float, Floats]]] = [[] for _ in terms]
    tolerance, points = _CENT, len(auction.network.points)
    for all_hours, rent in worlds():
        tolerance = max(tolerance, _CENT + _ROUNDING * abs(rent.sum()))
        for (start, end), parts, by_world in zip(terms, in_term, found, strict=True):
            rows = (start <= all_hours.dates) & (all_hours.dates <= end)
            hours = all_hours.take(rows)
            of_products, of_held = np.split(payments.per_mw(hours), [len(products)])
            held = of_held @ auction.held.mw - hours.weight * rent[rows].sum()
            by_point = np.reshape([_point_sums(hours, slices[k]) for k in parts], (-1, points))
            by_world.append((sign * of_products, held, by_point))
    deficits = []
    for parts in in_term:
        per_mw, fixed, by_point = map(np.array, zip(*found.pop(0), strict=True))
        deficits.append(WorldDeficits(share, per_mw, fixed, parts, by_point, tolerance))
    return tuple(deficits)


def check_risk(terms: Sequence[WorldDeficits], mw: Floats, prices: Sequence[Floats]) -> RiskCheck:
    """`prices` are those of each term's worlds."""
    tails = [(round(term.tail_deficit(mw), 2) + 0.0, round(term.limit, 2)) for term in terms]
    nearest = max(tails, key=lambda tail: (round(tail[0] - tail[1], 1), tail[0]))
    is_funded = np.sum([term.deficits(mw) for term in terms], axis=0) <= terms[0].tolerance
    return RiskCheck(*nearest, float(np.sum(prices, axis=1).max()), float(is_funded.mean()))
