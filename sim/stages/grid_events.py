"""The stage of outages, derates and TCSC settings.

Generator outages and load steps do not change the grid. They reach the market through the hours'
conditions, and need not stop the clock.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ...agents.iso.cleared_hours import ClearedHours
from ...markets.columns import Floats, Ints
from ...markets.dam.tcsc import cost_slopes
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import GridState
from ...scenarios.scenario import Event
from ...scenarios.settings import TCSC_RANGE, Tcsc
from ...scenarios.worlds.events import changes_grid
from ..engine.clock import Timetable
from ..engine.period import EventsInForce, Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Stage
from ..forecasts.notices import event_table
from ..setup.idle_events import idle_events

_SLOPE_DOLLARS = 1e-3  # a smaller saving is noise, and moves no TCSC


class TcscController:
    """Sets the TCSCs at each step: to relieve congestion, on a schedule, or at random."""

    def __init__(self, settings: Tcsc, branches: Ints, random: np.random.Generator) -> None:
        self.branches = branches
        self.every_hours = settings.every_hours
        self._settings = settings
        self._random = random
        self._steps = 0
        self._scale = np.ones(len(branches))  # of each branch's reactance
        self._cost_slopes = np.zeros(len(branches))  # since the last step

    def observe(self, hours: ClearedHours, limits: Callable[[GridState], FlowLimits]) -> None:
        if len(self.branches) and self._settings.control == "relieve":
            self._cost_slopes += cost_slopes(limits(hours.state), hours.cleared, self.branches)

    def step(self, hour: int, next_step: int) -> list[Event]:
        """Return the settings that hold from this hour to the next step, but not nominal ones."""
        self._scale = self._next_scale(self._steps)
        self._steps += 1
        self._cost_slopes = np.zeros(len(self.branches))
        return [
            Event("tcsc", "branch", branch, hour, next_step, scale)
            for branch, scale in zip(self.branches.tolist(), self._scale.tolist(), strict=True)
            if scale != 1
        ]

    def _next_scale(self, turn: int) -> Floats:
        settings = self._settings
        if settings.control == "relieve":
            matters = np.abs(self._cost_slopes) > _SLOPE_DOLLARS
            scale = self._scale - settings.step * np.sign(self._cost_slopes) * matters
            return scale.clip(*TCSC_RANGE).round(9)
        if settings.control == "schedule":
            return np.full(
                len(self.branches), settings.schedule[turn % len(settings.schedule)], float
            )
        return self._random.uniform(*TCSC_RANGE, len(self.branches)).round(3)


class GridEvents(Stage):
    """Keeps track of the events in force. TCSC settings join the world's events as they are made.

    If the market closes once a day, an unplanned event and a TCSC's step wait for its next closing.
    Until then the event is on the real grid only.
    """

    def __init__(self, run: Replication) -> None:
        self._run = run
        self._events = list(run.world.events)
        tcscs = run.setup.tcsc_branches
        self._tcscs = TcscController(run.config.events.tcsc, tcscs, run.streams("tcsc"))
        self._known: set[int] = set()
        self._unforeseen: set[int] = set()
        self._starts, self._ends = Timetable(run.clock), Timetable(run.clock)
        self._surprises, self._steps = Timetable(run.clock), Timetable(run.clock)
        for number, event in enumerate(self._events):
            if not changes_grid(event):
                continue
            start = run.days.seen_from(event) if run.config.closes_daily else event.start
            is_unforeseen = run.config.has_real_time and start > max(event.start, 0)
            if is_unforeseen:
                self._surprises.add(event.start, number)
            if start < event.end:
                self._starts.add(max(start, 0), number)
            if start < event.end or is_unforeseen:
                self._ends.add(event.end, number)
        if len(tcscs):
            self._steps.add(0)

    def act(self, period: Period) -> None:
        run = self._run
        if period.before:
            self._tcscs.observe(period.before, run.iso.limits)
        ended = self._ends.take_due()
        self._known = self._known.difference(ended).union(self._starts.take_due())
        self._unforeseen.update(self._surprises.take_due())
        self._unforeseen.difference_update(ended, self._known)
        if self._steps.take_due():
            next_step = period.start + self._tcscs.every_hours
            if run.config.closes_daily:
                next_step = run.days.next_closing(next_step)
            for setting in self._tcscs.step(period.start, next_step):
                self._known.add(len(self._events))
                self._ends.add(setting.end, len(self._events))
                self._events.append(setting)
            self._steps.add(next_step)
        # The controller's settings come first, so that a scripted one overrides them.
        known, unforeseen = (sorted(each, reverse=True) for each in (self._known, self._unforeseen))
        settings = [self._events[number] for number in known if number >= len(run.world.events)]
        period.grid = EventsInForce(
            self._events, known, unforeseen, settings, run.config.events.real_time_rating
        )

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        return Findings(tables={"events": partial(event_table, self._run.setup, self._events)})


STAGE = StageKind("grid events", GridEvents, lambda _: ["events.csv"], idle_events)
