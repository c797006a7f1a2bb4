"""Clears many hours at once by the merit order, then by merit orders of redispatch.

Sorting offers by price and filling the load is one long step of the dual simplex method. If a
flow limit is then broken, sorting offers by the cost of relieving it is the next step. Here every
hour takes its steps together in NumPy, which costs far less than one solver call an hour.
An hour that is infeasible or needs too many steps is left to HiGHS.
"""

from typing import Any

import numpy as np

from ...columns import Bools, Floats, Ints
from .dispatch import Dispatch, Problem
from .lazy_limits import VIOLATION_MW, LazyLimits

MOST_BINDING = 24  # balances and limits in one hour
_MOST_STEPS = 80
_SMALLEST_PIVOT = 1e-7
_UNBOUNDED = 1e15
_TIED_PRICE = 1e-10
_FEASIBLE_MW = VIOLATION_MW / 10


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
    """The unfinished hours. Columns are the offers, then one slack for each tableau row."""

    def __init__(self, problem: Problem, rows: LazyLimits, guess: Dispatch | None) -> None:
        count, self.offers = problem.cost.shape
        islands, self.hour = len(problem.islands), np.arange(count)
        binds, is_marginal = _guessed_basis(problem, guess)
        hour, row = np.nonzero(binds)
        slot = islands + binds.cumsum(axis=1)[hour, row] - 1
        size = slot.max(initial=islands - 1) + 1
        self.lazy_row = np.full((count, size), -1)  # by slack column
        self.lazy_row[hour, slot] = row
        self.is_free = (self.lazy_row < 0) & (np.arange(size) >= islands)  # by tableau row
        self.body, total = np.zeros((count, size, self.offers + size)), np.zeros((count, size))
        places: list[tuple[Any, Floats, Floats]] = [
            ((slice(None), k), *problem.balance(k)) for k in range(islands)
        ]
        if len(hour):
            places.append(
                ((hour, slot), problem.with_losses(rows.factors[row], hour), rows.room_mw[row])
            )
        for (at, k), weights, room in places:
            self.body[at, k, : self.offers] = problem.on_columns(weights)
            total[at, k] = room - np.vecdot(weights, problem.fixed_mw[at])
        self.body[:, :, self.offers :] = np.eye(size) * ~self.is_free[:, None]
        self.basic = np.tile(self.offers + np.arange(size), (count, 1))
        self.reduced_cost = np.concatenate([problem.cost, np.zeros((count, size))], axis=1)
        slack_width = np.tile(_UNBOUNDED * (np.arange(size) >= islands), (count, 1))
        self.width = np.concatenate([problem.width_mw, slack_width], axis=1)
        is_full = self.reduced_cost < 0
        if guess is not None:
            total = self._enter(is_marginal, total)
            is_full[:, : self.offers] = guess.x > problem.width_mw / 2
            is_full = np.where(
                np.abs(self.reduced_cost) > _TIED_PRICE, self.reduced_cost < 0, is_full
            )
            is_full[:, self.offers :] = False
        # The way each column can move: +1 up from zero, −1 down from its width, 0 not at all.
        self.side = np.where(is_full, -1.0, 1.0) * (self.width > 0)
        self.side[self.hour[:, None], self.basic] = 0
        self.x = self.width * (self.side < 0)
        self.x[self.hour[:, None], self.basic] = total - (self.body @ self.x[:, :, None])[:, :, 0]

    def _enter(self, is_marginal: Bools, total: Floats) -> Floats:
        """Make the marginal offers basic, in hours where no shadow price then turns negative."""
        each, unit = self.hour[:, None], np.eye(total.shape[1])
        basic = self.basic.copy()
        basic[~self.is_free & is_marginal.any(axis=1, keepdims=True)] = np.nonzero(is_marginal)[1]
        matrix = (
            np.take_along_axis(self.body, basic[:, None], axis=2) + unit * self.is_free[:, None]
        )
        is_sound = np.abs(np.linalg.det(matrix)) > _SMALLEST_PIVOT
        inverse = np.linalg.inv(np.where(is_sound[:, None, None], matrix, unit))
        dual = self.reduced_cost[each, basic][:, None] @ inverse
        is_sound &= ((dual[:, 0] <= 0) | (self.lazy_row < 0)).all(axis=1)
        inverse[~is_sound], dual[~is_sound], self.basic[is_sound] = unit, 0, basic[is_sound]
        self.reduced_cost -= (dual @ self.body)[:, 0]
        self.body = inverse @ self.body
        return (inverse @ total[:, :, None])[:, :, 0]

    def keep(self, hours: Bools) -> None:
        for name, values in vars(self).items():
            if name != "offers":
                setattr(self, name, values[hours])

    def excess(self) -> Floats:
        """Return how far each basic variable lies outside its bounds."""
        at = np.arange(len(self.hour))[:, None], self.basic
        return self.x[at] - np.minimum(np.maximum(self.x[at], 0), self.width[at])

    def _grow(self) -> None:
        count, rows, columns = self.body.shape
        body = np.zeros((count, rows + 1, columns + 1))
        body[:, :rows, :columns] = self.body
        self.body = body
        fills = {"width": _UNBOUNDED, "reduced_cost": 0.0, "side": 0.0, "x": 0.0}
        for name, fill in {**fills, "basic": columns, "lazy_row": -1, "is_free": True}.items():
            setattr(self, name, np.concatenate([getattr(self, name), np.full((count, 1), fill)], 1))

    def add(self, at: Ints, lazy_row: Ints, entries: Floats, room_mw: Floats) -> None:
        """Give some hours one more limit, whose slack is now `room_mw`."""
        if not self.is_free[at].any(axis=1).all():
            self._grow()
        each, free = np.arange(len(at)), self.is_free[at].argmax(axis=1)
        slack = self.basic[at, free]
        row = np.zeros((len(at), self.body.shape[2]))
        row[:, : self.offers] = entries
        row -= (row[each[:, None], self.basic[at]][:, None, :] @ self.body[at])[:, 0]
        row[each, slack] = 1
        self.body[at, free], self.is_free[at, free] = row, False
        self.x[at, slack], self.lazy_row[at, slack - self.offers] = room_mw, lazy_row

    def step(self) -> Bools:
        """Cure each hour's worst excess at least cost; return the hours where that can be done."""
        excess, each = self.excess(), np.arange(len(self.hour))
        k = np.abs(excess).argmax(axis=1)
        need, sign = np.abs(excess[each, k]), np.sign(excess[each, k])
        effect = self.body[each, k] * self.side * sign[:, None]
        helps = effect > _SMALLEST_PIVOT
        effect *= helps
        price = np.where(helps, np.abs(self.reduced_cost) / (effect + ~helps), np.inf)
        order = price.argsort(axis=1)
        relief = (effect * self.width)[each[:, None], order].cumsum(axis=1)
        is_enough = relief >= need[:, None] - _FEASIBLE_MW / 10
        is_curable, rank = is_enough[:, -1], is_enough.argmax(axis=1)
        marginal = order[each, rank]
        is_used_up = np.empty_like(helps)
        is_used_up[each[:, None], order] = np.arange(order.shape[1]) < rank[:, None]
        turned = is_used_up * self.side
        move = turned * self.width
        rest = need - np.where(rank > 0, relief[each, rank - 1], 0)
        move[each, marginal] = (
            self.side[each, marginal] * rest / (effect[each, marginal] + ~is_curable)
        )
        self.x += move
        self.x[each[:, None], self.basic] -= (self.body @ move[:, :, None])[:, :, 0]
        self.side -= 2 * turned
        leaving = self.basic[each, k]
        self.side[each, leaving] = -sign * (self.width[each, leaving] > 0)
        self.side[each, marginal] = 0
        self._pivot(k, marginal, is_curable)
        return is_curable

    def _pivot(self, k: Ints, entering: Ints, is_valid: Bools) -> None:
        each = np.arange(len(k))
        column = self.body[each, :, entering]
        row = self.body[each, k] / np.where(is_valid, column[each, k], 1)[:, None]
        if self.body.shape[1] > 1:
            self.body -= column[:, :, None] * row[:, None, :]
        self.reduced_cost -= self.reduced_cost[each, entering][:, None] * row
        self.body[each, k], self.basic[each, k] = row, entering
        # A limit whose slack enters no longer binds: its row is free for another.
        slack = np.flatnonzero(entering >= self.offers)
        self.body[slack, k[slack]], self.is_free[slack, k[slack]] = 0, True
        self.x[slack, entering[slack]] = 0

    def write(self, at: Ints, result: Dispatch) -> None:
        hour, islands = self.hour[at], result.energy_price.shape[1]
        dual, lazy_row = self.reduced_cost[at, self.offers :], self.lazy_row[at]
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
    result, is_solved = Dispatch.blank(problem, len(rows)), np.zeros(len(problem), dtype=bool)
    table = _Tableau(problem, rows, guess)
    is_alive = np.ones(len(problem), dtype=bool)
    for _ in range(_MOST_STEPS):
        at = np.flatnonzero(is_alive & (np.abs(table.excess()).max(axis=1) <= _FEASIBLE_MW))
        if len(at) and len(rows):
            hour = table.hour[at]
            injection = problem.fixed_mw[hour] + problem.at_buses(table.x[at, : table.offers])
            room = rows.room_mw - problem.net_of_losses(injection, hour) @ rows.factors.T
            worst, least = room.argmin(axis=1), room.min(axis=1)
            broken = least < -_FEASIBLE_MW
            if broken.any():
                factors = problem.with_losses(rows.factors[worst[broken]], hour[broken])
                table.add(at[broken], worst[broken], problem.on_columns(factors), least[broken])
            at = at[~broken]
        if len(at):
            table.write(at, result)
            is_solved[table.hour[at]], is_alive[at] = True, False
        if not is_alive.any() or table.body.shape[1] > MOST_BINDING:
            break
        if not is_alive.all():
            table.keep(is_alive)
        is_alive = table.step()
    return result, is_solved
