"""Auction revenue rights (ARRs): load's claim on the auction, sized by the feasibility test."""

from dataclasses import replace

import numpy as np

from ..rights import Bids, Rights
from .auction_round import Auction
from .dc.clearing import clear_dc

_TRANCHES = 8


def allocate(auction: Auction, requests: Rights) -> Rights:
    """Return the requests, cut until they fit the grid together.

    Each request is a bid whose price falls as it fills. That spreads a cut over all who load a
    full line, roughly as a least-squares proration would, instead of dropping one of them.
    """
    requests = requests.take(~auction.network.separates(requests.source, requests.sink))
    rows = np.arange(len(requests)).repeat(_TRANCHES)
    tranche = np.tile(np.arange(_TRANCHES), len(requests))
    columns = {**requests.take(rows).columns(), "mw": requests.mw[rows] / _TRANCHES}
    bids = Bids.of(**{**columns, "price": 1 - (tranche + 0.5) / _TRANCHES}, step=tranche + 1)
    plain = replace(auction, collateral=None, step_mw=0.0, limit_penalty=None, risk=None)
    awards = clear_dc(plain, bids)
    granted = requests.changed(mw=np.bincount(rows, awards.awarded_mw, len(requests)), price=0.0)
    return granted.take(granted.mw > 0)
