"""`ftrsim settle`: real positions on real day-ahead prices."""

from collections.abc import Sequence

import pandas as pd

from ...markets.hours import MARKETS
from ..report.findings import settlement_notes
from ..report.terminal import say_notes, show_figures, show_table
from ..results.store import Results
from ..studies.one_shot.settlement import MONEY_COLUMNS, settle
from .flags import Parser

_TABLES = ("payments", "right_months", "holders", "months")


def _show(results: Results) -> None:
    summary = results.summary
    money = [name for name in (*MONEY_COLUMNS, "mark") if pd.notna(summary.get(name))]
    show_figures(summary, "market", "rights", *money)
    holders = results["holders"][["holder", *money]]
    order = "profit" if "profit" in money else "payment"
    show_table(holders.sort_values(order, ascending=False), most=10)
    say_notes(settlement_notes(summary))


def main(arguments: Sequence[str]) -> None:
    parser = Parser("settle", settle.__doc__)
    parser.add_argument(
        "positions",
        metavar="POSITIONS",
        help="a table: id, source, sink, mw [, price, holder, hedge_type, hour_class, start, end]; "
        "or auction results of ERCOT, PJM, MISO, ISO-NE or NYISO. "
        "The hour classes are 24h, on_peak and "
        "off_peak, and in PJM and ERCOT weekend_on_peak and daily_off_peak",
    )
    parser.add_argument(
        "prices",
        metavar="PRICES",
        nargs="+",
        help="day-ahead price files, folders or archives, as an ISO or gridstatus gives them; "
        "ERCOT's, for one, have DeliveryDate, HourEnding, SettlementPoint, SettlementPointPrice "
        "and DSTFlag",
    )
    parser.add_argument("--market", choices=MARKETS, help="needed only if the files do not show it")
    parser.add_argument(
        "--start", metavar="DATE", help="the first date of positions that give none"
    )
    parser.add_argument("--end", metavar="DATE", help="their last date")
    parser.add_argument(
        "--price-unit",
        choices=("mwh", "period"),
        help="positions' prices are $/MWh, or $/MW for the term",
    )
    parser.add_argument(
        "--peak-hours", metavar="FIRST-LAST", help="hours ending, if not the market's usual"
    )
    parser.add_argument(
        "--covered-hours", action="store_true", help="settle only the hours that have prices"
    )
    parser.call(settle, arguments, _show, lambda _: _TABLES)
