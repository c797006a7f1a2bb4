"""The auction calendar: which terms are sold when, and how much of the grid each round releases."""

from dataclasses import dataclass, field

import numpy as np

from ..checks import one_of, within
from ..columns import DATE
from ..errors import InputError
from ..hours import MARKETS

MONTHS = {"year": 12, "half": 6, "quarter": 3, "month": 1}
_DAY = np.timedelta64(1, "D")
Span = tuple[np.datetime64, np.datetime64]  # market dates, both included


@dataclass
class Round:
    lead_days: int = within(15, 0, 3660)  # before the term starts
    release: float = within(1.0, 0, 10)  # the share of the grid in use once this round has cleared


@dataclass
class Series:
    """An auction that is held for every year, half-year, quarter or month."""

    name: str = "monthly"
    term: str = one_of("month", "quarter", "half", "year")
    # Shorter terms that are sold too, and cleared together with the whole one.
    parts: list[str] = field(default_factory=list, metadata={"choices": tuple(MONTHS)})
    rounds: list[Round] = field(default_factory=lambda: [Round()])
    outage_days: float = within(5.0)  # planned outages at least this long are in the model
    round_the_clock: bool = True  # if not, a 24h bid stands as one bid in each class


@dataclass
class Calendar:
    market: str = one_of(*MARKETS)  # whose hour classes apply
    first_month: int | None = within(None, 1, 12)  # of the market's year; by default the horizon's
    auctions: list[Series] = field(default_factory=list)


@dataclass(frozen=True)
class ScheduledRound:
    """One round of one auction."""

    name: str
    date: np.datetime64
    terms: tuple[Span, ...]  # the whole term first
    release: float
    series: Series
    number: int  # among the series' rounds, from 0


def spans(
    first: np.datetime64, last: np.datetime64, months: int, first_month: int | None = None
) -> list[Span]:
    """Cut the dates into terms of so many months, counted from `first_month` (1 to 12) or else
    from the month of the first date."""
    month = np.timedelta64(1, "M")
    term = months * month
    start = first.astype("datetime64[M]")
    if first_month:
        start -= (start.astype(int) - first_month + 1) % months * month
    starts = np.arange(start, last.astype("datetime64[M]") + month, term)
    return [(max(m.astype(DATE), first), min((m + term).astype(DATE) - _DAY, last)) for m in starts]


def schedule_rounds(
    calendar: Calendar, first: np.datetime64, last: np.datetime64
) -> list[ScheduledRound]:
    """Return every round that sells any of these dates, in the order in which they are held."""
    found = []
    names = [series.name for series in calendar.auctions]
    for series in calendar.auctions:
        leads = [auction_round.lead_days for auction_round in series.rounds]
        if leads != sorted(leads, reverse=True) or names.count(series.name) > 1:
            raise InputError(
                f"calendar: auction {series.name} needs its own name, and its rounds in order"
            )
        if any(MONTHS[part] >= MONTHS[series.term] for part in series.parts):
            raise InputError(
                f"calendar: the parts of auction {series.name} must be shorter than its term"
            )
        for whole in spans(first, last, MONTHS[series.term], calendar.first_month):
            parts = [
                span
                for part in series.parts
                for span in spans(*whole, MONTHS[part], calendar.first_month)
            ]
            month = whole[0].astype("datetime64[M]")
            for k, auction_round in enumerate(series.rounds):
                name = f"{series.name} {month}" + (f" round {k + 1}" if len(leads) > 1 else "")
                terms = tuple(dict.fromkeys([whole, *parts]))
                found.append(
                    ScheduledRound(
                        name=name,
                        date=whole[0] - auction_round.lead_days * _DAY,
                        terms=terms,
                        release=auction_round.release,
                        series=series,
                        number=k,
                    )
                )
    return sorted(found, key=lambda scheduled: scheduled.date)
