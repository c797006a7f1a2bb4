"""A day's virtual bids: who may make them, what credit they need, and how much of each clears."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...markets.auction.credit import CreditRules
from ...markets.columns import Floats, Ints, add_up
from ...markets.commitment.market import MarketDay
from ...markets.dam.virtuals import VirtualBids, VirtualColumns, as_columns
from ...markets.grid.network import Network
from ..views.day_view import DayView
from ..views.protocol import Participant, Published
from .auctioneer import Auctioneer
from .books.treasury import Standing
from .virtual_checks import collect_virtuals

_KEPT_HOURS = 24 * 60
_LOSS_QUANTILE = 0.97


@dataclass(frozen=True, eq=False)
class VirtualBook:
    """The bids of some hours, which they count from 0."""

    bids: VirtualBids  # as they were made
    holder: Ints  # by bid
    accepted_mw: Floats  # by bid: what the holder's credit covers
    place: Ints  # by bid: its column
    columns: VirtualColumns
    collateral: Floats  # by holder, for the whole day

    def take(self, hours: slice) -> "VirtualBook":
        rows = (hours.start <= self.bids.hour) & (self.bids.hour < hours.stop)
        bids = self.bids.take(rows)
        return replace(
            self,
            bids=bids.changed(hour=bids.hour - hours.start),
            holder=self.holder[rows],
            accepted_mw=self.accepted_mw[rows],
            place=self.place[rows],
            columns=self.columns.take(hours),
        )

    def cleared_mw(self, by_column: Floats) -> Floats:
        at = self.bids.hour, self.place
        offered_mw = self.columns.mw[at]
        filled = by_column[at] / np.where(offered_mw > 0, offered_mw, 1)
        return self.accepted_mw * filled.clip(0, 1)


class PastPrices:
    """Both markets' latest LMPs, by hour and pricing point."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.times = pd.DatetimeIndex([], tz="UTC")
        self.day_ahead, self.real_time = np.zeros((2, 0, len(network.points)))

    def add(self, times: pd.DatetimeIndex, day_ahead: Floats, real_time: Floats) -> None:
        def extended(past: Floats, lmp: Floats) -> Floats:
            prices = np.vstack([past, self._network.at_points(lmp)])[-_KEPT_HOURS:]
            prices.flags.writeable = False
            return prices

        self.times = self.times.append(times)[-_KEPT_HOURS:]
        self.day_ahead = extended(self.day_ahead, day_ahead)
        self.real_time = extended(self.real_time, real_time)

    def collateral_per_mwh(self, bids: VirtualBids, rules: CreditRules) -> Floats:
        """Return what each bid would have lost in all but the worst 3% of the past hours."""
        if not len(self.times) or not len(bids):
            return np.full(len(bids), rules.virtual_floor)
        (source, sink), path = np.unique([bids.source, bids.sink], axis=1, return_inverse=True)
        gap = np.pad(self.day_ahead - self.real_time, ((0, 0), (0, 1)))
        loss = np.quantile(gap[:, sink] - gap[:, source], _LOSS_QUANTILE, axis=0)
        return np.maximum(rules.virtual_floor, loss[path])


def bids_virtuals(participant: Participant) -> bool:
    return callable(getattr(participant.strategy, "bid_virtuals", None))


class VirtualBidding:
    """The daily call for virtual bids. `table` has the user's bids of the whole horizon."""

    def __init__(
        self, table: VirtualBids, traders: list[Participant], auctioneer: Auctioneer
    ) -> None:
        self._table = table.take(np.argsort(table.hour, kind="stable"))
        self._traders = traders
        self._network = auctioneer.rules.auction.network
        self._registry, self._credit = auctioneer.registry, auctioneer.credit
        self._streams = auctioneer.streams
        self.past_prices = PastPrices(self._network)

    def close(
        self, published: Published, hour: int, day: MarketDay, standings: dict[str, Standing]
    ) -> VirtualBook:
        """Take the bids of the day that begins at `hour`. A holder in default has no credit."""
        registry = self._registry
        stop = hour + day.hours
        given = self._table.take(slice(*np.searchsorted(self._table.hour, [hour, stop])))
        traders = [each for each in self._traders if each.name in standings]
        bidders = {*given.holder, *(trader.name for trader in traders)} & standings.keys()
        solvent = {name: standings[name] for name in bidders}
        credit = self._credit.free_credit(solvent, published.history, hour)
        parts = [given.changed(hour=given.hour - hour)]
        for trader in traders:
            own = registry.live.take(registry.live.holder == trader.name)
            view = DayView(
                **published.for_a_view(),
                name=trader.name,
                times=registry.timeline.times[hour:stop],
                state=day.states[0],
                load_mw=day.conditions.load_mw[: day.hours].copy(),
                past_times=self.past_prices.times,
                day_ahead_lmp=self.past_prices.day_ahead,
                real_time_lmp=self.past_prices.real_time,
                holdings=own.take(registry.timeline.hours(own, hour, stop) > 0),
                credit=float(credit[trader.name]),
                profit=float(standings[trader.name].profit),
                random=self._streams(f"agent {trader.name} virtuals {hour}"),
            )
            parts.append(collect_virtuals(trader.strategy, view))
        free = np.array([credit.get(name, 0.0) for name in registry.holders])
        return self._within_credit(VirtualBids.concat(parts), free, len(day.states))

    def _within_credit(self, bids: VirtualBids, free: Floats, hours: int) -> VirtualBook:
        """A holder who asks for more than its credit has all of its bids cut alike."""
        holder = pd.Index(self._registry.holders, dtype=object).get_indexer(bids.holder)
        per_mwh = self.past_prices.collateral_per_mwh(bids, self._credit.rules)
        needed = add_up(holder, bids.mw * per_mwh, len(free))
        share = (free / needed.clip(1e-9)).clip(max=1)
        accepted_mw = bids.mw * share[holder]
        columns, place = as_columns(bids.changed(mw=accepted_mw), hours, self._network)
        return VirtualBook(
            bids=bids,
            holder=holder,
            accepted_mw=accepted_mw,
            place=place,
            columns=columns,
            collateral=needed * share,
        )
