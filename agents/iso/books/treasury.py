"""The ISO's money: hourly funding, monthly bills, true-ups and defaults, all through the ledger."""

import numpy as np
import pandas as pd

from ....markets.auction.credit import share_default
from ....markets.columns import Floats, Labels
from ....markets.settlement import ledger as accounts
from ....markets.settlement.balancing import Balancing
from ....markets.settlement.ledger import Ledger, account_of
from ....markets.settlement.rules.funding import ConstraintUse, make_whole
from ....markets.settlement.rules.true_ups import ConstraintAccounts
from ..cleared_hours import RealTimeSettlement
from ..rounds import Standing


class Treasury:
    """Arrays are by holder. Claims on the balancing account add the uplift account at the end."""

    def __init__(
        self,
        holders: list[str],
        collateral: Floats,
        constraint_accounts: ConstraintAccounts | None = None,
    ) -> None:
        """With `constraint_accounts`, they make the only true-up."""
        self.constraint_accounts = constraint_accounts
        self.ledger = Ledger()
        self.holders = holders
        self._collateral = collateral
        self._accounts = [account_of(holder) for holder in holders]
        self._month_claims, self._year_claims = np.zeros((2, len(holders) + 1))
        self._arr_claims, self._activity_mwh = np.zeros((2, len(holders)))
        self.has_defaulted = np.zeros(len(holders), dtype=bool)
        self.unpaid = np.zeros(len(holders) + 1)  # what closed years never made good
        self.arr_unpaid = np.zeros(len(holders))  # ARR value that their revenue did not cover
        self.derated = 0.0  # a part of `unpaid`, as is the next
        self.stranded = 0.0  # what other constraints' or months' surplus could have paid
        self.closed_balances = np.zeros(len(holders))  # at the latest month's close
        self._borne = np.zeros((len(holders), len(holders) + 1))  # of each defaulter's loss

    @property
    def balances(self) -> Floats:
        return np.array([self.ledger.balances[account] for account in self._accounts])

    def standings(self, with_defaulters: bool = False) -> dict[str, Standing]:
        """Return those of the holders who have not defaulted, or of all."""
        rows = zip(
            self.holders, self.balances, self.closed_balances, self.has_defaulted, strict=True
        )
        return {
            holder: Standing(balance, profit)
            for holder, balance, profit, has_defaulted in rows
            if with_defaulters or not has_defaulted
        }

    def settle_hours(
        self,
        times: np.ndarray,
        rent: Floats,
        funds: Floats,
        loss_surplus: Floats,
        link_rent: Floats,
        paid: Floats,
        withheld: Floats,
        use: ConstraintUse | None = None,
    ) -> None:
        post = self.ledger.post
        post(times, "congestion rent", accounts.ENERGY_MARKET, accounts.CONGESTION_FUND, rent)
        post(times, "loss surplus", accounts.ENERGY_MARKET, accounts.LOAD, loss_surplus)
        post(times, "link rent", accounts.ENERGY_MARKET, accounts.LINK_OWNERS, link_rent)
        for account, dollars in zip(self._accounts, paid.T, strict=True):
            post(times, "payment", accounts.CONGESTION_FUND, account, dollars)
        left = funds - paid.sum(axis=1)
        left[np.abs(left) < 1e-9] = 0
        post(times, "surplus", accounts.CONGESTION_FUND, accounts.BALANCING, left.clip(min=0))
        post(times, "uplift", accounts.UPLIFT, accounts.CONGESTION_FUND, -left.clip(max=0))
        if use is not None and use.derated is not None:  # no true-up gives that back
            self.unpaid[:-1] += use.derated.sum(axis=0)
            self.derated += use.derated.sum()
            withheld = withheld - use.derated
        self._month_claims += np.append(withheld.sum(axis=0), -left.clip(max=0).sum())
        if self.constraint_accounts and use is not None:
            claims = np.column_stack([withheld, -left.clip(max=0)])
            self.constraint_accounts.add_hours(use, claims, left.clip(min=0))

    def settle_real_time(
        self, times: np.ndarray, balancing: Balancing, settled: RealTimeSettlement, bearer: str
    ) -> None:
        """Bill both markets' energy, after which the energy market's account stands at zero."""
        market, buyers, sellers = (
            accounts.ENERGY_MARKET,
            accounts.ENERGY_BUYERS,
            accounts.ENERGY_SELLERS,
        )
        fund = accounts.CONGESTION_FUND if bearer == "rights" else accounts.LOAD
        post = self.ledger.post
        post(times, "day-ahead energy", buyers, market, balancing.day_ahead_load_payments)
        post(times, "day-ahead energy", market, sellers, balancing.day_ahead_generator_payments)
        post(times, "real-time energy", buyers, market, balancing.load_payments)
        post(times, "real-time energy", market, sellers, balancing.generator_payments)
        post(times, "real-time link rent", market, accounts.LINK_OWNERS, balancing.link_rent)
        post(times, "balancing congestion", market, fund, balancing.congestion)
        post(times, "balancing losses", market, accounts.LOAD, balancing.losses)
        trades = settled.trades
        for k in np.flatnonzero(trades.day_ahead.any(axis=0) | trades.real_time.any(axis=0)):
            post(times, "day-ahead virtuals", market, self._accounts[k], trades.day_ahead[:, k])
            post(times, "real-time virtuals", market, self._accounts[k], trades.real_time[:, k])
        for k in np.flatnonzero(settled.forfeited.any(axis=0)):
            post(
                times, "forfeiture", self._accounts[k], accounts.BALANCING, settled.forfeited[:, k]
            )

    def pay_generators(self, times: np.ndarray, kind: str, ids: Labels, dollars: Floats) -> None:
        """Load pays, and no fund of the rights is touched. `dollars` is hours by generators."""
        for k in np.flatnonzero(dollars.any(axis=0)):
            self.ledger.post(times, kind, accounts.LOAD, f"generator:{ids[k]}", dollars[:, k])

    def _true_up(self, time: pd.Timestamp, kind: str, claims: Floats) -> Floats:
        """Pay claims from the balancing account, and return what is still owed."""
        paid = make_whole(claims, self.ledger.balances[accounts.BALANCING])
        self.ledger.pay_each(
            time, kind, accounts.BALANCING, [*self._accounts, accounts.UPLIFT], paid
        )
        return claims - paid

    def _pay_arrs(self, time: pd.Timestamp) -> None:
        owed = self._arr_claims.clip(min=0)
        charged = self._arr_claims - owed  # an ARR of negative value is a bill
        paid = charged + make_whole(
            owed, self.ledger.balances[accounts.AUCTION_FUND] - charged.sum()
        )
        self.ledger.pay_each(
            time, "auction revenue rights", accounts.AUCTION_FUND, self._accounts, paid
        )
        self._arr_claims -= paid

    def _share_defaults(self, time: pd.Timestamp) -> None:
        """Hold each defaulter's loss at its collateral. Its rights run on, at the others' risk."""
        is_shared = np.zeros(len(self.holders), dtype=bool)
        while True:
            self.has_defaulted |= self.balances < -self._collateral - 1e-6
            due = np.flatnonzero(self.has_defaulted & ~is_shared)
            if not len(due):
                return
            for k in due:
                gap = -self._collateral[k] - self.balances[k]
                if gap > 0:
                    shares = share_default(gap, self._activity_mwh * ~self.has_defaulted)
                    shares = np.append(shares, 0 if shares.any() else gap)
                else:  # later gains go back to those who bore the loss and still stand
                    shares = -make_whole(
                        self._borne[k] * np.append(~self.has_defaulted, True), -gap
                    )
                self._borne[k] += shares
                self.ledger.pay_each(
                    time, "default", self._accounts[k], [*self._accounts, accounts.LOAD], -shares
                )
            is_shared[due] = True

    def close_month(self, time: pd.Timestamp, cost: Floats, arr_value: Floats, mwh: Floats) -> None:
        """Bill the rights for the hours delivered, pay the ARRs, and make the month whole."""
        self.ledger.pay_each(time, "auction", accounts.AUCTION_FUND, self._accounts, -cost)
        self._arr_claims += arr_value
        self._activity_mwh += mwh
        self._pay_arrs(time)
        due = self._month_claims
        if self.constraint_accounts:
            due = np.minimum(due, self.constraint_accounts.close_month())
        self._year_claims += self._month_claims - due + self._true_up(time, "month true-up", due)
        self._month_claims[:] = 0
        self._share_defaults(time)
        self.closed_balances = self.balances

    def close_year(self, time: pd.Timestamp) -> None:
        """Make the year whole. Load gets what is left of every fund, and bears the uplift."""
        if self.constraint_accounts:
            self.unpaid += self._year_claims
            self.stranded += min(self._year_claims.sum(), self.ledger.balances[accounts.BALANCING])
        else:
            self.unpaid += self._true_up(time, "year true-up", self._year_claims)
        self.arr_unpaid += self._arr_claims
        self._year_claims[:] = 0
        self._arr_claims[:] = 0
        self._share_defaults(time)
        self.closed_balances = self.balances
        for account in (accounts.BALANCING, accounts.AUCTION_FUND, accounts.UPLIFT):
            self.ledger.pay(
                time, f"close {account}", account, accounts.LOAD, self.ledger.balances[account]
            )
