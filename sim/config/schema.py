"""The schema of the config. Hydra checks keys and types against it, and `check` the values."""

from dataclasses import dataclass, field
from typing import Any

from ...agents.strategies.policy import Policy
from ...markets.auction.auction_round import PENALTY_RANGE
from ...markets.auction.calendar import Calendar
from ...markets.auction.credit import CreditRules
from ...markets.checks import one_of, within
from ...markets.commitment.methods import BOUND_STEPS, KICKS, METHODS, MOST_COUNT, NODES
from ...markets.commitment.pricing import PRICING_RULES
from ...markets.dam.clearing import Penalties, SchedulingPenalties
from ...markets.realtime.redispatch import STEPS
from ...markets.settlement.balancing import BEARERS
from ...markets.settlement.decomposition import RANKINGS
from ...markets.settlement.rules.forfeiture import FORFEITURES
from ...markets.settlement.rules.funding import FUNDING_RULES
from ...markets.settlement.rules.true_ups import TRUE_UPS
from ...scenarios.settings import EventSettings, Horizon, ScenarioSettings

PAPERS = ("loop_flow", "ac_auctions", "fair_decomposition", "portfolio")
_RISKS = 0.001, 1


@dataclass
class DamSettings:
    model: str = one_of("dc_losses", "dc", "ac")
    contingencies: str = "none"  # none, all, or a table
    blocks: int = within(0, 0, 1000)  # per quadratic cost; 0 solves it exactly
    loss_passes: int = within(3, 1, 1000)
    loss_tolerance_mw: float = within(0.2)
    penalties: Penalties = field(default_factory=Penalties)
    shift_factor_cutoff: float = within(0.0, 0, 1)
    extend: str | None = None  # module.function that adds to the AC model
    commitment: str = one_of("none", *METHODS)
    pricing: str = one_of(*PRICING_RULES)
    scheduling_penalties: SchedulingPenalties = field(default_factory=SchedulingPenalties)
    penalty_steps_mw: list[float] = within([], 0.001, 1e6)
    reserves: bool = True
    reserve_share: float = within(0.03, 0, 1)  # of each area's load
    storage: bool = True
    lookahead_hours: int = within(24, 0, 168)
    gap: float | None = within(None, 0, 1)  # by default, the method's own
    kicks: int = within(KICKS, 0, MOST_COUNT)
    bound_steps: int = within(BOUND_STEPS, 1, MOST_COUNT)
    nodes: int = within(NODES, 1, MOST_COUNT)


@dataclass
class AuctionSettings:
    model: str = one_of("dc", "ac", "ac_loss_allocating")
    release: float = within(1.0, 0, 10)  # multiplies every round's release
    contingencies: str = "none"
    options: bool = True
    min_option_price: float = within(0.0)
    step_mw: float = within(0.0)
    limit_penalty: float | None = within(None, *PENALTY_RANGE)  # None keeps the limits hard
    loss_penalty: float = within(25.0)
    starts: int = within(1, 1, 1000)
    limits: str | None = None
    outages: str | None = None
    risk: float | None = within(None, *_RISKS)
    risk_worlds: int = within(150, 1, 100_000)


@dataclass
class Design:
    """Auction settings that a study tries. One that is left out stays as the config has it."""

    release: float | None = within(None, 0, 10)
    limits: str | None = None
    outages: str | None = None
    risk: float | None = within(None, *_RISKS)


@dataclass
class SettlementSettings:
    reference: str = "max-min"
    funding: str = one_of(*FUNDING_RULES)
    true_up: str = one_of(*TRUE_UPS)
    gas_price: float = within(3.9, 0, 1000)  # $/MMBtu, in ERCOT's hedge values
    balancing: str = one_of(*BEARERS)
    forfeiture: str = one_of(*FORFEITURES)
    rank_by: str = one_of(*RANKINGS)
    directions: str = one_of("all", "contracts", "none")
    method: str = one_of("exact", "iterative")


@dataclass
class ArrSettings:
    enabled: bool = True
    self_schedule: float = within(0.0, 0, 1)
    nominate: bool = False  # load asks only for the paths that it expects to pay


@dataclass
class HistorySettings:
    warmup_days: int = within(48, 0, 364)  # but no more than the horizon's days, or 4
    days: int = within(366, 32, 3660)  # how much of the past the participants see


@dataclass
class ForwardSettings:
    worlds: int = within(8, 1, 1000)
    every_hours: int = within(11, 1, 168)  # one hour in so many is cleared in each world
    model: str = one_of("simple", "full")

    @property
    def is_full(self) -> bool:
        """Whether forward runs and the warm-up allow for commitment and the TCSCs' control."""
        return self.model == "full"


