"""The commitment problem as a linear model, in its tight three-binary form.

The rows follow Knueven, Ostrowski and Watson, "On Mixed-Integer Programming Formulations for the
Unit Commitment Problem" (2020). With every unit's hours given, the same model is the dispatch.
"""

from typing import Any

import numpy as np

from ..columns import Bools, Floats, Ints
from ..errors import SolveError
from .market_model import MarketModel, UnitOutput
from .network_rows import NetworkRows
from .problem import CommitmentProblem, Solved

_WHOLE = 1e-6  # a unit is on or off if it is this near to either
_TRAJECTORY_HOURS = 4  # of a slow start or stop that rows spell out; ramp rows imply the rest


class Formulation(MarketModel):
    """The commitment MILP. `must_on` and `must_off`, hours by units, include the fleet's own."""

    def __init__(
        self, problem: CommitmentProblem, rows: NetworkRows, must_on: Bools, must_off: Bools
    ) -> None:
        super().__init__(problem, rows)
        fleet = problem.fleet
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
        self._add_market()
        serving = np.flatnonzero(self._has_reserve)
        self._model.add(self._reserve_rows[:, fleet.area[serving]], self._reserve[:, serving])
        self._inject(self.on, fleet.bus, fleet.min_mw * self._may_run)
        self._inject(self._blocks, fleet.bus[fleet.block_unit], self._may_run[:, fleet.block_unit])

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

    def _units(self, x: Floats, duals: Floats) -> UnitOutput:
        return UnitOutput(
            x[self.on], x[self._blocks], x[self._reserve], -duals[np.array(self._ramp_rows)]
        )
