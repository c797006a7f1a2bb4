"""The auctions that a market has held."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...markets.columns import Ints, Labels
from ...markets.errors import InputError
from ...markets.hours import HourClasses
from ...markets.recorded.auctions import RecordedAuction
from ..files.text import ReadOptions
from ..iso_files.price_table import Prices
from ..tables.names import match_names
from ..tables.parts import Source


@dataclass(frozen=True, eq=False)
class Record:
    market: str
    classes: HourClasses
    points: pd.Index
    point_ids: Labels  # the ISO's numbers for them, or ""
    auctions: list[RecordedAuction]
    notes: list[str]
    other_names: dict[str, int] = field(default_factory=dict)  # −2 if several points share one

    def find(self, names: Sequence[str]) -> Ints:
        """Return the point that each name or id means: −1 if there is none, −2 if several."""
        with_id = np.flatnonzero(self.point_ids != "")
        by_id = np.append(with_id, -1)[match_names(names, pd.Index(self.point_ids[with_id]))]
        known = {name: k for k, name in enumerate(self.points)} | self.other_names
        by_name = np.array([*known.values(), -1])[match_names(names, pd.Index(list(known)))]
        return np.where(by_name == -1, by_id, by_name)

    def nodes_in(self, prices: Prices) -> Ints:
        """Return each point's node among the prices, by its id or else its name; or −1."""
        by_id = np.where(self.point_ids == "", -1, prices.find(list(self.point_ids)))
        nodes = np.where(by_id >= 0, by_id, prices.find(list(self.points)))
        for name, point in self.other_names.items():
            if point >= 0 and nodes[point] == -1:
                nodes[point] = prices.find([name])[0]
        prices.refuse_twins(nodes)
        if (nodes == -2).any():
            raise InputError(
                f"{self.points[nodes == -2][0]} names several nodes of the price files"
            )
        known = pd.Series(self.points, nodes)[nodes >= 0]
        if known.index.has_duplicates:
            one, other, *_ = known[known.index[known.index.duplicated()][0]]
            raise InputError(two_names(one, other))
        return nodes


def two_names(one: str, other: str) -> str:
    return f"the auctions have one node under two names, {one!r} and {other!r}; give it one name"


@dataclass(frozen=True)
class Reading:
    """What the user says of the files, and `key`, the pattern of those settings' names."""

    key: str
    calendar: Source | None
    lead_days: int | None  # None if it does not matter when bids closed
    unit: str | None
    sign: str | None
    options: ReadOptions | None
