"""What a participant sees before a round, and what it answers."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...markets.auction.credit import CreditRules
from ...markets.auction.node_prices import price_table
from ...markets.brief import Brief
from ...markets.columns import Floats, Ints
from ...markets.dam.history import History
from ...markets.errors import InputError, SolveError
from ...markets.grid.network import GridState, Network
from ...markets.grid.rows import Binding
from ...markets.grid.security import Security
from ...markets.hours import ALL_HOURS, HourClasses
from ...markets.offers import Generators
from ...markets.rights import Rights
from .errors import ModelFailure, describe


@dataclass(frozen=True)
class Term:
    """A month, quarter, half-year or year on sale, as market dates with both ends included.

    `release` is a share of the grid's limits, such as 0.25.
    """

    start: np.datetime64
    end: np.datetime64
    release: float  # the share of the grid that all rights together may use after this round
    state: GridState  # the planned outages that the auction models in this term


@dataclass(frozen=True)
class Bid:
    """A bid to buy, or an offer to sell what is held. Source and sink are pricing points' names.

    `mw` and `price` ($/MWh) may be tuples of equal length: the steps of a bid curve.
    `term` is one of the view's terms; by default the first, which is the longest.
    """

    source: str
    sink: str
    mw: float | tuple[float, ...]
    price: float | tuple[float, ...]
    hedge_type: str = "obligation"
    side: str = "buy"
    hour_class: str = ALL_HOURS
    term: Term | None = None
    id: str | None = None  # by default its number; stored after the holder's and the round's names
    backs_contract: bool = False  # the right hedges a bilateral contract on its path


@dataclass(frozen=True, eq=False)
class Forward(Brief):
    """A sample of a term's hours in several imagined worlds, cleared on the ISO's model.

    Every row is as likely as any other. The arrays are shared, and read-only. `congestion` is
    rows by pricing points, in $/MWh.
    """

    times: pd.DatetimeIndex
    world: Ints  # by row, from 0
    congestion: Floats  # rows by pricing points, $/MWh
    binding: Binding  # `hour` counts these rows; numbered by `MarketView.security`


class Published(NamedTuple):
    """What the ISO has made public by some hour. Every participant's view holds it."""

    network: Network
    generators: Generators
    security: Security
    hour_classes: HourClasses
    history: History
    notices: pd.DataFrame

    def for_a_view(self) -> dict[str, Any]:
        return self._replace(notices=self.notices.copy())._asdict()


# From a term's first and last dates, whether the notices count, and the number of the draw.
ForwardModel = Callable[[np.datetime64, np.datetime64, bool, int], Forward]


def _no_auction_prices() -> pd.DataFrame:
    return price_table([], [], pd.Index([])).assign(posted=pd.DatetimeIndex([], tz="UTC"))


