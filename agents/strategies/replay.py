"""Bids replayed from a table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...markets.columns import Labels
from ...markets.rights import Bids
from ..views.protocol import Bid, MarketView


class Replay:
    """Submits each bid in the round that it names. A bid that names none goes into every round
    that sells all of its dates, for the MW not yet won; without dates, it takes the first term."""

    def __init__(self, bids: Bids, rounds: Labels) -> None:
        self._bids = bids
        self._rounds = rounds
        self._won = np.zeros(len(bids))
        self._last = np.zeros(0, dtype=np.int64)
        self.was_offered = np.zeros(len(bids), dtype=bool)

    @property
    def never_offered(self) -> Labels:
        return self._bids.id[~self.was_offered]

    def bid(self, view: MarketView) -> Iterator[Bid]:
        term = view.terms[0]
        points = view.network.points
        self._won[self._last] += view.past_bids["awarded_mw"].to_numpy()[
            len(view.past_bids) - len(self._last) :
        ]
        bids = self._bids = self._bids.changed(
            start=np.where(np.isnat(self._bids.start), term.start, self._bids.start),
            end=np.where(np.isnat(self._bids.end), term.end, self._bids.end),
        )
        left = bids.mw - self._won
        is_due = np.where(
            self._rounds == "",
            (bids.start >= term.start) & (bids.end <= term.end),
            self._rounds == view.round,
        )
        self.was_offered |= is_due
        curves: dict[str, list[int]] = {}
        for k in np.flatnonzero(is_due & (left > 1e-6)).tolist():
            curves.setdefault(bids.id[k], []).append(k)
        self._last = np.array([k for steps in curves.values() for k in steps], dtype=np.int64)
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
