"""What an auction puts on sale, and what comes of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..columns import Floats, Ints
from ..grid.limits import constraint_labels
from ..grid.network import GridState, Network
from ..grid.security import Security
from ..hours import HourClasses
from ..rights import Bids, Rights
from ..valuation import PricedHours
from .model_limits import ModelLimits
from .node_prices import NodePrices

PENALTY_RANGE = 0.01, 1e6  # $/MWh, of soft limits


@dataclass(frozen=True)
class Period:
    """Market dates (both included) with one model of the grid and one share of it on sale."""

    start: np.datetime64
    end: np.datetime64
    release: float = 1.0
    state: GridState = field(default_factory=GridState)


@dataclass(frozen=True, eq=False)
class Collateral:
    per_mw: Floats  # by bid: the $ that each MW awarded ties up
    limits: dict[str, float]  # the $ that each limited holder has free


class RiskLimit(NamedTuple):
    share: float  # of the worlds: the worst, whose mean deficit must be zero
    # Yields each imagined world's prices in the dates on sale, and those hours' rent in $.
    worlds: Callable[[], Iterable[tuple[PricedHours, Floats]]]
    terms: Sequence[tuple[np.datetime64, np.datetime64]]  # each must be funded by itself
    # Where prices depend on the rights: the $ by term that this adds to the deficit of given ones.
    allowance: Callable[[Rights], Floats] | None = None


@dataclass(frozen=True, eq=False)
class Auction:
    """One round. `periods` do not overlap, and dated bids lie within them.

    Without periods, the grid in `state` times `release` is on sale for whatever dates the bids
    name.
    """

    network: Network
    security: Security = field(default_factory=Security)
    held: Rights = field(default_factory=Rights.empty)
    release: float = 1.0
    periods: tuple[Period, ...] = ()
    hour_classes: HourClasses = field(default_factory=lambda: HourClasses.of_market("pjm"))
    step_mw: float = 0.0  # awards are multiples of this; 0 leaves them unrounded
    collateral: Collateral | None = None
    limit_penalty: float | None = None  # $/MWh at which a limit may be exceeded; None if hard
    state: GridState = field(default_factory=GridState)
    limits: ModelLimits = field(default_factory=ModelLimits.empty)
    risk: RiskLimit | None = None


@dataclass(frozen=True)
class Certificate:
    """Checks of an auction's result, computed apart from the solver."""

    worst_violation_mw: float
    duality_gap: float  # relative to the objective


class RiskCheck(NamedTuple):
    """The certificate of a risk limit, recomputed from the awards. Of several terms, the first
    two figures are of the one nearest to its limit."""

    tail_deficit: float  # $: the mean of the worst worlds; negative if they have rent to spare
    tail_deficit_limit: float  # $: zero, or what the rights held had already
    risk_price: float  # the value bid that one more $ of that limit would win
    worlds_funded: float  # the share of the ISO's own worlds


@dataclass(frozen=True, eq=False)
class Awards:
    """The outcome of a round; arrays follow the bids' rows."""

    awarded_mw: Floats  # never negative, also for sales
    clearing_price: Floats  # $/MWh
    hours: Floats  # hours that the bid covers; 1 for an undated round-the-clock bid
    compensation_mw: Floats  # the right's share of losses, in loss-allocating auctions
    cost: Floats  # $ that the bidder pays; a seller's is negative at a positive price
    objective: float
    constraints: pd.DataFrame  # see `constraint_table`
    certificate: Certificate
    node_prices: NodePrices
    skipped_contingencies: tuple[str, ...] = ()
    price_multiple: float = 0.0  # under hard DC limits: the highest price over the highest bid
    rounding_loss: float = 0.0  # $ of value that whole steps cost under hard limits
    risk: RiskCheck | None = None

    @classmethod
    def none(cls, auction: Auction, bids: Bids) -> "Awards":
        """Return the outcome of a round in which no bid covers any hour."""
        zeros = np.zeros(len(bids))
        empty = np.zeros(0)
        table = constraint_table(auction, "", "", np.zeros((0, 3), np.int64), *[empty] * 4)
        prices = NodePrices.none(len(auction.network.points))
        return cls(zeros, zeros, zeros, zeros, zeros, 0.0, table, Certificate(0.0, 0.0), prices)

    def by_bid(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}

    @property
    def revenue(self) -> float:
        return float(self.cost.sum())

    @property
    def excess_mw(self) -> float:
        """The most by which the awards pass any one limit."""
        return float(self.constraints["excess_mw"].to_numpy(float).max(initial=0))


def constraint_table(
    auction: Auction,
    period: str,
    hour_class: str,
    keys: Ints,
    shadow_price: Floats,
    flow_mw: Floats,
    limit_mw: Floats,
    fixed_mw: Floats,
) -> pd.DataFrame:
    """`raised_mw` is how far held rights or phase shifters, at `fixed_mw`, forced a limit up, and
    `excess_mw` how far the awards pass even that."""
    raised = np.where(fixed_mw > limit_mw + 1e-6, fixed_mw - limit_mw, 0.0)
    excess = flow_mw - limit_mw - raised
    return pd.DataFrame(
        {
            "period": [period] * len(keys),
            "hour_class": [hour_class] * len(keys),
            **constraint_labels(auction.network, auction.security, *keys.T),
            "shadow_price": shadow_price,
            "flow_mw": flow_mw,
            "limit_mw": limit_mw + raised,
            "raised_mw": raised,
            "excess_mw": np.where(excess > 1e-6, excess, 0.0),
        }
    )


def award_table(bids: Bids, points: pd.Index, **by_bid: np.ndarray) -> pd.DataFrame:
    """Return one row per bid, with the steps of a curve added up; see `Awards.by_bid`."""
    table = bids.to_frame(points, **by_bid).drop(columns=["mw", "price", "step"])
    first = ["id", "source", "sink", "awarded_mw", "clearing_price", "cost"]
    table = table[[*first, *table.columns.drop(first)]]
    if not (is_later_step := table["id"].duplicated()).any():
        return table
    added = ["awarded_mw", "cost", "compensation_mw"]
    table[added] = table.groupby("id")[added].transform("sum")
    return table[~is_later_step].reset_index(drop=True)
