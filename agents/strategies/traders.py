"""Financial traders. They bid curves in every term and class, in proportion to their wealth."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import ClassVar

import numpy as np

from ...markets.checks import check, within
from ...markets.columns import Floats, Ints, add_up
from ...markets.rights import Rights, path_keys
from ..views.evidence import Evidence, Notices
from ..views.model_check import CheckedBelief
from ..views.no_grid import branch_ends, may_bid
from ..views.outlook import SMALLEST_MW, term_hours
from ..views.protocol import Bid, MarketView, Term

_PRODUCTS = 2  # pairs of a term and an hour class that a trader works on in one round
_CANDIDATES = 8  # paths looked at for each one bid on
_SMALLEST_VALUE = 0.01  # $/MWh
_WEEKS_A_YEAR = 52


def draw_by_weight(random: np.random.Generator, weights: Floats, count: int) -> Ints:
    """Return up to `count` different positions, by weight (Efraimidis and Spirakis, 2006)."""
    keys = weights / random.exponential(size=len(weights))
    return np.argsort(-keys, kind="stable")[: min(count, np.count_nonzero(weights))]


def candidates(view: MarketView, prices: Floats, count: int) -> tuple[Ints, Ints]:
    """Return the ends of paths between points whose prices stand out, and across branches."""
    network = view.network
    from_bus, to_bus = branch_ends(network)
    apart = np.abs(prices - np.median(prices))
    weights = (apart + apart.mean() + _SMALLEST_VALUE) * network.is_biddable
    source, sink = view.random.choice(len(prices), (2, count), p=weights / weights.sum())
    across = draw_by_weight(view.random, np.abs(prices[to_bus] - prices[from_bus]), count // 4)
    source = np.append(source, from_bus[across])
    sink = np.append(sink, to_bus[across])
    is_path = may_bid(network, source, sink)
    return source[is_path], sink[is_path]


def _sellable(holdings: Rights, term: Term, hour_class: str, points: int) -> Rights:
    """Return the net holdings of one class that cover a whole term."""
    touches = ~(holdings.start > term.end) & ~(holdings.end < term.start)
    covers = ~(holdings.start > term.start) & ~(holdings.end < term.end)
    held = holdings.take(
        (holdings.hour_class == hour_class) & np.where(holdings.mw > 0, covers, touches)
    )
    _, first, path = np.unique(path_keys(held, points), return_index=True, return_inverse=True)
    return held.take(first).changed(mw=add_up(path, held.mw, len(first)))


class _PlainBelief:
    """One trader's view of one product: its own drawing of the past and, if `trust` is given, of
    the ISO's model."""

    def __init__(self, view: MarketView, term: Term, hour_class: str, trust: float | None) -> None:
        self.past = Evidence.of_history(view, term, hour_class)
        self._chance = self.past.redrawn(view.random)
        self._notices = None if trust is None else Notices(view, term, hour_class, view.random)
        self._trust = (trust or 0.0) if self._chance.any() else 1.0

    def prices(self) -> Floats:
        past = self.past.prices(self._chance)
        return self._notices.prices(past, self._trust) if self._notices else past

    def values(self, paths: Rights) -> Floats:
        past = self.past.values(paths, self._chance)
        return self._notices.values(paths, past, self._trust) if self._notices else past

    def standard_error(self, paths: Rights) -> Floats:
        of_model = self._notices.announced.standard_error(paths) if self._notices else 0.0
        return np.hypot((1 - self._trust) * self.past.standard_error(paths), of_model)

    def term_deviation(self, paths: Rights) -> Floats:
        return np.zeros(len(paths))


Belief = _PlainBelief | CheckedBelief


