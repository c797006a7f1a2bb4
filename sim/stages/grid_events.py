"""Which outages, derates and TCSC settings are in force on the grid.

Generator outages and load steps do not change the grid. They reach the market through the hours'
conditions, and need not stop the clock.
"""

from ...markets.grid.network import GridState
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state
from ..engine.clock import Clock, Due
from ..forecasts.market_days import MarketDays
from ..setup.tcsc import TcscController


class GridEvents:
    """Events are numbered by their place in `events`, which TCSC settings join as they are made.

    With `days`, an unplanned event and a TCSC's step wait for the market's next closing. If it
    `has_real_time`, the event is on the real grid until then.
    """

    def __init__(
        self,
        events: list[Event],
        tcscs: TcscController,
        clock: Clock,
        days: MarketDays | None,
        has_real_time: bool,
    ) -> None:
        self._days = days
        self._first_setting = len(events)
        self.events = list(events)
        self._tcscs = tcscs
        self._clock = clock
        self._in_force: set[int] = set()
        self._unforeseen: set[int] = set()
        for number, event in enumerate(events):
            start = days.seen_from(event) if days else event.start
            if not changes_grid(event):
                continue
            is_unforeseen = has_real_time and start > max(event.start, 0)
            if is_unforeseen:
                clock.schedule(event.start, Due.UNFORESEEN_START, number)
            if start < event.end:
                clock.schedule(max(start, 0), Due.EVENT_START, number)
            if start < event.end or is_unforeseen:
                clock.schedule(event.end, Due.EVENT_END, number)
        if len(tcscs.branches):
            clock.schedule(0, Due.TCSC_STEP)

    def apply_due(self) -> None:
        clock = self._clock
        ended = clock.take(Due.EVENT_END)
        self._in_force.difference_update(ended)
        self._in_force.update(clock.take(Due.EVENT_START))
        self._unforeseen.update(clock.take(Due.UNFORESEEN_START))
        self._unforeseen.difference_update(ended, self._in_force)
        if clock.take(Due.TCSC_STEP):
            next_step = clock.hour + self._tcscs.every_hours
            if self._days:
                next_step = self._days.next_closing(next_step)
            for setting in self._tcscs.step(clock.hour, next_step):
                self._in_force.add(len(self.events))
                clock.schedule(setting.end, Due.EVENT_END, len(self.events))
                self.events.append(setting)
            clock.schedule(next_step, Due.TCSC_STEP)

    @property
    def in_force(self) -> list[int]:
        """The controller's settings come first, so that a scripted one overrides them."""
        return sorted(self._in_force, reverse=True)

    @property
    def tcsc_settings(self) -> list[Event]:
        return [self.events[number] for number in self.in_force if number >= self._first_setting]

    def state(self, without: int | None = None) -> GridState:
        return grid_state(self.events[number] for number in self.in_force if number != without)

    def undone(self) -> list[GridState]:
        """Return the grid without each event in force in turn, and last without any."""
        return [*(self.state(without=number) for number in self.in_force), GridState()]

    @property
    def unforeseen(self) -> list[int]:
        return sorted(self._unforeseen, reverse=True)

    def real_state(self, without: int | None = None) -> GridState:
        numbers = sorted((self._in_force | self._unforeseen) - {without}, reverse=True)
        return grid_state(self.events[number] for number in numbers)

    def really_undone(self) -> list[GridState]:
        """Return the real grid without each unforeseen event in turn, and last without any."""
        return [*(self.real_state(without=number) for number in self.unforeseen), self.state()]
