"""One auction round as the ISO runs it: views out, bids in, credit, ARRs, clearing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ...markets.auction.auction_round import Auction, Awards, Collateral
from ...markets.auction.slices import check_sales, cut_slices
from ...markets.auction.strain import Strain
from ...markets.errors import InputError, SolveError
from ...markets.rights import Bids, Rights
from ..views.protocol import MarketView, Participant
from .arrs import ArrAllocation, arr_holders
from .bid_checks import collect_bids, in_each_class
from .books.credit import CreditMonitor
from .books.registry import Registry
from .books.treasury import Standing
from .rounds import AuctionRules, RoundNotice, RoundResult, posted_prices


def _price_queries(rights: Rights) -> Bids:
    """Return bids for no MW, which only ask for these paths' prices."""
    return Bids.of(**rights.changed(mw=0.0, holder="").columns())


def _past_bids(rounds: Sequence[RoundResult], holder: str, points: pd.Index) -> pd.DataFrame:
    """Return a holder's bids of these rounds, with what came of each."""
    bids = [Bids.empty()]
    outcomes = [(bids[0].id, np.zeros(0), np.zeros(0))]
    for result in rounds:
        rows = result.rows_by_holder[holder]
        bids.append(result.bids.take(rows))
        name = np.full(len(rows), result.name, dtype=object)
        outcomes.append((name, result.awards.awarded_mw[rows], result.awards.clearing_price[rows]))
    name, mw, price = map(np.concatenate, zip(*outcomes, strict=True))
    return Bids.concat(bids).to_frame(points, round=name, awarded_mw=mw, clearing_price=price)


def _past_awards(rounds: Sequence[RoundResult]) -> Rights:
    """Return the rights that these rounds awarded, without a sign of who holds them."""
    rights = Rights.concat([Rights.empty(), *(result.rights for result in rounds)])
    return rights.changed(id=np.full(len(rights), ""), holder="", backs_contract=False)


