"""A minimising LP, QP or MILP in HiGHS that is kept between solves, so each starts warm."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..columns import Floats, Ints
from ..errors import SolveError
from ..interrupts import interruptible

_STATUS = highspy.HighsModelStatus
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
# An LP with fewer entries ends within a moment, so it need not stop to look for Ctrl-C.
_WATCHED_ENTRIES = 20_000
AT_LOW, BASIC, AT_HIGH = range(3)  # as HiGHS numbers them


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    row_duals: Floats  # the objective's slope in each row's bound
    objective: float
    is_proven: bool = True  # False for a MILP stopped by a limit


def _compressed(rows: Any) -> tuple[int, Ints, Ints, Floats]:
    """Return a matrix's rows in the compressed form that HiGHS takes."""
    if sparse.issparse(rows):
        rows = rows.tocsr()
        return rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    row, column = np.nonzero(rows)
    return len(row), np.searchsorted(row, np.arange(len(rows))), column, rows[row, column]


def _full(values: Any, count: int) -> Floats:
    return np.full(count, values, dtype=float)


class LinearModel:
    def __init__(self, **options: Any) -> None:
        self._highs: Any = highspy.Highs()
        self._has_integers = False
        self.configure(output_flag=False, **options)

    def configure(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def column_count(self) -> int:
        return self._highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def add_columns(self, cost: Any, low: Any, high: Any, entries: Any = None) -> Ints:
        """Add columns and return their positions. `entries` has one row per new column."""
        count = len(cost)
        first = self.column_count
        matrix = _compressed(np.zeros((count, 0)) if entries is None else entries)
        self._highs.addCols(count, cost, _full(low, count), _full(high, count), *matrix)
        return np.arange(first, first + count)

    def add_rows(self, low: Any, high: Any, entries: Any) -> Ints:
        count = entries.shape[0]
        first = self.row_count
        self._highs.addRows(count, _full(low, count), _full(high, count), *_compressed(entries))
        return np.arange(first, first + count)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns, cost)

    def set_bounds(self, columns: Ints, low: Any, high: Any) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns, _full(low, count), _full(high, count))

    def set_row_bounds(self, rows: Ints, low: Any, high: Any) -> None:
        count = len(rows)
        self._highs.changeRowsBounds(count, rows, _full(low, count), _full(high, count))

    def set_integer(self, columns: Ints) -> None:
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns, kinds)
        self._has_integers = True

    def set_offset(self, dollars: float) -> None:
        self._highs.changeObjectiveOffset(dollars)

    def suggest(self, x: Floats, columns: Ints | None = None) -> None:
        """Give a MILP a feasible point to start from, or its integer columns' part of one."""
        self._highs.setSolution(len(x), np.arange(len(x)) if columns is None else columns, x)

    @property
    def lower_bound(self) -> float:
        """What the last solve of a MILP proved."""
        return self._highs.getInfo().mip_dual_bound

    def start_with_all_columns_basic(self) -> None:
        """For a square system of equalities, which the simplex would pivot in one by one."""
        basis = highspy.HighsBasis()
        status = highspy.HighsBasisStatus
        basis.col_status = [status.kBasic] * self.column_count
        basis.row_status = [status.kLower] * self.row_count
        basis.valid = True
        basis.alien = False
        self._highs.setBasis(basis)

    def basic(self) -> tuple[Ints, Ints]:
        """Return the columns and the rows that are in the basis."""
        variables = self._highs.getBasicVariables()[1]
        return variables[variables >= 0], -1 - variables[variables < 0]

    def start_from(self, columns: Ints, rows: Ints) -> None:
        """Take these statuses, which HiGHS repairs if they make no basis."""
        basis = highspy.HighsBasis()
        status = np.array([highspy.HighsBasisStatus(k) for k in range(5)], dtype=object)
        basis.col_status, basis.row_status = status[columns].tolist(), status[rows].tolist()
        self._highs.setBasis(basis)

    def refactorise(self) -> None:
        """Have the next solve work out its basis's values anew, without the updates' errors."""
        self._highs.setBasis(self._highs.getBasis())

    def start_from_prices(self, rows: Ints, prices: Floats) -> None:
        """Find a starting basis from guesses at the positive prices of ascending ≤ rows.

        HiGHS cannot start from duals. So a copy of the LP gets a slack column in each row, and
        the priced rows are added to its costs: the optimum is the same, but zero duals, where
        the dual simplex begins, now stand for the guesses.
        """
        twin = LinearModel()
        count = len(rows)
        columns = self.column_count
        lp = self._highs.getLp()
        status = highspy.HighsBasisStatus
        _, starts, indices, values = self._highs.getRowsEntries(count, rows)
        entries = sparse.csr_array(
            (values, indices, np.append(starts, len(values))), (count, columns)
        )
        lp.col_cost_ = lp.col_cost_ + prices @ entries
        bound = np.array(lp.row_upper_)[rows]
        twin._highs.passOptions(self._highs.getOptions())
        twin._highs.passModel(lp)
        twin._highs.setBasis(self._highs.getBasis())
        twin.set_row_bounds(rows, bound, bound)
        twin.add_columns(prices, 0, np.inf, sparse.eye_array(self.row_count, format="csr")[rows])
        twin._run()
        if not (basis := twin._highs.getBasis()).valid:
            return
        of_columns = basis.col_status
        of_rows = basis.row_status
        for row, slack in zip(rows.tolist(), of_columns[columns:], strict=True):
            is_loose = status.kBasic in (slack, of_rows[row])
            of_rows[row] = status.kBasic if is_loose else status.kUpper
        basis.col_status = of_columns[:columns]
        basis.row_status = of_rows
        self._highs.setBasis(basis)

    def _run(self) -> None:
        """Python sees Ctrl-C only while its own code runs, so a long solve calls back into it."""
        highs = self._highs
        if not self._has_integers and highs.getNumNz() < _WATCHED_ENTRIES:
            highs.run()
            return
        with interruptible(is_deferred=True) as interrupt:

            def stop_if_asked(event: Any) -> None:
                if interrupt.has_come:
                    event.interrupt()

            callback = highs.cbMipInterrupt if self._has_integers else highs.cbSimplexInterrupt
            callback.subscribe(stop_if_asked)
            try:
                highs.run()
            finally:
                callback.unsubscribe(stop_if_asked)

    def _run_afresh(self) -> None:
        """A stale basis can lead the simplex astray."""
        self._highs.clearSolver()
        self._run()

    def _run_interior(self) -> None:
        """The last resort, for a badly scaled LP. Crossover leaves a basis to go on from."""
        usual = self._highs.getOptions()
        self._highs.setOptionValue("presolve", "on")
        if not self._has_integers:
            self._highs.setOptionValue("solver", "ipm")
        try:
            self._run_afresh()
        finally:
            self._highs.passOptions(usual)

    def solve(self, is_persistent: bool = True) -> Solution | None:
        """Return the optimum, or None if the model is infeasible. After a numerical failure, a
        persistent solve tries slower methods before it raises SolveError."""
        highs = self._highs
        attempts = self._run, self._run_afresh, self._run_interior
        for attempt in attempts if is_persistent else attempts[:1]:
            attempt()
            status = highs.getModelStatus()
            if status in _INFEASIBLE:
                return None
            is_stopped = status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit)
            if status in (_STATUS.kOptimal, _STATUS.kModelEmpty) or is_stopped:
                found = highs.getSolution()
                if is_stopped and not found.value_valid:
                    break
                x = np.array(found.col_value)
                duals = np.array(found.row_dual)
                return Solution(x, duals, highs.getObjectiveValue(), not is_stopped)
        raise SolveError(f"HiGHS found no optimum: {highs.modelStatusToString(status)}")
