"""A cut-off on shift factors: a constraint adds nothing to the price of a bus that barely moves it.

Only prices change. The dispatch still keeps every limit on the true flows.
"""

from dataclasses import replace

import numpy as np

from ..columns import Floats, placement
from ..grid.limits import FlowLimits
from ..grid.network import GridState
from ..grid.rows import Binding
from .clearing import Clearing, Conditions, DayAheadMarket
from .supply import link_injections, link_ranges


def binding_factors(limits: FlowLimits, binding: Binding) -> Floats:
    """Return constraints by buses: MW of flow per MW sent from the bus to its island's load."""
    topology = limits.topology
    (factors, *_), row = binding.undirected_rows(limits)
    islands = topology.island_members()
    load = islands * topology.network.buses.load_mw.clip(0)
    load = np.where(load.any(axis=1, keepdims=True), load, islands)
    factors = factors - factors @ (load / load.sum(axis=1, keepdims=True)).T @ islands
    return binding.direction[:, None] * factors[row]


def dropped_factors(limits: FlowLimits, binding: Binding, cutoff: float) -> Floats:
    factors = binding_factors(limits, binding)
    return factors * (np.abs(factors) < cutoff)


def price_change(cleared: Clearing, limits: FlowLimits, cutoff: float) -> Floats:
    """Return hours by buses: what the cut-off adds to the LMPs."""
    binding = cleared.binding
    by_hour = placement(binding.hour, len(cleared.lmp), binding.shadow_price).T
    return by_hour @ dropped_factors(limits, binding, cutoff)


def cut_prices(cleared: Clearing, limits: FlowLimits, cutoff: float) -> Clearing:
    if not cutoff or not len(cleared.binding):
        return cleared
    network = limits.topology.network
    lmp = cleared.lmp + price_change(cleared, limits, cutoff)
    *_, link_loss = link_ranges(network, limits.topology.state)
    by_links = cleared.link_mw @ link_injections(network) - link_loss
    return replace(cleared, lmp=lmp, link_rent=np.vecdot(lmp, by_links))


class CutoffMarket:
    def __init__(self, market: DayAheadMarket, cutoff: float) -> None:
        self._market = market
        self._cutoff = cutoff

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing:
        cleared = self._market.clear(conditions, state)
        return cut_prices(cleared, self.limits(state or GridState()), self._cutoff)

    def limits(self, state: GridState) -> FlowLimits:
        return self._market.limits(state)
