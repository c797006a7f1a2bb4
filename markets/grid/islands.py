"""Which buses hang together, and which branches alone hold them together."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..columns import Bools, Ints


def _graph(buses: int, from_bus: Ints, to_bus: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(buses, buses))


def find_islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Return each bus's island, numbered from 0 in order of first bus."""
    _, island = csgraph.connected_components(_graph(buses, from_bus, to_bus), directed=False)
    return island.astype(np.int64)


def island_references(island: Ints, is_reference: Bools) -> Ints:
    """Return one bus per island: its first marked reference, else its first bus."""
    order = np.argsort(~is_reference, kind="stable")
    return order[np.unique(island[order], return_index=True)[1]]


def find_bridges(buses: int, from_bus: Ints, to_bus: Ints, references: Ints) -> Bools:
    """Return which branches would split an island if removed. Parallel circuits never do."""
    root = buses  # an extra bus above every island, so that one search covers them all
    heads = np.concatenate([from_bus, np.full(len(references), root)])
    tails = np.concatenate([to_bus, references])
    order, parent = csgraph.depth_first_order(_graph(buses + 1, heads, tails), root, False)
    depth = np.empty(buses + 1, dtype=np.int64)
    depth[order] = np.arange(buses + 1)
    upper = np.where(depth[heads] < depth[tails], heads, tails)
    lower = heads + tails - upper
    # In a depth-first tree every branch joins a bus to an ancestor, so these sums count the
    # branches that leave each subtree.
    leaving = (
        np.bincount(lower, minlength=buses + 1) - np.bincount(upper, minlength=buses + 1)
    ).tolist()
    for bus, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
        leaving[above] += leaving[bus]
    is_bridge = (parent[lower] == upper) & (np.array(leaving)[lower] == 1)
    return is_bridge[: len(from_bus)]
