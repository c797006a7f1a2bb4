"""Each holder's collateral and free credit, as the ISO reckons them before it takes bids."""

from collections.abc import Iterable

import numpy as np

from ....markets.auction.credit import CreditRules, mark_to_auction
from ....markets.columns import Floats, add_up
from ....markets.dam.history import History
from ....markets.rights import Rights, mean_path_values
from ...views.protocol import Participant, Term
from .registry import Registry
from .treasury import Standing


class CreditMonitor:
    def __init__(
        self, rules: CreditRules, registry: Registry, participants: list[Participant]
    ) -> None:
        self._limited = {each.name: each for each in participants if each.credit_limit < np.inf}
        self.rules = rules
        self._registry = registry
        self.marked_loss: dict[str, float] = {}

    def collateral_per_mw(self, rights: Rights, history: History, hour: int) -> Floats:
        past_value = np.zeros(len(rights))
        for name, in_class in self._registry.timeline.classes.masks(history.times).items():
            rows = rights.hour_class == name
            if rows.any() and in_class.any():
                weights = in_class / in_class.sum()
                past_value[rows] = mean_path_values(rights.take(rows), history.congestion, weights)
        hours = self._registry.timeline.hours(rights, hour)
        return hours * self.rules.per_mwh(rights.price, past_value)

    def collateral(self, history: History, hour: int) -> Floats:
        """Return what each holder's rights tie up now."""
        registry = self._registry
        by_right = registry.live.mw * self.collateral_per_mw(registry.live, history, hour)
        return add_up(registry.live_holder, by_right, len(registry.holders)).clip(0)

    def free_credit(
        self, standings: dict[str, Standing], history: History, hour: int
    ) -> dict[str, float]:
        """Return what each of these holders may still tie up. Losses always count. Gains do for
        one who reinvests, once their month is billed."""
        free = dict.fromkeys(standings, np.inf)
        if limited := standings.keys() & self._limited.keys():
            tied = dict(zip(self._registry.holders, self.collateral(history, hour), strict=True))
        for name in limited:
            participant, standing = self._limited[name], standings[name]
            gain = max(standing.profit, 0) if participant.reinvests else 0
            posted = participant.credit_limit + min(standing.balance, gain)
            free[name] = max(0.0, posted - tied[name] - self.marked_loss.get(name, 0))
        return free

    def rights_to_mark(self, term: Term) -> Rights:
        """Return the held rights, cut to the dates on sale, if anybody has a credit limit."""
        rights = self._registry.live if self._limited else Rights.empty()
        start, end = np.fmax(rights.start, term.start), np.fmin(rights.end, term.end)
        return rights.changed(start=start, end=end).take(start <= end)

    def marked_losses(
        self, holders: Iterable[str], rights: Rights, auction_price: Floats
    ) -> dict[str, float]:
        """Return what these holders would lose by selling their rights at a round's prices."""
        mwh = rights.mw * self._registry.timeline.hours(rights)
        mark = np.where(np.isnan(auction_price), rights.price, auction_price)
        rows_of = rights.by_holder()
        return {
            holder: mark_to_auction(mwh[rows], rights.price[rows], mark[rows])
            for holder, rows in ((holder, rows_of[holder]) for holder in holders)
        }
