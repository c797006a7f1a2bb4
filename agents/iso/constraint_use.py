"""What each binding constraint earned, and what it owes the rights that load it."""

from collections.abc import Callable

import numpy as np

from ...markets.columns import Floats
from ...markets.dam.cutoff import binding_factors, dropped_factors
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import GridState
from ...markets.rights import Rights
from ...markets.settlement.attribution import Loading
from ...markets.settlement.rules.claims import ConstraintUse
from .books.registry import Positions
from .cleared_hours import ClearedHours


def loop_flow_mw(hours: ClearedHours, limits: FlowLimits) -> Floats:
    """Return the flow from outside the market on each binding constraint."""
    binding = hours.cleared.binding
    if hours.conditions.outside_mw is None or not len(binding):
        return np.zeros(len(binding))
    injection = hours.conditions.loop_flow_mw(hours.cleared.island)
    return np.vecdot(binding_factors(limits, binding), injection[binding.hour])


def without_unpaid_options(paths: Rights, mw: Floats, targets: Floats) -> Floats:
    """An option that is not paid claims nothing, and is no counterflow."""
    return mw * ~(paths.is_option & (targets == 0))


def constraint_use(
    hours: ClearedHours,
    limits_in: Callable[[GridState], FlowLimits],
    positions: Positions,
    mw: Floats,
    targets: Floats,
    cutoff: float,
) -> ConstraintUse:
    """`mw` and `targets` are hours by positions."""
    binding = hours.cleared.binding
    limits = limits_in(hours.state)
    paths = positions.paths
    mw = without_unpaid_options(paths, mw, targets)
    loading = Loading.of(limits, binding, paths)
    factors = loading.path_factors
    billed_mw = binding.flow_mw - loading.shifter_mw - loop_flow_mw(hours, limits)
    if cutoff and len(binding):
        dropped = dropped_factors(limits, binding, cutoff)
        billed_mw += np.vecdot(dropped, hours.cleared.withdrawal_mw[binding.hour])
        dropped = limits.topology.network.at_points(dropped)
        factors = factors - (dropped[:, paths.source] - dropped[:, paths.sink]) * ~loading.is_cut
    flow_mw = factors * mw[binding.hour]

    return ConstraintUse(
        hour=binding.hour,
        keys=binding.keys,
        shadow_price=binding.shadow_price,
        rent=binding.shadow_price * billed_mw,
        flow_mw=flow_mw,
        oversold_mw=(flow_mw.sum(axis=1) + loading.shifter_mw - binding.limit_mw).clip(0),
        owed=binding.shadow_price[:, None] * positions.by_holder(flow_mw),
    )