@dataclass(kw_only=True)
class Trader:
    """Buys below what it believes a path is worth, and sells above it.

    It wins mostly when its belief errs in the ISO's favour, so it first allows one standard error
    of that belief. The steps of its curve then ask one, two and three premiums for risk. A premium
    is `aversion` times the deviation of the path's mean over a year.

    Were it to win every bid of a round, and lose an error and a deviation on each, that would cost
    no more than the wealth that it has free.
    """

    # By step of a bid curve: the allowances and premiums below the value, and its relative size.
    _CURVE: ClassVar[Floats] = np.array([[1.0, 1, 1], [1, 2, 1], [1, 3, 1]])

    capital: float = within(3e6, 1)  # $ at the start; profits and losses change it
    leverage: float = within(300.0)  # the most MW bid in a round, for each free $1 million
    paths: int = within(16, 1, 10_000)
    aversion: float = within(0.25, 0, 100)
    belief_error: float = within(0.15, 0, 10)  # the deviation of a factor on all its values
    option_share: float = within(0.1, 0, 1)

    def __post_init__(self) -> None:
        check(self, with_types=True)

    def model_trust(self) -> float | None:
        """Return how far it follows the ISO's model, or None if it does not run it."""
        raise NotImplementedError

    def appeal(self, spread: Floats, past_spread: Floats) -> Floats:
        """Return how keen it is on each path, given what it expects and what the history shows."""
        return spread

    def _products(self, view: MarketView) -> list[tuple[Term, str]]:
        """The whole term gets as much attention as all its parts together."""
        classes = view.hour_classes.names
        parts = len(view.terms) - 1
        products = [(term, name) for term in view.terms for name in classes]
        weights = np.repeat([max(parts, 1), *[1.0] * parts], len(classes))
        drawn = (products[k] for k in draw_by_weight(view.random, weights, len(products)))
        with_hours = (product for product in drawn if term_hours(view, *product).count)
        return list(islice(with_hours, min(_PRODUCTS, int(self.paths))))

    def _belief(self, view: MarketView, term: Term, hour_class: str) -> Belief:
        return _PlainBelief(view, term, hour_class, self.model_trust())

    def _choose_paths(
        self, view: MarketView, term: Term, hour_class: str, belief: Belief, count: int
    ) -> Rights:
        prices, past = belief.prices(), belief.past.prices(belief.past.chance)
        one, other = candidates(view, prices, _CANDIDATES * count)
        source, sink = np.append(one, other), np.append(other, one)
        appeal = self.appeal(prices[sink] - prices[source], past[sink] - past[source])
        chosen = draw_by_weight(view.random, appeal * (appeal > _SMALLEST_VALUE), count)
        return self._of_hedge_types(view, prices, source, sink, chosen)

    def _of_hedge_types(
        self, view: MarketView, prices: Floats, source: Ints, sink: Ints, chosen: Ints
    ) -> Rights:
        is_option = view.random.random(len(chosen)) < self.option_share
        is_option &= (prices[sink] > prices[source])[chosen] & ("option" in view.hedge_types)
        return Rights.of(
            id=chosen, source=source[chosen], sink=sink[chosen], mw=1.0, is_option=is_option
        )

    def _cost_of_capital(self, view: MarketView, term: Term, value: Floats) -> Floats:
        """Return the $/MWh that rights of these values must earn on their collateral."""
        return np.zeros(len(value))

    def _allowance(self, belief: Belief, paths: Rights, value: Floats) -> Floats:
        """Return one standard error of its values."""
        return np.hypot(self.belief_error * value, belief.standard_error(paths))

    def _wealth(self, view: MarketView) -> float:
        """Return as much of it as is free."""
        return max(0, min(self.capital + view.profit, view.credit))

    def _trade(
        self, view: MarketView, term: Term, hour_class: str, count: int, stake: float
    ) -> Iterator[Bid]:
        """`stake` is the wealth behind each of the `count` paths that it bids for."""
        random = view.random
        points = view.network.points.to_numpy()
        belief = self._belief(view, term, hour_class)
        past = belief.past
        wanted = self._choose_paths(view, term, hour_class, belief, count)
        held = _sellable(view.holdings, term, hour_class, len(points))
        may_sell = (held.mw >= SMALLEST_MW) & may_bid(view.network, held.source, held.sink)
        held = held.take(draw_by_weight(random, held.mw * may_sell, count))

        paths = Rights.concat([wanted, held])
        error = random.lognormal(-(self.belief_error**2) / 2, self.belief_error)
        value = error * belief.values(paths)
        allowance = self._allowance(belief, paths, value)
        deviation = past.deviation(paths) / np.sqrt(_WEEKS_A_YEAR)
        premium = self.aversion * deviation
        swing = np.maximum(deviation, belief.term_deviation(paths))
        at_risk = term_hours(view, term, hour_class).count * (allowance + swing)
        allowance += self._cost_of_capital(view, term, value)
        mw = stake * np.minimum(self.leverage / 1e6, 1 / at_risk.clip(1e-9))
        allowances, premiums, sizes = self._CURVE.T
        prices = value[:, None] - allowance[:, None] * allowances - premium[:, None] * premiums
        for k in range(len(paths)):
            ends = points[paths.source[k]], points[paths.sink[k]]
            hedge_type = "option" if paths.is_option[k] else "obligation"
            if k < len(wanted):
                if not mw[k]:
                    continue
                curve = tuple(prices[k].round(4).tolist())
                steps = tuple((mw[k] * sizes / len(sizes)).tolist())
                yield Bid(*ends, steps, curve, hedge_type, "buy", hour_class, term)
            else:
                price = round(float(value[k] + allowance[k] + premium[k]), 4)
                yield Bid(*ends, float(paths.mw[k]), price, hedge_type, "sell", hour_class, term)

    def bid(self, view: MarketView) -> Iterator[Bid]:
        stake = self._wealth(view) / int(self.paths)
        products = self._products(view)
        has_offered = set()
        for k, (term, hour_class) in enumerate(products):
            count = len(range(k, int(self.paths), len(products)))
            may_sell = hour_class not in has_offered  # two terms can share one right
            for bid in self._trade(view, term, hour_class, count, stake):
                if bid.side == "buy" or may_sell:
                    yield bid
            has_offered.add(hour_class)


