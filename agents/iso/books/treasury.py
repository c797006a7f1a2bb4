"""The ISO's money: hourly funding, monthly bills, true-ups and defaults, all through the ledger."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....markets.auction.credit import share_default
from ....markets.columns import Floats, Labels
from ....markets.settlement import ledger as accounts
from ....markets.settlement.ledger import Ledger, account_of
from ....markets.settlement.rules.claims import Claims, pro_rata, shares
from ....markets.settlement.rules.funding import FundingRule
from ....markets.settlement.rules.true_ups import TrueUp


@dataclass(frozen=True)
class Standing:
    balance: float  # with this month's payments, but not yet its bill
    profit: float  # up to the latest month's close


class Treasury:
    """The ISO's accounts. Arrays are by holder; those of claims end with the uplift account."""

    def __init__(
        self, holders: list[str], collateral: Floats, funding: FundingRule, true_up: TrueUp
    ) -> None:
        self.funding = funding
        self.true_up = true_up
        self.ledger = Ledger()
        self.holders = holders
        self._collateral = collateral
        self._accounts = [account_of(holder) for holder in holders]
        self._month_claims, self._year_claims = np.zeros((2, len(holders) + 1))
        self._arr_claims, self._arr_values, self._activity_mwh = np.zeros((3, len(holders)))
        self.has_defaulted = np.zeros(len(holders), dtype=bool)
        self.unpaid = np.zeros(len(holders) + 1)  # what closed years never made good
        self.arr_unpaid = np.zeros(len(holders))  # ARR value that their revenue did not cover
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
        claims: Claims,
        loss_surplus: Floats,
        link_rent: Floats,
        rent: Floats,
    ) -> Floats:
        """Pay the claims as far as the funding rule allows. Return what is withheld."""
        withheld, forgone = self.funding.withhold(claims)
        paid = claims.positive + claims.negative - withheld
        post = self.ledger.post
        post(times, "congestion rent", accounts.ENERGY_MARKET, accounts.CONGESTION_FUND, rent)
        post(times, "loss surplus", accounts.ENERGY_MARKET, accounts.LOAD, loss_surplus)
        post(times, "link rent", accounts.ENERGY_MARKET, accounts.LINK_OWNERS, link_rent)
        for account, dollars in zip(self._accounts, paid.T, strict=True):
            post(times, "payment", accounts.CONGESTION_FUND, account, dollars)
        left = claims.funds - paid.sum(axis=1)
        left[np.abs(left) < 1e-9] = 0
        surplus, uplift = left.clip(min=0), -left.clip(max=0)
        post(times, "surplus", accounts.CONGESTION_FUND, accounts.BALANCING, surplus)
        post(times, "uplift", accounts.UPLIFT, accounts.CONGESTION_FUND, uplift)
        owed = withheld
        if forgone is not None:
            self.unpaid[:-1] += forgone.sum(axis=0)
            owed = withheld - forgone
        self._month_claims += np.append(owed.sum(axis=0), uplift.sum())
        self.true_up.add_hours(claims, np.column_stack([owed, uplift]), surplus)
        return withheld

    def received(self, *kinds: str) -> Floats:
        """Return what each holder has had in these kinds of entry."""
        totals = self.ledger.totals
        return np.array([sum(totals.get((k, name), 0.0) for k in kinds) for name in self._accounts])

    def pay_generators(self, times: np.ndarray, kind: str, ids: Labels, dollars: Floats) -> None:
        """Load pays, and no fund of the rights is touched. `dollars` is hours by generators."""
        for k in np.flatnonzero(dollars.any(axis=0)):
            self.ledger.post(times, kind, accounts.LOAD, f"generator:{ids[k]}", dollars[:, k])

    def _true_up(self, time: pd.Timestamp, kind: str, claims: Floats, due: Floats) -> Floats:
        """Pay what is due of the claims from the balancing account. Return what is still owed."""
        balances = self.ledger.balances
        if self.true_up.pools_auction_surplus:
            lacking = due.sum() - balances[accounts.BALANCING]
            drawn = max(min(lacking, balances[accounts.AUCTION_FUND]), 0.0)
            self.ledger.pay(
                time, "auction surplus", accounts.AUCTION_FUND, accounts.BALANCING, drawn
            )
            self.true_up.figures["auction_surplus_paid"] += drawn
        paid = pro_rata(due, balances[accounts.BALANCING])
        self.ledger.pay_each(
            time, kind, accounts.BALANCING, [*self._accounts, accounts.UPLIFT], paid
        )
        return claims - due + (due - paid)

    def _pay_arrs(self, time: pd.Timestamp) -> None:
        owed = self._arr_claims.clip(min=0)
        charged = self._arr_claims - owed  # an ARR of negative value is a bill
        paid = charged + pro_rata(owed, self.ledger.balances[accounts.AUCTION_FUND] - charged.sum())
        self.ledger.pay_each(
            time, "auction revenue rights", accounts.AUCTION_FUND, self._accounts, paid
        )
        self._arr_claims -= paid

    def _leave_surplus_to_arrs(self, time: pd.Timestamp) -> None:
        """It first makes the ARRs whole, and is then shared by their value in the year."""
        if not (self._arr_values > 0).any():
            return
        ledger, fund = self.ledger, accounts.AUCTION_FUND
        surplus = ledger.balances[accounts.BALANCING]
        ledger.pay(time, f"close {accounts.BALANCING}", accounts.BALANCING, fund, surplus)
        self._pay_arrs(time)
        left = max(ledger.balances[fund], 0.0) * shares(self._arr_values.clip(0))
        ledger.pay_each(time, "auction revenue rights", fund, self._accounts, left)

    def _close_to_load(self, time: pd.Timestamp, account: str, kept: float = 0.0) -> None:
        balance = self.ledger.balances[account]
        dollars = balance - np.clip(balance, 0, kept)
        self.ledger.pay(time, f"close {account}", account, accounts.LOAD, dollars)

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
                    parts = share_default(gap, self._activity_mwh * ~self.has_defaulted)
                    parts = np.append(parts, 0 if parts.any() else gap)
                else:  # later gains go back to those who bore the loss and still stand
                    parts = -pro_rata(self._borne[k] * np.append(~self.has_defaulted, True), -gap)
                self._borne[k] += parts
                self.ledger.pay_each(
                    time, "default", self._accounts[k], [*self._accounts, accounts.LOAD], -parts
                )
            is_shared[due] = True

    def close_month(self, time: pd.Timestamp, cost: Floats, arr_value: Floats, mwh: Floats) -> None:
        """Bill the rights for the hours delivered, pay the ARRs, and make the month whole."""
        self.ledger.pay_each(time, "auction", accounts.AUCTION_FUND, self._accounts, -cost)
        self._arr_claims += arr_value
        self._arr_values += arr_value
        self._activity_mwh += mwh
        self._pay_arrs(time)
        due = self.true_up.due_for_month(self._month_claims)
        self._year_claims += self._true_up(time, "month true-up", self._month_claims, due)
        self._month_claims[:] = 0
        if (cap := self.true_up.fund_cap) is not None:
            self._close_to_load(time, accounts.BALANCING, cap)
        self._share_defaults(time)
        self.closed_balances = self.balances

    def close_year(self, time: pd.Timestamp, is_last: bool = True) -> None:
        """Make the year whole. Load gets what is left of every fund, and bears the uplift.
        A rolling fund stays until the last year."""
        due = self.true_up.due_for_year(self._year_claims, self.ledger.balances[accounts.BALANCING])
        self.unpaid += self._true_up(time, "year true-up", self._year_claims, due)
        if self.true_up.pools_auction_surplus:
            self._leave_surplus_to_arrs(time)
        self.arr_unpaid += self._arr_claims
        self._year_claims[:] = 0
        self._arr_claims[:] = self._arr_values[:] = 0
        self._share_defaults(time)
        self.closed_balances = self.balances
        self._close_to_load(time, accounts.BALANCING, 0 if is_last else self.true_up.fund_cap or 0)
        for account in (accounts.AUCTION_FUND, accounts.UPLIFT):
            self._close_to_load(time, account)
