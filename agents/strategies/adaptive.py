"""The members of a field that adapts. They check the ISO's model, read past auctions, want a return
on their capital, and come and go."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...markets.columns import Floats
from ...markets.hours import ALL_HOURS
from ...markets.rights import Rights
from ..views.auction_record import latest_prices, recent_returns
from ..views.evidence import shared
from ..views.model_check import CheckedBelief
from ..views.no_grid import may_bid
from ..views.outlook import SMALLEST_MW, TermOutlook, term_hours
from ..views.protocol import Bid, MarketView, Term
from .hedgers import GeneratorHedger, Hedger, LoadHedger
from .traders import (
    Belief,
    CounterflowSeller,
    FundamentalTrader,
    HistoryTrader,
    Trader,
    candidates,
    draw_by_weight,
)

_YEARLY_RETURN = 0.15  # that capital wants, for the time that it is tied up
_TIED_SHARE = 0.25  # of a right's value, as a trader reckons its collateral
_LEAVES_AT = 0.5  # of its capital
_OPTION_SHADES = 0.5, 0.95  # the range of a bid, in shares of the option's value
_OPTIONS_WON = 1 / 3  # the share of its bids that a trader reckons to win
# An auction's work grows with its options times its buses, so on a large grid each takes a sample.
_OPTIONS_BY_BUSES, _FEWEST_OPTIONS = 100_000, 16
_TYPICAL_OPTIONS = 1000  # from which the value of the unseen is judged
_HEDGE_PRICES = np.array([1.0, 0.5, 0.0, -0.5])  # in premiums above the value


@dataclass(kw_only=True)
class AdaptiveTrader(Trader):
    """It leaves for good once it has lost half its capital. One that `enters_at` a return waits
    until its trade has lately made that much."""

    trade: ClassVar[str] = "flow"
    # Its last step lies so far below the value that it can afford to be large.
    _CURVE = np.array([[1.0, 1, 1], [1, 3, 2], [3, 6, 6]])

    doubt: float = 1.0  # of the model: a factor on its variance
    enters_at: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.entered = self.left = ""  # the rounds in which it did

    def _belief(self, view: MarketView, term: Term, hour_class: str) -> CheckedBelief:
        return CheckedBelief(view, term, hour_class, self.doubt, view.random)

    def _choose_paths(
        self, view: MarketView, term: Term, hour_class: str, belief: Belief, count: int
    ) -> Rights:
        """It also seeks the paths, in either direction, that the last auction sold too cheaply
        by more than its own error."""
        prices, past = belief.prices(), belief.past.prices(belief.past.chance)
        gap = prices - latest_prices(view, term, hour_class)
        one, other = np.hstack([candidates(view, each, 4 * count) for each in (prices, gap)])
        source, sink = np.append(one, other), np.append(other, one)
        appeal = self.appeal(prices[sink] - prices[source], past[sink] - past[source]).clip(0)
        paths = Rights.of(id=np.arange(len(source)), source=source, sink=sink, mw=1.0)
        allowance = self._allowance(belief, paths, prices[sink] - prices[source])
        missed = (gap[sink] - gap[source] - allowance).clip(0)
        appeal = appeal / (appeal.sum() or 1) + missed / (missed.sum() or 1)
        return self._of_hedge_types(
            view, prices, source, sink, draw_by_weight(view.random, appeal, count)
        )

    def _cost_of_capital(self, view: MarketView, term: Term, value: Floats) -> Floats:
        """Collateral is tied up from now until, on average, the middle of the term."""
        middle = term.start + (term.end - term.start) // 2
        years = max(0, (middle - np.datetime64(view.now.date())).astype(int)) / 365
        return _YEARLY_RETURN * years * np.maximum(view.credit_floor, _TIED_SHARE * np.abs(value))

    def _wealth(self, view: MarketView) -> float:
        return 0.0 if self.left else super()._wealth(view)

    def bid(self, view: MarketView) -> Iterator[Bid]:
        if not self.entered and (
            self.enters_at is None or recent_returns(view)[self.trade] > self.enters_at
        ):
            self.entered = view.round
        if not self.left and view.profit < -_LEAVES_AT * self.capital:
            self.left = view.round
        if self.entered:
            yield from self._bids(view)

    def _bids(self, view: MarketView) -> Iterator[Bid]:
        return super().bid(view)


@dataclass(kw_only=True)
class AdaptiveHistoryTrader(AdaptiveTrader, HistoryTrader):
    pass


@dataclass(kw_only=True)
class AdaptiveFundamentalTrader(AdaptiveTrader, FundamentalTrader):
    pass


@dataclass(kw_only=True)
class AdaptiveCounterflowSeller(CounterflowSeller, AdaptiveTrader):
    trade = "counterflow"


def _across_branches(view: MarketView) -> Rights:
    """Return an option each way between the ends of every branch, of as many MW as their rating."""

    def work() -> Rights:
        branches = view.network.branches
        ends = np.column_stack([branches.from_bus, branches.to_bus])
        pairs, pair = np.unique(np.vstack([ends, ends[:, ::-1]]), axis=0, return_inverse=True)
        mw = np.bincount(pair, np.tile(np.where(branches.in_service, branches.rating_mw, 0), 2))
        source, sink = pairs.T
        options = Rights.of(id=np.arange(len(mw)), source=source, sink=sink, mw=mw, is_option=True)
        return options.take(may_bid(view.network, source, sink) & (source != sink) & (mw > 0))

    return shared(view.history, "options across branches", work)


@dataclass(kw_only=True)
class OptionTrader(AdaptiveTrader):
    """Bids for options across branches, both ways, and holds them to the end. It stakes as much
    on each, so it bids for most MW where they are cheapest."""

    kind = "option trader"
    trade = "options"

    def _bids(self, view: MarketView) -> Iterator[Bid]:
        term = view.terms[0]
        hours, wealth = term_hours(view, term, ALL_HOURS).count, self._wealth(view)
        if "option" not in view.hedge_types or not hours or not wealth:
            return
        belief = self._belief(view, term, ALL_HOURS)
        every, prices = _across_branches(view), belief.prices()
        if not len(every):
            return
        apart = np.abs(prices[every.sink] - prices[every.source])
        count = max(_OPTIONS_BY_BUSES // len(view.network.buses), _FEWEST_OPTIONS)
        options = every.take(draw_by_weight(view.random, apart + apart.mean() + 1e-9, count))
        typical = every.take(np.arange(0, len(every), -(-len(every) // _TYPICAL_OPTIONS)))
        error = view.random.lognormal(-(self.belief_error**2) / 2, self.belief_error)
        value = error * (belief.values(options) + belief.unseen_value(typical))
        price = value * view.random.uniform(*_OPTION_SHADES, len(options))
        price = (price - self._cost_of_capital(view, term, value)).round(4)
        tied = _OPTIONS_WON * hours * np.maximum(price, view.credit_floor).clip(1e-4)
        mw = np.minimum(wealth / len(options) / tied, options.mw)
        points = view.points.to_numpy()
        for k in np.flatnonzero((price > 0) & (mw >= SMALLEST_MW)):
            ends = points[options.source[k]], points[options.sink[k]]
            yield Bid(*ends, float(mw[k]), float(price[k]), "option")


class _CheckedOutlook(TermOutlook):
    def values(self, paths: Rights) -> Floats:
        return CheckedBelief(self.view, self.term, self.hour_class).values(paths)


@dataclass
class _ElasticHedger(Hedger):
    """It pays its whole premium for a quarter of its need, and buys the last only below value."""

    def outlook(self, view: MarketView) -> TermOutlook:
        return _CheckedOutlook(view, self.hour_class)

    def _purchases(
        self, outlook: TermOutlook, needs: Rights, held: Floats, value: Floats
    ) -> Iterator[Bid]:
        part = needs.mw / len(_HEDGE_PRICES)
        for k, premiums in enumerate(_HEDGE_PRICES):
            mw = ((k + 1) * part - held).clip(0, part)
            yield from outlook.bids(needs, mw, value + premiums * (self.worth(value) - value))


@dataclass
class ElasticLoadHedger(_ElasticHedger, LoadHedger):
    pass


@dataclass
class ElasticGeneratorHedger(_ElasticHedger, GeneratorHedger):
    pass
