"""The commitment data of a PyPSA network's generators and storage units."""

import numpy as np

from ....markets.columns import Floats
from ....markets.commitment.unit_rules import UnitRules
from ....markets.offers import Generators
from . import left_out
from .components import PypsaTables
from .grid import is_active


def _generators(n: PypsaTables) -> UnitRules:
    """Only a committable unit has the figures of starts and stops. Any other is always on."""
    table = "generators"
    is_committable = n.numbers(table, "committable", 0) > 0

    def switching(column: str, default: float = 0) -> Floats:
        return np.where(is_committable, n.numbers(table, column, default), default)

    def in_mw(share: Floats) -> Floats:
        return np.where(np.isnan(share), np.inf, share * n.numbers(table, "p_nom", 0))

    hours_on, hours_off = switching("up_time_before", 1), switching("down_time_before")
    hours_on = np.where(hours_off > 0, 0, hours_on)
    # PyPSA holds a unit off for the rest of its down time only if that time has begun.
    hours_off = np.where(hours_off > 0, hours_off, switching("min_down_time").clip(1))
    return UnitRules.of(
        id=n.names(table),
        no_load_cost=switching("stand_by_cost"),
        start_cost=switching("start_up_cost"),
        stop_cost=switching("shut_down_cost"),
        min_up_hours=switching("min_up_time"),
        min_down_hours=switching("min_down_time"),
        ramp_up_mw=in_mw(n.numbers(table, "ramp_limit_up", np.nan)),
        ramp_down_mw=in_mw(n.numbers(table, "ramp_limit_down", np.nan)),
        skips_ramps=True,
        start_mw=in_mw(switching("ramp_limit_start_up", np.nan)),
        stop_mw=in_mw(switching("ramp_limit_shut_down", np.nan)),
        must_run=~is_committable,
        initial_hours=np.where(
            is_committable, np.where(hours_on > 0, hours_on, -hours_off), np.nan
        ),
        initial_mw=np.where(hours_on > 0, n.numbers(table, "p_init", np.nan), np.nan),
    )


def _stores(n: PypsaTables) -> UnitRules:
    """Energy is counted as it can be delivered. A cyclic store begins and ends half full."""
    table = "storage_units"
    power = n.numbers(table, "p_nom", 0)
    delivered = n.numbers(table, "efficiency_dispatch", 1)
    discharge_mw = power * n.numbers(table, "p_max_pu", 1)
    capacity = power * n.numbers(table, "max_hours", 1) * delivered * (discharge_mw > 0)
    is_cyclic = left_out.is_cyclic(n)
    level = np.minimum(n.numbers(table, "state_of_charge_initial", 0) * delivered, capacity)
    return UnitRules.of(
        id=n.names(table),
        storage_mwh=capacity,
        discharge_mw=discharge_mw,
        charge_mw=-power * n.numbers(table, "p_min_pu", -1),
        efficiency=np.where(capacity > 0, delivered * n.numbers(table, "efficiency_store", 1), 1),
        discharge_cost=n.numbers(table, "marginal_cost", 0) * (capacity > 0),
        initial_mwh=np.where(is_cyclic, np.nan, level),
        end_mwh=np.where(is_cyclic, np.nan, 0),
    ).take(is_active(n, table))


def unit_rules(n: PypsaTables, units: Generators) -> UnitRules:
    """`units` are the generators, and then the storage units in service."""
    return UnitRules.concat([_generators(n), _stores(n)]).changed(id=units.id)
