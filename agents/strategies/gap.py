"""A trader of the gap between what paths have cost at auction and what they then paid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...markets.checks import within
from ...markets.columns import DATE, Floats
from ...markets.hours import HourClasses
from ...markets.rights import Rights
from ..views.outlook import TermOutlook
from ..views.protocol import Bid, MarketView
from .budgeted import Budgeted

_MONTH = np.timedelta64(1, "M")
_FEWEST_MONTHS = 3
_SMALLEST_GAP = 0.01  # $/MWh


class _Months:
    """By month and point, in one hour class: the latest auction's price, and the mean day-ahead
    price once the month is over. It reads each auction and each month only once."""

    def __init__(self, hour_class: str) -> None:
        self._hour_class = hour_class
        self._rows_read = 0
        self.price: dict[np.datetime64, Floats] = {}
        self.paid: dict[np.datetime64, Floats] = {}

    def _add_auction(self, rows: pd.DataFrame, points: pd.Index, classes: HourClasses) -> None:
        """A month takes its price from the narrowest products that make up the class's hours."""
        times = classes.hours(*np.array([rows["start"].min(), rows["end"].max()], DATE))
        dates, masks = classes.dates(times), classes.masks(times)
        months = dates.astype("datetime64[M]")
        codes, names = pd.factorize(rows["point"])
        point, quoted = points.get_indexer(names)[codes], rows["price"].to_numpy()
        products = []
        for (name, start, end), own in rows.groupby(["hour_class", "start", "end"]).indices.items():
            price = np.full(len(points), np.nan)
            price[point[own]] = quoted[own]
            first, last = np.array([start, end], DATE)
            products.append((masks[name] & (first <= dates) & (dates <= last), price))
        products.sort(key=lambda product: product[0].sum())
        for month in np.unique(months):
            left = masks[self._hour_class] & (months == month)
            wanted, total = left.sum(), np.zeros(len(points))
            for hours, price in products:
                if taken := (hours & left).sum():
                    total += taken * price
                    left = left & ~hours
            if wanted and not left.any():
                self.price[month] = total / wanted

    def update(self, view: MarketView) -> None:
        new = view.auction_prices.iloc[self._rows_read :]
        self._rows_read += len(new)
        for _, rows in new.groupby("auction", sort=False):
            self._add_auction(rows, view.points, view.hour_classes)
        history, classes = view.history, view.hour_classes

        this_month = classes.dates(pd.DatetimeIndex([view.now]))[0].astype("datetime64[M]")
        over = (month for month in self.price.keys() - self.paid.keys() if month < this_month)
        for month in over:
            rows = slice(*history.dates.searchsorted(np.array([month, month + _MONTH], DATE)))
            if (is_in := classes.masks(history.times[rows])[self._hour_class]).any():
                self.paid[month] = is_in / is_in.sum() @ history.congestion[rows]

    def latest(self, count: int, points: int) -> tuple[Floats, Floats]:
        """Return months by points: the prices and payments of the last months that have both."""
        months = sorted(self.paid)[-count:]
        price, paid = np.full((2, len(months), points), np.nan)
        for k, month in enumerate(months):
            price[k, : len(self.price[month])] = self.price[month]
            paid[k, : len(self.paid[month])] = self.paid[month]
        return price, paid


@dataclass
class GapTrader(Budgeted):
    """Buys the paths that have paid more than they cost at auction, over the last `months`. It
    bids their mean price then, and a `share` of the gap.

    A gap counts once it passes `errors` standard errors, over three months or more. `mw` is the
    most MW on each of its `paths`. `budget` is the most $ committed at a time.
    """

    kind = "speculator"

    paths: int = within(20, 1, 10_000)
    mw: float = within(25.0)
    months: int = within(12, _FEWEST_MONTHS, 1200)
    errors: float = within(1.0, 0, 100)
    share: float = within(0.5, 0, 10)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._past = _Months(self.hour_class)

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        self._past.update(outlook.view)
        price, paid = self._past.latest(int(self.months), len(outlook.view.points))
        if len(price) < _FEWEST_MONTHS:
            return
        by_point = paid - price
        known = np.flatnonzero(~np.isnan(by_point).any(axis=0) & outlook.view.network.is_biddable)
        order = known[np.argsort(by_point[:, known].mean(axis=0), kind="stable")]
        side = int(np.ceil(np.sqrt(4 * self.paths)))
        source, sink = (ends.ravel() for ends in np.meshgrid(order[:side], order[::-1][:side]))
        gaps = by_point[:, sink] - by_point[:, source]
        gap = gaps.mean(axis=0)
        sure = gap - self.errors * gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))
        count = min(int(self.paths), (sure > _SMALLEST_GAP).sum())
        best = np.argsort(-sure, kind="stable")[:count]
        paths = Rights.of(id=np.arange(count), source=source[best], sink=sink[best], mw=1.0)
        cost = (price[:, paths.sink] - price[:, paths.source]).mean(axis=0)
        mw = self.mw - outlook.held_mw(paths)
        yield from outlook.bids(paths, mw, cost + self.share * gap[best])
