"""The limits of one slice as rows, added only when they are broken."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..columns import Floats, Ints
from ..grid.limits import FlowLimits
from ..rights import Rights
from .book import Book
from .feasibility import FeasibilityTest
from .slices import Slice


@dataclass(frozen=True, eq=False)
class LimitRows:
    """Each row reads: on_angles @ angles + on_options @ the options' MW ≤ room_mw."""

    keys: Ints  # monitor, contingency, direction
    on_angles: sparse.csr_array
    on_options: Floats
    room_mw: Floats

    def take(self, rows: Ints) -> "LimitRows":
        return LimitRows(*(part[rows] for part in vars(self).values()))

    def joined(self, other: "LimitRows") -> "LimitRows":
        return LimitRows(
            np.vstack([self.keys, other.keys]),
            sparse.vstack([self.on_angles, other.on_angles], "csr"),
            np.vstack([self.on_options, other.on_options]),
            np.append(self.room_mw, other.room_mw),
        )

    def without(self, keys: Ints) -> Ints:
        """Return those of the keys that are not rows yet."""
        known = set(map(tuple, self.keys.tolist()))
        return keys[[tuple(key) not in known for key in keys.tolist()]]


class Estimate(NamedTuple):
    cuts: list[LimitRows]  # by slice: the rows that are likely to bind
    prices: Floats  # of the credit limits, and then of those rows
    margin: Floats  # by column, in $ per MW


class SliceGrid:
    """One slice's grid, loaded by the columns of the book that are in force in it."""

    def __init__(
        self, limits: FlowLimits, part: Slice, book: Book, active: Ints, held: Rights
    ) -> None:
        self.part = part
        self.topology = limits.topology
        self._active = active
        self._sign = book.sign[active]
        products = book.products.take(active)
        self.test = FeasibilityTest(limits, part.release, products, held.take(part.held))
        self.options = active[products.is_option]
        self._option_sign = self._sign[products.is_option]
        scale = self._sign * ~products.is_option
        rows = sparse.csr_array(
            (scale, (active, np.arange(len(active)))), (len(book.sign), len(active))
        )
        self.injections = rows @ self.test.injections  # columns by buses; none for options
        self._spread = self.injections.T.tocsr()
        self.angle_flows = self.topology.incidence * self.topology.susceptance[:, None]

    def signed(self, mw: Floats) -> Floats:
        return self._sign * mw[self._active]

    def cuts(self, keys: Ints) -> LimitRows:
        weights = self.test.weights(keys)
        _, fixed, limit = self.test.flows(keys, np.zeros(len(self._active)), weights)
        on_options = self.test.option_loads(weights) * self._option_sign
        return LimitRows(keys, weights @ self.angle_flows, on_options, (limit - fixed).clip(0))

    def use(self, cuts: LimitRows, mw: Floats) -> Floats:
        """Return each row's MW."""
        return (
            cuts.on_angles @ self.topology.angles(self._spread @ mw)
            + cuts.on_options @ mw[self.options]
        )

    def charge(self, cuts: LimitRows, shadow_price: Floats) -> Floats:
        """Return what one MW of each column costs at these prices of the rows."""
        charge = self.injections @ self.topology.angles(cuts.on_angles.T @ shadow_price)
        charge[self.options] += shadow_price @ cuts.on_options
        return charge
