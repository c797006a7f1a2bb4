"""What each unit and HVDC link can do in given hours, as columns that start at zero."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..columns import Bools, Floats, add_up, placement
from ..grid.network import GridState, Network
from ..offers import Offers
from .clearing import Conditions


@dataclass(frozen=True, eq=False)
class Supply:
    """Offers in given hours, by block or by unit. Output is `min_mw` plus the blocks' MW."""

    min_mw: Floats
    width_mw: Floats
    price: Floats
    quadratic: Floats
    base_cost: Floats  # by hour

    @classmethod
    def of(cls, offers: Offers, conditions: Conditions) -> "Supply":
        units = offers.generators
        blocks = offers.blocks
        online = conditions.online
        floor = np.minimum(units.min_mw, conditions.available_mw) * online
        top = np.where(online, conditions.available_mw, -np.inf)[:, blocks.generator]
        scale = fuel_scales(offers, conditions)
        by_block = scale[:, blocks.generator]
        adder = price_adders(offers, conditions)
        return cls(
            floor,
            (top - blocks.start_mw).clip(0, blocks.width_mw),
            np.broadcast_to(by_block * blocks.price + adder[:, blocks.generator], top.shape),
            np.broadcast_to(by_block * blocks.quadratic, top.shape),
            (scale * online) @ units.base_cost
            - (scale * _unbilled(offers, floor, online) - adder * floor).sum(axis=1),
        )

    def cost(self, block_mw: Floats) -> Floats:
        return self.base_cost + np.einsum(
            "hb,hb->h", self.price + self.quadratic * block_mw, block_mw
        )


def _fuel_noise(offers: Offers, conditions: Conditions) -> Floats:
    units = offers.generators
    scale = np.ones((len(conditions) if conditions.fuel_scale else 1, len(units)))
    for fuel, by_hour in conditions.fuel_scale.items():
        scale[:, units.fuel == fuel] = by_hour[:, None]
    return scale


def fuel_scales(offers: Offers, conditions: Conditions) -> Floats:
    """Return hours by units, or one row for all hours: the factor on each unit's costs."""
    scale = _fuel_noise(offers, conditions)
    return scale if conditions.fuel_price_ratio is None else scale * conditions.fuel_price_ratio


def price_adders(offers: Offers, conditions: Conditions) -> Floats:
    """Return hours by units, or one row for all hours: $/MWh to add after that factor."""
    ratio, adder = conditions.fuel_price_ratio, conditions.price_adder
    if ratio is None and adder is None:
        return np.zeros((1, len(offers.generators)))
    ratio = np.ones(1) if ratio is None else ratio
    unmoved = (1 - ratio) * offers.generators.non_fuel_price
    return _fuel_noise(offers, conditions) * (unmoved + (0.0 if adder is None else ratio * adder))


def floor_costs(offers: Offers, conditions: Conditions, min_mw: Floats) -> Floats:
    """Return hours by units: what each costs at its least output."""
    online = conditions.online
    cost = online * offers.generators.base_cost - _unbilled(offers, min_mw, online)
    return (
        fuel_scales(offers, conditions) * cost + price_adders(offers, conditions) * min_mw * online
    )


def _unbilled(offers: Offers, min_mw: Floats, online: Bools) -> Floats | float:
    """Return hours by units: the part of their base cost that is for output they cannot give.

    Below its minimum a unit follows its first block's curve down, and at nothing it costs nothing.
    """
    units = offers.generators
    missing_mw = (units.min_mw - min_mw) * (online & (units.min_mw > 0))
    if not missing_mw.any():
        return 0.0
    first = offers.blocks.take(np.searchsorted(offers.blocks.generator, np.arange(len(units))))
    saved = (first.price - first.quadratic * missing_mw) * missing_mw
    return np.where((missing_mw > 0) & (min_mw <= 0), units.base_cost, saved)


class TiedBlocks:
    """Flat blocks of one bus, fuel and price. They clear as one column and share it pro rata."""

    def __init__(self, offers: Offers) -> None:
        units = offers.generators
        blocks = offers.blocks
        fuel = np.unique(units.fuel.astype(str), return_inverse=True)[1][blocks.generator]
        is_alone = (blocks.quadratic > 0) | units.has_hourly_costs[blocks.generator]
        alone = np.where(is_alone, np.arange(len(blocks)), -1)
        keys = np.column_stack([blocks.price, units.bus[blocks.generator], fuel, alone])
        _, self.first, self._column = np.unique(
            keys, axis=0, return_index=True, return_inverse=True
        )
        self._members = placement(self._column, len(self.first)).T.tocsr()

    def total(self, by_block: Floats) -> Floats:
        return (self._members @ by_block.T).T

    def share_out(self, mw: Floats, total_mw: Floats, width_mw: Floats) -> Floats:
        return (mw / np.where(total_mw > 0, total_mw, 1))[:, self._column] * width_mw


def link_injections(network: Network) -> sparse.csr_array:
    """Return links by buses: the injections of each MW sent."""
    links = network.links
    buses = len(network.buses)
    return placement(links.to_bus, buses, 1 - links.loss_share) - placement(links.from_bus, buses)


def link_ranges(network: Network, state: GridState) -> tuple[Floats, Floats, Floats]:
    """Return each link's least and greatest MW, and each bus's share of links' fixed losses."""
    links = network.links
    is_on = state.links_in_service(network)
    fixed_loss = add_up(links.to_bus, links.loss_mw * is_on, len(network.buses))
    scale = is_on.astype(float)
    for link, factor in state.link_scale:
        scale[link] *= factor
    return links.min_mw * scale, links.max_mw * scale, fixed_loss