@dataclass(kw_only=True)
class HistoryTrader(Trader):
    """Values paths by past weeks of the same season, drawn at random, and buys the dear ones.

    `capital` is in $, and `leverage` the most MW bid in a round for each free $1 million.
    `aversion` is its premium for each $/MWh of risk.
    """

    kind = "history trader"

    reads_notices: bool = False

    def model_trust(self) -> float | None:
        return 0.0 if self.reads_notices else None


@dataclass(kw_only=True)
class CounterflowSeller(HistoryTrader):
    """Takes obligations against the prevailing flow, if paid more than their expected cost.

    `capital` is in $, and `leverage` the most MW bid in a round for each free $1 million.
    `aversion` is its premium for each $/MWh of risk.
    """

    kind = "counterflow seller"

    reads_notices: bool = True
    option_share: float = field(default=0.0, init=False)

    def appeal(self, spread: Floats, past_spread: Floats) -> Floats:
        return -spread


@dataclass(kw_only=True)
class FundamentalTrader(Trader):
    """Values paths on the ISO's model, run forward with the announced events on its own mix of
    worlds. It seeks dear paths, and those that the history underrates.

    Its values lie `trust` of the way from those of a history trader who reads the notices to the
    model's own.

    `capital` is in $, and `leverage` the most MW bid in a round for each free $1 million.
    `aversion` is its premium for each $/MWh of risk.
    """

    kind = "fundamental trader"
    _runs_forward = True

    trust: float = within(0.75, 0, 1)

    def model_trust(self) -> float | None:
        return self.trust

    def appeal(self, spread: Floats, past_spread: Floats) -> Floats:
        return spread.clip(0) + (spread - past_spread).clip(0)
