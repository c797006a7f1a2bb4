"""Whether the auctions' prices foretold what paths paid."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....markets.auction.calendar import spans
from ....markets.auction.node_prices import texts_at
from ....markets.columns import Floats
from ....markets.recorded.auctions import RecordedAuction
from ....markets.recorded.path_sums import SUMS, correlation, net_mw, path_sums
from .coverage import month_of
from .market import RecordedMarket

_LISTED_POINTS = 30  # `paths` has those between so many: the cheapest and the dearest


class _Piece(NamedTuple):
    """One auction's product within one month. Its arrays are by point, in $/MWh or NaN."""

    auction: RecordedAuction
    month: str
    hour_class: str
    hours: int
    price: Floats
    realised: Floats

    @property
    def is_known(self) -> np.ndarray:
        return ~np.isnan(self.price + self.realised)


def _pieces(market: RecordedMarket) -> Iterator[_Piece]:
    @cache
    def realised(start: np.datetime64, end: np.datetime64, name: str) -> tuple[int, Floats]:
        """A point that lacks any of the hours has no mean."""
        rows = market.hours_of(start, end)
        is_in = market.classes.masks(market.times[rows])[name]
        return int(is_in.sum()), market.congestion[rows][is_in].sum(axis=0) / max(is_in.sum(), 1)

    for auction in market.auctions:
        completed = auction.with_remainders
        products = completed.prices.products
        for k in completed.narrowest_products():
            first, last = market.in_settled((products.start[k], products.end[k]))
            for start, end in spans(first, last, 1) if first <= last else ():
                hours, paid = realised(start, end, products.hour_class[k])
                piece = _Piece(
                    auction,
                    str(month_of(start)),
                    products.hour_class[k],
                    hours,
                    completed.prices.price[k],
                    paid,
                )
                if hours and piece.is_known.any():
                    yield piece


def _weighted_mean(pieces: list[_Piece], name: str) -> Floats:
    return np.average([getattr(each, name) for each in pieces], 0, [each.hours for each in pieces])


