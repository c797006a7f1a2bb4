"""What a participant sees before a round, and what it answers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ...markets.columns import Floats
from ...markets.dam.history import History
from ...markets.grid.network import GridState, Network
from ...markets.grid.security import Security
from ...markets.hours import ALL_HOURS, HourClasses
from ...markets.offers import Generators
from ...markets.rights import Rights


@dataclass(frozen=True)
class Term:
    """A month, quarter, half-year or year on sale, as market dates with both ends included."""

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
class MarketView:
    """All that one participant may know when a round opens."""

    name: str  # the participant's own
    round: str
    now: pd.Timestamp
    terms: tuple[Term, ...]  # longest first
    hedge_types: tuple[str, ...]  # those that this auction takes
    network: Network
    generators: Generators
    security: Security  # the day-ahead market's
    hour_classes: HourClasses
    history: History
    # Public notices of planned outages: element, id, start, end (UTC).
    notices: pd.DataFrame
    holdings: Rights  # own rights not yet expired, at the prices paid; sales are negative
    # Own bids of earlier rounds: the bids table with round, awarded_mw and clearing_price.
    past_bids: pd.DataFrame
    hours_left: Floats  # by holding: the simulated hours that it still covers
    credit: float  # $ of collateral still free; infinite without a limit
    random: np.random.Generator  # own stream, new for each round


class Strategy(Protocol):
    """A participant. Any class with this one method will do.

    A hedger may also have `exposure(history, network, generators)`, which returns the congestion
    cost of its physical trades in each hour; results then show how much variance it removed.
    """

    def bid(self, view: MarketView) -> Iterable[Bid]: ...
