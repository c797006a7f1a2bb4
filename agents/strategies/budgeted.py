"""The base of the strategies that ship: it keeps their bids within their means."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...markets.checks import check, within
from ...markets.hours import ALL_HOURS
from ..views.outlook import SMALLEST_MW, TermOutlook
from ..views.protocol import Bid, MarketView


@dataclass
class Budgeted:
    """A strategy that proposes bids, which are then scaled to what it can afford.

    `budget` caps the $ committed at any time: the remaining cost of its rights, and of its bids
    if they all won at their own prices. Counterflow, which is paid for, counts by its size.
    """

    budget: float = within(5e6)
    hour_class: str = ALL_HOURS

    def __post_init__(self) -> None:
        check(self)

    def outlook(self, view: MarketView) -> TermOutlook:
        return TermOutlook(view, self.hour_class)

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        raise NotImplementedError

    def bid(self, view: MarketView) -> list[Bid]:
        outlook = self.outlook(view)
        bids = list(self.propose(outlook)) if outlook.weights.any() else []
        mw, price = np.array([(b.mw, b.price) for b in bids if b.side == "buy"]).reshape(-1, 2).T
        cost = outlook.hours * mw @ np.abs(price)
        # The auction enforces the credit limit exactly; this only avoids bidding far past it.
        least_collateral = outlook.hours * mw.sum() * view.credit_floor
        scale = min(
            1.0,
            outlook.budget_left(self.budget) / (cost or 1),
            view.credit / (least_collateral or 1),
        )
        if scale == 1:
            return bids
        buys = zip((bid for bid in bids if bid.side == "buy"), (scale * mw).tolist(), strict=True)
        sales = [bid for bid in bids if bid.side == "sell"]
        return [replace(bid, mw=cut_mw) for bid, cut_mw in buys if cut_mw >= SMALLEST_MW] + sales


@dataclass
class Forecaster(Budgeted):
    """A strategy that values paths by their past. With `reads_notices`, it corrects that
    by what the announced events change in the ISO's model."""

    reads_notices: bool = field(default=False, kw_only=True)

    def outlook(self, view: MarketView) -> TermOutlook:
        return TermOutlook(view, self.hour_class, self.reads_notices)
