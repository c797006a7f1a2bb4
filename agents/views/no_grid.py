"""What stands in a view for the things that a recorded market lacks: its grid, and all on it."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Ints
from ...markets.grid.network import Network
from .errors import NeedsGrid


def _refuse(what: str) -> NoReturn:
    raise NeedsGrid(f"it needs a grid, for {what}, and a recorded market has only prices")


class NotRecorded:
    """Any use of it says that it needs a grid."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return "not recorded"

    def copy(self) -> "NotRecorded":
        return self

    def _used(self, *arguments: Any, **more: Any) -> NoReturn:
        _refuse(self._name)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self._used()

    __call__ = __len__ = __iter__ = __getitem__ = __array__ = __float__ = __neg__ = _used
    __add__ = __sub__ = __mul__ = __truediv__ = __matmul__ = __lt__ = __gt__ = _used
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rmatmul__ = __le__ = __ge__ = _used


@dataclass(frozen=True, eq=False, repr=False)
class PointsAlone:
    """The `network` of a recorded market."""

    points: pd.Index
    hubs_from: int  # the points before this one are nodes; only a run tells hubs from nodes
    _grid: Ints  # by point; only a run tells of separate grids

    def __repr__(self) -> str:
        return f"{len(self.points):,} pricing points, and no grid"

    @property
    def is_biddable(self) -> Bools:
        return np.ones(len(self.points), dtype=bool)

    def separates(self, source: Ints, sink: Ints) -> Bools:
        return self._grid[source] != self._grid[sink]

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        _refuse(f"view.network.{name}")


def biddable_buses(network: Network | PointsAlone) -> Ints:
    count = network.hubs_from if isinstance(network, PointsAlone) else len(network.buses)
    return np.flatnonzero(network.is_biddable[:count])


def may_bid(network: Network | PointsAlone, source: Ints, sink: Ints) -> Bools:
    """Say which paths join two biddable points of one grid."""
    is_biddable = network.is_biddable
    return is_biddable[source] & is_biddable[sink] & ~network.separates(source, sink)


def branch_ends(network: Network | PointsAlone) -> tuple[Ints, Ints]:
    if isinstance(network, PointsAlone):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    return network.branches.from_bus, network.branches.to_bus
