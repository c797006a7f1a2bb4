"""A grid, and a stretch of time on it before any random draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..markets.brief import Brief
from ..markets.columns import Bools, Columns, Floats, Ints, Labels, column
from ..markets.commitment.unit_rules import UnitRules
from ..markets.errors import InputError
from ..markets.grid.network import Buses, Network
from ..markets.grid.security import Security
from ..markets.offers import Generators, Offers

RENEWABLES = ("wind", "solar", "hydro")
FIVE_MINUTES = 12  # intervals in an hour
RESPONSIVE = "responsive demand"  # the fuel of the units that stand for load which drops out


def not_modelled(source: object, things: Sequence[str]) -> str:
    """Return why a case with these things would be priced wrongly, or nothing if it has none."""
    if not things:
        return ""
    return f"{source} has what would change its prices, and is not modelled: {'; '.join(things)}"


@dataclass(frozen=True, eq=False)
class Case(Brief):
    """What a network file holds.

    Attributes:
        network: The grid, with loads and limits in MW.
        offers: The generators, with costs in $/MWh.
        notes: What the reader converted, or could not represent.
    """

    name: str
    network: Network
    offers: Offers
    # Why the case cannot clear a day-ahead market, if so. It still serves auctions and portfolios.
    cost_problem: str = ""
    notes: tuple[str, ...] = ()  # what the reader converted or could not represent
    ac_problem: str = ""  # why it can clear a DC day-ahead market only, if so
    unit_rules: UnitRules | None = None  # its commitment data, if its format has any
    hourly_problem: str = ""  # why its hours cannot be cleared without commitment, if so
    commitment_problem: str = ""  # why they cannot be cleared with it, if so
    hourly_notes: tuple[str, ...] = ()  # those of the notes that hold only without commitment
    commitment_notes: tuple[str, ...] = ()  # more notes, which hold only with it

    def _headline(self) -> str:
        return f"Case {self.name}"

    def _lines(self) -> dict[str, str]:
        lines = {
            name: text for name, text in super()._lines().items() if text not in ("", "()", "None")
        }
        del lines["name"]
        lines.pop("hourly_notes", None)
        return lines | {"load": f"{self.network.buses.load_mw.sum():,.0f} MW"}

    def priced_offers(self, is_ac: bool = False, is_committed: bool = False) -> Offers:
        """Return the offers, refusing a case whose prices would come out wrong."""
        if is_ac and self.ac_problem:
            raise InputError(
                f"cannot clear an AC day-ahead market: {self.ac_problem}; use a DC model"
            )
        if self.cost_problem:
            raise InputError(f"cannot clear a day-ahead market: {self.cost_problem}")
        if self.commitment_problem and is_committed:
            raise InputError(f"cannot commit units: {self.commitment_problem}")
        if self.hourly_problem and not is_committed:
            raise InputError(
                f"cannot clear an hour by itself: {self.hourly_problem}; "
                "use `ftrsim run` with dam.commitment=fast"
            )
        return self.offers

    @property
    def size_mw(self) -> float:
        """The case's own load or, if it has none, its capacity."""
        load = self.network.buses.load_mw.clip(0).sum()
        return float(load or self.offers.generators.max_mw.clip(0).sum())

    def ids(self, element: str) -> Labels:
        """Return the ids of every "bus", "branch", "link" or "generator"."""
        network = self.network
        tables = {"bus": network.buses, "branch": network.branches, "link": network.links}
        return tables.get(element, self.offers.generators).id  # type: ignore[attr-defined]

    def relabelled(self, buses: list[str], branches: list[str], generators: list[str]) -> "Case":
        network = replace(
            self.network,
            buses=self.network.buses.changed(id=buses),
            branches=self.network.branches.changed(id=branches),
        )
        offers = replace(self.offers, generators=self.offers.generators.changed(id=generators))
        return replace(self, network=network, offers=offers)


