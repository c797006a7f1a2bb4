"""One commitment problem, and a dispatch that solves it. Hours are the first axis."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..columns import Bools, Columns, Floats, Ints, column, placement
from ..dam.clearing import Penalties
from ..dam.virtuals import VirtualColumns
from ..solvers.sparse_model import Basis
from .fleet import Fleet
from .network_rows import NetworkRows


@dataclass(frozen=True, eq=False, kw_only=True)
class Stores(Columns):
    """Storage units. `efficiency` is the round trip's, and is lost in charging."""

    bus: Ints = column(np.int64)
    capacity_mwh: Floats = column(float)
    efficiency: Floats = column(float)
    discharge_cost: Floats = column(float, 0.0)  # $/MWh
    level_mwh: Floats = column(float)  # before the first hour
    end_mwh: Floats = column(float)  # the least after the last hour


@dataclass(frozen=True, eq=False, kw_only=True)
class CommitmentProblem:
    """A day to commit. Flexible columns are renewables, responsive demand, links and virtuals."""

    fleet: Fleet
    flexible_buses: sparse.csr_array  # columns by buses: what each MW injects
    flexible_price: Floats
    flexible_mw: Floats
    fixed_mw: Floats  # hours by buses: the injection with every column at zero and every unit off
    fixed_cost: float
    load_mw: Floats
    reserve_mw: Floats  # hours by areas
    penalties: Penalties
    # The MW at which a violation's price doubles, up to the penalty. Only `MarketModel` has steps.
    penalty_steps_mw: tuple[float, ...] = ()
    may_shed_or_spill: Bools | bool = True  # by hour; only `MarketModel` heeds it
    kept_hours: int = 0  # if the later ones are a look-ahead
    allows_violations: bool = True  # if not, `MarketModel` sheds, spills and lacks nothing
    stores: Stores = field(default_factory=Stores.empty)
    charge_mw: Floats  # hours by stores
    discharge_mw: Floats  # hours by stores

    @property
    def hours(self) -> int:
        return len(self.fixed_mw)

    def step_share(self, step: int) -> float:
        """Return the share of a penalty that one of its steps costs. They count from 0."""
        return 0.5 ** (len(self.penalty_steps_mw) - step)

    def with_virtuals(self, virtuals: VirtualColumns) -> "CommitmentProblem":
        """A bid to buy counts as the value of what it does not get, so that a price which is sure
        to clear does not distort the gap."""
        return replace(
            self,
            flexible_buses=sparse.vstack([self.flexible_buses, virtuals.buses], "csr"),
            flexible_price=np.hstack([self.flexible_price, virtuals.cost]),
            flexible_mw=np.hstack([self.flexible_mw, virtuals.mw]),
            fixed_cost=self.fixed_cost - (virtuals.cost.clip(max=0) * virtuals.mw).sum(),
        )

    @cached_property
    def unit_buses(self) -> sparse.csr_array:
        return placement(self.fleet.bus, self.fixed_mw.shape[1])

    @cached_property
    def store_buses(self) -> sparse.csr_array:
        return placement(self.stores.bus, self.fixed_mw.shape[1])

    @cached_property
    def trading_buses(self) -> Ints:
        """Those with a unit, a store or a flexible column."""
        return np.unique(
            np.concatenate([self.fleet.bus, self.stores.bus, self.flexible_buses.indices])
        )

    @cached_property
    def most_unserved_mw(self) -> Floats:
        """Hours by buses. With `most_surplus_mw`, it lets any bus inject nothing at all."""
        return np.maximum(self.load_mw, -self.fixed_mw).clip(0)

    @cached_property
    def most_surplus_mw(self) -> Floats:
        return self.fixed_mw.clip(0) + self.fleet.min_mw @ self.unit_buses + self._flexible_reach

    @cached_property
    def _flexible_reach(self) -> Floats:
        return (
            self.flexible_mw @ abs(self.flexible_buses) + self.fleet.headroom_mw @ self.unit_buses
        )

    @cached_property
    def end_mwh(self) -> Floats:
        """What each store must hold at the end, as far as it can charge to that."""
        stores = self.stores
        reach = stores.level_mwh + stores.efficiency * self.charge_mw.sum(axis=0)
        return np.minimum(stores.end_mwh, reach)


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved:
    """A schedule with its cheapest dispatch or, with fractions in `on`, the relaxed optimum."""

    on: Floats
    block_mw: Floats
    reserve_mw: Floats  # hours by units
    flexible_mw: Floats
    storage_mw: Floats  # hours by stores: discharge less charge
    discharge_mw: Floats  # hours by stores; within an hour one may also charge
    level_mwh: Floats
    relief_mw: Floats  # hours by buses: unserved load, or minus surplus energy
    reserve_short_mw: Floats  # hours by areas
    reserve_price: Floats  # hours by areas
    injection_mw: Floats  # hours by buses
    row_price: Floats  # by network row: what one more MW of its room would save
    ramp_price: Floats  # of ramping up and of ramping down into each hour, by hours by units
    objective: float  # with the penalties
    is_penalty_priced: Bools  # by hour
    basis: Basis | None = None  # of the LP, from which a like one can start

    @property
    def is_on(self) -> Bools:
        return self.on > 0.5


@dataclass(frozen=True, eq=False)
class Commitment:
    best: Solved
    lower_bound: float
    # The names of the network's rows at the Lagrangian bound, and its prices.
    bound_prices: tuple[list[tuple[int, ...]], Floats]
    relaxed: Solved | None = None  # the relaxed optimum, if it was found: those are its prices

    def relaxed_on(self, rows: NetworkRows) -> Solved | None:
        """Return it with no price on the rows that have joined since, which it keeps."""
        row_price = rows.carried(*self.bound_prices)[: len(rows)]
        return self.relaxed and replace(self.relaxed, row_price=row_price)

    @property
    def gap(self) -> float:
        return relative_gap(self.best.objective, self.lower_bound)


def relative_gap(cost: float, bound: float) -> float:
    """A day can cost nothing, so the gap is of one dollar at least."""
    return max(cost - bound, 0.0) / max(abs(bound), 1.0)
