"""Two traders of virtual bids: one who closes price gaps, and one who opens them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...markets.auction.feasibility import path_injections
from ...markets.checks import check, within
from ...markets.columns import Floats, Ints
from ...markets.grid.limits import BASE, FlowLimits
from ...markets.grid.network import GridState
from ...markets.grid.rows import Binding, FlowRows
from ...markets.grid.topology import Topology
from ...markets.rights import Rights
from ..views.day_view import DayView, VirtualBid
from ..views.outlook import SMALLEST_MW, TermOutlook
from ..views.protocol import Bid, MarketView
from .budgeted import Budgeted

_BLOCK_HOURS = 4  # the hours of a day that the arbitrageur judges together
_FEWEST_DAYS = 3
_PATH_ENDS = 8  # the points at each extreme, between which it looks for paths
_SMALLEST_GAP = 0.01  # $/MWh
_LEAST_LOADING = 0.01  # of a limit; rights that put less on it are not worth a bid


def _widest_paths(view: DayView, gap: Floats) -> tuple[Ints, Ints]:
    """Return paths from the points of the highest gap, day-ahead less real time, to the lowest."""
    order = np.argsort(gap, kind="stable")
    order = order[view.network.is_biddable[order]]
    source, sink = (ends.ravel() for ends in np.meshgrid(order[-_PATH_ENDS:], order[:_PATH_ENDS]))
    is_open = (gap[source] > gap[sink]) & ~view.network.separates(source, sink)
    return source[is_open], sink[is_open]


@dataclass(kw_only=True)
class Arbitrageur:
    """Sells day-ahead where that price has lain above real time's, and buys where below.

    In each four hours of the day it takes the `points` whose mean gap over the past `days` is the
    most standard errors from zero, if that is at least `evidence`. It asks a price that leaves it
    half of the gap, were real time to be as it has been. With `spreads` it does the same on so
    many paths, by UTCs.

    `mw` is in MW at each point, or on each path.
    """

    kind = "arbitrageur"

    mw: float = within(10.0)  # at each point
    points: int = within(5, 1, 10_000)
    days: int = within(28, _FEWEST_DAYS, 60)
    evidence: float = within(2.0, 0, 100)
    spreads: bool = False

    def __post_init__(self) -> None:
        check(self, with_types=True)

    def bid(self, view: MarketView) -> list[Bid]:
        return []

    def bid_virtuals(self, view: DayView) -> Iterator[VirtualBid]:
        recent = slice(-24 * int(self.days), None)
        past, on_sale = (
            times.tz_convert(view.hour_classes.timezone)
            for times in (view.past_times[recent], view.times)
        )
        dates = view.hour_classes.dates(past)
        real_time = view.real_time_lmp[recent]
        gap = view.day_ahead_lmp[recent] - real_time
        for block in np.unique(on_sale.hour // _BLOCK_HOURS):
            rows = np.flatnonzero(past.hour // _BLOCK_HOURS == block)
            _, first, counts = np.unique(dates[rows], return_index=True, return_counts=True)
            if len(first) < _FEWEST_DAYS:
                continue
            daily = np.add.reduceat(gap[rows], first) / counts[:, None]
            level = real_time[rows].mean(axis=0)
            if self.spreads:
                sources, sinks = _widest_paths(view, daily.mean(axis=0))
                daily, level = daily[:, sinks] - daily[:, sources], level[sinks] - level[sources]
            mean = daily.mean(axis=0)
            error = daily.std(axis=0, ddof=1) / np.sqrt(len(daily))
            score = np.abs(mean) / error.clip(1e-9)
            score = score if self.spreads else np.where(view.network.is_biddable, score, -1)
            price = level + mean / 2
            hours = np.flatnonzero(on_sale.hour // _BLOCK_HOURS == block).tolist()
            worthy = np.flatnonzero((score >= self.evidence) & (np.abs(mean) > _SMALLEST_GAP))
            for k in worthy[np.argsort(-score[worthy], kind="stable")[: int(self.points)]]:
                names = view.network.points
                if self.spreads:
                    source, sink = names[sources[k]], names[sinks[k]]
                else:
                    source, sink = (names[k], None) if mean[k] > 0 else (None, names[k])
                yield VirtualBid(source, sink, self.mw, round(float(price[k]), 4), hours)


def _factors(view: MarketView | DayView, state: GridState, keys: np.ndarray) -> Floats:
    """Return constraints by pricing points: MW of flow along each, per MW injected."""
    limits = FlowLimits(Topology(view.network, state), view.security)
    return view.network.at_points(FlowRows.of(limits, keys).factors)


def _by_hours_bound(binding: Binding) -> tuple[np.ndarray, Floats]:
    """Return the constraints that have bound, the most often first, and their limits."""
    keys, first, hours = np.unique(binding.keys, axis=0, return_index=True, return_counts=True)
    order = np.argsort(-hours, kind="stable")
    return keys[order], binding.limit_mw[first[order]]


def _across(view: MarketView | DayView, factors: Floats) -> tuple[int, int]:
    """Return the two buses between which a trade loads a constraint most."""
    network = view.network
    by_bus = factors[: len(network.buses)]
    is_biddable = network.buses.is_biddable
    island = network.island[np.where(is_biddable, np.abs(by_bus), -1).argmax()]
    members = np.flatnonzero((network.island == island) & is_biddable)
    return members[by_bus[members].argmax()], members[by_bus[members].argmin()]


@dataclass
class Manipulator(Budgeted):
    """Buys `mw` of rights across the constraint that has bound most often, for up to `premium` over
    their past value. Each day it then loads the constraint on which its rights put most flow for
    its limit, by a UTC that carries `share` of that flow and pays up to `price`.

    Where the UTC raises the constraint's price it loses on its own MW, and the rights gain on all
    of theirs. With `share=0` it is an honest holder of the same rights.

    `mw` is in MW, and `price` in $/MWh. `budget` is the most $ committed at a time.
    """

    kind = "manipulator"

    mw: float = within(200.0)
    premium: float = within(0.1, -1, 100)
    share: float = within(0.3, 0, 10)
    price: float = within(50.0, 0, 1e6)

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        view = outlook.view
        keys, _ = _by_hours_bound(view.history.binding)
        if len(keys):
            source, sink = _across(view, _factors(view, GridState(), keys[:1])[0])
            path = Rights.of(id=[0], source=source, sink=sink, mw=1.0)
            price = (1 + self.premium) * outlook.values(path).clip(0)
            yield from outlook.bids(path, self.mw - outlook.held().mw.sum(), price)

    def _candidates(self, view: DayView) -> Iterator[tuple[np.ndarray, Floats]]:
        """Yield the constraints that have bound and, should none of those serve, every branch."""
        yield _by_hours_bound(view.history.binding)
        held = view.holdings
        topology = Topology(view.network, view.state)
        flow_mw = topology.transfer_flows(held.mw @ path_injections(view.network, held))
        rating = topology.branches.rating_mw
        k = (np.abs(flow_mw) / rating.clip(1e-9)).argmax()
        yield np.array([[k, BASE, 1 if flow_mw[k] > 0 else -1]]), rating[[k]]

    def bid_virtuals(self, view: DayView) -> Iterator[VirtualBid]:
        held = view.holdings
        if not self.share or not len(held):
            return
        in_force = held.covers(
            view.hour_classes.dates(view.times), view.hour_classes.masks(view.times)
        )
        for keys, limit_mw in self._candidates(view):
            if not len(keys):
                continue
            factors = _factors(view, view.state, keys)
            flow_mw = (in_force * held.mw) @ (factors[:, held.source] - factors[:, held.sink]).T
            loading = flow_mw.mean(axis=0) / np.abs(limit_mw).clip(1e-9)
            k = loading.argmax()
            if loading[k] < _LEAST_LOADING:
                continue
            source, sink = _across(view, factors[k])
            if source == sink:
                continue
            ends = view.network.points[source], view.network.points[sink]
            mw = self.share * flow_mw[:, k] / (factors[k, source] - factors[k, sink])
            for hour in np.flatnonzero(mw >= SMALLEST_MW).tolist():
                yield VirtualBid(*ends, float(mw[hour]), self.price, hour)
            return
