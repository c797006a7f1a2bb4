"""`ftrsim dam`: one day-ahead hour, with hard limits."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...markets.dam.ac.market import AcMarket
from ...markets.dam.clearing import Conditions, DayAheadMarket
from ...markets.dam.dc.losses import LossIteration
from ...markets.dam.dc.market import DcMarket
from ...markets.dam.loop_flow import scheduled_flows, spring_washer
from ...markets.errors import InputError
from ...markets.grid.limits import constraint_labels
from ...markets.grid.network import GridState, Network
from ...markets.hours import ALL_HOURS
from ...markets.offers import Offers
from ...markets.rights import Rights, target_payments
from ...markets.settlement.decomposition import (
    GOALS,
    RANKINGS,
    Components,
    NodalPrices,
    ReferenceRule,
    decompose,
    payment_range,
)
from ...scenarios.grids.cases import load_case
from ...scenarios.rights_tables import read_rights
from ...scenarios.tables.sheets import Source
from ...scenarios.tables.text import ReadOptions
from ..report.terminal import show_figures, show_table
from ..results.store import Results
from .flags import CASE_HELP, Parser, grid_with, require, require_range, say_skipped

log = logging.getLogger(__name__)

MODELS = ("dc", "dc-losses", "ac")


def _payments(
    rights: Rights, network: Network, prices: NodalPrices, parts: Components
) -> pd.DataFrame:
    if (rights.hour_class != ALL_HOURS).any() or not np.isnat([rights.start, rights.end]).all():
        log.warning("this hour has no date, so every right is paid whatever its dates and class")
    by_load = decompose(prices, network, ReferenceRule("load"))
    payment, usual = (
        target_payments(rights, network.at_points(p.congestion))[0] for p in (parts, by_load)
    )
    least, greatest = payment_range(prices, network, rights)
    table = rights.to_frame(network.points)[["id", "source", "sink", "mw", "holder", "hedge_type"]]
    return table.assign(
        payment=payment, reference_gain=payment - usual, least=least[0], greatest=greatest[0]
    )


def clear_day_ahead(
    case: Any,
    *,
    model: str = "dc",
    contingencies: Source = "none",
    susceptance: Literal["matpower", "series"] | None = None,
    ftrs: Source | None = None,
    reference: str | int = "load",
    rank_by: str = "ftr",
    directions: str = "all",
    method: str = "exact",
    blocks: int = 0,
    hubs: Source | None = None,
    interfaces: Source | None = None,
    extend: Callable[[Any, Network, Offers], None] | None = None,
    options: ReadOptions | None = None,
) -> Results:
    """Clear the hour that a case describes, and split its prices.

    `extend(model, network, offers)` may add Pyomo constraints to the AC model.
    """
    require("model", model, *MODELS)
    require("rank_by", rank_by, *RANKINGS)
    require("directions", directions, "all", "contracts", "none")
    require("method", method, "exact", "iterative")
    require_range("blocks", blocks, 0, 1000)
    case = load_case(case, susceptance, options)
    offers = case.priced_offers().in_blocks(blocks) if blocks else case.priced_offers()
    network, security = grid_with(case.network, hubs, contingencies, interfaces, options)
    rule = ReferenceRule(str(reference), rank_by, directions, method)
    rule.check(network)
    if (rule.reference in GOALS and ftrs is None) or (extend and model != "ac"):
        raise InputError(
            "extend needs the AC model" if extend else f"reference {reference} needs --ftrs"
        )
    for name, reason in rule.idle(has_losses=model != "dc").items():
        if getattr(rule, name) != getattr(ReferenceRule(), name):
            log.warning("%s has no effect: %s", name, reason)
    if blocks and not case.offers.blocks.quadratic.any():
        log.warning("blocks has no effect: the case has no quadratic cost")
    rights = None if ftrs is None else read_rights(ftrs, network, options=options)
    market: DayAheadMarket = (
        AcMarket(network, offers, security, extend=extend)
        if model == "ac"
        else DcMarket(
            network, offers, security, losses=LossIteration() if model == "dc-losses" else None
        )
    )
    hour = Conditions.nominal(network, offers)
    cleared, limits = market.clear(hour), market.limits(GridState())
    prices = NodalPrices(
        cleared.lmp, cleared.delivery, hour.load_mw, cleared.withdrawal_mw, cleared.island
    )
    parts = decompose(prices, network, rule, rights)
    binding = cleared.binding
    bus = network.buses.id
    flow, scheduled = cleared.flow_mw[0], scheduled_flows(limits.topology, cleared.flow_mw)[0]
    branches, links, units = network.branches, network.links, offers.generators
    columns: dict[str, dict[str, Any]] = {
        "prices": {
            "bus": bus,
            "lmp": cleared.lmp[0],
            **{name: getattr(parts, name)[0] for name in ("energy", "loss", "congestion")},
            "delivery_factor": cleared.delivery[0],
            "slack_weight": parts.weights[0],
            "island": cleared.island + 1,
        },
        "flows": {
            "branch": branches.id,
            "mw": flow,
            "from_bus": bus[branches.from_bus],
            "to_bus": bus[branches.to_bus],
            "scheduled_mw": scheduled,
            "loop_mw": flow - scheduled,
        },
        "dispatch": {"generator": units.id, "bus": bus[units.bus], "mw": cleared.dispatch_mw[0]},
        "links": {"link": links.id, "mw": cleared.link_mw[0]},
        "constraints": {
            **constraint_labels(
                network, security, binding.monitor, binding.contingency, binding.direction
            ),
            **{name: getattr(binding, name) for name in ("shadow_price", "flow_mw", "limit_mw")},
        },
    }
    tables = {name: pd.DataFrame(own) for name, own in columns.items()}
    summary = {
        "command": "dam",
        "case": case.name,
        "model": model,
        "reference": rule.reference,
        "production_cost": cleared.production_cost.item(),
        "congestion_rent": np.vdot(parts.congestion, cleared.withdrawal_mw).item(),
        "merchandising_surplus": cleared.merchandising_surplus.item(),
        "link_rent": cleared.link_rent.item(),
        "losses_mw": cleared.losses_mw.item(),
        "spring_washer": spring_washer(limits.topology, offers, hour, cleared).item(),
        "skipped_contingencies": limits.skipped,
        "notes": list(case.notes),
    }
    if rights is not None:
        tables["payments"] = _payments(rights, network, prices, parts)
        summary["target_payments"] = float(tables["payments"]["payment"].sum())
        summary.update(
            breaks_direction=parts.breaks_direction.item(),
            exceeds_surplus=parts.exceeds_budget.item(),
        )
    return Results(summary, tables)


def _tables(flags: dict[str, Any]) -> list[str]:
    tables = ["prices", "flows", "dispatch", "links", "constraints"]
    return [*tables, "payments"] if "ftrs" in flags else tables


def _show(results: Results) -> None:
    show_figures(
        results.summary, "production_cost", "congestion_rent", "losses_mw", "spring_washer"
    )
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
    parser.add_argument("--model", choices=MODELS, help="default: dc")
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
