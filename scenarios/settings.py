"""The `scenario`, `horizon` and `events` parts of the config. Defaults here mean "nothing"."""

from dataclasses import dataclass, field

from ..markets.checks import one_of, within
from .files.limits import MAX_HOURS, MAX_MAGNITUDE

TCSC_RANGE = 0.5, 1.5  # times the branch's own reactance


@dataclass
class ScenarioSettings:
    case: str = "rts_gmlc"
    susceptance: str = one_of("matpower", "series")
    timezone: str | None = None
    emergency_rating: str = one_of("c", "b", "a")
    fill: bool = False
    hours: int | None = within(None, 1, MAX_HOURS)  # of a case without hourly data
    load: str | None = None
    availability: str | None = None
    fuel_prices: str | None = None
    outages: str | None = None
    outage_rates: str | None = None
    contingencies: str | None = None
    interfaces: str | None = None
    ratings: str | None = None
    hubs: str | None = None
    pricing_nodes: str | None = None
    units: str | None = None
    bids: str | None = None
    held: str | None = None
    virtuals: str | None = None
    responsive_share: float = within(0.0, 0, 1)
    responsive_price: float = within(150.0)
    date_order: str | None = one_of(None, "mdy", "dmy")
    decimal: str | None = one_of(None, "point", "comma")
    encoding: str | None = None

    def files(self) -> list[str]:
        names = "load availability outages outage_rates contingencies interfaces hubs bids held"
        names += " units virtuals fuel_prices ratings pricing_nodes"
        return [path for name in names.split() if (path := getattr(self, name))]


@dataclass
class Horizon:
    start: str | None = None
    end: str | None = None
    hours: int | None = within(None, 1, MAX_HOURS)
    years: int | None = within(None, 1, MAX_HOURS // 8784)


@dataclass
class Forced:
    # Multipliers on the scenario's failure rates.
    branches: float = within(0.0, 0, 1000)
    generators: float = within(0.0, 0, 1000)
    # Mean hours up and down, used where the scenario gives no outage rates at all.
    branch_up_hours: float = within(87_600.0, 1)
    branch_down_hours: float = within(12.0, 1)
    generator_up_hours: float = within(1500.0, 1)
    generator_down_hours: float = within(50.0, 1)


@dataclass
class Planned:
    branches_per_year: float = within(0.0, 0, 100_000)
    median_days: float = within(7.0, 0.1, 366)
    generators: bool = False  # the scenario's maintenance hours, once a year in spring or autumn
    notice_days: float | None = within(
        None, 1, 3660
    )  # the median; by default all are known at once


@dataclass
class Derates:
    per_year: float = within(0.0, 0, 100_000)
    mean_hours: float = within(72.0, 1, MAX_HOURS)
    rating: float = within(0.75, 0.01, 1)


@dataclass
class Noise:
    """Standard deviations of lognormal factors with mean 1, and how long each lasts."""

    load: float = within(0.0, 0, 1)
    renewables: float = within(0.0, 0, 2)
    fuel: float = within(0.0, 0, 2)
    weather_hours: float = within(24.0, 0.01)
    fuel_hours: float = within(2000.0, 0.01)


@dataclass
class ForecastError:
    """How real time differs from the forecast: standard deviations, in shares of the forecast."""

    load: float = within(0.0, 0, 1)
    renewables: float = within(0.0, 0, 2)
    loop_flow: float = within(0.0, 0, 1)  # in shares of the case's load
    hours: float = within(6.0, 0.01)  # how long an error lasts
    series: bool = False  # take the scenario's own real-time series, where it has them


@dataclass
class LoopFlow:
    """Power that other markets send through this one, in shares of the case's load."""

    mean: float = within(0.0, -1, 1)
    deviation: float = within(0.0, 0, 1)
    hours: float = within(48.0, 0.01)  # how long a deviation lasts
    lasting: float = within(0.0, 0, 1)  # the deviation of a part that holds for months
    source: str | None = None  # pricing points; by default the grid's two far ends
    sink: str | None = None

    @property
    def is_on(self) -> bool:
        return bool(self.mean or self.deviation or self.lasting)


@dataclass
class Tcsc:
    branches: list[str] = field(default_factory=list)
    count: int = within(0, 0, 100)  # so many more, on the most congested branches of loops
    control: str = one_of("relieve", "schedule", "random", "holder")
    holder: str | None = None
    every_hours: int = within(168, 1)
    step: float = within(0.1, 0.001, 1)
    schedule: list[float] = within([1.0], *TCSC_RANGE)


@dataclass
class Scripted:
    kind: str = one_of("outage", "derate", "tcsc", "load")
    branch: str | None = None
    link: str | None = None
    generator: str | None = None
    bus: str | None = None
    start: str = "0"  # hours after the horizon's start, or a date and time
    hours: int | None = within(None, 1)  # by default, to the end
    value: float | None = within(None, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    planned: bool = False


@dataclass
class EventSettings:
    weather: str = one_of("recorded", "resampled", "auto")
    forced: Forced = field(default_factory=Forced)
    planned: Planned = field(default_factory=Planned)
    derates: Derates = field(default_factory=Derates)
    noise: Noise = field(default_factory=Noise)
    forecast_error: ForecastError = field(default_factory=ForecastError)
    loop_flow: LoopFlow = field(default_factory=LoopFlow)
    real_time_rating: float = within(1.0, 0.5, 1)  # what real time uses of each branch's rating
    tcsc: Tcsc = field(default_factory=Tcsc)
    script: list[Scripted] = field(default_factory=list)
    schedule: bool = True  # whether the scenario's outage schedule applies
