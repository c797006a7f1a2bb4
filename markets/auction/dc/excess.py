"""The MW by which an auction exceeds its limits, and their price."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...columns import Floats, Ints, add_up
from ...grid.rows import directed_overload_groups
from .limit_rows import LimitRows, SliceGrid

# Limits that held rights fill can leave the awards no room at all. Prices then have no bound, and
# no solver ends. So even a hard limit is relaxed, at this many times the highest bid.
HARD_PENALTY = 1e6
_SLICE = 2**32


@dataclass(frozen=True, eq=False)
class Excesses:
    """The excess variables of some known limits. Rows are those of each slice in turn."""

    of_row: Ints
    names: pd.Index  # by excess: a number that stays the same as rows come and go
    hours: Floats  # by excess: those of its slice

    @classmethod
    def of(cls, grids: list[SliceGrid], cuts: list[LimitRows]) -> "Excesses":
        part = np.repeat(np.arange(len(cuts)), [len(rows.keys) for rows in cuts])
        group = directed_overload_groups(np.vstack([rows.keys for rows in cuts]))
        of_row, names = pd.factorize(part * _SLICE + group)
        hours = np.array([grid.part.hours for grid in grids], float)
        return cls(of_row, pd.Index(names), hours[names // _SLICE])

    @classmethod
    def none(cls) -> "Excesses":
        return cls(np.zeros(0, np.int64), pd.Index([], dtype=np.int64), np.zeros(0))

    def __len__(self) -> int:
        return len(self.hours)

    def find(self, others: "Excesses") -> Ints:
        """Return the place here of each of the others, or −1."""
        return self.names.get_indexer(others.names)

    def of_limits(self, part: int, keys: Ints) -> Ints:
        """Return the excess that each of a slice's limits would share, or −1."""
        return self.names.get_indexer(part * _SLICE + directed_overload_groups(keys))

    def total(self, by_row: Floats) -> Floats:
        """Add up each excess's rows. Any further rows, such as credit limits, have no excess."""
        return add_up(self.of_row, by_row[: len(self.of_row)], len(self))

    def on_rows(self, by_excess: Floats, rows: int) -> Floats:
        return np.pad(by_excess[self.of_row], (0, rows - len(self.of_row)))
