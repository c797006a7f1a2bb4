"""From a solver's dispatch and prices to a `Clearing`. Every energy market ends here."""

import numpy as np

from ..columns import Bools, Floats, Ints, placement
from ..grid.network import GridState, Network
from ..grid.rows import VIOLATION_MW, Binding
from ..offers import Offers
from .clearing import Clearing, Conditions
from .supply import Supply, link_injections, link_ranges

_NOTHING_MW = 1e-6


def _price_idle_islands(
    lmp: Floats, is_traded: Bools, island: Ints, network: Network, offers: Offers, supply: Supply
) -> None:
    """Give an idle island its cheapest offer or, with none, its neighbour's price, in place.

    `is_traded` marks, by hour and bus, load or output. The neighbour is the bus across the
    first open branch, as ISOs price a dead bus; with none, it is the first bus with any trade.
    """
    block_island = island[offers.generators.bus[offers.blocks.generator]]
    branches = network.branches
    dead = np.zeros(lmp.shape, dtype=bool)
    for number in range(island.max() + 1):
        members = island == number
        hours = np.flatnonzero(~is_traded[:, members].any(axis=1))
        offered = (supply.width_mw[hours] > _NOTHING_MW) & (block_island == number)
        cheapest = np.where(offered, supply.price[hours], np.inf).min(axis=1, initial=np.inf)
        lmp[np.ix_(hours, members)] = np.nan_to_num(cheapest, posinf=0)[:, None]
        dead[np.ix_(hours, members)] = np.isinf(cheapest)[:, None]
    crossing = island[branches.from_bus] != island[branches.to_bus]
    ends = np.column_stack([branches.from_bus, branches.to_bus])[crossing].tolist()
    for here, there in [pair for a, b in ends for pair in ((a, b), (b, a))]:
        at = np.ix_(
            hours := np.flatnonzero(dead[:, here] & ~dead[:, there]), island == island[here]
        )
        lmp[at] = lmp[hours, there][:, None]
        dead[at] = False
    first = lmp[np.arange(len(lmp)), is_traded.argmax(axis=1)]
    np.copyto(lmp, first[:, None], where=dead)


class Assembly:
    """Builds one market's `Clearing`s. A DC model counts shunts as load, and rounds its losses so
    that a lossless hour has none."""

    def __init__(self, network: Network, offers: Offers, is_dc: bool = True) -> None:
        self._network = network
        self._offers = offers
        self._is_dc = is_dc
        self.generator_buses = placement(offers.generators.bus, len(network.buses))
        self.link_buses = link_injections(network)

    def clearing(
        self,
        conditions: Conditions,
        state: GridState,
        island: Ints,
        *,
        lmp: Floats,
        dispatch_mw: Floats,
        link_mw: Floats,
        relief_mw: Floats,
        flow_mw: Floats,
        binding: Binding,
        generator_cost: Floats | float = 0.0,
        delivery: Floats | None = None,
        loss_share: Floats | None = None,
        virtual_mw: Floats | None = None,
        withdrawal_mw: Floats | None = None,
        penalty_priced: Bools | None = None,
    ) -> Clearing:
        """`relief_mw` is hours by buses: unserved load, or minus surplus energy. The last two
        arguments follow from the others, unless a market knows better."""
        network = self._network
        load_mw = conditions.load_mw + network.buses.shunt_mw * self._is_dc
        generation_mw = dispatch_mw @ self.generator_buses
        by_links = link_mw @ self.link_buses - link_ranges(network, state)[2]
        by_virtuals = conditions.virtual_injection_mw(virtual_mw)
        if island.max() > 0 or not load_mw.any(axis=1).all():
            trades = load_mw, generation_mw, by_links, by_virtuals
            is_traded = np.abs(trades).max(axis=0) > _NOTHING_MW
            offered = Supply.of(self._offers, conditions)
            _price_idle_islands(lmp, is_traded, island, network, self._offers, offered)
        if withdrawal_mw is None:
            withdrawal_mw = load_mw - relief_mw - generation_mw - by_links - by_virtuals
        if penalty_priced is None:
            penalty_priced = np.abs(relief_mw).max(axis=1) > VIOLATION_MW
            penalty_priced[binding.hour[binding.flow_mw > binding.limit_mw]] = True
        net_mw = (withdrawal_mw + by_links).sum(axis=1)
        return Clearing(
            lmp=lmp,
            delivery=np.ones_like(lmp) if delivery is None else delivery,
            withdrawal_mw=withdrawal_mw,
            dispatch_mw=dispatch_mw,
            flow_mw=flow_mw,
            link_mw=link_mw,
            production_cost=generator_cost + link_mw @ network.links.price,
            link_rent=np.vecdot(lmp, by_links),
            losses_mw=-(net_mw.round(9) if self._is_dc else net_mw),
            unserved_mw=relief_mw.clip(min=0).sum(axis=1),
            surplus_mw=-relief_mw.clip(max=0).sum(axis=1),
            penalty_priced=penalty_priced,
            fallback=np.zeros(len(lmp), dtype=bool),
            island=island,
            binding=binding,
            loss_share=loss_share,
            virtual_mw=virtual_mw if conditions.virtuals else None,
        )
