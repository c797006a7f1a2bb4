"""Load's auction revenue rights (ARRs), round by round."""

from collections.abc import Iterable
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

_HOLDER = "load in "


def arr_holders(network: Network) -> list[str]:
    """Return the account that takes each zone's ARRs."""
    return [_HOLDER + zone for zone in zones(network)]


def _allocate(auction: Auction, notice: RoundNotice, requests: Rights) -> Rights:
    periods = tuple(replace(period, release=notice.arr_release) for period in notice.periods)
    return revenue_rights.allocate(replace(auction, periods=periods), requests)


def _requests(views: Iterable[MarketView], nominates: bool) -> Rights:
    """Return each zone's peak load as paths from its suppliers: all, or those that have paid."""
    parts = []
    for view in views:
        term = view.terms[0]
        paths = load_contracts(view, view.name.removeprefix(_HOLDER), peak=True)
        if nominates and len(paths):
            paths = paths.take(TermOutlook(view).values(paths) > 0)
        parts.append(paths.changed(holder=view.name, start=term.start, end=term.end))
    return Rights.concat(parts)


class ArrAllocation:
    def __init__(self, self_schedule: float, nominates: bool) -> None:
        self._nominates = nominates
        self._self_schedule = self_schedule
        self._by_term: dict[np.datetime64, Rights] = {}

    def tranche(self, auction: Auction, notice: RoundNotice, views: Iterable[MarketView]) -> Rights:
        """Return this round's part of the ARRs. The term's first round allocates them, by the
        `views` of their holders."""
        if not notice.arr_share:
            return Rights.empty()
        start = notice.terms[0].start
        if start not in self._by_term:
            self._by_term[start] = _allocate(auction, notice, _requests(views, self._nominates))
        arrs = self._by_term[start]
        return arrs.changed(id=f"ARR {notice.name} " + arrs.id, mw=arrs.mw * notice.arr_share)

    def self_scheduled(self, auction: Auction, notice: RoundNotice, arrs: Rights) -> Rights:
        """Return the ARRs that load takes as FTRs, cut where earlier rounds sold their room."""
        asked = arrs.changed(mw=arrs.mw * self._self_schedule, backs_contract=True)
        if not asked.mw.any():
            return asked
        granted = _allocate(auction, notice, asked)
        mw = pd.Series(granted.mw, granted.id).reindex(asked.id, fill_value=0.0)
        return asked.changed(mw=mw.to_numpy())
