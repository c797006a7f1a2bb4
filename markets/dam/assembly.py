"""Prices for islands where nothing is traded, which the optimum leaves undefined."""

import numpy as np

from ..columns import Bools, Floats, Ints
from ..grid.network import Network
from ..offers import Offers
from .supply import Supply

_NOTHING_MW = 1e-6


def price_idle_islands(
    lmp: Floats, is_traded: Bools, island: Ints, network: Network, offers: Offers, supply: Supply
) -> None:
    """Give an idle island its cheapest offer or, with none, its neighbour's price, in place.

    `is_traded` marks, by hour and bus, load or output. The neighbour is the bus across the
    first open branch, as ISOs price a dead bus; with none, it is the first bus with any trade.
    """
    block_island = island[offers.generators.bus[offers.blocks.generator]]
    branches = network.branches
    dead = np.zeros(lmp.shape, dtype=bool)
    for number in range(island.max() + 1):
        members = island == number
        hours = np.flatnonzero(~is_traded[:, members].any(axis=1))
        offered = (supply.width_mw[hours] > _NOTHING_MW) & (block_island == number)
        cheapest = np.where(offered, supply.price[hours], np.inf).min(axis=1, initial=np.inf)
        lmp[np.ix_(hours, members)] = np.nan_to_num(cheapest, posinf=0)[:, None]
        dead[np.ix_(hours, members)] = np.isinf(cheapest)[:, None]
    crossing = island[branches.from_bus] != island[branches.to_bus]
    ends = np.column_stack([branches.from_bus, branches.to_bus])[crossing].tolist()
    for here, there in [pair for a, b in ends for pair in ((a, b), (b, a))]:
        at = np.ix_(
            hours := np.flatnonzero(dead[:, here] & ~dead[:, there]), island == island[here]
        )
        lmp[at] = lmp[hours, there][:, None]
        dead[at] = False
    first = lmp[np.arange(len(lmp)), is_traded.argmax(axis=1)]
    np.copyto(lmp, first[:, None], where=dead)


def traded(load_mw: Floats, *outputs_mw: Floats) -> Bools:
    return np.any([np.abs(mw) > _NOTHING_MW for mw in (load_mw, *outputs_mw)], axis=0)
