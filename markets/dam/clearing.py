"""What goes into a day-ahead market and what comes out. Hours are the first axis."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ..checks import within
from ..columns import Bools, Floats, Ints
from ..grid.limits import FlowLimits
from ..grid.network import GridState, Network
from ..grid.rows import Binding
from ..offers import Offers
from .virtuals import VirtualColumns

_PENALTY_RANGE = 0.001, 1e7
_NOT_HOURLY = ("island", "binding", "committed")
BINDING_PRICE = 1e-6  # $/MWh: a smaller shadow price is numerical noise


@dataclass
class Penalties:
    """Constraint-violation penalties in $/MWh, so that every hour clears."""

    unserved: float = within(2000.0, *_PENALTY_RANGE)
    surplus: float = within(500.0, *_PENALTY_RANGE)
    overload: float = within(1000.0, *_PENALTY_RANGE)
    reactive: float = within(50.0, *_PENALTY_RANGE)  # $/MVArh, in the AC market
    reserve: float = within(850.0, *_PENALTY_RANGE)  # of spinning reserve, with commitment


@dataclass
class SchedulingPenalties:
    """Those at which units are committed and dispatched, where they differ from the prices'."""

    unserved: float | None = within(None, *_PENALTY_RANGE)
    surplus: float | None = within(None, *_PENALTY_RANGE)
    overload: float | None = within(None, *_PENALTY_RANGE)
    reserve: float | None = within(None, *_PENALTY_RANGE)

    def over(self, penalties: Penalties) -> Penalties:
        return replace(penalties, **{name: price for name, price in vars(self).items() if price})


