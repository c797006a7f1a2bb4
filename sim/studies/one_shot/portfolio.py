"""The fewest rights that take given positions on constraints."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ....agents.portfolio.construction import Request, sparsest_portfolio
from ....markets.errors import InputError
from ....markets.grid.topology import Topology
from ....scenarios.files.text import ReadOptions
from ....scenarios.grids.cases import load_case
from ....scenarios.inputs.grid_tables import read_requests
from ....scenarios.inputs.rights_tables import read_rights
from ....scenarios.tables.parts import Source, label
from ...results.store import Results
from .arguments import grid_with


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
    """Build the fewest FTRs whose flows take the positions that a spec asks for.

    `spec` is a file or DataFrame with a `branch` and the `mw` to put on it. `tolerance` is the band
    round each, as a fraction. The tables `portfolio` and `flows` are in MW.
    """
    case = load_case(case, susceptance, options)
    network, _ = grid_with(case.network, hubs, "none", None, options, pricing_nodes)
    requests = [Request(*row) for row in read_requests(spec, network, options)]
    if not requests:
        raise InputError(f"{label(spec)} asks for nothing")
    rights = None if held is None else read_rights(held, network, options=options)
    buses = np.flatnonzero(network.buses.is_biddable)
    with threadpool_limits(1):
        found = sparsest_portfolio(Topology(network), requests, method, tolerance, rights, buses)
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
