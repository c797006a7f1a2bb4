"""An auction's known limits as one matrix A, rows by columns of the book, which is never formed.

The rows are each slice's limits in turn, and then the credit limits. Slices on one grid share the
shift factors of a limit, and bids of one term meet the same rows. So A·diag(weight)·Aᵀ costs one
product for each term, on the distinct limits of its slices, however many bids there are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..columns import Floats, Ints
from ..grid.topology import Topology
from .book import Book
from .feasibility import path_injections
from .limit_rows import LimitRows, SliceGrid

_OPTIONS_AT_ONCE = 2000
_ROWS_AT_ONCE = 192


@dataclass(frozen=True, eq=False)
class TermColumns:
    """The columns that are in force in the same slices."""

    slices: Ints
    obligations: Ints
    options: Ints
    buses: Ints  # those at which any of them begins or ends
    injections: sparse.csr_array  # obligations by those buses, signed as they trade
    option_injections: sparse.csr_array  # options by those buses, as they are written


def terms_of(book: Book, grids: list[SliceGrid]) -> list[TermColumns]:
    covers = np.zeros((len(book.sign), len(grids)), dtype=bool)
    for k, active in enumerate(book.active):
        covers[active, k] = True
    _, first, term = np.unique(np.packbits(covers, axis=1), True, True, axis=0)
    injections = path_injections(grids[0].topology.network, book.products)
    terms = []
    for number, column in enumerate(first):
        obligations = np.flatnonzero((term == number) & ~book.products.is_option)
        options = np.flatnonzero((term == number) & book.products.is_option)
        signed = (injections[obligations] * book.sign[obligations, None]).tocsr()
        buses = np.unique(injections[term == number].indices)
        terms.append(
            TermColumns(
                slices=np.flatnonzero(covers[column]),
                obligations=obligations,
                options=options,
                buses=buses,
                injections=signed[:, buses],
                option_injections=injections[options][:, buses],
            )
        )
    return terms


def _symmetric_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return left @ right, of which only half need be worked out."""
    product = np.empty((len(left), len(left)), left.dtype)
    for first in range(0, len(left), _ROWS_AT_ONCE):
        stop = first + _ROWS_AT_ONCE
        product[first:stop, :stop] = left[first:stop] @ right[:, :stop]
        product[:first, first:stop] = product[first:stop, :first].T
    return product


class DenseRows:
    def __init__(self, book: Book, grids: list[SliceGrid], cuts: list[LimitRows]) -> None:
        self._book = book
        self._pairs = list(zip(grids, cuts, strict=True))
        self._slices_on: dict[Topology, list[int]] = {}
        for k, grid in enumerate(grids):
            self._slices_on.setdefault(grid.topology, []).append(k)
        self._starts = np.cumsum([0, *(len(rows.keys) for rows in cuts)])
        self.room_mw = np.concatenate([*(rows.room_mw for rows in cuts), book.credit_limit])

    def split(self, by_row: np.ndarray) -> list[np.ndarray]:
        """Return the values of each slice, and last those of the credit limits."""
        return np.split(by_row, self._starts[1:])

    def _angles(self, injections: list[Floats]) -> Floats:
        """Return slices by buses. The slices of one topology are solved together."""
        angles = np.array(injections)
        for topology, slices in self._slices_on.items():
            angles[slices] = topology.angles(angles[slices])
        return angles

    def use(self, mw: Floats) -> Floats:
        angles = self._angles([grid.injection_mw(mw) for grid, _ in self._pairs])
        by_slice = [grid.use(rows, mw, angles[k]) for k, (grid, rows) in enumerate(self._pairs)]
        return np.concatenate([*by_slice, self._book.credit_use @ mw])

    def grid_charge(self, prices: Floats) -> Floats:
        """Return what one MW of each column pays for the grid, at these prices of the rows."""
        by_slice = self.split(prices)
        bus_prices = self._angles(
            [rows.by_angle @ by_slice[k] for k, (_, rows) in enumerate(self._pairs)]
        )
        charge = np.zeros(len(self._book.sign))
        for k, (grid, rows) in enumerate(self._pairs):
            grid.add_charge(charge, bus_prices[k], by_slice[k] @ rows.on_options)
        return charge

    def charge(self, prices: Floats) -> Floats:
        return self.grid_charge(prices) + self.split(prices)[-1] @ self._book.credit_use

    @cached_property
    def _shift_factors(self) -> tuple[Floats, Ints]:
        """Buses by the distinct limits, and each row's place among them."""
        grids = {id(grid.topology): grid for grid, _ in self._pairs}
        keys = np.vstack(
            [
                np.column_stack(
                    [np.full(len(rows.keys), list(grids).index(id(grid.topology))), rows.keys]
                )
                for grid, rows in self._pairs
            ]
        )
        distinct, place = np.unique(keys, axis=0, return_inverse=True)
        factors = [
            grid.topology.shift_factors(grid.test.weights(distinct[distinct[:, 0] == k, 1:]))
            for k, grid in enumerate(grids.values())
        ]
        return np.ascontiguousarray(np.vstack(factors).T), place

    def normal_matrix(
        self, terms: list[TermColumns], weight: Floats, precision: type
    ) -> np.ndarray:
        """Return A·diag(weight)·Aᵀ. Only its lower triangle is whole."""
        book = self._book
        factors, place = self._shift_factors
        limits = self._starts[-1]
        matrix: np.ndarray = np.zeros((len(self.room_mw), len(self.room_mw)), precision)
        factors = factors.astype(precision, copy=False)
        weighted_credit = (book.credit_use * weight).tocsc()
        matrix[limits:, limits:] = (weighted_credit @ book.credit_use.T).toarray()
        for term in terms:
            spans = [slice(*self._starts[k : k + 2]) for k in term.slices]
            used = np.unique(np.concatenate([np.zeros(0, np.int64), *(place[s] for s in spans)]))
            laplacian = term.injections.T @ (term.injections * weight[term.obligations, None])
            by_bus = factors[term.buses].take(used, axis=1)
            product = _symmetric_product(by_bus.T, laplacian.astype(precision) @ by_bus)
            on_credit = (weighted_credit[:, term.obligations] @ term.injections).astype(
                precision
            ) @ by_bus
            for first in range(0, len(term.options), _OPTIONS_AT_ONCE):
                some = slice(first, first + _OPTIONS_AT_ONCE)
                options = term.options[some]
                loads = (term.option_injections[some].astype(precision) @ by_bus).clip(0)
                on_credit += weighted_credit[:, options] @ (loads * book.sign[options, None])
                loads *= np.sqrt(weight[options, None])
                product += loads.T @ loads
            at = [np.searchsorted(used, place[span]) for span in spans]
            for k, rows in enumerate(spans):
                matrix[limits:, rows] += on_credit[:, at[k]]
                of_rows = product[at[k]]
                for columns, others in zip(spans[: k + 1], at, strict=False):
                    matrix[rows, columns] += of_rows.take(others, axis=1)
        return matrix
