"""The hour of each row of a series, however its columns give it."""

import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...markets.columns import Ints
from ...markets.errors import InputError
from ..tables.dates import parse_moment
from ..tables.layout import letters_and_digits
from ..tables.table import Table
from ..tables.times import find_date_order, instants, read_moments, second_passes

_BEGINNING = (
    "timestamp|datetime|hour beginning|interval start|snapshot|snapshots|period start|start time|"
    "start|ds|local time|datetime beginning ept|interval start local"
)
_UTC = "datetime beginning utc|interval start utc|utc timestamp|timestamp utc|datetime utc|time utc"
_ENDING = "hour ending|interval end|he"
# The time may be spread over two columns: a date, and a clock time or the hour's number.
TIME_COLUMN = {"time": f"date|{_UTC}|time|{_BEGINNING}|{_ENDING}|unnamed 0"}
CLOCK_COLUMNS = {"clock": f"{_UTC}|time|{_BEGINNING}|{_ENDING}|hour|period", "time_zone": "tz"}


def is_among(heading: str, headings: str) -> bool:
    return letters_and_digits(heading) in map(letters_and_digits, headings.split("|"))


def _clock_times(table: Table) -> tuple[list[timedelta | None], bool]:
    """Return the second column's distinct times of day, and whether they are hours' ends."""
    texts = table.distinct("clock")[1]
    found = [
        re.fullmatch(r"(\d\d?)(?::(\d\d)(?::00)?|\.0+)?\s*([ap]m)?", text.lower()) for text in texts
    ]
    times: list[timedelta | None] = []
    for clock in found:
        if clock is None or int(clock[1]) > 24:
            times.append(None)
        else:
            hour = int(clock[1]) % 12 + {"am": 0, "pm": 12}[clock[3]] if clock[3] else int(clock[1])
            times.append(timedelta(hours=hour, minutes=int(clock[2] or 0)))
    heading = table.heading("clock")
    if not is_among(heading, "hour"):
        return times, is_among(heading, f"{_ENDING}|period")
    is_ending = timedelta(hours=24) in times
    if is_ending == (timedelta() in times):
        raise InputError(f"{table.path}: call column {heading!r} `hour beginning` or `hour ending`")
    return times, is_ending


def _on_named_clocks(
    table: Table, codes: Ints, moments: list[datetime | None], zone: str
) -> tuple[Ints, list[datetime | None]]:
    """Apply a column of time zones: UTC, or the abbreviations of the scenario's own zone."""
    name_codes, names = table.distinct("time_zone")
    codes, pairs = pd.factorize(codes.astype(np.int64) * len(names) + name_codes)
    placed = []
    for k, pair in enumerate(pairs.tolist()):
        moment, name = moments[pair // len(names)], names[pair % len(names)].upper()
        if moment and not moment.tzinfo and name not in ("", zone.upper()):
            readings = [moment.replace(tzinfo=ZoneInfo(zone), fold=fold) for fold in (0, 1)]
            offsets = {time.tzname(): time.utcoffset() for time in readings}
            offset = (offsets | dict.fromkeys(("UTC", "GMT", "Z"), timedelta())).get(name)
            if offset is None:
                problem = (
                    f"is neither UTC nor what clocks in {zone} show then; set scenario.timezone"
                )
                table.fail(int((codes == k).argmax()), "time_zone", problem)
            moment = moment.replace(tzinfo=timezone(offset))
        placed.append(moment)
    return codes, placed


def hour_starts(table: Table, zone: str, series: Ints) -> Ints:
    """Return the beginning of each row's hour."""
    column = "time"
    has_two = "clock" in table and table.heading("clock") != table.heading("time")
    if has_two and any(
        parse_moment(text, "mdy") or parse_moment(text, "dmy")
        for text in table.distinct("clock")[1][:1]
    ):
        column = "clock" if is_among(table.heading("time"), "date") else "time"  # it is complete
        has_two = False
    codes, moments = read_moments(table, column, find_date_order(table, [column]))
    heading = table.heading(column)
    is_ending = is_among(heading, _ENDING)
    if has_two and not any(moment and moment.hour for moment in moments):
        heading = table.heading("clock")
        times, is_ending = _clock_times(table)
        codes, pairs = pd.factorize(
            codes.astype(np.int64) * len(times) + table.distinct("clock")[0]
        )
        parts = ((moments[pair // len(times)], times[pair % len(times)]) for pair in pairs.tolist())
        moments = [day + time if day and time is not None else None for day, time in parts]
        column = "clock"
    if is_among(heading, _UTC):
        moments = [moment and moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments]
    if is_ending:
        moments = [moment and moment - timedelta(hours=1) for moment in moments]
    if "time_zone" in table:
        codes, moments = _on_named_clocks(table, codes, moments, zone)
    first, second = instants(table, column, codes, moments, zone)
    return np.where(second_passes(codes, first, second, series), second[codes], first[codes])
