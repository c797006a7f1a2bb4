"""`ftrsim diff`: stored results beside each other."""

from collections.abc import Sequence
from pathlib import Path

from ...markets.errors import InputError
from ..report.diff_findings import diff_findings
from ..report.pages.diff_page import figure_rows, settings_rows, swept_rows
from ..report.terminal import say, say_findings, say_notes, show_table
from ..results.file_guard import SUMMARY, SWEEP
from ..results.store import Results
from ..results.summary import read_summary
from ..studies.side_by_side.differences import TABLES, diff
from .flags import Parser, result_folder, store


def show_side_by_side(results: Results) -> None:
    say_findings(diff_findings(results))
    if results.summary["axes"]:
        show_table(swept_rows(results), most=200)
    else:
        if len(results["settings"]):
            show_table(settings_rows(results), "Settings that differ", is_verbatim=True)
        else:
            say("\nNo recorded setting differs.")
        show_table(figure_rows(results), most=200, is_verbatim=True)
    say_notes(results.summary["notes"])


def _refuse_other_results(out: Path) -> None:
    """`--out` may by a slip name one of the folders that are compared."""
    holds_others = (out / SUMMARY).is_file() and read_summary(out).get("command") != "diff"
    if holds_others or (out / SWEEP).is_file():
        raise InputError(f"{out} holds other results; give --out a folder of its own")


def main(arguments: Sequence[str]) -> None:
    parser = Parser("diff", diff.__doc__)
    parser.add_argument(
        "directories",
        metavar="DIR",
        nargs="+",
        help="result folders; differences are from the first",
    )
    parser.add_argument("--out", metavar="DIR", help="also write the tables and a report here")
    parser.add_no_report()
    given = vars(parser.parse_args(arguments))
    results = diff(*given["directories"])
    if out := given.get("out"):
        _refuse_other_results(Path(out))
        with result_folder(out, TABLES, given["report"]) as folder:
            store(folder, results, given["report"])
    show_side_by_side(results)
    if out:
        say(f"\nResults are in {out}")
