"""Forecasts of each constraint's transmission usage charge, by system pattern class.

An hour's class is its season, whether load and renewable output are above their medians, and
whether more branches than usual are out. A constraint's model is its duration curve in each class
(Apostolopoulou, Gross and Güler, section II).
"""

from dataclasses import dataclass

import numpy as np

from ...markets.brief import Brief
from ...markets.columns import Bools, Dates, Floats, Ints
from ...markets.dam.history import History

SPECIFIED, ZERO, DO_NOT_CARE = "specified", "zero", "do not care"
_SEASONS = 4
_PATTERNS = 8
_FEWEST_HOURS = 12  # a class with fewer borrows the same pattern's hours of other seasons
_FOLDS = 4


def season_of(dates: Dates) -> Ints:
    """Return 0 for December to February, 1 for March to May, and so on."""
    return (dates.astype("datetime64[M]").astype(np.int64) + 1) % 12 // 3


def pattern_classes(history: History) -> Ints:
    drivers = (history.branches_out, history.renewable_mw, history.load_mw.sum(axis=1))
    bits = [(driver > np.median(driver)) << k for k, driver in enumerate(drivers)]
    return _PATTERNS * season_of(history.dates) + np.sum(bits, axis=0)


def _class_means(classes: Ints, charges: Floats) -> Floats:
    """Return classes by constraints."""
    members = classes == np.arange(_SEASONS * _PATTERNS)[:, None]
    counts = members.sum(axis=1).reshape(_SEASONS, _PATTERNS, 1)
    totals = (members @ charges).reshape(_SEASONS, _PATTERNS, -1)
    pooled = np.where(
        counts.sum(axis=0) >= _FEWEST_HOURS,
        totals.sum(axis=0) / counts.sum(axis=0).clip(1),
        charges.mean(axis=0),
    )
    return np.where(counts >= _FEWEST_HOURS, totals / counts.clip(1), pooled).reshape(
        len(members), -1
    )


@dataclass(frozen=True, eq=False)
class ChargeForecast(Brief):
    """A forecast of constraints' shadow prices in $/MWh, each with a confidence from 0 to 1.

    Constraints are rows of `keys`: monitor, contingency, direction, as in `History.binding`.
    """

    keys: Ints
    classes: Ints  # by past hour
    charges: Floats  # past hours by constraints, $/MWh
    confidence: Floats  # by constraint, from 0 to 1

    @classmethod
    def fit(cls, history: History, hours: Bools | None = None) -> "ChargeForecast":
        """Model every constraint that has bound, from all the history or the hours marked.

        Confidence is checked on held-back history: the days are dealt into four folds by week
        of history, and each fold's mean charge is predicted from the other three. It is
        1 − Σ|predicted − actual| / Σ(predicted + actual): 0 if a constraint binds in one fold only.
        """
        binding = history.binding
        count = len(history.times)
        hours = np.ones(count, dtype=bool) if hours is None else hours
        keys, column = np.unique(
            np.column_stack([binding.monitor, binding.contingency, binding.direction]),
            axis=0,
            return_inverse=True,
        )
        charges = np.zeros((count, len(keys)))
        charges[binding.hour, column] = binding.shadow_price
        if not hours.any() or not len(keys):
            return cls(keys[:0], np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0))
        classes = pattern_classes(history)[hours]
        charges = charges[hours]
        day = np.unique(history.dates[hours], return_inverse=True)[1]
        fold = day // min(7, max(1, (day.max() + 1) // _FOLDS)) % _FOLDS
        error, size = np.zeros((2, len(keys)))
        for held_back in (fold == k for k in np.unique(fold) if fold.any()):
            predicted = _class_means(classes[~held_back], charges[~held_back])[
                classes[held_back]
            ].sum(axis=0)
            actual = charges[held_back].sum(axis=0)
            error = error + np.abs(predicted - actual)
            size = size + predicted + actual
        return cls(keys, classes, charges, np.where(size > 0, 1 - error / size.clip(1e-12), 0))

    def duration_curve(self, constraint: int, pattern_class: int | None = None) -> Floats:
        """Return a constraint's hourly charges from highest to lowest, in one class or in all."""
        hours = slice(None) if pattern_class is None else self.classes == pattern_class
        return -np.sort(-self.charges[hours, constraint])

    def expected(self, dates: Dates, outage_share: float = 0.0) -> Floats:
        """Return each constraint's mean charge over future dates.

        Each season's patterns recur as often as in the past, except that the patterns with many
        outages get at least `outage_share` of the hours.
        """
        if not len(self.keys):
            return np.zeros(0)
        counts = np.bincount(self.classes, minlength=_SEASONS * _PATTERNS).reshape(_SEASONS, -1, 2)
        counts = np.where(counts.any(axis=(1, 2), keepdims=True), counts, counts.sum(axis=0))
        weather = counts.sum(axis=2) / counts.sum(axis=(1, 2))[:, None]
        many = np.maximum(counts[..., 1] / counts.sum(axis=2).clip(1), outage_share)
        seasons = np.bincount(season_of(dates), minlength=_SEASONS) / len(dates)
        chance = (seasons[:, None] * weather)[..., None] * np.stack([1 - many, many], axis=-1)
        return chance.ravel() @ _class_means(self.classes, self.charges)

    def participation(self, expected: Floats, confidence: float, negligible: float) -> np.ndarray:
        """Sort the constraints into the paper's three sets. A model below `confidence` is
        rejected, and a constraint whose mean charge is under `negligible` $/MWh is ignored."""
        matters = (
            np.maximum(expected, self.charges.mean(axis=0) if len(self.keys) else 0) >= negligible
        )
        is_accepted = self.confidence >= confidence
        return np.select(
            [is_accepted & (expected >= negligible), ~is_accepted & matters],
            [SPECIFIED, ZERO],
            DO_NOT_CARE,
        )
