"""Generators and what they offer. Price-responsive demand is a generator with negative output."""

from dataclasses import dataclass

import numpy as np

from .brief import Brief
from .columns import Bools, Columns, Floats, Ints, Labels, add_up, column


@dataclass(frozen=True, eq=False, kw_only=True)
class Generators(Columns):
    """Units, which run at `min_mw` or more, for `base_cost` $/h, while they are available."""

    id: Labels = column(str)
    bus: Ints = column(np.int64)
    max_mw: Floats = column(float)
    min_mw: Floats = column(float, 0.0)
    base_cost: Floats = column(float, 0.0)
    min_mvar: Floats = column(float, -np.inf)
    max_mvar: Floats = column(float, np.inf)
    # Lower case, such as "coal", "gas", "wind", "solar" or "hydro"; empty if unknown.
    fuel: Labels = column(str, "")
    in_service: Bools = column(bool, True)
    fuel_price: Floats = column(float, np.nan)  # $/MMBtu behind its costs, if the case says
    non_fuel_price: Floats = column(float, 0.0)  # $/MWh of its costs that no fuel price moves
    has_hourly_costs: Bools = column(bool, False)  # `Conditions` may change its costs alone


@dataclass(frozen=True, eq=False, kw_only=True)
class Blocks(Columns):
    """Convex cost above each unit's minimum: x MW of a block cost price·x + quadratic·x² an hour.

    A unit's blocks lie end to end from its `min_mw` to its `max_mw`, in order. One more may follow,
    for hours in which more than that is available.
    """

    generator: Ints = column(np.int64)
    start_mw: Floats = column(float)
    width_mw: Floats = column(float)
    price: Floats = column(float)
    quadratic: Floats = column(float, 0.0)


@dataclass(frozen=True, eq=False)
class Offers(Brief):
    """The generators, and what their output costs.

    Attributes:
        generators: `id`, `bus`, `fuel`, `min_mw`, `max_mw`, and `base_cost` in $/h.
        blocks: Each `generator`'s steps of `width_mw`, at a `price` in $/MWh.
    """

    generators: Generators
    blocks: Blocks

    def _headline(self) -> str:
        return f"Offers of {len(self.generators):,} generators"

    def from_zero(self) -> "Offers":
        """Return these offers with each positive minimum turned into a flat first block."""
        units = self.generators
        owner, first = np.unique(self.blocks.generator, return_index=True)
        has_minimum = units.min_mw[owner] > 0
        owner = owner[has_minimum]
        first = first[has_minimum]
        added = self.blocks.take(first).changed(
            start_mw=0.0, width_mw=units.min_mw[owner], quadratic=0.0
        )
        base_cost = units.base_cost.copy()
        base_cost[owner] -= added.price * added.width_mw
        blocks = Blocks.concat([added, self.blocks])
        return Offers(
            units.changed(min_mw=units.min_mw.clip(max=0), base_cost=base_cost),
            blocks.take(np.argsort(blocks.generator, kind="stable")),
        )

    def with_minimums(self, min_mw: Floats) -> "Offers":
        """Return these offers with higher minimums, each at its cost on the unit's curve."""
        units = self.generators
        blocks = self.blocks
        taken = (min_mw[blocks.generator] - blocks.start_mw).clip(0, blocks.width_mw)
        cost = add_up(
            blocks.generator, (blocks.price + blocks.quadratic * taken) * taken, len(units)
        )
        rest = blocks.changed(
            start_mw=np.maximum(blocks.start_mw, min_mw[blocks.generator]),
            width_mw=blocks.width_mw - taken,
            price=blocks.price + 2 * blocks.quadratic * taken,
        )
        return Offers(units.changed(min_mw=min_mw, base_cost=units.base_cost + cost), rest)

    def reaching(self, mw: Floats) -> "Offers":
        """Return these offers with each unit's cost curve carried on as far as this output."""
        units = self.generators
        last = np.zeros(len(units), dtype=np.int64)
        last[self.blocks.generator] = np.arange(len(self.blocks))
        short = np.flatnonzero(mw > units.max_mw)
        top = self.blocks.take(last[short])
        added = top.changed(
            start_mw=units.max_mw[short],
            width_mw=(mw - units.max_mw)[short],
            price=top.price + 2 * top.quadratic * top.width_mw,
        )
        blocks = Blocks.concat([self.blocks, added])
        return Offers(units, blocks.take(np.argsort(blocks.generator, kind="stable")))

    def in_blocks(self, count: int) -> "Offers":
        """Return these offers with each quadratic block cut into `count` flat ones."""
        pieces = np.where(self.blocks.quadratic > 0, count, 1)
        cut = self.blocks.take(np.repeat(np.arange(len(pieces)), pieces))
        piece = np.arange(len(cut)) - np.repeat(pieces.cumsum() - pieces, pieces)
        width = cut.width_mw / np.repeat(pieces, pieces)
        flat = cut.changed(
            start_mw=cut.start_mw + piece * width,
            width_mw=width,
            price=cut.price + cut.quadratic * (2 * piece + 1) * width,
            quadratic=0.0,
        )
        return Offers(self.generators, flat)
