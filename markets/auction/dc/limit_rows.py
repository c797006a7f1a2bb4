"""The limits of one slice as rows, added only when they are broken."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...columns import Bools, Floats, Ints
from ...grid.limits import FlowLimits
from ...grid.rows import VIOLATION_MW, directed_weights
from ...rights import Rights
from ..book import Book
from ..feasibility import FeasibilityTest
from ..model_limits import SliceLimits
from ..slices import Slice


def are_among(keys: Ints, others: Ints) -> Bools:
    places = [2**32, 4, 1]  # make one number of a key's three
    return np.isin(keys @ places, others @ places)


@dataclass(frozen=True, eq=False)
class LimitRows:
    """Limits as LP rows: on_angles @ angles + on_options @ the options' MW ≤ headroom_mw."""

    keys: Ints  # monitor, contingency, direction
    on_angles: sparse.csr_array
    on_options: Floats
    headroom_mw: Floats

    @cached_property
    def by_angle(self) -> sparse.csc_array:
        return self.on_angles.T

    @property
    def has_full_limit(self) -> bool:
        """Say whether held rights or phase shifters leave some row no room."""
        return bool((self.headroom_mw < VIOLATION_MW).any())

    def take(self, rows: Ints) -> "LimitRows":
        return LimitRows(
            self.keys[rows], self.on_angles[rows], self.on_options[rows], self.headroom_mw[rows]
        )

    def joined(self, other: "LimitRows") -> "LimitRows":
        return LimitRows(
            np.vstack([self.keys, other.keys]),
            sparse.vstack([self.on_angles, other.on_angles], "csr"),
            np.vstack([self.on_options, other.on_options]),
            np.append(self.headroom_mw, other.headroom_mw),
        )

    def without(self, keys: Ints) -> Ints:
        """Return those of the keys that are not rows yet."""
        return keys[~are_among(keys, self.keys)]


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
        on_sale = SliceLimits(limits, part.limits, part.release)
        self.test = FeasibilityTest(limits, on_sale, products, held.take(part.held))
        self.options = active[products.is_option]
        self._option_sign = self._sign[products.is_option]
        scale = self._sign * ~products.is_option
        rows = sparse.csr_array(
            (scale, (active, np.arange(len(active)))), (len(book.sign), len(active))
        )
        self.injections = rows @ self.test.injections  # columns by buses; none for options
        self._active_injections = self.injections[active]
        self._spread = self.injections.T.tocsr()
        self.angle_flows = self.topology.incidence * self.topology.susceptance[:, None]

    def signed(self, mw: Floats) -> Floats:
        return self._sign * mw[self._active]

    def cuts(self, keys: Ints) -> LimitRows:
        weights = directed_weights(self.test.limits, keys)
        _, fixed, limit = self.test.flows(keys, np.zeros(len(self._active)), weights)
        on_options = self.test.option_loads(weights) * self._option_sign
        return LimitRows(keys, weights @ self.angle_flows, on_options, (limit - fixed).clip(0))

    def injection_mw(self, mw: Floats) -> Floats:
        """Return what the obligations among these awards inject at each bus."""
        return self._spread @ mw

    def use(self, cuts: LimitRows, mw: Floats, angles: Floats | None = None) -> Floats:
        """Return each row's MW. `angles` are those of `injection_mw`, if they are known."""
        if angles is None:
            angles = self.topology.angles(self.injection_mw(mw))
        return cuts.on_angles @ angles + cuts.on_options @ mw[self.options]

    def add_charge(self, charge: Floats, bus_price: Floats, option_price: Floats) -> None:
        """Add what one MW of each column costs in this slice."""
        np.add.at(charge, self._active, self._active_injections @ bus_price)
        charge[self.options] += option_price
