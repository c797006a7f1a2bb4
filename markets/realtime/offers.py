"""Real time's offers: the day-ahead ones, cut in two at the schedule.

The day-ahead market keeps some units from their merit order: for reserve, for a ramp to come, or
because a start would not pay. Real time sees none of that. So such a unit offers more output at no
less than its day-ahead price, which is what that output was worth where it was kept, and less
output at no more. The schedule is then the best dispatch for as long as nothing changes.
"""

from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Floats, Ints, placement
from ..dam.clearing import Penalties
from ..grid.network import Network
from ..offers import Offers
from .interval_arrays import Curves

# $/MWh by which leaving the schedule costs more, so that no tie moves anything. Giving way further
# costs more again, so that in a tie a unit is used first.
_NUDGE = 1e-4
RELIEF_NUDGE = 1e-2
# A quadratic cost is cut at these shares of its range on each side of the expected output.
# The first is small, so that the price there is nearly exact.
_QUADRATIC_CUTS = (0.001, 0.0025, 0.006, 0.015, 0.04, 0.1, 0.25)


@dataclass(frozen=True, eq=False)
class Schedule:
    """What the day-ahead market left to real time. Hours by resources."""

    mw: Floats
    fuel_scale: Floats
    price_adder: Floats
    least_price_up: Floats  # −∞ where the offer stands as it is
    most_price_down: Floats  # and +∞


class Resources:
    """The generators; the links; and at each bus, shedding load and spilling energy."""

    def __init__(self, network: Network, offers: Offers, penalties: Penalties) -> None:
        links = network.links
        buses = np.arange(len(network.buses))
        units = offers.generators
        counts = len(units), len(links), len(buses), len(buses)
        ends = np.cumsum([0, *counts]).tolist()
        self.generators, self.links, self.shed, self.spill = map(slice, ends[:-1], ends[1:])
        self.count = ends[-1]
        self.bus = np.zeros((self.count, 2), dtype=np.int64)
        self.bus[:, 0] = np.concatenate([units.bus, links.from_bus, buses, buses])
        self.bus[self.links, 1] = links.to_bus
        self.injection = np.zeros((self.count, 2))
        self.injection[:, 0] = np.repeat([1, -1, 1, -1], counts)
        self.injection[self.links, 1] = 1 - links.loss_share
        self.buses = sum(
            placement(self.bus[:, end], len(buses), self.injection[:, end]) for end in (0, 1)
        )

        blocks = offers.blocks
        others = np.arange(len(units), self.count)
        relief = np.repeat([penalties.unserved, penalties.surplus], len(buses))
        # By block, where each resource that is no generator has one without ends.
        resource = np.append(blocks.generator, others)
        start_mw = np.append(blocks.start_mw, np.full(len(others), -np.inf))
        end_mw = np.append(blocks.start_mw + blocks.width_mw, np.full(len(others), np.inf))
        price = np.concatenate([blocks.price, links.price, relief])
        quadratic = np.pad(blocks.quadratic, (0, len(others)))

        block, self._from_mw, self._to_mw = _segments(quadratic > 0, end_mw - start_mw)
        self._resource = resource[block]
        self._start_mw, self._end_mw = start_mw[block], end_mw[block]
        self._price, self._quadratic = price[block], quadratic[block]
        self._origin_mw = np.where(quadratic > 0, start_mw, 0)[block]
        self._finest_mw = np.full(self.count, np.inf)
        curved = np.flatnonzero((blocks.quadratic > 0) & (blocks.width_mw > 0))
        np.minimum.at(
            self._finest_mw, blocks.generator[curved], _QUADRATIC_CUTS[0] * blocks.width_mw[curved]
        )
        self._is_up = self._to_mw > 0
        nudge = _NUDGE * (1 + np.random.default_rng(0).random(len(block)))
        nudge[self._is_up & (self._resource >= self.shed.start)] += RELIEF_NUDGE
        self._nudge = np.where(self._is_up, nudge, -nudge)

    def is_near(self, centre_mw: Floats, mw: Floats) -> bool:
        """Say whether every quadratic cost is cut finely at these outputs."""
        return bool((np.abs(mw - centre_mw) <= self._finest_mw / 2).all())

    def curves(
        self, schedule: Schedule, centre_mw: Floats, low_mw: Floats, high_mw: Floats
    ) -> Curves:
        """Quadratic costs are cut round `centre_mw`. The ranges are intervals by resources."""
        resource = self._resource
        lowest = np.maximum(self._start_mw, low_mw.min(axis=0)[resource])
        highest = np.minimum(self._end_mw, high_mw.max(axis=0)[resource])
        scheduled = np.where(self._quadratic > 0, centre_mw[:, resource], schedule.mw[:, resource])
        start = (scheduled + self._from_mw).clip(lowest, highest)
        end = (scheduled + self._to_mw).clip(lowest, highest)
        used = np.flatnonzero((end > start).any(axis=0))
        start, end, resource = start[:, used], end[:, used], resource[used]

        slope = self._quadratic[used] * (start + end - 2 * self._origin_mw[used])
        price = schedule.fuel_scale[:, resource] * (self._price[used] + slope)
        price += schedule.price_adder[:, resource]
        price = np.where(
            self._is_up[used],
            np.maximum(price, schedule.least_price_up[:, resource]),
            np.minimum(price, schedule.most_price_down[:, resource]),
        )
        return Curves(
            bus=self.bus,
            injection=self.injection,
            first_column=np.searchsorted(resource, np.arange(self.count + 1)),
            start_mw=start,
            size_mw=end - start,
            price=price,
            nudge=self._nudge[used],
            low_mw=low_mw,
            high_mw=high_mw,
        )


def _segments(is_quadratic: Bools, width_mw: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each segment's block, and its two ends in MW from the schedule."""
    shares = np.array([-np.inf, *-np.flip(_QUADRATIC_CUTS), 0, *_QUADRATIC_CUTS, np.inf])
    cuts = [
        shares * width if is_curved else np.array([-np.inf, 0, np.inf])
        for is_curved, width in zip(is_quadratic & (width_mw > 0), width_mw, strict=True)
    ]
    block = np.repeat(np.arange(len(cuts)), [len(cut) - 1 for cut in cuts])
    return (
        block,
        np.concatenate([cut[:-1] for cut in cuts]),
        np.concatenate([cut[1:] for cut in cuts]),
    )
