"""The day-ahead market that the `dam` settings describe, and the real-time one after it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...agents.views.errors import users_error
from ...markets.commitment.envelope import envelope_offers
from ...markets.commitment.market import CommittedMarket
from ...markets.commitment.methods import Effort
from ...markets.commitment.offer_book import OfferBook
from ...markets.commitment.pricing import PricingRun
from ...markets.commitment.unit_rules import UnitRules, committed_offers
from ...markets.dam.ac.market import AcMarket, refuse_contingencies
from ...markets.dam.clearing import DayAheadMarket
from ...markets.dam.cutoff import CutoffMarket
from ...markets.dam.dc.losses import LossIteration
from ...markets.dam.dc.market import DcMarket
from ...markets.errors import InputError
from ...markets.offers import Offers
from ...scenarios.files.text import ReadOptions
from ...scenarios.inputs.grid_tables import choose_security
from ...scenarios.scenario import Scenario
from ..config.schema import DamSettings
from .user_code import import_named

if TYPE_CHECKING:
    from ...markets.realtime.market import RealTimeMarket


def _guarded(extend: Callable[..., object], *arguments: object) -> object:
    try:
        return extend(*arguments)
    except Exception as error:
        raise users_error("dam.extend", error) from error


class DayAheadModel:
    """The energy markets' offers and settings. Each market that it makes is new, so that no
    replication depends on those before it."""

    def __init__(
        self,
        settings: DamSettings,
        scenario: Scenario,
        options: ReadOptions,
        looks_at_commitment: bool = False,
    ) -> None:
        """With `looks_at_commitment`, the forward market allows for the units' commitment."""
        self._settings = settings
        self._network = scenario.case.network
        self.has_losses = settings.model != "dc"
        self.is_committed = settings.commitment != "none"
        # Then the forward market clears an hour as the day-ahead market does.
        self.is_own_model = not self.is_committed and settings.model != "ac"
        self.cutoff = settings.shift_factor_cutoff
        self.lookahead_hours = settings.lookahead_hours
        offers = scenario.case.priced_offers(settings.model == "ac", self.is_committed)
        self.offers = offers.in_blocks(settings.blocks) if settings.blocks else offers
        self._hourly_offers = self._forward_offers = self.offers
        self._rules = scenario.case.unit_rules
        if self.is_committed:
            assert self._rules is not None
            self.offers = committed_offers(offers, self._rules, settings.blocks)
            if looks_at_commitment:
                self._forward_offers = envelope_offers(self.offers, self._rules)
            if settings.model == "ac" and settings.pricing != "restricted":
                raise InputError(
                    f"dam.pricing={settings.pricing} needs a DC model; AC hours have whole units"
                )
        if list(settings.penalty_steps_mw) != sorted(set(settings.penalty_steps_mw)):
            raise InputError("dam.penalty_steps_mw must rise from each step to the next")
        self.security = choose_security(
            settings.contingencies, self._network, scenario.security, options
        )
        if settings.model == "ac":
            refuse_contingencies(self.security, "use a DC model, or dam.contingencies=none")
        elif settings.extend:
            raise InputError("dam.extend adds to the AC model, so it needs dam=ac")

    def market(self) -> DayAheadMarket:
        """Return the market that clears each hour by itself."""
        is_ac = self._settings.model == "ac"
        hourly = self._ac_market() if is_ac else self.dc_market(self.has_losses)
        return hourly if self.is_committed else self._with_cutoff(hourly)

    def _ac_market(self) -> AcMarket:
        settings = self._settings
        extend = None
        if settings.extend:
            extend = partial(_guarded, import_named(settings.extend, "dam.extend"))
        return AcMarket(self._network, self.offers, self.security, settings.penalties, extend)

    def extended_model(self) -> object:
        """Return all that `dam.extend` makes of the AC model, whatever code and files it reads."""
        return self._ac_market().as_data() if self._settings.extend else None

    def forward_market(self) -> DayAheadMarket:
        """Return a DC market without commitment."""
        return self._with_cutoff(self.dc_market(self.has_losses, self._forward_offers))

    def _with_cutoff(self, market: DayAheadMarket) -> DayAheadMarket:
        return CutoffMarket(market, self.cutoff) if self.cutoff else market

    def dc_market(self, has_losses: bool, offers: Offers | None = None) -> DcMarket:
        """Return the market without commitment."""
        settings, offers = self._settings, offers or self._hourly_offers
        losses = (
            LossIteration(settings.loss_passes, settings.loss_tolerance_mw) if has_losses else None
        )
        return DcMarket(self._network, offers, self.security, settings.penalties, losses)

    def real_time_market(
        self, day_ahead: DayAheadMarket, steps: int, rules: UnitRules
    ) -> "RealTimeMarket":
        """Return a market on the same offers, limits and penalties, in `steps` an hour."""
        from ...markets.realtime.fleet import RealTimeFleet  # Numba takes a while to load
        from ...markets.realtime.market import RealTimeMarket

        book = self._offer_book() if self.is_committed else None
        penalties = self._settings.penalties
        of_relief = replace(self._settings.scheduling_penalties, overload=None, reserve=None)
        return RealTimeMarket(
            network=self._network,
            offers=self.offers,
            fleet=RealTimeFleet(self.offers, rules, book, steps),
            limits=day_ahead.limits,
            penalties=penalties,
            relief_penalties=of_relief.over(penalties) if book else penalties,
            cutoff=self.cutoff,
        )

    def _offer_book(self) -> OfferBook:
        settings = self._settings
        assert self._rules is not None
        reserve_share = settings.reserve_share if settings.reserves else 0.0
        penalties = settings.scheduling_penalties.over(settings.penalties)
        return OfferBook(self._network, self.offers, self._rules, penalties, reserve_share)

    def committed_market(self, hourly: DayAheadMarket, is_warm_up: bool = False) -> CommittedMarket:
        """The warm-up's is DC and fast, whatever the settings."""
        settings = self._settings
        method = "fast" if is_warm_up else settings.commitment
        book, steps_mw = self._offer_book(), tuple(settings.penalty_steps_mw)
        assert self._rules is not None
        is_quick = self._rules.is_quick(self.offers.generators.max_mw)[book.units]
        return CommittedMarket(
            network=self._network,
            book=book,
            hourly=hourly,
            effort=Effort(
                method, settings.gap, settings.kicks, settings.nodes, settings.bound_steps
            ),
            loss_passes=settings.loss_passes if self.has_losses else 0,
            pricing=PricingRun(settings.pricing, settings.penalties, steps_mw, is_quick),
            is_ac=settings.model == "ac" and not is_warm_up,
            cutoff=self.cutoff,
        )
