"""Strategies that trade on constraints: forecast them, build a portfolio, and bid for its legs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...markets.auction.feasibility import path_injections
from ...markets.checks import within
from ...markets.columns import Floats
from ...markets.grid.limits import BASE
from ...markets.grid.topology import Topology
from ...markets.rights import Rights
from ..portfolio.construction import Request, request_factors, sparsest_portfolio
from ..portfolio.forecast import DO_NOT_CARE, SPECIFIED, ChargeForecast
from ..views.outlook import TermOutlook
from ..views.protocol import Bid
from .budgeted import Forecaster
from .hedgers import LoadHedger

# A constraint this close to a mix of dearer ones would need huge offsetting rights to set apart.
_DISTINCT = 0.1


@dataclass
class _ForecastSettings:
    confidence: float = within(0.6, 0, 1)  # the least that accepts a constraint's model
    negligible: float = within(0.05)  # $/MWh of mean charge below which a constraint is ignored
    constraints: int = within(8, 1, 1000)  # the most that it takes a position on, zero included
    tolerance: float = within(0.05, 0, 1)


class _FocusConstraints:
    """The forecast constraints of a term, and those distinct enough to take positions on."""

    def __init__(self, outlook: TermOutlook, settings: _ForecastSettings) -> None:
        view = outlook.view
        self._tolerance = settings.tolerance
        self._desk = outlook
        self._buses = np.flatnonzero(view.network.buses.is_biddable)
        self._topology = Topology(view.network, outlook.term.state)
        forecast = ChargeForecast.fit(view.history, outlook.in_class)
        usual = np.median(view.history.branches_out)
        expected = forecast.expected(
            outlook.dates, float(len(outlook.term.state.branches_out) > usual)
        )
        role = forecast.participation(expected, settings.confidence, settings.negligible)
        self._requests = []
        rows = []
        for k in np.lexsort((-expected, role != SPECIFIED)):
            branch, case, _ = forecast.keys[k].tolist()
            outages = () if case == BASE else view.security.contingencies[case].branches
            if branch < len(view.network.branches) and not self._splits(outages):
                self._requests.append(Request(branch, 0.0, outages))
                rows.append(k)
        self.direction = forecast.keys[rows, 2]
        self.role = role[rows]
        self.factors = request_factors(self._topology, self._requests)
        self._nodal_value = -(expected[rows] * self.direction) @ self.factors
        self.chosen = self._distinct(int(settings.constraints))

    def _splits(self, outages: tuple[int, ...]) -> bool:
        return bool(outages) and self._topology.splits(outages)

    def _distinct(self, most: int) -> list[int]:
        chosen: list[int] = []
        left = self.factors[:, self._buses]
        left = left - left.mean(axis=1, keepdims=True)
        sizes = np.linalg.norm(left, axis=1)
        for k in np.flatnonzero(self.role != DO_NOT_CARE):
            if (
                len(chosen) < most
                and (size := np.linalg.norm(left[k])) > _DISTINCT * sizes[k] + 1e-9
            ):
                chosen.append(int(k))
                left = left - np.outer(left @ left[k], left[k]) / size**2
        return chosen

    def values(self, paths: Rights) -> Floats:
        """Return each path's expected $/MWh by the paper's (6)."""
        value = self._desk.informed(self._desk.view.network.at_points(self._nodal_value))
        return value[paths.sink] - value[paths.source]

    def plan(self, flow_mw: Floats) -> Rights:
        """Return the rights that would put these flows on the chosen constraints."""
        requests = [
            Request(self._requests[k].branch, flow_mw[k], self._requests[k].outages)
            for k in self.chosen
        ]
        held = self._desk.held()
        return sparsest_portfolio(
            self._topology,
            requests,
            tolerance=self._tolerance,
            held=held,
            pricing_buses=self._buses,
        ).rights


@dataclass
class FocusSpeculator(_ForecastSettings, Forecaster):
    """Takes `mw` on each constraint whose model it trusts and none on those that it does not.

    Each leg is bid at its forecast value less (1 − shade) of its size, so any part of the
    portfolio that wins is expected to profit. The next round plans again from what was won.

    `mw` is in MW of flow. `budget` is the most $ committed at a time.
    """

    kind = "speculator"

    mw: float = within(60.0)
    shade: float = within(0.8, 0, 10)

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        focus = _FocusConstraints(outlook, self)
        legs = focus.plan(self.mw * focus.direction * (focus.role == SPECIFIED))
        value = focus.values(legs)
        yield from _trade(outlook, legs, value - (1 - self.shade) * np.abs(value))


@dataclass
class ConstraintHedger(_ForecastSettings, LoadHedger):
    """A load hedger that covers its trades' flows on the constraints that matter, trusted or
    not, with the fewest rights, in place of buying each trade's own path.

    It covers a `share` of the expected MW, and bids value + `premium` × |value| + `margin` $/MWh.
    `budget` is the most $ committed at a time.
    """

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        focus = _FocusConstraints(outlook, self)
        needs = self.needs(outlook)
        legs = focus.plan(focus.factors @ (needs.mw @ path_injections(outlook.view.network, needs)))
        yield from _trade(outlook, legs, self.worth(focus.values(legs)))


def _trade(outlook: TermOutlook, legs: Rights, price: Floats) -> Iterator[Bid]:
    """Buy each leg; where the opposite path is held, sell that first, which is the same trade."""
    opposite = legs.changed(source=legs.sink, sink=legs.source)
    sold = np.minimum(legs.mw, outlook.held_mw(opposite))
    yield from outlook.bids(opposite, sold, -price, "sell")
    yield from outlook.bids(legs, legs.mw - sold, price)
