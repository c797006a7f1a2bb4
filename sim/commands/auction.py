"""`ftrsim auction`: one round."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from ...markets.auction.ac import AcRules, clear_ac
from ...markets.auction.dc import clear_dc
from ...markets.auction.terms import Auction, award_table
from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS, HourClasses
from ...markets.rights import Rights
from ...scenarios.grids.cases import load_case
from ...scenarios.rights_tables import read_bids, read_rights
from ...scenarios.tables.sheets import Source
from ...scenarios.tables.text import ReadOptions
from ..report.terminal import say, show_figures, show_table
from ..results.store import Results
from .flags import CASE_HELP, Parser, grid_with, require, require_range, say_skipped

log = logging.getLogger(__name__)

MODELS = ("dc", "ac", "ac-loss-allocating")
_BILLING_TOLERANCE = 1e-6


def clear_auction(
    case: Any,
    bids: Source,
    *,
    model: str = "dc",
    contingencies: Source = "none",
    susceptance: Literal["matpower", "series"] | None = None,
    release: float = 1.0,
    held: Source | None = None,
    loss_penalty: float = 10_000.0,
    starts: int = 1,
    step: float = 0.0,
    market: str = "pjm",
    hubs: Source | None = None,
    interfaces: Source | None = None,
    options: ReadOptions | None = None,
) -> Results:
    """Clear one FTR auction at uniform prices."""
    require("model", model, *MODELS)
    for name, value, low, high in (
        ("release", release, 0, 10),
        ("loss penalty", loss_penalty, 0, 1e9),
        ("starts", starts, 1, 1000),
        ("step", step, 0, 1e6),
    ):
        require_range(name, value, low, high)
    if starts > 1 and model == "dc":
        raise InputError("starts applies to the AC auctions; the DC optimum is global")
    if loss_penalty != AcRules().loss_penalty and model != "ac-loss-allocating":
        log.warning("loss penalty has no effect: only ac-loss-allocating allocates losses")
    case, classes = load_case(case, susceptance, options), HourClasses.of_market(market)
    network, security = grid_with(case.network, hubs, contingencies, interfaces, options)
    offered = read_bids(bids, network, classes, options)
    rights = Rights.empty() if held is None else read_rights(held, network, classes, options)
    auction = Auction(network, security, rights, release, hour_classes=classes, step_mw=step)
    rules = AcRules(model == "ac-loss-allocating", loss_penalty, starts)
    awards = clear_dc(auction, offered) if model == "dc" else clear_ac(auction, offered, rules)
    bid_cost = np.where(offered.is_sale, -1, 1) * offered.price * awards.awarded_mw * awards.hours
    is_above = awards.cost > bid_cost + _BILLING_TOLERANCE * (np.abs(bid_cost) + 1)
    if rules.allocate_losses and is_above.any():
        log.warning(
            "billed for their compensation, as in the paper, these pay more than they bid: %s",
            name_some(dict.fromkeys(offered.id[is_above])),
        )
    summary = {
        "command": "auction",
        "case": case.name,
        "model": model,
        "objective": awards.objective,
        "revenue": awards.revenue,
        "awarded_mw": float(awards.awarded_mw.sum()),
        **asdict(awards.certificate),
        "raised_limits": int((awards.constraints["raised_mw"] > 0).sum()),
        "skipped_contingencies": list(awards.skipped_contingencies),
        "notes": list(case.notes),
    }
    return Results(
        summary,
        {
            "awards": award_table(offered, network.points, **awards.by_bid()),
            "constraints": awards.constraints,
        },
    )


def _show(results: Results) -> None:
    show_figures(
        results.summary, "objective", "revenue", "awarded_mw", "worst_violation_mw", "duality_gap"
    )
    show_table(results["awards"].iloc[:, :6], most=10)
    if raised := results.summary["raised_limits"]:
        say(f"Held rights or phase shifters exceed {raised} limits, now raised to their flow.")
    say_skipped(results.summary)


def main(arguments: Sequence[str]) -> None:
    parser = Parser("auction", clear_auction.__doc__)
    parser.add_argument("case", metavar="CASE", help=CASE_HELP)
    parser.add_argument("bids", metavar="BIDS", help="a table: id, source, sink, mw, price")
    parser.add_argument("--model", choices=MODELS, help="default: dc")
    parser.add_grid()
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
        "--step", type=float, metavar="MW", help="round awards to multiples of this"
    )
    parser.add_argument("--market", choices=MARKETS, help="whose hour classes apply; default: pjm")
    parser.call(clear_auction, arguments, _show, lambda _: ("awards", "constraints"))
