"""A scenario's hours: the case's own series, those that are filled in, and the user's tables."""

import logging
from calendar import isleap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..markets.errors import InputError, name_some
from .files.text import ReadOptions
from .fill.weather import filled_availability, filled_load, follows_weather
from .fuels import fuel_kinds
from .grids.cases import DATA
from .horizon import horizon_hours, horizon_rows, lasting
from .inputs.fuel_prices import read_fuel_prices
from .inputs.series import read_availability, read_load
from .scenario import Profile, Scenario
from .settings import Horizon, ScenarioSettings
from .tables.dates import parse_hour

log = logging.getLogger(__name__)

_DEFAULT_START = "2020-01-01"
_DEFAULT_HOURS = 168
_WHAT = {
    "load": "load",
    "availability": "availability",
    "price_adder": "costs",
}
Dated = dict[str, tuple[pd.DatetimeIndex, Profile]]  # by their names in a scenario


def table_path(name: str) -> Path:
    """Return a table's path; `bundled:NAME` is one that ships with ftrsim."""
    return DATA / name.removeprefix("bundled:") if name.startswith("bundled:") else Path(name)


def on_clock(scenario: Scenario, zone: str | None) -> Scenario:
    """Return the scenario with its first hour at the same time of day in another zone."""
    if not zone or zone == scenario.timezone:
        return scenario
    if not len(times := scenario.times):
        return replace(scenario, timezone=zone)
    first = times[0].tz_convert(scenario.timezone).tz_localize(None)
    return replace(
        scenario,
        timezone=zone,
        times=times + (parse_hour(str(first), zone, "scenario.timezone") - times[0]),
    )


def _over(scenario: Scenario, times: pd.DatetimeIndex) -> Scenario:
    """Return a scenario that has no series, over these hours."""
    constant = Scenario.of_one_hour(scenario.case, times)
    return replace(scenario, times=times, load=constant.load, availability=constant.availability)


def calendar_year(scenario: Scenario, start: str | None) -> Scenario:
    """Return a scenario that has no series, over the year in which it or the horizon starts."""
    zone = scenario.timezone
    first = parse_hour(start or _DEFAULT_START, zone, "horizon.start")
    year = (scenario.times[0] if len(scenario.times) and not start else first).tz_convert(zone).year
    first = parse_hour(f"{year}-01-01", zone, "horizon.start")
    return _over(scenario, pd.date_range(first, periods=8760 + 24 * isleap(year), freq="h"))


def _repeated(scenario: Scenario, settings: ScenarioSettings, horizon: Horizon) -> Scenario:
    """Return a scenario that has no series, over the horizon."""
    zone, own = scenario.timezone, scenario.times
    start = parse_hour(horizon.start or _DEFAULT_START, zone, "horizon.start")
    start = own[0] if len(own) and not horizon.start else start
    hours = horizon_hours(horizon, start, zone) or settings.hours or len(own) or _DEFAULT_HOURS
    return _over(scenario, pd.date_range(start, periods=hours, freq="h"))


def _users_series(scenario: Scenario, settings: ScenarioSettings, options: ReadOptions) -> Dated:
    readers = {"load": read_load, "availability": read_availability}
    return {
        name: read(table_path(path), scenario.case, scenario.timezone, options)
        for name, read in readers.items()
        if (path := getattr(settings, name))
    }


def _with_fuel_prices(
    scenario: Scenario, times: pd.DatetimeIndex, prices: Profile, horizon: Horizon
) -> Scenario:
    """The first price also holds before its time, and the last after."""
    offers = scenario.case.offers
    units = offers.generators
    units = units.changed(has_hourly_costs=units.has_hourly_costs | prices.has_series)
    hours = (scenario.times - times[0]) // pd.Timedelta(hours=1)
    scenario = replace(
        scenario,
        case=replace(scenario.case, offers=replace(offers, generators=units)),
        fuel_price_ratio=prices.take(np.clip(hours.to_numpy(), 0, len(times) - 1)),
    )
    simulated = scenario.times[horizon_rows(scenario, horizon)]
    if len(times) > 1 and (outside := len(simulated.difference(times))):
        return scenario.assuming(
            f"scenario.fuel_prices does not reach {outside:,} of the horizon's hours, which take "
            "its nearest price."
        )
    return scenario


def _shared_hours(
    spans: dict[str, pd.DatetimeIndex], users: list[str], zone: str
) -> pd.DatetimeIndex:
    shared = next(iter(spans.values()))
    for times in spans.values():
        shared = shared.intersection(times)
    if not len(shared):
        names = " and ".join(spans)
        dates = "; ".join(
            f"{times[0].tz_convert(zone):%Y-%m-%d} to {times[-1].tz_convert(zone):%Y-%m-%d}"
            for times in spans.values()
        )
        raise InputError(f"{names} share no hour: {dates}")
    if len(users) > 1:
        every = pd.DatetimeIndex(
            np.concatenate([spans[name].tz_localize(None) for name in users])
        ).nunique()
        if left_out := every - len(shared):
            log.warning("%s hours that only %s has are left out", left_out, " or only ".join(users))
    return shared


