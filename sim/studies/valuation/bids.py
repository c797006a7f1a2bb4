"""The table `bids`: curves for the candidates, as `scenario.bids` takes them."""

from typing import Any

import numpy as np
import pandas as pd

from ....agents.portfolio.bid_curves import Curves, best_sizes
from ....agents.views.no_grid import may_bid
from ....markets.auction.risk import tail_weights
from ....markets.columns import Bools, Floats
from ....markets.rights import Bids, Rights
from ...config.schema import ValueConfig
from ...setup.market_setup import MarketSetup
from .by_world import PaymentsByWorld
from .distributions import tail_of

_MOST_AT_RISK = 1000  # curves under a limit on CVaR, since each has an entry for every world
_COLUMNS = "id source sink mw price holder hedge_type hour_class start end step".split()
_DESK = "desk"


def _may_be_bid(candidates: Rights, setup: MarketSetup) -> Bools:
    is_sold = ~candidates.is_option | ("option" in setup.auction_rules.hedge_types)
    return is_sold & may_bid(setup.network, candidates.source, candidates.sink)


def _as_table(paths: Rights, curves: Curves, mw: Floats, setup: MarketSetup) -> pd.DataFrame:
    path, step = np.nonzero(mw)
    holders = set(setup.held.holder)
    first, last = setup.timeline.dates[[0, -1]]
    bids = Bids.of(**paths.take(path).columns()).changed(
        mw=mw[path, step],
        price=curves.prices[path, step],
        holder=holders.pop() if len(holders) == 1 else _DESK,
        step=(mw > 0).cumsum(axis=1)[path, step],
    )
    dates = np.fmax(bids.start, first), np.fmin(bids.end, last)
    start, end = (each.astype(str).astype(object) for each in dates)
    return bids.to_frame(setup.network.points, start=start, end=end)[_COLUMNS]


def bid_table(
    candidates: Rights,
    figures: pd.DataFrame,
    payments: PaymentsByWorld,
    book_profit: Floats,
    config: ValueConfig,
    setup: MarketSetup,
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """Return the bids, their figures for the summary, and notes. `figures` are the candidates'
    rows of `rights`, and their payments follow those of the book."""
    budget, limit, share = config.bidding.budget, config.bidding.max_cvar, 1 - config.tail
    hours, mark = figures["hours"].to_numpy(), figures["mark_price"].to_numpy()
    sure, mean, deviation, worst = (
        figures[name].to_numpy() / (candidates.mw * hours)
        for name in ("ci_low", "target_payment", "deviation", "p5")
    )
    curves = Curves.below(sure, mean, deviation, hours, candidates.is_option)
    gain = curves.gain(mean, mark)
    may_be_bid = _may_be_bid(candidates, setup)
    chosen = np.flatnonzero((gain > 0) & may_be_bid)
    notes = []
    if count := np.count_nonzero(~may_be_bid):
        notes.append(f"No bid for {count:,} of the candidates, which the auctions do not sell.")

    limits = []
    if limit is not None:
        of_book = float(tail_weights(-book_profit, share) @ -book_profit)
        limits = [(0 * book_profit, limit), (-book_profit, max(limit, of_book))]
        if of_book > limit:
            notes.append(
                "The book's CVaR is above bidding.max_cvar already, so no bid may add to it."
            )
        if len(chosen) > _MOST_AT_RISK:
            use = curves.step_losses(np.nan_to_num(worst) * hours).mean(axis=1) / (limit + 1)
            use += 0 if budget is None else curves.commitment() / (budget + 1)
            notes.append(
                f"Of {len(chosen):,} candidates worth a bid, the {_MOST_AT_RISK:,} that gain most "
                "for their own risk and cost were weighed together."
            )
            merit = (gain / (use + 1e-12))[chosen]
            chosen = np.sort(chosen[np.argsort(-merit, kind="stable")[:_MOST_AT_RISK]])
    curves, columns, mw = curves.take(chosen), len(setup.held) + chosen, candidates.mw[chosen]
    if len(chosen) and (limits or budget is not None):
        rows = payments.rows(columns) if limits else ()
        losses = np.array([curves.step_losses(row).mean(axis=1) for row in rows])
        mw = best_sizes(gain[chosen], mw, curves.commitment(), budget, losses, limits, share)

    step_mw = curves.in_lots(mw)
    paid = np.where(np.isnan(mark[chosen, None]), curves.prices, mark[chosen, None])
    won_mwh = step_mw * hours[chosen, None] * (curves.prices >= paid)
    is_bid = np.flatnonzero(step_mw.any(axis=1))
    bid = curves.take(is_bid)
    at_worst = -book_profit + [
        np.vdot(bid.step_losses(row), step_mw[is_bid]) for row in payments.rows(columns[is_bid])
    ]
    summary = {
        "curves": len(is_bid),
        "mw": step_mw.sum(),
        "at_stake": np.vdot(step_mw * hours[chosen, None], np.abs(curves.prices)),
        "expected_profit": np.vdot(won_mwh, mean[chosen, None] - paid),
        "cvar_with_book": tail_of(-at_worst, config.tail) @ at_worst,
        "budget": budget,
        "max_cvar": limit,
    }
    return _as_table(candidates.take(chosen), curves, step_mw, setup), summary, notes
