"""A run's hours as its charts show them: on the market's clock, and by the day if they are many."""

import pandas as pd

from ...results.store import Results

_HOURLY_UP_TO = 24 * 14


def local_times(results: Results, table: str) -> pd.Series:
    return results[table]["time"].dt.tz_convert(results.summary["timezone"]).dt.tz_localize(None)


def over_time(results: Results) -> tuple["pd.api.typing.DataFrameGroupBy", bool]:
    """Group the table `hours` by hour or by day, and say whether it is by hour."""
    hours = results["hours"].drop(columns="time")
    local = local_times(results, "hours")
    is_hourly = len(hours) <= _HOURLY_UP_TO
    return hours.groupby(local if is_hourly else local.dt.floor("D")), is_hourly
