"""The ISO agent: it clears the day-ahead market, settles each hour, and closes the books."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Labels, add_up
from ...markets.dam.clearing import Conditions, DayAheadMarket
from ...markets.dam.cutoff import price_change
from ...markets.grid.network import GridState, Network
from ...markets.rights import Rights, path_values
from ...markets.settlement.attribution import CUTOFF, REFERENCE, attribute
from ...markets.settlement.decomposition import Components, ReferenceRule, decompose
from ...markets.settlement.funding import RULES_BY_CONSTRAINT, withhold
from .cleared_hours import ClearedHours, Settlement
from .constraint_use import constraint_use, loop_flow_mw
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

    @property
    def deficit(self) -> Floats:
        return self.targets.sum(axis=1) - self.rent


class Iso:
    def __init__(
        self,
        network: Network,
        market: DayAheadMarket,
        registry: Registry,
        treasury: Treasury,
        reference: ReferenceRule,
        funding: str,
        cutoff: float,
        generators: Labels,
    ) -> None:
        self._cutoff = cutoff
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

    def register(self, result: RoundResult, hour: int) -> None:
        self.registry.add(result.rights, hour)
        self.arrs = Rights.concat([self.arrs, result.arrs])

    def clear(self, start: int, conditions: Conditions, state: GridState) -> ClearedHours:
        return ClearedHours(start, conditions, state, self.market.clear(conditions, state))

    def settle(self, hours: ClearedHours, undone: Sequence[GridState]) -> Settlement:
        """Pay the rights for these hours. `undone` is as `attribution.attribute` describes it."""
        registry = self.registry
        positions = registry.positions
        limits = self.market.limits(hours.state)
        mw = registry.position_mw(hours.span.start, hours.span.stop)

        split = self._split_prices(hours, self._reference, mw)
        registry.credit_earnings(hours.start, split.path_values)
        positive = positions.by_holder(split.targets.clip(min=0))
        negative = positions.by_holder(split.targets.clip(max=0))
        shortfall = split.deficit.clip(0)

        use = None
        if self._funding in RULES_BY_CONSTRAINT or self.treasury.constraint_accounts:
            derates = self._funding == "derate"
            use = constraint_use(hours, limits, positions, mw, split.targets, self._cutoff, derates)
        withheld = withhold(self._funding, positive, negative, split.rent, use)
        loss_surplus = (hours.cleared.merchandising_surplus - split.rent).round(6)
        self.treasury.settle_hours(
            times=self._times[hours.span],
            rent=split.rent,
            loss_surplus=loss_surplus,
            link_rent=hours.cleared.link_rent,
            paid=positive + negative - withheld,
            withheld=withheld,
            use=use,
        )
        if committed := hours.cleared.committed:
            payments = {"make-whole": committed.make_whole, "reserve": committed.reserve_payment}
            for kind, dollars in payments.items():
                self.treasury.pay_generators(
                    self._times[hours.span], kind, self._generators, dollars
                )

        by_load = split if self._reference.reference == "load" else self._split_by_load(hours, mw)
        reference_gain = positions.by_holder(split.targets - by_load.targets)
        reference_transfer = split.rent - by_load.rent
        by_pricing = {REFERENCE: reference_gain.sum(axis=1) - reference_transfer}
        uncut = by_load
        if self._cutoff and len(hours.cleared.binding):
            lmp = hours.cleared.lmp - price_change(hours.cleared, limits, self._cutoff)
            uncut = self._split_by_load(replace(hours, cleared=replace(hours.cleared, lmp=lmp)), mw)
            by_pricing[CUTOFF] = by_load.deficit - uncut.deficit
        charges = attribute(
            shortfall=shortfall,
            binding=hours.cleared.binding,
            rights=positions.paths,
            mw=mw,
            targets=uncut.targets,
            by_pricing=by_pricing,
            loop_flow_mw=loop_flow_mw(hours, limits),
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

    def _split_by_load(self, hours: ClearedHours, mw: Floats) -> _PriceSplit:
        return self._split_prices(hours, replace(self._reference, reference="load"), mw)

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
