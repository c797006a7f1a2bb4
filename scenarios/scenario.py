"""A grid, and a stretch of time on it before any random draw."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from ..markets.columns import Columns, Floats, Ints, Labels, column
from ..markets.grid.network import Network
from ..markets.grid.security import Security
from ..markets.offers import Offers


@dataclass(frozen=True, eq=False)
class Case:
    """What a network file holds."""

    name: str
    network: Network
    offers: Offers
    has_costs: bool = True  # without costs a case serves auctions and portfolios only
    notes: tuple[str, ...] = ()  # what the reader converted or could not represent


@dataclass(frozen=True, eq=False)
class Profile:
    """Hourly MW at many buses or units from a few series: fixed + series[hour] @ weights."""

    fixed: Floats
    series: Floats  # hours by series
    weights: sparse.csr_array  # series by buses or units

    @classmethod
    def constant(cls, mw: Floats, hours: int) -> "Profile":
        return cls(mw, np.zeros((hours, 0)), sparse.csr_array((0, len(mw))))

    def at(self, hours: Ints | slice) -> Floats:
        return self.fixed + self.series[hours] @ self.weights


@dataclass(frozen=True, eq=False, kw_only=True)
class OutageRates(Columns):
    """How often each element fails, and how long it is maintained."""

    element: Labels = column(str)  # "branch", "link" or "generator"
    position: Ints = column(np.int64)
    mean_up_hours: Floats = column(float)  # infinite if it never fails
    mean_down_hours: Floats = column(float)
    maintenance_hours: Floats = column(float, 0.0)  # a year


@dataclass(frozen=True)
class Event:
    """Something that holds from hour `start` up to, not including, hour `end` of a scenario.

    Kinds: `outage` of a branch, link or generator; `derate` of a branch or generator to `value`
    times its rating; `tcsc`, a branch at `value` times its reactance; `load`, a bus at `value` MW.
    """

    kind: str
    element: str  # "branch", "link", "generator" or "bus"
    position: int
    start: int
    end: int
    value: float = 0.0
    planned: bool = False  # known to the ISO and the participants from the start


@dataclass(frozen=True, eq=False)
class Scenario:
    case: Case
    times: pd.DatetimeIndex  # consecutive hours, by their beginning in UTC
    timezone: str
    load: Profile  # by bus
    availability: Profile  # by generator
    outage_rates: OutageRates = field(default_factory=OutageRates.empty)
    # Its contingencies, if any, are what `contingencies=all` means on this scenario.
    security: Security = field(default_factory=Security)
    events: tuple[Event, ...] = ()  # the user's outage schedule
