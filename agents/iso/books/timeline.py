"""The simulated hours, and which of them a right covers."""

import numpy as np
import pandas as pd

from ....markets.columns import Floats, Ints
from ....markets.hours import HourClasses
from ....markets.rights import Rights


class Timeline:
    """The simulated hours, with their market dates and classes."""

    def __init__(self, times: pd.DatetimeIndex, classes: HourClasses) -> None:
        self.times = times
        self.utc = times.tz_localize(None).to_numpy()
        self.classes = classes
        self.dates = classes.dates(times)
        self.masks = classes.masks(times)
        self._names = pd.Index(list(self.masks), dtype=object)
        self._counts = np.pad(np.cumsum(list(self.masks.values()), axis=1), ((0, 0), (1, 0)))

    def hour_of(self, date: np.datetime64) -> int:
        """Return the first hour on or after a date."""
        return int(np.searchsorted(self.dates, date))

    def spans(self, rights: Rights) -> tuple[Ints, Ints, Ints]:
        """Return each right's class, first hour and the hour after its last."""
        first = np.where(np.isnat(rights.start), 0, np.searchsorted(self.dates, rights.start))
        return (
            self._names.get_indexer(rights.hour_class),
            first,
            np.searchsorted(self.dates, rights.end, "right"),
        )

    def hours(self, rights: Rights, start: int = 0, stop: int | None = None) -> Floats:
        """Return how many of the hours from `start` up to `stop` each right covers."""
        kind, first, after = self.spans(rights)
        first, after = (hour.clip(start, stop) for hour in (first, after))
        return 1.0 * (self._counts[kind, after] - self._counts[kind, first])
