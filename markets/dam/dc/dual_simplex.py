"""The bounded dual simplex method with the bound-flipping ratio test, on many hours at once.

Koberstein's thesis (2005) derives it. In a market's words:

1. Start with every offer at zero. Prices are consistent, but the load is not served.
2. Take the worst violation: at first the energy balance, later a flow limit or an offer pushed
   past its range. That is the leaving row.
3. Sort the offers by what each MW of relief would cost. Use them up in that order ("flip" them to
   their other bound) until one cures the violation. That offer is marginal: it enters the basis.
4. When nothing in the tableau is violated, add the most violated of the known limits, or stop.

The first step is the merit order, and each later one a merit order of redispatch. Every hour takes
its steps together in NumPy, on a dense tableau of a few rows, which costs far less than one solver
call an hour. An hour that is infeasible, or outgrows the tableau, is left to HiGHS.

tests/markets/dam/dc/test_dual_simplex.py works one hour by hand.
"""

from typing import Any

import numpy as np

from ...columns import Bools, Floats, Ints
from ...grid.lazy_limits import LazyLimits
from ...grid.rows import VIOLATION_MW
from .dispatch import Dispatch, Problem

# Balances and limits in one hour's tableau. Every hour of a batch pays for the largest, and a
# pivot's work grows with it. A year of RTS-GMLC with N-1 needs 9.
MOST_BINDING = 24
# No rule here prevents cycling, so this ends it. The slowest batch of that year takes 36 steps.
_MOST_STEPS = 80
_SMALLEST_PIVOT = 1e-7  # MW of relief per MW; dividing by less would ruin the row
_UNBOUNDED = 1e15  # a slack's width; finite, since infinity times zero is NaN
_TIED_PRICE = 1e-10  # $/MWh; an offer this near the price stays at the bound that the guess had
_FEASIBLE_MW = VIOLATION_MW / 10  # so that a solved hour passes the market's check of all limits


def _guessed_basis(problem: Problem, guess: Dispatch | None) -> tuple[Bools, Bools]:
    """Return the rows that bind and the offers at the margin, in the hours where they pair off."""
    if guess is None:
        nothing = np.zeros((len(problem), 0), dtype=bool)
        return nothing, nothing
    binds = guess.shadow_price > 0
    is_marginal = (guess.x > VIOLATION_MW) & (guess.x < problem.width_mw - VIOLATION_MW)
    pairs_off = is_marginal.sum(axis=1) == binds.sum(axis=1) + len(problem.islands)
    return binds & pairs_off[:, None], is_marginal & pairs_off[:, None]


