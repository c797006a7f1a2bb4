"""What an auction puts on sale, and what comes of it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..columns import Floats
from ..grid.network import GridState, Network
from ..grid.security import Security
from ..hours import HourClasses
from ..rights import Rights


@dataclass(frozen=True)
class Period:
    """Market dates (both included) with one model of the grid and one share of it on sale."""

    start: np.datetime64
    end: np.datetime64
    release: float = 1.0
    state: GridState = field(default_factory=GridState)


@dataclass(frozen=True, eq=False)
class Auction:
    """One round. `periods` do not overlap, and dated bids lie within them.

    Without periods, the whole grid times `release` is on sale for whatever dates the bids name.
    """

    network: Network
    security: Security = field(default_factory=Security)
    held: Rights = field(default_factory=Rights.empty)
    release: float = 1.0
    periods: tuple[Period, ...] = ()
    hour_classes: HourClasses = field(default_factory=lambda: HourClasses.of_market("pjm"))
    step_mw: float = 0.0  # awards are multiples of this; 0 leaves them unrounded


@dataclass(frozen=True)
class Certificate:
    """Checks of an auction's result, computed apart from the solver."""

    worst_violation_mw: float
    duality_gap: float  # relative to the objective


@dataclass(frozen=True, eq=False)
class Awards:
    """The outcome of a round; arrays follow the bids' rows."""

    awarded_mw: Floats  # never negative, also for sales
    clearing_price: Floats  # $/MWh
    hours: Floats  # hours that the bid covers; 1 for an undated round-the-clock bid
    compensation_mw: Floats  # the right's share of losses, in loss-allocating auctions
    cost: Floats  # $ that the bidder pays; a seller's is negative at a positive price
    objective: float
    # Columns: period, hour_class, branch, contingency, direction, shadow_price, flow_mw,
    # limit_mw, raised_mw (by how much held rights or phase shifters forced the limit up).
    constraints: pd.DataFrame
    certificate: Certificate
    skipped_contingencies: tuple[str, ...] = ()

    @property
    def revenue(self) -> float:
        return float(self.cost.sum())
