"""`ftrsim commit`: one unit commitment case of pglib-uc."""

from collections.abc import Sequence

from ...markets.commitment.methods import METHODS, NODES
from ..report.one_shot_findings import commitment_finding
from ..report.terminal import say, show_figures
from ..results.store import Results
from ..studies.one_shot.commitment import KICKS, commit
from .flags import Parser


def _show(results: Results) -> None:
    summary = results.summary
    say(commitment_finding(summary))
    say("")
    show_figures(summary, "production_cost", "lower_bound", "starts")
    if summary["gap"] > summary["gap_asked"] + 1e-9:
        more = "--nodes" if summary["method"] == "exact" else "--kicks, or --method exact"
        say(f"To come within {summary['gap_asked']:.3%}, try more {more}.")


def main(arguments: Sequence[str]) -> None:
    parser = Parser("commit", commit.__doc__)
    parser.add_argument(
        "case",
        metavar="CASE",
        help="a pglib-uc file, or a name such as pglib-uc:rts_gmlc/2020-02-09",
    )
    parser.add_argument("--method", choices=METHODS, help="default: fast")
    parser.add_argument(
        "--gap",
        type=float,
        metavar="FRACTION",
        help="stop this near the lower bound; default: 0.002, or 0.005 for exact",
    )
    parser.add_argument("--kicks", type=int, help=f"of the local search; default: {KICKS}")
    parser.add_argument("--nodes", type=int, help=f"of exact's branch and bound; default: {NODES}")
    parser.call(commit, arguments, _show, lambda _: ["schedule"], reads_tables=False)
