"""What a backtest's strategies earned, and what the market's real holders did."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ....markets.auction.calendar import spans
from ....markets.columns import Floats, add_up
from ....markets.recorded.fills import would_win
from ....markets.rights import Bids
from ..estimates import sum_of_series
from .coverage import month_of
from .market import RecordedMarket
from .rounds import Played

_SAME_PRODUCT = "strategy auction source sink hedge_type hour_class start end".split()
_MUCH = 0.25
_MONEY = ["cost", "target_payment", "profit"]
_BY_MONTH = ["mwh", *_MONEY, "fees", "profit_after_fees"]


class Earnings:
    """The strategies' tables, one for each public method."""

    def __init__(
        self, market: RecordedMarket, played: list[Played], names: list[str], fee: float
    ) -> None:
        self._market = market
        self._played = played
        self._names = names
        self._fee = fee
        self._bids = Bids.concat([each.result.bids for each in played])

    def _by_bid(self, name: str) -> Floats:
        return np.concatenate(
            [np.zeros(0), *(getattr(each.result.awards, name) for each in self._played)]
        )

    @cached_property
    def _settled(self) -> pd.DataFrame:
        """A row for each bid that won and each month of it that is settled."""
        mw = self._by_bid("awarded_mw")
        first = np.cumsum([0, *(len(each.result.rights) for each in self._played)])
        parts = [
            each.months.assign(right=each.months["right"] + k)
            for each, k in zip(self._played, first, strict=False)
        ]
        rows = pd.concat([self._market.settle(self._bids.take([])), *parts], ignore_index=True)
        bid = np.flatnonzero(mw)[rows.pop("right")]
        rows = rows.rename(columns={"payment": "target_payment"}).assign(
            bid=bid, strategy=self._bids.holder[bid], mwh=mw[bid] * rows["hours"]
        )
        profit, fees = rows["target_payment"] - rows["cost"], self._fee * rows["mwh"]
        return rows.assign(profit=profit, fees=fees, profit_after_fees=profit - fees)

    @cached_property
    def _awards(self) -> pd.DataFrame:
        bids, played, settled = self._bids, self._played, self._settled
        table = bids.to_frame(self._market.points).drop(columns="backs_contract")
        table.insert(1, "strategy", table.pop("holder"))
        names = np.array([each.auction.name for each in played], dtype=object)
        table.insert(2, "auction", names.repeat([len(each.result.bids) for each in played]))
        sums = {
            name: add_up(settled["bid"], settled[name], len(bids))
            for name in ["hours", *_MONEY, "fees"]
        }
        return table.assign(
            clearing_price=self._by_bid("clearing_price"),
            awarded_mw=self._by_bid("awarded_mw"),
            market_mw=np.concatenate(
                [np.zeros(0), *(each.auction.bought_mw(each.result.bids) for each in played)]
            ),
            **sums,
            unsettled_cost=(np.nan_to_num(self._by_bid("cost")) - sums["cost"]).round(6) + 0.0,
        )

    def awards(self) -> pd.DataFrame:
        return self._awards

    @cached_property
    def _months(self) -> pd.DataFrame:
        """Every strategy has a row in every month that any auction sold, if only of zeros."""
        sold = (self._market.in_settled(each.auction.span) for each in self._played)
        months = sorted(
            {
                str(month_of(start))
                for term in sold
                if term[0] <= term[1]
                for start, _ in spans(*term, 1)
            }
        )
        index = pd.MultiIndex.from_product([self._names, months], names=["strategy", "month"])
        table = self._settled.groupby(["strategy", "month"])[_BY_MONTH].sum()
        table = table.reindex(index, fill_value=0.0).astype(float)
        so_far = table["profit_after_fees"].groupby(level="strategy").cumsum()
        peak = so_far.groupby(level="strategy").cummax().clip(lower=0)
        return table.assign(profit_so_far=so_far, drawdown=peak - so_far).reset_index()

    def strategy_months(self) -> pd.DataFrame:
        return self._months

    def _beyond_market(self) -> pd.Series:
        """The share of each strategy's purchases, in MWh, that exceeds what the market bought on
        the path and product. It counts the auctions whose awards are given."""
        bought = (
            self._awards.assign(term_hours=self._by_bid("hours"))
            .query("side == 'buy'")
            .dropna(subset="market_mw")
        )
        products = [*_SAME_PRODUCT, "market_mw", "term_hours"]
        own = bought.groupby(products, as_index=False)["awarded_mw"].sum()
        beyond = (own["awarded_mw"] - own["market_mw"]).clip(lower=0)
        beyond, total = (
            (mw * own["term_hours"]).groupby(own["strategy"]).sum()
            for mw in (beyond, own["awarded_mw"])
        )
        return beyond / total.where(total > 0)

    def strategies(self, control: str, confidence: float) -> pd.DataFrame:
        """The difference is from the control's profit at the same number of MWh. A month is one
        observation, since all paths and classes move together within it."""
        hours, awarded_mw = self._by_bid("hours"), self._by_bid("awarded_mw")
        beyond_market = self._beyond_market()
        of_control = self._months[self._months["strategy"] == control]
        rows = []
        for name in self._names:
            months, is_own = (
                self._months[self._months["strategy"] == name],
                self._bids.holder == name,
            )
            sums = months[_BY_MONTH].sum()
            profit = months["profit_after_fees"].to_numpy()
            scale = sums["mwh"] / (of_control["mwh"].sum() or np.nan)
            difference = profit - scale * of_control["profit_after_fees"].to_numpy()
            rows.append(
                (
                    name,
                    *sums[[*_MONEY, "fees"]],
                    *sum_of_series(profit, confidence),
                    *sum_of_series(difference, confidence),
                    sums["mwh"],
                    profit.sum() / (sums["mwh"] or np.nan),
                    months["drawdown"].max(),
                    hours[is_own]
                    @ awarded_mw[is_own]
                    / (hours[is_own] @ self._bids.mw[is_own] or np.nan),
                    beyond_market.get(name, np.nan),
                    self._awards["unsettled_cost"][is_own].sum(),
                )
            )
        columns = """strategy cost target_payment profit fees profit_after_fees ci_low ci_high
        difference difference_ci_low difference_ci_high mwh profit_per_mwh drawdown fill_rate
        share_beyond_market unsettled_cost""".split()
        table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[1:], float))
        return table.sort_values(
            "profit_after_fees", ascending=False, kind="stable", ignore_index=True
        )

    def notes(self, max_mw: float) -> Iterator[str]:
        bids, price = self._bids, self._by_bid("clearing_price")
        if not len(bids):
            return
        yield (
            "Fills assume that a bid moves no price, which flatters large ones. "
            f"The fee is {self._fee:g} $/MWh."
        )
        if (shares := self._beyond_market().dropna()).max() > _MUCH:
            yield (
                f"Where awards are given, up to {shares.max():.0%} of a strategy's MWh exceed "
                "what the market really bought on the path."
            )
        for is_option, why in (
            (True, "an option has one only where the awards or holdings quote it"),
            (False, "the auction did not price their points or their product"),
        ):
            if count := (np.isnan(price) & (bids.is_option == is_option)).sum():
                yield f"{count:,} of the bids had no price and won nothing: {why}."
        if count := (self._by_bid("awarded_mw") < would_win(bids, price) * (1 - 1e-9)).sum():
            yield (
                f"{count:,} of the bids were cut, by the cap of {max_mw:g} MW on a path or by a "
                "credit limit."
            )


def real_holders(market: RecordedMarket) -> pd.DataFrame:
    """Return what each holder's awards earned, as far as both of their ends have prices."""
    parts = []
    for awards in (each.awards for each in market.auctions if each.awards is not None):
        months = market.settle(awards).query("hours > 0")
        right = months["right"].to_numpy()
        is_first = ~months["right"].duplicated()
        parts.append(
            months.assign(
                holder=awards.holder[right],
                rights=1 * is_first,
                mwh=np.abs(awards.mw[right]) * months["hours"],
            )
        )
    kinds = {"holder": object, "rights": int, "mwh": float, "cost": float, "payment": float}
    rows = pd.concat(
        [pd.DataFrame(columns=list(kinds)).astype(kinds), *(part[list(kinds)] for part in parts)]
    )
    table = (
        rows.groupby("holder", as_index=False).sum().rename(columns={"payment": "target_payment"})
    )
    table["profit"] = table["target_payment"] - table["cost"]
    return table.sort_values("profit", ascending=False, kind="stable", ignore_index=True)
