"""All that a config fixes before any random draw: the scenario, its markets and its calendar."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.iso.arrs import arr_holders
from ...agents.iso.books.timeline import Timeline
from ...agents.iso.rounds import AuctionRules
from ...markets.auction.ac.clearing import AcRules, clear_ac, refuse_unsupported
from ...markets.auction.auction_round import Auction
from ...markets.auction.calendar import MONTHS, Series, schedule_rounds
from ...markets.auction.credit import CreditRules
from ...markets.auction.dc.clearing import clear_dc
from ...markets.columns import Ints, Labels
from ...markets.dam.virtuals import VirtualBids
from ...markets.errors import InputError
from ...markets.hours import HourClasses
from ...markets.offers import Generators
from ...markets.rights import Bids, Rights
from ...markets.settlement.decomposition import GOALS, ReferenceRule
from ...scenarios.build import Uses, build_scenario, read_options, with_unit_rules
from ...scenarios.files.text import ReadOptions
from ...scenarios.horizon import horizon_rows
from ...scenarios.inputs.grid_tables import choose_security
from ...scenarios.inputs.rights_tables import BIDS, bids_on, read_rights
from ...scenarios.inputs.units import ready_to_commit
from ...scenarios.inputs.virtuals import read_virtuals
from ...scenarios.scenario import Event, notes_in_force
from ...scenarios.settings import Tcsc
from ...scenarios.sources import table_path
from ...scenarios.tables.table import read_table
from ...scenarios.worlds.climate import WHERE_POSSIBLE
from ...scenarios.worlds.events import find_element, given_events
from ...scenarios.worlds.ex_ante import ex_ante_scenario
from ...scenarios.worlds.loop_flow import loop_flow_pattern
from ..config.schema import ArrSettings, AuctionSettings, MarketConfig, ValueConfig
from .auction_design import AuctionDesign
from .energy_markets import DayAheadModel
from .tcsc import site_tcscs
from .tcsc_control import step_hours

UNNAMED_HOLDER = "holder"


def _auction_rules(
    settings: AuctionSettings, auction: Auction, credit: CreditRules, arr: ArrSettings
) -> AuctionRules:
    rules = AuctionRules(auction, clear_dc, credit, arr.self_schedule, arr.nominate)
    rules = replace(rules, min_option_price=settings.min_option_price)
    if settings.model != "dc" or not settings.options:
        rules = replace(rules, hedge_types=("obligation",))
    if settings.model == "dc":
        return rules
    ac_rules = AcRules(
        allocate_losses=settings.model == "ac_loss_allocating",
        loss_penalty=settings.loss_penalty,
        starts=settings.starts,
        all_in_price=True,
    )
    return replace(rules, venue=partial(clear_ac, rules=ac_rules))


def _refuse_derated_consumers(events: list[Event], units: Generators) -> None:
    for event in events:
        k = event.position
        if (event.kind, event.element) == ("derate", "generator") and units.min_mw[
            k
        ] < 0 >= units.max_mw[k]:
            raise InputError(
                f"generator {units.id[k]} only consumes, and a derate lowers only output; give it "
                "an outage, or split it into parts that go out by themselves"
            )


class MarketSetup:
    """A config's market. Building it reads every input file, and refuses what cannot work."""

    def __init__(self, config: MarketConfig) -> None:
        self.seed = config.seed
        self._is_filled = config.scenario.fill
        self.events = config.events
        self.history = config.history
        self.forward = config.forward
        if config.has_real_time and config.dam.model == "ac":
            raise InputError("realtime needs a DC day-ahead market; use dam=dc_losses or dam=dc")
        options = read_options(config.scenario)

        # A valuation resamples unasked, and so says in a note where it cannot.
        is_default_weather = isinstance(config, ValueConfig) and self.events.weather == "resampled"
        uses = Uses(
            config.is_committed,
            config.reads_real_time_series,
            config.dam.contingencies,
            config.events.loop_flow,
            WHERE_POSSIBLE if is_default_weather else config.events.weather,
        )
        scenario = build_scenario(config.scenario, config.horizon, uses)
        if config.closes_daily:
            scenario, self.unit_rules = with_unit_rules(scenario, config.scenario)
        if config.is_committed:
            scenario = ready_to_commit(scenario, self.unit_rules, config.dam.storage)
        self.scenario = scenario
        self.network = network = scenario.case.network
        self.horizon_rows = horizon_rows(scenario, config.horizon)
        self.ex_ante = ex_ante_scenario(scenario, self.horizon_rows)
        classes = HourClasses.of_market(config.calendar.market, scenario.timezone)
        self.timeline = Timeline(scenario.times[self.horizon_rows], classes)

        self.day_ahead = DayAheadModel(config.dam, scenario, options, config.forward.is_full)
        rules = config.settlement
        self.reference = ReferenceRule(
            rules.reference, rules.rank_by, rules.directions, rules.method, budget="rent"
        )
        self.reference.check(network)
        self.rounds = schedule_rounds(config.calendar, *self.timeline.dates[[0, -1]])
        self.first_month = config.calendar.first_month
        self.held = self._read_held(config.scenario.held, options)
        self.bids, self.bid_rounds = self._read_bids(config.scenario.bids, options)
        self.virtuals = self._read_virtuals(config.scenario.virtuals, options)
        security = choose_security(
            config.auction.contingencies, network, scenario.security, options
        )
        auction = Auction(network, security, hour_classes=classes, step_mw=config.auction.step_mw)
        if config.auction.model == "dc":
            auction = replace(auction, limit_penalty=config.auction.limit_penalty)
        else:
            refuse_unsupported(replace(auction, held=self.held), self.bids)
        self.auction_rules = _auction_rules(config.auction, auction, config.credit, config.arr)

        self.arr_series: Series | None = None  # ARRs go with the longest term
        self.arr_holders: list[str] = []
        if config.arr.enabled and self.rounds:
            self.arr_series = max(config.calendar.auctions, key=lambda series: MONTHS[series.term])
            self.arr_holders = arr_holders(network)

        self.given_events = given_events(scenario, config.events, self.horizon_rows)
        _refuse_derated_consumers(self.given_events, self.day_ahead.offers.generators)
        self.design = self.read_design(config.auction, options)
        flow = config.events.loop_flow
        if flow.is_on:
            loop_flow_pattern(network, flow.source, flow.sink)
        self.tcsc_branches, self.tcscs_sited = self._place_tcscs(config.events.tcsc)
        self.tcsc_steps = step_hours(
            config.events.tcsc.every_hours, self.timeline.dates, config.closes_daily
        )

    def read_design(self, settings: AuctionSettings, options: ReadOptions) -> AuctionDesign:
        auction = self.auction_rules.auction
        return AuctionDesign.read(settings, auction, self.timeline, self.given_events, options)

    def assumptions(self) -> dict[str, Any]:
        """Return, for a summary, what stands in for missing data, and what the reader left out."""
        notes = notes_in_force(self.scenario.case, self.day_ahead.is_committed)
        return {
            "filled": self._is_filled,
            "weather": "resampled" if self.scenario.is_resampled else "recorded",
            "assumed": list(self.scenario.assumed),
            "case_notes": list(notes),
        }

    @property
    def prices_depend_on_rights(self) -> bool:
        """Say whether the rights held move the congestion part of the prices."""
        return self.day_ahead.has_losses and self.reference.reference in GOALS

    @property
    def has_tcsc_holder(self) -> bool:
        """Say whether a TCSC is run for a holder, so that the rights held move the dispatch."""
        return bool(len(self.tcsc_branches)) and self.events.tcsc.control == "holder"

    @property
    def foresees_tcsc_control(self) -> bool:
        """A holder's book is its own secret, so nobody can foresee what it will do."""
        return bool(len(self.tcsc_branches)) and self.forward.is_full and not self.has_tcsc_holder

    def holds_rounds(self, agents: Mapping[str, Any]) -> bool:
        """A round is held only if somebody may bid in it."""
        has_agents = any(settings is not None for settings in agents.values())
        return bool(self.rounds) and (has_agents or len(self.bids) > 0)

    def _read_held(self, name: str | None, options: ReadOptions) -> Rights:
        if not name:
            return Rights.empty()
        held = read_rights(
            table_path(name), self.network, self.timeline.classes, options, is_billed=True
        )
        return held.changed(holder=np.where(held.holder == "", UNNAMED_HOLDER, held.holder))

    def _read_bids(self, name: str | None, options: ReadOptions) -> tuple[Bids, Labels]:
        """Return the bids, and the round that each names, if any."""
        if not name:
            return Bids.empty(), Bids.empty().id
        table = read_table(table_path(name), BIDS, options)
        bids = bids_on(table, self.network, self.timeline.classes)
        rounds = table.text("round", "")
        known = ["", *(scheduled.name for scheduled in self.rounds)]
        table.refuse(~np.isin(rounds, known), "round", "is not a round of this calendar")
        return bids, rounds

    def _read_virtuals(self, name: str | None, options: ReadOptions) -> VirtualBids:
        if not name:
            return VirtualBids.empty()
        first, zone = self.timeline.times[0], self.scenario.timezone
        bids = read_virtuals(table_path(name), self.network, first, zone, options)
        return bids.changed(holder=np.where(bids.holder == "", UNNAMED_HOLDER, bids.holder))

    def _place_tcscs(self, settings: Tcsc) -> tuple[Ints, int]:
        """Return the TCSCs' branches, and how many of them were sited rather than named."""
        named = [
            find_element(self.scenario.case, "branch", name, "events.tcsc.branches")
            for name in settings.branches
        ]
        if not settings.schedule:
            raise InputError("events.tcsc.schedule needs at least one setting")
        if settings.control == "holder" and not settings.holder:
            raise InputError("events.tcsc.control=holder needs events.tcsc.holder, a holder's name")
        sited = site_tcscs(settings.count, named, self.ex_ante.scenario, self.day_ahead)
        return np.array(list(dict.fromkeys(named + sited)), dtype=np.int64), len(sited)
