"""`ftrsim mark`: real positions at the latest auctions' prices."""

from collections.abc import Sequence

import pandas as pd

from ...scenarios.records.conventions import SIGNS, UNITS
from ..report.pages.recorded_pages import mark_finding
from ..report.terminal import say, say_notes, show_figures, show_table
from ..results.store import Results
from ..studies.recorded.marking import MARK_TABLES, MONEY_COLUMNS, mark
from .flags import Parser


def _show(results: Results) -> None:
    summary = results.summary
    say(mark_finding(summary))
    say("")
    show_figures(summary, *(name for name in MONEY_COLUMNS if pd.notna(summary[name])), "unmarked")
    show_table(results["holders"].sort_values("value", ascending=False), most=10)
    say_notes(summary["notes"])


def main(arguments: Sequence[str]) -> None:
    parser = Parser("mark", mark.__doc__)
    parser.add_positions()
    parser.add_argument(
        "auctions",
        metavar="AUCTIONS",
        nargs="+",
        help="files, folders or archives of auctions' prices by node, from ERCOT, CAISO, PJM, MISO "
        "or NYISO; a table: auction, point, hour_class, start, end, price; or a run's folder. "
        "Awards and holdings among them give the options' prices",
    )
    parser.add_argument(
        "--prices", nargs="+", metavar="FILE", help="day-ahead prices, as for settle"
    )
    parser.add_argument(
        "--as-of",
        metavar="DATE",
        help="value the book at the end of this day; default: where the prices end, at all "
        "auctions",
    )
    parser.add_argument(
        "--calendar", metavar="FILE", help="auction, closes, posted; if no name dates them"
    )
    parser.add_argument(
        "--auction-unit", choices=UNITS, help="of MISO's or a plain table's prices by node"
    )
    parser.add_argument("--auction-sign", choices=SIGNS, help="what a path costs in those")
    parser.call(mark, arguments, _show, lambda _: MARK_TABLES)
