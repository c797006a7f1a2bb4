"""The physical trades that hedgers, and load's ARRs, seek to cover."""

import numpy as np

from ...markets.columns import Floats, Ints
from ...markets.dam.history import History
from ...markets.grid.network import Network
from ...markets.offers import Generators
from ...markets.rights import Rights
from .protocol import MarketView

MOST_SOURCES = 8


def zones(network: Network) -> list[str]:
    """Return the pricing points that stand for each area's load."""
    return [
        name for area in np.unique(network.buses.area) if (name := f"zone {area}") in network.points
    ]


def zone_buses(network: Network, zone: str) -> Ints:
    return network.point_weights[[network.points.get_loc(zone)]].indices


def suppliers(
    history: History, network: Network, generators: Generators, zone: str
) -> tuple[Ints, Floats]:
    """Return the buses that supply a zone, with their shares: the largest biddable producers in
    its own areas or, if it has none, anywhere."""
    output = np.bincount(
        generators.bus, history.dispatch_mw.clip(0).sum(axis=0), len(network.buses)
    )
    output = output * network.buses.is_biddable
    local = output * np.isin(network.buses.area, network.buses.area[zone_buses(network, zone)])
    output = local if local.any() else output
    buses = np.argsort(-output, kind="stable")[: min(MOST_SOURCES, np.count_nonzero(output))]
    return buses, output[buses] / output[buses].sum()


def load_contracts(view: MarketView, zone: str, peak: bool = False) -> Rights:
    """Return a zone's mean or peak load as paths from its suppliers."""
    network = view.network
    history = view.history
    buses, shares = suppliers(history, network, view.generators, zone)
    if not len(buses):
        return Rights.empty()
    load = history.load_mw[:, zone_buses(network, zone)].sum(axis=1)
    return Rights.of(
        id=network.buses.id[buses] + f" to {zone}",
        source=buses,
        sink=network.points.get_loc(zone),
        mw=shares * max(0.0, load.max() if peak else load.mean()),
    )
