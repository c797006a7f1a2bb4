"""ERCOT's hedge values: the least to which derating may cut a right (Nodal Protocols 7.9.1)."""

from dataclasses import dataclass

import numpy as np

from ...columns import Bools, Floats
from ...grid.network import Network
from ...offers import Generators
from ...rights import Rights

# The least and the greatest resource price in $/MWh. All but the first three are assumptions.
_BY_FUEL = {
    "nuclear": (-20, 15),
    "coal": (0, 18),
    "wind": (-35, 0),
    "solar": (-10, 0),
    "hydro": (-20, 10),
}
_LARGEST_PEAKER_MW = 250
_OTHER = -20, 100
_COMBINED_CYCLE, _SIMPLE_CYCLE = (5, 9), (10, 14)  # times the gas price


@dataclass(frozen=True, eq=False)
class ResourceNodes:
    """The buses with generators. An oil unit counts as a simple cycle, as does a gas unit that is
    a small quick starter. Any other gas unit counts as a combined cycle."""

    network: Network
    generators: Generators
    is_quick: Bools  # by generator
    gas_price: float  # $/MMBtu

    def _prices(self, gas_scale: Floats) -> tuple[Floats, Floats]:
        """Return hours by pricing points, twice. A point without a resource has +∞ and −∞."""
        fuel = self.generators.fuel
        fixed = np.array([_BY_FUEL.get(name, _OTHER) for name in fuel]).reshape(-1, 2)
        is_peaker = self.is_quick & (self.generators.max_mw <= _LARGEST_PEAKER_MW)
        is_simple = (is_peaker | (fuel == "oil"))[:, None]
        by_gas = np.where(is_simple, _SIMPLE_CYCLE, _COMBINED_CYCLE) * self.gas_price
        burns = np.isin(fuel, ("gas", "oil"))[:, None]
        prices = np.where(burns, gas_scale[:, None, None] * by_gas, fixed)
        runs = self.generators.in_service & (self.generators.max_mw > 0)
        least = np.full((len(self.network.points), len(gas_scale)), np.inf)
        greatest = -least
        np.minimum.at(least, self.generators.bus[runs], prices[:, runs, 0].T)
        np.maximum.at(greatest, self.generators.bus[runs], prices[:, runs, 1].T)
        return least.T, greatest.T

    def hedge_values(self, paths: Rights, mw: Floats, lmp: Floats, gas_scale: Floats) -> Floats:
        """Return hours by paths, in $; infinite where the sink is no resource node.

        `lmp` is hours by buses, and `gas_scale` each hour's factor on the gas price.
        """
        least, greatest = self._prices(gas_scale)
        at_source = np.where(np.isinf(least), self.network.at_points(lmp), least)[:, paths.source]
        at_sink = greatest[:, paths.sink]
        return np.where(np.isinf(at_sink), np.inf, mw * (at_sink - at_source).clip(0))
