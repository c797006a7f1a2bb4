"""What goes into an auction round, and what comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ...markets.auction.auction_round import Auction, Awards, Period, RiskLimit
from ...markets.auction.credit import CreditRules
from ...markets.auction.model_limits import ModelLimits
from ...markets.auction.node_prices import price_table
from ...markets.columns import Ints
from ...markets.rights import Bids, Rights
from ..views.protocol import Forward, ForwardModel, Published, Term

# Where bids meet a price: an auction's solver, or recorded clearing prices.
Venue = Callable[[Auction, Bids], Awards]


@dataclass(frozen=True, eq=False)
class AuctionRules:
    auction: Auction  # what every round shares: the grid, security, classes and step
    venue: Venue
    credit: CreditRules = field(default_factory=CreditRules)
    self_schedule: float = 0.0  # the share of ARRs that load takes as FTRs
    nominates: bool = False  # load asks only for the ARRs that it expects to pay
    hedge_types: tuple[str, ...] = ("obligation", "option")
    min_option_price: float = 0.0  # $/MWh: a lower bid wins nothing, and no buyer pays less


@dataclass(frozen=True, eq=False)
class RoundNotice:
    """A round as the ISO announces it."""

    name: str
    hour: int
    now: pd.Timestamp
    terms: tuple[Term, ...]  # the longest first
    periods: tuple[Period, ...]
    published: Published
    model: ForwardModel | None
    arr_share: float = 0.0  # of the ARRs that this round values
    arr_release: float = 1.0  # at which the ARRs must fit
    round_the_clock: bool = True  # whether 24h is sold as one product
    # Makes the table of the auctions posted so far, if those are not just the rounds held.
    auction_prices: Callable[[], pd.DataFrame] | None = None
    run_back: Callable[[], Forward] | None = None
    limits: ModelLimits = field(default_factory=ModelLimits.empty)
    risk: RiskLimit | None = None


@dataclass(frozen=True, eq=False)
class RoundResult:
    name: str
    time: pd.Timestamp
    terms: tuple[Term, ...]
    bids: Bids
    awards: Awards
    rights: Rights  # new ones, at what they cost per MWh; sales are negative
    arrs: Rights  # the MW valued in this round, at its prices
    self_scheduled: Rights  # those of `rights` that load took in place of ARRs
    marked_loss: dict[str, float]  # by holder with a credit limit, on its earlier rights

    @cached_property
    def rows_by_holder(self) -> dict[str, Ints]:
        return self.bids.by_holder()


def posted_prices(rounds: Sequence[RoundResult], points: pd.Index) -> pd.DataFrame:
    """Return these rounds' table `auction_prices`, with the time at which each was posted."""
    table = price_table(
        [each.name for each in rounds], [each.awards.node_prices for each in rounds], points
    )
    posted = pd.DatetimeIndex([each.time for each in rounds], tz="UTC")
    return table.assign(
        posted=posted.repeat([each.awards.node_prices.price.size for each in rounds])
    )
