"""The stage of outages, derates and TCSC settings.

Generator outages and load steps do not change the grid. They reach the market through the hours'
conditions, and need not stop the clock.
"""

from collections.abc import Mapping
from functools import partial

from ...scenarios.worlds.events import changes_grid
from ..engine.clock import Timetable
from ..engine.period import EventsInForce, Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Stage
from ..forecasts.notices import event_table
from ..setup.idle_events import idle_events
from ..setup.tcsc_control import TcscController
from .tcsc_holder import HolderControl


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
        self._holder = HolderControl(run, self._tcscs) if run.setup.has_tcsc_holder else None
        self._turn = 0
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
        if period.before and self._tcscs.observes:
            self._tcscs.observe(run.iso.limits(period.before.state), period.before.cleared)
        if period.before and self._holder:
            self._holder.observe(period.before)
        ended = self._ends.take_due()
        self._known = self._known.difference(ended).union(self._starts.take_due())
        self._unforeseen.update(self._surprises.take_due())
        self._unforeseen.difference_update(ended, self._known)
        if self._steps.take_due():
            self._tcscs.step(self._turn)
            if self._holder:
                in_force = [self._events[number] for number in sorted(self._known, reverse=True)]
                self._holder.step(period.start, in_force)
            self._turn += 1
            next_step = int(run.setup.tcsc_steps[self._turn])
            for setting in self._tcscs.events(period.start, next_step):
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
