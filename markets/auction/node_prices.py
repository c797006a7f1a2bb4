"""An auction's prices by pricing point. An obligation costs its sink's less its source's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import DATE, Columns, Dates, Floats, Ints, Labels, column


@dataclass(frozen=True, eq=False, kw_only=True)
class Products(Columns):
    """What an auction prices: the hours of one class, between two dates that are both included."""

    hour_class: Labels = column(str)
    start: Dates = column(DATE, "NaT")
    end: Dates = column(DATE, "NaT")


@dataclass(frozen=True, eq=False)
class NodePrices:
    products: Products
    price: Floats  # products by pricing points, in $/MWh; NaN where a point has none

    @classmethod
    def none(cls, points: int) -> "NodePrices":
        return cls(Products.empty(), np.zeros((0, points)))

    @classmethod
    def of_slices(cls, products: Sequence[Products], prices: Sequence[Floats]) -> "NodePrices":
        """A slice has one price for each point, which holds in all of its products."""
        joined = Products.concat(products)
        price = np.repeat(prices, list(map(len, products)), axis=0) + 0.0  # no negative zeros
        order = np.argsort(joined.start, kind="stable")
        return cls(joined.take(order), price[order])


def texts_at(texts: Labels, rows: Ints) -> pd.Series:
    """Return a long column of a few texts, which pandas then has to convert only once each."""
    return pd.Series(texts).take(rows).reset_index(drop=True)


def price_table(
    auctions: Sequence[str], prices: Sequence[NodePrices], points: pd.Index
) -> pd.DataFrame:
    """Return the table `auction_prices` of these auctions, in their order."""
    price = np.vstack([np.zeros((0, len(points))), *(each.price for each in prices)])
    products = Products.concat([each.products for each in prices])
    auction = np.array(auctions, dtype=object).repeat([len(each.products) for each in prices])
    product, point = np.nonzero(~np.isnan(price))
    return pd.DataFrame(
        {
            "auction": texts_at(auction, product),
            "point": texts_at(points.to_numpy(), point),
            "hour_class": texts_at(products.hour_class, product),
            "start": products.start.astype("datetime64[s]")[product],
            "end": products.end.astype("datetime64[s]")[product],
            "price": price[product, point],
        }
    )
