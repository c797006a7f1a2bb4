"""All that a config fixes before any random draw: the scenario, its markets and its calendar."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.iso.auctioneer import AuctionRules
from ...agents.iso.bid_checks import blame
from ...agents.iso.registry import Timeline
from ...markets.auction.ac import AcRules, clear_ac, refuse_unsupported
from ...markets.auction.calendar import sittings
from ...markets.auction.dc import clear_dc
from ...markets.auction.terms import Auction
from ...markets.dam.ac.market import AcMarket, refuse_contingencies
from ...markets.dam.clearing import Conditions, DayAheadMarket
from ...markets.dam.dc.losses import LossIteration
from ...markets.dam.dc.market import DcMarket
from ...markets.errors import InputError
from ...markets.grid.network import GridState
from ...markets.hours import HourClasses
from ...markets.rights import Bids, Rights
from ...markets.settlement.decomposition import ReferenceRule
from ...scenarios.build import (
    build_scenario,
    choose_security,
    horizon_rows,
    read_options,
    table_path,
)
from ...scenarios.events import find, given_events
from ...scenarios.ex_ante import foresee
from ...scenarios.rights_tables import BIDS, bids_of, read_rights
from ...scenarios.tables.table import Table
from ..config.schema import AuctionSettings, MarketConfig
from .participants import UNNAMED_HOLDER, import_named

_PROBE_HOURS = 47  # a prime, so that evenly spaced hours fall at all times of day


class Stage:
    """Building one reads every input file and refuses any setting that cannot work."""

    def __init__(self, config: MarketConfig) -> None:
        self.config, options = config, read_options(config.scenario)
        self.scenario = scenario = build_scenario(config.scenario, config.horizon)
        self.rows = horizon_rows(scenario, config.horizon)
        self.foresight = foresee(scenario, self.rows)
        self.network = network = scenario.case.network
        self.offers = (
            scenario.case.offers.in_blocks(config.dam.blocks)
            if config.dam.blocks
            else scenario.case.offers
        )
        classes = HourClasses.of_market(config.calendar.market, scenario.timezone)
        self.timeline = Timeline(scenario.times[self.rows], classes)
        self.sittings = sittings(config.calendar, *self.timeline.dates[[0, -1]])
        self.dam_security, security = (
            choose_security(part.contingencies, network, scenario.security, options)
            for part in (config.dam, config.auction)
        )
        self._auction = Auction(
            network, security, hour_classes=classes, step_mw=config.auction.step_mw
        )
        own = config.settlement
        self.reference = ReferenceRule(
            own.reference, own.rank_by, own.directions, own.method, "rent"
        )
        self.reference.check(network)
        self.held, self.bids, self.bid_rounds = Rights.empty(), Bids.empty(), Bids.empty().id
        if config.scenario.held:
            held = read_rights(table_path(config.scenario.held), network, classes, options)
            self.held = held.changed(
                holder=np.where(held.holder == "", UNNAMED_HOLDER, held.holder)
            )
        if config.scenario.bids:
            table = Table(table_path(config.scenario.bids), BIDS, options)
            self.bids, self.bid_rounds = bids_of(table, network, classes), table.text("round", "")
            known = ["", *(sitting.name for sitting in self.sittings)]
            table.refuse(
                ~np.isin(self.bid_rounds, known), "round", "is not a round of this calendar"
            )
        if config.auction.model != "dc":
            refuse_unsupported(replace(self._auction, held=self.held), self.bids)
        if config.dam.model == "ac":
            refuse_contingencies(self.dam_security)
        if config.dam.extend and config.dam.model != "ac":
            raise InputError("dam.extend adds to the AC model, so it needs dam=ac")
        given_events(scenario, config.events, self.rows)
        named = [
            find(scenario.case, "branch", name, "events.tcsc.branches")
            for name in config.events.tcsc.branches
        ]
        if not config.events.tcsc.schedule:
            raise InputError("events.tcsc.schedule needs at least one setting")
        found = self._site_tcscs(config.events.tcsc.count, named)
        self.tcscs_found = len(found)
        self.tcsc_branches = np.array(list(dict.fromkeys(named + found)), dtype=np.int64)

    def holds_rounds(self, agents: Mapping[str, Any]) -> bool:
        """A round is held only if somebody may bid in it."""
        has_agents = any(settings is not None for settings in agents.values())
        return bool(self.sittings) and (has_agents or len(self.bids) > 0)

    def dc_market(self, has_losses: bool) -> DcMarket:
        dam = self.config.dam
        losses = LossIteration(dam.loss_passes, dam.loss_tolerance_mw) if has_losses else None
        return DcMarket(self.network, self.offers, self.dam_security, dam.penalties, losses)

    def market(self) -> DayAheadMarket:
        """Return a new market, so that no replication depends on those before it."""
        dam = self.config.dam
        if dam.model != "ac":
            return self.dc_market(dam.model == "dc_losses")
        extend = partial(_guarded, import_named(dam.extend, "dam.extend")) if dam.extend else None
        return AcMarket(self.network, self.offers, self.dam_security, dam.penalties, extend)

    def auction_rules(self, is_mock: bool = False) -> AuctionRules:
        """A mock auction is DC, which is quick and always solves."""
        own: AuctionSettings = self.config.auction
        rules = AcRules(
            own.model == "ac_loss_allocating", own.loss_penalty, own.starts, all_in_price=True
        )
        clear = clear_dc if own.model == "dc" or is_mock else partial(clear_ac, rules=rules)
        return AuctionRules(
            self._auction,
            clear,
            self.config.credit,
            self.config.arr.self_schedule,
        )

    def _site_tcscs(self, count: int, taken: list[int]) -> list[int]:
        """Return up to `count` more branches of loops, by their rent in sample hours."""
        if not count:
            return []
        scenario = self.foresight.scenario
        step = len(scenario.times) // _PROBE_HOURS
        hours = np.arange(0, len(scenario.times), step + (step % 24 == 0))[:_PROBE_HOURS]
        hours = hours if scenario.load.series.size else hours[:1]
        online = np.tile(self.offers.generators.in_service, (len(hours), 1))
        market = self.dc_market(has_losses=False)
        binding = market.clear(
            Conditions(scenario.load.at(hours), online, scenario.availability.at(hours))
        ).binding
        branches = len(self.network.branches)
        rent = np.bincount(binding.monitor, binding.shadow_price * binding.limit_mw, branches)
        rent = rent[:branches] * ~market.limits(GridState()).topology.is_bridge
        rent[taken] = 0
        return np.argsort(-rent, kind="stable")[: min(count, np.count_nonzero(rent))].tolist()


def _guarded(extend: Callable[..., object], *arguments: object) -> object:
    try:
        return extend(*arguments)
    except Exception as error:
        raise blame("dam.extend", error) from error
