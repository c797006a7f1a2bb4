"""Outages, derates and TCSC settings: drawn at random, or scripted."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...markets.errors import InputError
from ...markets.grid.islands import find_islands
from ...markets.grid.network import GridState, Network
from ...markets.grid.topology import Topology
from ..files.limits import MAX_MAGNITUDE
from ..scenario import RESPONSIVE, Case, Event, OutagePlanning, OutageRates, Scenario
from ..settings import TCSC_RANGE, Derates, EventSettings, Forced, Planned, Scripted
from ..tables.dates import hours_between, parse_hour
from ..tables.names import match_names
from .randomness import Streams

HOURS_A_YEAR = 8760
_MAINTENANCE_MONTHS = (3, 4, 5, 10, 11)
_ELEMENTS = {
    "outage": ("branch", "link", "generator"),
    "derate": ("branch", "link", "generator"),
    "tcsc": ("branch",),
    "load": ("bus",),
}
_VALUES = {"derate": (0.001, 1), "tcsc": TCSC_RANGE, "load": (-MAX_MAGNITUDE, MAX_MAGNITUDE)}


def changes_grid(event: Event) -> bool:
    return event.element in ("branch", "link")


def grid_state(events: Iterable[Event]) -> GridState:
    """Return the grid with these events in force. Of two TCSC settings the later listed holds."""
    out: dict[str, set[int]] = {"branch": set(), "link": set()}
    reactance: dict[int, float] = {}
    ratings: dict[str, dict[int, float]] = {"branch": {}, "link": {}}
    for event in filter(changes_grid, events):
        if event.kind == "outage":
            out[event.element].add(event.position)
        elif event.kind == "tcsc":
            reactance[event.position] = event.value
        else:
            rating = ratings[event.element]
            rating[event.position] = min(event.value, rating.get(event.position, 1.0))
    branches, links = (tuple(sorted(out[element])) for element in ("branch", "link"))
    reactances, ratings_of_branches, ratings_of_links = (
        tuple(sorted(scales.items())) for scales in (reactance, ratings["branch"], ratings["link"])
    )
    return GridState(branches, links, reactances, ratings_of_branches, ratings_of_links)


def keeping_whole(network: Network, events: list[Event]) -> list[Event]:
    """Return the events, in turn, that together with those kept before split no island."""

    def splits(some: list[Event]) -> bool:
        live = grid_state(some).branches(network)
        ends = live.from_bus[live.in_service], live.to_bus[live.in_service]
        return find_islands(len(network.buses), *ends).max() > network.island.max()

    if not events or not splits(events):
        return events
    kept: list[Event] = []
    for event in events:
        if not splits([*kept, event]):
            kept.append(event)
    return kept


def _rates(scenario: Scenario, forced: Forced) -> OutageRates:
    if len(scenario.outage_rates):
        return scenario.outage_rates
    branches = scenario.case.network.branches
    units = scenario.case.offers.generators
    at = (
        np.flatnonzero(branches.in_service),
        np.flatnonzero(units.in_service & (units.fuel != RESPONSIVE)),
    )
    counts = list(map(len, at))
    return OutageRates.of(
        element=np.repeat(["branch", "generator"], counts),
        position=np.concatenate(at),
        mean_up_hours=np.repeat([forced.branch_up_hours, forced.generator_up_hours], counts),
        mean_down_hours=np.repeat([forced.branch_down_hours, forced.generator_down_hours], counts),
    )


def _forced(
    rates: OutageRates, multiplier: float, hours: int, random: np.random.Generator
) -> Iterator[Event]:
    """Draw forced outages, as hourly two-state Markov chains that start in steady state."""
    if not multiplier:
        return
    rates = rates.take(np.isfinite(rates.mean_up_hours))
    fails = (multiplier / rates.mean_up_hours).clip(1e-15, 1)
    mends = (1 / rates.mean_down_hours).clip(max=1)
    start = (random.random(len(rates)) >= fails / (fails + mends)) * random.geometric(fails)
    while (start < hours).any():
        end = start + random.geometric(mends)
        for k in np.flatnonzero(start < hours):
            yield Event(
                "outage", rates.element[k], int(rates.position[k]), int(start[k]), int(end[k])
            )
        start = np.minimum(end + random.geometric(fails), hours)


def _arrivals(per_year: float, hours: int, random: np.random.Generator) -> Iterator[int]:
    """Yield the hours of a Poisson process that has been running for a year already."""
    hour = -float(HOURS_A_YEAR)
    while per_year and (hour := hour + random.exponential(HOURS_A_YEAR / per_year)) < hours:
        yield int(np.floor(hour))


def _planning(scenario: Scenario) -> OutagePlanning:
    count = len(scenario.case.network.branches)
    return scenario.planning or OutagePlanning(
        1, np.ones(count, dtype=bool), sparse.csr_array((count, count))
    )


def _planned_branches(
    scenario: Scenario, settings: Planned, hours: int, random: np.random.Generator
) -> Iterator[Event]:
    """Lengths are lognormal. Nobody plans an outage that would by itself split the grid."""
    if not settings.branches_per_year:
        return
    topology = Topology(scenario.case.network)
    plan = _planning(scenario)
    choices = np.flatnonzero(topology.conducts & ~topology.is_bridge & plan.is_eligible)
    if not len(choices):
        return
    coupled = plan.coupled
    blocked_until = np.full(len(plan.is_eligible), -np.inf)
    for start in _arrivals(plan.scale * settings.branches_per_year, hours, random):
        end = start + max(1, round(24 * settings.median_days * random.lognormal()))
        branch = int(random.choice(choices))
        if start >= blocked_until[branch]:
            near = coupled.indices[coupled.indptr[branch] : coupled.indptr[branch + 1]]
            blocked_until[near] = np.maximum(blocked_until[near], end)
            yield Event("outage", "branch", branch, start, end, planned=True)


def _maintenance(
    rates: OutageRates, times: pd.DatetimeIndex, random: np.random.Generator
) -> Iterator[Event]:
    rates = rates.take(rates.maintenance_hours >= 1)
    for year in range(times[0].year, times[-1].year + 1):
        days = pd.date_range(f"{year}-01-01", f"{year}-12-31", tz="UTC")
        days = days[days.month.isin(_MAINTENANCE_MONTHS)]
        starts = ((days - times[0]) // pd.Timedelta(hours=1)).to_numpy()[
            random.integers(len(days), size=len(rates))
        ]
        for k, start in enumerate(starts.tolist()):
            end = start + round(rates.maintenance_hours[k])
            yield Event(
                "outage", rates.element[k], int(rates.position[k]), start, end, planned=True
            )


def _derates(
    scenario: Scenario, settings: Derates, hours: int, random: np.random.Generator
) -> Iterator[Event]:
    branches = scenario.case.network.branches
    plan = _planning(scenario)
    choices = np.flatnonzero(
        branches.in_service & np.isfinite(branches.rating_mw) & plan.is_eligible
    )
    if not len(choices):
        return
    for start in _arrivals(plan.scale * settings.per_year, hours, random):
        end = start + int(random.geometric(1 / settings.mean_hours))
        yield Event("derate", "branch", int(random.choice(choices)), start, end, settings.rating)


def find_element(case: Case, element: str, name: str, key: str) -> int:
    position = int(match_names([name], pd.Index(case.ids(element)))[0])
    if position < 0:
        raise InputError(f"{key}: {name!r} is not a {element} of the case")
    return position


def _scripted(scenario: Scenario, times: pd.DatetimeIndex, item: Scripted, key: str) -> Event:
    named = [
        name for name in ("branch", "link", "generator", "bus") if getattr(item, name) is not None
    ]
    if len(named) != 1 or named[0] not in _ELEMENTS[item.kind]:
        raise InputError(
            f"{key}: an event of kind {item.kind} names one {' or '.join(_ELEMENTS[item.kind])}"
        )
    if item.kind == "outage":
        if item.value is not None:
            raise InputError(f"{key}: an event of kind outage takes no value")
    else:
        low, high = _VALUES[item.kind]
        if item.value is None or not low <= item.value <= high:
            raise InputError(
                f"{key}: an event of kind {item.kind} needs a value from {low:g} to {high:g}"
            )
    if item.start.isascii() and item.start.isdigit():
        start = int(item.start)
    else:
        time = parse_hour(item.start, scenario.timezone, f"{key}.start")
        start = hours_between(times[0], time, f"{key}.start")
    position = find_element(scenario.case, named[0], getattr(item, named[0]), key)
    end = start + item.hours if item.hours else len(times)
    return Event(item.kind, named[0], position, start, end, item.value or 0.0, item.planned)


def draw_events(
    scenario: Scenario,
    settings: EventSettings,
    times: pd.DatetimeIndex,
    streams: Streams,
    plans: Streams,
) -> list[Event]:
    """Return the random events of these hours. Planned ones come from the streams `plans`."""
    rates = _rates(scenario, settings.forced)
    forced = settings.forced
    hours = len(times)
    is_unit = rates.element == "generator"
    maintained = rates.take(is_unit) if settings.planned.generators else OutageRates.empty()
    planned = [
        *_planned_branches(scenario, settings.planned, hours, plans("planned branches")),
        *_maintenance(maintained, times, plans("maintenance")),
    ]
    if days := settings.planned.notice_days:
        notices = 24 * np.maximum(days * plans("notices").lognormal(size=len(planned)), 1)
        planned = [
            replace(e, notice_hours=round(h))
            for e, h in zip(planned, notices.tolist(), strict=True)
        ]
    return [
        *_forced(rates.take(~is_unit), forced.branches, hours, streams("forced branches")),
        *_forced(rates.take(is_unit), forced.generators, hours, streams("forced generators")),
        *planned,
        *_derates(scenario, settings.derates, hours, streams("derates")),
    ]


def given_events(scenario: Scenario, settings: EventSettings, rows: np.ndarray) -> list[Event]:
    """Return the scenario's outage schedule and the scripted events, in the horizon's hours."""
    first = int(rows[0])
    times = scenario.times[rows]
    return [
        *(
            replace(e, start=e.start - first, end=e.end - first)
            for e in scenario.events
            if settings.schedule
        ),
        *(
            _scripted(scenario, times, item, f"events.script[{k}]")
            for k, item in enumerate(settings.script)
        ),
    ]
