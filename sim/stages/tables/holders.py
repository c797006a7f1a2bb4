"""What each holder bid, won, paid and risked in a replication: the table `holders`."""

import numpy as np
import pandas as pd

from ....agents.iso.cleared_hours import ClearedHours, Settlement
from ....agents.iso.rounds import RoundResult
from ....markets.columns import Floats, Labels, add_up
from ....markets.settlement.ledger import account_of
from ...engine.replication import Replication

ARR_HOLDER = "load, by its ARRs"
_NO_VARIANCE = 1e-9  # $² a day; a holder with less has nothing to hedge


class HolderTotals:
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._day = np.unique(run.setup.timeline.dates, return_inverse=True)[1]  # by hour
        holders = len(run.registry.holders)
        self.positive_targets, self._targets, self._reference_gain = np.zeros((3, holders))
        self._bid_mwh, self._won_mwh, self._peak_collateral = np.zeros((3, holders))
        self._collateral = np.zeros(holders)  # of its rights, after the latest round
        days = self._day[-1] + 1
        self._daily_paid, self._daily_cost, self._daily_exposure = np.zeros((3, days, holders))

    def add_round(self, result: RoundResult, collateral: Floats) -> None:
        bids = result.bids
        awards = result.awards
        holders = pd.Index(self._run.registry.holders, dtype=object)
        holder = holders.get_indexer(bids.holder)
        bought_hours = np.where(bids.is_sale, 0, awards.hours)
        self._bid_mwh += add_up(holder, bids.mw * bought_hours, len(holders))
        self._won_mwh += add_up(holder, awards.awarded_mw * bought_hours, len(holders))
        self._collateral = collateral
        self._peak_collateral = np.maximum(self._peak_collateral, collateral)

    def add_hours(self, hours: ClearedHours, settlement: Settlement) -> None:
        self.positive_targets += settlement.positive.sum(axis=0)
        self._targets += settlement.target.sum(axis=0)
        self._reference_gain += settlement.reference_gain.sum(axis=0)
        np.add.at(self._daily_paid, self._day[hours.span], settlement.target - settlement.withheld)
        np.add.at(self._daily_cost, self._day[hours.span], settlement.cost)
        if settled := settlement.real_time:  # it is a part of the drawdown, and no hedge
            loss = settled.forfeited - settled.trades.profit
            np.add.at(self._daily_cost, self._day[hours.span], loss)
        if hours.virtuals:
            tied = self._collateral + hours.virtuals.collateral
            self._peak_collateral = np.maximum(self._peak_collateral, tied)

    def add_month(self, hour: int, exposure: Floats) -> None:
        hours, participants = exposure.shape  # the participants are the first holders
        np.add.at(self._daily_exposure[:, :participants], self._day[hour - hours : hour], exposure)

    def _received(self, *kinds: str) -> Floats:
        totals = self._run.treasury.ledger.totals
        accounts = map(account_of, self._run.registry.holders)
        return np.array(
            [sum(totals.get((kind, account), 0.0) for kind in kinds) for account in accounts]
        )

    @property
    def paid(self) -> Floats:
        return self._received("payment", "month true-up", "year true-up")

    @property
    def cost(self) -> Floats:
        return 0.0 - self._received("auction")  # unlike a minus sign, this leaves no negative zero

    def _kinds(self) -> Labels:
        run = self._run
        kinds = dict.fromkeys(run.setup.arr_holders, ARR_HOLDER)
        kinds |= {participant.name: participant.kind for participant in run.participants}
        return np.array([kinds.get(name, "other") for name in run.registry.holders], dtype=object)

    def table(self) -> pd.DataFrame:
        treasury = self._run.treasury
        profit_so_far = np.pad(
            (self._daily_paid - self._daily_cost).cumsum(axis=0), ((1, 0), (0, 0))
        )
        unhedged = self._daily_exposure.var(axis=0)
        hedged = (self._daily_exposure - self._daily_paid).var(axis=0)
        table = pd.DataFrame(
            {
                "holder": np.array(self._run.registry.holders, dtype=object),
                "profit": treasury.balances,
                "target_payments": self._targets,
                "paid": self.paid,
                "cost": self.cost,
                "arr_credits": self._received("auction revenue rights"),
                "arr_unpaid": treasury.arr_unpaid,
                "default_transfers": self._received("default"),
                "unpaid": treasury.unpaid[:-1],
                "reference_gain": self._reference_gain,
                "fill_rate": self._won_mwh / np.where(self._bid_mwh > 0, self._bid_mwh, np.nan),
                "peak_collateral": self._peak_collateral,
                "drawdown": (np.maximum.accumulate(profit_so_far) - profit_so_far).max(axis=0),
                "variance_removed": 1
                - hedged / np.where(unhedged > _NO_VARIANCE, unhedged, np.nan),
                "defaulted": treasury.has_defaulted,
                "kind": self._kinds(),
            }
        )
        if self._run.setup.has_real_time:
            table["virtual_profit"] = self._received("day-ahead virtuals", "real-time virtuals")
            table["forfeited"] = 0.0 - self._received("forfeiture")
        return table
