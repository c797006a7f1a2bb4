"""Three bids by hand.

A line has 100 MW, and three bids ask for 60 MW each, at $10, $6 and $2. The second is marginal:
it wins 40 MW, and sets the price at $6.

The estimate's last band is 2% of the mean bid, $0.12 wide. A bid is half filled at a margin of zero
and full at $0.06, so it is two thirds filled at $0.02. The estimated price is then $5.98.
"""

import numpy as np
import pytest
from ftrsim.markets.auction.auction_round import Auction
from ftrsim.markets.auction.book import Book
from ftrsim.markets.auction.dc import clearing as dc
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.auction.dc.limit_rows import SliceGrid
from ftrsim.markets.auction.dc.price_estimate import estimate_prices
from ftrsim.markets.auction.slices import cut_slices
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.topology import Topology
from ftrsim.markets.rights import Bids
from grids import grid

AUCTION = Auction(grid([(1, 2, 0.1, 100)], [0, 0]))
BIDS = Bids.of(id=["a", "b", "c"], source=0, sink=1, mw=60, price=[10, 6, 2])


def test_the_smoothed_dual_prices_the_line_just_below_the_marginal_bid():
    (hours,) = cut_slices(AUCTION, BIDS)
    book = Book.of(BIDS, [hours], None)
    line = SliceGrid(FlowLimits(Topology(AUCTION.network)), hours, book, np.arange(3), AUCTION.held)
    (rows,), prices, margins = estimate_prices(book, [line])
    assert rows.headroom_mw == pytest.approx([100])
    assert prices == pytest.approx([5.98])
    assert margins[book.column] == pytest.approx([4.02, 0.02, -3.98])


def test_the_lp_that_starts_from_the_estimate_ends_at_the_exact_price(monkeypatch):
    monkeypatch.setattr(dc, "SIFT_FROM_BIDS", 0)
    awards = clear_dc(AUCTION, BIDS)
    assert awards.awarded_mw == pytest.approx([60, 40, 0])
    assert awards.clearing_price == pytest.approx([6, 6, 6])
