"""Financial transmission rights, the bids for them, and what they are owed."""

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from .columns import DATE, Bools, Columns, Dates, Floats, Ints, Labels, column
from .errors import InputError, name_some
from .hours import ALL_HOURS


@dataclass(frozen=True, eq=False, kw_only=True)
class Rights(Columns):
    """FTRs, as frozen columns of arrays.

    Attributes:
        source: A position in `Network.points`, as is `sink`.
        mw: MW; negative for a sale.
        price: What it cost, in $/MWh.
        start: Its first market date; `end` is its last. NaT leaves that end open.
    """

    id: Labels = column(str)
    source: Ints = column(np.int64)
    sink: Ints = column(np.int64)
    mw: Floats = column(float)
    price: Floats = column(float, 0.0)  # $/MWh
    holder: Labels = column(str, "")
    is_option: Bools = column(bool, False)
    hour_class: Labels = column(str, ALL_HOURS)
    backs_contract: Bools = column(bool, False)  # hedges a bilateral contract on its path
    # Market dates, both included; NaT leaves that end open.
    start: Dates = column(DATE, "NaT")
    end: Dates = column(DATE, "NaT")

    def covers(self, dates: Dates, class_masks: dict[str, Bools]) -> Bools:
        """Return hours by rights: whether each is in force, given each hour's date and classes."""
        hour_class = pd.Index(self.hour_class, dtype=object)
        which = pd.Index(list(class_masks), dtype=object).get_indexer(hour_class)
        if (which < 0).any():
            raise InputError(
                f"{name_some(self.id[which < 0])}: hour class {self.hour_class[which < 0][0]!r} "
                f"is not one of this market's ({', '.join(class_masks)})"
            )
        in_class = np.column_stack(list(class_masks.values()))[:, which]
        return in_class & ~(dates[:, None] < self.start) & ~(dates[:, None] > self.end)

    def by_term(self) -> dict[tuple[np.datetime64, np.datetime64, str], Ints]:
        """Return the rows that share each start, end and hour class."""
        keys = [self.start.view(np.int64), self.end.view(np.int64), self.hour_class]
        groups = pd.Series(self.mw).groupby(keys).indices.values()
        return {(self.start[k[0]], self.end[k[0]], self.hour_class[k[0]]): k for k in groups}

    def by_holder(self) -> defaultdict[str, Ints]:
        """Return each holder's rows."""
        groups: Any = pd.Series(self.mw).groupby(self.holder, sort=False).indices
        return defaultdict(lambda: np.zeros(0, dtype=np.int64), groups)

    def to_frame(self, points: pd.Index, **more: Any) -> pd.DataFrame:
        """Return the rights as users write them, with points' names and any more columns."""
        return pd.DataFrame(
            {
                "id": self.id,
                "source": points.to_numpy()[self.source],
                "sink": points.to_numpy()[self.sink],
                "mw": self.mw,
                "price": self.price,
                "holder": self.holder,
                "hedge_type": np.where(self.is_option, "option", "obligation"),
                "hour_class": self.hour_class,
                "start": self.start,
                "end": self.end,
                "backs_contract": self.backs_contract,
                **more,
            }
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Bids(Rights):
    """Bids to buy up to `mw` at `price` or less, and offers to sell it at `price` or more.

    Rows that share an id are the steps of one bid curve; each `mw` is that step's own width.
    """

    is_sale: Bools = column(bool, False)
    step: Ints = column(np.int64, 1)

    def as_rights(self) -> Rights:
        return Rights(**{spec.name: getattr(self, spec.name) for spec in fields(Rights)})

    def to_frame(self, points: pd.Index, **more: Any) -> pd.DataFrame:
        side = np.where(self.is_sale, "sell", "buy")
        return super().to_frame(points, side=side, step=self.step, **more)


def path_keys(rights: Rights, points: int) -> Ints:
    """Return a number that rights share if they have the same path and hedge type."""
    return (rights.source * points + rights.sink) * 2 + rights.is_option


def path_values(rights: Rights, congestion: Floats) -> Floats:
    """Return what one MW of each right earns at these prices (pricing points on the last axis)."""
    spread = congestion[..., rights.sink] - congestion[..., rights.source]
    return np.maximum(spread, 0, out=spread, where=rights.is_option)


def mean_path_values(
    rights: Rights, congestion: Floats, weights: Floats, means: Floats | None = None
) -> Floats:
    """Return the weighted mean over hours of `path_values`, without holding every hour of each.

    `means` are the points' own, if they are known.
    """
    values = path_values(rights, weights @ congestion if means is None else means)
    options = np.flatnonzero(rights.is_option)
    paths = rights.source[options] * congestion.shape[1] + rights.sink[options]
    for path in np.unique(paths):
        source, sink = divmod(path, congestion.shape[1])
        values[options[paths == path]] = weights @ (
            congestion[:, sink] - congestion[:, source]
        ).clip(0)
    return values


def target_payments(rights: Rights, congestion: Floats) -> Floats:
    """Return what each right is owed in each hour it is in force, before any funding rule.

    `congestion` is hours by pricing points, in $/MWh. The result is hours by rights, in $.
    """
    return rights.mw * path_values(rights, congestion)
