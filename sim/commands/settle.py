"""`ftrsim settle`: real positions on real day-ahead prices."""

from collections.abc import Sequence

import pandas as pd

from ..report.notes import settlement_notes
from ..report.one_shot_findings import settlement_finding
from ..report.terminal import say, say_notes, show_figures, show_table
from ..results.store import Results
from ..studies.recorded.settlement import MONEY_COLUMNS, settle
from .flags import Parser

_TABLES = ("payments", "right_months", "holders", "months")


def _show(results: Results) -> None:
    summary = results.summary
    money = [name for name in (*MONEY_COLUMNS, "mark") if pd.notna(summary.get(name))]
    say(settlement_finding(summary))
    say("")
    show_figures(summary, "market", "rights", *money)
    holders = results["holders"][["holder", *money]]
    order = "profit" if "profit" in money else "payment"
    show_table(holders.sort_values(order, ascending=False), most=10)
    say_notes(settlement_notes(summary))


def main(arguments: Sequence[str]) -> None:
    parser = Parser("settle", settle.__doc__)
    parser.add_positions()
    parser.add_argument(
        "prices",
        metavar="PRICES",
        nargs="+",
        help="day-ahead price files, folders or archives, as an ISO or gridstatus gives them; "
        "ERCOT's, for one, have DeliveryDate, HourEnding, SettlementPoint, SettlementPointPrice "
        "and DSTFlag. A run's folder serves too",
    )
    parser.add_argument(
        "--peak-hours", metavar="FIRST-LAST", help="hours ending, if not the market's usual"
    )
    parser.add_argument(
        "--covered-hours", action="store_true", help="settle only the hours that have prices"
    )
    parser.call(settle, arguments, _show, lambda _: _TABLES)
