"""Marginal losses for the DC market: each branch loses r·flow², half at either end."""

from dataclasses import dataclass

from ...columns import Floats
from ...errors import SolveError
from ...grid.topology import Topology
from .dispatch import Losses


@dataclass(frozen=True)
class LossIteration:
    """An hour is done when its operating point settles: Σ r·(change of flow)² ≤ `tolerance_mw`."""

    passes: int = 40
    tolerance_mw: float = 1e-6


def loss_coefficients(topology: Topology) -> Floats:
    """Return each branch's MW lost per MW² of flow."""
    return topology.branches.resistance.clip(0) * topology.conducts / topology.network.base_mva


def linearise(topology: Topology, islands: Floats, flow_mw: Floats) -> Losses:
    """Return the tangent to each island's losses at these flows (hours by branches)."""
    slope = loss_coefficients(topology) * flow_mw
    lost = slope * flow_mw
    # The tiny even share keeps the proportions defined on an island that loses nothing.
    at_buses = (topology.touching @ lost.T).T + 1e-12
    share = at_buses / (at_buses @ islands.T @ islands)
    factor = topology.shift_factors(2 * slope)
    delivery = 1 - factor + (factor * share) @ islands.T @ islands
    if delivery.min() <= 0:
        bus = topology.network.buses.id[delivery.min(axis=0).argmin()]
        raise SolveError(f"marginal losses at bus {bus} exceed 100%; check the resistances")
    offset = (2 * slope * topology.shifter_flows - lost) @ islands[:, topology.branches.from_bus].T
    return Losses(delivery, offset, share)
