"""An auction's prices by pricing point. An obligation costs its sink's less its source's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import DATE, Columns, Dates, Floats, Labels, column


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
            "auction": auction[product],
            "point": points.to_numpy()[point],
            **{name: values[product] for name, values in products.columns().items()},
            "price": price[product, point],
        }
    )
