"""The ISO agent: it holds the auctions, settles each hour, and closes the books."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...markets.columns import Floats, add_up
from ...markets.dam.cutoff import price_change
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import GridState, Network
from ...markets.settlement.attribution import CUTOFF, REFERENCE, Charges, attribute
from ...markets.settlement.decomposition import ReferenceRule, decompose
from ...markets.settlement.payments import pay_rights
from ...markets.settlement.rules.claims import Claims
from ...markets.settlement.rules.hedge_values import ResourceNodes
from .auctioneer import Auctioneer
from .books.registry import Registry
from .books.treasury import Treasury
from .cleared_hours import ClearedHours, PriceSplit, Settlement
from .constraint_use import constraint_use, loop_flow_mw


@dataclass(eq=False)
class Iso:
    """The market operator. It settles in two steps: `Registry.pay_rights`, which needs only
    prices, and then `fund` and `attribute`, which need the grid."""

    network: Network
    limits: Callable[[GridState], FlowLimits]
    reference: ReferenceRule
    cutoff: float  # on shift factors
    auctioneer: Auctioneer
    registry: Registry
    treasury: Treasury
    resource_nodes: ResourceNodes
    _billed_to: int = 0

    def split_prices(self, hours: ClearedHours, mw: Floats, at_load: bool = False) -> PriceSplit:
        """Return the simulated market's prices. A fair reference depends on the `mw` held."""
        rule = replace(self.reference, reference="load") if at_load else self.reference
        parts = decompose(hours.prices, self.network, rule, self.registry.positions.paths, mw)
        rent = np.vecdot(parts.congestion, hours.cleared.withdrawal_mw)
        return PriceSplit(parts, self.network.at_points(parts.congestion), rent)

    def fund(
        self, hours: ClearedHours, mw: Floats, prices: PriceSplit, target: Floats, funds: Floats
    ) -> Settlement:
        """Pay the positions' target payments from these funds, under the funding rule."""
        positions = self.registry.positions
        at_load, target_at_load = prices, target
        if self.reference.reference != "load":
            at_load = self.split_prices(hours, mw, at_load=True)
            target_at_load = pay_rights(positions.paths, mw, at_load.congestion).target
        use = partial(constraint_use, hours, self.limits, positions, mw, target, self.cutoff)
        gas_scale = hours.conditions.fuel_scale.get("gas", np.ones(len(mw)))
        burns_gas = self.resource_nodes.generators.fuel == "gas"
        if (ratio := hours.conditions.fuel_price_ratio) is not None and burns_gas.any():
            gas_scale = gas_scale * ratio[:, burns_gas].mean(axis=1)
        hedge_values = partial(
            self.resource_nodes.hedge_values, positions.paths, mw, hours.cleared.lmp, gas_scale
        )
        claims = Claims(target, positions.by_holder, funds, use, hedge_values)
        loss_surplus = (hours.cleared.merchandising_surplus - prices.rent).round(6)
        times = self.registry.timeline.utc[hours.span]
        withheld = self.treasury.settle_hours(
            times, claims, loss_surplus, hours.cleared.link_rent, prices.rent
        )
        cost = self.registry.cost(hours.span.start, hours.span.stop)
        return Settlement(prices, at_load, mw, claims, target_at_load, withheld, cost, loss_surplus)

    def attribute(
        self, hours: ClearedHours, settled: Settlement, counterfactuals: Sequence[GridState]
    ) -> Charges:
        """Charge each short hour's deficit to its causes."""
        limits = self.limits(hours.state)
        paths, mw = self.registry.positions.paths, settled.mw
        by_pricing = {REFERENCE: settled.reference_gain.sum(axis=1) - settled.reference_transfer}
        targets = settled.target_at_load
        if self.cutoff and len(hours.cleared.binding):
            deficit = targets.sum(axis=1) - settled.at_load.rent
            lmp = hours.cleared.lmp - price_change(hours.cleared, limits, self.cutoff)
            uncut_hours = replace(hours, cleared=replace(hours.cleared, lmp=lmp))
            uncut = self.split_prices(uncut_hours, mw, at_load=True)
            targets = pay_rights(paths, mw, uncut.congestion).target
            by_pricing[CUTOFF] = deficit - (targets.sum(axis=1) - uncut.rent)
        return attribute(
            is_short=settled.is_short,
            deficit=settled.claims.target.sum(axis=1) - settled.prices.rent,
            binding=hours.cleared.binding,
            rights=paths,
            mw=mw,
            targets=targets,
            by_pricing=by_pricing,
            loop_flow_mw=loop_flow_mw(hours, limits),
            limits_in=self.limits,
            state=hours.state,
            counterfactuals=counterfactuals,
        )

    def _unbilled_mwh(self, hour: int) -> Floats:
        rights = self.registry.rights
        return rights.mw * self.registry.timeline.hours(rights, self._billed_to, hour)

    def _unbilled_cost(self, hour: int) -> Floats:
        return self.registry.by_holder(self._unbilled_mwh(hour) * self.registry.rights.price)

    def profits(self, hour: int) -> dict[str, float]:
        """Return each holder's profit, after the cost of the hours delivered and not yet billed."""
        profits = self.treasury.balances - self._unbilled_cost(hour)
        return dict(zip(self.registry.holders, profits.tolist(), strict=True))

    def close_month(self, hour: int, time: pd.Timestamp) -> None:
        registry = self.registry
        arrs = registry.arrs
        arr_value = arrs.mw * arrs.price * registry.timeline.hours(arrs, self._billed_to, hour)
        holder = pd.Index(registry.holders, dtype=object).get_indexer(arrs.holder)
        self.treasury.close_month(
            time,
            cost=self._unbilled_cost(hour),
            arr_value=add_up(holder, arr_value, len(registry.holders)),
            mwh=registry.by_holder(self._unbilled_mwh(hour)).clip(0),
        )
        self._billed_to = hour
