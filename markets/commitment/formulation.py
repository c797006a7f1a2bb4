"""The commitment problem as a linear model, in its tight three-binary form.

The rows follow Knueven, Ostrowski and Watson, "On Mixed-Integer Programming Formulations for the
Unit Commitment Problem" (2020). With every unit's hours given, the same model is the dispatch.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..columns import Bools, Floats, Ints
from ..errors import SolveError
from ..grid.rows import VIOLATION_MW
from ..solvers.sparse_model import SparseModel
from .network_rows import NetworkRows
from .problem import CommitmentProblem, Solved

_WEAR = 1e-5  # $/MWh that keeps a lossless store from cycling at a flat price
_WHOLE = 1e-6  # a unit is on or off if it is this near to either
_TRAJECTORY_HOURS = 4  # of a slow start or stop that rows spell out; ramp rows imply the rest


class Formulation:
    """The commitment MILP. `must_on` and `must_off`, hours by units, include the fleet's own."""

    def __init__(
        self, problem: CommitmentProblem, rows: NetworkRows, must_on: Bools, must_off: Bools
    ) -> None:
        self._problem = problem
        self._network = rows
        self._fleet = fleet = problem.fleet
        self._model = SparseModel()
        self._may_run = ~must_off
        # A unit whose every hour is given needs no rows on its starts and stops.
        self._is_open = np.broadcast_to((~must_on & ~must_off).any(axis=0), must_on.shape)
        self._has_reserve = (fleet.area >= 0) & (problem.reserve_mw.size > 0)

        self._add_switching(must_on, must_off)
        self._add_output(must_off)
        if self._is_open.any():
            self._add_minimum_times()
            self._add_start_savings()
            self._add_block_limits()
            self._add_stop_trajectories()
        self._model.begin_section(1)
        self._add_capacity()
        self._add_ramps()
        self._add_reserve()
        self._add_storage()
        self._add_network()
        self._add_penalty_steps()

    def _add_switching(self, must_on: Bools, must_off: Bools) -> None:
        fleet = self._fleet
        model = self._model
        is_open = self._is_open
        was_on = np.vstack([fleet.before.is_on, must_on[:-1]])
        was_off = np.vstack([~fleet.before.is_on, must_off[:-1]])
        self.on = model.variables(fleet.floor_cost, must_on, ~must_off)
        coldest = fleet.start_cost[:, :, -1] * is_open
        self._start = model.variables(coldest, must_on & was_off, ~must_off & ~was_on)
        self._stop = model.variables(
            fleet.stop_costs * is_open, must_off & was_on, ~must_on & ~was_off
        )
        model.constant += self._problem.fixed_cost + fleet.switching_costs(must_on)[~is_open].sum()

        before = np.zeros(is_open.shape)
        before[0] = fleet.before.is_on
        rows = model.rows(is_open, before, before)
        model.add(rows, self.on)
        model.add(rows[1:], self.on[:-1], -1)
        model.add(rows, self._start, -1)
        model.add(rows, self._stop)

    def _add_output(self, must_off: Bools) -> None:
        fleet = self._fleet
        width = fleet.width_mw * ~must_off[:, fleet.block_unit]
        self._blocks = self._model.variables(fleet.price, 0, width)
        most = np.minimum(fleet.reserve_mw, fleet.headroom_mw) * self._has_reserve * ~must_off
        self._most_reserve_mw = most
        self._reserve = self._model.variables(0, 0, most)

    def _output(self, rows: Ints, hours: slice = slice(None), factor: float = 1) -> None:
        """Add each unit's output above its minimum to these rows."""
        self._model.add(rows[:, self._fleet.block_unit], self._blocks[hours], factor)

    def _earlier_starts(self, rows: Ints, lag: int, factor: Any) -> None:
        """Add the starts of `lag` hours before, unless an outage has ended their runs since."""
        outages = np.pad(self._fleet.is_out.cumsum(axis=0), ((1, 0), (0, 0)))
        is_unbroken = outages[lag + 1 :] == outages[: -lag - 1]
        factor = np.broadcast_to(factor, rows.shape)[lag:] * is_unbroken
        self._model.add(rows[lag:], self._start[: len(rows) - lag], factor)

    def _add_minimum_times(self) -> None:
        fleet = self._fleet
        model = self._model
        hours = self._problem.hours
        up = model.rows(self._is_open, -np.inf, 0)
        model.add(up, self.on, -1)
        for lag in range(min(fleet.min_up.max(), hours)):
            self._earlier_starts(up, lag, lag < fleet.min_up)
        down = model.rows(self._is_open, -np.inf, 1)
        model.add(down, self.on)
        for lag in range(min(fleet.min_down.max(), hours)):
            model.add(down[lag:], self._stop[: hours - lag], lag < fleet.min_down)

    def _add_start_savings(self) -> None:
        """A start costs a cold one's, less a saving if a stop lies in a warmer kind's window."""
        fleet = self._fleet
        model = self._model
        hours = self._problem.hours
        saving = fleet.start_cost[:, :, -1:] - fleet.start_cost
        has_saving = (saving > 0) & self._is_open[:, :, None]
        one_kind = model.rows(has_saving.any(axis=2), -np.inf, 0)
        model.add(one_kind, self._start, -1)
        off_so_far = np.where(
            fleet.before.is_on, -1, fleet.before.hours + np.arange(hours)[:, None]
        )
        for kind in range(saving.shape[2] - 1):
            first, after = fleet.start_lag[:, kind], fleet.start_lag[:, kind + 1]
            is_warm = model.variables(-saving[:, :, kind], 0, has_saving[:, :, kind])
            model.add(one_kind, is_warm)
            by_history = (first <= off_so_far) & (off_so_far < after)
            rows = model.rows(has_saving[:, :, kind], -np.inf, by_history)
            model.add(rows, is_warm)
            for lag in range(1, min(after.max(), hours)):
                is_within = (np.maximum(first, fleet.min_down) <= lag) & (lag < after)
                model.add(rows[lag:], self._stop[:-lag], -1.0 * is_within)

    def _cut_by_stop(self, headroom_mw: Floats) -> Floats:
        """Return, for all hours but the last, the range that a stop in the next takes away."""
        return (self._fleet.headroom_mw - headroom_mw).clip(0)[:-1] * ~self._fleet.is_out[1:]

    def _add_block_limits(self) -> None:
        fleet = self._fleet
        model = self._model
        unit = fleet.block_unit
        rows = model.rows((self._is_open & self._may_run)[:, unit], -np.inf, 0)
        model.add(rows, self._blocks)
        model.add(rows, self.on[:, unit], -fleet.width_mw)
        by_start = fleet.width_mw - fleet.widths_below(fleet.room_after_start(0))
        model.add(rows, self._start[:, unit], by_start)
        by_stop = fleet.width_mw - fleet.widths_below(fleet.room_before_stop(0))
        by_stop = np.where(fleet.min_up[unit] > 1, by_stop, (by_stop - by_start).clip(0))
        model.add(rows[:-1], self._stop[1:, unit], by_stop[:-1] * ~fleet.is_out[1:, unit])

        rows = model.rows(self._is_open & (self._most_reserve_mw < fleet.headroom_mw), -np.inf, 0)
        model.add(rows, self._reserve)
        model.add(rows, self.on, -self._most_reserve_mw)

    def _capacity_rows(self, where: Bools) -> Ints:
        rows = self._model.rows(where & self._may_run, -np.inf, 0)
        self._output(rows)
        self._model.add(rows, self.on, -self._fleet.headroom_mw)
        return rows

    def _add_capacity(self) -> None:
        """Output and reserve fit the range, which is less after a start and before a stop."""
        fleet = self._fleet
        model = self._model
        by_start = (fleet.headroom_mw - fleet.room_after_start(0)).clip(0)
        by_stop = np.pad(self._cut_by_stop(fleet.stop_headroom_mw), ((0, 1), (0, 0)))
        is_needed = (self._most_reserve_mw > 0) | (by_start > 0) | (by_stop > 0)
        may_last_an_hour = fleet.min_up == 1

        rows = self._capacity_rows(is_needed)
        model.add(rows, self._reserve)
        model.add(rows, self._start, by_start)
        for lag in range(1, min(_TRAJECTORY_HOURS, len(rows))):
            cut = (fleet.headroom_mw - fleet.room_after_start(lag)).clip(0)
            self._earlier_starts(rows, lag, cut * (lag <= fleet.min_up - 2))
        cut = np.where(may_last_an_hour, (by_stop - by_start).clip(0), by_stop)
        model.add(rows[:-1], self._stop[1:], cut[:-1])

        rows = self._capacity_rows(may_last_an_hour & (by_stop > 0) & (by_start > 0))
        model.add(rows, self._reserve)
        model.add(rows, self._start, (by_start - by_stop).clip(0))
        model.add(rows[:-1], self._stop[1:], by_stop[:-1])

    def _add_stop_trajectories(self) -> None:
        fleet = self._fleet
        is_slow = (fleet.room_before_stop(1) < fleet.headroom_mw) & (fleet.min_up > 1)
        rows = self._capacity_rows(is_slow & self._is_open & ~fleet.is_out.any(axis=0))
        for lead in range(min(_TRAJECTORY_HOURS, len(rows) - 1)):
            cut = (fleet.headroom_mw - fleet.room_before_stop(lead)).clip(0) * (lead < fleet.min_up)
            self._model.add(rows[: -lead - 1], self._stop[lead + 1 :], cut[: -lead - 1])

    def _add_ramps(self) -> None:
        fleet = self._fleet
        model = self._model
        earlier = np.zeros(fleet.headroom_mw.shape)
        earlier[0] = fleet.before.above_mw
        is_known = ~np.isnan(earlier)

        ramp = np.minimum(fleet.ramp_up_mw, fleet.headroom_mw)
        rows = model.rows(self._may_run & (ramp < fleet.headroom_mw) & is_known, -np.inf, earlier)
        self._ramp_rows = [rows]
        self._output(rows)
        self._output(rows[1:], slice(-1), -1)
        model.add(rows, self._reserve)
        model.add(rows, self.on, -ramp)
        model.add(
            rows, self._start, ramp - np.minimum(fleet.room_after_start(0), fleet.headroom_mw)
        )

        highest = np.vstack([np.nan_to_num(earlier[0]), (fleet.headroom_mw * self._may_run)[:-1]])
        ramp = np.minimum(fleet.fall_mw, highest)
        bound = -earlier
        bound[0] += ramp[0] * fleet.before.is_on
        rows = model.rows(ramp < highest, -np.inf, bound)
        self._ramp_rows.append(rows)
        self._output(rows, factor=-1)
        self._output(rows[1:], slice(-1))
        model.add(rows[1:], self.on[:-1], -ramp[1:])
        model.add(rows, self._stop, ramp - np.minimum(fleet.last_room_mw(ramp), highest))

    def _add_reserve(self) -> None:
        problem = self._problem
        model = self._model
        self._short = model.variables(
            problem.penalties.reserve, 0, problem.reserve_mw * problem.allows_violations
        )
        self._reserve_rows = model.rows(problem.reserve_mw > 0, problem.reserve_mw, np.inf)
        model.add(self._reserve_rows, self._short)
        serving = np.flatnonzero(self._has_reserve)
        model.add(self._reserve_rows[:, self._fleet.area[serving]], self._reserve[:, serving])

    def _add_storage(self) -> None:
        problem = self._problem
        stores = problem.stores
        model = self._model
        self._charge = model.variables(0, 0, problem.charge_mw)
        self._discharge = model.variables(_WEAR + stores.discharge_cost, 0, problem.discharge_mw)
        lowest, inherited = np.zeros((2, *problem.charge_mw.shape))
        lowest[-1] = problem.end_mwh
        inherited[0] = stores.level_mwh
        self._level = model.variables(0, lowest, stores.capacity_mwh)
        rows = model.rows(np.ones(lowest.shape, dtype=bool), inherited, inherited)
        model.add(rows, self._level)
        model.add(rows[1:], self._level[:-1], -1)
        model.add(rows, self._charge, -stores.efficiency)
        model.add(rows, self._discharge)
        # Within an hour it may do both in turn, but not at once.
        rows = model.rows((problem.charge_mw > 0) & (problem.discharge_mw > 0), -np.inf, 1)
        model.add(rows, self._charge, 1 / problem.charge_mw.clip(1e-9))
        model.add(rows, self._discharge, 1 / problem.discharge_mw.clip(1e-9))

    def _add_network(self) -> None:
        problem = self._problem
        fleet = self._fleet
        model = self._model
        network = self._network
        hour = network.hour
        factors = network.factors
        self._flexible = model.variables(problem.flexible_price, 0, problem.flexible_mw)
        most_unserved_mw = problem.most_unserved_mw + network.circulating_mw()
        allowed = problem.allows_violations & problem.may_shed_or_spill
        self._unserved = model.variables(problem.penalties.unserved, 0, most_unserved_mw * allowed)
        self._surplus = model.variables(
            problem.penalties.surplus, 0, problem.most_surplus_mw * allowed
        )

        room = network.headroom_mw - np.vecdot(factors, problem.fixed_mw[hour])
        everywhere = np.ones(len(network), dtype=bool)
        names = np.array([hash(name) for name in network.names()])
        self._rows = model.rows(
            everywhere, np.where(network.is_balance, room, -np.inf), room, names
        )
        rows = self._rows[:, None]
        model.add(rows, self.on[hour], factors[:, fleet.bus] * (fleet.min_mw * self._may_run)[hour])
        may_run = self._may_run[hour][:, fleet.block_unit]  # the others' entries would be dropped
        model.add(rows, self._blocks[hour], factors[:, fleet.bus[fleet.block_unit]] * may_run)
        model.add(rows, self._flexible[hour], (problem.flexible_buses @ factors.T).T)
        model.add(rows, self._discharge[hour], factors[:, problem.stores.bus])
        model.add(rows, self._charge[hour], -factors[:, problem.stores.bus])
        model.add(rows, self._unserved[hour], factors * (most_unserved_mw[hour] > 0))
        model.add(rows, self._surplus[hour], -factors)
        price = np.full(len(network.overload_hour), problem.penalties.overload)
        self._overloads = model.variables(price, 0, np.inf, network.overload_names)
        is_limit = ~network.is_balance
        model.add(self._rows[is_limit], self._overloads[network.overload[is_limit]], -1)

    def _add_penalty_steps(self) -> None:
        """The first MW of a violation earn rebates on its penalty. Unserved load counts by the
        hour, as surplus does; reserve by hour and area; and an overload by hour and branch."""
        model, penalties, network = self._model, self._problem.penalties, self._network
        ends_mw = self._problem.penalty_steps_mw
        for price, violations, names in (
            (penalties.unserved, self._unserved, None),
            (penalties.surplus, self._surplus, None),
            (penalties.reserve, self._short.reshape(-1, 1), None),
            (penalties.overload, self._overloads[:, None], network.overload_names),
        ):
            each = np.ones(len(violations), dtype=bool)
            rows = model.rows(each & bool(ends_mw), -np.inf, 0, names if ends_mw else None)
            model.add(rows[:, None], violations, -1)
            for step, width_mw in enumerate(np.diff(ends_mw, prepend=0)):
                rebate = price * (1 - self._problem.step_share(step))
                model.add(rows, model.variables(-rebate * each, 0, width_mw, names))

    def relaxed(self, start: Solved | None = None, **options: Any) -> Solved:
        """Solve with fractions of units allowed. If every hour is given, that is the dispatch.
        `start` is the solution of a like model."""
        model = self._model.to_highs(**{"presolve": "off", **options})
        if start and start.model:
            model.start_from(start.model)
        found = model.solve()
        if found is None or not found.is_proven:
            raise SolveError("HiGHS found no dispatch within the units' own limits")
        return replace(self._read(found.x, found.row_duals, found.objective), model=model)

    def solve_milp(
        self, gap: float, nodes: int, suggested: Bools | None, **options: Any
    ) -> tuple[Solved, float]:
        """Return the best schedule of whole units within these many nodes, and a lower bound."""
        if not self._is_open.any():
            best = self.relaxed()
            return best, best.objective
        model = self._model.to_highs(mip_rel_gap=gap / (1 + gap), mip_max_nodes=nodes, **options)
        model.set_integer(np.concatenate([self.on, self._start, self._stop]).ravel())
        if suggested is not None:
            model.suggest(self.on.ravel(), suggested.ravel().astype(float))
        found = model.solve()
        if found is None:
            raise SolveError("the units cannot follow their own limits")
        return self._read(found.x, found.row_duals, found.objective), model.highs.lower_bound

    def dive(self, steps: int, known: Solved) -> tuple[Solved, float]:
        """Round the relaxed optimum one unit and hour at a time, whichever way costs less.

        Returns the schedule, or `known` unless so many steps reach a cheaper one; and the
        relaxation's lower bound. A step is two warm LPs.
        """
        model = self._model.to_highs(presolve="off")
        if (found := model.solve()) is None:
            raise SolveError("HiGHS found no dispatch within the units' own limits")
        bound = found.objective
        on = self.on.ravel()
        size_mw = (self._fleet.min_mw + self._fleet.headroom_mw).ravel() + 1
        for _ in range(steps):
            fraction = np.minimum(found.x[on], 1 - found.x[on])
            if fraction.max() < _WHOLE:
                return self._read(found.x, found.row_duals, found.objective), bound
            chosen = on[(size_mw * fraction * (fraction >= _WHOLE)).argmax()]
            tried = {}
            for value in (0, 1):
                model.fix(chosen, value)
                if (solution := model.solve()) and solution.objective < known.objective:
                    tried[value] = solution
            if not tried:
                break
            value, found = min(tried.items(), key=lambda item: item[1].objective)
            model.fix(chosen, value)
        return known, bound

    def _is_penalty_priced(self, x: Floats) -> Bools:
        """A violation that ends just where a step does has the price of the next offer."""
        ends_mw = np.array([0, *self._problem.penalty_steps_mw])

        def sets_price(mw: Floats) -> Bools:
            return np.abs(mw[..., None] - ends_mw).min(axis=-1) > VIOLATION_MW

        relief_mw = [x[each].sum(axis=1) for each in (self._unserved, self._surplus)]
        is_priced = sets_price(np.column_stack([*relief_mw, x[self._short]])).sum(axis=1) > 0
        is_priced[self._network.overload_hour[sets_price(x[self._overloads])]] = True
        return is_priced

    def _read(self, x: Floats, duals: Floats, objective: float) -> Solved:
        problem = self._problem
        fleet = self._fleet
        relief_mw = x[self._unserved] - x[self._surplus]
        storage_mw = x[self._discharge] - x[self._charge]
        output_mw = x[self.on] * fleet.min_mw + fleet.by_unit(x[self._blocks])
        injection_mw = (
            problem.fixed_mw
            + output_mw @ problem.unit_buses
            + x[self._flexible] @ problem.flexible_buses
            + storage_mw @ problem.store_buses
            + relief_mw
        )
        duals = np.append(duals, 0)  # for rows that are absent
        return Solved(
            on=x[self.on],
            block_mw=x[self._blocks],
            reserve_mw=x[self._reserve],
            flexible_mw=x[self._flexible],
            storage_mw=storage_mw,
            discharge_mw=x[self._discharge],
            level_mwh=x[self._level],
            relief_mw=relief_mw,
            reserve_short_mw=x[self._short],
            reserve_price=duals[self._reserve_rows],
            injection_mw=injection_mw,
            row_price=-duals[self._rows],
            ramp_price=-duals[np.array(self._ramp_rows)],
            objective=objective,
            is_penalty_priced=self._is_penalty_priced(x),
        )


def dispatch(problem: CommitmentProblem, rows: NetworkRows, on: Bools) -> Solved:
    """Return a schedule's cheapest dispatch under every limit."""
    must_on, must_off = problem.fleet.forced
    assert not ((must_on & ~on) | (must_off & on)).any()
    return relax(problem, rows, on, ~on)


def relax(
    problem: CommitmentProblem,
    rows: NetworkRows,
    must_on: Bools,
    must_off: Bools,
    start: Solved | None = None,
) -> Solved:
    """With a `start`, each round of limits begins from the basis of the last."""
    while True:
        found = Formulation(problem, rows, must_on, must_off).relaxed(start)
        if not rows.add_broken(found.injection_mw):
            return found
        start = start and found
