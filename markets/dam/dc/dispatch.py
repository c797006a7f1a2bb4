"""The DC dispatch problem of some hours, in the form that its solvers share.

    minimise    cost·x + quadratic·x²              over 0 ≤ x ≤ width
    subject to  delivery·p = loss_offset           on each island        (dual: energy price)
                factors·(p − losses) ≤ room        on each lazy row      (dual: shadow price)

where p = fixed + x @ to_buses is each bus's net injection. An island's losses are the sum of its
injections, drawn at its buses in the proportions `loss_share` (Litvinov et al., 2004).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...columns import Floats, Ints
from ...grid.rows import less_losses, loss_adjusted
from ..virtuals import VirtualColumns


@dataclass(frozen=True, eq=False)
class Losses:
    """Losses, linearised at an operating point."""

    delivery: Floats  # hours by buses
    offset_mw: Floats  # hours by islands
    share: Floats  # hours by buses; sums to 1 on each island

    def uncovered_mw(self, injection_mw: Floats | float, islands: Floats) -> Floats:
        """Return, by hour and bus, what each island must add to these injections to balance.

        It is a little more than that, so that rounding leaves no island short.
        """
        short_mw = self.offset_mw - (self.delivery * injection_mw) @ islands.T
        return 1.000001 * short_mw.clip(0) @ islands * self.share / self.delivery


@dataclass(frozen=True, eq=False)
class Problem:
    to_buses: sparse.csr_array  # columns by buses
    from_buses: sparse.csr_array  # its transpose, kept because transposing is slow
    islands: Floats  # islands by buses, 1 or 0
    cost: Floats  # hours by columns
    quadratic: Floats | None  # hours by columns
    width_mw: Floats  # hours by columns
    fixed_mw: Floats  # hours by buses
    load_mw: Floats  # hours by buses
    losses: Losses | None = None

    def __len__(self) -> int:
        return len(self.cost)

    def take(self, hours: Ints | slice) -> "Problem":
        return replace(
            self,
            cost=self.cost[hours],
            quadratic=None if self.quadratic is None else self.quadratic[hours],
            width_mw=self.width_mw[hours],
            fixed_mw=self.fixed_mw[hours],
            load_mw=self.load_mw[hours],
            losses=self.losses and Losses(*(part[hours] for part in vars(self.losses).values())),
        )

    def with_virtuals(self, virtuals: VirtualColumns) -> "Problem":
        to_buses = sparse.vstack([self.to_buses, virtuals.buses], "csr")
        flat = np.zeros(virtuals.mw.shape)
        return replace(
            self,
            to_buses=to_buses,
            from_buses=to_buses.T.tocsr(),
            cost=np.hstack([self.cost, virtuals.cost]),
            quadratic=None if self.quadratic is None else np.hstack([self.quadratic, flat]),
            width_mw=np.hstack([self.width_mw, virtuals.mw]),
        )

    def shedding_all(self) -> "Problem":
        """Return the problem in which whatever an island draws may go unserved, and not only load.

        That is always feasible, also where loop flow, links or phase shifters make losses that no
        unit can cover.
        """
        load_mw = self.load_mw.clip(0)
        if self.losses is None:
            return replace(self, load_mw=np.maximum(load_mw, -self.fixed_mw))
        losses_mw = self.losses.uncovered_mw(self.fixed_mw + load_mw, self.islands)
        return replace(self, load_mw=load_mw + losses_mw)

    def at_buses(self, x: Floats) -> Floats:
        return (self.from_buses @ x.T).T

    def on_columns(self, by_bus: Floats) -> Floats:
        return (self.to_buses @ by_bus.T).T

    def balance(self, island: int) -> tuple[Floats, Floats]:
        """Return one island's balance in each hour: weights on injections, and their sum."""
        members = self.islands[island]
        if self.losses is None:
            return np.broadcast_to(members, self.fixed_mw.shape), np.zeros(len(self))
        return members * self.losses.delivery, self.losses.offset_mw[:, island]

    def net_of_losses(self, injection_mw: Floats, hours: Ints | slice = slice(None)) -> Floats:
        if self.losses is None:
            return injection_mw
        return less_losses(injection_mw, self.losses.share[hours], self.islands)

    def with_losses(self, factors: Floats, hours: Ints | slice = slice(None)) -> Floats:
        if self.losses is None:
            return factors
        return loss_adjusted(factors, self.losses.share[hours], self.islands)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A solution, filled in hour by hour."""

    x: Floats
    relief_mw: Floats  # hours by buses: unserved load, or minus surplus energy
    energy_price: Floats  # hours by islands
    shadow_price: Floats  # hours by lazy rows

    @classmethod
    def blank(cls, problem: Problem, rows: int) -> "Dispatch":
        widths = (*problem.to_buses.shape, len(problem.islands), rows)
        return cls(*(np.zeros((len(problem), width)) for width in widths))

    def take(self, hours: Ints) -> "Dispatch":
        return Dispatch(*(values[hours] for values in vars(self).values()))

    def updated(self, hours: Ints, part: "Dispatch") -> "Dispatch":
        """Overwrite some hours, in place except that the rows may have grown."""
        grown = part.shadow_price.shape[1] - self.shadow_price.shape[1]
        whole = (
            replace(self, shadow_price=np.pad(self.shadow_price, ((0, 0), (0, grown))))
            if grown
            else self
        )
        for name, values in vars(part).items():
            getattr(whole, name)[hours] = values
        return whole

    def injection_mw(self, problem: Problem) -> Floats:
        return problem.fixed_mw + problem.at_buses(self.x) + self.relief_mw

    def lmp(self, problem: Problem, factors: Floats) -> Floats:
        energy = self.energy_price @ problem.islands
        delivered = energy * problem.losses.delivery if problem.losses else energy
        return delivered - problem.with_losses(self.shadow_price @ factors)
