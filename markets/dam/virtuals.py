"""Virtual bids, and the columns in which a day-ahead market clears them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..columns import Columns, Floats, Ints, Labels, add_up, column
from ..grid.network import Network

NOWHERE = -1  # an INC's sink, and a DEC's source


@dataclass(frozen=True, eq=False, kw_only=True)
class VirtualBids(Columns):
    """An INC sells at its source for `price` or more. A DEC buys at its sink, and a UTC buys the
    spread from its source to its sink, for `price` or less. The ends are pricing points."""

    hour: Ints = column(np.int64)
    holder: Labels = column(str)
    source: Ints = column(np.int64)
    sink: Ints = column(np.int64)
    mw: Floats = column(float)
    price: Floats = column(float)

    @property
    def kind(self) -> Labels:
        kinds = np.array(["UTC", "INC", "DEC"], dtype=object)
        return kinds[(self.sink == NOWHERE) + 2 * (self.source == NOWHERE)]

    @property
    def sign(self) -> Floats:
        """+1 for a bid that buys, and −1 for one that sells."""
        return np.where(self.sink == NOWHERE, -1.0, 1.0)

    def injections(self, network: Network) -> sparse.csr_array:
        """Return bids by buses: what each MW puts into the grid."""
        weights = sparse.vstack([network.point_weights, np.zeros((1, len(network.buses)))], "csr")
        return weights[self.source] - weights[self.sink]

    def prices(self, lmp: Floats) -> Floats:
        """Return each bid's own price or spread, from hours by pricing points."""
        lmp = np.pad(lmp, ((0, 0), (0, 1)))
        return self.sign * (lmp[self.hour, self.sink] - lmp[self.hour, self.source])


@dataclass(frozen=True, eq=False)
class VirtualColumns:
    """Virtual bids as LP columns: one for each path and price in an hour."""

    buses: sparse.csr_array  # columns by buses
    cost: Floats  # hours by columns; what a buyer would pay is negative
    mw: Floats  # hours by columns

    def take(self, hours: slice | Ints) -> "VirtualColumns":
        return replace(self, cost=self.cost[hours], mw=self.mw[hours])


def as_columns(bids: VirtualBids, hours: int, network: Network) -> tuple[VirtualColumns, Ints]:
    """Return the columns, and the one that each bid is in."""
    step = pd.Series(bids.price).groupby([bids.hour, bids.source, bids.sink]).rank("dense")
    keys = np.column_stack([bids.source, bids.sink, step.to_numpy(np.int64)])
    _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cost = np.zeros((hours, len(first)))
    cost[bids.hour, place] = -bids.sign * bids.price
    mw = add_up(bids.hour * len(first) + place, bids.mw, cost.size).reshape(cost.shape)
    return VirtualColumns(bids.take(first).injections(network), cost, mw), place
