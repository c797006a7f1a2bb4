"""The AC optimal power flow in Pyomo, per unit. What varies by hour is a parameter or a bound.

Most limits never bind, but each adds a row to every factorisation. So Ipopt carries only those that
some hour came near, and an hour that breaks another is solved again.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...columns import Ints
from ...grid.network import Network
from ...grid.polar import add_power_flow, members
from ...grid.security import Security
from ...offers import Offers
from ..clearing import Penalties

# The objective is in units of this many $/h, so that its slopes per unit are near $/MWh.
DOLLARS = 100.0


def rated_ends(network: Network) -> Ints:
    return np.flatnonzero(np.tile(np.isfinite(network.branches.rating_mw), 2))


def angle_limited(network: Network) -> Ints:
    branches = network.branches
    return np.flatnonzero(np.isfinite(branches.min_angle_deg) | np.isfinite(branches.max_angle_deg))


def _parameter(index: object) -> pyo.Param:
    return pyo.Param(index, mutable=True, initialize=0.0)


def _add_supply(m: pyo.ConcreteModel, network: Network, offers: Offers) -> None:
    units = offers.generators
    blocks = range(len(offers.blocks))
    owned = members(offers.blocks.generator, len(units))
    base = network.base_mva
    m.block = pyo.Var(blocks, initialize=0.0)
    m.floor = _parameter(range(len(units)))
    m.price = _parameter(blocks)
    m.quadratic = _parameter(blocks)
    m.output = pyo.Expression(
        range(len(units)), rule=lambda m, g: m.floor[g] + sum(m.block[k] for k in owned[g])
    )
    m.reactive = pyo.Var(range(len(units)), initialize=0.0)
    m.link = pyo.Var(range(len(network.links)), initialize=0.0)
    m.link_reactive = pyo.Var(range(2 * len(network.links)), initialize=0.0)
    # MATPOWER's dispatchable loads keep their power factor.
    is_demand = (units.min_mw < 0) & (units.max_mw == 0) & (units.min_mvar * units.max_mvar == 0)
    ratio = (units.min_mvar + units.max_mvar) / np.where(is_demand, units.min_mw, 1)
    m.power_factor = pyo.Constraint(
        np.flatnonzero(is_demand & units.in_service & (ratio != 0)).tolist(),
        rule=lambda m, g: m.reactive[g] == float(ratio[g]) * m.output[g],
    )
    m.offer_cost = pyo.Expression(
        expr=sum((m.price[k] + m.quadratic[k] * base * m.block[k]) * m.block[k] for k in blocks)
        + sum(price * m.link[k] for k, price in enumerate(network.links.price.tolist()) if price)
    )


def _add_relief(
    m: pyo.ConcreteModel, network: Network, interfaces: int, penalties: Penalties | None
) -> None:
    buses = range(len(network.buses)) if penalties else ()
    for name in ("unserved", "surplus", "mvar_short", "mvar_over"):
        m.add_component(name, pyo.Var(buses, bounds=(0, None), initialize=0.0))
    rated = np.flatnonzero(np.isfinite(network.branches.rating_mw)).tolist()
    monitors = [*rated, *(len(network.branches) + k for k in range(interfaces))]
    m.overload = pyo.Var(monitors if penalties else (), bounds=(0, None), initialize=0.0)
    prices = penalties or Penalties()
    m.relief_cost = pyo.Expression(
        expr=prices.unserved * sum(m.unserved.values())
        + prices.surplus * sum(m.surplus.values())
        + prices.reactive * (sum(m.mvar_short.values()) + sum(m.mvar_over.values()))
        + prices.overload * sum(m.overload.values())
    )


def _add_balances(m: pyo.ConcreteModel, network: Network, offers: Offers) -> None:
    """Each row's bound is the bus's load, so its dual is the LMP."""
    n = len(network.buses)
    links = network.links
    units = members(offers.generators.bus, n)
    sending, receiving = members(links.from_bus, n), members(links.to_bus, n)
    kept = (1 - links.loss_share).tolist()

    def real(m: pyo.ConcreteModel, i: int) -> object:
        by_links = sum(kept[k] * m.link[k] for k in receiving[i]) - sum(
            m.link[k] for k in sending[i]
        )
        relief = m.unserved[i] - m.surplus[i] if len(m.unserved) else 0
        return sum(m.output[g] for g in units[i]) + by_links + relief - m.p_out[i] == 0

    def reactive(m: pyo.ConcreteModel, i: int) -> object:
        ends = [*sending[i], *(len(links) + k for k in receiving[i])]
        relief = m.mvar_short[i] - m.mvar_over[i] if len(m.mvar_short) else 0
        supplied = sum(m.reactive[g] for g in units[i]) + sum(m.link_reactive[e] for e in ends)
        return supplied + relief - m.q_out[i] == 0

    m.real_balance = pyo.Constraint(range(n), rule=real)
    m.reactive_balance = pyo.Constraint(range(n), rule=reactive)


def _add_limits(m: pyo.ConcreteModel, network: Network, security: Security) -> None:
    count = len(network.branches)
    ends = rated_ends(network).tolist()

    def overload(monitor: int) -> Any:
        return m.overload[monitor] if len(m.overload) else 0

    # Divided by twice the rating, the row's slope at the limit is 1 and its dual a price per MVA.
    m.rating = pyo.Param(ends, mutable=True, initialize=1.0)
    m.thermal = pyo.Constraint(
        ends,
        rule=lambda m, e: (
            (m.p[e] ** 2 + m.q[e] ** 2) / (2 * m.rating[e]) - m.rating[e] / 2 - overload(e % count)
            <= 0
        ),
    )
    m.angle_limit = pyo.Constraint(
        angle_limited(network).tolist(), rule=lambda m, k: m.spread[k] <= 0
    )

    def interface(m: pyo.ConcreteModel, k: int, direction: int) -> object:
        limited = security.interfaces[k]
        flow = sum(
            float(w) * m.p[b] for b, w in zip(limited.branches, limited.weights, strict=True)
        )
        return direction * flow - overload(count + k) <= 0

    m.interface = pyo.Constraint(range(len(security.interfaces)), (1, -1), rule=interface)


def build_opf(
    network: Network, offers: Offers, security: Security, penalties: Penalties | None
) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    add_power_flow(m, network)
    _add_supply(m, network, offers)
    _add_relief(m, network, len(security.interfaces), penalties)
    _add_balances(m, network, offers)
    _add_limits(m, network, security)
    m.objective = pyo.Objective(expr=(m.offer_cost + m.relief_cost) * (network.base_mva / DOLLARS))
    return m
