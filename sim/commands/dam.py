"""`ftrsim dam`: one day-ahead hour, with hard limits."""

from collections.abc import Sequence
from typing import Any

from ...markets.settlement.decomposition import (
    RANKINGS,
)
from ..report.one_shot_findings import day_ahead_finding
from ..report.terminal import say, show_figures, show_table
from ..results.store import Results
from ..studies.one_shot.day_ahead import DAM_MODELS, clear_day_ahead
from .flags import CASE_HELP, Parser, say_skipped


def _tables(flags: dict[str, Any]) -> list[str]:
    tables = ["prices", "flows", "dispatch", "links", "constraints"]
    return [*tables, "payments"] if "ftrs" in flags else tables


def _show(results: Results) -> None:
    say(day_ahead_finding(results))
    say("")
    show_figures(results.summary, "production_cost", "congestion_rent", "losses_mw")
    if len(results["constraints"]):
        show_table(
            results["constraints"].sort_values("shadow_price", ascending=False),
            "Binding constraints",
            10,
        )
    if "payments" in results.tables:
        show_table(results["payments"].drop(columns=["holder", "hedge_type"]), "Payments", 10)
    say_skipped(results.summary)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("dam", clear_day_ahead.__doc__)
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("--model", choices=DAM_MODELS, help="default: dc")
    parser.add_grid()
    parser.add_argument("--blocks", type=int, help="cut each quadratic cost into so many blocks")
    parser.add_argument("--ftrs", metavar="FILE", help="rights to pay: id, source, sink, mw")
    parser.add_argument(
        "--reference",
        metavar="load|uniform|max-min|max-total|BUS",
        help="the slack weights; default: load",
    )
    parser.add_argument("--rank-by", choices=RANKINGS, help="what max-min ranks")
    parser.add_argument(
        "--directions",
        choices=("all", "contracts", "none"),
        help="the rights whose payment must follow their LMP difference",
    )
    parser.add_argument("--method", choices=("exact", "iterative"), help="how max-min is found")
    parser.call(clear_day_ahead, arguments, _show, _tables)