@dataclass(frozen=True, eq=False)
class Conditions:
    """Load and supply in some hours that share one state of the grid.

    Reactive load follows real load at each bus's nominal power factor.
    """

    load_mw: Floats  # hours by buses, without shunts
    online: Bools  # hours by generators; an offline unit gives nothing and costs nothing
    available_mw: Floats  # hours by generators; caps the output, and the minimum with it
    # By hour, for some fuels: multiplies the whole cost curve of the units that burn it.
    fuel_scale: dict[str, Floats] = field(default_factory=dict)
    # Hours by buses: what other markets send through this one, in at some buses and out at others.
    outside_mw: Floats | None = None
    virtuals: VirtualColumns | None = None
    # Hours by generators: the price of each one's fuel over the case's, and $/MWh on all it gives.
    fuel_price_ratio: Floats | None = None
    price_adder: Floats | None = None

    @classmethod
    def nominal(cls, network: Network, offers: Offers) -> "Conditions":
        """Return the one hour that the case itself describes."""
        units = offers.generators
        return cls(network.buses.load_mw[None], units.in_service[None], units.max_mw[None])

    def __len__(self) -> int:
        return len(self.load_mw)

    def take(self, hours: slice | Ints) -> "Conditions":
        return replace(
            self,
            **{name: values[hours] for name, values in self._arrays().items()},
            fuel_scale={fuel: scale[hours] for fuel, scale in self.fuel_scale.items()},
            virtuals=self.virtuals and self.virtuals.take(hours),
        )

    def _arrays(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    @classmethod
    def concat(cls, parts: "list[Conditions]") -> "Conditions":
        """Join hours of one scenario, without virtual bids."""
        arrays: dict[str, Any] = {
            name: np.vstack([getattr(part, name) for part in parts]) for name in parts[0]._arrays()
        }
        return cls(
            **arrays,
            fuel_scale={
                fuel: np.concatenate([part.fuel_scale[fuel] for part in parts])
                for fuel in parts[0].fuel_scale
            },
        )

    def virtual_injection_mw(self, cleared_mw: Floats | None) -> Floats:
        """Return hours by buses, from hours by the virtual bids' columns."""
        if self.virtuals is None or cleared_mw is None:
            return np.zeros(self.load_mw.shape)
        return cleared_mw @ self.virtuals.buses

    def loop_flow_mw(self, island: Ints) -> Floats:
        """Return the outside injections, which stop while their ends are on separate islands."""
        if self.outside_mw is None:
            return np.zeros(self.load_mw.shape)
        by_island = self.outside_mw @ (island[:, None] == np.arange(island.max() + 1))
        return self.outside_mw * np.isclose(by_island, 0, atol=1e-6).all(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Committed:
    """What commitment adds to some hours. A whole day's figures stand in its first hour."""

    # Hours by buses: the restricted prices, whatever the pricing rule, and before any cut-off.
    dual_lmp: Floats
    on: Bools  # hours by generators
    next_on: Ints  # hours by generators: hours until it is on; 0 if it is no unit
    starts: Bools  # hours by generators
    reserve_mw: Floats  # hours by generators
    reserve_payment: Floats  # hours by generators
    make_whole: Floats  # hours by generators: the day's
    reserve_short_mw: Floats  # by hour
    cycled_mw: Floats  # by hour: what stores discharge and also charge within it
    gap: Floats  # by hour: the day's cost over its lower bound, less 1
    is_first: Bools  # by hour

    def take(self, hours: slice) -> "Committed":
        return Committed(**{name: values[hours] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Clearing:
    """The outcome of some hours."""

    lmp: Floats  # hours by buses
    # Hours by buses: 1 − marginal loss factor, up to one scale per island and hour.
    delivery: Floats
    # Hours by buses: what is billed at the LMP. Served load, shunts in DC, and spill, less
    # generation. An HVDC link buys at one end and sells at the other, and virtual bids count too.
    # Loop flow is not billed.
    withdrawal_mw: Floats
    dispatch_mw: Floats  # hours by generators
    flow_mw: Floats  # hours by branches; at the from end in AC
    link_mw: Floats  # hours by links, as sent
    production_cost: Floats  # by hour, without penalties
    link_rent: Floats  # by hour: what the HVDC links earn for their owners
    losses_mw: Floats  # by hour
    unserved_mw: Floats  # by hour
    surplus_mw: Floats  # by hour
    penalty_priced: Bools  # by hour: a constraint was violated, so a penalty set prices
    fallback: Bools  # by hour: AC did not converge, and DC with losses stood in
    island: Ints  # by bus
    binding: Binding
    committed: Committed | None = None
    loss_share: Floats | None = None  # hours by buses: where a DC model draws its losses
    virtual_mw: Floats | None = None  # hours by the virtual bids' columns

    def _hourly(self) -> dict[str, Any]:
        given = ((name, values) for name, values in vars(self).items() if values is not None)
        return {name: values for name, values in given if name not in _NOT_HOURLY}

    @property
    def merchandising_surplus(self) -> Floats:
        """What loads pay less what generators and links earn, by hour."""
        return np.einsum("hb,hb->h", self.lmp, self.withdrawal_mw)

    def take(self, hours: slice) -> "Clearing":
        binding = self.binding
        binding = binding.take((hours.start <= binding.hour) & (binding.hour < hours.stop))
        hourly = {name: values[hours] for name, values in self._hourly().items()}
        return Clearing(
            **hourly,
            island=self.island,
            binding=binding.changed(hour=binding.hour - hours.start),
            committed=self.committed and self.committed.take(hours),
        )

    @classmethod
    def concat(cls, parts: "list[Clearing]") -> "Clearing":
        """Join consecutive clearings on one state of the grid, without commitment."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *(len(part.lmp) for part in parts)])[:-1]
        binding = [
            part.binding.changed(hour=part.binding.hour + start)
            for part, start in zip(parts, starts, strict=True)
        ]
        hourly: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in parts[0]._hourly()
        }
        return cls(**hourly, island=parts[0].island, binding=Binding.concat(binding))


class DayAheadMarket(Protocol):
    """A market that is built once and then clears any hours. Without penalties, limits are hard."""

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing: ...

    def limits(self, state: GridState) -> FlowLimits:
        """Return the DC model of a state of the grid."""