def notes_in_force(case: Case, is_committed: bool) -> tuple[str, ...]:
    if not is_committed:
        return case.notes
    always = (note for note in case.notes if note not in case.hourly_notes)
    return (*always, *case.commitment_notes)


@dataclass(frozen=True, eq=False)
class SeriesErrors:
    """What came, less what a profile's series forecast."""

    mw: np.ndarray  # the data's hours by five minutes by series, in single precision
    weights: sparse.csr_array  # series by buses or units
    row: Ints  # of the data, by the profile's hour

    def at(self, hours: Ints) -> Floats:
        mw = self.mw[self.row[hours]]
        return (mw.reshape(-1, mw.shape[2]) @ self.weights).reshape(len(mw), FIVE_MINUTES, -1)


@dataclass(frozen=True, eq=False)
class Profile:
    """Hourly MW at many buses or units from a few series: fixed + series[hour] @ weights."""

    fixed: Floats
    series: Floats  # hours by series
    weights: sparse.csr_array  # series by buses or units
    # For all series, or by series: participants know its seasons in advance, as a climate.
    is_climate: Bools | bool = False
    errors: SeriesErrors | None = None

    @classmethod
    def constant(cls, mw: Floats, hours: int) -> "Profile":
        return cls(mw, np.zeros((hours, 0)), sparse.csr_array((0, len(mw))))

    @classmethod
    def replacing(cls, nominal_mw: Floats, series: Floats, weights: sparse.csr_array) -> "Profile":
        """Return a profile in which whatever no series reaches keeps its nominal MW."""
        return cls(np.where(abs(weights).sum(axis=0) > 0, 0.0, nominal_mw), series, weights)

    @classmethod
    def of_varying(cls, mw: Floats) -> "Profile":
        """Return a profile with a series for each column that varies."""
        varies = (mw != mw[0]).any(axis=0)
        picks = sparse.eye_array(len(varies), format="csr")[np.flatnonzero(varies)]
        return cls.replacing(mw[0], mw[:, varies], picks)

    @property
    def has_series(self) -> Bools:
        """By bus or unit."""
        return abs(self.weights).sum(axis=0) > 0

    def over(self, other: "Profile") -> "Profile":
        """Return this profile's series, and the other's wherever these reach nothing."""
        is_left = ~self.has_series
        left = sparse.csr_array(other.weights * is_left)
        kept = np.flatnonzero(abs(left).sum(axis=1) > 0)
        is_climate = [np.broadcast_to(p.is_climate, p.series.shape[1]) for p in (self, other)]
        errors = other.errors if len(kept) else None
        return Profile(
            np.where(is_left, other.fixed, self.fixed),
            np.hstack([self.series, other.series[:, kept]]),
            sparse.vstack([self.weights, left[kept]], "csr"),
            np.append(is_climate[0], is_climate[1][kept]),
            errors and replace(errors, weights=sparse.csr_array(errors.weights * is_left)),
        )

    def widened(self, fixed: Floats) -> "Profile":
        """Return the profile with more buses or units, which have no series."""
        weights = sparse.hstack(
            [self.weights, sparse.csr_array((self.series.shape[1], len(fixed)))], "csr"
        )
        return replace(self, fixed=np.append(self.fixed, fixed), weights=weights)

    def take(self, hours: Ints) -> "Profile":
        errors = self.errors and replace(self.errors, row=self.errors.row[hours])
        return replace(self, series=self.series[hours], errors=errors)

    def at(self, hours: Ints | slice) -> Floats:
        return self.fixed + self.series[hours] @ self.weights


def area_shares(buses: Buses, areas: Iterable[str]) -> sparse.csr_array:
    """Return areas by buses: how each area's load is shared, in proportion to nominal load."""
    rows = []
    for area in areas:
        nominal = buses.load_mw * (buses.area == area)
        if nominal.sum() <= 0:
            raise InputError(f"area {area} has no nominal load by which to share its series")
        rows.append(nominal / nominal.sum())
    return sparse.csr_array(np.reshape(rows, (-1, len(buses))))


