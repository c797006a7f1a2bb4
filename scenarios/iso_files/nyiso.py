"""NYISO: day-ahead LBMPs, whose congestion component has the opposite sign to other markets'."""

from dataclasses import replace

from ...markets.hours import MARKETS
from ..tables.table import Table
from .common import PriceLayout, PriceRows, date_order, hourly_rows, iso_layout


def _read_prices(table: Table) -> PriceRows:
    order = date_order(table)
    zone = MARKETS["nyiso"].timezone
    if "clock" in table:
        is_repeat = table.choice("clock", {False: "EDT", True: "EST"})
    else:
        is_repeat = table.is_repeat("time", order, zone, table.distinct("node")[0])
    rows = hourly_rows(table, "nyiso", table.hours("time", order, zone, is_repeat))
    return replace(rows, price=-rows.price)


PRICES = PriceLayout(
    iso_layout(
        "NYISO",
        {
            "time": "Time Stamp",
            "node": "Name",
            "price": "Marginal Cost Congestion|Marginal Cost Congestion MWH",
        },
        {"alias": "PTID", "clock": "Time Zone"},
    ),
    _read_prices,
)
