"""Who holds an account in a replication, and the ISO that keeps their books."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...agents.iso.auctioneer import Auctioneer
from ...agents.iso.books.registry import Registry
from ...agents.iso.books.treasury import Treasury
from ...agents.iso.system_operator import Iso
from ...agents.views.protocol import Participant
from ...markets.dam.clearing import DayAheadMarket
from ...markets.dam.virtuals import VirtualBids
from ...markets.errors import InputError, name_some
from ...markets.settlement.rules.funding import FUNDING_RULES
from ...markets.settlement.rules.hedge_values import ResourceNodes
from ...markets.settlement.rules.true_ups import TRUE_UPS
from ...scenarios.scenario import RESPONSIVE
from ...scenarios.tables.names import match_names
from ..config.schema import MarketConfig
from .market_setup import MarketSetup
from .participants import configured, replaying


def holders_of_rights(setup: MarketSetup, participants: list[Participant]) -> list[str]:
    """The participants come first."""
    bidders = [participant.name for participant in participants]
    names = Counter([*bidders, *setup.arr_holders])
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"two participants have the same name, {twice[0]}; rename an agent or a holder of bids"
        )
    return list(dict.fromkeys([*bidders, *setup.held.holder, *setup.arr_holders]))


def check_tcsc_holder(config: MarketConfig, setup: MarketSetup) -> None:
    bidders = [*configured(config.all_agents(), setup), *replaying(setup.bids, setup.bid_rounds)]
    holders = holders_of_rights(setup, bidders)
    if (name := config.events.tcsc.holder) not in holders:
        known = f"the holders are {name_some(holders)}" if holders else "this run has none"
        raise InputError(f"events.tcsc.holder: {name!r} is not a holder of rights; {known}")


def given_virtuals(setup: MarketSetup, participants: list[Participant]) -> VirtualBids:
    """Return the user's bids within the horizon. One who also holds rights is spelt as there."""
    bids = setup.virtuals
    bids = bids.take((bids.hour >= 0) & (bids.hour < len(setup.horizon_rows)))
    known = pd.Index(holders_of_rights(setup, participants), dtype=object)
    which, names = pd.factorize(bids.holder)
    found = match_names(list(names), known).tolist()
    spelt = [name if k < 0 else known[k] for name, k in zip(names, found, strict=True)]
    return bids.changed(holder=np.array(spelt, dtype=object)[which])


def _resource_nodes(config: MarketConfig, setup: MarketSetup) -> ResourceNodes:
    case = setup.scenario.case
    units = case.offers.generators
    is_quick = np.zeros(len(units), dtype=bool)
    if rules := setup.unit_rules if config.closes_daily else case.unit_rules:
        known = rules.changed(min_mw=np.nan_to_num(rules.min_mw))
        is_quick[: len(known)] = known.is_quick(units.max_mw[: len(known)])
    units = units.changed(in_service=units.in_service & (units.fuel != RESPONSIVE))
    return ResourceNodes(setup.network, units, is_quick, config.settlement.gas_price)


def open_iso(
    config: MarketConfig,
    setup: MarketSetup,
    participants: list[Participant],
    market: DayAheadMarket,
    streams: Callable[[str], np.random.Generator],
) -> Iso:
    traders = given_virtuals(setup, participants).holder if config.has_real_time else ()
    holders = list(dict.fromkeys([*holders_of_rights(setup, participants), *traders]))
    registry = Registry(setup.timeline, holders, setup.held)
    limits = {participant.name: participant.credit_limit for participant in participants}
    collateral = np.array([limits.get(name, np.inf) for name in holders])
    funding = FUNDING_RULES[config.settlement.funding]()
    true_up = TRUE_UPS[config.settlement.true_up](funding, setup.scenario.case.size_mw)
    return Iso(
        network=setup.network,
        limits=lambda state: market.limits(state).unscreened,
        reference=setup.reference,
        cutoff=setup.day_ahead.cutoff,
        auctioneer=Auctioneer(setup.auction_rules, participants, registry, streams),
        registry=registry,
        treasury=Treasury(holders, collateral, funding, true_up),
        resource_nodes=_resource_nodes(config, setup),
    )
