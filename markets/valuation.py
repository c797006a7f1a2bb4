"""What many rights are owed over many hours, without holding every hour of each."""

from typing import NamedTuple

import numpy as np

from .columns import Bools, Dates, Floats
from .rights import Rights

_WORK_CELLS = 60_000  # options times hours; so many stay in the processor's cache


class PricedHours(NamedTuple):
    """Some hours' congestion prices. Hours without congestion pay nothing, and may be left out."""

    dates: Dates
    class_masks: dict[str, Bools]
    congestion: Floats  # hours by pricing points, in $/MWh
    weight: float = 1.0  # the hours that each stands for

    def take(self, rows: Bools) -> "PricedHours":
        masks = {name: mask[rows] for name, mask in self.class_masks.items()}
        return PricedHours(self.dates[rows], masks, self.congestion[rows], self.weight)


class PathPayments:
    """Sums the target payment of one MW of each right. Options are floored hour by hour."""

    def __init__(self, rights: Rights) -> None:
        self._rights = rights
        terms = list(rights.by_term().values())
        self._terms = rights.take(np.array([rows[0] for rows in terms], dtype=np.int64))
        self._term = np.zeros(len(rights), dtype=np.int64)
        for number, rows in enumerate(terms):
            self._term[rows] = number
        ends = np.column_stack([rights.source, rights.sink])[rights.is_option]
        self._option_ends, self._option_path = np.unique(ends, axis=0, return_inverse=True)

    def __len__(self) -> int:
        return len(self._rights)

    def _option_sums(self, congestion: Floats, weights: Floats) -> Floats:
        """Return the options' distinct paths by the columns of `weights`."""
        by_point = np.ascontiguousarray(congestion.T)
        sums = np.empty((len(self._option_ends), weights.shape[1]))
        step = max(1, _WORK_CELLS // len(congestion))
        for first in range(0, len(sums), step):
            source, sink = self._option_ends[first : first + step].T
            spread = by_point[sink]
            spread -= by_point[source]
            sums[first : first + step] = np.maximum(spread, 0, out=spread) @ weights
        return sums

    def per_mw(self, hours: PricedHours) -> Floats:
        """Return each right's $ per MW in those of these hours that it covers."""
        rights = self._rights
        if not len(rights) or not len(hours.dates):
            return np.zeros(len(rights))
        in_force = self._terms.covers(hours.dates, hours.class_masks)
        # Hours in which the same terms are in force are summed first.
        patterns = np.ascontiguousarray(np.packbits(in_force, axis=1))
        _, first, kind = np.unique(patterns.view(f"V{patterns.shape[1]}"), True, True)
        weights = hours.weight * (kind.reshape(-1, 1) == np.arange(len(first)))
        by_point = hours.congestion.T @ weights
        by_kind = by_point[rights.sink] - by_point[rights.source]
        if len(self._option_ends):
            options = self._option_sums(hours.congestion, weights)
            by_kind[rights.is_option] = options[self._option_path.ravel()]
        return (by_kind * in_force[first].T[self._term]).sum(axis=1)
