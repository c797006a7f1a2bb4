"""Hour classes of the US markets, with NERC holidays and clock changes.

An hour is named by its beginning in UTC. Dates and hours ending (HE) are on the market's clock.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from .columns import DATE, Bools, Dates, Ints
from .errors import InputError

ALL_HOURS = "24h"


@lru_cache(maxsize=256)
def _holidays_of(year: int) -> list[np.datetime64]:
    """New Year, Memorial, Independence, Labor, Thanksgiving and Christmas Day."""
    fixed = [np.datetime64(f"{year:04}-{day}") for day in ("01-01", "07-04", "12-25")]
    # A holiday on a Sunday moves to Monday; one on a Saturday stays.
    observed = np.busday_offset(fixed, 0, roll="forward", weekmask="1111110")
    floating = [("06", -1, "Mon"), ("09", 0, "Mon"), ("11", 3, "Thu")]
    return [
        *observed,
        *(
            np.busday_offset(np.datetime64(f"{year:04}-{month}-01"), n, "forward", weekmask=day)
            for month, n, day in floating
        ),
    ]


def day_starts(dates: Dates) -> Ints:
    """Return the first of each date's consecutive hours."""
    return np.flatnonzero(np.append(True, dates[1:] != dates[:-1]))


def next_closing(closings: list[int], hours: int, hour: int) -> int:
    """Return the first closing at or after an hour, or the end of these `hours`."""
    k = np.searchsorted(closings, hour)
    return closings[k] if k < len(closings) else max(hour, hours)


def time_of_day_turns(hours: Ints) -> Ints:
    """Return a count that moves on by one each hour, and starts one later each day. So one in any
    number of these meets all times of day."""
    return np.add(*np.divmod(hours, 24))


@dataclass(frozen=True)
class HourClasses:
    """One market's clock and its classes of hours.

    `on_peak` is the peak hours of working days, and `off_peak` every other hour. Some markets
    split the latter into `weekend_on_peak` (holidays too) and `daily_off_peak`. ERCOT's own
    off-peak class is the daily one, so there `off_peak` leaves weekend peaks out.

    The peak runs from hour ending `first_peak_he` to `last_peak_he`, on the clock of `timezone`.
    """

    timezone: str = "America/New_York"
    first_peak_he: int = 8
    last_peak_he: int = 23
    working_days: str = "1111100"
    names: tuple[str, ...] = (ALL_HOURS, "on_peak", "off_peak")
    weekend_peak_is_off_peak: bool = True

    @classmethod
    def of_market(cls, market: str, timezone: str | None = None) -> "HourClasses":
        """Return a market's classes, on its own clock or another."""
        if market not in MARKETS:
            raise InputError(f"unknown market {market!r}; choose from {', '.join(MARKETS)}")
        return replace(MARKETS[market], timezone=timezone or MARKETS[market].timezone)

    def hours(self, start: np.datetime64, end: np.datetime64) -> pd.DatetimeIndex:
        """Return every hour of the market dates from `start` to `end`, both included."""
        stop = end + np.timedelta64(1, "D")
        return pd.date_range(self.midnight(start), self.midnight(stop), freq="h", inclusive="left")

    def midnight(self, date: np.datetime64) -> pd.Timestamp:
        local = pd.Timestamp(date).tz_localize(self.timezone, True, "shift_forward")
        return local.tz_convert("UTC")

    def _local(self, times: pd.DatetimeIndex) -> Dates:
        return times.tz_convert(self.timezone).tz_localize(None).to_numpy().astype("datetime64[h]")

    def dates(self, times: pd.DatetimeIndex) -> Dates:
        """Return the market date of each hour."""
        return self._local(times).astype(DATE)

    def masks(self, times: pd.DatetimeIndex) -> dict[str, Bools]:
        """Return, for each of this market's classes, which of the hours belong to it."""
        local = self._local(times)
        dates = local.astype(DATE)
        ending = (local - dates).astype(int) + 1
        years = np.unique(dates.astype("datetime64[Y]")).astype(int) + 1970
        holidays = np.array([d for year in years.tolist() for d in _holidays_of(year)], dtype=DATE)
        working = np.is_busday(dates, weekmask=self.working_days, holidays=holidays)
        peak = (ending >= self.first_peak_he) & (ending <= self.last_peak_he)
        masks = {
            ALL_HOURS: np.ones(len(times), dtype=bool),
            "on_peak": peak & working,
            "off_peak": ~(peak & working) if self.weekend_peak_is_off_peak else ~peak,
            "weekend_on_peak": peak & ~working,
            "daily_off_peak": ~peak,
        }
        return {name: masks[name] for name in self.names}


def finest_classes(classes: HourClasses) -> tuple[str, ...]:
    """Return the classes of which every other is made."""
    if "weekend_on_peak" in classes.names:
        return "on_peak", "weekend_on_peak", "daily_off_peak"
    return ("on_peak", "off_peak") if "on_peak" in classes.names else (ALL_HOURS,)


@lru_cache(maxsize=4096)
def hour_counts(classes: HourClasses, start: np.datetime64, end: np.datetime64) -> dict[str, int]:
    """Return how many hours of each class these dates have."""
    return {
        name: int(mask.sum()) for name, mask in classes.masks(classes.hours(start, end)).items()
    }


_SPLIT = (ALL_HOURS, "on_peak", "off_peak", "weekend_on_peak", "daily_off_peak")
MARKETS = {
    "pjm": HourClasses(names=_SPLIT),
    "miso": HourClasses("Etc/GMT+5", 7, 22),
    "ercot": HourClasses("America/Chicago", 7, 22, names=_SPLIT, weekend_peak_is_off_peak=False),
    "caiso": HourClasses("America/Los_Angeles", 7, 22, working_days="1111110"),
    "nyiso": HourClasses(names=(ALL_HOURS,)),
    "isone": HourClasses(),
    "spp": HourClasses("America/Chicago", 7, 22),
}
