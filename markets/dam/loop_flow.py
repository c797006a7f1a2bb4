"""Loop flow and spring-washer prices, after Choo, Nair and Chakrabarti."""

import numpy as np

from ..columns import Bools, Floats
from ..grid.topology import Topology
from ..offers import Offers
from ..solvers.highs import LinearModel
from .clearing import Clearing, Conditions

_INSIDE_MW = 1e-3
_OUTSIDE_PRICE = 0.01


def scheduled_flows(topology: Topology, flow_mw: Floats) -> Floats:
    """Return the flows if the same trades kept to contract paths of the fewest branches.

    Of equally short paths the one of least reactance is taken. Loop flow is actual less this.
    """
    branches = topology.branches
    incidence = topology.incidence
    count, buses = incidence.shape
    size = np.abs(branches.reactance)
    length = 1 + size / (size.sum() + 1e-12)
    reach = np.where(branches.in_service, np.inf, 0)
    model = LinearModel()
    rows = model.add_rows(0, 0, np.zeros((buses, 0)))
    for way in (1, -1):
        model.add_columns(length, 0, reach, way * incidence)
    scheduled = np.empty_like(flow_mw)
    for hour, injection in enumerate(flow_mw @ incidence):
        model.set_row_bounds(rows, injection, injection)
        found = model.solve()
        assert found is not None  # the actual flows are one solution
        scheduled[hour] = found.x[:count] - found.x[count:]
    return scheduled


def spring_washer(
    topology: Topology, offers: Offers, conditions: Conditions, cleared: Clearing
) -> Bools:
    """Flag hours in which a limit on a loop binds and some price lies outside the range of the
    marginal offers. Prices are compared net of losses."""
    flags = np.zeros(len(conditions), dtype=bool)
    binding = cleared.binding
    branches = topology.branches
    binding = binding.take(binding.monitor < len(branches))
    binding = binding.take(~topology.is_bridge[binding.monitor]) if len(binding) else binding
    for island in np.unique(at := cleared.island[branches.from_bus[binding.monitor]]):
        hours = np.unique(binding.hour[at == island])
        blocks = offers.blocks
        bus = offers.generators.bus[blocks.generator]
        output = cleared.dispatch_mw[hours][:, blocks.generator]
        top = np.minimum(
            blocks.start_mw + blocks.width_mw, conditions.available_mw[hours][:, blocks.generator]
        )
        is_marginal = (output > blocks.start_mw + _INSIDE_MW) & (output < top - _INSIDE_MW)
        is_marginal &= cleared.island[bus] == island
        price = cleared.lmp[hours] / cleared.delivery[hours]
        offered = price[:, bus]
        on_island = price[:, cleared.island == island]
        low = offered.min(axis=1, where=is_marginal, initial=np.inf) - _OUTSIDE_PRICE
        high = offered.max(axis=1, where=is_marginal, initial=-np.inf) + _OUTSIDE_PRICE
        flags[hours] |= (on_island.min(axis=1) < low) | (on_island.max(axis=1) > high)
    return flags
