"""What the strategies share: past values, current holdings, and bids made from arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...markets.columns import Bools, Dates, Floats
from ...markets.errors import InputError
from ...markets.hours import ALL_HOURS, HourClasses
from ...markets.rights import Rights, mean_path_values, path_keys
from .evidence import Notices, past_class, season_weights, shared
from .no_grid import may_bid
from .protocol import Bid, MarketView, Term

SMALLEST_MW = 0.1


@dataclass(frozen=True, eq=False)
class _TermHours:
    count: int
    dates: Dates  # of one hour of each kind a day
    masks: dict[str, Bools]  # of those hours

    @classmethod
    def of(cls, classes: HourClasses, term: Term, hour_class: str) -> "_TermHours":
        times = classes.hours(term.start, term.end)
        masks = classes.masks(times)
        dates = classes.dates(times)
        digits = np.column_stack([dates.astype(np.int64), *masks.values()])
        kinds = digits @ 2 ** np.arange(len(masks), -1, -1)
        hours = np.flatnonzero(masks[hour_class])
        first = hours[np.unique(kinds[hours], return_index=True)[1]]
        return cls(len(hours), dates[first], {name: mask[first] for name, mask in masks.items()})


def term_hours(view: MarketView, term: Term, hour_class: str) -> _TermHours:
    key = view.hour_classes, term, hour_class
    return shared(view.history, (_TermHours, *key), lambda: _TermHours.of(*key))


class TermOutlook:
    """One participant's reading of a round, for its longest term and one hour class."""

    def __init__(
        self, view: MarketView, hour_class: str = ALL_HOURS, reads_notices: bool = False
    ) -> None:
        self.view = view
        self.hour_class = hour_class
        self.term = term = view.terms[0]
        if hour_class not in view.hour_classes.names:
            raise InputError(f"hour_class must be one of {', '.join(view.hour_classes.names)}")
        self._term_hours = term_hours(view, term, hour_class)
        self.hours = self._term_hours.count
        self.dates = np.arange(term.start, term.end + np.timedelta64(1, "D"))
        self.in_class = past_class(view, hour_class)
        self.weights = season_weights(view, term, hour_class)
        self._notices = Notices(view, term, hour_class) if reads_notices else None

    def expect(self, by_hour: Floats) -> Floats:
        """Return the mean that the history suggests for the term."""
        return self.weights @ by_hour

    @property
    def prices(self) -> Floats:
        """The pricing points' mean prices that the history suggests for the term."""
        history, term = self.view.history, self.term
        key = "prices", self.view.hour_classes, term.start, term.end, self.hour_class
        return shared(history, key, lambda: self.expect(history.congestion))

    def informed(self, prices: Floats) -> Floats:
        """Return the pricing points' past prices as the notices change them, if it reads those."""
        return self._notices.prices(prices) if self._notices else prices

    def values(self, paths: Rights) -> Floats:
        """Return each path's expected $/MWh."""
        past = mean_path_values(paths, self.view.history.congestion, self.weights, self.prices)
        return self._notices.values(paths, past) if self._notices else past

    def held(self) -> Rights:
        """Return own net holdings by path, each at its least MW over the term's hours."""
        holdings = self.view.holdings
        keys = path_keys(holdings, len(self.view.network.points))
        _, first, path = np.unique(keys, return_index=True, return_inverse=True)
        covers = holdings.covers(self._term_hours.dates, self._term_hours.masks)
        by_path = covers @ (holdings.mw[:, None] * np.eye(len(first))[path])
        mw = by_path.min(axis=0, initial=np.inf)
        return holdings.take(first).changed(mw=mw).take((mw > 1e-6) & np.isfinite(mw))

    def held_mw(self, paths: Rights) -> Floats:
        held, points = self.held(), len(self.view.network.points)
        mw = dict(zip(path_keys(held, points), held.mw, strict=True))
        return np.array([mw.get(key, 0.0) for key in path_keys(paths, points)])

    def bids(
        self, paths: Rights, mw: Floats | float, price: Floats, side: str = "buy"
    ) -> Iterator[Bid]:
        if not self.hours:
            return
        points = self.view.network.points.to_numpy()
        sizes = np.broadcast_to(mw, len(paths))
        is_path = (paths.source != paths.sink) & may_bid(
            self.view.network, paths.source, paths.sink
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
