"""A recorded market as a backtest meets it: the points that have both kinds of price, the dates
that can be settled, and what was public when each auction's bids closed."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ....agents.iso.rounds import RoundNotice
from ....agents.views.no_grid import NotRecorded, PointsAlone
from ....agents.views.protocol import Published, Term
from ....markets.auction.auction_round import Period
from ....markets.auction.calendar import Span
from ....markets.auction.node_prices import NodePrices, price_table
from ....markets.columns import Floats, Ints
from ....markets.dam.history import History
from ....markets.errors import InputError, name_some
from ....markets.grid.network import GridState
from ....markets.recorded.auctions import RecordedAuction
from ....markets.rights import Rights
from ....markets.settlement.statement import monthly_payments
from ....scenarios.iso_files.price_table import Prices
from ....scenarios.records.record import Record
from .coverage import coverage, month_of, name_months
from .run_folder import RunFolder

_FIRST_DAY = 24  # hours
_NO_GRID = ("load_mw", "dispatch_mw", "renewable_mw", "branches_out", "binding")


def _first_round(record: Record, times: pd.DatetimeIndex, first_hour: Ints) -> Ints:
    """Return the first auction in which each point can be traded: it is priced there, and has had
    a day-ahead price. So no list of points gives away a node that is yet to come."""

    joins = np.full(len(first_hour), len(record.auctions))
    for k, auction in reversed(list(enumerate(record.auctions))):
        is_on_sale = ~np.isnan(auction.prices.price).all(axis=0) | auction.is_simulated
        joins[is_on_sale & (first_hour < max(times.searchsorted(auction.closes), _FIRST_DAY))] = k
    return joins


class RecordedMarket:
    def __init__(
        self, record: Record, prices: Prices, run: RunFolder | None, horizon: Span
    ) -> None:
        """`run` is given if the auctions and the prices are both of that run."""
        self.classes = record.classes
        self.times = prices.times
        self.notes = list(record.notes)
        self._prices = prices
        self._run = run

        nodes = record.nodes_in(prices)
        is_missing = np.isnan(prices.congestion)
        self._has_gaps = is_missing.any()
        is_priced = np.isin(nodes, np.flatnonzero(~is_missing.all(axis=0)))
        if is_priced.sum() < 2:
            raise InputError(
                f"the day-ahead prices are of {name_some(prices.nodes, 3)}, and the auctions' of "
                f"{name_some(record.points, 3)}; a path needs two points that are in both"
            )
        self.unpriced_points = record.points[~is_priced]
        joins = _first_round(record, prices.times, is_missing.argmin(axis=0)[nodes])
        kept = np.flatnonzero(is_priced)
        if run is None:
            kept = kept[np.lexsort((record.points[kept].to_numpy(str), joins[kept]))]
        self.points = record.points[kept]
        self._joins = joins[kept]
        self.congestion = prices.congestion
        if not np.array_equal(nodes[kept], np.arange(len(prices.nodes))):
            self.congestion = prices.congestion.T[nodes[kept]].T  # each point's hours side by side
        self.auctions = [auction.at_points(kept) for auction in record.auctions]
        grid = self.auctions[0].grid
        self.grid = np.zeros(len(kept), np.int64) if grid is None else grid  # by point
        self.horizon = horizon
        self.settled = self._settled_dates()

    def in_horizon(self, span: Span) -> Span:
        return np.fmax(span[0], self.horizon[0]), np.fmin(span[1], self.horizon[1])

    def in_settled(self, span: Span) -> Span:
        return np.maximum(span[0], self.settled[0]), np.minimum(span[1], self.settled[1])

    def _settled_dates(self) -> Span:
        """Only whole months count, so that a month's price never meets a few days' payments."""
        sold = [
            span
            for span in (self.in_horizon(each.span) for each in self.auctions)
            if span[0] <= span[1]
        ]
        if not sold:
            raise InputError("no auction sells any date between horizon.start and horizon.end")
        first, last = self.classes.dates(self.times[[0, -1]])
        if self._run:
            return self.in_horizon((first, last))
        covered = coverage(sold, self.times, self.classes, "which the auctions sell")
        if not covered.whole:
            raise InputError(
                f"the auctions sell {name_months(covered.outside)}, and the day-ahead prices, from "
                f"{first} to {last}, cover none of those months in full"
            )
        if covered.outside:
            self.notes.append(
                f"Left out, as the day-ahead prices run from {first} to {last}: "
                f"{name_months(covered.outside)}."
            )
        if covered.missing_hours:
            self.notes.append(
                "Left out of cost and payment alike, for lack of day-ahead prices: "
                f"{covered.missing_hours:,} of the hours."
            )
        months = [month_of(start) for start, _ in covered.whole]
        if unsold := set(np.arange(months[0], months[-1])) - set(months):
            self.notes.append(f"No auction that is given sells {name_months(unsold)}.")
        return covered.whole[0][0], covered.whole[-1][1]

    def hours_of(self, start: np.datetime64, end: np.datetime64) -> slice:
        return slice(self.dates.searchsorted(start), self.dates.searchsorted(end, "right"))

    @cached_property
    def dates(self) -> np.ndarray:
        return self.classes.dates(self.times)

    def settle(self, rights: Rights) -> pd.DataFrame:
        """Return rows of right (its position), month, hours, payment and cost."""
        start, end = (
            np.maximum(rights.start, self.settled[0]),
            np.minimum(rights.end, self.settled[1]),
        )
        due = np.flatnonzero(start <= end)
        hours = self.hours_of(start[due].min(), end[due].max()) if len(due) else slice(0, 0)
        if hours.start == hours.stop:
            due, hours = due[:0], slice(0, 1)
        cut = rights.changed(start=start, end=end).take(due)
        months = monthly_payments(cut, self.congestion[hours], self.times[hours], self.classes)
        right = due[months["right"]]
        return months.assign(right=right, cost=(rights.mw * rights.price)[right] * months["hours"])

    @cached_property
    def _past(self) -> tuple[pd.DatetimeIndex, np.ndarray, Floats]:
        """Where a point lacks an hour's price, the history has the mean of the other nodes'."""
        times, congestion = self.times, self.congestion
        if self._run:
            before, warm_up = self._run.warm_up()
            times, congestion = before.append(times), np.vstack([warm_up, congestion])
        elif self._has_gaps:
            mean = np.nanmean(self._prices.congestion, axis=1, keepdims=True)
            congestion = np.where(np.isnan(congestion), mean, congestion)
        dates = self.classes.dates(times)
        dates.flags.writeable = congestion.flags.writeable = False
        return times, dates, congestion

    @property
    def hedge_types(self) -> tuple[str, ...]:
        return self._run.hedge_types if self._run else ("obligation", "option")

    def hours_on_sale(self) -> pd.DatetimeIndex:
        """Return all hours from the first close of bids to the last that is sold."""
        if self._run:
            return self.times
        first = self.classes.dates(pd.DatetimeIndex([self.auctions[0].closes]))[0]
        return self.classes.hours(first, max(each.span[1] for each in self.auctions))

    def points_in(self, number: int) -> int:
        """Return how many of the points, which are in the order of their coming, an auction has."""
        return int(np.searchsorted(self._joins, number, "right"))

    @cached_property
    def _posting_order(self) -> list[int]:
        return sorted(range(len(self.auctions)), key=lambda k: self.auctions[k].public_from)

    @cached_property
    def _auction_prices(self) -> tuple[pd.DataFrame, Ints]:
        """The table of all auctions, in the order of posting, and the row at which each begins."""
        auctions = [self.auctions[k] for k in self._posting_order]
        is_known = [np.arange(len(self.points)) < self.points_in(k) for k in self._posting_order]
        prices = [
            NodePrices(each.prices.products, np.where(known, each.prices.price, np.nan))
            for each, known in zip(auctions, is_known, strict=True)
        ]
        rows = [np.count_nonzero(~np.isnan(each.price)) for each in prices]
        table = price_table([each.name for each in auctions], prices, self.points)
        posted = pd.DatetimeIndex([each.posted for each in auctions]).repeat(rows)
        return table.assign(posted=posted), np.cumsum([0, *rows])

    def _posted_prices(self, count: int) -> pd.DataFrame:
        table, first_row = self._auction_prices
        return table.iloc[: first_row[count]]

    def public_before(self, number: int) -> list[int]:
        """Return the auctions whose results are out when one's bids close, as they were posted."""
        closes = self.auctions[number].closes
        return [
            k for k in self._posting_order if k < number and self.auctions[k].public_from <= closes
        ]

    def network(self, points: int) -> Any:
        hubs_from = self._run.buses if self._run else points
        return PointsAlone(self.points[:points], hubs_from, self.grid[:points])

    def held_by(self, holders: list[str]) -> Rights:
        """Return the rights with which these holders began the run, if the record is one."""
        held = self._run.held(self.points) if self._run else Rights.empty()
        return held.take(np.isin(held.holder, holders))

    def notice(self, number: int, hour: int, history_hours: int) -> RoundNotice:
        """Return all that a bidder in one auction may know."""
        auction: RecordedAuction = self.auctions[number]
        points = self.points_in(number)
        times, dates, congestion = self._past
        stop = times.searchsorted(auction.closes)
        past = slice(max(0, stop - history_hours), stop)
        lacking: dict[str, Any] = {name: NotRecorded(f"view.history.{name}") for name in _NO_GRID}
        history = History(times[past], dates[past], congestion[past, :points], **lacking)
        lacking = {
            name: NotRecorded(f"view.{name}") for name in ("generators", "security", "notices")
        }
        model: Any = NotRecorded("the ISO's model, which reads_notices and view.run_forward run")
        return RoundNotice(
            name=auction.name,
            hour=hour,
            now=auction.closes,
            terms=tuple(
                Term(*span, release, GridState()) for span, release in auction.terms.items()
            ),
            periods=(Period(*auction.span),),
            published=Published(
                network=self.network(points), hour_classes=self.classes, history=history, **lacking
            ),
            model=model,
            run_back=model,
            round_the_clock=auction.round_the_clock,
            auction_prices=partial(self._posted_prices, len(self.public_before(number))),
        )
