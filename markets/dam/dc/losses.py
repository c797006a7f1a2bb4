"""Marginal losses for the DC market: each branch loses r·flow², half at either end."""

from dataclasses import dataclass

import numpy as np

from ...columns import Bools, Floats
from ...grid.topology import Topology
from .dispatch import Losses

# Far beyond a line's rating, one more MW can add a MW or more of losses, and no price follows from
# that. So the tangent is taken no further out than where this share of a bus's next MW arrives.
LEAST_DELIVERY = 0.1
# A tangent understates the losses of flows that lie far from its point, and can make them negative.
# An hour that misses this share of its losses gets more passes, until it misses only the next.
ROUGH_SHARE, NEAR_SHARE = 0.5, 0.1
MOST_PASSES = 40
# Times the penalty on unserved load. Above that LMP, the losses of loop flow may go unserved too:
# nobody can shed loop flow, so covering them at any cost would leave prices without a bound.
LOSS_PRICE_CEILING = 10
_NEGLIGIBLE_MW = 0.2


@dataclass(frozen=True)
class LossIteration:
    """An hour is done when its operating point settles: Σ r·(change of flow)² ≤ `tolerance_mw`."""

    passes: int = MOST_PASSES
    tolerance_mw: float = 1e-6


def loss_coefficients(topology: Topology) -> Floats:
    """Return each branch's MW lost per MW² of flow."""
    return topology.branches.resistance.clip(0) * topology.conducts / topology.network.base_mva


def linearise(topology: Topology, islands: Floats, flow_mw: Floats) -> Losses:
    """Return the tangent to each island's losses at these flows (hours by branches), or at the
    share of an island's flows that leaves every bus `LEAST_DELIVERY`."""
    losses = _tangent(topology, islands, flow_mw)
    if losses.delivery.min() >= LEAST_DELIVERY:
        return losses
    least = np.column_stack([losses.delivery[:, row > 0].min(axis=1) for row in islands])
    scale = (1 - LEAST_DELIVERY) / (1 - least.clip(max=LEAST_DELIVERY))
    return _tangent(topology, islands, flow_mw * (scale @ islands[:, topology.branches.from_bus]))


def is_understated(topology: Topology, flow_mw: Floats, losses_mw: Floats, share: float) -> Bools:
    """Say in which hours `losses_mw` lacks more than this share of what the flows really lose."""
    return falls_short(flow_mw**2 @ loss_coefficients(topology), losses_mw, share)


def falls_short(true_mw: Floats, losses_mw: Floats, share: float) -> Bools:
    return true_mw - losses_mw > share * true_mw + _NEGLIGIBLE_MW


def is_capped(delivery: Floats) -> Bools:
    """Say by hour and bus where `linearise` held the marginal losses at their cap."""
    return np.abs(delivery - LEAST_DELIVERY) < 1e-6


def _tangent(topology: Topology, islands: Floats, flow_mw: Floats) -> Losses:
    slope = loss_coefficients(topology) * flow_mw
    lost = slope * flow_mw
    # The tiny even share keeps the proportions defined on an island that loses nothing.
    at_buses = (topology.touching @ lost.T).T + 1e-12
    share = at_buses / (at_buses @ islands.T @ islands)
    factor = topology.shift_factors(2 * slope)
    delivery = 1 - factor + (factor * share) @ islands.T @ islands
    offset = (2 * slope * topology.shifter_flows - lost) @ islands[:, topology.branches.from_bus].T
    return Losses(delivery, offset, share)
