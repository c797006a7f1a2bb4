"""The day-ahead market that the `dam` settings describe."""

from collections.abc import Callable
from functools import partial

from ...agents.strategies.errors import users_error
from ...markets.dam.ac.market import AcMarket, refuse_contingencies
from ...markets.dam.clearing import Clearing, Conditions, DayAheadMarket
from ...markets.dam.dc.losses import LossIteration
from ...markets.dam.dc.market import DcMarket
from ...markets.errors import InputError
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import GridState
from ...scenarios.grid_tables import choose_security
from ...scenarios.scenario import Scenario
from ...scenarios.tables.text import ReadOptions
from ..config.schema import DamSettings
from .user_code import import_named


def _guarded(extend: Callable[..., object], *arguments: object) -> object:
    try:
        return extend(*arguments)
    except Exception as error:
        raise users_error("dam.extend", error) from error


class DayAheadModel:
    """Makes a new market each time, so that no replication depends on those before it."""

    def __init__(self, settings: DamSettings, scenario: Scenario, options: ReadOptions) -> None:
        self._settings = settings
        self._network = scenario.case.network
        self.has_losses = settings.model != "dc"
        self.offers = scenario.case.priced_offers(is_ac=settings.model == "ac")
        if settings.blocks:
            self.offers = self.offers.in_blocks(settings.blocks)
        self.security = choose_security(
            settings.contingencies, self._network, scenario.security, options
        )
        if settings.model == "ac":
            refuse_contingencies(self.security)
        elif settings.extend:
            raise InputError("dam.extend adds to the AC model, so it needs dam=ac")

    def market(self) -> DayAheadMarket:
        settings = self._settings
        if settings.model != "ac":
            return self.dc_market(self.has_losses)
        extend = None
        if settings.extend:
            extend = partial(_guarded, import_named(settings.extend, "dam.extend"))
        return AcMarket(self._network, self.offers, self.security, settings.penalties, extend)

    def dc_market(self, has_losses: bool) -> DcMarket:
        settings = self._settings
        losses = None
        if has_losses:
            losses = LossIteration(settings.loss_passes, settings.loss_tolerance_mw)
        return DcMarket(self._network, self.offers, self.security, settings.penalties, losses)


class SharedMarket:
    """Rights are financial: they move no dispatch. So a world's hours are cleared only once.

    Replications that share `cleared` must ask for the same batches in the same order.
    """

    def __init__(self, market: DayAheadMarket, cleared: list[Clearing]) -> None:
        self._market = market
        self._cleared = cleared
        self._next = 0

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing:
        if self._next == len(self._cleared):
            self._cleared.append(self._market.clear(conditions, state))
        self._next += 1
        return self._cleared[self._next - 1]

    def limits(self, state: GridState) -> FlowLimits:
        return self._market.limits(state)
