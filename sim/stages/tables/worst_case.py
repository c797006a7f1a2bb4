"""The most that a book of rights which the calendar's auctions accept could have been short."""

from dataclasses import replace

import numpy as np

from ....agents.iso.cleared_hours import ClearedHours, Settlement
from ....markets.auction.calendar import MONTHS, ScheduledRound, spans
from ....markets.auction.worst_case import clairvoyant_book, unit_paths
from ....markets.columns import Floats
from ....markets.hours import finest_classes
from ....markets.rights import Rights, path_values
from ...forecasts.notices import Announcer
from ...setup.market_setup import MarketSetup


def _widest_rounds(rounds: list[ScheduledRound]) -> list[ScheduledRound]:
    """Return each auction's round of the greatest release, in the order held."""
    widest: dict[tuple[str, np.datetime64], ScheduledRound] = {}
    for scheduled in sorted(rounds, key=lambda scheduled: scheduled.release):
        widest[scheduled.series.name, scheduled.terms[0][0]] = scheduled
    return sorted(widest.values(), key=lambda scheduled: scheduled.date)


class WorstCase:
    def __init__(self, setup: MarketSetup, announcer: Announcer, first_month: int | None) -> None:
        self._first_of_year = first_month
        self._setup = setup
        self._announcer = announcer
        timeline = setup.timeline
        self._first_month = timeline.dates[0].astype("datetime64[M]")
        self._month = (timeline.dates.astype("datetime64[M]") - self._first_month).astype(int)
        self._classes = finest_classes(timeline.classes)
        self._class = np.argmax([timeline.masks[name] for name in self._classes], axis=0)
        self._paths = unit_paths(setup.network)
        months = self._month[-1] + 1
        self._earned = np.zeros((months, len(self._classes), len(self._paths)))  # $ per MW
        years = spans(timeline.dates[0], timeline.dates[-1], 12, first_month)
        self._year_ends = np.array([end for _, end in years])
        self._rent = np.zeros(len(years))

    def add(self, hours: ClearedHours, settlement: Settlement) -> None:
        month = self._month[hours.span]
        values = path_values(self._paths, settlement.prices.congestion)
        np.add.at(self._earned, (month, self._class[hours.span]), values)
        year = self._year_ends.searchsorted(self._setup.timeline.dates[hours.span])
        np.add.at(self._rent, year, settlement.claims.funds)

    def _month_of(self, date: np.datetime64) -> int:
        return int((date.astype("datetime64[M]") - self._first_month).astype(int))

    def _on_sale(self, scheduled: ScheduledRound) -> tuple[Rights, Floats]:
        """Return a round's shortest products, priced at their worth, and what each earns per MW."""
        classes = self._setup.timeline.classes
        series = scheduled.series
        shortest = min(MONTHS[term] for term in (series.term, *series.parts))
        products, earned = [], [np.zeros(0)]
        for start, end in spans(*scheduled.terms[0], shortest, self._first_of_year):
            masks = classes.masks(classes.hours(start, end))
            dollars = self._earned[self._month_of(start) : self._month_of(end) + 1].sum(axis=0)
            for name, per_mw in zip(self._classes, dollars, strict=True):
                if hours := masks[name].sum():
                    products.append(
                        self._paths.changed(
                            price=per_mw / hours, hour_class=name, start=start, end=end
                        )
                    )
                    earned.append(per_mw)
        return Rights.concat(products), np.concatenate(earned)

    def shortfall(self) -> float:
        """Return the sum over the years, or NaN if there is no auction or no limit to the claim."""
        setup = self._setup
        if not setup.rounds or not len(self._paths):
            return np.nan
        held = Rights.empty()
        claims = np.zeros(len(self._rent))
        for scheduled in _widest_rounds(setup.rounds):
            start = scheduled.terms[0][0]
            periods, limits = self._announcer.periods(scheduled), self._announcer.design.limits
            auction = replace(
                setup.auction_rules.auction, periods=periods, held=held, limits=limits
            )
            products, earned = self._on_sale(scheduled)
            if (book := clairvoyant_book(auction, products)) is None:
                return np.nan
            claims[self._year_ends.searchsorted(start)] += book.mw @ earned
            held = Rights.concat([held.take(held.end >= scheduled.date), book.take(book.mw != 0)])
        return float((claims - self._rent).clip(0).sum().round(2))
