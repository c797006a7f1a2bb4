"""All of a commitment's linear model but its units: reserve, storage, the grid and the
penalties."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..columns import Bools, Floats, Ints
from ..errors import SolveError
from ..grid.rows import VIOLATION_MW
from ..solvers.sparse_model import ABSENT, SparseModel
from .network_rows import NetworkRows
from .problem import CommitmentProblem, Solved

_WEAR = 1e-5  # $/MWh that keeps a lossless store from cycling at a flat price
_IMBALANCE = 20  # times the penalty, so that it shows at a bus that loses most of what it is sent


class UnitOutput(NamedTuple):
    """These fields of `Solved`."""

    on: Floats
    block_mw: Floats
    reserve_mw: Floats
    ramp_price: Floats


class MarketModel:
    """A subclass adds the units. It has the network's rows that `is_used` marks, or all."""

    def __init__(
        self, problem: CommitmentProblem, rows: NetworkRows, is_used: Bools | None = None
    ) -> None:
        self._problem = problem
        self._network = rows
        self._fleet = problem.fleet
        self._model = SparseModel()
        self._used = np.arange(len(rows)) if is_used is None else np.flatnonzero(is_used)
        self._hour, self._factors = rows.hour[self._used], rows.factors[self._used]

    def _add_market(
        self, injected_mw: Floats | float = 0.0, reserved_mw: Floats | float = 0.0
    ) -> None:
        """The arguments are what units give that has no variable, by hour and bus or area."""
        self._add_reserve(reserved_mw)
        self._add_storage()
        self._add_network(injected_mw)
        self._add_penalty_steps()

    def _inject(self, variables: Ints, bus: Ints, mw: Any) -> None:
        """The variables, and the MW that each injects, are hours by things at these buses."""
        hour = self._hour
        self._model.add(
            self._rows[:, None],
            variables[hour],
            self._factors[:, bus] * np.broadcast_to(mw, variables.shape)[hour],
        )

    def _add_reserve(self, reserved_mw: Floats | float) -> None:
        problem = self._problem
        model = self._model
        self._short = model.variables(
            problem.penalties.reserve, 0, problem.reserve_mw * problem.allows_violations
        )
        self._reserve_rows = model.rows(
            problem.reserve_mw > 0, problem.reserve_mw - reserved_mw, np.inf
        )
        model.add(self._reserve_rows, self._short)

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

    def _add_network(self, injected_mw: Floats | float) -> None:
        problem, model, network = self._problem, self._model, self._network
        used, hour, factors = self._used, self._hour, self._factors
        is_balance = network.is_balance[used]
        room = network.headroom_mw[used] - np.vecdot(
            factors, (problem.fixed_mw + injected_mw)[hour]
        )
        names = np.array([hash(name) for name in network.names()])[used]
        self._rows = model.rows(
            np.ones(len(used), dtype=bool), np.where(is_balance, room, -np.inf), room, names
        )
        self._flexible = model.variables(problem.flexible_price, 0, problem.flexible_mw)
        model.add(self._rows[:, None], self._flexible[hour], (problem.flexible_buses @ factors.T).T)
        self._inject(self._discharge, problem.stores.bus, 1.0)
        self._inject(self._charge, problem.stores.bus, -1.0)
        self._add_relief(is_balance, names)
        self._groups, group = np.unique(network.overload[used][~is_balance], return_inverse=True)
        price = np.full(len(self._groups), problem.penalties.overload)
        self._overloads = model.variables(price, 0, np.inf, network.overload_names[self._groups])
        model.add(self._rows[~is_balance], self._overloads[group], -1)

    def _add_relief(self, is_balance: Bools, names: Ints) -> None:
        """Shed and spill by bus, in the hours that may. In the others a dearer imbalance keeps the
        model feasible, and shows in their prices."""
        problem, model, penalties = self._problem, self._model, self._problem.penalties
        is_open = np.broadcast_to(
            problem.allows_violations & problem.may_shed_or_spill, problem.hours
        )
        self._relieved = hours = np.flatnonzero(is_open)
        buses = problem.fixed_mw.shape[1]
        places = (hours[:, None] * buses + np.arange(buses)).ravel()
        most_mw = (problem.most_unserved_mw + self._network.circulating_mw())[hours]
        self._unserved = model.variables(penalties.unserved, 0, most_mw, places)
        self._surplus = model.variables(
            penalties.surplus, 0, problem.most_surplus_mw[hours], places
        )
        has_relief = is_open[self._hour]
        rows, factors = self._rows[has_relief, None], self._factors[has_relief]
        of_row = np.searchsorted(hours, self._hour[has_relief])
        model.add(rows, self._unserved[of_row], factors * (most_mw[of_row] > 0))
        model.add(rows, self._surplus[of_row], -factors)

        is_closed = is_balance & ~has_relief & problem.allows_violations
        price = np.full(is_closed.sum(), _IMBALANCE * max(penalties.unserved, penalties.surplus))
        for sign in (1, -1):
            model.add(
                self._rows[is_closed], model.variables(price, 0, np.inf, names[is_closed]), sign
            )

    def _add_penalty_steps(self) -> None:
        """The first MW of a violation earn rebates on its penalty. Unserved load counts by the
        hour, as surplus does; reserve by hour and area; and an overload by hour and branch."""
        model, penalties, network = self._model, self._problem.penalties, self._network
        ends_mw = self._problem.penalty_steps_mw
        for price, violations, names in (
            (penalties.unserved, self._unserved, self._relieved),
            (penalties.surplus, self._surplus, self._relieved),
            (penalties.reserve, self._short.reshape(-1, 1), None),
            (penalties.overload, self._overloads[:, None], network.overload_names[self._groups]),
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
        if start and start.basis and start.basis.kind is type(self):
            model.start_from(start.basis)
        found = model.solve()
        if found is None or not found.is_proven:
            raise SolveError("HiGHS found no dispatch within the units' own limits")
        solved = self._read(found.x, found.row_duals, found.objective)
        return replace(solved, basis=model.basis(type(self), found.x))

    def _is_penalty_priced(self, x: Floats) -> Bools:
        """A violation that ends just where a step does has the price of the next offer."""
        ends_mw = np.array([0, *self._problem.penalty_steps_mw])

        def sets_price(mw: Floats) -> Bools:
            return np.abs(mw[..., None] - ends_mw).min(axis=-1) > VIOLATION_MW

        is_priced = sets_price(x[self._short]).sum(axis=1) > 0
        for relief in (self._unserved, self._surplus):
            is_priced[self._relieved] |= sets_price(x[relief].sum(axis=1))
        is_priced[self._network.overload_hour[self._groups[sets_price(x[self._overloads])]]] = True
        return is_priced

    def _units(self, x: Floats, duals: Floats) -> UnitOutput:
        raise NotImplementedError

    def _read(self, x: Floats, duals: Floats, objective: float) -> Solved:
        problem = self._problem
        fleet = self._fleet
        duals = np.append(duals, 0)  # for rows that are absent
        units = self._units(x, duals)
        relief_mw = np.zeros(problem.fixed_mw.shape)
        relief_mw[self._relieved] = x[self._unserved] - x[self._surplus]
        storage_mw = x[self._discharge] - x[self._charge]
        output_mw = units.on * fleet.min_mw + fleet.by_unit(units.block_mw)
        injection_mw = (
            problem.fixed_mw
            + output_mw @ problem.unit_buses
            + x[self._flexible] @ problem.flexible_buses
            + storage_mw @ problem.store_buses
            + relief_mw
        )
        rows = np.full(len(self._network), ABSENT)
        rows[self._used] = self._rows
        return Solved(
            **units._asdict(),
            flexible_mw=x[self._flexible],
            storage_mw=storage_mw,
            discharge_mw=x[self._discharge],
            level_mwh=x[self._level],
            relief_mw=relief_mw,
            reserve_short_mw=x[self._short],
            reserve_price=duals[self._reserve_rows],
            injection_mw=injection_mw,
            row_price=-duals[rows],
            objective=objective,
            is_penalty_priced=self._is_penalty_priced(x),
        )
