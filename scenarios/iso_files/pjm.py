"""PJM: Data Miner's day-ahead hourly LMPs, and FTR auction results."""

import re

import numpy as np

from ...markets.columns import DATE, Dates
from ...markets.hours import MARKETS
from ..tables.dates import month_number
from ..tables.layout import letters_and_digits
from ..tables.table import Table
from .common import (
    NEEDS_TERM,
    GivenTerm,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    all_day_ahead,
    hourly_rows,
    iso_layout,
    real_time_layout,
    time_column,
)

_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def _read_prices(table: Table) -> PriceRows:
    table = table.where(table.yes_or_no("current", True))
    is_local = letters_and_digits(table.heading("time")).endswith("ept")
    return hourly_rows(
        table, "pjm", time_column(table, MARKETS["pjm"].timezone if is_local else "UTC")
    )


def _period(text: str, start: np.datetime64, end: np.datetime64) -> Dates | None:
    """Return the dates of a period such as All, JUL, JUL 2025, Q2 (Q1 opens in June) or YR2."""
    if (year := re.fullmatch(r"(?:yr|year)([1-9])", letters_and_digits(text))) and not np.isnat(
        [start, end]
    ).any():
        first = start.astype("datetime64[M]") + 12 * (int(year[1]) - 1) * _MONTH
        dates = np.array([first, (first + 12 * _MONTH).astype(DATE) - _DAY], DATE)
        return dates if start <= dates[0] and dates[1] <= end else None
    found = re.fullmatch(r"([a-z]+|q[1-4])(\d{4})?", letters_and_digits(text))
    name = found[1] if found else ""
    is_quarter = bool(re.fullmatch(r"q\d", name))
    month = (3 * int(name[1]) + 2) % 12 + 1 if is_quarter else month_number(name)
    if found and found[2] and month and not is_quarter:
        months = np.array([f"{found[2]}-{month:02}"], "datetime64[M]")
    elif np.isnat(start) or np.isnat(end):
        return None
    elif name in ("all", "annual"):
        return np.array([start, end], DATE)
    else:
        months = np.arange(start.astype("datetime64[M]"), end.astype("datetime64[M]") + _MONTH)
        months = months[months.astype(int) % 12 + 1 == month]
    if len(months) != 1:
        return None
    after = months[0] + (3 if is_quarter else 1) * _MONTH
    return np.array([months[0], after.astype(DATE) - _DAY], DATE)


def _read_dates(table: Table, given: GivenTerm) -> tuple[Dates, Dates]:
    codes, texts = table.distinct("period")
    periods = [_period(text, *given) for text in texts]
    is_given = not np.isnat(given).any()
    is_one_year = is_given and given[1] - given[0] < 366 * _DAY
    if (
        is_one_year
        and len(texts) == 1
        and re.fullmatch(r"(yr|year)\d", letters_and_digits(texts[0]))
    ):
        periods = [np.array(given, DATE)]  # the flags name that year itself
    problem = "is not one period between --start and --end" if is_given else NEEDS_TERM
    table.refuse(np.array([period is None for period in periods], bool)[codes], "period", problem)
    first, last = np.array(periods, DATE).reshape(-1, 2)[codes].T
    return first, last


_TIME = "datetime_beginning_utc|datetime_beginning_ept"
PRICES = PriceLayout(
    iso_layout(
        "PJM",
        {"time": _TIME, "node": "pnode_id|pnode_name", "price": "congestion_price_da"},
        {"alias": "pnode_name", "current": "row_is_current"},
    ),
    _read_prices,
    all_day_ahead,
)
REAL_TIME_PRICES = real_time_layout("PJM", {"time": _TIME, "price": "congestion_price_rt"})
AUCTION_RESULTS = PositionsLayout(
    iso_layout(
        "PJM auction results",
        {
            "id": "FTRID",
            "source": "Source Node",
            "sink": "Sink Node",
            "mw": "Cleared MW",
            "price": "Obligation MCP",
            "hour_class": "Class Type",
            "period": "Period Type",
        },
        {
            "option_price": "Option MCP",
            "source_id": "Source PNODEID",
            "sink_id": "Sink PNODEID",
            "holder": "Participant",
            "side": "Trade Type",
            "hedge_type": "Hedge Type",
        },
    ),
    market="pjm",
    price_unit="period",
    read_dates=_read_dates,
)
