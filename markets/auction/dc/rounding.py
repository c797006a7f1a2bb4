"""Awards in whole steps that keep every hard limit."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...columns import Floats
from ...errors import SolveError
from ..book import Book
from ..progress import rounding_pass
from ..strain import NOTABLE_LOSS
from .interior import InteriorAuction
from .limit_rows import SliceGrid
from .lp import AuctionLp

Solver = AuctionLp | InteriorAuction
# Times a rounded limit's excess. Far more would cut so many awards that new limits break.
_MOST_TIGHTENING = 8.0
_MOST_CUTS = 200  # passes; on a full grid, thousands can each cut one more step
_MOST_TRIES = 40
_SPARE_STEPS = 0.1


def round_down(mw: Floats, step: float) -> Floats:
    return (np.floor(mw / step + 1e-7) * step).round(12) if step else mw


def _by_cutting(lp: Solver, book: Book, bid_mw: Floats, awarded: Floats, step: float) -> Floats:
    """Round down. Where that removes needed counterflow, cut other awards and round again."""
    share = 1.0
    for number in range(1, _MOST_CUTS + 1):
        awarded = round_down(awarded, step)
        if not lp.restrict(caps := book.total(awarded), share):
            return awarded
        with rounding_pass(number):
            mw = lp.solve()
        # Tied bids share what is left anew, or the small ones would lose a step in every pass.
        is_cut = (mw < caps - 1e-7 * step)[book.column]
        if share == _MOST_TIGHTENING and not is_cut.any():  # over a relaxed limit by a hair
            return awarded
        awarded = np.where(is_cut, np.minimum(awarded, book.share_out(mw, bid_mw)), awarded)
        share = min(1.5 * share, _MOST_TIGHTENING)
    return 0 * awarded


def _by_making_room(
    book: Book, grids: list[SliceGrid], bid_mw: Floats, optimum: Floats, step: float
) -> Floats:
    """Clear the winning bids again, with room to spare on each limit that rounding has broken.

    On a full grid each cut takes away counterflow that another award needs, until none is left.
    Here an award may also rise, up to its bid, to give that room.
    """
    winners = book.products.changed(mw=book.products.mw * (book.total(optimum) > 0))
    lp = AuctionLp(replace(book, products=winners), grids, None, None)
    with suppress(SolveError):
        for number in range(1, _MOST_TRIES + 1):
            with rounding_pass(number):
                awarded = round_down(book.share_out(lp.solve(), bid_mw), step)
            if not lp.make_room(book.total(awarded), _SPARE_STEPS * step):
                return awarded
    return 0 * optimum


def in_steps(
    lp: Solver, book: Book, grids: list[SliceGrid], bid_mw: Floats, optimum: Floats, step: float
) -> Floats:
    """Return each bid's award. Only the optimum's winners win, so none does against its price.

    If nothing else is found to fit, nothing is awarded, which always fits.
    """

    def value(awarded: Floats) -> float:
        return float(book.value @ book.total(awarded))

    awarded = _by_cutting(lp, book, bid_mw, optimum, step)
    if value(awarded) >= value(round_down(optimum, step)) - NOTABLE_LOSS * abs(value(optimum)):
        return awarded
    return max(awarded, _by_making_room(book, grids, bid_mw, optimum, step), key=value)
