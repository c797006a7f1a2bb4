"""What the ISO publishes before it takes bids. Of the future it knows only announced outages."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from ...agents.iso.rounds import RoundNotice
from ...agents.views.protocol import ForwardModel, Published, Term
from ...markets.auction.auction_round import Period, RiskLimit
from ...markets.auction.calendar import MONTHS, ScheduledRound, Span, spans
from ...markets.dam.history import History
from ...markets.grid.network import GridState
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import changes_grid, grid_state, keeping_whole
from ..setup.auction_design import AuctionDesign
from ..setup.market_setup import MarketSetup
from .backcast import Backcast
from .risk_worlds import RiskWorlds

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
    def __init__(
        self,
        setup: MarketSetup,
        events: list[Event],
        design: AuctionDesign,
        risk_worlds: RiskWorlds,
    ) -> None:
        self._setup = setup
        self.design = design
        self._release = design.settings.release
        self._risk_worlds = risk_worlds
        self._kept: dict[tuple[Span, str], tuple[list[Event], list[Event]]] = {}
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

    def _hours(self, span: Span) -> tuple[int, int]:
        return self._setup.timeline.hour_of(span[0]), self._setup.timeline.hour_of(span[1] + _DAY)

    def _is_due(self, event: Event, span: Span, scheduled: ScheduledRound) -> bool:
        """Say whether a round would model an event in these dates, if it knew of it."""
        if not changes_grid(event) or event.kind == "tcsc":
            return False
        first, after = self._hours(span)
        if event.start >= after or event.end <= first:
            return False
        if (choice := self.design.choice_for(event, first, after)) is not None:
            return choice
        return event.end - event.start >= 24 * scheduled.series.outage_days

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

    def _outages(self, span: Span, scheduled: ScheduledRound) -> tuple[list[Event], list[Event]]:
        """Return the outages and derates that a round models in these dates, and those of
        `auction.outages` that it cannot.

        Outages of different days are modelled together, as far as that leaves the grid whole:
        first those that the table asks for, and then the longest.
        """
        if (span, scheduled.name) in self._kept:
            return self._kept[span, scheduled.name]
        due = [
            event
            for event in (*self.design.assumed_outages, *self._planned)
            if self._is_due(event, span, scheduled) and self._is_known(event, scheduled)
        ]
        chosen = [event for event in due if self.design.choice_for(event, *self._hours(span))]
        due.sort(key=lambda event: (event not in chosen, event.start - event.end))
        kept = keeping_whole(self._setup.network, due)
        self._kept[span, scheduled.name] = kept, [event for event in chosen if event not in kept]
        return self._kept[span, scheduled.name]

    def _modelled(self, span: Span, scheduled: ScheduledRound) -> GridState:
        """TCSCs are nominal."""
        return grid_state(self._outages(span, scheduled)[0])

    def unmodelled_choices(self) -> set[int]:
        """Return the branches of `auction.outages` that would have split some month's grid."""
        return {
            event.position
            for scheduled in self._setup.rounds * bool(len(self.design.choices))
            for month in spans(*scheduled.terms[0], 1)
            for event in self._outages(month, scheduled)[1]
        }

    def rounds_modelling(self, event: Event) -> list[bool]:
        """Say, for each round and month that an outage or a derate touches, whether the auction's
        grid had that branch or link as far down."""
        said = []
        for scheduled in self._setup.rounds:
            for month in spans(*scheduled.terms[0], 1):
                first, after = self._hours(month)
                if event.start < after and event.end > first:
                    same = [
                        each.value * (each.kind == "derate")
                        for each in self._outages(month, scheduled)[0]
                        if (each.element, each.position) == (event.element, event.position)
                    ]
                    said.append(min(same, default=1) <= event.value * (event.kind == "derate"))
        return said

    def _risk(
        self, scheduled: ScheduledRound, hour: int, tcsc_settings: list[Event]
    ) -> RiskLimit | None:
        if not (share := self.design.settings.risk):
            return None
        worlds = self._risk_worlds
        key = worlds.key(*self._hours(scheduled.terms[0]), hour, self._planned, tcsc_settings)
        # One month's spare rent cannot vouch for another's, if a later round may sell it.
        shortest = min(MONTHS[each.series.term] for each in self._setup.rounds)
        terms = spans(*scheduled.terms[0], shortest, self._setup.first_month)
        allowance = partial(worlds.allowance, key, terms)
        is_linear = not self._setup.prices_depend_on_rights
        return RiskLimit(
            share, partial(worlds.outcomes, key), terms, None if is_linear else allowance
        )

    def announce(
        self,
        scheduled: ScheduledRound,
        hour: int,
        history: History,
        model: ForwardModel,
        backcast: Backcast,
        tcsc_settings: list[Event],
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
            limits=self.design.limits,
            risk=self._risk(scheduled, hour, tcsc_settings),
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
