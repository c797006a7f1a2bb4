"""The auction's LP, solved exactly while holding only the rows and bids that matter.

    maximise   value·x   over 0 ≤ x ≤ mw
    subject to B·angles = the obligations' injections, in each slice          (1b) of the paper
               each limit found broken so far (`LimitRows`), and credit limits (1c)
               any risk limit (`RiskRows`)

A bid outside the model stays fully in or out until the prices say that it should move. That
is sifting, or column generation; the rows are generated likewise.

Soft limits have columns for their excess from the start. Hard ones get them, at a far higher price,
only when the grid proves full.
"""

import itertools

import numpy as np
from scipy import sparse

from ...columns import Floats, Ints, placement
from ...errors import SolveError
from ...grid.rows import VIOLATION_MW, directed_overload_groups
from ...solvers.highs import LinearModel, Solution
from ..book import LEAST_AWARD_MW, Book
from ..progress import report
from ..strain import ABSURD_PRICE
from .dense_rows import DenseRows
from .excess import HARD_PENALTY
from .limit_rows import Estimate, LimitRows, SliceGrid
from .risk_rows import RiskRows

# The first LP holds the bids nearest the margin. An optimum has about one marginal bid for each
# binding row; the rest allow for the estimate's error.
_BIDS_PER_ROW = 4
_SPARE_BIDS = 200
_ANGLE_UNIT = 1e-3  # radians; keeps the angles' coefficients near 1
_MARGIN = 1e-9  # $/MWh by which a bid outside the LP must gain from moving, to be let in


