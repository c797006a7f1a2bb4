"""The double-entry ledger. Money only ever moves from one account to another."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..columns import Floats

# The market's own accounts. A participant's account is "holder:" and its name.
ENERGY_MARKET = "energy_market"
CONGESTION_FUND = "congestion_fund"
BALANCING = "balancing"
AUCTION_FUND = "auction_fund"
UPLIFT = "uplift"
LOAD = "load"
LINK_OWNERS = "link_owners"


def account_of(holder: str) -> str:
    return f"holder:{holder}"


class Ledger:
    def __init__(self) -> None:
        self.balances: dict[str, float] = defaultdict(float)
        self._pending: list[tuple[np.ndarray, str, str, str, Floats]] = []
        self._entries = 0

    def post(self, times: np.ndarray, kind: str, payer: str, payee: str, dollars: Floats) -> None:
        """Record one transfer for each time (UTC datetime64). Negative dollars run backwards."""
        moved = dollars != 0
        if moved.any():
            total = float(dollars.sum())
            self.balances[payer] -= total
            self.balances[payee] += total
            self._pending.append((times[moved], kind, payer, payee, dollars[moved]))

    def pay(self, time: pd.Timestamp, kind: str, payer: str, payee: str, dollars: float) -> None:
        self.post(np.array([time.to_datetime64()]), kind, payer, payee, np.array([dollars]))

    def pay_each(
        self, time: pd.Timestamp, kind: str, payer: str, holders: Iterable[str], dollars: Floats
    ) -> None:
        for holder, amount in zip(holders, dollars, strict=True):
            self.pay(time, kind, payer, account_of(holder), amount)

    def drain(self) -> pd.DataFrame:
        """Return, and forget, the entries since the last call: two rows each, which sum to zero."""
        blank = (np.array([], "datetime64[s]"), "", "", "", np.zeros(0))
        times, kinds, payers, payees, dollars = zip(blank, *self._pending, strict=True)
        self._pending = []
        time, amount = np.concatenate(times).astype("datetime64[s]"), np.concatenate(dollars)
        order = np.argsort(time, kind="stable")
        batch = np.repeat(np.arange(len(times)), list(map(len, times)))[order]
        first, self._entries = self._entries, self._entries + len(order)
        accounts = pd.Categorical(
            [name for pair in zip(payers, payees, strict=True) for name in pair]
        )
        return pd.DataFrame(
            {
                "entry": np.arange(first, self._entries).repeat(2),
                "time": pd.DatetimeIndex(time[order].repeat(2), tz="UTC"),
                "kind": pd.Categorical(kinds)[batch.repeat(2)],
                "account": accounts[(2 * batch[:, None] + [0, 1]).ravel()],
                "amount": (amount[order, None] * [-1, 1]).ravel(),
            }
        )
