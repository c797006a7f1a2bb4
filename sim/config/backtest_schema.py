"""The schema of a backtest's config."""

from dataclasses import dataclass, field
from typing import Any

from ...markets.auction.credit import CreditRules
from ...markets.checks import one_of, within
from ...markets.hours import MARKETS
from .schema import HistorySettings


@dataclass
class RecordedSettings:
    auctions: Any = None  # a path, or a list of them, as are the prices
    prices: Any = None
    calendar: str | None = None
    lead_days: int = within(15, 0, 3660)
    market: str | None = one_of(None, *MARKETS)
    unit: str | None = one_of(None, "mwh", "period")
    sign: str | None = one_of(None, "sink_less_source", "source_less_sink")
    max_mw: float = within(100.0)
    fee: float = within(0.01)


@dataclass
class BacktestTables:
    bids: str | None = None
    date_order: str | None = one_of(None, "mdy", "dmy")
    decimal: str | None = one_of(None, "point", "comma")
    encoding: str | None = None


@dataclass
class BacktestHorizon:
    start: str | None = None
    end: str | None = None


@dataclass
class BacktestCredit:
    floor: float = within(CreditRules.floor)
    haircut: float = within(CreditRules.haircut, 0, 10)


@dataclass
class BacktestHistory:
    days: int = within(HistorySettings.days, 32, 3660)


@dataclass
class BacktestOutput:
    report: bool = True


@dataclass
class BacktestConfig:
    """Of a simulation's sections it has the keys that need no grid, under the same names."""

    recorded: RecordedSettings = field(default_factory=RecordedSettings)
    strategies: dict[str, Any] = field(default_factory=dict)
    baseline: str | None = None  # by default a random bidder
    confidence: float = within(0.95, 0.5, 0.9999)
    scenario: BacktestTables = field(default_factory=BacktestTables)
    horizon: BacktestHorizon = field(default_factory=BacktestHorizon)
    credit: BacktestCredit = field(default_factory=BacktestCredit)
    history: BacktestHistory = field(default_factory=BacktestHistory)
    seed: int = 0
    output: BacktestOutput = field(default_factory=BacktestOutput)
    output_dir: str = "outputs/backtest"
