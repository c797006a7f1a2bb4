"""A true-up in which a constraint's deficits are repaid from its own surpluses of that month."""

import numpy as np

from ...columns import Floats
from .funding import ConstraintUse, make_whole

_NO_CONSTRAINT = ()  # the account of what no constraint explains, such as losses


class ConstraintAccounts:
    """Claimants are the holders and, last, the uplift account. With `follows_flows`, a holder's
    claim lies on the constraints that it loads. Without, it lies on all of an hour's deficits."""

    def __init__(self, claimants: int, follows_flows: bool) -> None:
        self._claimants = claimants
        self._follows_flows = follows_flows
        self._accounts: dict[tuple[int, ...], Floats] = {}  # the claims, and then the surplus

    def add_hours(self, use: ConstraintUse, claims: Floats, surplus: Floats) -> None:
        """`claims` is hours by claimants, and `surplus` what each hour left in the fund."""
        assert use.keys is not None
        weights = np.tile(use.deficit.clip(0)[:, None], self._claimants + 1)
        weights[:, -1] = (-use.deficit).clip(0)
        if self._follows_flows:
            weights[:, :-2] = use.borne()
        dollars = np.column_stack([claims, surplus])
        totals = np.zeros(dollars.shape)
        np.add.at(totals, use.hour, weights)
        by_row = weights * (dollars / np.where(totals > 0, totals, np.inf))[use.hour]

        keys, constraint = np.unique(use.keys, axis=0, return_inverse=True)
        for number, key in enumerate(keys.tolist()):
            self._credit(tuple(key), by_row[constraint.ravel() == number].sum(axis=0))
        self._credit(_NO_CONSTRAINT, (dollars * (totals == 0)).sum(axis=0))

    def _credit(self, key: tuple[int, ...], dollars: Floats) -> None:
        self._accounts[key] = self._accounts.get(key, 0.0) + dollars

    def close_month(self) -> Floats:
        """Return what each claimant is repaid."""
        repaid = np.zeros(self._claimants)
        for account in self._accounts.values():
            repaid += make_whole(account[:-1], account[-1])
        self._accounts.clear()
        return repaid
