"""SPP: day-ahead LMPs by settlement location, stamped with the end of their hour."""

from ..tables.table import Table
from .common import PriceLayout, PriceRows, hourly_rows, iso_layout, utc_time_column


def _read_prices(table: Table) -> PriceRows:
    return hourly_rows(table, "spp", utc_time_column(table) - 1)


PRICES = PriceLayout(
    iso_layout(
        "SPP",
        {"time": "GMTIntervalEnd", "node": "Settlement Location", "price": "MCC"},
        {"alias": "Pnode"},
    ),
    _read_prices,
)
