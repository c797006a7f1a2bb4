"""The ISO agent: it clears the day-ahead market, settles each hour, and closes the books."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...markets.columns import Floats, add_up
from ...markets.dam.clearing import Clearing, Conditions, DayAheadMarket
from ...markets.grid.network import GridState, Network
from ...markets.rights import Rights, path_values
from ...markets.settlement.attribution import Charges, Loading, attribute
from ...markets.settlement.decomposition import Components, NodalPrices, ReferenceRule, decompose
from ...markets.settlement.funding import ConstraintUse, withhold
from .auctioneer import RoundResult
from .registry import Registry
from .treasury import Treasury


@dataclass(frozen=True, eq=False)
class Hours:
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
        own = self.cleared
        return NodalPrices(
            own.lmp, own.delivery, self.conditions.load_mw, own.withdrawal_mw, own.island
        )


@dataclass(frozen=True, eq=False)
class Settled:
    components: Components
    congestion: Floats  # hours by pricing points
    rent: Floats  # by hour, as are the next three
    reference_transfer: Floats  # the rent less that at the load-weighted reference
    loss_surplus: Floats
    shortfall: Floats
    positive: Floats  # hours by holders, as are the next three: target payments of each sign
    negative: Floats
    withheld: Floats
    reference_gain: Floats  # target payments less those at the load-weighted reference
    charges: Charges

    @property
    def target(self) -> Floats:
        return self.positive + self.negative


class Iso:
    def __init__(
        self,
        network: Network,
        market: DayAheadMarket,
        registry: Registry,
        treasury: Treasury,
        reference: ReferenceRule,
        funding: str,
    ) -> None:
        self.network = network
        self.market = market
        self.registry = registry
        self.treasury = treasury
        self._reference, self._funding = reference, funding
        self._times = registry.timeline.times.tz_localize(None).to_numpy()
        self._billed_to = 0
        self.arrs = Rights.empty()

    def register(self, result: RoundResult) -> None:
        self.registry.add(result.rights)
        self.arrs = Rights.concat([self.arrs, result.arrs])

    def clear(self, start: int, conditions: Conditions, state: GridState) -> Hours:
        return Hours(start, conditions, state, self.market.clear(conditions, state))

    def _constraint_use(
        self, hours: Hours, paths: Rights, mw: Floats, owners: Floats
    ) -> ConstraintUse:
        binding = hours.cleared.binding
        loading = Loading.of(self.market.limits(hours.state), binding, paths)
        owed = binding.shadow_price[:, None] * (loading.path_factors * mw[binding.hour]) @ owners
        return ConstraintUse(
            binding.hour, binding.shadow_price * (binding.flow_mw - loading.shifter_mw), owed
        )

    def settle(self, hours: Hours, undone: Sequence[GridState]) -> Settled:
        """Pay the rights for these hours. `undone` is as `attribution.attribute` describes it."""
        network = self.network
        registry = self.registry
        cleared = hours.cleared
        prices = hours.prices
        paths = registry.positions.paths
        mw = registry.position_mw(hours.span.start, hours.span.stop)
        owners = np.eye(len(registry.holders))[registry.positions.holder]
        components = decompose(prices, network, self._reference, paths, mw)
        congestion = network.at_points(components.congestion)
        values = path_values(paths, congestion)
        registry.credit_earnings(hours.start, values)
        targets = mw * values
        positive, negative = targets.clip(min=0) @ owners, targets.clip(max=0) @ owners
        rent = np.vecdot(components.congestion, cleared.withdrawal_mw)
        use = None
        if self._funding == "by_constraint":
            use = self._constraint_use(
                hours, paths, mw * ~(paths.is_option & (values == 0)), owners
            )
        withheld = withhold(self._funding, positive, negative, rent, use)
        loss_surplus = (cleared.merchandising_surplus - rent).round(6)
        paid = positive + negative - withheld
        self.treasury.settle_hours(
            self._times[hours.span], rent, loss_surplus, cleared.link_rent, paid, withheld
        )

        by_load = decompose(prices, network, replace(self._reference, reference="load")).congestion
        targets_by_load = mw * path_values(paths, network.at_points(by_load))
        gain = (targets - targets_by_load) @ owners
        transfer = rent - np.vecdot(by_load, cleared.withdrawal_mw)

        shortfall = (targets.sum(axis=1) - rent).clip(0)
        charges = attribute(
            shortfall,
            cleared.binding,
            paths,
            mw,
            targets_by_load,
            gain.sum(axis=1) - transfer,
            self.market.limits,
            hours.state,
            undone,
        )
        return Settled(
            components=components,
            congestion=congestion,
            rent=rent,
            reference_transfer=transfer,
            loss_surplus=loss_surplus,
            shortfall=shortfall,
            positive=positive,
            negative=negative,
            withheld=withheld,
            reference_gain=gain,
            charges=charges,
        )

    def close_month(self, hour: int, time: pd.Timestamp) -> None:
        registry, arrs = self.registry, self.arrs
        mwh = registry.rights.mw * registry.timeline.hours(registry.rights, self._billed_to, hour)
        arr_value = arrs.mw * arrs.price * registry.timeline.hours(arrs, self._billed_to, hour)
        holder = pd.Index(registry.holders, dtype=object).get_indexer(arrs.holder)
        self.treasury.close_month(
            time,
            registry.by_holder(mwh * registry.rights.price),
            add_up(holder, arr_value, len(registry.holders)),
            registry.by_holder(mwh).clip(0),
        )
        self._billed_to = hour
