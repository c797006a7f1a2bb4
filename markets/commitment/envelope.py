"""Offers that stand in for commitment, in a market that clears each hour by itself."""

import numpy as np

from ..columns import add_up
from ..offers import Blocks, Offers
from .unit_rules import UnitRules


def envelope_offers(offers: Offers, rules: UnitRules) -> Offers:
    """Return `committed_offers` with each unit's cost replaced by its convex envelope from zero.

    A unit that can be off offers all up to its most efficient output at its average cost there,
    the cost of its minimum included. That is what it would ask if it could be committed in part,
    as relaxed prices suppose. Starts are left out: they raise prices at a peak, but also keep units
    on through a trough, which an hour by itself cannot show. Stores offer nothing.
    """
    units, blocks = offers.generators, offers.blocks
    owner = blocks.generator
    is_switched = (units.min_mw >= 0) & ~rules.must_run & ~rules.is_store
    cost = blocks.price * blocks.width_mw
    before = np.append(0, add_up(owner, cost, len(units)).cumsum())[owner]
    top_mw = blocks.start_mw + blocks.width_mw
    average = np.full(len(units), np.inf)
    has_minimum = is_switched & (units.min_mw > 0)
    average[has_minimum] = units.base_cost[has_minimum] / units.min_mw[has_minimum]
    sells = is_switched[owner] & (top_mw > 0)
    at_top = units.base_cost[owner] + cost.cumsum() - before
    np.minimum.at(average, owner[sells], at_top[sells] / top_mw[sells])

    first = np.flatnonzero(has_minimum)
    added = Blocks.of(
        generator=first, start_mw=0.0, width_mw=units.min_mw[first], price=average[first]
    )
    raised = blocks.changed(
        price=np.where(sells, np.fmax(blocks.price, average[owner]), blocks.price)
    )
    joined = Blocks.concat([added, raised])
    is_from_zero = is_switched | rules.is_store
    return Offers(
        units.changed(
            min_mw=np.where(is_from_zero, 0.0, units.min_mw),
            base_cost=np.where(is_from_zero, 0.0, units.base_cost),
        ),
        joined.take(np.argsort(joined.generator, kind="stable")),
    )
