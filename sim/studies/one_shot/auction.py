"""One auction round."""

import logging
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ....markets.auction.ac.clearing import AcRules, clear_ac
from ....markets.auction.auction_round import PENALTY_RANGE, Auction, Awards, Period, award_table
from ....markets.auction.calendar import spans
from ....markets.auction.dc.clearing import clear_dc
from ....markets.auction.node_prices import price_table
from ....markets.auction.slices import periods_on_sale
from ....markets.auction.strain import Strain
from ....markets.columns import Ints
from ....markets.errors import InputError, name_some
from ....markets.grid.limits import monitor_names
from ....markets.grid.network import GridState, Network
from ....markets.hours import HourClasses
from ....markets.rights import Bids, Rights
from ....scenarios.files.text import ReadOptions
from ....scenarios.grids.cases import load_case, with_emergency_rating
from ....scenarios.inputs.auction_tables import (
    OutageChoices,
    idle_rows,
    read_auction_limits,
    read_auction_outages,
)
from ....scenarios.inputs.rights_tables import read_bids, read_rights
from ....scenarios.scenario import Event
from ....scenarios.tables.parts import Source
from ....scenarios.worlds.events import grid_state, keeping_whole
from ...results.store import Results
from .arguments import grid_with, require, require_range

log = logging.getLogger(__name__)
AUCTION_MODELS = ("dc", "ac", "ac-loss-allocating")
_BILLING_TOLERANCE = 1e-6


def _warn_of_bills_above_bids(bids: Bids, awards: Awards) -> None:
    bid_cost = np.where(bids.is_sale, -1, 1) * bids.price * awards.awarded_mw * awards.hours
    is_above = awards.cost > bid_cost + _BILLING_TOLERANCE * (np.abs(bid_cost) + 1)
    if is_above.any():
        log.warning(
            "billed for their compensation, as in the paper, these pay more than they bid: %s",
            name_some(dict.fromkeys(bids.id[is_above])),
        )


def _count_limits(rows: pd.DataFrame) -> int:
    """All of a branch's contingencies count once each way, as the table lists only some."""
    named = rows[["period", "hour_class", "branch", "direction"]]
    return len(named.assign(is_base=rows["contingency"] == "").drop_duplicates())


def _state_without(network: Network, branches: Ints) -> GridState:
    events = [Event("outage", "branch", k, 0, 1) for k in dict.fromkeys(branches.tolist())]
    kept = keeping_whole(network, events)
    if left := [event.position for event in events if event not in kept]:
        log.warning(
            "branch %s stays in the auction's model, as its outage would split the grid",
            name_some(network.branches.id[left]),
        )
    return grid_state(kept)


def _with_model(
    auction: Auction,
    bids: Bids,
    limits: Source | None,
    outages: Source | None,
    options: ReadOptions | None,
) -> Auction:
    """A branch is out in every month that its dates touch, as in a simulation."""
    network = auction.network
    choices = OutageChoices.empty()
    if limits is not None:
        auction = replace(
            auction, limits=read_auction_limits(limits, network, auction.security, options)
        )
    if outages is not None:
        choices = read_auction_outages(outages, network, options)
        choices = choices.take(choices.is_modelled)
    dates = [date for rows in (auction.limits, choices) for date in (rows.start, rows.end)]
    if np.isnat(np.concatenate(dates)).all() or not len(bids):
        return replace(auction, state=_state_without(network, choices.branch))
    (on_sale,), is_dated = periods_on_sale(auction, bids)
    if not is_dated:
        raise InputError("the limits or outages have dates, so the bids need a start and an end")
    names = monitor_names(network, auction.security)
    for line in idle_rows(auction.limits, choices, names, on_sale.start, on_sale.end):
        log.warning("%s", line)
    periods = []
    for month in spans(on_sale.start, on_sale.end, 1):
        state = _state_without(network, choices.branch[choices.touch(*month)])
        periods.append(Period(*month, auction.release, state))
    return replace(auction, periods=tuple(periods))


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
    limit_penalty: float | None = None,
    emergency_rating: Literal["a", "b", "c"] | None = None,
    pricing_nodes: Source | None = None,
    limits: Source | None = None,
    outages: Source | None = None,
) -> Results:
    """Clear one FTR auction at uniform prices.

    `bids` and `held` are files or DataFrames, in MW and $/MWh. `release` is the share of every
    limit on sale, `step` is in MW and `loss_penalty` in $/MWh. With `limit_penalty`, the DC
    auction may exceed a limit at that many $/MWh. `limits` and `outages` change its model of the
    grid. The tables are `awards`, with costs in $, `constraints` and `auction_prices`.
    """
    require("model", model, *AUCTION_MODELS)
    require_range("release", release, 0, 10)
    require_range("loss penalty", loss_penalty, 0, 1e9)
    require_range("starts", starts, 1, 1000)
    require_range("step", step, 0, 1e6)
    if limit_penalty is not None:
        require_range("limit penalty", limit_penalty, *PENALTY_RANGE)
        if model != "dc":
            raise InputError("limit penalty applies to the DC auction; AC limits are always hard")
    if starts > 1 and model == "dc":
        raise InputError("starts applies to the AC auctions; the DC optimum is global")
    if loss_penalty != AcRules().loss_penalty and model != "ac-loss-allocating":
        log.warning("loss penalty has no effect: only ac-loss-allocating allocates losses")

    case = with_emergency_rating(load_case(case, susceptance, options), emergency_rating)
    classes = HourClasses.of_market(market)
    network, security = grid_with(
        case.network, hubs, contingencies, interfaces, options, pricing_nodes
    )
    offered = read_bids(bids, network, classes, options)
    rights = Rights.empty() if held is None else read_rights(held, network, classes, options)

    auction = Auction(
        network,
        security,
        rights,
        release,
        hour_classes=classes,
        step_mw=step,
        limit_penalty=limit_penalty,
    )
    auction = _with_model(auction, offered, limits, outages, options)
    rules = AcRules(model == "ac-loss-allocating", loss_penalty, starts)
    with threadpool_limits(1):
        awards = clear_dc(auction, offered) if model == "dc" else clear_ac(auction, offered, rules)
    warnings = Strain.of([awards]).warnings("--limit-penalty PRICE")
    for line in warnings:
        log.warning("%s", line)
    if rules.allocate_losses:
        _warn_of_bills_above_bids(offered, awards)
    if len(idle := offered.id[awards.hours == 0]):
        log.warning("bid %s covers no hour of its class", name_some(dict.fromkeys(idle)))

    summary = {
        "command": "auction",
        "case": case.name,
        "model": model,
        "objective": awards.objective,
        "revenue": awards.revenue,
        "awarded_mw": float(awards.awarded_mw.sum()),
        **asdict(awards.certificate),
        "raised_limits": _count_limits(awards.constraints.query("raised_mw > 0")),
        "exceeded_limits": _count_limits(awards.constraints.query("excess_mw > 0")),
        "auction_excess_mw": awards.excess_mw,
        "skipped_contingencies": list(awards.skipped_contingencies),
        "notes": [*case.notes, *warnings],
    }
    return Results(
        summary,
        {
            "awards": award_table(offered, network.points, **awards.by_bid()),
            "constraints": awards.constraints,
            "auction_prices": price_table(["auction"], [awards.node_prices], network.points),
        },
    )
