"""SPP: day-ahead LMPs by settlement location.

A daily file stamps each hour with its end. A monthly file has a row per day and component; its days
are GMT's, so the first begins, and the last ends, with empty cells.
"""

from ..tables.table import Table
from .common import (
    HOUR_COLUMNS,
    MARKET_COLUMN,
    PriceLayout,
    PriceRows,
    daily_rows,
    hourly_rows,
    iso_layout,
    rows_with,
    time_column,
)


def _read_daily(table: Table) -> PriceRows:
    return hourly_rows(table, "spp", time_column(table) - 1)


def _read_monthly(table: Table) -> PriceRows:
    table = rows_with(table, "component", "mcc")
    table.refuse(~table.is_blank("HE 25"), "HE 25", "is a 25th hour, which no day of GMT has")
    return daily_rows(table, "spp", time_column(table))


PRICES = PriceLayout(
    iso_layout(
        "SPP",
        {"time": "GMTIntervalEnd", "node": "Settlement Location|Pnode", "price": "MCC"},
        {"alias": "Pnode", **MARKET_COLUMN},
    ),
    _read_daily,
)
MONTHLY_PRICES = PriceLayout(
    iso_layout(
        "SPP monthly",
        {
            "time": "Date",
            "node": "Settlement Location Name|PNODE Name",
            "component": "Price Type",
            **HOUR_COLUMNS,
        },
        {"alias": "PNODE Name", "HE 25": "HE 25"},
        tuple(HOUR_COLUMNS),
    ),
    _read_monthly,
)
