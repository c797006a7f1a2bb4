"""Which of a scenario's hours are simulated, and how a year of data is made to last for several."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from ..markets.columns import Ints
from ..markets.errors import InputError
from .files.limits import MAX_HOURS, check_count
from .scenario import Scenario
from .settings import Horizon
from .tables.dates import hours_between, parse_hour, parse_moment

log = logging.getLogger(__name__)

_WEEK = 168
_WEEKS_A_YEAR = 365.2425 / 7
_SHORTEST_YEAR = 8760


def _last_date(text: str) -> pd.Timestamp:
    moment = parse_moment(text, "mdy")
    if moment is None or moment != parse_moment(text, "dmy") or ":" in text or moment.hour:
        raise InputError(f"horizon.end must be a date such as 2020-07-31, not {text!r}")
    return pd.Timestamp(moment)


def horizon_hours(horizon: Horizon, start: pd.Timestamp, zone: str) -> int | None:
    """Return the horizon's length, if it has one of its own."""
    lengths = [f"horizon.{name}" for name in ("end", "hours", "years") if getattr(horizon, name)]
    if len(lengths) > 1:
        raise InputError(f"set {lengths[0]} or {lengths[1]}, not both")
    if horizon.end:
        stop = _last_date(horizon.end) + pd.Timedelta(days=1)
    elif horizon.years:
        stop = start.tz_convert(zone).tz_localize(None) + pd.DateOffset(years=horizon.years)
    else:
        return horizon.hours
    hours = (stop.tz_localize(zone, True, "shift_forward") - start) // pd.Timedelta(hours=1)
    if hours < 1:
        raise InputError(f"horizon.end lies before the start, {start.tz_convert(zone):%Y-%m-%d}")
    check_count("horizon.end", hours, MAX_HOURS, "hours")
    return hours


def _span(scenario: Scenario, horizon: Horizon) -> tuple[int, int]:
    times = scenario.times
    zone = scenario.timezone
    start = parse_hour(horizon.start, zone, "horizon.start") if horizon.start else times[0]
    first = hours_between(times[0], start, "horizon.start")
    hours = horizon_hours(horizon, start, zone) or scenario.default_hours
    return first, first + hours if hours else len(times)


def _repeated_rows(known: int, hours: int) -> Ints:
    """Return, for each hour, the known one of its season and weekday in the latest year."""
    rows = np.arange(hours)
    for years in range(1, hours // _SHORTEST_YEAR + 2):
        rows = np.where(rows < known, rows, np.arange(hours) - _WEEK * round(years * _WEEKS_A_YEAR))
    return np.where(rows < 0, rows + _WEEK, rows)


def lasting(scenario: Scenario, horizon: Horizon) -> Scenario:
    """Return the scenario, with its last year repeated if it has one and the horizon needs it."""
    first, stop = _span(scenario, horizon)
    known = len(scenario.times)
    if known < _SHORTEST_YEAR or not 0 <= first < known < stop:
        return scenario
    if not horizon.years:
        log.warning("the horizon outlasts the scenario's %s hours, so its last year repeats", known)
    times = pd.date_range(scenario.times[0], periods=stop, freq="h")
    return replace(scenario.on(times, _repeated_rows(known, stop)), own_hours=known)


def horizon_rows(scenario: Scenario, horizon: Horizon) -> Ints:
    times = scenario.times
    first, stop = _span(scenario, horizon)
    if not 0 <= first < stop <= len(times):
        ends = times[[0, -1]].tz_convert(scenario.timezone)
        span = " to ".join(f"{time:%Y-%m-%d %H:%M}" for time in ends)
        advice = "; only a whole year can repeat" if 0 <= first < len(times) else ""
        raise InputError(
            f"the horizon lies outside the scenario's {len(times):,} hours, {span}{advice}"
        )
    return np.arange(first, stop)