@contextmanager
def _failing_as_model(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = error if isinstance(error, SolveError) else describe(error)
        raise ModelFailure(f"{what} of the ISO's model failed: {cause}") from error


class _OnDemand:
    """A field that may be given as a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, view: object, owner: type) -> Any:
        if view is None:
            return self
        if callable(value := vars(view)[self._name]):
            vars(view)[self._name] = value()
        return vars(view)[self._name]

    def __set__(self, view: object, value: Any) -> None:
        vars(view)[self._name] = value


@dataclass(frozen=True, eq=False)
class MarketView(Brief):
    """All that one participant may know when a round opens.

    Attributes:
        name: The participant's own.
        terms: The terms on sale, the longest first.
        hedge_types: Those that this auction takes.
        network: The grid. In a backtest, which has none, only `network.points` works.
        security: The day-ahead market's contingencies and interfaces.
        history: Past hours. `history.congestion` is hours by pricing points, in $/MWh.
        notices: Planned outages: element, id, start and end (UTC).
        holdings: Own rights not yet expired, in MW and at their price in $/MWh; sales are negative.
        past_bids: Own bids of earlier rounds, with round, awarded_mw and clearing_price.
        hours_left: By holding: the simulated hours that it still covers.
        credit: $ of collateral still free; infinite without a limit.
        random: Own stream, new for each round.
        profit: Own, in $, up to the latest month's close.
        credit_floor: The least collateral that a right needs, in $/MWh.
        auction_prices: The auctions posted so far, oldest first: auction, point, hour_class, start,
            end, price and posted (UTC). An obligation costs sink less source, in $/MWh.
        past_awards: Everybody's rights of earlier rounds, at their price in $/MWh, without holders.
    """

    name: str
    round: str
    now: pd.Timestamp
    terms: tuple[Term, ...]
    hedge_types: tuple[str, ...]
    network: Network
    generators: Generators
    security: Security
    hour_classes: HourClasses
    history: History
    notices: pd.DataFrame
    holdings: Rights
    past_bids: pd.DataFrame
    hours_left: Floats
    credit: float
    random: np.random.Generator
    profit: float = 0.0
    _model: ForwardModel | None = field(default=None, repr=False)
    credit_floor: float = CreditRules().floor
    auction_prices: pd.DataFrame = field(default_factory=_no_auction_prices, repr=False)
    past_awards: Rights = field(default_factory=Rights.empty, repr=False)
    _run_back: Callable[[], Forward] | None = field(default=None, repr=False)

    @property
    def points(self) -> pd.Index:
        """The names of the pricing points, in the order of the history's columns."""
        return self.network.points

    def run_forward(self, term: Term | None = None, notices: bool = True, draw: int = 0) -> Forward:
        """Run the ISO's model over a term on sale, by default the longest.

        Its worlds have the announced events, and random outages, weather and fuel prices of their
        own. `notices=False` gives the same worlds with planned outages drawn at random in place of
        the announced ones. Everybody who asks for one `draw` shares one run; another number gives
        other worlds.
        """
        whole = self.terms[0]
        term = whole if term is None else term
        if self._model is None:
            raise ValueError("only a view that the ISO has issued can run its model")
        if not isinstance(term, Term) or not whole.start <= term.start <= term.end <= whole.end:
            raise ValueError(f"run_forward needs a Term within {whole.start} to {whole.end}")
        if notices not in (True, False) or operator.index(draw) < 0:
            raise ValueError("run_forward takes notices=True or False, and a draw of 0 or more")
        with _failing_as_model("a forward run"):
            return self._model(term.start, term.end, bool(notices), int(draw))

    def run_back(self) -> Forward:
        """Run the ISO's model over a sample of the history's hours, on the load, weather and
        outages that they had. The history's own prices at those `times` show how the model errs."""
        if self._run_back is None:
            raise ValueError("only a view that the ISO has issued can run its model")
        with _failing_as_model("a run back"):
            return self._run_back()


# Few strategies read these, and making them for a whole field would take longer than their bidding.
MarketView.past_bids = _OnDemand("past_bids")
MarketView.auction_prices = _OnDemand("auction_prices")
MarketView.past_awards = _OnDemand("past_awards")  # type: ignore[assignment]


class Strategy(Protocol):
    """A participant. Any class with this one method will do.

    A hedger may also have `exposure(history, network, generators)`, which returns the congestion
    cost in $ of its physical trades in each hour; results then show how much variance it removed.
    A trader of virtual bids also has `bid_virtuals(view)`, which is shown a `DayView`.
    Results are summed up by a strategy's attribute `kind`, if it has one.
    """

    def bid(self, view: MarketView) -> Iterable[Bid]: ...


@dataclass(frozen=True)
class Participant:
    name: str
    strategy: Strategy
    credit_limit: float = np.inf  # $ of collateral posted
    reinvests: bool = False  # its profits add to its collateral

    @property
    def kind(self) -> str:
        kind = getattr(self.strategy, "kind", None)
        return kind if isinstance(kind, str) and kind else "other"