@dataclass(frozen=True, eq=False, kw_only=True)
class OutageRates(Columns):
    """How often each element fails, and how long it is maintained."""

    element: Labels = column(str)  # "branch", "link" or "generator"
    position: Ints = column(np.int64)
    mean_up_hours: Floats = column(float)  # infinite if it never fails
    mean_down_hours: Floats = column(float)
    maintenance_hours: Floats = column(float, 0.0)  # a year


@dataclass(frozen=True, eq=False)
class OutagePlanning:
    """Where planned outages and derates of branches may fall, and how many."""

    scale: float  # on their yearly counts
    is_eligible: Bools  # by branch
    coupled: sparse.csr_array  # branches by branches that are never planned out together


@dataclass(frozen=True)
class Event:
    """Something that holds from hour `start` up to, not including, hour `end` of a scenario.

    Kinds: `outage` of a branch, link or generator; `derate` of any of those to `value`
    times its rating; `tcsc`, a branch at `value` times its reactance; `load`, a bus at `value` MW.
    """

    kind: str
    element: str  # "branch", "link", "generator" or "bus"
    position: int
    start: int
    end: int
    value: float = 0.0
    planned: bool = False  # it is announced
    notice_hours: int | None = None  # before its start; without one, it has always been known

    @property
    def announced(self) -> float:
        """The hour from which the ISO and the participants know of it."""
        if not self.planned:
            return self.start
        return -np.inf if self.notice_hours is None else self.start - self.notice_hours

    def is_known_at(self, hour: int) -> bool:
        return self.announced <= hour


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
    responsive_share: float = 0.0
    fuel_price_ratio: Profile | None = None  # by generator: its fuel's price over the case's
    price_adder: Profile | None = None  # by generator: $/MWh on top of the case's costs
    is_public: bool = False  # its series are a well-known data set's
    # Then a user's table replaces only the series that it names, and a unit that is out is retired.
    is_pypsa: bool = False
    default_hours: int | None = None  # of a horizon without a length; by default, to the end
    own_hours: int | None = None  # of its series, if the later ones only repeat them
    is_resampled: bool = False  # each world draws its own days of load and weather
    planning: OutagePlanning | None = None
    assumed: tuple[str, ...] = ()  # what stands in for data that the case lacks, in sentences
    relaxed: pd.DataFrame | None = None  # the limits that were raised

    def profiles(self) -> dict[str, Profile]:
        return {name: each for name, each in vars(self).items() if isinstance(each, Profile)}

    @property
    def has_series(self) -> bool:
        return any(profile.series.shape[1] for profile in self.profiles().values())

    def on(self, times: pd.DatetimeIndex, rows: Ints) -> "Scenario":
        """Return the scenario over other hours, each of which is one of these `rows` of its own."""
        taken: dict[str, Any] = {name: p.take(rows) for name, p in self.profiles().items()}
        return replace(self, times=times, **taken)

    def costs_at(self, rows: Ints) -> dict[str, Any]:
        """Return the hourly costs that it has, as `Conditions` names them."""
        given = {"fuel_price_ratio": self.fuel_price_ratio, "price_adder": self.price_adder}
        return {name: profile.at(rows) for name, profile in given.items() if profile}

    def assuming(self, *notes: str) -> "Scenario":
        return replace(self, assumed=(*self.assumed, *notes))

    @classmethod
    def of_one_hour(cls, case: Case, times: pd.DatetimeIndex) -> "Scenario":
        load = Profile.constant(case.network.buses.load_mw, len(times))
        return cls(
            case, times, "UTC", load, Profile.constant(case.offers.generators.max_mw, len(times))
        )

    def published_generators(self) -> Generators:
        """Return the units as participants see them. Responsive demand's real capacity would
        give away the peak load to come, so it shows its share of the case's own load."""
        units = self.case.offers.generators
        buses = self.case.network.buses
        nominal = self.responsive_share * buses.load_mw[units.bus].clip(0)
        return units.changed(max_mw=np.where(units.fuel == RESPONSIVE, nominal, units.max_mw))
