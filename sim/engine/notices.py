"""What the ISO announces before a round. Of the future it knows the planned outages only."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...agents.iso.auctioneer import Opening
from ...agents.strategies.protocol import History, MarketView, Term
from ...markets.auction.calendar import MONTHS, Sitting, Span, spans
from ...markets.auction.terms import Period
from ...markets.grid.islands import find_islands
from ...markets.grid.network import GridState
from ...markets.rights import Rights
from ...scenarios.events import changes_grid, grid_state
from ...scenarios.scenario import Event
from .setup import Stage

_DAY = np.timedelta64(1, "D")


def event_table(stage: Stage, events: list[Event]) -> pd.DataFrame:
    first, case = stage.timeline.times[0], stage.scenario.case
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
        }
    )


class Announcer:
    def __init__(self, stage: Stage, events: list[Event], release: float) -> None:
        self._stage, self._release = stage, release
        self._planned = [event for event in events if event.planned]
        self._notices = event_table(stage, self._planned).drop(columns=["event", "planned"])

    def _islands(self, state: GridState) -> int:
        network = self._stage.network
        live = state.branches(network)
        return find_islands(
            len(network.buses), live.from_bus[live.in_service], live.to_bus[live.in_service]
        ).max()

    def _modelled(self, span: Span, days: float) -> GridState:
        """Return the grid with the long planned outages and derates of these dates, TCSCs nominal.

        Outages of different days are modelled together, the longest first, as far as that
        leaves the grid whole.
        """
        start, stop = (self._stage.timeline.hour_of(date) for date in (span[0], span[1] + _DAY))
        due = [
            e
            for e in self._planned
            if changes_grid(e)
            and e.kind != "tcsc"
            and e.start < stop
            and e.end > start
            and e.end - e.start >= 24 * days
        ]
        if due and self._islands(grid_state(due)) > (whole := self._stage.network.island.max()):
            kept: list[Event] = []
            for event in sorted(due, key=lambda e: e.start - e.end):
                kept += [event] * int(self._islands(grid_state([*kept, event])) == whole)
            due = kept
        return grid_state(due)

    def opening(self, sitting: Sitting, hour: int, history: History) -> Opening:
        stage, series, release = self._stage, sitting.series, sitting.release * self._release
        now, days = stage.timeline.times[hour], series.outage_days
        view = MarketView(
            name="",
            round=sitting.name,
            now=now,
            terms=tuple(Term(*span, release, self._modelled(span, days)) for span in sitting.terms),
            hedge_types=("obligation", "option")
            if stage.config.auction.model == "dc"
            else ("obligation",),
            network=stage.network,
            generators=stage.scenario.published_generators(),
            security=stage.dam_security,
            hour_classes=stage.timeline.classes,
            history=history,
            notices=self._notices[self._notices["end"] > now],
            holdings=Rights.empty(),
            past_bids=pd.DataFrame(),
            hours_left=np.zeros(0),
            credit=np.inf,
            random=np.random.default_rng(0),
        )
        periods = tuple(
            Period(*month, release, self._modelled(month, days))
            for month in spans(*sitting.terms[0], 1)
        )
        opening = Opening(view, hour, periods)
        # ARRs go with the longest term. Each round values the part that it adds to the release.
        levels = np.maximum.accumulate([0, *(own.release * self._release for own in series.rounds)])
        longest = max(stage.config.calendar.auctions, key=lambda own: MONTHS[own.term])
        if stage.config.arr.enabled and series is longest and levels[-1]:
            return replace(
                opening,
                arr_share=np.diff(levels)[sitting.number] / levels[-1],
                arr_release=levels[-1],
            )
        return opening
