"""The ISO's record of published day-ahead results."""

import numpy as np
import pandas as pd

from ..markets.columns import DATE
from ..markets.dam.clearing import Binding
from ..markets.grid.network import Network
from ..markets.offers import Generators
from .protocol import History

_HOURLY = ("dates", "congestion", "load_mw", "dispatch_mw", "renewable_mw", "branches_out")


def join(parts: list[History]) -> History:
    """Return consecutive stretches as one, read-only."""
    starts = np.cumsum([0, *(len(part.times) for part in parts)])
    binding = Binding.concat([part.binding for part in parts])
    offsets = starts[:-1].repeat([len(part.binding) for part in parts])
    hourly = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _HOURLY}
    for values in hourly.values():
        values.flags.writeable = False
    times: pd.DatetimeIndex = parts[0].times.append([part.times for part in parts[1:]])
    return History(times=times, binding=binding.changed(hour=binding.hour + offsets), **hourly)


def last_hours(history: History, count: int) -> History:
    first = max(0, len(history.times) - count)
    binding = history.binding.take(history.binding.hour >= first)
    hourly = {name: getattr(history, name)[first:] for name in _HOURLY}
    return History(
        times=history.times[first:], binding=binding.changed(hour=binding.hour - first), **hourly
    )


class Archive:
    """Keeps the latest `hours` of results, so that memory does not grow with the horizon."""

    def __init__(self, hours: int, network: Network, generators: Generators) -> None:
        self._hours = hours
        nothing = History(
            times=pd.DatetimeIndex([], tz="UTC"),
            dates=np.array([], DATE),
            congestion=np.zeros((0, len(network.points))),
            load_mw=np.zeros((0, len(network.buses))),
            dispatch_mw=np.zeros((0, len(generators))),
            renewable_mw=np.zeros(0),
            branches_out=np.zeros(0, np.int64),
            binding=Binding.empty(),
        )
        self._parts = [nothing]

    def add(self, part: History) -> None:
        self._parts.append(part)

    def read(self) -> History:
        if len(self._parts) > 1:
            self._parts = [last_hours(join(self._parts), self._hours)]
        return self._parts[0]
