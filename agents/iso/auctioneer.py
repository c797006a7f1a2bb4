"""One auction round as the ISO runs it: views out, bids in, credit, ARRs, clearing."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...markets.auction import revenue_rights
from ...markets.auction.credit import CreditRules, mark_to_auction
from ...markets.auction.slices import check_sales, cut_slices
from ...markets.auction.terms import Auction, Awards, Collateral, Period
from ...markets.columns import Floats
from ...markets.errors import InputError, SolveError
from ...markets.grid.network import Network
from ...markets.rights import Bids, Rights, mean_path_values
from ..strategies.contracts import load_contracts, zones
from ..strategies.protocol import MarketView, Strategy
from .bid_checks import collect_bids
from .registry import Registry


@dataclass(frozen=True)
class Participant:
    name: str
    strategy: Strategy
    credit_limit: float = np.inf  # $ of collateral posted


@dataclass(frozen=True, eq=False)
class AuctionRules:
    auction: Auction  # what every round shares: the grid, security, classes and step
    clear: Callable[[Auction, Bids], Awards]
    credit: CreditRules = field(default_factory=CreditRules)
    self_schedule: float = 0.0  # the share of ARRs that load takes as FTRs


@dataclass(frozen=True, eq=False)
class Opening:
    """The announcement of a round."""

    view: MarketView  # its public part
    hour: int
    periods: tuple[Period, ...]
    # The share of the ARRs that this round values, and the release at which they must fit.
    arr_share: float = 0.0
    arr_release: float = 1.0


@dataclass(frozen=True, eq=False)
class RoundResult:
    name: str
    time: pd.Timestamp
    bids: Bids
    awards: Awards
    rights: Rights  # new ones, at what they cost per MWh; sales are negative
    arrs: Rights  # the MW valued in this round, at its prices
    self_scheduled: Rights  # those of `rights` that load took in place of ARRs


def arr_holders(network: Network) -> dict[str, str]:
    """Return the account that takes each zone's ARRs."""
    return {zone: f"load in {zone}" for zone in zones(network)}


def _probes(rights: Rights) -> Bids:
    """Return bids for no MW, which only ask for these paths' prices."""
    return Bids.of(**rights.changed(mw=0.0, holder="").columns())


