"""What past auctions have shown everybody: their latest prices, and what their rights earned."""

import numpy as np

from ...markets.columns import Floats, add_up
from ...markets.rights import mean_path_values
from .evidence import past_class, shared
from .protocol import MarketView, Term

TRADES = ("options", "flow", "counterflow")
_RECENT_DAYS = np.timedelta64(90, "D")
_FEWEST_DAYS = 14


def latest_prices(view: MarketView, term: Term, hour_class: str) -> Floats:
    """Return the points' prices in the latest auction that sold some of a term or, if none did, in
    the latest of all. They are zero before the first."""

    def work() -> Floats:
        table = shared(view.history, "auction prices", lambda: view.auction_prices)
        if (overlaps := (table["start"] <= term.end) & (table["end"] >= term.start)).any():
            table = table[overlaps]
        if not len(table):
            return np.zeros(len(view.points))
        table = table[table["auction"] == table["auction"].iloc[-1]]
        if (in_class := table["hour_class"] == hour_class).any():
            table = table[in_class]
        return table.groupby("point")["price"].mean().reindex(view.points).fillna(0).to_numpy()

    return shared(view.history, ("latest prices", term.start, term.end, hour_class), work)


def recent_returns(view: MarketView) -> dict[str, float]:
    """Return what each of the `TRADES` has made in the last 90 days, for each dollar of price."""

    def work() -> dict[str, float]:
        history, rights = view.history, view.past_awards
        rights = rights.take(rights.mw > 0)
        profit, price = np.zeros((2, len(rights)))
        is_recent = history.dates > history.dates[-1:] - _RECENT_DAYS
        has_run = np.zeros(len(is_recent), dtype=bool)
        for (start, end, hour_class), rows in rights.by_term().items():
            covers = is_recent & (start <= history.dates) & (history.dates <= end)
            has_run |= covers
            if (hours := covers & past_class(view, hour_class)).any():
                sold, count = rights.take(rows), hours.sum()
                paid = mean_path_values(sold, history.congestion[hours], np.full(count, 1 / count))
                profit[rows] = count * sold.mw * (paid - sold.price)
                price[rows] = count * sold.mw * np.abs(sold.price)
        trade = np.where(rights.is_option, 0, np.where(rights.price >= 0, 1, 2))
        profit, price = (add_up(trade, each, len(TRADES)) for each in (profit, price))
        is_known = has_run.sum() >= 24 * _FEWEST_DAYS
        return dict(zip(TRADES, (is_known * profit / price.clip(1)).tolist(), strict=True))

    return shared(view.history, "recent returns", work)
