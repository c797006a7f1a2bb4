"""The polar power-flow equations as a Pyomo block, shared by the AC market and AC auctions."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from ..columns import Ints
from ..solvers.ipopt import NonlinearModel
from .ac import Admittances
from .network import Network


def members(place: Ints, size: int) -> list[list[int]]:
    """Return, for each of `size` places, the items that are there."""
    found: list[list[int]] = [[] for _ in range(size)]
    for item, at in enumerate(place.tolist()):
        found[at].append(item)
    return found


def add_power_flow(m: pyo.Block, network: Network) -> None:
    """Add `voltage` and `angle` by bus, `p` and `q` into each branch end, and `p_out` and `q_out`
    by bus, all per unit. Ends are numbered as in `Admittances`, whose values are parameters."""
    buses = network.buses
    branches = network.branches
    base = network.base_mva
    count = len(branches)
    nodes = range(len(buses))
    ends = range(2 * count)
    near = [*branches.from_bus.tolist(), *branches.to_bus.tolist()]
    low, high = buses.min_voltage_pu.tolist(), buses.max_voltage_pu.tolist()
    m.voltage = pyo.Var(
        nodes,
        bounds=lambda _, i: (low[i], high[i]),
        initialize=lambda _, i: min(max(1, low[i]), high[i]),
    )
    m.angle = pyo.Var(nodes, initialize=0.0)
    for name in ("own_g", "own_b", "mutual_g", "mutual_b"):
        m.add_component(name, pyo.Param(ends, mutable=True, initialize=0.0))
    m.squared = pyo.Expression(nodes, rule=lambda m, i: m.voltage[i] ** 2)
    m.spread = pyo.Expression(
        range(count), rule=lambda m, k: m.angle[near[k]] - m.angle[near[count + k]]
    )
    m.product = pyo.Expression(
        range(count), rule=lambda m, k: m.voltage[near[k]] * m.voltage[near[count + k]]
    )
    m.cosine = pyo.Expression(range(count), rule=lambda m, k: m.product[k] * pyo.cos(m.spread[k]))
    m.sine = pyo.Expression(range(count), rule=lambda m, k: m.product[k] * pyo.sin(m.spread[k]))

    def sine(e: int) -> object:
        return m.sine[e] if e < count else -m.sine[e - count]

    m.p = pyo.Expression(
        ends,
        rule=lambda m, e: (
            m.own_g[e] * m.squared[near[e]]
            + m.mutual_g[e] * m.cosine[e % count]
            + m.mutual_b[e] * sine(e)
        ),
    )
    m.q = pyo.Expression(
        ends,
        rule=lambda m, e: (
            m.mutual_g[e] * sine(e)
            - m.mutual_b[e] * m.cosine[e % count]
            - m.own_b[e] * m.squared[near[e]]
        ),
    )
    at_bus = members(np.array(near, dtype=np.int64), len(buses))

    def leaving(flows: pyo.Expression, shunts: Iterable[float]) -> pyo.Expression:
        drawn = list(shunts)
        return pyo.Expression(
            nodes, rule=lambda m, i: sum(flows[e] for e in at_bus[i]) + drawn[i] * m.squared[i]
        )

    m.p_out = leaving(m.p, (buses.shunt_mw / base).tolist())
    m.q_out = leaving(m.q, (-buses.shunt_mvar / base).tolist())


def set_grid(model: NonlinearModel, m: pyo.Block, grid: Admittances) -> None:
    """Put one state of the grid into the block's parameters, and pin each island's angle."""
    model.set(m.own_g, grid.self_admittance.real)
    model.set(m.own_b, grid.self_admittance.imag)
    model.set(m.mutual_g, grid.mutual.real)
    model.set(m.mutual_b, grid.mutual.imag)
    reach = np.full(len(grid.island), np.inf)
    reach[grid.references] = 0
    model.bound(m.angle, -reach, reach)
