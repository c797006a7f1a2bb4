"""The DC auction: obligations and options under the feasibility test, at uniform prices."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from ..columns import Floats, Ints
from ..errors import SolveError
from ..grid.limits import FlowLimits
from ..grid.topology import Topology
from ..rights import Bids
from .auction_round import Auction, Awards, Certificate, constraint_table
from .book import Book
from .interior import InteriorAuction
from .limit_rows import SliceGrid
from .lp import AuctionLp
from .price_estimate import estimate_prices
from .progress import rounding_pass
from .slices import check_paths, check_sales, cut_slices

log = logging.getLogger(__name__)

Solver = AuctionLp | InteriorAuction
SIFT_FROM_BIDS = 2500  # below this, the whole LP is quicker than an estimate
# With more slices than one month has, and so many buses in all, the simplex is the slower.
INTERIOR_FROM_SLICES, INTERIOR_FROM_BUSES = 3, 5000
_BINDING_PRICE = 1e-9
# Times a rounded limit's excess. Far more would cut so many awards that new limits break.
_MOST_TIGHTENING = 8.0


def _round_down(mw: Floats, step: float) -> Floats:
    return (np.floor(mw / step + 1e-7) * step).round(12) if step else mw


def _in_steps(lp: Solver, book: Book, bid_mw: Floats, awarded: Floats, step: float) -> Floats:
    """Round down. Where that removes needed counterflow, cut other awards and round again.

    Awards only ever fall, so this ends, and no bid comes to win against its price.
    """
    share = 1.0
    passes = itertools.count(1)
    while lp.restrict(caps := book.total(awarded := _round_down(awarded, step)), share):
        with rounding_pass(next(passes)):
            mw = lp.solve()
        # Tied bids share what is left anew, or the small ones would lose a step in every pass.
        is_cut = (mw < caps - 1e-7 * step)[book.column]
        if share == _MOST_TIGHTENING and not is_cut.any():  # the limits gave way by a hair
            break
        awarded = np.where(is_cut, np.minimum(awarded, book.share_out(mw, bid_mw)), awarded)
        share = min(1.5 * share, _MOST_TIGHTENING)
    return awarded


def _constraints(
    auction: Auction, grid: SliceGrid, keys: Ints, price: Floats, mw: Floats
) -> pd.DataFrame:
    """List what binds, what is exceeded, and what held rights or phase shifters forced up."""
    binds = price > _BINDING_PRICE * grid.part.hours
    exceeded = grid.test.overloads(grid.signed(mw)).keys
    forced = np.vstack([exceeded, grid.test.overloads(grid.signed(0 * mw), raised=False).keys])
    keys, first = np.unique(np.vstack([keys[binds], forced]), axis=0, return_index=True)
    flow, fixed, limit = grid.test.flows(keys, grid.signed(mw))
    price = np.pad(price[binds], (0, len(forced)))[first] / grid.part.hours
    return constraint_table(
        auction, grid.part.period, grid.part.hour_class, keys, price, flow, limit, fixed
    )


def clear_dc(auction: Auction, bids: Bids) -> Awards:
    """Award the bids that are worth most and fit the grid together with the rights held."""
    bids = bids.changed(mw=_round_down(bids.mw, auction.step_mw))
    slices = cut_slices(auction, bids)
    if not slices:
        return Awards.none(auction, bids)
    check_sales(auction, bids, slices)
    states = dict.fromkeys(part.state for part in slices)
    limits = {
        state: FlowLimits(Topology(auction.network, state), auction.security) for state in states
    }
    check_paths(auction, bids, slices, [limits[part.state].topology.island for part in slices])
    book = Book.of(bids, slices, auction.collateral)
    grids = [
        SliceGrid(limits[part.state], part, book, active, auction.held)
        for part, active in zip(slices, book.active, strict=True)
    ]
    skipped = (name for in_state in limits.values() for name in in_state.skipped)
    awards = _by_quickest_solver(auction, bids, book, grids)
    return replace(awards, skipped_contingencies=tuple(dict.fromkeys(skipped)))


def _by_quickest_solver(auction: Auction, bids: Bids, book: Book, grids: list[SliceGrid]) -> Awards:
    penalty = auction.limit_penalty
    if len(book.sign) < SIFT_FROM_BIDS:
        return _awards(auction, bids, book, grids, AuctionLp(book, grids, None, penalty))
    estimate = estimate_prices(book, grids)
    buses = len(grids) * len(auction.network.buses)
    if len(grids) >= INTERIOR_FROM_SLICES and buses >= INTERIOR_FROM_BUSES:
        interior = InteriorAuction(book, grids, estimate, penalty)
        try:
            return _awards(auction, bids, book, grids, interior)
        except SolveError as error:
            log.warning("%s, so the auction goes to the simplex method, which is slower", error)
            estimate = interior.estimate
    return _awards(auction, bids, book, grids, AuctionLp(book, grids, estimate, penalty))


def _awards(auction: Auction, bids: Bids, book: Book, grids: list[SliceGrid], lp: Solver) -> Awards:
    optimum = lp.solve()
    awarded = book.share_out(optimum, bids.mw)
    cuts = list(lp.cuts)
    prices = lp.shadow_prices
    charge = lp.charge
    # Any non-negative prices of the rows bound the objective, under the limits as they gave way.
    margin = book.value - charge - lp.credit_prices @ book.credit_use
    bound = book.products.mw @ margin.clip(0) + lp.credit_prices @ book.credit_limit
    for grid, rows, price in zip(grids, cuts, prices, strict=True):
        bound += np.maximum(rows.room_mw, grid.use(rows, optimum)) @ price
    is_hard = auction.limit_penalty is None
    if not is_hard:
        awarded = _round_down(awarded, auction.step_mw)
    elif auction.step_mw:
        awarded = _in_steps(lp, book, bids.mw, awarded, auction.step_mw)
    mw = book.total(awarded)
    objective = float(book.value @ mw)
    tables = [
        _constraints(auction, g, c.keys, p, mw) for g, c, p in zip(grids, cuts, prices, strict=True)
    ]
    worst = max((t.flow_mw - t.limit_mw).to_numpy().max(initial=0) for t in tables)
    price = (book.sign * charge / np.where(book.hours > 0, book.hours, 1))[book.column] + 0.0
    return Awards(
        awarded_mw=awarded,
        clearing_price=price,
        hours=book.hours[book.column],
        compensation_mw=np.zeros(len(bids)),
        cost=charge[book.column] * awarded + 0.0,
        objective=objective,
        constraints=pd.concat(tables, ignore_index=True),
        certificate=Certificate(
            float(worst), float((bound - objective) / max(1.0, abs(objective)))
        ),
        price_multiple=float(np.abs(price).max() / book.highest_bid) if is_hard else 0.0,
    )
