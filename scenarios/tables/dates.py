"""Dates and times as people and spreadsheets spell them."""

import re
from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pandas as pd

from ...markets.errors import InputError
from ..files.limits import FIRST_YEAR, LAST_YEAR

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"(?:t|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*(am|pm)?\s*(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$",
    re.A,
)
_EXCEL_EPOCH = datetime(1899, 12, 30)


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.lower())


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def _day(text: str, order: str) -> date:
    if re.fullmatch(r"\d{8}", text, re.A):
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    if not re.fullmatch(r"[a-z0-9\s,./-]+", text):
        raise ValueError(text)
    first, second, third = re.findall(r"[a-z]+|\d+", text)
    if len(first) == 4 and first.isdigit():
        return date(int(first), _MONTHS.get(second) or int(second), int(third))
    if second in _MONTHS:
        return date(_year(third), _MONTHS[second], int(first))
    if first in _MONTHS:
        return date(_year(third), _MONTHS[first], int(second))
    month, day = (first, second) if order == "mdy" else (second, first)
    return date(_year(third), int(month), int(day))


def _with_clock(day: date, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    half = clock[4]
    zone = clock[5]
    if hour > (12 if half else 24) or minute > 59 or second > 59:
        raise ValueError(clock[0])
    if half:
        hour = hour % 12 + 12 if half == "pm" else hour % 12
    moment = datetime(day.year, day.month, day.day) + timedelta(
        hours=hour, minutes=minute, seconds=second
    )
    if not zone:
        return moment
    offset = timedelta()
    if zone[0] in "+-":
        offset = int(zone[0] + "1") * timedelta(
            hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0)
        )
    return moment.replace(tzinfo=timezone(offset))


def is_serial(text: str) -> bool:
    """Say whether a cell is a spreadsheet's count of days."""
    return bool(re.fullmatch(r"\d{5}([.,]\d+)?", text, re.A))


def parse_moment(text: str, order: str) -> datetime | None:
    """Return a cell's date and time, with `order` for forms like 03/04/2025; None if it is none."""
    # ERCOT marks autumn's repeated hour with DST; the order of the rows tells as much.
    text = _WEEKDAY.sub("", " ".join(text.lower().split())).removesuffix(" dst")
    try:
        if is_serial(text):
            moment = _EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
        elif clock := _CLOCK.search(text):
            moment = _with_clock(_day(text[: clock.start()], order), clock)
        else:
            moment = datetime.combine(_day(text, order), datetime.min.time())
    except (ValueError, OverflowError):
        return None
    return moment if FIRST_YEAR <= moment.year <= LAST_YEAR else None


def utc_hours(moment: datetime, zone: str) -> tuple[float, float]:
    """Return hours since 1970 UTC of a clock time, read before and after any clock change.

    The second is the greater in the hour that autumn repeats, the less in the one spring skips.
    """
    clock = moment.tzinfo or ZoneInfo(zone)
    first, second = (moment.replace(tzinfo=clock, fold=k).timestamp() / 3600 for k in (0, 1))
    return first, second


def first_real_time(moment: datetime, zone: str) -> datetime:
    """Return 01:00 for a midnight that the clocks skip, and any other moment as it is."""
    before, after = utc_hours(moment, zone)
    if before > after and not moment.hour:
        return moment + timedelta(hours=before - after)
    return moment


def is_whole_hour(moment: datetime, zone: str) -> bool:
    """Say whether a moment is on the hour, as it is written or on the clock of `zone`."""
    if moment.minute and moment.tzinfo:
        moment = moment.astimezone(ZoneInfo(zone))
    return not (moment.minute or moment.second)


def parse_hour(text: str, zone: str, key: str) -> pd.Timestamp:
    moment = parse_moment(text, "mdy")
    if moment is None or moment != parse_moment(text, "dmy") or not is_whole_hour(moment, zone):
        raise InputError(f"{key} must be a date such as 2020-07-01, or a whole hour, not {text!r}")
    return pd.Timestamp(round(utc_hours(moment, zone)[0] * 3600), unit="s", tz="UTC")


def hours_between(first: pd.Timestamp, time: pd.Timestamp, key: str) -> int:
    hours, rest = divmod(time - first, pd.Timedelta(hours=1))
    if rest:
        raise InputError(
            f"{key} falls inside one of the scenario's hours, the first of which begins at {first}"
        )
    return hours
