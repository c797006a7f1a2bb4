"""The DC day-ahead market, lossless or with marginal losses."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from ...columns import Bools, Floats, placement
from ...errors import SolveError, name_some
from ...grid.lazy_limits import LazyLimits
from ...grid.limits import FlowLimits, constraint_names
from ...grid.network import GridState, Network
from ...grid.rows import VIOLATION_MW, Binding
from ...grid.security import Security
from ...grid.topology import COUPLING_BYTES, DENSE_BYTES, Topology, nominal_topology
from ...offers import Offers
from ..assembly import Assembly
from ..clearing import BINDING_PRICE, Clearing, Conditions, Penalties
from ..supply import Supply, TiedBlocks, link_ranges
from .dispatch import Dispatch, Problem
from .dual_simplex import MOST_BINDING, solve_by_dual_simplex
from .hourly import HourlySolver
from .losses import (
    LEAST_DELIVERY,
    LOSS_PRICE_CEILING,
    MOST_PASSES,
    NEAR_SHARE,
    ROUGH_SHARE,
    LossIteration,
    is_capped,
    is_understated,
    linearise,
    loss_coefficients,
)

_BATCH_CELLS = 100_000  # hours times columns cleared together: about what a cache holds
_HOURLY_BATCH = 12  # hours that share one search for violations, when solved one by one
_RECENT_BYTES = 100_000_000  # of small grids' recent states, which events often return to
_RECENT_STATES = 24  # of a larger grid: those of a day and its look-ahead
_DIAGNOSIS = Penalties(unserved=1e6, surplus=1e6, overload=1e5)


def _limits(
    network: Network, security: Security, nominal: Topology | None, state: GridState
) -> FlowLimits:
    return FlowLimits(Topology(network, state, nominal), security, angle_limits=True)


class DcMarket:
    """Clears hours at least cost. Without `penalties`, an hour that cannot clear is an error."""

    def __init__(
        self,
        network: Network,
        offers: Offers,
        security: Security | None = None,
        penalties: Penalties | None = None,
        losses: LossIteration | None = None,
    ) -> None:
        self._network = network
        self._offers = offers
        self._security = security or Security()
        self._penalties = penalties
        self._losses = losses
        self._assembly = Assembly(network, offers)
        self._unit_buses = self._assembly.generator_buses
        self._block_units = placement(offers.blocks.generator, len(offers.generators))
        self._link_buses = self._assembly.link_buses
        self._tied = TiedBlocks(offers)
        block_buses = (self._block_units @ self._unit_buses)[self._tied.first]
        self._to_buses = sparse.vstack([block_buses, self._link_buses], "csr")
        self._from_buses = self._to_buses.T.tocsr()
        self._is_quadratic = bool(offers.blocks.quadratic.any())
        self._rows = LazyLimits()
        self._solvers = [HourlySolver(penalties, relief=False)]
        if penalties:
            self._solvers.append(HourlySolver(penalties, relief=True))
        self._current: FlowLimits | None = None
        nominal = nominal_topology(network) if self._security.contingencies else None
        is_small = 8 * len(network.branches) ** 2 <= DENSE_BYTES
        is_light = 8 * len(network.branches) ** 2 <= COUPLING_BYTES  # it keeps no outage factors
        build = partial(_limits, network, self._security, nominal)
        self._recent = lru_cache(
            _RECENT_BYTES // DENSE_BYTES if is_small else _RECENT_STATES * is_light
        )(build)

    def limits(self, state: GridState) -> FlowLimits:
        if self._current is not None and self._current.topology.state == state:
            return self._current
        return self._recent(state)

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing:
        self._current = limits = self.limits(state or GridState())
        step = max(1, _BATCH_CELLS // max(self._to_buses.shape))
        step = min(step, _HOURLY_BATCH) if self._is_quadratic else step
        starts = range(0, len(conditions), step)
        return Clearing.concat(
            [self._clear(conditions.take(slice(k, k + step)), limits) for k in starts]
        )

    def _problem(self, conditions: Conditions, supply: Supply, topology: Topology) -> Problem:
        low, high, link_loss = link_ranges(self._network, topology.state)
        load = conditions.load_mw + self._network.buses.shunt_mw
        free = np.zeros((len(load), len(low)))
        first = self._tied.first
        problem = Problem(
            self._to_buses,
            self._from_buses,
            islands=topology.island_members(),
            cost=np.hstack([supply.price[:, first], free + self._network.links.price]),
            quadratic=np.hstack([supply.quadratic[:, first], free]) if self._is_quadratic else None,
            width_mw=np.hstack([self._tied.total(supply.width_mw), free + high - low]),
            fixed_mw=supply.min_mw @ self._unit_buses
            - load
            + (low @ self._link_buses - link_loss)
            + conditions.loop_flow_mw(topology.island),
            load_mw=load,
        )
        return problem.with_virtuals(conditions.virtuals) if conditions.virtuals else problem

    def _within_penalties(self, problem: Problem, dispatch: Dispatch) -> Bools:
        """Say in which hours no bus would rather shed load or spill energy."""
        if self._penalties is None:
            return np.ones(len(problem), dtype=bool)
        lmp = dispatch.lmp(problem, self._rows.factors)
        sheds = (lmp > self._penalties.unserved + BINDING_PRICE) & (problem.load_mw > 0)
        return (sheds | (lmp < -self._penalties.surplus - BINDING_PRICE)).sum(axis=1) == 0

    def _solve_hour(self, hour: Problem) -> Dispatch:
        found = self._solvers[0].solve(hour, self._rows)
        if self._penalties and not (found and self._within_penalties(hour, found).all()):
            found = self._solvers[1].solve(hour, self._rows)
            ceiling = LOSS_PRICE_CEILING * self._penalties.unserved
            if not found or (hour.losses and found.lmp(hour, self._rows.factors).max() > ceiling):
                found = self._solvers[1].solve(hour.shedding_all(), self._rows)
        if found:
            return found
        raise SolveError(f"the day-ahead market is infeasible: {self._diagnose(hour)}")

    def _diagnose(self, hour: Problem) -> str:
        rows = self._rows
        buses = self._network.buses.id
        hour = replace(hour, quadratic=None)
        solver = HourlySolver(_DIAGNOSIS, relief=True)
        found = solver.solve(hour, rows) or solver.solve(hour.shedding_all(), rows)
        if found is None:
            return "the solver found no dispatch, even with every limit relaxed"
        flow = rows.factors @ hour.net_of_losses(found.injection_mw(hour))[0]
        over = flow - rows.headroom_mw
        relief = found.relief_mw[0]
        names = constraint_names(self._network, self._security, *rows.keys.T[:2])
        causes = [
            f"{names[k]} is {over[k]:.4g} MW over its limit"
            for k in np.flatnonzero(over > VIOLATION_MW)
        ]
        for mw, what in ((relief, "load cannot be served"), (-relief, "output has nowhere to go")):
            if (at := mw > VIOLATION_MW).any():
                causes.insert(0, f"{mw[at].sum():.6g} MW of {what} (bus {name_some(buses[at], 4)})")
        advice = self._capped_losses(hour)
        return "at best, " + name_some(causes, 4) + (f"; {advice}" if advice else "")

    def _capped_losses(self, problem: Problem) -> str:
        """Say where marginal losses are held at their cap, if anywhere."""
        if not problem.losses or not (at := is_capped(problem.losses.delivery).any(axis=0)).any():
            return ""
        buses = name_some(self._network.buses.id[at], 4)
        return (
            f"marginal losses at bus {buses} exceed {1 - LEAST_DELIVERY:.0%}; check the resistances"
        )

    def _solve_known_rows(self, problem: Problem, guess: Dispatch | None = None) -> Dispatch:
        if self._is_quadratic or len(problem.islands) > MOST_BINDING // 4 or not problem.cost.size:
            dispatch = Dispatch.blank(problem, len(self._rows))
            is_solved = np.zeros(len(problem), bool)
        else:
            dispatch, is_solved = solve_by_dual_simplex(problem, self._rows, guess)
        if self._penalties and is_solved.any():
            is_solved &= self._within_penalties(problem, dispatch)
            is_solved &= dispatch.shadow_price.sum(axis=1) <= self._penalties.overload
        for hour in np.flatnonzero(~is_solved)[:, None]:
            dispatch.updated(hour, self._solve_hour(problem.take(hour)))
        return dispatch

    def _solve(
        self, problem: Problem, topology: Topology, guess: Dispatch | None = None
    ) -> tuple[Dispatch, Floats]:
        """Return the optimum under all limits, and its flows."""
        dispatch = self._solve_known_rows(problem, guess)
        flow = topology.flows(problem.net_of_losses(dispatch.injection_mw(problem)))
        hours = np.arange(len(problem))
        while len(hours := hours[self._rows.add_violated(flow[hours])]):
            part = problem.take(hours)
            again = self._solve_known_rows(part, dispatch.take(hours))
            flow[hours] = topology.flows(part.net_of_losses(again.injection_mw(part)))
            dispatch = dispatch.updated(hours, again)
        return dispatch, flow

    def _solve_with_losses(
        self, lossless: Problem, topology: Topology, iteration: LossIteration
    ) -> tuple[Problem, Dispatch, Floats]:
        """Relinearise with ever shorter steps: a plain iteration can swap two units for ever."""
        dispatch = self._solve_known_rows(lossless)
        point = topology.flows(dispatch.injection_mw(lossless))
        losses = linearise(topology, lossless.islands, point)
        problem = replace(lossless, losses=losses)
        flow = point.copy()
        hours = np.arange(len(point))
        turns = np.ones((len(point), 1))
        last_move = np.zeros_like(point)
        resistance = loss_coefficients(topology)
        for number in range(max(iteration.passes, MOST_PASSES)):
            if number:
                tangents = linearise(topology, problem.islands, point[hours])
                for name, values in vars(tangents).items():
                    getattr(losses, name)[hours] = values
            part = problem.take(hours)
            again, flow[hours] = self._solve(part, topology, dispatch.take(hours))
            dispatch = dispatch.updated(hours, again)
            move = flow[hours] - point[hours]
            turns[hours, 0] += (move * last_move[hours]) @ resistance < 0
            move /= turns[hours]
            point[hours] += move
            last_move[hours] = move
            goes_on = move**2 @ resistance > iteration.tolerance_mw
            if number + 1 >= iteration.passes:
                share = ROUGH_SHARE if number + 1 == iteration.passes else NEAR_SHARE
                losses_mw = again.injection_mw(part).sum(axis=1)
                goes_on = is_understated(topology, flow[hours], losses_mw, share)
            if not len(hours := hours[goes_on]):
                break
        if self._penalties is None and (advice := self._capped_losses(problem)):
            raise SolveError(advice)
        return problem, dispatch, flow

    def _clear(self, conditions: Conditions, limits: FlowLimits) -> Clearing:
        topology = limits.topology
        rows = self._rows
        supply = Supply.of(self._offers, conditions)
        rows.start(limits)
        problem = self._problem(conditions, supply, topology)
        if self._losses:
            problem, dispatch, flow = self._solve_with_losses(problem, topology, self._losses)
        else:
            dispatch, flow = self._solve(problem, topology)
        count = len(self._tied.first)
        block_mw = self._tied.share_out(
            dispatch.x[:, :count], problem.width_mw[:, :count], supply.width_mw
        )
        low, *_ = link_ranges(self._network, topology.state)
        link_mw, virtual_mw = np.hsplit(dispatch.x[:, count:], [len(low)])
        return self._assembly.clearing(
            conditions,
            topology.state,
            topology.island,
            lmp=dispatch.lmp(problem, rows.factors),
            dispatch_mw=supply.min_mw + block_mw @ self._block_units,
            link_mw=link_mw + low,
            relief_mw=dispatch.relief_mw,
            flow_mw=flow,
            binding=self._binding(problem, dispatch),
            generator_cost=supply.cost(block_mw),
            delivery=problem.losses.delivery if problem.losses else None,
            loss_share=problem.losses.share if problem.losses else None,
            virtual_mw=virtual_mw,
        )

    def _binding(self, problem: Problem, dispatch: Dispatch) -> Binding:
        rows = self._rows
        hour, row = np.nonzero(dispatch.shadow_price > BINDING_PRICE)
        rows.finish(len(problem), row)
        net = problem.net_of_losses(dispatch.injection_mw(problem))[hour]
        used_mw = np.einsum("kb,kb->k", rows.factors[row], net)
        return rows.binding(hour, row, dispatch.shadow_price[hour, row], used_mw)
