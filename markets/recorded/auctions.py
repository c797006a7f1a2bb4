"""One recorded auction, and the price of any right in it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..auction.node_prices import NodePrices, Products
from ..columns import Bools, Dates, Floats, Ints
from ..hours import HourClasses
from ..rights import Rights

_DAY = np.timedelta64(1, "D")
Span = tuple[np.datetime64, np.datetime64]  # market dates, both included


def _path_numbers(rights: Rights) -> Ints:
    return rights.source << 32 | rights.sink


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedAuction:
    """Sources and sinks are positions among the record's points."""

    name: str
    classes: HourClasses
    prices: NodePrices
    closes: pd.Timestamp | None = None  # of the bids, in UTC; None if the record does not say
    posted: pd.Timestamp | None = None
    awards: Rights | None = None  # at their clearing prices, with sales negative
    options: Rights = field(default_factory=Rights.empty)  # each quotes one path and product
    # A simulated round has these terms on sale, with their releases. Its prices hold for any part
    # of a product, and its results are public at once.
    simulated_terms: dict[Span, float] | None = None
    round_the_clock: bool = True  # if not, a 24h bid stands as one in each class
    grid: Ints | None = None  # by point, if there are separate grids; no path joins two

    @property
    def is_simulated(self) -> bool:
        return self.simulated_terms is not None

    @cached_property
    def terms(self) -> dict[Span, float]:
        """The terms on sale, the whole one first, with the share of the grid released."""
        if self.simulated_terms is not None:
            return self.simulated_terms
        products = self.prices.products
        parts = sorted(
            set(zip(products.start, products.end, strict=True)),
            key=lambda span: (span[0] - span[1], span[0]),
        )
        return dict.fromkeys([(products.start.min(), products.end.max()), *parts], 1.0)

    @property
    def span(self) -> Span:
        return next(iter(self.terms))

    @cached_property
    def public_from(self) -> pd.Timestamp:
        """Results that a real market posts on some date may come after that day's bids close."""
        assert self.posted is not None
        if self.is_simulated:
            return self.posted
        return self.classes.midnight(self.classes.dates(pd.DatetimeIndex([self.posted]))[0] + _DAY)

    def at_points(self, kept: Ints) -> "RecordedAuction":
        """Return the auction with only these of its points, in this order."""
        place = np.full(self.prices.price.shape[1], -1)
        place[kept] = np.arange(len(kept))

        def moved(rights: Rights) -> Rights:
            rights = rights.changed(source=place[rights.source], sink=place[rights.sink])
            return rights.take((rights.source >= 0) & (rights.sink >= 0))

        return replace(
            self,
            prices=replace(self.prices, price=self.prices.price[:, kept]),
            awards=None if self.awards is None else moved(self.awards),
            options=moved(self.options),
            grid=None if self.grid is None else self.grid[kept],
        )

    @cached_property
    def _calendar(self) -> tuple[Dates, dict[str, Bools]]:
        times = self.classes.hours(*self.span)
        return self.classes.dates(times), self.classes.masks(times)

    def hours_of(self, start: np.datetime64, end: np.datetime64, hour_class: str) -> Bools:
        """Say which of the hours on sale a product covers."""
        dates, masks = self._calendar
        return masks[hour_class] & (start <= dates) & (dates <= end)

    def hours_by_product(self, products: Products) -> Bools:
        rows = zip(products.start, products.end, products.hour_class, strict=True)
        return np.array([self.hours_of(*row) for row in rows], bool).reshape(
            -1, len(self._calendar[0])
        )

    @cached_property
    def with_remainders(self) -> "RecordedAuction":
        """The auction with the prices that follow where it sells a term and only some parts of it,
        such as a quarter and its first month: the other days cost what the parts leave."""
        prices = self.prices
        lengths = (prices.products.end - prices.products.start).astype(int)
        for k in np.argsort(lengths, kind="stable") if not self.is_simulated else ():
            products = prices.products
            name, first, last = products.hour_class[k], products.start[k], products.end[k]
            is_part = (products.hour_class == name) & (products.end - products.start < last - first)
            parts = np.flatnonzero(is_part & (first <= products.start) & (products.end <= last))
            if not len(parts):
                continue
            left = self.hours_of(first, last, name)
            dollars = left.sum() * prices.price[k]
            days = np.arange(first, last + _DAY, _DAY)
            for part in parts[np.argsort((products.end - products.start)[parts], kind="stable")]:
                start, end = products.start[part], products.end[part]
                hours = self.hours_of(start, end, name)
                if not (hours & ~left).any():
                    left, days = left & ~hours, days[(days < start) | (end < days)]
                    dollars = dollars - hours.sum() * prices.price[part]
            if left.any():
                runs = np.split(days, np.flatnonzero(np.diff(days) > _DAY) + 1)
                rest = Products.of(
                    start=[run[0] for run in runs],
                    end=[run[-1] for run in runs],
                    hour_class=[name] * len(runs),
                )
                price = np.tile(dollars / left.sum(), (len(runs), 1))
                prices = NodePrices(
                    Products.concat([products, rest]), np.vstack([prices.price, price])
                )
        return self if prices is self.prices else replace(self, prices=prices)

    def narrowest_products(self) -> Ints:
        """Return products that share no hour. Of a year and its months, those are the months."""
        hours = self.hours_by_product(self.prices.products)
        is_taken = np.zeros(hours.shape[1], dtype=bool)
        chosen = []
        for k in np.argsort(hours.sum(axis=1), kind="stable"):
            if hours[k].any() and not (hours[k] & is_taken).any():
                chosen.append(k)
                is_taken |= hours[k]
        return np.sort(np.array(chosen, dtype=np.int64))

    def _weights(self, wanted: Bools, hours: Bools, may_split: Bools) -> Floats | None:
        """Return each product's share of the wanted hours, or None if they do not make those up.

        The largest whole products come first. Then come parts of those that may be split, the
        smallest first.
        """
        size = hours.sum(axis=1)
        is_whole = (hours & wanted).sum(axis=1) == size
        left = wanted.copy()
        weights = np.zeros(len(hours))
        for k in np.lexsort((np.where(is_whole, -size, size), ~is_whole)):
            taken = hours[k] & left
            if taken.sum() == size[k] or (may_split[k] and not is_whole[k]):
                weights[k] = taken.sum()
                left &= ~taken
        return None if left.any() else weights / weights.sum()

    def _prices(
        self,
        rights: Rights,
        products: Products,
        quote: Callable[[Rights, Ints], Floats],
        splits_terms: bool,
        splits_classes: bool,
    ) -> Floats:
        """`quote` gives the prices of some rights' paths in some products, products by rights."""
        found = np.full(len(rights), np.nan)
        hours = self.hours_by_product(products)
        first, last = self.span
        for (start, end, name), rows in rights.by_term().items():
            wanted = self.hours_of(start, end, name)
            near = np.flatnonzero((hours & wanted).any(axis=1))
            if start < first or end > last or not len(near):
                continue
            is_in_class = (hours[near] & ~self.hours_of(first, last, name)).sum(axis=1) == 0
            may_split = splits_classes | (splits_terms & is_in_class)
            quotes = quote(rights.take(rows), near)
            has_quote = np.isfinite(quotes)
            patterns = pd.factorize(
                pd.Series(map(bytes, np.packbits(has_quote, axis=0).T), dtype=object)
            )[0]
            for alike in pd.Series(rows).groupby(patterns).indices.values():
                known = np.isfinite(quotes[:, alike[0]])
                weights = self._weights(wanted, hours[near[known]], may_split[known])
                if weights is not None:
                    found[rows[alike]] = weights @ quotes[np.ix_(known, alike)]
        return found

    def _quote_obligations(self, rights: Rights, products: Ints) -> Floats:
        price = self.prices.price[products]
        return price[:, rights.sink] - price[:, rights.source]

    @cached_property
    def _option_table(self) -> tuple[Products, pd.Index, Floats]:
        """The products and paths that have quotes, and products by paths, and one more of NaN."""
        options = self.options
        path, paths = pd.factorize(_path_numbers(options))
        terms = options.by_term()
        price = np.full((len(terms), len(paths) + 1), np.nan)
        for k, rows in enumerate(terms.values()):
            price[k, path[rows]] = options.price[rows]
        first = [rows[0] for rows in terms.values()]
        products = Products.of(
            hour_class=options.hour_class[first], start=options.start[first], end=options.end[first]
        )
        return products, pd.Index(paths), price

    def _quote_options(self, rights: Rights, products: Ints) -> Floats:
        _, paths, price = self._option_table
        return price[np.ix_(products, paths.get_indexer(_path_numbers(rights)))]

    def price_of(self, rights: Rights, splits_terms: bool = False) -> Floats:
        """Return each right's $/MWh, or NaN. A strip costs the hour-weighted mean of its parts.

        With `splits_terms`, some days of a product are taken at the price of the whole. An option
        has a price only where one is quoted.
        """
        found = np.full(len(rights), np.nan)
        is_option = rights.is_option
        found[~is_option] = self._prices(
            rights.take(~is_option),
            self.prices.products,
            self._quote_obligations,
            splits_terms,
            self.is_simulated,
        )
        if is_option.any():
            products = self._option_table[0]
            found[is_option] = self._prices(
                rights.take(is_option), products, self._quote_options, splits_terms, False
            )
        if self.grid is not None:
            found[self.grid[rights.source] != self.grid[rights.sink]] = np.nan
        return found

    def bought_mw(self, rights: Rights) -> Floats:
        """Return the mean MW that the market bought on each right's path and type, in its hours."""
        if self.awards is None:
            return np.full(len(rights), np.nan)
        paths = _path_numbers(rights) << 1 | rights.is_option
        awards = self.awards.take(self.awards.mw > 0)
        theirs = _path_numbers(awards) << 1 | awards.is_option
        is_near = np.isin(theirs, paths)
        awards, theirs = awards.take(is_near), theirs[is_near]
        bought = [
            (self.hours_of(*term), pd.Series(awards.mw[rows]).groupby(theirs[rows]).sum())
            for term, rows in awards.by_term().items()
        ]
        mw = np.zeros(len(rights))
        for term, rows in rights.by_term().items():
            wanted = self.hours_of(*term)
            for hours, by_path in bought:
                if shared := (hours & wanted).sum():
                    on_path = by_path.reindex(paths[rows], fill_value=0.0).to_numpy()
                    mw[rows] += on_path * shared / wanted.sum()
        return mw
