"""The SimPy clock. Whatever is put on it ends one period and opens the next."""

from enum import Enum, auto

import simpy


class Due(Enum):
    MONTH_CLOSE = auto()
    EVENT_END = auto()
    EVENT_START = auto()
    UNFORESEEN_START = auto()
    TCSC_STEP = auto()
    AUCTION_ROUND = auto()
    MARKET_CLOSE = auto()


class Clock:
    """Time is in hours from the start of the horizon."""

    def __init__(self) -> None:
        self._environment = simpy.Environment()
        self._due: dict[Due, list[int]] = {kind: [] for kind in Due}

    @property
    def hour(self) -> int:
        return int(self._environment.now)

    @property
    def next_due_hour(self) -> float:
        return self._environment.peek()

    def schedule(self, hour: int, kind: Due, number: int = 0) -> None:
        """`number` says which month, event or round it is."""
        due = self._due[kind]
        self._environment.timeout(hour - self.hour).callbacks.append(lambda _: due.append(number))

    def advance_to(self, hour: int) -> None:
        self._environment.timeout(hour - self.hour)
        while self._environment.peek() <= hour:
            self._environment.step()

    def take(self, kind: Due) -> list[int]:
        """Return, once, the numbers of this kind that have fallen due, in the order scheduled."""
        numbers = self._due[kind].copy()
        self._due[kind].clear()
        return numbers
