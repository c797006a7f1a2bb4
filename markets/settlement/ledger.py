"""The double-entry ledger. Money only ever moves from one account to another."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..columns import Floats

# The market's own accounts. A participant's account is "holder:" and its name; a generator's,
# "generator:" and its id.
ENERGY_MARKET = "energy_market"
CONGESTION_FUND = "congestion_fund"
BALANCING = "balancing"
AUCTION_FUND = "auction_fund"
UPLIFT = "uplift"
LOAD = "load"
LINK_OWNERS = "link_owners"
ENERGY_BUYERS = "energy_buyers"
ENERGY_SELLERS = "energy_sellers"


def account_of(holder: str) -> str:
    return f"holder:{holder}"


class Ledger:
    def __init__(self) -> None:
        self.balances: dict[str, float] = defaultdict(float)
        self.totals: dict[tuple[str, str], float] = defaultdict(float)  # by kind and account
        self._pending: list[tuple[np.ndarray, str, str, str, Floats]] = []
        self._entries = 0
        self.keeps_entries = True  # a study needs the totals only

    def post(self, times: np.ndarray, kind: str, payer: str, payee: str, dollars: Floats) -> None:
        """Record one transfer for each time (UTC datetime64). Negative dollars run backwards."""
        moved = dollars != 0
        if moved.any():
            total = float(dollars.sum())
            self.balances[payer] -= total
            self.balances[payee] += total
            self.totals[kind, payer] -= total
            self.totals[kind, payee] += total
            if self.keeps_entries:
                self._pending.append((times[moved], kind, payer, payee, dollars[moved]))

    def pay(self, time: pd.Timestamp, kind: str, payer: str, payee: str, dollars: float) -> None:
        self.post(np.array([time.to_datetime64()]), kind, payer, payee, np.array([dollars]))

    def pay_each(
        self, time: pd.Timestamp, kind: str, payer: str, payees: Iterable[str], dollars: Floats
    ) -> None:
        for payee, amount in zip(payees, dollars, strict=True):
            self.pay(time, kind, payer, payee, amount)

    def drain(self) -> dict[str, np.ndarray]:
        """Return, and forget, the entries since the last call: two rows each, which sum to zero."""
        blank = (np.array([], "datetime64[s]"), "", "", "", np.zeros(0))
        times, kinds, payers, payees, dollars = zip(blank, *self._pending, strict=True)
        self._pending = []
        time = np.concatenate(times).astype("datetime64[s]")
        amount = np.concatenate(dollars)
        order = np.argsort(time, kind="stable")
        batch = np.repeat(np.arange(len(times)), list(map(len, times)))[order]
        first = self._entries
        self._entries = self._entries + len(order)
        return {
            "time": time[order].repeat(2),
            "entry": np.arange(first, self._entries).repeat(2),
            "kind": np.array(kinds, dtype=object)[batch.repeat(2)],
            "account": np.array([payers, payees], dtype=object).T[batch].ravel(),
            "amount": (amount[order, None] * [-1, 1]).ravel(),
        }
