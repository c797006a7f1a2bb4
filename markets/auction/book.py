"""The bids as the optimiser sees them: in a fixed order, with ties merged into one column."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ..columns import Floats, Ints, add_up
from ..rights import Bids, Rights
from .auction_round import Collateral
from .risk import WorldDeficits
from .slices import Slice, hours_covered

LEAST_AWARD_MW = 1e-9  # less is a solver's rounding error


@dataclass(frozen=True, eq=False)
class Book:
    """Bids merged into LP columns. `sign` is −1 for sales; tied bids share a column pro rata."""

    products: Rights  # one per column
    sign: Floats
    hours: Floats
    active: list[Ints]  # by slice: the columns in force
    credit_use: sparse.csr_array  # limited holders by columns: $ of collateral per MW
    credit_limit: Floats
    column: Ints  # by bid
    risk: tuple[WorldDeficits, ...] = ()  # by term of a risk limit

    @classmethod
    def of(cls, bids: Bids, slices: list[Slice], collateral: Collateral | None) -> "Book":
        limits = dict(sorted(collateral.limits.items())) if collateral else {}
        holder = pd.Index(list(limits), dtype=object).get_indexer(bids.holder)
        per_mw = np.where(holder >= 0, collateral.per_mw, 0) if collateral else np.zeros(len(bids))
        covers = np.packbits([part.bids for part in slices] or [np.zeros(len(bids), bool)], axis=0)
        product = bids.source, bids.sink, bids.is_option, bids.is_sale, *covers
        keys = np.array([*product, bids.price, holder, per_mw])
        order = np.lexsort((bids.mw, *keys[::-1]))
        is_first = np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0))[: len(order)]
        column = np.empty(len(order), dtype=np.int64)
        first = order[is_first]
        column[order] = is_first.cumsum() - 1
        products = (
            bids.take(first).as_rights().changed(mw=np.bincount(column[order], bids.mw[order]))
        )
        limited = np.flatnonzero((holder[first] >= 0) & (per_mw[first] != 0))
        credit = per_mw[first][limited], (holder[first][limited], limited)
        return cls(
            products,
            np.where(bids.is_sale[first], -1.0, 1.0),
            hours_covered(slices, bids)[first],
            [np.flatnonzero(part.bids[first]) for part in slices],
            sparse.csr_array(credit, shape=(len(limits), len(first))),
            np.array(list(limits.values()), dtype=float).clip(0),
            column,
        )

    @property
    def value(self) -> Floats:
        """What one MW of each column adds to the objective, in $."""
        return self.sign * self.products.price * self.hours

    @property
    def highest_bid(self) -> float:
        """The largest price of any bid, whatever its sign, or $1/MWh if all are zero."""
        return float(np.abs(self.products.price[self.products.mw > 0]).max(initial=0)) or 1.0

    def total(self, bid_mw: Floats) -> Floats:
        return add_up(self.column, bid_mw, len(self.sign))

    def share_out(self, mw: Floats, bid_mw: Floats) -> Floats:
        total = np.where(self.products.mw > 0, self.products.mw, 1)
        return (mw / total).clip(0, 1)[self.column] * bid_mw
