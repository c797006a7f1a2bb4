"""A batch of hours as the ISO cleared them, and as it settled them."""

from dataclasses import dataclass
from functools import cached_property

from ...markets.columns import Bools, Floats
from ...markets.dam.clearing import Clearing, Conditions
from ...markets.grid.network import GridState
from ...markets.settlement.attribution import ROUNDING_DOLLARS
from ...markets.settlement.balancing import Balancing
from ...markets.settlement.decomposition import Components, NodalPrices
from ...markets.settlement.rules.claims import Claims
from .virtual_book import VirtualBook


@dataclass(frozen=True, eq=False)
class ClearedHours:
    """Consecutive cleared hours on one state of the grid."""

    start: int
    conditions: Conditions
    state: GridState
    cleared: Clearing
    virtuals: VirtualBook | None = None
    balancing: Balancing | None = None  # their real time

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.conditions))

    @property
    def prices(self) -> NodalPrices:
        return NodalPrices.of(self.cleared, self.conditions)


@dataclass(frozen=True, eq=False)
class PriceSplit:
    """Some hours' LMPs split at one reference, and the rent that follows."""

    components: Components
    congestion: Floats  # hours by pricing points
    rent: Floats  # by hour


@dataclass(frozen=True, eq=False)
class Settlement:
    """Some hours' settlement of the rights."""

    prices: PriceSplit
    at_load: PriceSplit  # at the load-weighted reference
    mw: Floats  # hours by positions
    claims: Claims
    target_at_load: Floats  # hours by positions
    withheld: Floats  # hours by holders
    cost: Floats  # hours by holders: of the rights in force, at their auction prices
    loss_surplus: Floats  # by hour

    @cached_property
    def target(self) -> Floats:
        """Hours by holders."""
        return self.claims.positive + self.claims.negative

    @cached_property
    def shortfall(self) -> Floats:
        return (self.claims.target.sum(axis=1) - self.claims.funds).clip(0)

    @property
    def shortfall_at_load(self) -> Floats:
        """That of the same rights at the load-weighted reference."""
        funds = self.claims.funds - self.reference_transfer
        return (self.target_at_load.sum(axis=1) - funds).clip(0)

    @property
    def is_short(self) -> Bools:
        return self.shortfall > ROUNDING_DOLLARS

    @cached_property
    def reference_gain(self) -> Floats:
        """Hours by holders: target payments less those at the load-weighted reference."""
        return self.claims.by_holder(self.claims.target - self.target_at_load)

    @property
    def reference_transfer(self) -> Floats:
        return self.prices.rent - self.at_load.rent
