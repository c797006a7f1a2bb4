"""What the ISO chooses of its auctions' model: the release, limits, outages and risk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...agents.iso.books.timeline import Timeline
from ...markets.auction.ac.clearing import refuse_unsupported
from ...markets.auction.auction_round import Auction
from ...markets.auction.model_limits import ModelLimits
from ...markets.errors import InputError
from ...markets.grid.limits import monitor_names
from ...markets.rights import Bids
from ...scenarios.files.text import ReadOptions
from ...scenarios.inputs.auction_tables import (
    OutageChoices,
    idle_rows,
    read_auction_limits,
    read_auction_outages,
)
from ...scenarios.scenario import Event
from ...scenarios.sources import table_path
from ..config.schema import AuctionSettings


def _hours_of(choices: OutageChoices, timeline: Timeline) -> list[tuple[int, int]]:
    """Return each row's first hour, and the hour after its last."""
    first = np.where(np.isnat(choices.start), 0, np.searchsorted(timeline.dates, choices.start))
    after = np.searchsorted(timeline.dates, choices.end, "right")
    return list(zip(first.tolist(), after.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class AuctionDesign:
    settings: AuctionSettings
    limits: ModelLimits
    choices: OutageChoices
    choice_hours: list[tuple[int, int]]
    # Those that the auctions model though the schedule has none.
    assumed_outages: list[Event]

    @classmethod
    def read(
        cls,
        settings: AuctionSettings,
        auction: Auction,
        timeline: Timeline,
        schedule: list[Event],
        options: ReadOptions,
    ) -> "AuctionDesign":
        network = auction.network
        limits, choices = ModelLimits.empty(), OutageChoices.empty()
        if settings.limits:
            path = table_path(settings.limits)
            limits = read_auction_limits(path, network, auction.security, options)
        if settings.outages:
            choices = read_auction_outages(table_path(settings.outages), network, options)
        if settings.model != "dc":
            refuse_unsupported(replace(auction, limits=limits), Bids.empty())
            if settings.risk:
                raise InputError("auction.risk needs the DC auction; use auction=dc")
        if settings.risk and settings.risk * settings.risk_worlds < 1 - 1e-9:
            raise InputError(
                f"the worst {settings.risk:g} of {settings.risk_worlds} worlds is less than one; "
                f"raise auction.risk_worlds to {np.ceil(1 / settings.risk - 1e-9):.0f} or more"
            )

        def is_scheduled(branch: int, first: int, after: int) -> bool:
            return any(
                (e.element, e.position) == ("branch", branch) and e.start < after and e.end > first
                for e in schedule
                if e.planned and e.kind != "tcsc"
            )

        hours = _hours_of(choices, timeline)
        assumed = [
            Event("outage", "branch", branch, first, after, planned=True)
            for branch, is_modelled, (first, after) in zip(
                choices.branch.tolist(), choices.is_modelled, hours, strict=True
            )
            if is_modelled and first < after and not is_scheduled(branch, first, after)
        ]
        return cls(settings, limits, choices, hours, assumed)

    def warnings(self, auction: Auction, timeline: Timeline) -> Iterator[str]:
        names = monitor_names(auction.network, auction.security)
        yield from idle_rows(self.limits, self.choices, names, *timeline.dates[[0, -1]])
        if (risk := self.settings.risk or 0) > 0.5:
            yield (
                f"a risk of {risk:g} is the share of the worst worlds, and no level of confidence; "
                "it may leave half of all worlds underfunded"
            )

    def at_release(self, release: float) -> "AuctionDesign":
        return replace(self, settings=replace(self.settings, release=release))

    def choice_for(self, event: Event, first: int, after: int) -> bool | None:
        """Say whether the table has an event modelled in these hours; None if it is silent."""
        if event.element != "branch":
            return None
        first, after = max(first, event.start), min(after, event.end)
        said = [
            bool(self.choices.is_modelled[row])
            for row in np.flatnonzero(self.choices.branch == event.position)
            if self.choice_hours[row][0] < after and self.choice_hours[row][1] > first
        ]
        return any(said) if said else None
