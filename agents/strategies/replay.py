"""Bids replayed from a table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...markets.columns import Floats, Labels
from ...markets.hours import ALL_HOURS, finest_classes
from ...markets.rights import Bids
from ..views.protocol import Bid, MarketView


class Replay:
    """Submits each bid in the round that it names. A bid that names none goes into every round
    that sells all of its dates, for the MW not yet won; without dates, it takes the first term."""

    def __init__(self, bids: Bids, rounds: Labels) -> None:
        self._bids = bids
        self._rounds = rounds
        self._won = np.zeros(len(bids))
        self._unanswered: dict[str, list[int]] = {}  # by round: the rows bid in it
        self.was_offered = np.zeros(len(bids), dtype=bool)

    @property
    def never_offered(self) -> Labels:
        return self._bids.id[~self.was_offered]

    def _left_mw(self, view: MarketView) -> Floats:
        """A bid waits while a round that has it is yet to post its results."""
        for name in list(self._unanswered):
            awarded = view.past_bids["awarded_mw"][view.past_bids["round"] == name]
            if len(awarded):
                rows = self._unanswered.pop(name)
                # A round may take a 24h bid as one in each class. The most that any won counts.
                is_split = (self._bids.hour_class[rows] == ALL_HOURS) & (len(awarded) > len(rows))
                counts = np.where(is_split, len(finest_classes(view.hour_classes)), 1)
                self._won[rows] += np.maximum.reduceat(awarded.to_numpy(), counts.cumsum() - counts)
        left = self._bids.mw - self._won
        for rows in self._unanswered.values():
            left[rows] = 0
        return left

    def bid(self, view: MarketView) -> Iterator[Bid]:
        term = view.terms[0]
        points = view.network.points
        may_date = (self._rounds == "") | (self._rounds == view.round)
        bids = self._bids = self._bids.changed(
            start=np.where(np.isnat(self._bids.start) & may_date, term.start, self._bids.start),
            end=np.where(np.isnat(self._bids.end) & may_date, term.end, self._bids.end),
        )
        left = self._left_mw(view)
        is_due = np.where(
            self._rounds == "",
            (bids.start >= term.start) & (bids.end <= term.end),
            self._rounds == view.round,
        )
        is_due &= np.maximum(bids.source, bids.sink) < len(points)  # a record's points come in time
        self.was_offered |= is_due
        curves: dict[str, list[int]] = {}
        for k in np.flatnonzero(is_due & (left > 1e-6)).tolist():
            curves.setdefault(bids.id[k], []).append(k)
        if curves:
            self._unanswered[view.round] = [k for steps in curves.values() for k in steps]
        for name, steps in curves.items():
            k = steps[0]
            yield Bid(
                points[bids.source[k]],
                points[bids.sink[k]],
                tuple(left[steps]),
                tuple(bids.price[steps]),
                "option" if bids.is_option[k] else "obligation",
                "sell" if bids.is_sale[k] else "buy",
                bids.hour_class[k],
                replace(term, start=bids.start[k], end=bids.end[k]),
                id=name.removeprefix(f"{view.name} {view.round} "),
                backs_contract=bool(bids.backs_contract[k]),
            )
