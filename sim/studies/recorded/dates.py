"""Dates and peak hours as users type them."""

import re

import numpy as np

from ....markets.errors import InputError
from ....scenarios.iso_files.common import GivenTerm
from ....scenarios.tables.dates import parse_moment


def given_date(text: str | None, flag: str) -> np.datetime64:
    if text is None:
        return np.datetime64("NaT", "D")
    moment = parse_moment(str(text), "mdy")
    if moment is None or moment != parse_moment(str(text), "dmy"):
        raise InputError(f"{flag} must be a date such as 2025-07-01, not {text!r}")
    return np.datetime64(moment.date())


def given_dates(start: str | None, end: str | None, prefix: str) -> GivenTerm:
    """`prefix` makes the names of the two settings, such as --start and --end."""
    first, last = given_date(start, f"{prefix}start"), given_date(end, f"{prefix}end")
    if last < first:
        raise InputError(f"{prefix}end is before {prefix}start")
    return first, last


def given_peak(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d\d?)-(\d\d?)", text, re.A)
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= 24:
        raise InputError(f"--peak-hours must be hours ending such as 7-22, not {text!r}")
    return int(found[1]), int(found[2])
