"""The DC auction: obligations and options under the feasibility test, at uniform prices."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from ...columns import Floats, Ints
from ...errors import SolveError
from ...grid.limits import FlowLimits
from ...grid.topology import Topology
from ...rights import Bids, Rights
from ..auction_round import Auction, Awards, Certificate, constraint_table
from ..book import Book
from ..node_prices import NodePrices
from ..risk import check_risk, world_deficits
from ..slices import check_paths, check_sales, cut_slices
from .interior import InteriorAuction
from .least_prices import least_prices
from .limit_rows import LimitRows, SliceGrid
from .lp import AuctionLp
from .price_estimate import estimate_prices
from .rounding import Solver, in_steps, round_down

log = logging.getLogger(__name__)

SIFT_FROM_BIDS = 2500  # below this, the whole LP is quicker than an estimate
# With more slices than one month has, and so many buses in all, the simplex is the slower.
INTERIOR_FROM_SLICES, INTERIOR_FROM_BUSES = 3, 5000
_INTERIOR_FROM_SIZE = 6  # times `SIFT_FROM_BIDS`: the bids times the slices
_BINDING_PRICE = 1e-9
_MOST_ALLOWANCES, _ALLOWANCE_TOLERANCE = 3, 0.05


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


def _node_prices(
    auction: Auction,
    grids: list[SliceGrid],
    cuts: list[LimitRows],
    shadow_prices: list[Floats],
    for_risk: Floats,
) -> NodePrices:
    """`for_risk` is slices by points, in $ per MW."""
    prices = [
        auction.network.at_points(-grid.topology.angles(rows.by_angle @ price) / grid.part.hours)
        + dollars / grid.part.hours
        for grid, rows, price, dollars in zip(grids, cuts, shadow_prices, for_risk, strict=True)
    ]
    return NodePrices.of_slices([grid.part.products for grid in grids], prices)


def clear_dc(auction: Auction, bids: Bids) -> Awards:
    """Award the bids that are worth most and fit the grid together with the rights held."""
    bids = bids.changed(mw=round_down(bids.mw, auction.step_mw))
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
    if auction.risk:
        book = replace(book, risk=world_deficits(auction, book.products, book.sign, slices))
    grids = [
        SliceGrid(limits[part.state], part, book, active, auction.held)
        for part, active in zip(slices, book.active, strict=True)
    ]
    skipped = (name for in_state in limits.values() for name in in_state.skipped)
    awards = _by_quickest_solver(auction, bids, book, grids)
    if auction.risk and auction.risk.allowance:
        awards = _with_allowance(auction, bids, book, grids, awards)
    return replace(awards, skipped_contingencies=tuple(dict.fromkeys(skipped)))


def _with_allowance(
    auction: Auction, bids: Bids, book: Book, grids: list[SliceGrid], awards: Awards
) -> Awards:
    """Clear again with what the last awards add to each term's deficits, until that settles."""
    assert auction.risk
    assert auction.risk.allowance
    allowed = np.zeros(len(book.risk))
    for _ in range(_MOST_ALLOWANCES):
        won = bids.as_rights().changed(mw=np.where(bids.is_sale, -1, 1) * awards.awarded_mw)
        needed = auction.risk.allowance(Rights.concat([auction.held, won.take(won.mw != 0)]))
        if (needed <= (1 + _ALLOWANCE_TOLERANCE) * allowed + 1).all():
            break
        allowed = np.maximum(allowed, needed)
        terms = zip(book.risk, allowed, strict=True)
        risk = tuple(replace(term, held=term.held + dollars) for term, dollars in terms)
        awards = _by_quickest_solver(auction, bids, replace(book, risk=risk), grids)
    return awards


def _by_quickest_solver(auction: Auction, bids: Bids, book: Book, grids: list[SliceGrid]) -> Awards:
    penalty = auction.limit_penalty
    if len(book.sign) < SIFT_FROM_BIDS:
        return _awards(auction, bids, book, grids, AuctionLp(book, grids, None, penalty))
    estimate = estimate_prices(book, grids)
    buses = len(grids) * len(auction.network.buses)
    is_large = len(book.sign) * len(grids) >= _INTERIOR_FROM_SIZE * SIFT_FROM_BIDS
    is_large &= not book.risk  # only the simplex method has its rows
    if len(grids) >= INTERIOR_FROM_SLICES and buses >= INTERIOR_FROM_BUSES and is_large:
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
    margin = book.value - charge - lp.credit_prices @ book.credit_use
    if auction.limit_penalty is not None:
        prices, change = least_prices(
            book, grids, cuts, np.concatenate(prices), margin, optimum, auction.limit_penalty
        )
        charge, margin = charge + change, margin - change
    # Any non-negative prices of the rows bound the objective, under the limits as relaxed.
    bound = book.products.mw @ margin.clip(0) + lp.credit_prices @ book.credit_limit
    for grid, rows, price in zip(grids, cuts, prices, strict=True):
        bound += np.maximum(rows.headroom_mw, grid.use(rows, optimum)) @ price
    for_risk = np.zeros((len(grids), len(auction.network.points)))
    world_prices = lp.world_prices
    for term, price in zip(book.risk, world_prices, strict=True):
        bound += term.dual_bound(price, book.products.mw)
        for_risk[term.slices] += np.tensordot(price, term.by_point, 1)
    is_hard = auction.limit_penalty is None
    if not is_hard:
        awarded = round_down(awarded, auction.step_mw)
    elif auction.step_mw:
        awarded = in_steps(lp, book, grids, bids.mw, awarded, auction.step_mw)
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
        node_prices=_node_prices(auction, grids, cuts, prices, for_risk),
        price_multiple=float(np.abs(price).max() / book.highest_bid) if is_hard else 0.0,
        rounding_loss=float(book.value @ optimum) - objective if is_hard and auction.step_mw else 0,
        risk=check_risk(book.risk, mw, world_prices) if book.risk else None,
    )
