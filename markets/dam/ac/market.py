"""The AC day-ahead market: built once, then warm-started from hour to hour."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...columns import Bools, Floats, placement
from ...errors import InputError, SolveError
from ...grid.ac import Admittances
from ...grid.limits import BASE, FlowLimits
from ...grid.network import GridState, Network
from ...grid.rows import Binding
from ...grid.security import Security
from ...offers import Offers
from ..assembly import Assembly
from ..clearing import Clearing, Conditions, Penalties
from ..dc.losses import LossIteration
from ..dc.market import DcMarket
from ..supply import Supply, link_ranges

# An interior-point solution is not exact: less than these is no price and no relief.
_BINDING_PRICE = 1e-3
_RELIEF_MW = 1e-4
# A limit with more room than this share of its rating, or this angle, stays out of warm solves.
_NEAR_RATING = 0.2
_NEAR_RAD = 0.1
_PRICE_CEILING = 10  # times what offers, penalties and the binding flow limits add up to
_IPOPT = {"tol": 1e-7, "mu_strategy": "adaptive"}


def refuse_contingencies(security: Security, advice: str = "use a DC model") -> None:
    if security.contingencies:
        raise InputError(f"the AC day-ahead market takes no contingencies; {advice}")


def _is_sound(cleared: Clearing, supply: Supply, penalties: Penalties) -> bool:
    """Say whether an hour's prices mean something. Voltage and angle limits have no penalty, so
    where they leave almost no dispatch at all, their duals have no bound."""
    highest_offer = np.abs(supply.price + 2 * supply.quadratic * supply.width_mw).max(initial=0)
    marginal = max(penalties.unserved, penalties.surplus, highest_offer)
    ceiling = _PRICE_CEILING * (marginal + cleared.binding.shadow_price.sum())
    return bool((cleared.delivery > 0).all() and np.abs(cleared.lmp).max() <= ceiling)


class AcMarket:
    """A full polar optimal power flow. With `penalties`, an hour that Ipopt cannot solve warm
    or cold, or prices absurdly, is cleared as DC with losses and flagged; without them, one that
    it cannot solve is an error.

    `extend(model, network, offers)` may add Pyomo components to the model before it is compiled.
    It can use `model.output[unit]`, `model.reactive[unit]`, `model.voltage[bus]`,
    `model.angle[bus]`, and `model.p[branch]` and `model.q[branch]` at the from end, all per unit
    and indexed by position.
    """

    def __init__(
        self,
        network: Network,
        offers: Offers,
        security: Security | None = None,
        penalties: Penalties | None = None,
        extend: Callable[[Any, Network, Offers], object] | None = None,
    ) -> None:
        from ...solvers.ipopt import NonlinearModel
        from . import opf
        from .extension import extend_model

        self._network = network
        self._offers = offers
        self._security = security or Security()
        refuse_contingencies(self._security)
        self._m = opf.build_opf(network, offers, self._security, penalties)
        if extend:
            extend_model(self._m, lambda model: extend(model, network, offers))
        self._model = NonlinearModel(self._m, keeps_bounds=True, **_IPOPT)
        self._rated = opf.rated_ends(network)
        self._angled = opf.angle_limited(network)
        self._per_mw = opf.DOLLARS / network.base_mva
        self._penalties = penalties
        dc = replace(network, susceptance="matpower")
        self._lossless = DcMarket(dc, offers, security, penalties or Penalties())
        self._stand_in = DcMarket(dc, offers, security, penalties, LossIteration())
        self._assembly = Assembly(network, offers, is_dc=False)
        self._unit_buses = self._assembly.generator_buses
        self._block_units = placement(offers.blocks.generator, len(offers.generators))
        self._grid: Admittances | None = None

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing:
        grid = self._set_grid(state or GridState())
        hours = (conditions.take(slice(h, h + 1)) for h in range(len(conditions)))
        return Clearing.concat([self._clear_hour(hour, grid) for hour in hours])

    def limits(self, state: GridState) -> FlowLimits:
        return self._lossless.limits(state)

    def as_data(self) -> object:
        return self._model.as_data()

    def _set_grid(self, state: GridState) -> Admittances:
        from ...grid.polar import set_grid

        if self._grid is not None and self._grid.state == state:
            return self._grid
        model = self._model
        m = self._m
        network = self._network
        base = self._network.base_mva
        self._grid = Admittances.of(network, state)
        branches = state.branches(network)
        set_grid(model, m, self._grid)
        self._rating_mw = np.tile(branches.rating_mw, 2)[self._rated]
        model.set(m.rating, self._rating_mw / base)
        model.defer(m.thermal, _NEAR_RATING * self._rating_mw / base)
        angled = branches.take(self._angled)
        low = np.where(angled.in_service, angled.min_angle_deg, -np.inf)
        high = np.where(angled.in_service, angled.max_angle_deg, np.inf)
        model.bound(m.angle_limit, np.radians(low), np.radians(high))
        model.defer(m.angle_limit, _NEAR_RAD)
        self._interface_mw = np.ravel([(i.max_mw, -i.min_mw) for i in self._security.interfaces])
        model.bound(m.interface, -np.inf, self._interface_mw / base)
        low, high, self._link_loss = link_ranges(network, state)
        model.bound(m.link, low / base, high / base)
        links = network.links
        is_on = np.tile(state.links_in_service(network), 2)
        low = np.where(is_on, np.append(links.from_min_mvar, links.to_min_mvar), 0)
        high = np.where(is_on, np.append(links.from_max_mvar, links.to_max_mvar), 0)
        model.bound(m.link_reactive, low / base, high / base)
        self._link_ends = np.append(links.from_bus, links.to_bus)[is_on]
        return self._grid

    def _dead_islands(
        self, load_mw: Floats, loop_flow_mw: Floats, supply: Supply, grid: Admittances
    ) -> tuple[Bools, Bools]:
        """Mark the buses of idle islands, which have nothing to do, and those of dark ones.

        A dark island has load and no supply. All its load is shed, and Ipopt would price that at
        any figure above the penalty.
        """
        is_crossed = loop_flow_mw != 0
        is_crossed[self._link_ends] = True
        must_trade = np.abs(load_mw) + np.abs(supply.min_mw[0]) @ self._unit_buses > 0
        most_mw = supply.min_mw[0] + supply.width_mw[0] @ self._block_units
        may_supply = (load_mw < 0) | (np.abs(most_mw) @ self._unit_buses > _RELIEF_MW)
        is_idle, lacks_supply = (
            (np.bincount(grid.island, by_bus | is_crossed) == 0)[grid.island]
            for by_bus in (must_trade, may_supply)
        )
        return is_idle, lacks_supply & ~is_idle & bool(self._penalties)

    def _set_hour(self, hour: Conditions, supply: Supply, grid: Admittances) -> None:
        """Load one hour into the model, without its idle and dark islands."""
        model = self._model
        m = self._m
        buses = self._network.buses
        base = self._network.base_mva
        units = self._offers.generators
        online = hour.online[0]
        load = hour.load_mw[0]
        model.set(m.floor, supply.min_mw[0] / base)
        model.set(m.price, supply.price[0])
        model.set(m.quadratic, supply.quadratic[0])
        loop_flow = hour.loop_flow_mw(grid.island)[0]
        is_idle, self._is_dark = self._dead_islands(load, loop_flow, supply, grid)
        self._is_left_out = is_out = is_idle | self._is_dark
        runs = online & ~is_out[units.bus]
        block_bus = units.bus[self._offers.blocks.generator]
        width = supply.width_mw[0] * ~is_idle[block_bus] / base
        model.bound(m.block, width * self._is_dark[block_bus], width)  # responsive load drops out
        model.start(m.block, np.minimum(width / 2, 10))
        model.bound(
            m.reactive, *(np.where(runs, q, 0) / base for q in (units.min_mvar, units.max_mvar))
        )
        scale = np.divide(load, buses.load_mw, np.ones(len(load)), where=buses.load_mw != 0)
        slack = np.where(is_out, np.inf, 0)
        for row, mw in (
            (m.real_balance, load + self._link_loss - loop_flow),
            (m.reactive_balance, buses.load_mvar * scale),
        ):
            model.bound(row, mw / base - slack, mw / base + slack)
        if self._penalties:
            model.bound(m.unserved, 0, load.clip(0) * ~is_out / base)
        self._holds_voltage = is_out | (
            (runs & (units.max_mvar > units.min_mvar)) @ self._unit_buses > 0
        )

    def _solve_cold(self, hour: Conditions, grid: Admittances) -> bool:
        """Start from the DC market's angles: from flat ones, phase shifters can stall Ipopt."""
        flow = self._lossless.clear(hour, grid.state).flow_mw[0]
        topology = self.limits(grid.state).topology
        injection = (flow + topology.susceptance * topology.shift_rad) @ topology.incidence
        self._model.start(self._m.angle, topology.angles(injection))
        return self._model.solve()

    def _clear_hour(self, hour: Conditions, grid: Admittances) -> Clearing:
        supply = Supply.of(self._offers, hour)
        self._set_hour(hour, supply, grid)
        if self._model.solve_warm() or self._solve_cold(hour, grid):
            cleared = self._read(hour, supply, grid)
            if not self._penalties or _is_sound(cleared, supply, self._penalties):
                return cleared
        if not self._penalties:
            raise SolveError(
                f"the AC day-ahead market was not solved: Ipopt ended with {self._model.status}"
            )
        return replace(self._stand_in.clear(hour, grid.state), fallback=np.ones(1, dtype=bool))

    def _read(self, hour: Conditions, supply: Supply, grid: Admittances) -> Clearing:
        model = self._model
        m = self._m
        network = self._network
        base = self._network.base_mva
        voltage = model.values(m.voltage) * np.exp(1j * model.values(m.angle))
        block_mw = model.values(m.block)[None] * base
        relief = np.zeros(len(voltage))
        lmp = model.duals(m.real_balance)[None] * self._per_mw
        if self._penalties:
            relief = (model.values(m.unserved) - model.values(m.surplus)) * base
            relief *= np.abs(relief) > _RELIEF_MW
            relief[self._is_dark] = hour.load_mw[0, self._is_dark]
            lmp[0, self._is_dark] = self._penalties.unserved
        is_live = ~self._is_left_out[network.branches.from_bus]
        flow = grid.flows(voltage) * base * np.tile(is_live, 2)
        others = (model.values(given) for given in (m.overload, m.mvar_short, m.mvar_over))
        is_violated = relief.any() or any((pu * base > _RELIEF_MW).any() for pu in others)
        return self._assembly.clearing(
            hour,
            grid.state,
            grid.island,
            lmp=lmp,
            dispatch_mw=supply.min_mw + block_mw @ self._block_units,
            link_mw=model.values(m.link)[None] * base,
            relief_mw=relief[None],
            flow_mw=flow.real[None, : len(network.branches)],
            binding=self._binding(flow),
            generator_cost=supply.cost(block_mw),
            delivery=grid.delivery_factors(voltage, self._holds_voltage)[None],
            penalty_priced=np.array([is_violated]),
        )

    def _binding(self, flow: Any) -> Binding:
        """A branch's two ends count as one constraint, along its real flow."""
        model = self._model
        m = self._m
        count = len(self._network.branches)
        branch = self._rated[: len(self._rated) // 2]
        interfaces = self._security.interfaces
        sums = np.array([flow.real[list(i.branches)] @ i.weights for i in interfaces])
        ways = np.tile([1, -1], len(interfaces))
        prices: Floats = np.append(
            model.duals(m.thermal).reshape(2, -1).sum(axis=0), model.duals(m.interface)
        )
        found = Binding.of(
            hour=np.zeros(len(prices)),
            monitor=np.append(branch, count + np.arange(len(interfaces)).repeat(2)),
            contingency=BASE,
            direction=np.append(
                np.where(flow.real[branch] >= flow.real[count + branch], 1, -1), ways
            ),
            shadow_price=-prices * self._per_mw,
            flow_mw=np.append(
                np.abs(flow).reshape(2, -1).max(axis=0)[branch], sums.repeat(2) * ways
            ),
            limit_mw=np.append(self._rating_mw[: len(branch)], self._interface_mw),
        )
        return found.take(found.shadow_price > _BINDING_PRICE)
