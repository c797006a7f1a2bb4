"""What the ISO publishes before it takes bids. Of the future it knows only announced outages."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from ...agents.iso.rounds import RoundNotice
from ...agents.views.protocol import ForwardModel, Published, Term
from ...markets.auction.auction_round import Period
from ...markets.auction.calendar import ScheduledRound, Span, spans
from ...markets.dam.history import History
from ...markets.grid.islands import find_islands
from ...markets.grid.network import GridState
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state
from ..setup.market_setup import MarketSetup
from .backcast import Backcast

_DAY = np.timedelta64(1, "D")


def event_table(setup: MarketSetup, events: list[Event]) -> pd.DataFrame:
    first = setup.timeline.times[0]
    case = setup.scenario.case
    start, end = (
        first + pd.to_timedelta([getattr(e, name) for e in events], unit="h")
        for name in ("start", "end")
    )
    return pd.DataFrame(
        {
            "event": np.arange(len(events)),
            "kind": np.array([e.kind for e in events], dtype=object),
            "element": np.array([e.element for e in events], dtype=object),
            "id": np.array([case.ids(e.element)[e.position] for e in events], dtype=object),
            "start": start,
            "end": end,
            "value": np.array([np.nan if e.kind == "outage" else e.value for e in events]),
            "planned": np.array([e.planned for e in events], dtype=bool),
            "notice_days": np.array([e.notice_hours for e in events], dtype=float) / 24,
        }
    )


class Announcer:
    def __init__(self, setup: MarketSetup, events: list[Event], release: float) -> None:
        self._setup = setup
        self._release = release
        self._planned = [event for event in events if event.planned]
        self._announced = np.array([event.announced for event in self._planned])
        self._notices = event_table(setup, self._planned).loc[:, "kind":"value"]

    def publish(self, hour: int, history: History) -> Published:
        setup = self._setup
        is_current = self._notices["end"] > setup.timeline.times[hour]
        return Published(
            network=setup.network,
            generators=setup.scenario.published_generators(),
            security=setup.day_ahead.security,
            hour_classes=setup.timeline.classes,
            history=history,
            notices=self._notices[is_current & (self._announced <= hour)].reset_index(drop=True),
        )

    def _islands(self, state: GridState) -> int:
        network = self._setup.network
        live = state.branches(network)
        return find_islands(
            len(network.buses), live.from_bus[live.in_service], live.to_bus[live.in_service]
        ).max()

    def _is_due(self, event: Event, span: Span, scheduled: ScheduledRound) -> bool:
        """Say whether a round would model an event in these dates, if it knew of it."""
        return (
            changes_grid(event)
            and event.kind != "tcsc"
            and event.end - event.start >= 24 * scheduled.series.outage_days
            and event.start < self._setup.timeline.hour_of(span[1] + _DAY)
            and event.end > self._setup.timeline.hour_of(span[0])
        )

    def _is_known(self, event: Event, scheduled: ScheduledRound) -> bool:
        return event.is_known_at(self._setup.timeline.hour_of(scheduled.date))

    def too_early_for(self, event: Event) -> set[str]:
        """Return the rounds that would have modelled a planned event, had it been announced."""
        return {
            each.name
            for each in self._setup.rounds
            if event.planned
            and not self._is_known(event, each)
            and self._is_due(event, each.terms[0], each)
        }

    def _modelled(self, span: Span, scheduled: ScheduledRound) -> GridState:
        """Return the grid with these dates' long announced outages and derates, TCSCs nominal.

        Outages of different days are modelled together, the longest first, as far as that
        leaves the grid whole.
        """
        due = [
            event
            for event in self._planned
            if self._is_due(event, span, scheduled) and self._is_known(event, scheduled)
        ]
        whole = self._setup.network.island.max()
        if not due or self._islands(grid_state(due)) <= whole:
            return grid_state(due)
        kept: list[Event] = []
        for event in sorted(due, key=lambda event: event.start - event.end):
            if self._islands(grid_state([*kept, event])) == whole:
                kept.append(event)
        return grid_state(kept)

    def announce(
        self,
        scheduled: ScheduledRound,
        hour: int,
        history: History,
        model: ForwardModel,
        backcast: Backcast,
    ) -> RoundNotice:
        release = scheduled.release * self._release
        notice = RoundNotice(
            name=scheduled.name,
            hour=hour,
            now=self._setup.timeline.times[hour],
            terms=tuple(
                Term(*span, release, self._modelled(span, scheduled)) for span in scheduled.terms
            ),
            periods=self.periods(scheduled),
            published=self.publish(hour, history),
            model=model,
            run_back=cache(partial(backcast.of, history)),
            round_the_clock=scheduled.series.round_the_clock,
        )
        # Each round values the part of the ARRs that it adds to the release.
        releases = [each.release * self._release for each in scheduled.series.rounds]
        levels = np.maximum.accumulate([0, *releases])
        if scheduled.series is not self._setup.arr_series or not levels[-1]:
            return notice
        share = np.diff(levels)[scheduled.number] / levels[-1]
        return replace(notice, arr_share=share, arr_release=levels[-1])

    def periods(self, scheduled: ScheduledRound) -> tuple[Period, ...]:
        release = scheduled.release * self._release
        months = spans(*scheduled.terms[0], 1)
        return tuple(Period(*month, release, self._modelled(month, scheduled)) for month in months)