def _at_arr_release(auction: Auction, opening: Opening) -> Auction:
    periods = tuple(replace(period, release=opening.arr_release) for period in opening.periods)
    return replace(auction, periods=periods)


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
        self._network = rules.auction.network
        outcome = {
            "round": Bids.empty().id,
            "awarded_mw": np.zeros(0),
            "clearing_price": np.zeros(0),
        }
        self._past: tuple[Bids, dict[str, np.ndarray]] = Bids.empty(), outcome
        self._marked_loss: dict[str, float] = {}
        self._arrs: dict[np.datetime64, Rights] = {}
        self._is_limited = any(np.isfinite(own.credit_limit) for own in participants)

    def _collateral_per_mw(self, rights: Rights, opening: Opening) -> Floats:
        history, past_value = opening.view.history, np.zeros(len(rights))
        for name, in_class in opening.view.hour_classes.masks(history.times).items():
            if (rows := rights.hour_class == name).any() and in_class.any():
                weights = in_class / in_class.sum()
                past_value[rows] = mean_path_values(rights.take(rows), history.congestion, weights)
        hours = self._registry.timeline.hours(rights, opening.hour)
        return hours * self._rules.credit.per_mwh(rights.price, past_value)

    def collateral(self, opening: Opening) -> Floats:
        """Return what each holder's rights tie up now."""
        rights = self._registry.rights
        return self._registry.by_holder(rights.mw * self._collateral_per_mw(rights, opening)).clip(
            0
        )

    def _view(self, own: Participant, opening: Opening, balance: float) -> MarketView:
        rights = self._registry.rights
        hours = self._registry.timeline.hours(rights, opening.hour)
        is_own = (rights.holder == own.name) & (hours > 0)
        holdings, credit = rights.take(is_own), own.credit_limit
        if np.isfinite(credit):
            tied = self.collateral(opening)[self._registry.holders.index(own.name)]
            credit = max(0.0, credit + min(balance, 0) - tied - self._marked_loss.get(own.name, 0))
        return replace(
            opening.view,
            name=own.name,
            notices=opening.view.notices.copy(),
            holdings=holdings,
            hours_left=hours[is_own],
            past_bids=self._past_bids(own.name),
            credit=credit,
            random=self._streams(f"agent {own.name} {opening.view.round}"),
        )

    def _arr_tranche(self, auction: Auction, opening: Opening) -> Rights:
        """Return this round's part of the ARRs, which the term's first round allocates."""
        view, term = opening.view, opening.view.terms[0]
        if not opening.arr_share:
            return Rights.empty()
        if term.start not in self._arrs:
            requests = Rights.concat(
                [
                    load_contracts(view, zone, peak=True).changed(
                        holder=holder, start=term.start, end=term.end
                    )
                    for zone, holder in arr_holders(self._network).items()
                ]
            )
            self._arrs[term.start] = revenue_rights.allocate(
                _at_arr_release(auction, opening), requests
            )
        arrs = self._arrs[term.start]
        return arrs.changed(id=f"ARR {view.round} " + arrs.id, mw=arrs.mw * opening.arr_share)

    def _self_schedule(self, auction: Auction, opening: Opening, arrs: Rights) -> Rights:
        """Return the ARRs that load takes as FTRs, cut where earlier rounds sold their room."""
        asked = arrs.changed(mw=arrs.mw * self._rules.self_schedule, backs_contract=True)
        if not asked.mw.any():
            return asked
        granted = revenue_rights.allocate(_at_arr_release(auction, opening), asked)
        mw = pd.Series(granted.mw, granted.id).reindex(asked.id, fill_value=0.0)
        return asked.changed(mw=mw.to_numpy())

    def _gather(
        self, auction: Auction, opening: Opening, balances: dict[str, float]
    ) -> tuple[Bids, dict[str, float]]:
        offered, credit = [], {}
        for own in (own for own in self._participants if own.name in balances):
            view = self._view(own, opening, balances[own.name])
            offered.append(bids := collect_bids(own.strategy, view))
            if np.isfinite(view.credit):
                credit[own.name] = view.credit
            try:
                if bids.is_sale.any():
                    check_sales(auction, bids, cut_slices(auction, bids))
            except InputError as error:
                raise InputError(f"agent {own.name} in round {view.round}: {error}") from None
        return Bids.concat(offered), credit

    def _to_mark(self, opening: Opening) -> Rights:
        """Return the held rights, cut to the dates on sale."""
        rights, term = self._registry.rights, opening.view.terms[0]
        start, end = np.fmax(rights.start, term.start), np.fmin(rights.end, term.end)
        return rights.changed(start=start, end=end).take((start <= end) & self._is_limited)

    def hold(self, opening: Opening, balances: dict[str, float]) -> RoundResult:
        """Run a round. `balances` names the participants who may bid, with their profit so far."""
        rules, timeline, name = self._rules, self._registry.timeline, opening.view.round
        current = self._registry.rights.take(
            timeline.hours(self._registry.rights, opening.hour) > 0
        )
        auction = replace(rules.auction, periods=opening.periods, held=current)
        bids, credit = self._gather(auction, opening, balances)
        arrs = self._arr_tranche(auction, opening)
        marked = self._to_mark(opening)
        taken = self._self_schedule(auction, opening, arrs)
        every = Bids.concat([bids, _probes(arrs), _probes(marked)])
        collateral = (
            Collateral(self._collateral_per_mw(every, opening) * ~every.is_sale, credit)
            if credit
            else None
        )
        auction = replace(
            auction, held=Rights.concat([current, taken.take(taken.mw > 0)]), collateral=collateral
        )
        try:
            cleared = rules.clear(auction, every)
        except (InputError, SolveError) as error:
            raise type(error)(f"round {name}: {error}") from None
        _, arr_price, mark = np.split(cleared.clearing_price, np.cumsum([len(bids), len(arrs)]))
        mwh = marked.mw * timeline.hours(marked)
        for holder in credit:
            is_own = marked.holder == holder
            self._marked_loss[holder] = mark_to_auction(
                mwh[is_own], marked.price[is_own], mark[is_own]
            )
        awards = replace(cleared, **{k: v[: len(bids)] for k, v in cleared.by_bid().items()})
        self._remember(name, bids, awards)
        mw, sign = awards.awarded_mw, np.where(bids.is_sale, -1, 1)
        price = awards.clearing_price
        self_scheduled = taken.changed(price=arr_price).take(taken.mw > 0)
        rights = Rights.concat(
            [bids.as_rights().changed(mw=sign * mw, price=price), self_scheduled]
        )
        # The horizon may end within a day; only the hours simulated are billed.
        awards = replace(
            awards, hours=timeline.hours(bids), cost=sign * mw * price * timeline.hours(bids)
        )
        return RoundResult(
            name,
            opening.view.now,
            bids,
            awards,
            rights.take(rights.mw != 0),
            arrs.changed(price=arr_price),
            self_scheduled,
        )

    def _past_bids(self, holder: str) -> pd.DataFrame:
        bids, outcome = self._past
        rows = bids.holder == holder
        return bids.take(rows).to_frame(
            self._network.points, **{k: v[rows] for k, v in outcome.items()}
        )

    def _remember(self, name: str, bids: Bids, awards: Awards) -> None:
        earlier, outcome = self._past
        new = (np.full(len(bids), name, dtype=object), awards.awarded_mw, awards.clearing_price)
        outcome = {
            key: np.append(outcome[key], values) for key, values in zip(outcome, new, strict=True)
        }
        self._past = Bids.concat([earlier, bids]), outcome