class _Tableau:
    """The unfinished hours, which are the first axis of every array.

    Columns are the offers, then one slack for each row. The first rows are the islands' balances,
    whose slacks have no width. A later row holds a limit, or is free to take one.
    """

    body: Floats  # rows by columns: the constraints, times the inverse of the basis
    basic: Ints  # by row: its basic column
    is_free: Bools  # by row: it holds no limit
    lazy_row: Ints  # by slack: its limit among the `LazyLimits`, or −1
    x: Floats  # by column: MW
    width: Floats  # by column
    reduced_cost: Floats  # by column: an offer's price less its LMP, or a row's shadow price
    can_move: Floats  # by column: +1 up from zero, −1 down from its width, or 0

    def __init__(self, problem: Problem, rows: LazyLimits, guess: Dispatch | None) -> None:
        count, self.offers = problem.cost.shape
        self.hour = np.arange(count)
        binds, is_marginal = _guessed_basis(problem, guess)
        total = self._start_from_slacks(problem, rows, binds)

        is_full = self.reduced_cost < 0
        if guess is not None:
            total = self._warm_start(is_marginal, total)
            is_full[:, : self.offers] = guess.x > problem.width_mw / 2
            is_tied = np.abs(self.reduced_cost) <= _TIED_PRICE
            is_full = np.where(is_tied, is_full, self.reduced_cost < 0)
            is_full[:, self.offers :] = False

        # With each offer at the bound that its reduced cost favours, the basis is dual feasible.
        self.can_move = np.where(is_full, -1.0, 1.0) * (self.width > 0)
        self.can_move[self.hour[:, None], self.basic] = 0
        self.x = self.width * (self.can_move < 0)
        self.x[self.hour[:, None], self.basic] = total - (self.body @ self.x[:, :, None])[:, :, 0]

    def _start_from_slacks(self, problem: Problem, rows: LazyLimits, binds: Bools) -> Floats:
        """Lay out the balances and the limits marked in `binds`; return their right-hand sides."""
        count = len(problem)
        islands = len(problem.islands)
        hour, row = np.nonzero(binds)
        slot = islands + binds.cumsum(axis=1)[hour, row] - 1
        size = slot.max(initial=islands - 1) + 1
        self.lazy_row = np.full((count, size), -1)
        self.lazy_row[hour, slot] = row
        self.is_free = (self.lazy_row < 0) & (np.arange(size) >= islands)

        self.body = np.zeros((count, size, self.offers + size))
        total = np.zeros((count, size))
        places: list[tuple[Any, Floats, Floats]] = [
            ((slice(None), k), *problem.balance(k)) for k in range(islands)
        ]
        if len(hour):
            places.append(
                ((hour, slot), problem.with_losses(rows.factors[row], hour), rows.headroom_mw[row])
            )
        for (at, k), weights, room in places:
            self.body[at, k, : self.offers] = problem.on_columns(weights)
            total[at, k] = room - np.vecdot(weights, problem.fixed_mw[at])
        self.body[:, :, self.offers :] = np.eye(size) * ~self.is_free[:, None]

        self.basic = np.tile(self.offers + np.arange(size), (count, 1))
        self.reduced_cost = np.concatenate([problem.cost, np.zeros((count, size))], axis=1)
        slack_width = np.tile(_UNBOUNDED * (np.arange(size) >= islands), (count, 1))
        self.width = np.concatenate([problem.width_mw, slack_width], axis=1)
        return total

    def _warm_start(self, is_marginal: Bools, total: Floats) -> Floats:
        """Make the marginal offers basic, in hours where no shadow price then turns negative."""
        each = self.hour[:, None]
        unit = np.eye(total.shape[1])
        basic = self.basic.copy()
        basic[~self.is_free & is_marginal.any(axis=1, keepdims=True)] = np.nonzero(is_marginal)[1]
        matrix = (
            np.take_along_axis(self.body, basic[:, None], axis=2) + unit * self.is_free[:, None]
        )
        is_sound = np.abs(np.linalg.det(matrix)) > _SMALLEST_PIVOT
        inverse = np.linalg.inv(np.where(is_sound[:, None, None], matrix, unit))
        dual = self.reduced_cost[each, basic][:, None] @ inverse
        is_sound &= ((dual[:, 0] <= 0) | (self.lazy_row < 0)).all(axis=1)
        inverse[~is_sound] = unit
        dual[~is_sound] = 0
        self.basic[is_sound] = basic[is_sound]
        self.reduced_cost -= (dual @ self.body)[:, 0]
        self.body = inverse @ self.body
        return (inverse @ total[:, :, None])[:, :, 0]

    def keep(self, hours: Bools) -> None:
        for name, values in vars(self).items():
            if name != "offers":
                setattr(self, name, values[hours])

    def violation(self) -> Floats:
        """Return how far each basic variable lies outside its bounds."""
        at = np.arange(len(self.hour))[:, None], self.basic
        return self.x[at] - np.minimum(np.maximum(self.x[at], 0), self.width[at])

    def _grow(self) -> None:
        count, rows, columns = self.body.shape
        body = np.zeros((count, rows + 1, columns + 1))
        body[:, :rows, :columns] = self.body
        self.body = body
        fills = {"width": _UNBOUNDED, "reduced_cost": 0.0, "can_move": 0.0, "x": 0.0}
        for name, fill in {**fills, "basic": columns, "lazy_row": -1, "is_free": True}.items():
            setattr(self, name, np.concatenate([getattr(self, name), np.full((count, 1), fill)], 1))

    def add_limit(self, at: Ints, lazy_row: Ints, entries: Floats, headroom_mw: Floats) -> None:
        """Give some hours one more limit, whose slack is now `headroom_mw`."""
        if not self.is_free[at].any(axis=1).all():
            self._grow()
        each = np.arange(len(at))
        free = self.is_free[at].argmax(axis=1)
        slack = self.basic[at, free]
        row = np.zeros((len(at), self.body.shape[2]))
        row[:, : self.offers] = entries
        row -= (row[each[:, None], self.basic[at]][:, None, :] @ self.body[at])[:, 0]
        row[each, slack] = 1
        self.body[at, free] = row
        self.is_free[at, free] = False
        self.x[at, slack] = headroom_mw
        self.lazy_row[at, slack - self.offers] = lazy_row

    def step(self) -> Bools:
        """Cure each hour's worst violation at least cost; return the hours where one can."""
        each = np.arange(len(self.hour))
        violation = self.violation()
        row = np.abs(violation).argmax(axis=1)
        need = np.abs(violation[each, row])
        sign = np.sign(violation[each, row])

        # The ratio test: the merit order of relief, and the column at which there is enough.
        effect = self.body[each, row] * self.can_move * sign[:, None]
        helps = effect > _SMALLEST_PIVOT
        effect *= helps
        price = np.where(helps, np.abs(self.reduced_cost) / (effect + ~helps), np.inf)
        order = price.argsort(axis=1)
        relief = (effect * self.width)[each[:, None], order].cumsum(axis=1)
        is_enough = relief >= need[:, None] - _FEASIBLE_MW / 10
        is_curable = is_enough[:, -1]
        rank = is_enough.argmax(axis=1)
        entering = order[each, rank]

        # The cheaper columns flip to their other bound, and the entering one gives the rest.
        is_cheaper = np.empty_like(helps)
        is_cheaper[each[:, None], order] = np.arange(order.shape[1]) < rank[:, None]
        flipped = is_cheaper * self.can_move
        move = flipped * self.width
        rest = need - np.where(rank > 0, relief[each, rank - 1], 0)
        move[each, entering] = (
            self.can_move[each, entering] * rest / (effect[each, entering] + ~is_curable)
        )
        self.x += move
        self.x[each[:, None], self.basic] -= (self.body @ move[:, :, None])[:, :, 0]

        self.can_move -= 2 * flipped
        leaving = self.basic[each, row]
        self.can_move[each, leaving] = -sign * (self.width[each, leaving] > 0)
        self.can_move[each, entering] = 0
        self._pivot(row, entering, is_curable)
        return is_curable

    def _pivot(self, k: Ints, entering: Ints, is_valid: Bools) -> None:
        each = np.arange(len(k))
        column = self.body[each, :, entering]
        row = self.body[each, k] / np.where(is_valid, column[each, k], 1)[:, None]
        if self.body.shape[1] > 1:
            self.body -= column[:, :, None] * row[:, None, :]
        self.reduced_cost -= self.reduced_cost[each, entering][:, None] * row
        self.body[each, k] = row
        self.basic[each, k] = entering
        # A limit whose slack enters no longer binds: its row is free for another.
        slack = np.flatnonzero(entering >= self.offers)
        self.body[slack, k[slack]] = 0
        self.is_free[slack, k[slack]] = True
        self.x[slack, entering[slack]] = 0

    def write(self, at: Ints, result: Dispatch) -> None:
        hour = self.hour[at]
        islands = result.energy_price.shape[1]
        dual = self.reduced_cost[at, self.offers :]
        lazy_row = self.lazy_row[at]
        result.x[hour] = self.x[at, : self.offers]
        result.energy_price[hour] = -dual[:, :islands]
        h, k = np.nonzero((lazy_row >= 0) & (dual > 0))
        result.shadow_price[hour[h], lazy_row[h, k]] = dual[h, k]


