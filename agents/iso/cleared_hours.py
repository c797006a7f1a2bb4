"""A batch of hours as the ISO cleared them, and as it settled them."""

from dataclasses import dataclass

from ...markets.columns import Floats
from ...markets.dam.clearing import Clearing, Conditions
from ...markets.grid.network import GridState
from ...markets.settlement.attribution import Charges
from ...markets.settlement.decomposition import Components, NodalPrices


@dataclass(frozen=True, eq=False)
class ClearedHours:
    """Consecutive cleared hours on one state of the grid."""

    start: int
    conditions: Conditions
    state: GridState
    cleared: Clearing

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.conditions))

    @property
    def prices(self) -> NodalPrices:
        return NodalPrices.of(self.cleared, self.conditions)


@dataclass(frozen=True, eq=False)
class Settlement:
    components: Components
    congestion: Floats  # hours by pricing points
    rent: Floats  # by hour, as are the next three
    reference_transfer: Floats  # the rent less that at the load-weighted reference
    loss_surplus: Floats
    shortfall: Floats
    positive: Floats  # hours by holders, as are the next four: target payments of each sign
    negative: Floats
    withheld: Floats
    reference_gain: Floats  # target payments less those at the load-weighted reference
    cost: Floats  # of the rights in force, at their auction prices
    charges: Charges

    @property
    def target(self) -> Floats:
        return self.positive + self.negative
