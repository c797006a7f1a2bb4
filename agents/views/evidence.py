"""What past prices, and the ISO's model run forward, say of a term. Participants share the work."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...markets.columns import Bools, Dates, Floats, Ints, add_up, placement
from ...markets.rights import Rights, path_values
from .protocol import MarketView, Term

_SEASON_DAYS = 45.0
_Kept = TypeVar("_Kept")
_shared: WeakKeyDictionary[object, dict[Hashable, Any]] = WeakKeyDictionary()


def shared(source: object, key: Hashable, work: Callable[[], _Kept]) -> _Kept:
    """Do some work on public data once for as long as its source lives."""
    kept = _shared.setdefault(source, {})
    if key not in kept:
        kept[key] = work()
    return kept[key]


def past_class(view: MarketView, hour_class: str) -> Bools:
    """Say which hours of the history are in a class."""
    classes = view.hour_classes
    return shared(view.history, classes, lambda: classes.masks(view.history.times))[hour_class]


def past_days(view: MarketView) -> tuple[Dates, Ints]:
    """Return the history's dates, and each hour's place among them."""
    history = view.history
    return shared(history, "days", lambda: np.unique(history.dates, return_inverse=True))


def season_weights(view: MarketView, term: Term, hour_class: str) -> Floats:
    """Return the weight of each past hour. Each date of the term is told by the past days near it
    in the calendar."""

    def work() -> Floats:
        in_class = past_class(view, hour_class)
        days, day = past_days(view)
        dates = np.arange(term.start, term.end + np.timedelta64(1, "D"))
        apart = np.abs(((days[:, None] - dates[::5]).astype(float) + 182.6) % 365.25 - 182.6)
        has_hours = np.bincount(day, in_class) > 0
        near = (np.exp(-0.5 * (apart / _SEASON_DAYS) ** 2) + 1e-3) * has_hours[:, None]
        weights = (near / near.sum(axis=0).clip(1e-12)).mean(axis=1)[day] * in_class
        return weights / (weights.sum() or 1)

    return shared(view.history, (view.hour_classes, term.start, term.end, hour_class), work)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Hourly prices in samples that can be drawn again: past weeks, or imagined worlds."""

    congestion: Floats  # hours by pricing points
    weights: Floats  # by hour; they sum to 1, or to 0 if nothing is known
    sample: Ints
    damping: Floats | float = 1.0  # by hour: the share of its prices that counts

    @classmethod
    def of_history(cls, view: MarketView, term: Term, hour_class: str) -> "Evidence":
        def work() -> Evidence:
            days, day = past_days(view)
            week = np.unique(days.astype(np.int64) // 7, return_inverse=True)[1]
            return cls(view.history.congestion, season_weights(view, term, hour_class), week[day])

        key = "evidence", view.hour_classes, term.start, term.end, hour_class
        return shared(view.history, key, work)

    @classmethod
    def of_model(cls, view: MarketView, term: Term, hour_class: str, notices: bool) -> "Evidence":
        """A part of the longest term is read from that one's run."""
        forward = view.run_forward(notices=notices)
        classes = view.hour_classes

        def work() -> Evidence:
            masks = shared(forward, "masks", lambda: classes.masks(forward.times))
            dates = shared(forward, "dates", lambda: classes.dates(forward.times))
            in_class = masks[hour_class] & (term.start <= dates) & (dates <= term.end)
            return cls(forward.congestion, in_class / max(in_class.sum(), 1), forward.world)

        return shared(forward, (term, hour_class), work)

    @cached_property
    def chance(self) -> Floats:
        """By sample."""
        return add_up(self.sample, self.weights, 0)

    @cached_property
    def _adding(self) -> sparse.csr_array:
        return placement(self.sample, len(self.chance), self.weights * self.damping).T

    def by_sample(self, by_hour: Floats) -> Floats:
        """Return each sample's mean of some columns that grow with the prices."""
        return self._adding @ by_hour / self.chance.clip(1e-300)[:, None]

    @cached_property
    def means(self) -> Floats:
        """Samples by pricing points."""
        return self.by_sample(self.congestion)

    def tamed(self, sizes: Floats, cap: float) -> "Evidence":
        """Return this evidence with each hour's prices cut down to at most a size of `cap`."""
        return replace(self, damping=np.minimum(1, cap / sizes.clip(1e-12)))

    def redrawn(self, random: np.random.Generator) -> Floats:
        """Return the samples' chances after a Bayesian bootstrap (Rubin, 1981)."""
        chance = self.chance * random.exponential(size=len(self.chance))
        return chance / (chance.sum() or 1)

    def prices(self, chance: Floats) -> Floats:
        return chance @ self.means

    def values(self, paths: Rights, chance: Floats) -> Floats:
        values = path_values(paths, self.prices(chance))
        if len(options := np.flatnonzero(paths.is_option)):
            weights = self.weights * self.damping * (chance / self.chance.clip(1e-300))[self.sample]
            values[options] = weights @ path_values(paths.take(options), self.congestion)
        return values

    def deviation(self, paths: Rights) -> Floats:
        """Return the standard deviation of each path's spread from sample to sample."""
        return np.sqrt(self.chance @ self._surprises(paths) ** 2)

    def standard_error(self, paths: Rights, chance: Floats | None = None) -> Floats:
        """Return how far each path's mean spread strays from one redrawing to the next."""
        chance = self.chance if chance is None else chance
        return np.sqrt(chance**2 @ self._surprises(paths) ** 2)

    def _surprises(self, paths: Rights) -> Floats:
        spread = self.means[:, paths.sink] - self.means[:, paths.source]
        return spread - self.chance @ spread


class Notices:
    """What the ISO's model makes of the announced events, and of the usual ones in their place.

    With `random`, it weighs the model's worlds in its own way.
    """

    def __init__(
        self,
        view: MarketView,
        term: Term,
        hour_class: str,
        random: np.random.Generator | None = None,
    ) -> None:
        self.announced = Evidence.of_model(view, term, hour_class, notices=True)
        self.usual = Evidence.of_model(view, term, hour_class, notices=False)
        self.chance = self.announced.redrawn(random) if random else self.announced.chance

    def prices(self, past: Floats, trust: float = 0.0) -> Floats:
        announced, usual = (run.prices(self.chance) for run in (self.announced, self.usual))
        return informed(past, announced, usual, trust)

    def values(self, paths: Rights, past: Floats, trust: float = 0.0) -> Floats:
        announced, usual = (run.values(paths, self.chance) for run in (self.announced, self.usual))
        return informed(past, announced, usual, trust)


def informed(past: Floats, announced: Floats, usual: Floats, trust: float) -> Floats:
    """Move past values by the announced events' effect, and then `trust` of the way to the model's.

    The effect takes them no further than the model's values: the past may hold the same outage.
    """
    moved = (past + announced - usual).clip(
        np.minimum(past, announced), np.maximum(past, announced)
    )
    return moved + trust * (announced - moved)
