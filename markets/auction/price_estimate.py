"""A quick estimate of a large auction's prices, which tells the exact LP where to look.

Most bids end at a bound and most limits never bind. If each bid fills gradually as its price
margin crosses a narrow band, the dual is smooth, and one evaluation costs two triangular solves.
A few hundred quasi-Newton steps on ever narrower bands find nearly all binding limits and the
bids near the margin. The estimate affects only the speed of the result.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from ..columns import Floats
from .book import Book
from .cuts import Cuts, SliceGrid

# Each stage: the band as a share of a typical price, and whether contingencies are searched.
_STAGES = (
    (0.6, False),
    (0.6, False),
    (0.3, True),
    (0.15, True),
    (0.08, True),
    (0.04, True),
    (0.02, False),
)
_STEPS, _PROBES = 30, 12


class _SmoothDual:
    def __init__(self, book: Book, grids: list[SliceGrid], cuts: list[Cuts], band: Floats) -> None:
        self._book, self._pairs, self._band = book, list(zip(grids, cuts, strict=True)), band
        self._ends = np.cumsum([len(own.keys) for own in cuts])
        self._room = np.concatenate([*(own.room_mw for own in cuts), book.credit_limit])
        # Each row is scaled by the curvature along it, sampled with random signs.
        mw = book.products.mw
        signs = np.random.default_rng(0).choice([-1, 1], (_PROBES, len(mw)))
        curvature = np.mean([self._use(np.sqrt(mw / band) * sign) ** 2 for sign in signs], axis=0)
        self.scale = 1 / np.sqrt(curvature + 1e-9 * curvature.max(initial=0) + 1e-30)

    def _use(self, mw: Floats) -> Floats:
        return np.concatenate([*(g.use(c, mw) for g, c in self._pairs), self._book.credit_use @ mw])

    def split(self, dual: Floats) -> list[Floats]:
        """Return the duals of each slice, and last those of the credit limits."""
        return np.split(dual, self._ends)

    def margin(self, dual: Floats) -> Floats:
        *by_slice, credit = self.split(dual)
        charge = sum(g.charge(c, own) for (g, c), own in zip(self._pairs, by_slice, strict=True))
        return self._book.value - charge - credit @ self._book.credit_use

    def fill(self, margin: Floats) -> Floats:
        return (margin / self._band + 0.5).clip(0, 1)

    def __call__(self, scaled: Floats) -> tuple[float, Floats]:
        margin = self.margin(scaled * self.scale)
        fill = self.fill(margin)
        mw = fill * self._book.products.mw
        surplus = mw @ (margin + self._band * (1 - fill) / 2)
        return surplus + self._room @ (scaled * self.scale), (
            self._room - self._use(mw)
        ) * self.scale


def estimate(book: Book, grids: list[SliceGrid]) -> tuple[list[Cuts], Floats, Floats]:
    """Return each slice's likely binding rows; the prices of the credit limits and then of those
    rows; and each column's margin in $ per MW."""
    typical = book.hours.clip(min=1e-9) * (np.abs(book.products.price).mean() or 1.0)
    cuts = [grid.cuts(np.zeros((0, 3), dtype=np.int64)) for grid in grids]
    duals = [*(np.zeros(0) for _ in grids), np.zeros(len(book.credit_limit))]
    margin, mw = book.value, book.products.mw / 2
    for share, contingencies in _STAGES:
        for k, grid in enumerate(grids):
            new = cuts[k].without(
                grid.test.overloads(grid.signed(mw), contingencies, is_exact=False).keys
            )
            cuts[k], duals[k] = cuts[k].joined(grid.cuts(new)), np.pad(duals[k], (0, len(new)))
        dual = _SmoothDual(book, grids, cuts, share * typical)
        found = np.concatenate(duals)
        if len(found):
            options = {"maxiter": _STEPS, "maxcor": 8, "ftol": 0, "gtol": 0}
            best = minimize(
                dual,
                found / dual.scale,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, np.inf),
                options=options,
            )
            found = best.x * dual.scale
        margin, duals = dual.margin(found), dual.split(found)
        mw = dual.fill(margin) * book.products.mw
        for k, own in enumerate(duals[:-1]):
            cuts[k], duals[k] = cuts[k].take(np.flatnonzero(own > 0)), own[own > 0]
    return cuts, np.concatenate([duals[-1], *duals[:-1]]), margin
