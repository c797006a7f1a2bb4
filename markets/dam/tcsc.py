"""How a branch's reactance moves the cost of congestion: what a TCSC's controller needs."""

import numpy as np

from ..columns import Floats, Ints
from ..grid.limits import FlowLimits
from .clearing import Clearing


def cost_slopes(limits: FlowLimits, cleared: Clearing, branches: Ints) -> Floats:
    """Return the $ by which these hours' cost rises per unit rise in each branch's log-reactance.

    A rise of ε sheds ε × flow from the branch, and sends as much between its ends through the
    whole grid. The binding constraints' shadow prices value the change in their flows.
    """
    binding = cleared.binding
    if not len(binding):
        return np.zeros(len(branches))
    weights = limits.weights(binding.monitor, binding.contingency)
    rerouted = limits.topology.branch_transfers(branches)
    rerouted[np.arange(len(branches)), branches] -= 1
    flow = cleared.flow_mw[binding.hour][:, branches]
    # After a contingency the branch carries another flow.
    for k, branch in enumerate(branches if limits.security.contingencies else ()):
        after = limits.weights(np.full(len(binding), branch), binding.contingency)
        flow[:, k] = (after * cleared.flow_mw[binding.hour]).sum(axis=1)
    return (binding.shadow_price * binding.direction) @ (weights @ rerouted.T * flow)
