"""One auction round as the ISO runs it: views out, bids in, credit, ARRs, clearing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.auction.auction_round import Auction, Awards, Collateral
from ...markets.auction.slices import check_sales, cut_slices
from ...markets.errors import InputError, SolveError
from ...markets.rights import Bids, Rights
from ..strategies.protocol import MarketView
from .arrs import ArrAllocation
from .bid_checks import collect_bids
from .credit import CreditMonitor
from .registry import Registry
from .rounds import AuctionRules, Participant, RoundNotice, RoundResult


def _price_queries(rights: Rights) -> Bids:
    """Return bids for no MW, which only ask for these paths' prices."""
    return Bids.of(**rights.changed(mw=0.0, holder="").columns())


class _PastBids:
    """Every earlier round's bids, with what came of each."""

    def __init__(self) -> None:
        self._bids = Bids.empty()
        self._outcome: dict[str, np.ndarray] = {
            "round": self._bids.id,
            "awarded_mw": np.zeros(0),
            "clearing_price": np.zeros(0),
        }

    def add(self, round_name: str, bids: Bids, awards: Awards) -> None:
        self._bids = Bids.concat([self._bids, bids])
        added = {
            "round": np.full(len(bids), round_name, dtype=object),
            "awarded_mw": awards.awarded_mw,
            "clearing_price": awards.clearing_price,
        }
        self._outcome = {name: np.append(self._outcome[name], added[name]) for name in added}

    def of_holder(self, holder: str, points: pd.Index) -> pd.DataFrame:
        rows = self._bids.holder == holder
        outcome = {name: values[rows] for name, values in self._outcome.items()}
        return self._bids.take(rows).to_frame(points, **outcome)


class Auctioneer:
    def __init__(
        self,
        rules: AuctionRules,
        participants: list[Participant],
        registry: Registry,
        streams: Callable[[str], np.random.Generator],
    ) -> None:
        self._rules = rules
        self._participants = participants
        self._registry = registry
        self._streams = streams
        self.credit = CreditMonitor(rules.credit, registry)
        self._arrs = ArrAllocation(rules.self_schedule)
        self._past_bids = _PastBids()

    def hold(self, notice: RoundNotice, balances: dict[str, float]) -> RoundResult:
        """Run a round. `balances` names the participants who may bid, with their profit so far."""
        rights = self._registry.rights
        unexpired = rights.take(self._registry.timeline.hours(rights, notice.hour) > 0)
        auction = replace(self._rules.auction, periods=notice.periods, held=unexpired)

        bids, free_credit = self._collect_bids(auction, notice, balances)
        arrs = self._arrs.tranche(auction, notice)
        self_scheduled = self._arrs.self_scheduled(auction, notice, arrs)
        is_taken = self_scheduled.mw > 0
        to_mark = self._rights_to_mark(notice)

        auction = replace(auction, held=Rights.concat([unexpired, self_scheduled.take(is_taken)]))
        book = Bids.concat([bids, _price_queries(arrs), _price_queries(to_mark)])
        cleared = self._clear(auction, book, notice, free_credit)
        _, arr_price, mark_price = np.split(
            cleared.clearing_price, np.cumsum([len(bids), len(arrs)])
        )

        self.credit.mark(free_credit, to_mark, mark_price)
        awards, traded = self._bill(bids, cleared)
        self._past_bids.add(notice.view.round, bids, awards)
        self_scheduled = self_scheduled.changed(price=arr_price).take(is_taken)
        return RoundResult(
            name=notice.view.round,
            time=notice.view.now,
            bids=bids,
            awards=awards,
            rights=Rights.concat([traded, self_scheduled]),
            arrs=arrs.changed(price=arr_price),
            self_scheduled=self_scheduled,
        )

    def _view(self, participant: Participant, notice: RoundNotice, balance: float) -> MarketView:
        name = participant.name
        rights = self._registry.rights
        hours_left = self._registry.timeline.hours(rights, notice.hour)
        is_held = (rights.holder == name) & (hours_left > 0)
        return replace(
            notice.view,
            name=name,
            notices=notice.view.notices.copy(),
            holdings=rights.take(is_held),
            hours_left=hours_left[is_held],
            past_bids=self._past_bids.of_holder(name, notice.view.network.points),
            credit=self.credit.free_credit(participant, balance, notice),
            random=self._streams(f"agent {name} {notice.view.round}"),
        )

    def _collect_bids(
        self, auction: Auction, notice: RoundNotice, balances: dict[str, float]
    ) -> tuple[Bids, dict[str, float]]:
        """Return all bids, and the free credit of those bidders who have a limit."""
        submitted = []
        free_credit = {}
        for participant in self._participants:
            if participant.name not in balances:
                continue
            view = self._view(participant, notice, balances[participant.name])
            bids = collect_bids(participant.strategy, view)
            try:
                if bids.is_sale.any():
                    check_sales(auction, bids, cut_slices(auction, bids))
            except InputError as error:
                raise InputError(f"agent {view.name} in round {view.round}: {error}") from None
            submitted.append(bids)
            if np.isfinite(view.credit):
                free_credit[view.name] = view.credit
        return Bids.concat(submitted), free_credit

    def _rights_to_mark(self, notice: RoundNotice) -> Rights:
        if any(np.isfinite(participant.credit_limit) for participant in self._participants):
            return self.credit.rights_to_mark(notice.view.terms[0])
        return Rights.empty()

    def _clear(
        self, auction: Auction, bids: Bids, notice: RoundNotice, free_credit: dict[str, float]
    ) -> Awards:
        if free_credit:
            per_mw = self.credit.collateral_per_mw(bids, notice) * ~bids.is_sale
            auction = replace(auction, collateral=Collateral(per_mw, free_credit))
        try:
            return self._rules.clear(auction, bids)
        except (InputError, SolveError) as error:
            raise type(error)(f"round {notice.view.round}: {error}") from None

    def _bill(self, bids: Bids, cleared: Awards) -> tuple[Awards, Rights]:
        """Return the awards of the participants' bids, which lead the book, and the rights traded.

        The horizon may end within a day; only the hours simulated are billed.
        """
        by_bid = {name: values[: len(bids)] for name, values in cleared.by_bid().items()}
        awards = replace(cleared, **by_bid)
        mw = np.where(bids.is_sale, -1, 1) * awards.awarded_mw
        hours = self._registry.timeline.hours(bids)
        traded = bids.as_rights().changed(mw=mw, price=awards.clearing_price).take(mw != 0)
        return replace(awards, hours=hours, cost=mw * awards.clearing_price * hours), traded