class AuctionLp:
    def __init__(
        self, book: Book, grids: list[SliceGrid], estimate: Estimate | None, penalty: float | None
    ) -> None:
        """Without an estimate, it holds every bid. `penalty` is the soft limits', in $/MWh."""
        self._is_soft = penalty is not None
        self._penalty = penalty
        self._excess_columns: list[dict[int, int]] = [{} for _ in grids]  # by slice and group
        self._is_sifted = estimate is not None
        self._book = book
        self._grids = grids
        self.upper = book.products.mw
        self._model = LinearModel(presolve="off", simplex_dual_edge_weight_strategy=1)
        self._scale = max(book.hours.max(initial=0), 1e-9)  # keeps costs near $/MWh
        self.cuts = [grid.cuts(np.zeros((0, 3), dtype=np.int64)) for grid in grids]
        self._rows = [np.zeros(0, dtype=np.int64) for _ in grids]
        self._tightening = [np.zeros(0) for _ in grids]
        self._columns = np.zeros(0, dtype=np.int64)  # of the book, that the model holds
        self._places = np.zeros(0, dtype=np.int64)  # and where
        likely = self.cuts
        self._margin = np.zeros(len(self.upper))
        count = len(self.upper)
        prices = np.zeros(0)  # of the rows after the buses' balances, in the model's order
        if estimate:
            likely, prices, self._margin = estimate
            count = _BIDS_PER_ROW * sum(len(cuts.keys) for cuts in likely) + _SPARE_BIDS
        self._fixed = self.upper * (self._margin > 0)  # the model's columns are changes to this
        self._risk = [RiskRows(self._model, term, self._fixed, self._scale) for term in book.risk]
        self._add_grids()
        self._add_columns(self._nearest(count))
        for k, cuts in enumerate(likely):
            self._add_cuts(k, cuts)
        if not self._is_soft and any(cuts.has_full_limit for cuts in likely):
            self._relax_limits()
        if len(priced := np.flatnonzero(prices > 0)):
            self._model.start_from_prices(self._starts[-1] + priced, prices[priced] / self._scale)

    def _add_grids(self) -> None:
        model = self._model
        book = self._book
        self._free = [
            np.setdiff1d(np.arange(len(g.topology.island)), g.topology.references)
            for g in self._grids
        ]
        pairs = list(zip(self._grids, self._free, strict=True))
        self._starts = np.cumsum([0, *map(len, self._free)])
        self._entries = sparse.hstack(
            [*(-g.injections[:, f] for g, f in pairs), sparse.csr_array(book.credit_use.T)], "csr"
        )
        susceptance = sparse.block_diag(
            [(g.topology.incidence.T @ g.angle_flows).tocsr()[f][:, f] for g, f in pairs]
        )
        taken = self._fixed @ self._entries
        angles = self._starts[-1]
        model.add_columns(np.zeros(angles), -np.inf, np.inf)
        model.add_rows(-taken[:angles], -taken[:angles], susceptance * _ANGLE_UNIT)
        model.start_with_all_columns_basic()
        model.add_rows(
            -np.inf, book.credit_limit - taken[angles:], np.zeros((len(book.credit_limit), 0))
        )

    def _nearest(self, count: int) -> Ints:
        distance = np.where(
            self.upper > 0, np.abs(self._margin) / self._book.hours.clip(1e-9), np.inf
        )
        distance[self._columns] = np.inf
        return np.sort(
            np.argsort(distance, kind="stable")[: min(count, np.isfinite(distance).sum())]
        )

    def _on_columns(self, k: int, cuts: LimitRows, columns: Ints) -> sparse.coo_array:
        """Return rows by columns: the options' entries."""
        _, among_options, at = np.intersect1d(self._grids[k].options, columns, return_indices=True)
        entries = cuts.on_options[:, among_options]
        row, option = np.nonzero(np.abs(entries) > 1e-11)
        return sparse.coo_array(
            (entries[row, option], (row, at[option])), (len(entries), len(columns))
        )

    def _add_columns(self, columns: Ints) -> None:
        entries = self._entries[columns]
        entries.resize((len(columns), self._model.row_count))
        for k, (cuts, rows) in enumerate(zip(self.cuts, self._rows, strict=True)):
            if cuts.on_options.size:
                of_options = self._on_columns(k, cuts, columns)
                entries += sparse.csr_array(
                    (of_options.data, (of_options.col, rows[of_options.row])), entries.shape
                )
        for risk in self._risk:
            entries += risk.entries(columns)
        fixed = self._fixed[columns]
        cost = -self._book.value[columns] / self._scale
        places = self._model.add_columns(cost, -fixed, self.upper[columns] - fixed, entries)
        self._places = np.append(self._places, places)
        self._columns = np.append(self._columns, columns)

    def _room(self, k: int, cuts: LimitRows, tightening: Floats | float = 0.0) -> Floats:
        return (cuts.headroom_mw - tightening).clip(0) - cuts.on_options @ self._fixed[
            self._grids[k].options
        ]

    def _add_cuts(self, k: int, cuts: LimitRows) -> None:
        if not len(cuts.keys):
            return
        angles = cuts.on_angles[:, self._free[k]].tocoo()
        options = self._on_columns(k, cuts, self._columns)
        columns = np.append(angles.col + self._starts[k], self._places[options.col])
        entries = (
            np.append(angles.data * _ANGLE_UNIT, options.data),
            (np.append(angles.row, options.row), columns),
        )
        matrix = sparse.csr_array(entries, (len(cuts.keys), self._model.column_count))
        if self._penalty is not None:
            excess = self._excess_entries(k, cuts.keys)
            matrix.resize(excess.shape)
            matrix += excess
        self._rows[k] = np.append(
            self._rows[k], self._model.add_rows(-np.inf, self._room(k, cuts), matrix)
        )
        self.cuts[k] = self.cuts[k].joined(cuts)
        self._tightening[k] = np.pad(self._tightening[k], (0, len(cuts.keys)))

    def _excess_cost(self, k: int, count: int) -> Floats:
        assert self._penalty is not None
        return np.full(count, self._penalty * self._grids[k].part.hours / self._scale)

    def _excess_entries(self, k: int, keys: Ints) -> sparse.csr_array:
        """Return new rows by all columns, after adding the excess columns that they lack."""
        known = self._excess_columns[k]
        groups = directed_overload_groups(keys).tolist()
        new = [group for group in dict.fromkeys(groups) if group not in known]
        places = self._model.add_columns(self._excess_cost(k, len(new)), 0, np.inf)
        known.update(zip(new, places.tolist(), strict=True))
        return placement(np.array([known[g] for g in groups]), self._model.column_count, -1.0)

    def _relax_limits(self) -> None:
        """Let the hard limits be exceeded at a price, or at a tenth of the price that they had."""
        model = self._model
        if self._penalty is not None:
            self._penalty /= 10
            for k, known in enumerate(self._excess_columns):
                model.set_costs(np.array([*known.values()], int), self._excess_cost(k, len(known)))
            return
        self._penalty = HARD_PENALTY * self._book.highest_bid
        for k, (cuts, rows) in enumerate(zip(self.cuts, self._rows, strict=True)):
            groups, group = np.unique(directed_overload_groups(cuts.keys), return_inverse=True)
            entries = -np.ones(len(rows)), (group, rows)
            places = model.add_columns(
                self._excess_cost(k, len(groups)),
                0,
                np.inf,
                sparse.csr_array(entries, (len(groups), model.row_count)),
            )
            self._excess_columns[k] = dict(zip(groups.tolist(), places.tolist(), strict=True))

    def _optimum(self) -> Solution:
        """Solve the model as it stands, but for more bids or more room where it needs them."""
        lowest_penalty = 10 * ABSURD_PRICE * self._book.highest_bid
        while True:
            allows_violations = not self._is_soft and (self._penalty or np.inf) > lowest_penalty
            try:
                found = self._model.solve(is_persistent=self._penalty is not None)
            except SolveError:
                if not allows_violations:
                    raise
                found = None
            else:
                # The bids that were fixed as winners may be more than can win.
                if found is None and len(wider := self._nearest(len(self._columns) // 2 + 1)):
                    self._add_columns(wider)
                    continue
            if found is not None:
                highest = -found.row_duals[self._starts[-1] :].min(initial=0)
                if self._penalty is not None or highest < lowest_penalty:
                    return found
            elif not allows_violations:
                raise SolveError("the auction's LP was reported infeasible, which it cannot be")
            self._relax_limits()

    def _add_broken(self, mw: Floats, is_exact: bool) -> bool:
        before = self._model.row_count
        for k, grid in enumerate(self._grids):
            new = self.cuts[k].without(grid.test.overloads(grid.signed(mw), is_exact=is_exact).keys)
            if len(new):
                self._add_cuts(k, grid.cuts(new))
        return self._model.row_count > before

    def solve(self) -> Floats:
        """Return each column's MW, and set `charge` and the prices of the rows, in $."""
        is_refactorised = False
        for number in itertools.count(1):
            report(number, sum(map(len, self._rows)), None)
            found = self._optimum()
            mw = self._fixed.copy()
            duals = -found.row_duals * self._scale
            mw[self._columns] += found.x[self._places]
            mw = np.where(mw > LEAST_AWARD_MW, np.minimum(mw, self.upper), 0)
            self.shadow_prices = [duals[rows].clip(0) for rows in self._rows]
            self.credit_prices = duals[self._starts[-1] :][: len(self._book.credit_limit)].clip(0)
            known = DenseRows(self._book, self._grids, self.cuts)
            self.charge = known.grid_charge(np.concatenate(self.shadow_prices))
            self.world_prices = [risk.prices(duals) for risk in self._risk]
            for prices, term in zip(self.world_prices, self._book.risk, strict=True):
                self.charge += prices @ term.per_mw
            self._margin = (
                self._book.value - self.charge - self.credit_prices @ self._book.credit_use
            )
            wants_to_move = (
                np.where(self._fixed > 0, -1, 1) * self._margin > _MARGIN * self._scale
            ) & (self.upper > 0)
            wants_to_move[self._columns] = False
            if wants_to_move.any():
                self._add_columns(np.flatnonzero(wants_to_move))
            has_options = self._is_sifted and self._book.products.is_option.any()
            is_broken = has_options and self._add_broken(mw, is_exact=False)  # a quicker search
            if not is_broken:
                is_broken = self._add_broken(mw, is_exact=True)
            # Until the grid holds, other worlds are the worst.
            for risk in () if is_broken else self._risk:
                is_broken |= risk.add_broken(mw, self._columns, self._places)
            if is_broken or wants_to_move.any():
                is_refactorised = False
            elif is_refactorised or not self._has_drifted(mw, found.x):
                break
            else:
                self._model.refactorise()
                is_refactorised = True
        return mw

    def _has_drifted(self, mw: Floats, x: Floats) -> bool:
        """On a grid of tiny reactances, HiGHS can break its own rows by 0.001 MW and not see it."""
        for grid, cuts, known in zip(self._grids, self.cuts, self._excess_columns, strict=True):
            excess = (
                x[[known[group] for group in directed_overload_groups(cuts.keys).tolist()]]
                if known
                else 0
            )
            if (grid.use(cuts, mw) - excess - cuts.headroom_mw > VIOLATION_MW).any():
                return True
        return False

    def make_room(self, mw: Floats, spare_mw: float) -> bool:
        """Have later awards stay inside the limits that these break, by their excess and some more.

        Returns whether they broke any. A limit may be left with less than no room, which only
        counterflow can give.
        """
        is_broken = self._add_broken(mw, is_exact=True)
        for k, (grid, cuts) in enumerate(zip(self._grids, self.cuts, strict=True)):
            excess = grid.use(cuts, mw) - cuts.headroom_mw
            is_over = excess > VIOLATION_MW
            is_broken |= bool(is_over.any())
            self._tightening[k] += (excess + spare_mw) * is_over
            room = self._room(k, cuts) - self._tightening[k]
            self._model.set_row_bounds(self._rows[k], -np.inf, room)
        for risk in self._risk:
            is_broken |= risk.tighten(mw, 2, self._columns, self._places)
        return is_broken

    def restrict(self, upper: Floats, share: float) -> bool:
        """If these awards break a limit, make them the bids' caps and tighten what they break.

        Returns whether they broke any.
        """
        is_broken = self._add_broken(upper, is_exact=True)
        for k, (grid, cuts) in enumerate(zip(self._grids, self.cuts, strict=True)):
            excess = grid.use(cuts, upper) - cuts.headroom_mw
            is_broken |= bool((excess > VIOLATION_MW).any())
            self._tightening[k] += share * excess.clip(0)
            self._model.set_row_bounds(
                self._rows[k], -np.inf, self._room(k, cuts, self._tightening[k])
            )
        for risk in self._risk:
            is_broken |= risk.tighten(upper, share, self._columns, self._places)
        self.upper = upper
        fixed = self._fixed[self._columns]
        self._model.set_bounds(self._places, -fixed, upper[self._columns] - fixed)
        self._add_columns(np.setdiff1d(np.flatnonzero(upper < self._fixed - 1e-9), self._columns))
        return is_broken
