"""A quick estimate of a large auction's prices, which tells the exact LP where to look.

The method is Nesterov's (2005) smoothing of the LP's dual, in stages that start from each
other, by projected L-BFGS.

The dual is the bidders' surplus plus the value of the limits, and has a kink wherever a bid's
margin (its price less its path's) is zero. If each bid instead fills gradually as its margin
crosses a narrow band, the dual is smooth. Its gradient is each limit's spare MW, and costs two DC
power flows. Ever narrower bands find nearly all binding limits, and the bids near the margin.

The estimate affects only the speed of the result. So its constants are trade-offs of time, not
tolerances. tests/markets/auction/test_price_estimate.py works three bids by hand.
"""

import numpy as np

from ...columns import Floats
from ...solvers.projected_lbfgs import minimise
from ..book import Book
from ..progress import report
from .dense_rows import DenseRows
from .limit_rows import Estimate, LimitRows, SliceGrid

# Each stage: the band as a share of a typical price, and whether contingencies are searched.
# The band halves each time, so that a stage starts near its optimum. Base limits come first,
# because they are cheap to find and cure most N-1 overloads. The last stage only sharpens prices.
_STAGES = (
    (0.6, False),
    (0.6, False),
    (0.3, True),
    (0.15, True),
    (0.08, True),
    (0.04, True),
    (0.02, False),
)
# Steps in a stage. The next one changes the rows, so it does not pay to converge. But each slice
# makes the exact solver's steps dearer, and so a closer estimate worth more.
_STEPS_PER_SLICE, _FEWEST_STEPS, _MOST_STEPS = 10, 30, 150
_PROBES = 12  # of each row's curvature; they give its scale to about a fifth, which is enough


class _SmoothDual:
    """The smoothed dual function. `band` is by column of the book, in $ per MW."""

    def __init__(
        self, book: Book, grids: list[SliceGrid], cuts: list[LimitRows], band: Floats
    ) -> None:
        self._book = book
        self.rows = DenseRows(book, grids, cuts)
        self._band = band
        # Each row is scaled by the curvature along it, sampled with random signs (Hutchinson).
        mw = book.products.mw
        signs = np.random.default_rng(0).choice([-1, 1], (_PROBES, len(mw)))
        curvature = np.mean(
            [self.rows.use(np.sqrt(mw / band) * sign) ** 2 for sign in signs], axis=0
        )
        self.scale = 1 / np.sqrt(curvature + 1e-9 * curvature.max(initial=0) + 1e-30)

    def margin(self, dual: Floats) -> Floats:
        credit = self.rows.split(dual)[-1]
        return self._book.value - self.rows.grid_charge(dual) - credit @ self._book.credit_use

    def fill(self, margin: Floats) -> Floats:
        return (margin / self._band + 0.5).clip(0, 1)

    def __call__(self, scaled: Floats) -> tuple[float, Floats]:
        """Return the dual's value and gradient, at prices given in units of `scale`."""
        prices = scaled * self.scale
        margin = self.margin(prices)
        fill = self.fill(margin)
        mw = fill * self._book.products.mw
        surplus = mw @ (margin + self._band * (1 - fill) / 2)
        spare = self.rows.headroom_mw - self.rows.use(mw)
        return surplus + self.rows.headroom_mw @ prices, spare * self.scale


def estimate_prices(book: Book, grids: list[SliceGrid]) -> Estimate:
    typical = book.hours.clip(min=1e-9) * (np.abs(book.products.price).mean() or 1.0)
    cuts = [grid.cuts(np.zeros((0, 3), dtype=np.int64)) for grid in grids]
    duals = [*(np.zeros(0) for _ in grids), np.zeros(len(book.credit_limit))]
    margin = book.value
    mw = book.products.mw / 2
    steps = min(max(_STEPS_PER_SLICE * len(grids), _FEWEST_STEPS), _MOST_STEPS)
    for share, contingencies in _STAGES:
        for k, grid in enumerate(grids):
            new = cuts[k].without(
                grid.test.overloads(grid.signed(mw), contingencies, is_exact=False).keys
            )
            cuts[k] = cuts[k].joined(grid.cuts(new))
            duals[k] = np.pad(duals[k], (0, len(new)))
        dual = _SmoothDual(book, grids, cuts, share * typical)
        found = np.concatenate(duals)
        report(0, len(found), None)
        if len(found):
            found = minimise(dual, found / dual.scale, steps) * dual.scale
        margin = dual.margin(found)
        duals = dual.rows.split(found)
        mw = dual.fill(margin) * book.products.mw
        for k, prices in enumerate(duals[:-1]):
            cuts[k] = cuts[k].take(np.flatnonzero(prices > 0))
            duals[k] = prices[prices > 0]
    return Estimate(cuts, np.concatenate([duals[-1], *duals[:-1]]), margin)
