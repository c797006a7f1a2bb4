"""A last stage of each period, which values the candidates and splits the book's payment."""

from collections import defaultdict

import numpy as np

from ....agents.iso.books.registry import Registry
from ....agents.iso.constraint_use import constraint_use
from ....markets.columns import Floats, add_up
from ....markets.settlement.payments import pay_rights
from ....markets.valuation import PathPayments, PricedHours
from ...engine.period import Period
from ...engine.replication import Replication
from ...engine.stage import Output, Stage

_WAITING_CELLS = 1_000_000  # hours times points; the candidates are valued on so many at once


class Appraisal(Stage):
    """It only reads the prices, so the world runs as it would without it."""

    def __init__(self, run: Replication, holders: list[str], candidates: PathPayments) -> None:
        self._run = run
        self._book = Registry(run.setup.timeline, holders, run.setup.held)
        self._candidates = candidates
        self._waiting: list[tuple[np.ndarray, Floats]] = []
        self._per_mw: Floats = np.zeros(len(candidates))
        # By constraint: the hours in which it binds, its shadow prices' sum, and $ by holder.
        self.exposure: dict[tuple[int, ...], Floats] = defaultdict(
            lambda: np.zeros(2 + len(holders))
        )
        self.across_splits = np.zeros(len(holders))  # $ on paths whose ends the grid did not join
        self.at_penalties = 0.0  # $ of the book's payment in hours priced by a penalty

    def act(self, period: Period) -> None:
        """It takes no part in the market."""
        return

    def record(self, period: Period, output: Output) -> None:
        congestion = period.settlement.prices.congestion
        if len(self._book.rights):
            self._split(period)
        if len(self._candidates):
            is_congested = congestion.any(axis=1)
            hours = period.start + np.flatnonzero(is_congested)
            self._waiting.append((hours, congestion[is_congested]))
            if sum(prices.size for _, prices in self._waiting) > _WAITING_CELLS:
                self.candidates_per_mw()

    def _split(self, period: Period) -> None:
        hours, iso, positions = period.hours, self._run.iso, self._book.positions
        paths, cleared = positions.paths, hours.cleared
        mw = self._book.position_mw(hours.span.start, hours.span.stop)
        owed = pay_rights(paths, mw, period.settlement.prices.congestion).target
        self.at_penalties += owed[cleared.penalty_priced].sum()
        is_cut = iso.network.separates(paths.source, paths.sink, cleared.island)
        self.across_splits += positions.by_holder(owed * is_cut).sum(axis=0)
        if not len(cleared.binding):
            return
        use = constraint_use(hours, iso.limits, positions, mw, owed, iso.cutoff)
        keys, place = np.unique(use.keys, axis=0, return_inverse=True)
        columns = np.ones(len(place)), use.shadow_price, *use.owed.T
        sums = np.column_stack([add_up(place.ravel(), each, len(keys)) for each in columns])
        for key, row in zip(keys.tolist(), sums, strict=True):
            self.exposure[tuple(key)] += row

    def candidates_per_mw(self) -> Floats:
        """Return each one's target payment so far."""
        if self._waiting:
            timeline = self._run.setup.timeline
            hours, congestion = map(np.concatenate, zip(*self._waiting, strict=True))
            masks = {name: mask[hours] for name, mask in timeline.masks.items()}
            priced = PricedHours(timeline.dates[hours], masks, congestion)
            self._per_mw += self._candidates.per_mw(priced)
            self._waiting = []
        return self._per_mw
