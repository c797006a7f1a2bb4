"""A day's virtual bids: who may make them, what credit they need, and how much of each clears."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...markets.auction.credit import CreditRules
from ...markets.columns import Floats, Ints, add_up
from ...markets.dam.history import History
from ...markets.dam.virtuals import VirtualBids, VirtualColumns, as_columns
from ...markets.grid.network import Network
from ..views.day_view import DayView
from ..views.protocol import Participant
from .books.credit import CreditMonitor
from .books.registry import Registry
from .rounds import Standing
from .virtual_checks import collect_virtuals

_KEPT_HOURS = 24 * 60
_LOSS_QUANTILE = 0.97


@dataclass(frozen=True, eq=False)
class VirtualBook:
    """The bids of some hours, which they count from 0."""

    bids: VirtualBids  # as they were made
    holder: Ints  # by bid, as are the next two
    accepted_mw: Floats  # within the holder's credit
    place: Ints  # among the columns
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
    """`table` has the user's bids of the whole horizon."""

    def __init__(
        self,
        *,
        network: Network,
        table: VirtualBids,
        participants: list[Participant],
        registry: Registry,
        credit: CreditMonitor,
        streams: Callable[[str], np.random.Generator],
    ) -> None:
        self._network = network
        self._table = table.take(np.argsort(table.hour, kind="stable"))
        self._participants = participants
        self._registry = registry
        self._credit = credit
        self._streams = streams
        self.past_prices = PastPrices(network)

    def _free_credit(
        self, bidders: set[str], standings: dict[str, Standing], history: History, hour: int
    ) -> Floats:
        """By holder. One who has defaulted has none."""
        holders = self._registry.holders
        free = np.array([np.inf if name in standings else 0.0 for name in holders])
        limited = [
            (k, participant)
            for k, participant in enumerate(self._participants)  # they are the first holders
            if participant.name in bidders.intersection(standings)
            and participant.credit_limit < np.inf
        ]
        if limited:
            tied = self._credit.collateral(history, hour)
            for k, participant in limited:
                free[k] = self._credit.free_credit(
                    participant, standings[participant.name], tied[k]
                )
        return free

    def close(
        self, public: DayView, hour: int, hours: int, standings: dict[str, Standing]
    ) -> VirtualBook:
        """Take the bids of the day that begins at `hour`. The columns span `hours`."""
        registry = self._registry
        stop = hour + len(public.times)
        given = self._table.take(slice(*np.searchsorted(self._table.hour, [hour, stop])))
        traders = [each for each in self._participants if bids_virtuals(each)]
        bidders = {*given.holder, *(trader.name for trader in traders)}
        free = self._free_credit(bidders, standings, public.history, hour)

        parts = [given.changed(hour=given.hour - hour)]
        for trader in traders:
            if (name := trader.name) in standings:
                number = registry.holders.index(name)
                own = registry.live.take(registry.live_holder == number)
                view = replace(
                    public,
                    name=name,
                    notices=public.notices.copy(),
                    load_mw=public.load_mw.copy(),
                    holdings=own.take(registry.timeline.hours(own, hour, stop) > 0),
                    credit=float(free[number]),
                    profit=float(standings[name].profit),
                    random=self._streams(f"agent {name} virtuals {hour}"),
                )
                parts.append(collect_virtuals(trader.strategy, view))
        return self._within_credit(VirtualBids.concat(parts), free, hours)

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
