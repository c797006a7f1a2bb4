"""The ISO's register of rights: who holds what, in which hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...markets.columns import Floats, Ints, add_up
from ...markets.rights import Rights
from .timeline import Timeline

_NO_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Positions:
    """Each holder's net holding of one path and hedge type, with sales taken off."""

    paths: Rights  # one MW of each
    holder: Ints
    of_right: Ints  # each right's position


class Registry:
    def __init__(self, timeline: Timeline, holders: list[str]) -> None:
        self.timeline = timeline
        self.holders = holders
        self.rights = Rights.empty()
        self.earned = np.zeros(0)  # by right: target payments per MW so far
        self.add(self.rights)

    def add(self, rights: Rights) -> None:
        self.rights = every = Rights.concat([self.rights, rights])
        self.earned = np.pad(self.earned, (0, len(rights)))
        self.holder = pd.Index(self.holders, dtype=object).get_indexer(every.holder)
        keys = np.column_stack(
            [self.holder, every.source, every.sink, every.is_option, every.backs_contract]
        )
        _, first, position = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.positions = Positions(every.take(first).changed(mw=1.0), self.holder[first], position)
        terms, self._term = np.unique(
            np.column_stack(self.timeline.spans(every)), axis=0, return_inverse=True
        )
        self._terms = terms.T
        self._mw = sparse.coo_array(
            (every.mw, (self._term, position)), (len(terms), len(first))
        ).toarray()

        cost = every.mw * every.price, (self._term, self.holder)
        self._cost = sparse.coo_array(cost, (len(terms), len(self.holders))).toarray()

    def _in_force(self, start: int, stop: int) -> Floats:
        """Return hours by distinct terms."""
        kind, first, after = self._terms
        hour = np.arange(start, stop)[:, None]
        in_class = np.column_stack([mask[start:stop] for mask in self.timeline.masks.values()])
        return 1.0 * (in_class[:, kind] & (hour >= first) & (hour < after))

    def position_mw(self, start: int, stop: int) -> Floats:
        """Return hours by positions."""
        mw = self._in_force(start, stop) @ self._mw
        return mw * (np.abs(mw) > _NO_MW)

    def position_holders(self) -> Floats:
        """Return positions by holders: 1 where the position is the holder's."""
        return np.eye(len(self.holders))[self.positions.holder]

    def first_day_mw(self, times: pd.DatetimeIndex) -> Floats:
        """Return hours by positions: what the rights of the first day would cover at any times."""
        kind, first, after = self._terms
        in_class = np.column_stack(list(self.timeline.classes.masks(times).values()))
        mw = (in_class[:, kind] & (first == 0) & (after > 0)) @ self._mw
        return mw * (np.abs(mw) > _NO_MW)

    def cost(self, start: int, stop: int) -> Floats:
        """Return hours by holders: what the rights in force cost at their auction prices."""
        return self._in_force(start, stop) @ self._cost

    def credit_earnings(self, start: int, path_values: Floats) -> None:
        """Add what one MW of each position earned, by hour, to the rights behind it."""
        by_term = self._in_force(start, start + len(path_values)).T @ path_values
        self.earned += by_term[self._term, self.positions.of_right]

    def by_holder(self, by_right: Floats) -> Floats:
        return add_up(self.holder, by_right, len(self.holders))
