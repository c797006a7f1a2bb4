"""An auction's known limits as one matrix A, rows by columns of the book, which is never formed.

The rows are each slice's limits in turn, and then the credit limits. Slices on one grid share the
shift factors of a limit, and bids of one term meet the same rows. So A·diag(weight)·Aᵀ costs one
product for each term, on the distinct limits of its slices, however many bids there are.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...columns import Floats, Ints
from ...grid.rows import directed_weights
from ...grid.topology import Topology
from ...solvers.frontal_cholesky import Summand
from ..book import Book
from ..feasibility import path_injections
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
        self.bounds = np.cumsum([0, *(len(rows.keys) for rows in cuts), len(book.credit_limit)])
        self.headroom_mw = np.concatenate([*(rows.headroom_mw for rows in cuts), book.credit_limit])

    def split(self, by_row: np.ndarray) -> list[np.ndarray]:
        """Return the values of each slice, and last those of the credit limits."""
        return np.split(by_row, self.bounds[1:-1])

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
        factors: list[Floats] = []
        place = np.empty(self.bounds[-2], dtype=np.int64)
        rows = self.split(np.arange(len(place)))
        for topology, slices in self._slices_on.items():
            grids, cuts = zip(*(self._pairs[k] for k in slices), strict=True)
            distinct, at = np.unique(np.vstack([c.keys for c in cuts]), axis=0, return_inverse=True)
            place[np.concatenate([rows[k] for k in slices])] = at + sum(map(len, factors))
            factors.append(topology.shift_factors(directed_weights(grids[0].test.limits, distinct)))
        return np.ascontiguousarray(np.vstack(factors).T), place

    def normal_matrix(
        self, terms: list[TermColumns], weight: Floats, precision: type
    ) -> list[Summand]:
        """Return A·diag(weight)·Aᵀ as one summand for each term, and one for the credit limits."""
        factors, place = self._shift_factors
        factors = factors.astype(precision, copy=False)
        *by_slice, credit_rows = self.split(np.arange(len(self.headroom_mw)))
        holders = np.arange(len(credit_rows))
        credit = (self._book.credit_use * weight).tocsc()
        summands = [Summand(credit_rows, holders, (credit @ self._book.credit_use.T).toarray)]
        for term in terms:
            rows = np.concatenate([np.zeros(0, np.int64), *(by_slice[k] for k in term.slices)])
            used, at = np.unique(place[rows], return_inverse=True)
            matrix = partial(self._term_matrix, term, factors, used, weight, credit)
            summands.append(
                Summand(np.append(rows, credit_rows), np.append(at, len(used) + holders), matrix)
            )
        return summands

    def _term_matrix(
        self,
        term: TermColumns,
        factors: np.ndarray,
        used: Ints,
        weight: Floats,
        weighted_credit: sparse.csc_array,
    ) -> np.ndarray:
        """Its rows are the distinct limits that the term uses, and then the credit limits."""
        precision = factors.dtype
        laplacian = term.injections.T @ (term.injections * weight[term.obligations, None])
        by_bus = factors[term.buses].take(used, axis=1)
        product = _symmetric_product(by_bus.T, laplacian.astype(precision) @ by_bus)
        credit_by_bus = weighted_credit[:, term.obligations] @ term.injections
        on_credit = credit_by_bus.astype(precision) @ by_bus
        for first in range(0, len(term.options), _OPTIONS_AT_ONCE):
            some = slice(first, first + _OPTIONS_AT_ONCE)
            options = term.options[some]
            loads = (term.option_injections[some].astype(precision) @ by_bus).clip(0)
            on_credit += weighted_credit[:, options] @ (loads * self._book.sign[options, None])
            loads *= np.sqrt(weight[options, None])
            product += loads.T @ loads
        among_credit = np.zeros((len(on_credit), len(on_credit)), precision)
        return np.block([[product, on_credit.T], [on_credit, among_credit]])