def _copy_of(table: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """From pandas 3 on, a copy shares its data until somebody writes to it."""
    return table().copy(deep=pd.__version__.startswith("2."))


def _check_sales(auction: Auction, submitted: dict[str, Bids], round_name: str) -> None:
    """One test serves for all. Only if it fails are the sellers tested one by one."""

    def problem(bids: Bids) -> InputError | None:
        try:
            if bids.is_sale.any():
                check_sales(auction, bids, cut_slices(auction, bids))
        except InputError as error:
            return error
        return None

    if problem(Bids.concat([bids.take(bids.is_sale) for bids in submitted.values()])):
        for name, bids in submitted.items():
            if error := problem(bids):
                raise InputError(f"agent {name} in round {round_name}: {error}")


@dataclass(eq=False)
class Auctioneer:
    """Holds the auction rounds, and keeps their results in `rounds`."""

    rules: AuctionRules
    participants: list[Participant]
    registry: Registry
    streams: Callable[[str], np.random.Generator]

    def __post_init__(self) -> None:
        self._strategies = {each.name: each.strategy for each in self.participants}
        self.credit = CreditMonitor(self.rules.credit, self.registry, self.participants)
        self._arrs = ArrAllocation(self.rules.self_schedule, self.rules.nominates)
        self.rounds: list[RoundResult] = []

    def strain(self) -> Strain:
        return Strain.of([result.awards for result in self.rounds])

    def register(self, result: RoundResult, hour: int) -> None:
        self.registry.add(result.rights, hour)
        self.registry.arrs = Rights.concat([self.registry.arrs, result.arrs])
        self.credit.marked_loss |= result.marked_loss
        self.rounds.append(result)

    def hold(self, notice: RoundNotice, standings: dict[str, Standing]) -> RoundResult:
        """Run a round. `standings` names the holders who may still trade."""
        rights = self.registry.live
        unexpired = rights.take(self.registry.timeline.hours(rights, notice.hour) > 0)
        auction = replace(
            self.rules.auction,
            periods=notice.periods,
            held=unexpired,
            limits=notice.limits,
            risk=notice.risk,
        )

        bids, free_credit = self._collect_bids(auction, notice, standings)
        load = arr_holders(auction.network) if notice.arr_share else []
        load_views = self.views(notice, {name: standings[name] for name in load})
        arrs = self._arrs.tranche(auction, notice, load_views)
        self_scheduled = self._arrs.self_scheduled(auction, notice, arrs)
        is_taken = self_scheduled.mw > 0
        to_mark = self.credit.rights_to_mark(notice.terms[0])

        auction = replace(auction, held=Rights.concat([unexpired, self_scheduled.take(is_taken)]))
        book = Bids.concat([bids, _price_queries(arrs), _price_queries(to_mark)])
        cleared = self._clear(auction, book, notice, free_credit)
        _, arr_price, mark_price = np.split(
            cleared.clearing_price, np.cumsum([len(bids), len(arrs)])
        )

        awards, traded = self._bill(bids, cleared)
        self_scheduled = self_scheduled.changed(price=arr_price).take(is_taken)
        return RoundResult(
            name=notice.name,
            time=notice.now,
            terms=notice.terms,
            bids=bids,
            awards=awards,
            rights=Rights.concat([traded, self_scheduled]),
            arrs=arrs.changed(price=arr_price),
            self_scheduled=self_scheduled,
            marked_loss=self.credit.marked_losses(free_credit, to_mark, mark_price),
        )

    def views(self, notice: RoundNotice, standings: dict[str, Standing]) -> Iterator[MarketView]:
        """Yield what each of these holders sees of a round."""
        registry = self.registry
        published = notice.published
        hours_left = registry.timeline.hours(registry.live, notice.hour)
        rows_of = registry.live.by_holder()
        credit = self.credit.free_credit(standings, published.history, notice.hour)
        rounds = tuple(self.rounds)
        posted = cache(
            notice.auction_prices or partial(posted_prices, rounds, published.network.points)
        )
        own_copy: Any = partial(_copy_of, posted)
        past_awards: Any = partial(_past_awards, rounds)
        for name, standing in standings.items():
            rows = rows_of[name][hours_left[rows_of[name]] > 0]
            past_bids: Any = partial(_past_bids, rounds, name, published.network.points)
            yield MarketView(
                **published.for_a_view(),
                name=name,
                round=notice.name,
                now=notice.now,
                terms=notice.terms,
                hedge_types=self.rules.hedge_types,
                holdings=registry.live.take(rows),
                hours_left=hours_left[rows],
                past_bids=past_bids,
                credit=credit[name],
                credit_floor=self.rules.credit.floor,
                random=self.streams(f"agent {name} {notice.name}"),
                profit=float(standing.profit),
                _model=notice.model,
                auction_prices=own_copy,
                past_awards=past_awards,
                _run_back=notice.run_back,
            )

    def _collect_bids(
        self, auction: Auction, notice: RoundNotice, standings: dict[str, Standing]
    ) -> tuple[Bids, dict[str, float]]:
        """Return all bids, and the free credit of those bidders who have a limit."""
        submitted = {}
        free_credit = {}
        bidders = {name: standings[name] for name in self._strategies if name in standings}
        for view in self.views(notice, bidders):
            bids = collect_bids(self._strategies[view.name], view)
            is_split = not notice.round_the_clock
            submitted[view.name] = in_each_class(bids, view.hour_classes) if is_split else bids
            if np.isfinite(view.credit):
                free_credit[view.name] = view.credit
        _check_sales(auction, submitted, notice.name)
        return Bids.concat(list(submitted.values())), free_credit

    def _clear(
        self, auction: Auction, bids: Bids, notice: RoundNotice, free_credit: dict[str, float]
    ) -> Awards:
        if free_credit:
            per_mw = self.credit.collateral_per_mw(bids, notice.published.history, notice.hour)
            per_mw *= ~bids.is_sale
            auction = replace(auction, collateral=Collateral(per_mw, free_credit))
        least = self.rules.min_option_price
        has_floor = bids.is_option & ~bids.is_sale & (bids.holder != "") & (least > 0)
        bids = bids.changed(mw=bids.mw * ~(has_floor & (bids.price < least)))
        try:
            awards = self.rules.venue(auction, bids)
        except (InputError, SolveError) as error:
            raise type(error)(f"round {notice.name}: {error}") from None
        price = awards.clearing_price
        return replace(awards, clearing_price=np.where(has_floor, price.clip(least), price))

    def _bill(self, bids: Bids, cleared: Awards) -> tuple[Awards, Rights]:
        """Return the awards of the participants' bids, which lead the book, and the rights traded.

        The horizon may end within a day; only the hours simulated are billed.
        """
        by_bid = {name: values[: len(bids)] for name, values in cleared.by_bid().items()}
        awards = replace(cleared, **by_bid)
        mw = np.where(bids.is_sale, -1, 1) * awards.awarded_mw
        hours = self.registry.timeline.hours(bids)
        traded = bids.as_rights().changed(mw=mw, price=awards.clearing_price).take(mw != 0)
        return replace(awards, hours=hours, cost=mw * awards.clearing_price * hours), traded