def with_filled_series(scenario: Scenario) -> Scenario:
    """Give a year's weather to a load without any series, and to wind, solar and hydro units
    without one."""
    case, times, zone = scenario.case, scenario.times, scenario.timezone
    if not scenario.load.has_series.any():
        scenario = replace(scenario, load=filled_load(case.network, times, zone))
    if (follows_weather(case) & ~scenario.availability.has_series).any():
        filled = filled_availability(case, times, zone)
        scenario = replace(scenario, availability=scenario.availability.over(filled))
    return scenario


def _weather_notes(scenario: Scenario, own: Scenario) -> list[str]:
    """Say what is left of the filled series, now that the user's have replaced theirs."""

    def filled(profile: Profile, before: Profile) -> int:
        is_climate = np.broadcast_to(profile.is_climate, profile.series.shape[1])
        return int(((is_climate @ abs(profile.weights) > 0) & ~before.has_series).sum())

    notes = []
    if buses := filled(scenario.load, own.load):
        notes.append(
            f"Load: at {buses:,} of the buses it follows RTS-GMLC's 2020, each area in its own "
            "blend of "
            "three regions. The case's load is the peak."
        )
    if units := filled(scenario.availability, own.availability):
        notes.append(
            f"Wind, sun and water: {units:,} of the units follow RTS-GMLC's 2020 series, by their "
            "place. "
            "Each "
            "one's maximum is taken as its capacity."
        )
    return notes


def _one_hour_notes(scenario: Scenario) -> list[str]:
    advice = "scenario.fill=true supplies a year of load, wind and sun."
    units = scenario.case.offers.generators
    is_flat = follows_weather(scenario.case) & (fuel_kinds(units.fuel) != "hydro")
    is_flat &= units.in_service & ~scenario.availability.has_series
    if len(scenario.times) > 1 and not (
        scenario.load.series.size or scenario.availability.series.size
    ):
        return [f"The case has no hourly data, so this run repeats its one hour; {advice}"]
    if len(scenario.times) > 1 and is_flat.any():
        names = name_some(units.id[is_flat], 3)
        return [
            f"Wind or solar unit {names} has no series, and stays at its maximum day and night; "
            f"{advice}"
        ]
    return []


def with_hours(
    own: Scenario,
    settings: ScenarioSettings,
    horizon: Horizon,
    options: ReadOptions,
    keeps_own: bool,
) -> Scenario:
    """Return the scenario over the hours that all its series share. With `keeps_own`, a table
    replaces only the series that it names, and not all of their kind."""
    given = _users_series(own, settings, options)
    fuel = (
        read_fuel_prices(table_path(settings.fuel_prices), own, options)
        if settings.fuel_prices
        else None
    )
    if fuel and not own.has_series:  # it dates a case that has no hours
        hours = len(fuel[0]) if len(fuel[0]) > 1 else _DEFAULT_HOURS
        own = _over(own, pd.date_range(fuel[0][0], periods=hours, freq="h"))
    kept = {name: p for name, p in own.profiles().items() if p.series.size}
    if keeps_own:
        kept = {
            n: p
            for n, p in kept.items()
            if n not in given or (p.has_series & ~given[n][1].has_series).any()
        }
    else:
        kept = {name: profile for name, profile in kept.items() if name not in given}
    spans = {f"the case's {' and '.join(map(_WHAT.__getitem__, kept))}": own.times} if kept else {}
    spans |= {f"the {_WHAT[name]}": times for name, (times, _) in given.items()}

    if spans:
        times = _shared_hours(spans, [f"the {_WHAT[name]}" for name in given], own.timezone)
        rows = own.times.get_indexer(times) if kept else np.zeros(0, dtype=np.int64)
        scenario = replace(_over(own, times), **{n: p.take(rows) for n, p in kept.items()})  # type: ignore[arg-type]
    elif settings.fill:
        scenario = replace(calendar_year(own, horizon.start), default_hours=settings.hours)
    else:
        scenario = _repeated(own, settings, horizon)
    if settings.fill:
        scenario = with_filled_series(scenario)
    for name, (times, profile) in given.items():
        profile = profile.take(times.get_indexer(scenario.times))
        if (under := getattr(scenario, name)) and under.series.size:
            profile = profile.over(under)
        scenario = replace(scenario, **{name: profile})  # type: ignore[arg-type]
    notes = _weather_notes(scenario, own) if settings.fill else _one_hour_notes(scenario)
    scenario = lasting(scenario.assuming(*notes), horizon)
    return _with_fuel_prices(scenario, *fuel[:2], horizon).assuming(*fuel[2]) if fuel else scenario
