"""What each holder bid, won, paid and risked in a replication: the table `holders`."""

import numpy as np
import pandas as pd

from ....agents.iso.books.treasury import Treasury
from ....agents.iso.rounds import RoundResult
from ....markets.columns import Dates, Floats, add_up
from ...engine.period import Period

ARR_HOLDER = "load, by its ARRs"
_NO_VARIANCE = 1e-9  # $² a day; a holder with less has nothing to hedge


class HolderTotals:
    def __init__(self, treasury: Treasury, dates: Dates, kinds: dict[str, str]) -> None:
        self._treasury = treasury
        self._kinds = kinds
        self._day = np.unique(dates, return_inverse=True)[1]  # by hour
        holders = len(treasury.holders)
        self.positive_targets, self._targets, self._reference_gain = np.zeros((3, holders))
        self._bid_mwh, self._won_mwh, self._peak_collateral = np.zeros((3, holders))
        self._collateral = np.zeros(holders)  # of its rights, after the latest round
        days = self._day[-1] + 1
        self._daily_paid, self._daily_cost, self._daily_exposure = np.zeros((3, days, holders))

    def _add_round(self, result: RoundResult, collateral: Floats) -> None:
        bids = result.bids
        awards = result.awards
        holders = pd.Index(self._treasury.holders, dtype=object)
        holder = holders.get_indexer(bids.holder)
        bought_hours = np.where(bids.is_sale, 0, awards.hours)
        self._bid_mwh += add_up(holder, bids.mw * bought_hours, len(holders))
        self._won_mwh += add_up(holder, awards.awarded_mw * bought_hours, len(holders))
        self._collateral = collateral
        self._peak_collateral = np.maximum(self._peak_collateral, collateral)

    def add_period(self, period: Period) -> None:
        hours, settlement = period.hours, period.settlement
        for result, collateral in period.rounds:
            self._add_round(result, collateral)
        self.positive_targets += settlement.claims.positive.sum(axis=0)
        self._targets += settlement.target.sum(axis=0)
        self._reference_gain += settlement.reference_gain.sum(axis=0)
        np.add.at(self._daily_paid, self._day[hours.span], settlement.target - settlement.withheld)
        np.add.at(self._daily_cost, self._day[hours.span], settlement.cost)
        if period.trading_loss is not None:  # it is a part of the drawdown, and no hedge
            np.add.at(self._daily_cost, self._day[hours.span], period.trading_loss)
        if hours.virtuals:
            tied = self._collateral + hours.virtuals.collateral
            self._peak_collateral = np.maximum(self._peak_collateral, tied)

    def add_month(self, hour: int, exposure: Floats) -> None:
        hours, participants = exposure.shape  # the participants are the first holders
        np.add.at(self._daily_exposure[:, :participants], self._day[hour - hours : hour], exposure)

    @property
    def paid(self) -> Floats:
        return self._treasury.received("payment", "month true-up", "year true-up")

    @property
    def cost(self) -> Floats:
        return 0.0 - self._treasury.received("auction")  # never a negative zero

    def table(self) -> pd.DataFrame:
        treasury = self._treasury
        profit_so_far = np.pad(
            (self._daily_paid - self._daily_cost).cumsum(axis=0), ((1, 0), (0, 0))
        )
        unhedged = self._daily_exposure.var(axis=0)
        hedged = (self._daily_exposure - self._daily_paid).var(axis=0)
        return pd.DataFrame(
            {
                "holder": np.array(treasury.holders, dtype=object),
                "profit": treasury.balances,
                "target_payments": self._targets,
                "paid": self.paid,
                "cost": self.cost,
                "arr_credits": self._treasury.received("auction revenue rights"),
                "arr_unpaid": treasury.arr_unpaid,
                "default_transfers": self._treasury.received("default"),
                "unpaid": treasury.unpaid[:-1],
                "reference_gain": self._reference_gain,
                "fill_rate": self._won_mwh / np.where(self._bid_mwh > 0, self._bid_mwh, np.nan),
                "peak_collateral": self._peak_collateral,
                "drawdown": (np.maximum.accumulate(profit_so_far) - profit_so_far).max(axis=0),
                "variance_removed": 1
                - hedged / np.where(unhedged > _NO_VARIANCE, unhedged, np.nan),
                "defaulted": treasury.has_defaulted,
                "kind": np.array([self._kinds.get(h, "other") for h in treasury.holders], object),
            }
        )
