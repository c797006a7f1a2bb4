"""The ISO agent: it clears the day-ahead market, settles each hour, and closes the books."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Labels, add_up
from ...markets.dam.clearing import Conditions, DayAheadMarket
from ...markets.grid.network import GridState, Network
from ...markets.rights import Rights, path_values
from ...markets.settlement.attribution import Loading, attribute
from ...markets.settlement.decomposition import Components, ReferenceRule, decompose
from ...markets.settlement.funding import RULES_BY_CONSTRAINT, ConstraintUse, withhold
from .cleared_hours import ClearedHours, Settlement
from .registry import Registry
from .rounds import RoundResult
from .treasury import Treasury


@dataclass(frozen=True, eq=False)
class _PriceSplit:
    """Some hours' prices at one reference, and the money that follows from it."""

    components: Components
    congestion: Floats  # hours by pricing points
    path_values: Floats  # hours by positions, as is the next
    targets: Floats
    rent: Floats  # by hour


class Iso:
    def __init__(
        self,
        network: Network,
        market: DayAheadMarket,
        registry: Registry,
        treasury: Treasury,
        reference: ReferenceRule,
        funding: str,
        generators: Labels,
    ) -> None:
        self._generators = generators
        self.network = network
        self.market = market
        self.registry = registry
        self.treasury = treasury
        self._reference = reference
        self._funding = funding
        self._times = registry.timeline.times.tz_localize(None).to_numpy()
        self._billed_to = 0
        self.arrs = Rights.empty()

    def register(self, result: RoundResult) -> None:
        self.registry.add(result.rights)
        self.arrs = Rights.concat([self.arrs, result.arrs])

    def clear(self, start: int, conditions: Conditions, state: GridState) -> ClearedHours:
        return ClearedHours(start, conditions, state, self.market.clear(conditions, state))

    def settle(self, hours: ClearedHours, undone: Sequence[GridState]) -> Settlement:
        """Pay the rights for these hours. `undone` is as `attribution.attribute` describes it."""
        registry = self.registry
        paths = registry.positions.paths
        mw = registry.position_mw(hours.span.start, hours.span.stop)
        holders = registry.position_holders()

        split = self._split_prices(hours, self._reference, mw)
        registry.credit_earnings(hours.start, split.path_values)
        positive = split.targets.clip(min=0) @ holders
        negative = split.targets.clip(max=0) @ holders
        shortfall = (split.targets.sum(axis=1) - split.rent).clip(0)

        use = (
            self._constraint_use(hours, split, mw) if self._funding in RULES_BY_CONSTRAINT else None
        )
        withheld = withhold(self._funding, positive, negative, split.rent, use)
        loss_surplus = (hours.cleared.merchandising_surplus - split.rent).round(6)
        self.treasury.settle_hours(
            times=self._times[hours.span],
            rent=split.rent,
            loss_surplus=loss_surplus,
            link_rent=hours.cleared.link_rent,
            paid=positive + negative - withheld,
            withheld=withheld,
        )
        if committed := hours.cleared.committed:
            payments = {"make-whole": committed.make_whole, "reserve": committed.reserve_payment}
            for kind, dollars in payments.items():
                self.treasury.pay_generators(
                    self._times[hours.span], kind, self._generators, dollars
                )

        by_load = self._split_prices(hours, replace(self._reference, reference="load"), mw)
        reference_gain = (split.targets - by_load.targets) @ holders
        reference_transfer = split.rent - by_load.rent
        charges = attribute(
            shortfall=shortfall,
            binding=hours.cleared.binding,
            rights=paths,
            mw=mw,
            targets=by_load.targets,
            by_reference=reference_gain.sum(axis=1) - reference_transfer,
            limits_in=self.market.limits,
            state=hours.state,
            undone=undone,
        )

        return Settlement(
            components=split.components,
            congestion=split.congestion,
            rent=split.rent,
            reference_transfer=reference_transfer,
            loss_surplus=loss_surplus,
            shortfall=shortfall,
            positive=positive,
            negative=negative,
            withheld=withheld,
            reference_gain=reference_gain,
            cost=registry.cost(hours.span.start, hours.span.stop),
            charges=charges,
        )

    def _split_prices(
        self, hours: ClearedHours, reference: ReferenceRule, mw: Floats
    ) -> _PriceSplit:
        paths = self.registry.positions.paths
        components = decompose(hours.prices, self.network, reference, paths, mw)
        congestion = self.network.at_points(components.congestion)
        values = path_values(paths, congestion)
        return _PriceSplit(
            components=components,
            congestion=congestion,
            path_values=values,
            targets=mw * values,
            rent=np.vecdot(components.congestion, hours.cleared.withdrawal_mw),
        )

    def _constraint_use(self, hours: ClearedHours, split: _PriceSplit, mw: Floats) -> ConstraintUse:
        binding = hours.cleared.binding
        paths = self.registry.positions.paths
        mw = mw * ~(paths.is_option & (split.path_values == 0))  # an unpaid option claims nothing
        loading = Loading.of(self.market.limits(hours.state), binding, paths)
        flow_mw = loading.path_factors * mw[binding.hour]
        return ConstraintUse(
            hour=binding.hour,
            rent=binding.shadow_price * (binding.flow_mw - loading.shifter_mw),
            owed=binding.shadow_price[:, None] * flow_mw @ self.registry.position_holders(),
        )

    def close_month(self, hour: int, time: pd.Timestamp) -> None:
        registry = self.registry
        arrs = self.arrs
        mwh = registry.rights.mw * registry.timeline.hours(registry.rights, self._billed_to, hour)
        arr_value = arrs.mw * arrs.price * registry.timeline.hours(arrs, self._billed_to, hour)
        holder = pd.Index(registry.holders, dtype=object).get_indexer(arrs.holder)
        self.treasury.close_month(
            time,
            cost=registry.by_holder(mwh * registry.rights.price),
            arr_value=add_up(holder, arr_value, len(registry.holders)),
            mwh=registry.by_holder(mwh).clip(0),
        )
        self._billed_to = hour
