"""The ISO's register of rights: who holds what, in which hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ....markets.columns import Floats, Ints, add_up
from ....markets.hours import HourClasses
from ....markets.rights import Rights, path_keys
from ....markets.settlement.payments import Payments, pay_rights
from .timeline import Timeline

_NO_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Positions:
    """Each holder's net holding of one path and hedge type, with sales taken off."""

    paths: Rights  # one MW of each
    holder: Ints
    holders: int  # how many there are
    of_right: Ints  # each live right's position

    def by_holder(self, by_position: Floats) -> Floats:
        """Add up the last axis. Positions are in the order of their holders."""
        totals = np.zeros((len(by_position), self.holders))
        holder, first = np.unique(self.holder, return_index=True)
        if len(holder):
            totals[:, holder] = np.add.reduceat(by_position, first, axis=1)
        return totals


@dataclass(frozen=True, eq=False)
class DayOfRights:
    """The rights in force on one day, as if they were held on any other."""

    paths: Rights
    classes: HourClasses
    mw_by_class: Floats

    def mw(self, times: pd.DatetimeIndex) -> Floats:
        """Return hours by paths."""
        mw = np.column_stack(list(self.classes.masks(times).values())) @ self.mw_by_class
        return mw * (np.abs(mw) > _NO_MW)


class Registry:
    """All rights and ARRs that were ever registered. Settlement works on the `live` rights, which
    had not expired at the latest registration, so its cost does not grow with the years."""

    def __init__(self, timeline: Timeline, holders: list[str], held: Rights) -> None:
        self.timeline = timeline
        self.holders = holders
        self.rights = self.arrs = Rights.empty()
        self.earned = np.zeros(0)  # by right: target payments per MW so far
        self.holder, self._live_rows = np.zeros((2, 0), dtype=np.int64)
        self.add(held, 0)

    def add(self, rights: Rights, hour: int) -> None:
        rows = np.append(self._live_rows, len(self.rights) + np.arange(len(rights)))
        self.rights = Rights.concat([self.rights, rights])
        self.earned = np.pad(self.earned, (0, len(rights)))
        new_holders = pd.Index(self.holders, dtype=object).get_indexer(rights.holder)
        self.holder = np.append(self.holder, new_holders)
        spans = np.column_stack(self.timeline.spans(self.rights.take(rows)))
        is_live = spans[:, 2] > hour
        self._live_rows = rows[is_live]
        self.live = live = self.rights.take(self._live_rows)
        self.live_holder = holder = self.holder[self._live_rows]

        points = max(live.source.max(initial=0), live.sink.max(initial=0)) + 1
        keys = 2 * (holder * 2 * points**2 + path_keys(live, points)) + live.backs_contract
        _, first, position = np.unique(keys, return_index=True, return_inverse=True)
        paths = live.take(first).changed(mw=1.0)
        self.positions = Positions(paths, holder[first], len(self.holders), position)
        terms, self._term = np.unique(spans[is_live], axis=0, return_inverse=True)
        self._terms = terms.T
        mw = live.mw, (self._term, position)
        self._mw = sparse.coo_array(mw, (len(terms), len(first))).toarray()
        cost = live.mw * live.price, (self._term, holder)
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

    def on_day_of(self, hour: int) -> DayOfRights:
        kind, first, after = self._terms
        is_held = (first <= hour) & (after > hour)
        mw = (is_held & (kind == np.arange(len(self.timeline.masks))[:, None])) @ self._mw
        held = np.flatnonzero(mw.any(axis=0))
        return DayOfRights(self.positions.paths.take(held), self.timeline.classes, mw[:, held])

    def cost(self, start: int, stop: int) -> Floats:
        """Return hours by holders: what the rights in force cost at their auction prices."""
        return self._in_force(start, stop) @ self._cost

    def position_cost(self, start: int, stop: int) -> Floats:
        """Return the same as `cost`, by position."""
        live = self.live
        cost = live.mw * live.price, (self._term, self.positions.of_right)
        return self._in_force(start, stop) @ sparse.coo_array(cost, self._mw.shape).toarray()

    def pay_rights(self, start: int, mw: Floats, congestion: Floats) -> Payments:
        """Return what the positions are owed in the hours from `start`, and add it to the earnings
        of the rights behind them. `mw` is as `position_mw` gives it."""
        payments = pay_rights(self.positions.paths, mw, congestion)
        by_term = self._in_force(start, start + len(mw)).T @ payments.per_mw
        self.earned[self._live_rows] += by_term[self._term, self.positions.of_right]
        return payments

    def by_holder(self, by_right: Floats) -> Floats:
        return add_up(self.holder, by_right, len(self.holders))
