"""The ISO's record of published day-ahead results."""

import numpy as np
import pandas as pd

from ....markets.columns import DATE
from ....markets.dam.history import History
from ....markets.grid.network import Network
from ....markets.grid.rows import Binding
from ....markets.offers import Generators

_SPARE = 1.25  # the arrays' length over the hours kept, so that they seldom move


class MarketHistory:
    """Keeps the latest `hours` of results, so that memory does not grow with the horizon.

    Rows are only ever appended to its arrays, so a history once read is a view that stays true.
    `expected` is how many hours will be added in all.
    """

    def __init__(self, hours: int, expected: int, network: Network, generators: Generators) -> None:
        self._hours = hours
        self._expected = expected
        self._rows: dict[str, np.ndarray] = {
            "dates": np.array([], DATE),
            "congestion": np.zeros((0, len(network.points))),
            "load_mw": np.zeros((0, len(network.buses))),
            "dispatch_mw": np.zeros((0, len(generators))),
            "renewable_mw": np.zeros(0),
            "branches_out": np.zeros(0, np.int64),
        }
        self._used = 0
        self._times = [pd.DatetimeIndex([], tz="UTC")]
        self._binding = [Binding.empty()]

    def _make_room(self, count: int) -> None:
        past = self.read()
        self._times = [past.times]
        self._binding = [past.binding]
        self._used = len(past.times)
        size = self._used + max(count, min(self._expected, _SPARE * self._hours - self._used))
        for name, old in self._rows.items():
            self._rows[name] = np.zeros((int(size), *old.shape[1:]), old.dtype)
            self._rows[name][: self._used] = getattr(past, name)

    def add(self, part: History) -> None:
        count = len(part.times)
        if self._used + count > len(self._rows["dates"]):
            self._make_room(count)
        for name, values in self._rows.items():
            values[self._used : self._used + count] = getattr(part, name)
        self._times.append(part.times)
        self._binding.append(part.binding.changed(hour=part.binding.hour + self._used))
        self._used = self._used + count
        self._expected = self._expected - count

    def read(self, hours: int | None = None) -> History:
        """Return the latest hours, read-only: this many, or all that are kept."""
        self._times = [self._times[0].append(self._times[1:])]
        self._binding = [binding := Binding.concat(self._binding)]
        first = max(0, self._used - min(self._hours, hours or self._hours))
        hourly = {name: values[first : self._used] for name, values in self._rows.items()}
        for view in hourly.values():
            view.flags.writeable = False
        binding = binding.take(binding.hour >= first)
        return History(
            times=self._times[0][first:],
            binding=binding.changed(hour=binding.hour - first),
            **hourly,
        )
