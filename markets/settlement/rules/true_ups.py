"""True-ups: which unpaid claims a later surplus repays.

The claimants are the holders and, last, the uplift account.
"""

from typing import ClassVar

import numpy as np

from ...columns import Floats
from .claims import Claims, Rule, pro_rata
from .funding import ByConstraint, FundingRule

_NO_CONSTRAINT = ()  # the account of what no constraint explains, such as losses
_ERCOT_FUND_CAP, _ERCOT_PEAK_MW = 10e6, 85_000


class TrueUp(Rule):
    """The pooled true-up: any surplus repays any claim, first of its month and then of its year."""

    pools_auction_surplus = False  # and what the year leaves then goes to the holders of ARRs

    def __init__(self, funding: FundingRule, size_mw: float) -> None:
        """`size_mw` is the market's load."""
        super().__init__()
        self._funding = funding
        self.fund_cap: float | None = None  # of a fund that is closed monthly, and outlasts years

    def add_hours(self, claims: Claims, unpaid: Floats, surplus: Floats) -> None:
        """`unpaid` is hours by claimants, and `surplus` what each hour left in the fund."""

    def due_for_month(self, unpaid: Floats) -> Floats:
        return unpaid

    def due_for_year(self, unpaid: Floats, surplus: float) -> Floats:
        return unpaid


class TrueUpByConstraint(TrueUp):
    """A constraint's deficits are repaid only from its own surpluses of that month.

    Under funding by constraint, a holder's claim lies on the constraints that it loads. Under any
    other rule, it lies on all of an hour's deficits.
    """

    notes: ClassVar = {"stranded_surplus": "A pooled true-up would have given holders {} more"}

    def __init__(self, funding: FundingRule, size_mw: float) -> None:
        super().__init__(funding, size_mw)
        self._accounts: dict[tuple[int, ...], Floats] = {}  # the claims, and then the surplus

    def add_hours(self, claims: Claims, unpaid: Floats, surplus: Floats) -> None:
        use = claims.use
        dollars = np.column_stack([unpaid, surplus])
        weights = np.tile(use.deficit.clip(0)[:, None], dollars.shape[1])
        weights[:, -1] = (-use.deficit).clip(0)
        if isinstance(self._funding, ByConstraint):
            weights[:, :-2] = use.borne()
        totals = np.zeros(dollars.shape)
        np.add.at(totals, use.hour, weights)
        by_row = weights * (dollars / np.where(totals > 0, totals, np.inf))[use.hour]
        keys, constraint = np.unique(use.keys, axis=0, return_inverse=True)
        for number, key in enumerate(keys.tolist()):
            self._credit(tuple(key), by_row[constraint.ravel() == number].sum(axis=0))
        self._credit(_NO_CONSTRAINT, (dollars * (totals == 0)).sum(axis=0))

    def _credit(self, key: tuple[int, ...], dollars: Floats) -> None:
        self._accounts[key] = self._accounts.get(key, 0.0) + dollars

    def due_for_month(self, unpaid: Floats) -> Floats:
        repaid = sum(pro_rata(account[:-1], account[-1]) for account in self._accounts.values())
        self._accounts.clear()
        return np.minimum(unpaid, repaid)

    def due_for_year(self, unpaid: Floats, surplus: float) -> Floats:
        self.figures["stranded_surplus"] += min(unpaid.sum(), surplus)
        return np.zeros(len(unpaid))


class PjmTrueUp(TrueUp):
    """The auction revenue that ARRs leave joins the pool."""

    notes: ClassVar = {"auction_surplus_paid": "The auctions' surplus made good {} of shortfall"}
    pools_auction_surplus = True


class ErcotTrueUp(TrueUp):
    """A month is repaid from its own surplus and a capped fund. What it still lacks is lost."""

    def __init__(self, funding: FundingRule, size_mw: float) -> None:
        super().__init__(funding, size_mw)
        self.fund_cap = _ERCOT_FUND_CAP * size_mw / _ERCOT_PEAK_MW

    def due_for_year(self, unpaid: Floats, surplus: float) -> Floats:
        return np.zeros(len(unpaid))


# By the value of `settlement.true_up`; the first is the default.
TRUE_UPS: dict[str, type[TrueUp]] = {
    "pooled": TrueUp,
    "by_constraint": TrueUpByConstraint,
    "pjm_like": PjmTrueUp,
    "ercot_like": ErcotTrueUp,
}
