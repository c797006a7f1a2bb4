"""The ISO agent: it clears the day-ahead market, settles each hour, and closes the books."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Floats, Labels, add_up
from ...markets.dam.clearing import Conditions, DayAheadMarket
from ...markets.dam.cutoff import price_change
from ...markets.grid.network import GridState, Network
from ...markets.rights import Rights, path_values
from ...markets.settlement.attribution import (
    CUTOFF,
    REFERENCE,
    ROUNDING_DOLLARS,
    Charges,
    attribute,
)
from ...markets.settlement.balancing import attribute_balancing
from ...markets.settlement.decomposition import Components, ReferenceRule, decompose
from ...markets.settlement.rules.forfeiture import Forfeitures
from ...markets.settlement.rules.funding import RULES_BY_CONSTRAINT, ConstraintUse, withhold
from .books.registry import Registry
from .books.treasury import Treasury
from .cleared_hours import ClearedHours, RealTimeSettlement, Settlement
from .constraint_use import constraint_use, loop_flow_mw
from .rounds import RoundResult
from .virtual_settlement import forfeitures, virtual_trades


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


@dataclass(frozen=True)
class SettlementRules:
    reference: ReferenceRule
    funding: str
    cutoff: float
    balancing: str  # who bears balancing congestion
    forfeiture: str


class Iso:
    def __init__(
        self,
        network: Network,
        market: DayAheadMarket,
        registry: Registry,
        treasury: Treasury,
        rules: SettlementRules,
        generators: Labels,
    ) -> None:
        self._rules = rules
        self._generators = generators
        self.network = network
        self.market = market
        self.registry = registry
        self.treasury = treasury
        self._times = registry.timeline.times.tz_localize(None).to_numpy()
        self._billed_to = 0
        self.arrs = Rights.empty()

    def register(self, result: RoundResult, hour: int) -> None:
        self.registry.add(result.rights, hour)
        self.arrs = Rights.concat([self.arrs, result.arrs])

    def clear(self, start: int, conditions: Conditions, state: GridState) -> ClearedHours:
        return ClearedHours(start, conditions, state, self.market.clear(conditions, state))

    def settle(
        self, hours: ClearedHours, undone: Sequence[GridState], really_undone: Sequence[GridState]
    ) -> Settlement:
        """Pay the rights for these hours. `undone` is as `attribute` takes it, and `really_undone`
        as `attribute_balancing` does."""
        registry, rules = self.registry, self._rules
        positions = registry.positions
        mw = registry.position_mw(hours.span.start, hours.span.stop)

        split = self._split_prices(hours, rules.reference, mw)
        by_load = split if rules.reference.reference == "load" else self._split_by_load(hours, mw)
        registry.credit_earnings(hours.start, split.path_values)
        positive = positions.by_holder(split.targets.clip(min=0))
        negative = positions.by_holder(split.targets.clip(max=0))
        reference_gain = positions.by_holder(split.targets - by_load.targets)

        funds = split.rent
        if hours.balancing and rules.balancing == "rights":
            funds = funds + hours.balancing.congestion
        shortfall = (split.targets.sum(axis=1) - funds).clip(0)
        is_short = shortfall > ROUNDING_DOLLARS

        use = self._constraint_use(hours, mw, split)
        withheld = withhold(rules.funding, positive, negative, funds, use)
        loss_surplus = (hours.cleared.merchandising_surplus - split.rent).round(6)
        self.treasury.settle_hours(
            times=self._times[hours.span],
            rent=split.rent,
            funds=funds,
            loss_surplus=loss_surplus,
            link_rent=hours.cleared.link_rent,
            paid=positive + negative - withheld,
            withheld=withheld,
            use=use,
        )
        self._pay_generators(hours)

        reference_transfer = split.rent - by_load.rent
        charges = Charges.empty()
        if is_short.any():
            by_reference = reference_gain.sum(axis=1) - reference_transfer
            charges = self._attribute(hours, mw, is_short, split, by_load, by_reference, undone)
        return Settlement(
            components=split.components,
            congestion=split.congestion,
            rent=split.rent,
            funds=funds,
            reference_transfer=reference_transfer,
            loss_surplus=loss_surplus,
            shortfall=shortfall,
            positive=positive,
            negative=negative,
            withheld=withheld,
            reference_gain=reference_gain,
            cost=registry.cost(hours.span.start, hours.span.stop),
            charges=charges,
            real_time=self._settle_real_time(hours, mw, is_short, split, by_load, really_undone),
        )

    def _constraint_use(
        self, hours: ClearedHours, mw: Floats, split: _PriceSplit
    ) -> ConstraintUse | None:
        rules = self._rules
        if rules.funding not in RULES_BY_CONSTRAINT and not self.treasury.constraint_accounts:
            return None
        limits = self.market.limits(hours.state)
        positions = self.registry.positions
        derates = rules.funding == "derate"
        return constraint_use(hours, limits, positions, mw, split.targets, rules.cutoff, derates)

    def _pay_generators(self, hours: ClearedHours) -> None:
        payments = {}
        if committed := hours.cleared.committed:
            payments = {"make-whole": committed.make_whole, "reserve": committed.reserve_payment}
        if hours.balancing:
            payments["real-time make-whole"] = hours.balancing.make_whole
        for kind, dollars in payments.items():
            self.treasury.pay_generators(self._times[hours.span], kind, self._generators, dollars)

    def _attribute(
        self,
        hours: ClearedHours,
        mw: Floats,
        is_short: Bools,
        split: _PriceSplit,
        by_load: _PriceSplit,
        by_reference: Floats,
        undone: Sequence[GridState],
    ) -> Charges:
        cutoff = self._rules.cutoff
        limits = self.market.limits(hours.state)
        by_pricing = {REFERENCE: by_reference}
        uncut = by_load
        if cutoff and len(hours.cleared.binding):
            lmp = hours.cleared.lmp - price_change(hours.cleared, limits, cutoff)
            uncut = self._split_by_load(replace(hours, cleared=replace(hours.cleared, lmp=lmp)), mw)
            by_pricing[CUTOFF] = by_load.deficit - uncut.deficit
        return attribute(
            is_short=is_short,
            deficit=split.deficit,
            binding=hours.cleared.binding,
            rights=self.registry.positions.paths,
            mw=mw,
            targets=uncut.targets,
            by_pricing=by_pricing,
            loop_flow_mw=loop_flow_mw(hours, limits),
            limits_in=self.market.limits,
            state=hours.state,
            undone=undone,
        )

    def _settle_real_time(
        self,
        hours: ClearedHours,
        mw: Floats,
        is_short: Bools,
        split: _PriceSplit,
        by_load: _PriceSplit,
        undone: Sequence[GridState],
    ) -> RealTimeSettlement | None:
        if hours.balancing is None:
            return None
        registry, rules = self.registry, self._rules
        trades = virtual_trades(hours, self.network, len(registry.holders))

        lost = Forfeitures.empty()
        if rules.forfeiture != "none" and trades.cleared_mw.any():
            lost = forfeitures(
                hours=hours,
                limits=self.market.limits(hours.state),
                trades=trades,
                load_weights=by_load.components.weights,
                positions=registry.positions,
                mw=mw,
                profit=split.targets - registry.position_cost(hours.span.start, hours.span.stop),
            )
        forfeited = np.zeros(trades.profit.shape)
        np.add.at(forfeited, (hours.cleared.binding.hour[lost.binding], lost.holder), lost.dollars)

        charges = Charges.empty()
        if rules.balancing == "rights":
            charges = attribute_balancing(
                is_short, hours.cleared, hours.balancing, self.market.limits, undone
            )
        settled = RealTimeSettlement(trades, lost, forfeited, charges)
        self.treasury.settle_real_time(
            self._times[hours.span], hours.balancing, settled, rules.balancing
        )
        return settled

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
        return self._split_prices(hours, replace(self._rules.reference, reference="load"), mw)

    def _unbilled_mwh(self, hour: int) -> Floats:
        rights = self.registry.rights
        return rights.mw * self.registry.timeline.hours(rights, self._billed_to, hour)

    def unbilled_cost(self, hour: int) -> Floats:
        """Return, by holder, what the rights have cost since the last month's close."""
        return self.registry.by_holder(self._unbilled_mwh(hour) * self.registry.rights.price)

    def close_month(self, hour: int, time: pd.Timestamp) -> None:
        registry = self.registry
        arrs = self.arrs
        arr_value = arrs.mw * arrs.price * registry.timeline.hours(arrs, self._billed_to, hour)
        holder = pd.Index(registry.holders, dtype=object).get_indexer(arrs.holder)
        self.treasury.close_month(
            time,
            cost=self.unbilled_cost(hour),
            arr_value=add_up(holder, arr_value, len(registry.holders)),
            mwh=registry.by_holder(self._unbilled_mwh(hour)).clip(0),
        )
        self._billed_to = hour
