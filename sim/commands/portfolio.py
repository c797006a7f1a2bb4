"""`ftrsim portfolio`: the fewest rights that take given positions on constraints."""

from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from ...agents.portfolio.construction import Request, sparsest_portfolio
from ...markets.errors import InputError
from ...markets.grid.topology import Topology
from ...scenarios.grids.cases import load_case
from ...scenarios.rights_tables import read_pricing_buses, read_requests, read_rights
from ...scenarios.tables.sheets import Source, label
from ...scenarios.tables.text import ReadOptions
from ..report.terminal import say, show_figures, show_table
from ..results.store import Results
from .flags import CASE_HELP, Parser, grid_with


def build_portfolio(
    case: Any,
    spec: Source,
    *,
    method: str = "omp",
    tolerance: float = 0.0,
    held: Source | None = None,
    pricing_nodes: Source | None = None,
    susceptance: Literal["matpower", "series"] | None = None,
    hubs: Source | None = None,
    options: ReadOptions | None = None,
) -> Results:
    """Build the fewest FTRs whose flows take the positions that a spec asks for."""
    case = load_case(case, susceptance, options)
    network, _ = grid_with(case.network, hubs, "none", None, options)
    requests = [Request(*row) for row in read_requests(spec, network, options)]
    if not requests:
        raise InputError(f"{label(spec)} asks for nothing")
    found = sparsest_portfolio(
        Topology(network),
        requests,
        method,
        tolerance,
        None if held is None else read_rights(held, network, options=options),
        None if pricing_nodes is None else read_pricing_buses(pricing_nodes, network, options),
    )
    ids = network.branches.id
    flows = {
        "branch": [ids[request.branch] for request in requests],
        "outages": [" ".join(ids[list(request.outages)]) for request in requests],
        "requested_mw": [request.mw for request in requests],
        "mw": found.flow_mw,
    }
    summary = {
        "command": "portfolio",
        "case": case.name,
        "method": method,
        "rights": len(found.rights),
        "total_mw": float(found.rights.mw.sum()),
        "max_residual_mw": float(found.residual_mw.max()),
        "proven_fewest": found.is_proven_fewest,
        "notes": list(case.notes),
    }
    portfolio = found.rights.to_frame(network.points)[["id", "source", "sink", "mw"]]
    return Results(summary, {"portfolio": portfolio, "flows": pd.DataFrame(flows)})


def _show(results: Results) -> None:
    show_figures(results.summary, "rights", "total_mw", "max_residual_mw")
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
