"""The SimPy clock. Whatever is put on it ends one period and opens the next."""

import simpy


class Clock:
    """Simulated time, in hours from the start of the horizon."""

    def __init__(self) -> None:
        self.environment = simpy.Environment()

    @property
    def hour(self) -> int:
        return int(self.environment.now)

    def advance(self, most_hours: int) -> int:
        """Move to the next hour at which something is due, or by so many hours. Return the hour."""
        hour = int(min(self.environment.peek(), self.hour + most_hours))
        self.environment.timeout(hour - self.hour)
        while self.environment.peek() <= hour:
            self.environment.step()
        return hour


class Timetable:
    """One stage's times on the clock. Each has a number, such as that of a round or an event."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._due: list[int] = []

    def add(self, hour: int, number: int = 0) -> None:
        timeout = self._clock.environment.timeout(hour - self._clock.hour)
        timeout.callbacks.append(lambda _: self._due.append(number))

    def take_due(self) -> list[int]:
        """Return, once, the numbers that have fallen due, in the order added."""
        due, self._due = self._due, []
        return due
