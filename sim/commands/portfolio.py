"""`ftrsim portfolio`: the fewest rights that take given positions on constraints."""

from collections.abc import Sequence

from ..report.one_shot_findings import portfolio_finding
from ..report.terminal import say, show_table
from ..results.store import Results
from ..studies.one_shot.portfolio import build_portfolio
from .flags import CASE_HELP, Parser


def _show(results: Results) -> None:
    say(portfolio_finding(results))
    show_table(results["portfolio"], most=20)
    if results.summary["method"] == "milp" and not results.summary["proven_fewest"]:
        say("The search stopped before it proved that no smaller portfolio exists.")


def main(arguments: Sequence[str]) -> None:
    parser = Parser("portfolio", build_portfolio.__doc__)
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("spec", metavar="SPEC", help="a table: branch, mw [, outages]")
    parser.add_argument("--method", choices=("omp", "milp"), help="greedy (default) or exact")
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="FRACTION",
        help="the band round each position; default: 0",
    )
    parser.add_argument("--held", metavar="FILE", help="rights already held")
    parser.add_argument(
        "--pricing-nodes",
        metavar="FILE",
        help="the buses that may be traded, in a column `bus`; default: all",
    )
    parser.add_grid(with_security=False)
    parser.call(build_portfolio, arguments, _show, lambda _: ("portfolio", "flows"))
