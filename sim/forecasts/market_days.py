"""The days of a market that closes once a day, and what it knows when it closes on each."""

from collections.abc import Sequence

from ...markets.columns import Dates
from ...markets.commitment.market import MarketDay
from ...markets.hours import day_starts, next_closing
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state
from ...scenarios.worlds.world import World


class MarketDays:
    """The days of a world, whose hours have these `dates`. The market closes as each begins."""

    def __init__(self, world: World, dates: Dates, lookahead_hours: int) -> None:
        self._world = world
        self._lookahead_hours = lookahead_hours
        self._hours = len(dates)
        self.closings: list[int] = day_starts(dates).tolist()
        # As `GridEvents` orders them, for two settings of one TCSC.
        self._grid_events = [event for event in reversed(world.events) if changes_grid(event)]

    def next_closing(self, hour: int) -> int:
        """Return the first closing at or after an hour, or the horizon's end."""
        return next_closing(self.closings, self._hours, hour)

    def seen_from(self, event: Event) -> int:
        """Return the first hour in which an event moves the market."""
        return max(event.start, self.next_closing(int(max(event.announced, 0))))

    def day(self, closing: int, tcsc_settings: Sequence[Event] = ()) -> MarketDay:
        """The TCSCs are taken to stay as they are set, through the look-ahead."""
        end = self.next_closing(closing + 1)
        stop = min(end + self._lookahead_hours, self._hours)
        known = [
            event
            for event in self._grid_events
            if event.is_known_at(closing) and event.start < stop and event.end > closing
        ]
        states = [
            grid_state(
                [*tcsc_settings, *(event for event in known if event.start <= hour < event.end)]
            )
            for hour in range(closing, stop)
        ]
        return MarketDay(self._world.conditions(closing, stop, closing), states, end - closing)
