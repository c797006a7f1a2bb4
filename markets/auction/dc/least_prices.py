"""Of the shadow prices that support an auction's awards under soft limits, the mildest.

No bid need be marginal on a limit that held rights have filled. Any price from the best losing
bid's up to the penalty then supports the same awards, and a solver may return any of them. Holders
are marked at these prices, so the auction publishes those that move its node prices least.
"""

import numpy as np
import pandas as pd

from ...columns import Floats, Ints
from ...solvers.highs import LinearModel
from ..book import Book
from .dense_rows import DenseRows
from .excess import Excesses
from .limit_rows import LimitRows, SliceGrid

_MOST_ROWS = 120  # of the dearest branches; each takes a dense row over all the bids
_BIDS_AT_ONCE = 200
_AT_BOUND_MW = 1e-6
_TOLERANCE = 1e-8  # $/MWh
_BOTH_WAYS = 1e-3  # the weight of a price that the other direction cancels, and only options pay


def _least_change(
    prices: Floats, net: Floats, by_branch: Floats, loads: Floats, low: Floats, high: Floats
) -> Floats:
    """Minimise Σ |net + by_branch @ change|, with low ≤ change @ loads ≤ high. Only the bounds
    that come to matter join the LP."""
    count = len(net)
    model = LinearModel(presolve="off")
    model.add_columns(np.full(len(prices), _BOTH_WAYS), -prices, np.inf)
    model.add_columns(np.ones(2 * count), 0, np.inf)
    model.add_rows(-net, -net, np.hstack([by_branch, np.eye(count), -np.eye(count)]))
    is_out = np.ones(len(low), dtype=bool)
    while found := model.solve():
        change = found.x[: len(prices)]
        moved = change @ loads
        broken = np.maximum(low - moved, moved - high) * is_out
        worst = np.argsort(-broken, kind="stable")[:_BIDS_AT_ONCE]
        if not len(worst := worst[broken[worst] > _TOLERANCE]):
            return change
        model.add_rows(low[worst], high[worst], loads[:, worst].T)
        is_out[worst] = False
    return np.zeros(len(prices))


def _branches(cuts: list[LimitRows]) -> tuple[Ints, Floats]:
    """Return each row's number among the slices' branches, and its direction as 1 or −1."""
    keys = np.vstack([rows.keys for rows in cuts])
    part = np.repeat(np.arange(len(cuts)), [len(rows.keys) for rows in cuts])
    return pd.factorize(keys[:, 0] * len(cuts) + part)[0], keys[:, 2].astype(float)


def least_prices(
    book: Book,
    grids: list[SliceGrid],
    cuts: list[LimitRows],
    prices: Floats,
    margin: Floats,
    mw: Floats,
    penalty: float,
) -> tuple[list[Floats], Floats]:
    """Return each slice's shadow prices, and the change in each column's charge, in $ per MW.

    `prices` are the solver's, of all slices' rows in turn. `margin` is each column's value less
    all that it is charged at them. They stand unless some limit is dearer than the highest bid.
    """
    rows = DenseRows(book, grids, cuts)
    excesses = Excesses.of(grids, cuts)
    per_mwh = prices / excesses.hours[excesses.of_row].clip(1e-9)
    if per_mwh.max(initial=0) <= book.highest_bid:
        return rows.split(prices)[:-1], np.zeros(len(mw))
    branch, direction = _branches(cuts)
    over = pd.Series((rows.use(mw) - rows.headroom_mw)[: len(prices)])
    excess_mw = over.groupby(excesses.of_row).max().clip(lower=0).to_numpy()
    is_tight = (prices > 0) | (over.to_numpy() > excess_mw[excesses.of_row] - _AT_BOUND_MW)
    dearest = pd.Series(per_mwh).groupby(branch).transform("max").to_numpy()
    free = np.lexsort((-per_mwh, -dearest))
    free = free[is_tight[free]][:_MOST_ROWS]
    loads = np.array([rows.grid_charge(np.arange(len(prices)) == row) for row in free])

    # A bid that lost must still lose, and one that won must still win. The prices of a limit that
    # is exceeded must still add up to the penalty, and those of any other stay within it.
    low = np.where(mw < book.products.mw - _AT_BOUND_MW, margin.clip(max=0), -np.inf)
    high = np.where(mw > _AT_BOUND_MW, margin.clip(0), np.inf)
    groups, branches = np.unique(excesses.of_row[free]), np.unique(branch[free])
    spare = (penalty * excesses.hours - excesses.total(prices)).clip(0)[groups]
    scale = book.hours.max()
    change = scale * _least_change(
        prices[free] / scale,
        np.bincount(branch, direction * prices)[branches] / scale,
        (branches[:, None] == branch[free]) * direction[free],
        np.hstack([loads, excesses.of_row[free, None] == groups]),
        np.append(low, np.where(excess_mw[groups] > _AT_BOUND_MW, 0, -np.inf)) / scale,
        np.append(high, spare) / scale,
    )
    least = prices.copy()
    least[free] = (prices[free] + change).clip(0)
    return rows.split(least)[:-1], change @ loads
