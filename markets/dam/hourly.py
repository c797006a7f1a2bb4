"""Clears one hour at a time on HiGHS. The model is kept; as a rule only its bounds change."""

import numpy as np
from scipy import sparse

from ..columns import Floats
from ..grid.limits import BASE
from ..solvers.highs import LinearModel, Solution
from ..solvers.quadratic import solve_separable
from .clearing import Penalties
from .dispatch import Dispatch, Problem
from .rows import Rows

_NEGLIGIBLE_FACTOR = 1e-10


class HourlySolver:
    """Columns: offers; with `relief`, unserved load and surplus by bus; then overloads.

    All of one branch's contingencies share an overload column, so the penalty is paid on the
    worst of them and not once for each.
    """

    def __init__(self, penalties: Penalties | None, relief: bool) -> None:
        self._penalties, self._relief = penalties, relief
        self._model, self._version = LinearModel(), -1

    def _on_columns(self, problem: Problem, by_bus: Floats) -> Floats:
        entries = problem.on_columns(by_bus)
        entries = np.hstack([entries, by_bus, -by_bus]) if self._relief else entries
        return np.where(np.abs(entries) > _NEGLIGIBLE_FACTOR, entries, 0)

    def _columns(self, hour: Problem) -> tuple[Floats, Floats]:
        cost, width = hour.cost[0], hour.width_mw[0]
        if self._relief and self._penalties:
            prices = np.repeat(
                [self._penalties.unserved, self._penalties.surplus], hour.load_mw.size
            )
            spill = np.full(hour.load_mw.size, np.inf)
            return np.append(cost, prices), np.concatenate([width, hour.load_mw[0].clip(0), spill])
        return cost, width

    def _overloads(self, rows: Rows) -> Floats:
        """Return rows by overload columns, numbered in order of first use."""
        if self._penalties is None:
            return np.zeros((len(rows), 0))
        number: dict[tuple[int, bool], int] = {}
        used = [number.setdefault((m, c == BASE), len(number)) for m, c, _ in rows.keys.tolist()]
        return -np.eye(len(number))[used]

    def _solve(self, hour: Problem, rows: Rows) -> Solution | None:
        islands = len(hour.islands)
        weights, totals = zip(*(hour.balance(k) for k in range(islands)), strict=True)
        by_bus = np.vstack([*weights, hour.with_losses(rows.factors)])
        high = np.concatenate([*totals, rows.room_mw]) - by_bus @ hour.fixed_mw[0]
        low = np.append(high[:islands], np.full(len(rows), -np.inf))
        cost, width = self._columns(hour)
        overloads = self._overloads(rows)
        overloads = np.vstack([np.zeros((islands, overloads.shape[1])), overloads])
        price = self._penalties.overload if self._penalties else 0.0
        cost = np.append(cost, np.full(overloads.shape[1], price))
        width = np.append(width, np.full(overloads.shape[1], np.inf))
        if hour.quadratic is not None:
            quadratic = np.pad(hour.quadratic[0], (0, len(cost) - hour.quadratic.size))
            matrix = np.hstack([self._on_columns(hour, by_bus), overloads])
            return solve_separable(cost, quadratic, width, matrix, high, islands)
        # Loss factors move every coefficient, so with losses there is nothing to keep.
        if hour.losses is not None or rows.version != self._version:
            self._model = LinearModel(presolve="off")
            self._version = rows.version if hour.losses is None else -1
        model = self._model
        model.add_columns(cost[model.column_count :], 0, 0)
        if (first := model.row_count) < len(by_bus):
            entries = np.hstack([self._on_columns(hour, by_bus[first:]), overloads[first:]])
            model.add_rows(0, 0, sparse.csr_array(entries))
        model.set_costs(np.arange(len(cost)), cost)
        model.set_bounds(np.arange(len(cost)), 0, width)
        model.set_row_bounds(np.arange(len(high)), low, high)
        return model.solve()

    def solve(self, hour: Problem, rows: Rows) -> Dispatch | None:
        """Return the optimum of a problem of one hour, or None if it is infeasible."""
        found = self._solve(hour, rows)
        if found is None:
            return None
        (offers, buses), islands = hour.to_buses.shape, len(hour.islands)
        relief = np.zeros(buses)
        if self._relief:
            unserved, surplus = found.x[offers : offers + 2 * buses].reshape(2, buses)
            relief = unserved - surplus
        parts = found.x[:offers], relief, found.row_duals[:islands], -found.row_duals[islands:]
        return Dispatch(*(part[None] for part in parts))
