"""PJM: Data Miner's day-ahead hourly LMPs, and FTR auction results."""

import re
from dataclasses import replace

import numpy as np

from ...markets.columns import DATE, Dates, Labels
from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..inputs.rights_tables import HOUR_CLASSES
from ..tables.dates import month_number
from ..tables.layout import letters_and_digits
from ..tables.parts import Origin
from ..tables.table import Table
from .auction_prices import NodePriceLayout, NodePriceRows, date_in_names, file_stem
from .common import (
    NEEDS_TERM,
    GivenTerm,
    PositionsLayout,
    PriceLayout,
    PriceRows,
    all_day_ahead,
    by_origin,
    hourly_rows,
    iso_layout,
    real_time_layout,
    term_of_months,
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


def _read_dates(
    table: Table, given: GivenTerm, misfit: str = "is not one period between --start and --end"
) -> tuple[Dates, Dates]:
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
    problem = misfit if is_given else NEEDS_TERM
    table.refuse(np.array([period is None for period in periods], bool)[codes], "period", problem)
    first, last = np.array(periods, DATE).reshape(-1, 2)[codes].T
    return first, last


def term_in_name(origin: Origin) -> GivenTerm:
    """Return the dates within which a file's periods lie. Its name gives planning years such as
    2025-2026, or else the first month on sale, or else the date of the results."""
    name = file_stem(origin).lower()
    years = re.search(r"(?<!\d)(?:20)?(\d\d)[-_ ](?:20)?(\d\d)(?![-_]?\d)", name)
    words = [month for word in re.findall(r"[a-z]+", name) if (month := month_number(word))]
    year = re.search(r"(?<!\d)20\d\d(?![-_]?\d)", name)
    if posted := date_in_names(origin):
        after = posted[0].astype("datetime64[M]").item()
        dates = term_of_months(after.year + after.month // 12, after.month % 12 + 1, 12)
    if years and 0 < int(years[2]) - int(years[1]) <= 4:
        dates = term_of_months(2000 + int(years[1]), 6, 12 * (int(years[2]) - int(years[1])))
    elif year and len(words) == 1:
        dates = term_of_months(int(year[0]), words[0], 12)
    elif not posted:
        raise InputError(
            f"{origin.label} gives no year; put the planning year, such as 2025-2026, or the first "
            "month on sale, such as july-2025, in its name"
        )
    first, last = dates
    if not years:  # the rest of a planning year, or all of the next
        months = np.arange(first.astype("datetime64[M]"), last.astype("datetime64[M]") + _MONTH)
        last = (months[months.astype(int) % 12 == 4][0] + _MONTH).astype(DATE) - _DAY
    return first, last


def _auction_of(table: Table) -> Labels:
    """The sheets of one round end in its number."""

    def name(origin: Origin) -> str:
        number = re.search(r"(?i), sheet .*\brd\W*(\d+)", origin.label.name)
        return f"{file_stem(origin)} round {number[1]}" if number else ""

    return by_origin(table, name)


def _read_node_prices(table: Table) -> NodePriceRows:
    names = [name for name in HOUR_CLASSES if name in table]
    if not names:
        raise InputError(f"{table.path} has no column of a class's prices, such as 24H or On Peak")
    start, end = _read_dates(
        table,
        term_in_name(table.origins[0]),
        "is no period of the auction that the file's name gives",
    )
    row = np.tile(np.arange(len(table)), len(names))
    price = np.concatenate([table.numbers(name, np.nan) for name in names])
    hour_class = np.array(names, dtype=object).repeat(len(table))
    return NodePriceRows(
        table, row, _auction_of(table)[row], hour_class, start[row], end[row], price
    )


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
    auction_of=_auction_of,
)


_NODE_PRICES = iso_layout(
    "PJM auction prices",
    {"point": "Node", "point_id": "PNODEID", "period": "Period Type"},
    HOUR_CLASSES,
    tuple(HOUR_CLASSES),
)
NODE_PRICES = NodePriceLayout(
    replace(_NODE_PRICES, header_rows=2), _read_node_prices, market="pjm", unit="period", sign=1
)
