"""Bids that take a recorded auction's prices, and move none."""

import numpy as np
import pandas as pd

from ..auction.auction_round import Auction, Awards, Certificate
from ..columns import Floats
from ..rights import Bids, path_keys
from .auctions import RecordedAuction

_SAME_PRICE = 1e-9  # $/MWh


def would_win(bids: Bids, price: Floats) -> Floats:
    """Return the MW of bids to buy at or above the price, and of offers at or below it."""
    margin = np.where(bids.is_sale, price - bids.price, bids.price - price)
    return np.where(margin >= -_SAME_PRICE, bids.mw, 0.0)


def _within_cap(recorded: RecordedAuction, bids: Bids, mw: Floats, max_mw: float) -> Floats:
    """Cut pro rata, so that no holder trades more than `max_mw` on one path in any hour."""
    keys = [bids.holder, path_keys(bids, recorded.prices.price.shape[1]), bids.is_sale]
    groups = pd.Series(mw).groupby(keys)
    mw = mw.copy()
    for rows in groups.indices.values() if (groups.sum() > max_mw).any() else ():
        if mw[rows].sum() > max_mw:
            terms = zip(bids.start[rows], bids.end[rows], bids.hour_class[rows], strict=True)
            hours = np.array([recorded.hours_of(*term) for term in terms])
            mw[rows] *= max_mw / (hours * (mw[rows] @ hours)).max(axis=1).clip(max_mw)
    return mw


def take_prices(recorded: RecordedAuction, max_mw: float, auction: Auction, bids: Bids) -> Awards:
    """Fill bids at the recorded prices. A bid whose product has none gets NaN, and nothing.

    Purchases that would pass a holder's credit limit are cut pro rata.
    """
    price = recorded.price_of(bids)
    mw = _within_cap(recorded, bids, would_win(bids, price), max_mw)
    if collateral := auction.collateral:
        for holder, free in collateral.limits.items():
            is_own = (bids.holder == holder) & ~bids.is_sale
            if (needed := collateral.per_mw[is_own] @ mw[is_own]) > free:
                mw[is_own] *= free / needed
    zeros = np.zeros(len(bids))  # the auctioneer bills
    return Awards(
        mw, price, zeros, zeros, zeros, 0.0, pd.DataFrame(), Certificate(0.0, 0.0), recorded.prices
    )