@dataclass
class OutputSettings:
    flows: bool = False
    dispatch: bool = False
    five_minute: bool = False  # real time's tables by the interval, and not by the hour
    report: bool = True
    worst_case: bool | None = None  # by default in `ftrsim run`, on a small grid


@dataclass
class MarketConfig:
    """What defines a simulated world and its markets."""

    scenario: ScenarioSettings = field(default_factory=ScenarioSettings)
    horizon: Horizon = field(default_factory=Horizon)
    events: EventSettings = field(default_factory=EventSettings)
    dam: DamSettings = field(default_factory=DamSettings)
    realtime: str = one_of("none", *STEPS)
    auction: AuctionSettings = field(default_factory=AuctionSettings)
    calendar: Calendar = field(default_factory=Calendar)
    settlement: SettlementSettings = field(default_factory=SettlementSettings)
    arr: ArrSettings = field(default_factory=ArrSettings)
    credit: CreditRules = field(default_factory=CreditRules)
    history: HistorySettings = field(default_factory=HistorySettings)
    forward: ForwardSettings = field(default_factory=ForwardSettings)
    agents: dict[str, Any] = field(default_factory=dict)
    # "fixed": every replication holds the awards, and has the planned outages, of one base world.
    awards: str = one_of("rerun", "fixed")
    seed: int = 0
    output: OutputSettings = field(default_factory=OutputSettings)
    output_dir: str = "outputs/${now:%Y-%m-%d_%H-%M-%S}"
    cache_dir: str | None = None
    cache_limit_gb: float = within(10.0)

    def all_agents(self) -> dict[str, Any]:
        return self.agents

    @property
    def is_committed(self) -> bool:
        return self.dam.commitment != "none"

    @property
    def has_real_time(self) -> bool:
        return self.realtime != "none"

    @property
    def closes_daily(self) -> bool:
        """Whether the day-ahead market closes once a day, and not on each hour as it comes."""
        return self.is_committed or self.has_real_time

    @property
    def stores_intervals(self) -> bool:
        return self.output.five_minute and isinstance(self, RunConfig)

    @property
    def reads_real_time_series(self) -> bool:
        return self.has_real_time and self.events.forecast_error.series


@dataclass
class RunConfig(MarketConfig):
    replication: int = within(0)
    paper: str | None = one_of(None, *PAPERS)  # compute that paper's tables instead


@dataclass
class StudyConfig(MarketConfig):
    replications: int = within(100, 1, 10_000_000)
    workers: int | None = within(None, 1, 10_000)  # by default, one per core
    scheduler: str | None = None
    confidence: float = within(0.95, 0.5, 0.9999)
    tail: float = within(0.95, 0.5, 0.9999)  # the level of VaR and CVaR


@dataclass
class MonteCarloConfig(StudyConfig):
    precision: float | None = within(None, 0.0001, 0.5)  # on the probability of underfunding
    releases: list[float] = within([], 0, 10)
    designs: dict[str, Design] = field(default_factory=dict)
    target: float = within(0.95, 0, 1)  # the share of replications to be fully funded


@dataclass
class CompareConfig(StudyConfig):
    replications: int = within(20, 1, 10_000_000)
    strategies: dict[str, Any] = field(default_factory=dict)
    baseline: str | None = None  # for paired differences; by default the first strategy

    def all_agents(self) -> dict[str, Any]:
        field_agents = {f"field {name}": settings for name, settings in self.agents.items()}
        return field_agents | self.strategies


@dataclass
class MarkSettings:
    auctions: Any = None  # a path, or a list of them
    calendar: str | None = None
    unit: str | None = one_of(None, "mwh", "period")
    sign: str | None = one_of(None, "sink_less_source", "source_less_sink")


@dataclass
class BiddingSettings:
    budget: float | None = within(None)
    max_cvar: float | None = within(None)


@dataclass
class ValueConfig(StudyConfig):
    events: EventSettings = field(default_factory=lambda: EventSettings(weather="resampled"))
    candidates: str | None = None
    outage_replications: int | None = within(None, 0, 10_000_000)  # by default, all
    recorded: MarkSettings = field(default_factory=MarkSettings)
    bidding: BiddingSettings = field(default_factory=BiddingSettings)


@dataclass
class LearningSettings(Policy):
    credit_limit: float | None = within(None)
    learners: int | None = within(None, 1, 1000)
    worlds: int = within(1000, 1)

    def __post_init__(self) -> None:
        """`check` does its work, and names the whole key."""


@dataclass
class EnvConfig(MarketConfig):
    learning: LearningSettings = field(default_factory=LearningSettings)
