"""The field: a whole population of hedgers and traders, made for any grid from a few settings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from ...markets.checks import check, within
from ...markets.errors import InputError
from ...markets.grid.network import Network
from ...markets.offers import Generators
from ..views.contracts import zones
from ..views.protocol import Participant
from . import adaptive
from .hedgers import GeneratorHedger, LoadHedger
from .traders import CounterflowSeller, FundamentalTrader, HistoryTrader, Trader
from .virtual_traders import Arbitrageur

_MIX = {"hedgers": 0.3, "history": 0.3, "fundamental": 0.25, "counterflow": 0.15}
_TRADERS: dict[str, type[Trader]] = {
    "history": HistoryTrader,
    "fundamental": FundamentalTrader,
    "counterflow": CounterflowSeller,
}
# With each kind's doubt of the ISO's model.
_ADAPTIVE: dict[str, tuple[type[adaptive.AdaptiveTrader], float]] = {
    "history": (adaptive.AdaptiveHistoryTrader, 2.0),
    "fundamental": (adaptive.AdaptiveFundamentalTrader, 0.5),
    "counterflow": (adaptive.AdaptiveCounterflowSeller, 1.0),
    "option": (adaptive.OptionTrader, 1.0),
}
_DOUBT_DEVIATION = 0.5  # of its logarithm
_TRADERS_PER_OPTION_TRADER = 14
_TRADERS_PER_ENTRANT = 4
_ENTRANTS = "option", "fundamental", "counterflow"
_ENTRY_RETURNS = 0.1, 1.0  # the range of what an entrant waits for, on each dollar of price
_CAPITAL_PER_MW = 400.0  # $ that a mean trader has for each MW of the case's load
_CAPITAL_DEVIATION = 0.75  # of its logarithm
_UNITS_OWNED = 3
_UTC_SHARE = 0.002  # of the case's load, on each of a trader's paths
_UTC_PATHS = 3
_UTC_DAYS = 10, 45  # the range of how far back such traders look
_NO_BUDGET = 1e15  # a hedger's trades limit it


@dataclass
class Field:
    """A population of hedgers and traders, in the shares of `mix`.

    `utc_traders` come on top of the `participants`, and trade only between the two energy markets.
    A field that `adapts` also has traders of options, and entrants who wait for a profit.
    `capital` is a trader's mean, in $. Each member draws its traits from a stream of its own name.
    So a member is the same person whoever else is there, but for a hedger's share of the load or
    of the units.
    """

    _runs_forward = True

    participants: int = within(60, 1, 10_000)
    mix: dict[str, float] = field(default_factory=_MIX.copy)
    capital: float | None = within(
        None, 1
    )  # a trader's mean; by default it follows the grid's size
    belief_spread: float = within(0.15, 0, 2)
    utc_traders: int = within(0, 0, 1000)
    adapts: bool = False

    def __post_init__(self) -> None:
        check(self, with_types=True)
        if not isinstance(self.mix, Mapping) or set(self.mix) - set(_MIX):
            raise InputError(f"mix takes the shares of {', '.join(_MIX)}, not {self.mix!r}")
        for kind, share in self.mix.items():
            if not (isinstance(share, Real) and 0 <= share <= 1):
                raise InputError(f"mix.{kind} must be from 0 to 1, not {share!r}")
        if not math.isclose(total := sum(self.mix.values()), 1, abs_tol=1e-6):
            shares = ", ".join(f"{kind} {share:g}" for kind, share in self.mix.items())
            raise InputError(f"mix must sum to 1, and sums to {total:g} ({shares})")

    def _counts(self) -> dict[str, int]:
        """Share out the participants by the largest remainders."""
        exact = np.array([self.mix.get(kind, 0) for kind in _MIX]) * self.participants
        counts = np.floor(exact + 1e-9).astype(int)
        counts[
            np.argsort(counts - exact, kind="stable")[: int(self.participants) - counts.sum()]
        ] += 1
        return dict(zip(_MIX, counts.tolist(), strict=True))

    def members(
        self,
        network: Network,
        generators: Generators,
        size_mw: float,
        streams: Callable[[str], np.random.Generator],
    ) -> list[Participant]:
        if np.bincount(network.island).max() < 2:
            raise InputError("participants have no path to bid on: no two buses are connected")
        counts = self._counts()
        members = _hedgers(counts.pop("hedgers"), network, generators, streams, self.adapts)
        traders = sum(counts.values())
        if self.adapts:
            counts["option"] = math.ceil(traders / _TRADERS_PER_OPTION_TRADER)
        for kind, count in counts.items():
            for number in range(1, count + 1):
                name = f"{kind}_{number}"
                members.append(self._trader(name, kind, size_mw, streams(name)))
        for number in range(1, self.adapts * traders // _TRADERS_PER_ENTRANT + 1):
            kind, random = _ENTRANTS[(number - 1) % len(_ENTRANTS)], streams(f"entrant_{number}")
            hurdle = random.uniform(*_ENTRY_RETURNS)
            members.append(self._trader(f"entrant_{number}", kind, size_mw, random, hurdle))
        for number in range(1, int(self.utc_traders) + 1):
            days = int(streams(name := f"utc_{number}").integers(*_UTC_DAYS))
            trader = Arbitrageur(
                mw=_UTC_SHARE * size_mw, points=_UTC_PATHS, days=days, spreads=True
            )
            members.append(Participant(name, trader, self._mean_capital(size_mw), reinvests=True))
        return members

    def _mean_capital(self, size_mw: float) -> float:
        return self.capital or _CAPITAL_PER_MW * size_mw

    def _trader(
        self,
        name: str,
        kind: str,
        size_mw: float,
        random: np.random.Generator,
        enters_at: float | None = None,
    ) -> Participant:
        mean = self._mean_capital(size_mw)
        capital = mean * random.lognormal(-(_CAPITAL_DEVIATION**2) / 2, _CAPITAL_DEVIATION)
        posted = capital * random.uniform(0.5, 1)
        traits: dict[str, Any] = {
            "capital": max(capital, 1),
            "aversion": random.uniform(0.1, 0.4),
            "belief_error": self.belief_spread * random.uniform(0.5, 1.5),
        }
        if self.adapts:
            maker, doubt = _ADAPTIVE[kind]
            doubt *= random.lognormal(0, _DOUBT_DEVIATION)
            trader = maker(**traits, doubt=doubt, enters_at=enters_at)
            return Participant(name, trader, posted, reinvests=True)
        if kind == "fundamental":
            traits["trust"] = random.uniform(0.5, 1)
        return Participant(name, _TRADERS[kind](**traits), posted, reinvests=True)


def _hedgers(
    count: int,
    network: Network,
    generators: Generators,
    streams: Callable[[str], np.random.Generator],
    adapts: bool,
) -> list[Participant]:
    """Half of them serve load, zone by zone in turn, and half sell a few units' output."""
    if not count:
        return []
    served = zones(network)
    capacity = generators.max_mw.clip(0) * generators.in_service
    if not served or not capacity.any():
        lacking = "generator" if served else "bus with a load of its own"
        raise InputError(f"mix.hedgers must be 0, since the case has no {lacking}")
    producers = int(np.count_nonzero(capacity))
    owned = min(_UNITS_OWNED, producers)
    sellers = count // 2
    buyers = count - sellers

    def traits(random: np.random.Generator, part: float) -> dict[str, Any]:
        return {
            "budget": _NO_BUDGET,
            "share": part * random.uniform(0.3, 0.9),
            "premium": random.uniform(0, 0.2),
            "reads_notices": True,
        }

    of_load = adaptive.ElasticLoadHedger if adapts else LoadHedger
    of_units = adaptive.ElasticGeneratorHedger if adapts else GeneratorHedger
    members = []
    for k in range(buyers):
        name = f"load_hedger_{k + 1}"
        zone = k % len(served)
        rivals = len(range(zone, buyers, len(served)))
        members.append(
            Participant(name, of_load(zones=[served[zone]], **traits(streams(name), 1 / rivals)))
        )
    for k in range(sellers):
        name = f"generator_hedger_{k + 1}"
        random = streams(name)
        units = random.choice(generators.id, owned, replace=False, p=capacity / capacity.sum())
        hedger = of_units(
            generators=list(units),
            hedge_type=str(random.choice(["obligation", "option"])),
            **traits(random, min(1, producers / (owned * sellers))),
        )
        members.append(Participant(name, hedger))
    return members