class PriceAndPayment:
    """The tables of a backtest that need no strategy, one for each public method."""

    def __init__(self, market: RecordedMarket) -> None:
        self._market = market
        self._pieces = pieces = list(_pieces(market))
        grids = [market.grid == number for number in np.unique(market.grid)]
        sums = [
            np.sum(
                [
                    path_sums(each.price[known], each.realised[known], each.hours)
                    for grid in grids
                    if (known := each.is_known & grid).any()
                ],
                axis=0,
            )
            for each in pieces
        ]
        self._sums = pd.DataFrame(sums, columns=list(SUMS), dtype=float).assign(
            auction=[each.auction.name for each in pieces],
            month=[each.month for each in pieces],
            hour_class=[each.hour_class for each in pieces],
        )

    def points_with_gaps(self) -> pd.Index:
        """Return the points that were sold for a month in which they lack day-ahead prices."""
        lacks = (~np.isnan(each.price) & np.isnan(each.realised) for each in self._pieces)
        return self._market.points[sum(lacks, np.zeros(len(self._market.points))) > 0]

    def points(self) -> pd.DataFrame:
        pieces, points = self._pieces, self._market.points
        price, realised = (
            np.array([getattr(each, name) for each in pieces]).reshape(-1, len(points))
            for name in ("price", "realised")
        )
        piece, point = np.nonzero(~np.isnan(price + realised))
        of_piece = self._sums[["auction", "hour_class", "month"]].take(piece).reset_index()
        return pd.DataFrame(
            {
                "auction": of_piece["auction"],
                "point": texts_at(points.to_numpy(), point),
                "hour_class": of_piece["hour_class"],
                "month": of_piece["month"],
                "hours": np.array([each.hours for each in pieces], np.int64)[piece],
                "price": price[piece, point],
                "realised": realised[piece, point],
            }
        )

    @staticmethod
    def _figures(sums: pd.DataFrame) -> pd.DataFrame:
        return sums[["mwh", "cost", "payment"]].assign(
            per_dollar_paid=sums["cost"] / sums["payment"].where(sums["payment"] > 0),
            correlation=correlation(sums[list(SUMS)].to_numpy()),
        )

    def totals(self) -> dict[str, float]:
        return dict(self._figures(self._sums[list(SUMS)].sum().to_frame().T).iloc[0])

    def _by(self, key: str, sort: bool = True) -> pd.DataFrame:
        return self._figures(self._sums.groupby(key, sort=sort)[list(SUMS)].sum()).reset_index()

    def auctions(self) -> pd.DataFrame:
        auctions, classes = self._market.auctions, self._market.classes
        table = pd.DataFrame({"auction": [each.name for each in auctions]})
        for name in ("closes", "posted"):
            table[name] = classes.dates(
                pd.DatetimeIndex([getattr(each, name) for each in auctions])
            )
        table["start"], table["end"] = np.array([each.span for each in auctions]).T
        return table.merge(self._by("auction"), "left", "auction")

    def months(self) -> pd.DataFrame:
        return self._by("month")

    def hour_classes(self) -> pd.DataFrame:
        return self._by("hour_class")

    def paths(self) -> pd.DataFrame:
        """Return 1 MW of each path in every auction, in the direction in which it cost money."""
        points = self._market.points
        hours = np.array([each.hours * each.is_known for each in self._pieces], float).reshape(
            -1, len(points)
        )
        price, realised = (
            np.nan_to_num([getattr(each, name) for each in self._pieces]).reshape(hours.shape)
            for name in ("price", "realised")
        )
        order = np.argsort((hours * price).sum(axis=0) / hours.sum(axis=0).clip(1), kind="stable")
        half = _LISTED_POINTS // 2
        listed = order if len(order) <= _LISTED_POINTS else np.append(order[:half], order[-half:])
        source, sink = listed[np.array(np.triu_indices(len(listed), 1))]
        grid = self._market.grid
        both = np.minimum(hours[:, source], hours[:, sink]) * (grid[source] == grid[sink])
        cost, payment = (
            (both * (each[:, sink] - each[:, source])).sum(axis=0) for each in (price, realised)
        )
        sign, mwh = np.where(cost < 0, -1, 1), both.sum(axis=0)
        table = pd.DataFrame(
            {
                "source": points[np.where(cost < 0, sink, source)],
                "sink": points[np.where(cost < 0, source, sink)],
                "mwh": mwh,
                "price": sign * cost / mwh.clip(1),
                "realised": sign * payment / mwh.clip(1),
                "cost": sign * cost,
                "payment": sign * payment,
            }
        )
        return table[mwh > 0].sort_values("cost", ascending=False, kind="stable", ignore_index=True)

    def price_moves(self) -> pd.DataFrame:
        """Return, for each month, the mean $/MWh of the same paths in each auction that sold it.

        Each path runs the way in which it cost money on average, which favours no one auction.
        """
        by_month: dict[str, dict[RecordedAuction, list[_Piece]]] = {}
        for piece in self._pieces:
            by_month.setdefault(piece.month, {}).setdefault(piece.auction, []).append(piece)
        rows = []
        for month, by_auction in sorted(by_month.items()):
            prices, paid = (
                np.array([_weighted_mean(own, name) for own in by_auction.values()])
                for name in ("price", "realised")
            )
            is_known = ~np.isnan(prices + paid).any(axis=0)
            grid = self._market.grid
            is_known &= grid == np.bincount(grid).argmax()
            mw, paths = net_mw(prices[:, is_known].mean(axis=0))
            for auction, price, realised in zip(
                by_auction, prices[:, is_known], paid[:, is_known], strict=True
            ):
                closes = self._market.classes.dates(pd.DatetimeIndex([auction.closes]))[0]
                ahead = int((np.datetime64(month) - month_of(closes)).astype(int))
                if paths:
                    miss = np.sqrt(2 * (price - realised).var(ddof=1))
                    rows.append(
                        (
                            month,
                            auction.name,
                            ahead,
                            mw @ price / paths,
                            mw @ realised / paths,
                            miss,
                        )
                    )
        kinds = {
            "month": object,
            "auction": object,
            "months_ahead": int,
            "price": float,
            "realised": float,
            "typical_miss": float,
        }
        return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
