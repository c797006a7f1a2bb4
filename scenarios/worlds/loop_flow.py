"""Where the power that other markets send through this one enters and leaves."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ...markets.columns import Floats, add_up
from ...markets.errors import InputError
from ...markets.grid.network import Network
from ..tables.names import match_names

_END_SHARE = 0.1  # of the buses make up an end, so that no single line must carry the whole flow


def _far_ends(network: Network, on_backbone: bool) -> Floats:
    """Return the shares of the buses round each of two that lie the most branches apart.

    The backbone is the half of the buses whose branches have the most rating.
    """
    live = network.branches.take(network.branches.in_service)
    size = len(network.buses)
    graph = sparse.csr_matrix((np.ones(len(live)), (live.from_bus, live.to_bus)), (size, size))
    members = np.flatnonzero(network.island == np.bincount(network.island).argmax())
    count = int(np.ceil(_END_SHARE * len(members)))
    if on_backbone:
        rating_mw = add_up(np.append(live.from_bus, live.to_bus), np.tile(live.rating_mw, 2), size)
        strongest_first = members[np.argsort(-rating_mw[members], kind="stable")]
        members = np.sort(strongest_first[: max(2, len(members) // 2)])
    nearest_first = members
    ends = np.zeros((3, size))
    for end in ends:  # the first search only finds an outlying bus
        steps = shortest_path(graph, directed=False, unweighted=True, indices=nearest_first[-1])
        nearest_first = members[np.argsort(steps[members], kind="stable")]
        near = nearest_first[:count]
        end[near] = 1 / len(near)
    return ends[1:]


@lru_cache(maxsize=4)
def loop_flow_pattern(
    network: Network, source: str | None, sink: str | None, on_backbone: bool = False
) -> Floats:
    """Return each bus's injection for one MW of loop flow."""
    if (source is None) != (sink is None):
        raise InputError("events.loop_flow needs both a source and a sink, or neither")
    if source is None or sink is None:
        ends = _far_ends(network, on_backbone)
    else:
        points = match_names([source, sink], network.points)
        if (points < 0).any():
            unknown = source if points[0] < 0 else sink
            raise InputError(f"events.loop_flow: {unknown!r} is not a pricing point of the case")
        if network.separates(points[:1], points[1:]).any():
            raise InputError(f"events.loop_flow: {source} and {sink} are on separate grids")
        ends = network.point_weights[points].toarray()
    if np.allclose(*ends):
        raise InputError("events.loop_flow needs two different ends on one grid")
    return ends[0] - ends[1]
