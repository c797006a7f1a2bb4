"""What virtual bids earn in the two markets, and what their holders forfeit on their rights."""

from dataclasses import dataclass

import numpy as np

from ...markets.columns import Floats, add_up, placement
from ...markets.dam.cutoff import binding_factors
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import Network
from ...markets.settlement.attribution import Loading
from ...markets.settlement.rules.forfeiture import VirtualFlows
from .books.registry import Registry
from .cleared_hours import ClearedHours, Settlement
from .constraint_use import without_unpaid_options


@dataclass(frozen=True, eq=False)
class VirtualTrades:
    """What some hours' virtual bids cleared and earned."""

    cleared_mw: Floats  # by bid
    day_ahead_price: Floats  # by bid
    real_time_price: Floats  # by bid
    day_ahead: Floats  # hours by holders: $ received in that market
    real_time: Floats  # hours by holders

    @property
    def profit(self) -> Floats:
        return self.day_ahead + self.real_time


def virtual_trades(hours: ClearedHours, network: Network, holders: int) -> VirtualTrades:
    count = len(hours.conditions)
    book, cleared = hours.virtuals, hours.cleared
    if book is None or cleared.virtual_mw is None:
        return VirtualTrades(*np.zeros((3, 0)), *np.zeros((2, count, holders)))
    assert hours.balancing is not None
    bids = book.bids
    mw = book.cleared_mw(cleared.virtual_mw)
    day_ahead = bids.prices(network.at_points(cleared.lmp))
    real_time = bids.prices(network.at_points(hours.balancing.hourly.lmp))

    def by_holder(dollars: Floats) -> Floats:
        place = bids.hour * holders + book.holder
        return add_up(place, dollars, count * holders).reshape(count, -1)

    return VirtualTrades(
        cleared_mw=mw,
        day_ahead_price=day_ahead,
        real_time_price=real_time,
        day_ahead=by_holder(-bids.sign * mw * day_ahead),
        real_time=by_holder(bids.sign * mw * real_time),
    )


def _flows_by_holder(
    hours: ClearedHours, limits: FlowLimits, mw: Floats, load_weights: Floats, holders: int
) -> Floats:
    """Return binding constraints by holders. What an INC or a DEC leaves over flows to the load."""
    book, binding, island = hours.virtuals, hours.cleared.binding, hours.cleared.island
    assert book is not None
    islands = placement(island, island.max() + 1)
    factors = binding_factors(limits, binding)
    factors -= (factors * load_weights[binding.hour]) @ islands @ islands.T
    injections = book.bids.injections(limits.topology.network)
    by_bid = (injections @ factors.T).T * (binding.hour[:, None] == book.bids.hour)
    return by_bid @ placement(book.holder, holders, mw)


def virtual_flows(
    hours: ClearedHours, limits: FlowLimits, mw: Floats, settled: Settlement, registry: Registry
) -> VirtualFlows:
    """`mw` is what each virtual bid cleared."""
    assert hours.balancing is not None
    binding, positions = hours.cleared.binding, registry.positions
    weights = settled.at_load.components.weights
    virtual_mw = _flows_by_holder(hours, limits, mw, weights, positions.holders)
    held = np.flatnonzero(np.abs(virtual_mw).sum(axis=0)[positions.holder])
    factors = Loading.of(limits, binding, positions.paths.take(held)).path_factors
    profit = settled.claims.target - registry.position_cost(hours.span.start, hours.span.stop)
    rights_mw = without_unpaid_options(positions.paths, settled.mw, settled.claims.target)
    return VirtualFlows(
        day_ahead=binding,
        real_time=hours.balancing.hourly.binding,
        virtual_mw=virtual_mw,
        rights_mw=factors * rights_mw[:, held][binding.hour],
        holder=positions.holder[held],
        profit=profit[:, held],
    )
