"""A run's figures for the whole market, by hour: the table `hours`."""

from typing import Any

import numpy as np

from ...agents.iso.cleared_hours import ClearedHours, RealTimeSettlement, Settlement
from ...markets.columns import add_up
from ...markets.dam.loop_flow import spring_washer
from ...markets.settlement.balancing import Balancing
from ..engine.replication import Replication


def hourly_figures(run: Replication, hours: ClearedHours, settlement: Settlement) -> dict[str, Any]:
    cleared = hours.cleared
    binding = cleared.binding
    count = len(hours.conditions)
    topology = run.iso.market.limits(hours.state).topology
    overload_mw = (binding.flow_mw - binding.limit_mw).round(3).clip(0)
    figures = {
        "load_mw": hours.conditions.load_mw.sum(axis=1),
        "production_cost": cleared.production_cost,
        "congestion_rent": settlement.rent,
        "reference_transfer": settlement.reference_transfer,
        "penalty_rent": np.where(cleared.penalty_priced, settlement.rent, 0.0),
        "link_rent": cleared.link_rent,
        "loss_surplus": settlement.loss_surplus,
        "target_payments": settlement.target.sum(axis=1),
        "withheld": settlement.withheld.sum(axis=1),
        "shortfall": settlement.shortfall,
        "losses_mw": cleared.losses_mw,
        "unserved_mw": cleared.unserved_mw,
        "surplus_mw": cleared.surplus_mw,
        "overload_mw": add_up(binding.hour, overload_mw, count) + 0.0,  # no negative zeros
        "islanded": np.full(count, cleared.island.max() > 0),
        "fallback": cleared.fallback,
        "penalty_priced": cleared.penalty_priced,
        "spring_washer": spring_washer(
            topology, run.setup.day_ahead.offers, hours.conditions, cleared
        ),
        "breaks_direction": settlement.components.breaks_direction,
        "exceeds_rent": settlement.components.exceeds_budget,
    }
    if committed := cleared.committed:
        figures |= {
            "starts": committed.starts.sum(axis=1),
            "make_whole": committed.make_whole.sum(axis=1),
            "reserve_payments": committed.reserve_payment.sum(axis=1),
            "reserve_short_mw": committed.reserve_short_mw,
        }
    if hours.balancing and settlement.real_time:
        figures |= _real_time_figures(hours, hours.balancing, settlement.real_time)
    return figures


def _real_time_figures(
    hours: ClearedHours, balancing: Balancing, settled: RealTimeSettlement
) -> dict[str, Any]:
    load = hours.conditions.load_mw.clip(0) + 1e-9  # an hour may have none
    return {
        "lmp": np.average(hours.cleared.lmp, axis=1, weights=load),
        "real_time_lmp": np.average(balancing.hourly.lmp, axis=1, weights=load),
        "load_payments": balancing.day_ahead_load_payments,
        "generator_payments": balancing.day_ahead_generator_payments,
        "real_time_load_payments": balancing.load_payments,
        "real_time_generator_payments": balancing.generator_payments,
        "real_time_link_rent": balancing.link_rent,
        "balancing_congestion": balancing.congestion,
        "balancing_losses": balancing.losses,
        "virtual_profit": settled.trades.profit.sum(axis=1),
        "forfeited": settled.forfeited.sum(axis=1),
        "real_time_load_mw": balancing.load_mw,
        "real_time_production_cost": balancing.production_cost,
        "real_time_starts": balancing.starts,
        "real_time_make_whole": balancing.make_whole.sum(axis=1),
        "real_time_unserved_mw": balancing.unserved_mw,
        "real_time_surplus_mw": balancing.surplus_mw,
        "real_time_losses_mw": balancing.losses_mw,
        "real_time_overload_mw": balancing.overload_mw,
        "real_time_penalty_priced": balancing.is_penalty_priced,
    }
