"""What the strategies share: past values, current holdings, and bids made from arrays."""

from collections.abc import Iterator

import numpy as np

from ...markets.columns import Floats
from ...markets.hours import ALL_HOURS
from ...markets.rights import Rights, mean_path_values
from .protocol import Bid, MarketView

SMALLEST_MW = 0.1
_SEASON_DAYS = 45.0


class TermOutlook:
    """One participant's reading of a round, for its longest term and one hour class."""

    def __init__(self, view: MarketView, hour_class: str = ALL_HOURS) -> None:
        self.view = view
        self.hour_class = hour_class
        self.term = view.terms[0]
        classes = view.hour_classes
        history = view.history
        if hour_class not in classes.names:
            raise ValueError(f"hour_class must be one of {', '.join(classes.names)}")
        self._times = classes.hours(self.term.start, self.term.end)
        self.hours = int(classes.masks(self._times)[hour_class].sum())
        self.dates = np.arange(self.term.start, self.term.end + np.timedelta64(1, "D"))
        self.in_class = classes.masks(history.times)[hour_class]
        # Each date of the term is told by the past days near it in the calendar.
        days, day = np.unique(history.dates, return_inverse=True)
        apart = np.abs(((days[:, None] - self.dates[::5]).astype(float) + 182.6) % 365.25 - 182.6)
        near = (np.exp(-0.5 * (apart / _SEASON_DAYS) ** 2) + 1e-3) * (
            np.bincount(day, self.in_class) > 0
        )[:, None]
        weights = (near / near.sum(axis=0).clip(1e-12)).mean(axis=1)[day] * self.in_class
        self.weights = weights / (weights.sum() or 1)

    def expect(self, by_hour: Floats) -> Floats:
        """Return the mean that the history suggests for the term."""
        return self.weights @ by_hour

    def values(self, paths: Rights) -> Floats:
        """Return each path's expected $/MWh."""
        return mean_path_values(paths, self.view.history.congestion, self.weights)

    def held(self) -> Rights:
        """Return own net holdings by path, each at its least MW over the term's hours."""
        holdings = self.view.holdings
        classes = self.view.hour_classes
        keys = np.column_stack([holdings.source, holdings.sink, holdings.is_option])
        _, first, path = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        masks = classes.masks(self._times)
        dates = classes.dates(self._times)
        kinds = np.column_stack([dates.astype(np.int64), *masks.values()]) @ 2 ** np.arange(
            len(masks), -1, -1
        )
        hours = np.flatnonzero(masks[self.hour_class])
        hours = hours[np.unique(kinds[hours], return_index=True)[1]]  # one of each kind a day
        covers = holdings.covers(dates[hours], {name: mask[hours] for name, mask in masks.items()})
        mw = (covers @ (holdings.mw[:, None] * np.eye(len(first))[path])).min(
            axis=0, initial=np.inf
        )
        return holdings.take(first).changed(mw=mw).take((mw > 1e-6) & np.isfinite(mw))

    def held_mw(self, paths: Rights) -> Floats:
        held = self.held()
        mw = dict(
            zip(zip(held.source, held.sink, held.is_option, strict=True), held.mw, strict=True)
        )
        return np.array(
            [
                mw.get(key, 0.0)
                for key in zip(paths.source, paths.sink, paths.is_option, strict=True)
            ]
        )

    def bids(
        self, paths: Rights, mw: Floats | float, price: Floats, side: str = "buy"
    ) -> Iterator[Bid]:
        if not self.hours:
            return
        points = self.view.network.points.to_numpy()
        sizes = np.broadcast_to(mw, len(paths))
        is_path = (paths.source != paths.sink) & ~self.view.network.separates(
            paths.source, paths.sink
        )
        for k in np.flatnonzero((sizes >= SMALLEST_MW) & is_path):
            yield Bid(
                points[paths.source[k]],
                points[paths.sink[k]],
                float(sizes[k]),
                round(float(price[k]), 4),
                "option" if paths.is_option[k] else "obligation",
                side,
                self.hour_class,
                backs_contract=bool(paths.backs_contract[k]),
            )

    def budget_left(self, budget: float) -> float:
        holdings = self.view.holdings
        return max(
            0.0,
            budget - max(0.0, float(holdings.mw * np.abs(holdings.price) @ self.view.hours_left)),
        )
