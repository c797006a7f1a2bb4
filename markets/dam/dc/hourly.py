"""Clears one hour at a time on HiGHS. The model is kept; as a rule only its bounds change."""

import numpy as np
import pandas as pd

from ...columns import Floats, Ints
from ...grid.lazy_limits import LazyLimits
from ...grid.rows import VIOLATION_MW, overload_groups
from ...solvers.highs import LinearModel, Solution
from ...solvers.quadratic import solve_separable
from ..clearing import Penalties
from .dispatch import Dispatch, Problem

_NEGLIGIBLE_FACTOR = 1e-10
_TIGHT_SHARE = 0.03  # of its limit that a tight row has left, at most


class HourlySolver:
    """One hour's LP, on offers, overloads and, with `relief`, unserved load and surplus by bus."""

    def __init__(self, penalties: Penalties | None, relief: bool) -> None:
        self._penalties = penalties
        self._relief = relief
        self._model = LinearModel()
        self._version = -1
        self._to_buses: object = None  # virtual bids change the columns

    def _entries(self, hour: Problem, by_bus: Floats, overloads: Floats) -> Floats:
        parts = [hour.on_columns(by_bus), *((by_bus, -by_bus) if self._relief else ()), overloads]
        entries = np.hstack(parts)
        return entries * (np.abs(entries) > _NEGLIGIBLE_FACTOR)

    def _columns(self, hour: Problem, overloads: int) -> tuple[Floats, Floats]:
        prices = self._penalties or Penalties()
        load = hour.load_mw[0] if self._relief else np.zeros(0)
        costs = np.repeat(
            [prices.unserved, prices.surplus, prices.overload], [len(load), len(load), overloads]
        )
        widths = hour.width_mw[0], load.clip(0), np.full(len(load) + overloads, np.inf)
        return np.append(hour.cost[0], costs), np.concatenate(widths)

    def _overloads(self, keys: Ints, islands: int) -> Floats:
        """Return balances and rows by overload columns, numbered in order of first use."""
        if self._penalties is None:
            return np.zeros((islands + len(keys), 0))
        used, groups = pd.factorize(overload_groups(keys))
        return np.vstack([np.zeros((islands, len(groups))), -np.eye(len(groups))[used]])

    def _solve(self, hour: Problem, rows: LazyLimits, used: Ints) -> Solution | None:
        islands = len(hour.islands)
        weights, totals = zip(*(hour.balance(k) for k in range(islands)), strict=True)
        by_bus = np.vstack([*weights, hour.with_losses(rows.factors[used])])
        high = np.concatenate([*totals, rows.headroom_mw[used]]) - by_bus @ hour.fixed_mw[0]
        overloads = self._overloads(rows.keys[used], islands)
        cost, width = self._columns(hour, overloads.shape[1])
        if hour.quadratic is not None:
            quadratic = np.pad(hour.quadratic[0], (0, len(cost) - hour.quadratic.size))
            return solve_separable(
                cost, quadratic, width, self._entries(hour, by_bus, overloads), high, islands
            )
        # Loss factors move every coefficient, so with losses there is nothing to keep.
        is_stale = rows.version != self._version or hour.to_buses is not self._to_buses
        if hour.losses is not None or is_stale:
            self._to_buses = hour.to_buses
            self._model = LinearModel(presolve="off")
            self._version = rows.version if hour.losses is None else -1
        model = self._model
        model.add_columns(cost[model.column_count :], 0, 0)
        if (first := model.row_count) < len(by_bus):
            model.add_rows(0, 0, self._entries(hour, by_bus[first:], overloads[first:]))
        model.set_costs(np.arange(len(cost)), cost)
        model.set_bounds(np.arange(len(cost)), 0, width)
        model.set_row_bounds(
            np.arange(len(high)), np.append(high[:islands], np.full(len(used), -np.inf)), high
        )
        return model.solve()

    def _read(self, hour: Problem, found: Solution, used: Ints, rows: int) -> Dispatch:
        offers, buses = hour.to_buses.shape
        islands = len(hour.islands)
        dispatch = Dispatch.blank(hour, rows)
        dispatch.x[0] = found.x[:offers]
        dispatch.energy_price[0] = found.row_duals[:islands]
        dispatch.shadow_price[0, used] = -found.row_duals[islands:]
        if self._relief:
            dispatch.relief_mw[0] = np.subtract(
                *found.x[offers : offers + 2 * buses].reshape(2, buses)
            )
        return dispatch

    def solve(self, hour: Problem, rows: LazyLimits) -> Dispatch | None:
        """Return the optimum of a problem of one hour, or None if it is infeasible.

        A model that cannot be kept is built from the rows that were last tight, and others join
        it only if its solution breaks them.
        """
        is_kept = hour.quadratic is None and hour.losses is None
        is_used = np.ones(len(rows), dtype=bool) if is_kept else rows.is_tight.copy()
        while (found := self._solve(hour, rows, used := np.flatnonzero(is_used))) is not None:
            dispatch = self._read(hour, found, used, len(rows))
            room = (
                rows.headroom_mw - rows.factors @ hour.net_of_losses(dispatch.injection_mw(hour))[0]
            )
            is_tight = room < _TIGHT_SHARE * rows.limit_mw.clip(1, 1e6)
            if not (room[~is_used] < -VIOLATION_MW / 10).any():
                rows.is_tight = is_tight
                return dispatch
            is_used |= is_tight
        return None
