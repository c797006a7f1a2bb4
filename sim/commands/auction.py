"""`ftrsim auction`: one round."""

from collections.abc import Sequence

from ...markets.hours import MARKETS
from ..report.findings import excess_findings
from ..report.one_shot_findings import auction_finding
from ..report.terminal import auction_progress, say, show_figures, show_table
from ..results.store import Results
from ..studies.one_shot.auction import AUCTION_MODELS, clear_auction
from .flags import CASE_HELP, Parser, say_skipped

_TABLES = ("awards", "constraints", "auction_prices")


def _show(results: Results) -> None:
    say(auction_finding(results))
    say("")
    show_figures(
        results.summary, "objective", "revenue", "awarded_mw", "worst_violation_mw", "duality_gap"
    )
    show_table(results["awards"].iloc[:, :6], most=10)
    if raised := results.summary["raised_limits"]:
        say(f"Held rights or phase shifters exceed {raised} limits, now raised to their flow.")
    for finding in excess_findings(results.summary):
        say(finding)
    say_skipped(results.summary)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("auction", clear_auction.__doc__)
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument(
        "bids",
        metavar="BIDS",
        help="a table: id, source, sink, mw, price "
        "[, holder, hedge_type, side, hour_class, start, end]",
    )
    parser.add_argument("--model", choices=AUCTION_MODELS, help="default: dc")
    parser.add_grid()
    parser.add_argument("--pricing-nodes", metavar="FILE", help="the buses that may be bid on")
    parser.add_argument(
        "--release", type=float, metavar="FRACTION", help="of every limit; default: 1"
    )
    parser.add_argument(
        "--held", metavar="FILE", help="rights already held, or an earlier awards.csv"
    )
    parser.add_argument(
        "--loss-penalty", type=float, metavar="PRICE", help="$/MWh of compensation; default: 10000"
    )
    parser.add_argument("--starts", type=int, help="starting points of an AC auction; default: 1")
    parser.add_argument(
        "--step",
        type=float,
        metavar="MW",
        help="round bids and awards down to this step; slow in a large auction with hard limits",
    )
    parser.add_argument(
        "--limit-penalty",
        type=float,
        metavar="PRICE",
        help="$/MWh at which a limit may be exceeded; default: limits are hard",
    )
    parser.add_argument(
        "--limits",
        metavar="FILE",
        help="in place of the case's: branch, rating (MW, or 85%%) [, contingency, start, end]",
    )
    parser.add_argument(
        "--outages", metavar="FILE", help="branches taken out: branch [, modelled, start, end]"
    )
    parser.add_argument("--market", choices=MARKETS, help="whose hour classes apply; default: pjm")
    parser.call(auction_progress()(clear_auction), arguments, _show, lambda _: _TABLES)
