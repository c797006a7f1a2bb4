"""A batch of hours as the ISO cleared them, and as it settled them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...markets.columns import Floats
from ...markets.dam.clearing import Clearing, Conditions
from ...markets.grid.network import GridState
from ...markets.settlement.attribution import Charges
from ...markets.settlement.balancing import Balancing
from ...markets.settlement.decomposition import Components, NodalPrices
from ...markets.settlement.rules.forfeiture import Forfeitures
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
class VirtualTrades:
    cleared_mw: Floats  # by bid, as are the next two
    day_ahead_price: Floats
    real_time_price: Floats
    day_ahead: Floats  # hours by holders, as is the next: $ received in that market
    real_time: Floats

    @property
    def profit(self) -> Floats:
        return self.day_ahead + self.real_time


@dataclass(frozen=True, eq=False)
class RealTimeSettlement:
    trades: VirtualTrades
    forfeitures: Forfeitures
    forfeited: Floats  # hours by holders
    charges: Charges  # of the shortfall, for balancing congestion


@dataclass(frozen=True, eq=False)
class Settlement:
    components: Components
    congestion: Floats  # hours by pricing points
    rent: Floats  # by hour, as are the next four
    funds: Floats  # the rent, with any balancing congestion that the rights bear
    reference_transfer: Floats  # the rent less that at the load-weighted reference
    loss_surplus: Floats
    shortfall: Floats
    positive: Floats  # hours by holders, as are the next four: target payments of each sign
    negative: Floats
    withheld: Floats
    reference_gain: Floats  # target payments less those at the load-weighted reference
    cost: Floats  # of the rights in force, at their auction prices
    charges: Charges
    real_time: RealTimeSettlement | None

    @property
    def target(self) -> Floats:
        return self.positive + self.negative

    def renumbered(self, in_force: Sequence[int], unforeseen: Sequence[int]) -> "Settlement":
        """Name the charges' events by these numbers: each market's own, in the order undone."""
        real_time = self.real_time
        if real_time:
            real_time = replace(real_time, charges=real_time.charges.renumbered(unforeseen))
        return replace(self, charges=self.charges.renumbered(in_force), real_time=real_time)
