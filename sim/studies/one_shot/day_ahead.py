"""One day-ahead hour, with hard limits."""

import logging
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ....markets.dam.ac.market import AcMarket
from ....markets.dam.clearing import Clearing, Conditions, DayAheadMarket
from ....markets.dam.dc.losses import LossIteration
from ....markets.dam.dc.market import DcMarket
from ....markets.dam.loop_flow import scheduled_flows, spring_washer
from ....markets.errors import InputError
from ....markets.grid.limits import FlowLimits
from ....markets.grid.network import GridState, Network
from ....markets.hours import ALL_HOURS
from ....markets.offers import Offers
from ....markets.rights import Rights, target_payments
from ....markets.settlement.decomposition import (
    GOALS,
    RANKINGS,
    Components,
    NodalPrices,
    ReferenceRule,
    decompose,
    payment_range,
)
from ....scenarios.files.text import ReadOptions
from ....scenarios.grids.cases import load_case, load_priced_case, with_emergency_rating
from ....scenarios.inputs.rights_tables import read_rights
from ....scenarios.tables.parts import Source
from ...results.store import Results
from .arguments import grid_with, require, require_range

log = logging.getLogger(__name__)
DAM_MODELS = ("dc", "dc-losses", "ac")


def _payments(
    rights: Rights, network: Network, prices: NodalPrices, parts: Components
) -> pd.DataFrame:
    if (rights.hour_class != ALL_HOURS).any() or not np.isnat([rights.start, rights.end]).all():
        log.warning("this hour has no date, so every right settles whatever its dates and class")
    by_load = decompose(prices, network, ReferenceRule("load"))
    payment, usual = (
        target_payments(rights, network.at_points(p.congestion))[0] for p in (parts, by_load)
    )
    least, greatest = payment_range(prices, network, rights)
    table = rights.to_frame(network.points)[["id", "source", "sink", "mw", "holder", "hedge_type"]]
    return table.assign(
        payment=payment, reference_gain=payment - usual, least=least[0], greatest=greatest[0]
    )


def _tables(
    network: Network, offers: Offers, limits: FlowLimits, cleared: Clearing, parts: Components
) -> dict[str, pd.DataFrame]:
    bus = network.buses.id
    branches = network.branches
    units = offers.generators
    flow_mw = cleared.flow_mw[0]
    scheduled_mw = scheduled_flows(limits.topology, cleared.flow_mw)[0]
    tables: dict[str, dict[str, Any]] = {
        "prices": {
            "bus": bus,
            "lmp": cleared.lmp[0],
            "energy": parts.energy[0],
            "loss": parts.loss[0],
            "congestion": parts.congestion[0],
            "delivery_factor": cleared.delivery[0],
            "slack_weight": parts.weights[0],
            "island": cleared.island + 1,
        },
        "flows": {
            "branch": branches.id,
            "mw": flow_mw,
            "from_bus": bus[branches.from_bus],
            "to_bus": bus[branches.to_bus],
            "scheduled_mw": scheduled_mw,
            "loop_mw": flow_mw - scheduled_mw,
        },
        "dispatch": {"generator": units.id, "bus": bus[units.bus], "mw": cleared.dispatch_mw[0]},
        "links": {"link": network.links.id, "mw": cleared.link_mw[0]},
        "constraints": cleared.binding.table(network, limits.security),
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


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
    emergency_rating: Literal["a", "b", "c"] | None = None,
) -> Results:
    """Clear the hour that a case describes, and split its prices.

    `ftrs` is a file or DataFrame of rights to pay. Prices are in $/MWh, flows in MW, and costs and
    payments in $ for the hour.

    `extend(model, network, offers)` may add Pyomo constraints to the AC model.
    """
    require("model", model, *DAM_MODELS)
    require("rank_by", rank_by, *RANKINGS)
    require("directions", directions, "all", "contracts", "none")
    require("method", method, "exact", "iterative")
    require_range("blocks", blocks, 0, 1000)
    case = load_case(load_priced_case(case, options, is_ac=model == "ac"), susceptance)
    case = with_emergency_rating(case, emergency_rating)
    offers = case.priced_offers(is_ac=model == "ac")
    if blocks:
        offers = offers.in_blocks(blocks)
    network, security = grid_with(case.network, hubs, contingencies, interfaces, options)
    rule = ReferenceRule(str(reference), rank_by, directions, method)
    rule.check(network)
    if extend and model != "ac":
        raise InputError("extend needs the AC model")
    if rule.reference in GOALS and ftrs is None:
        raise InputError(f"reference {reference} needs --ftrs")
    for name, reason in rule.idle(has_losses=model != "dc").items():
        if getattr(rule, name) != getattr(ReferenceRule(), name):
            log.warning("%s has no effect: %s", name, reason)
    if blocks and not case.offers.blocks.quadratic.any():
        log.warning("blocks has no effect: the case has no quadratic cost")
    rights = None if ftrs is None else read_rights(ftrs, network, options=options)

    market: DayAheadMarket
    if model == "ac":
        market = AcMarket(network, offers, security, extend=extend)
    else:
        losses = LossIteration() if model == "dc-losses" else None
        market = DcMarket(network, offers, security, losses=losses)
    hour = Conditions.nominal(network, offers)
    with threadpool_limits(1):
        cleared = market.clear(hour)
    limits = market.limits(GridState())
    prices = NodalPrices.of(cleared, hour)
    parts = decompose(prices, network, rule, rights)

    tables = _tables(network, offers, limits, cleared, parts)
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
        summary["breaks_direction"] = parts.breaks_direction.item()
        summary["exceeds_surplus"] = parts.exceeds_budget.item()
    return Results(summary, tables)
