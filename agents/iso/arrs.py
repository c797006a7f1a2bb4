"""Load's auction revenue rights (ARRs), round by round."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.auction import revenue_rights
from ...markets.auction.auction_round import Auction
from ...markets.grid.network import Network
from ...markets.rights import Rights
from ..views.contracts import load_contracts, zones
from ..views.outlook import TermOutlook
from ..views.protocol import MarketView
from .rounds import RoundNotice


def arr_holders(network: Network) -> dict[str, str]:
    """Return the account that takes each zone's ARRs."""
    return {zone: f"load in {zone}" for zone in zones(network)}


def _allocate(auction: Auction, notice: RoundNotice, requests: Rights) -> Rights:
    periods = tuple(replace(period, release=notice.arr_release) for period in notice.periods)
    return revenue_rights.allocate(replace(auction, periods=periods), requests)


def _requests(view: MarketView, nominates: bool) -> Rights:
    """Each zone asks for its peak load, from its suppliers: all paths, or those that have paid."""
    term = view.terms[0]
    requests = Rights.concat(
        [
            load_contracts(view, zone, peak=True).changed(
                holder=holder, start=term.start, end=term.end
            )
            for zone, holder in arr_holders(view.network).items()
        ]
    )
    if nominates and len(requests):
        return requests.take(TermOutlook(view).values(requests) > 0)
    return requests


class ArrAllocation:
    def __init__(self, self_schedule: float, nominates: bool) -> None:
        self._nominates = nominates
        self._self_schedule = self_schedule
        self._by_term: dict[np.datetime64, Rights] = {}

    def tranche(self, auction: Auction, notice: RoundNotice) -> Rights:
        """Return this round's part of the ARRs, which the term's first round allocates."""
        if not notice.arr_share:
            return Rights.empty()
        start = notice.view.terms[0].start
        if start not in self._by_term:
            self._by_term[start] = _allocate(
                auction, notice, _requests(notice.view, self._nominates)
            )
        arrs = self._by_term[start]
        return arrs.changed(id=f"ARR {notice.view.round} " + arrs.id, mw=arrs.mw * notice.arr_share)

    def self_scheduled(self, auction: Auction, notice: RoundNotice, arrs: Rights) -> Rights:
        """Return the ARRs that load takes as FTRs, cut where earlier rounds sold their room."""
        asked = arrs.changed(mw=arrs.mw * self._self_schedule, backs_contract=True)
        if not asked.mw.any():
            return asked
        granted = _allocate(auction, notice, asked)
        mw = pd.Series(granted.mw, granted.id).reindex(asked.id, fill_value=0.0)
        return asked.changed(mw=mw.to_numpy())