def solve_by_dual_simplex(
    problem: Problem, rows: LazyLimits, guess: Dispatch | None = None
) -> tuple[Dispatch, Bools]:
    """Return the optimum with hard limits, and the hours in which it was found.

    `guess` is the solution of a similar problem, to start from.
    """
    result = Dispatch.blank(problem, len(rows))
    is_solved = np.zeros(len(problem), dtype=bool)
    tableau = _Tableau(problem, rows, guess)
    is_alive = np.ones(len(problem), dtype=bool)
    for _ in range(_MOST_STEPS):
        at = np.flatnonzero(is_alive & (np.abs(tableau.violation()).max(axis=1) <= _FEASIBLE_MW))
        if len(at) and len(rows):
            hour = tableau.hour[at]
            injection = problem.fixed_mw[hour] + problem.at_buses(tableau.x[at, : tableau.offers])
            room = rows.headroom_mw - problem.net_of_losses(injection, hour) @ rows.factors.T
            worst = room.argmin(axis=1)
            least = room.min(axis=1)
            broken = least < -_FEASIBLE_MW
            if broken.any():
                factors = problem.with_losses(rows.factors[worst[broken]], hour[broken])
                tableau.add_limit(
                    at[broken], worst[broken], problem.on_columns(factors), least[broken]
                )
            at = at[~broken]
        if len(at):
            tableau.write(at, result)
            is_solved[tableau.hour[at]] = True
            is_alive[at] = False
        if not is_alive.any() or tableau.body.shape[1] > MOST_BINDING:
            break
        if not is_alive.all():
            tableau.keep(is_alive)
        is_alive = tableau.step()
    return result, is_solved
