"""What a day's prices leave of each unit's offered costs unpaid."""

import numpy as np

from ..columns import Floats, placement
from ..dam.clearing import Conditions
from ..dam.supply import Supply, floor_costs
from ..offers import Offers

_ROUNDING_DOLLARS = 0.005


def running_costs(offers: Offers, running: Conditions, dispatch_mw: Floats) -> Floats:
    """Return hours by generators, with no-load costs and without starts and stops."""
    supply = Supply.of(offers, running)
    blocks = offers.blocks
    block_mw = (dispatch_mw[:, blocks.generator] - blocks.start_mw).clip(0, supply.width_mw)
    by_generator = ((supply.price + supply.quadratic * block_mw) * block_mw) @ placement(
        blocks.generator, len(offers.generators)
    )
    return floor_costs(offers, running, supply.min_mw) + by_generator


def make_whole_payments(cost: Floats, revenue: Floats) -> Floats:
    """Return each unit's loss over a day, from its cost and revenue by hour."""
    loss = (cost - revenue).sum(axis=0)
    return np.where(loss > _ROUNDING_DOLLARS, loss, 0.0)
