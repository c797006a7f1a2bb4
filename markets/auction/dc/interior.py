"""An auction of many months on a large grid, solved by an interior-point method.

Bids that span the months fill in the simplex's factors, so that each of its thousands of steps
grows dear. Here some twenty steps each factorise one dense matrix of the limits that matter, a
slice at a time. Limits join as they are broken, and leave when they are plainly slack.

A point's primal values are the awards, what is left of each bid, each row's spare MW and, where
limits are relaxed, their excesses. Their duals are what a bid lacks of its path's price, its
surplus, the rows' prices, and what those lack of the penalty.

At the end every bid is put fully in, fully out or on the margin, and the marginal bids and the
binding limits' prices are solved for exactly.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError

from ...columns import Floats, Ints, add_up
from ...errors import SolveError
from ...grid.rows import VIOLATION_MW
from ...solvers.frontal_cholesky import FrontalCholesky, Summand
from ..book import LEAST_AWARD_MW, Book
from ..progress import report
from .dense_rows import DenseRows, terms_of
from .excess import HARD_PENALTY, Excesses
from .limit_rows import Estimate, LimitRows, SliceGrid, are_among
from .predictor_corrector import Point, next_point

_MOST_STEPS = 150
_EXACT = 1e-7  # MW over a limit, and $/MWh on the wrong side of a bid
_BINDING_MW = 1e-4  # a limit that has a price is no further than this from its flow
_EXACT_GAP = 1e-9  # the share of the limits' value that is left unsold
_LOOSE = 1e40  # on the diagonal, it takes a row out of the equations
# On a full grid with hard limits, a millionth of a MW is worth a dollar, and the factors resolve no
# less. These two then stand in for _EXACT's MW and for _EXACT_GAP.
_FULL_GRID_MW, _FULL_GRID_GAP = 1e-5, 1e-3
# Full limits that no marginal bid loads leave the equations singular, but for this share of the
# largest weight on their diagonal.
_ROUNDING_SHARE = 1e-15
# The rest affect only the time taken.
_FIRST_BAND = 0.0025  # of a typical price: how far from the margin a bid begins partly filled
_FULL_GRID_BAND = 1.0  # the same where held rights fill limits, whose prices the estimate misses
_CENTRAL_GAP = 0.02  # about that of a point so far from the margin
_LATE_SHARE = 0.05  # of that gap
_ROW_SIZE = 3  # mean bids
_MOST_ROUGH_STEPS = 30  # in single precision the gap may stall
_PROJECTIONS, _RETREATS = 4, 20
_SCREEN_EVERY = 3  # times by which the gap shrinks from one search for limits to the next
_NEAR_SHARE = 0.01  # of a limit, within which it joins early; less as the gap closes
_SLACK_MW_PER_DOLLAR = 1000  # a row with more spare MW for each $/MWh of its price may leave
_HANDOVER_GAP = 1e-3  # below it, a point is a better estimate than the one it began from
_ROUGH_GAP, _SCREENED_GAP, _FINISH_GAP, _SMALLEST_GAP = 1e-4, 1e-4, 3e-9, 1e-18


class InteriorAuction:
    world_prices: tuple[Floats, ...] = ()  # it takes no risk limit

    """An interior-point solver with the methods of `AuctionLp`, from the same price estimate."""

    def __init__(
        self, book: Book, grids: list[SliceGrid], estimate: Estimate, penalty: float | None
    ) -> None:
        cuts, prices, _ = estimate
        self._penalty = penalty
        self._over_mw, self._gap = _EXACT, _EXACT_GAP  # the most that the result may have
        is_full = any(rows.has_full_limit for rows in cuts)
        if is_full and penalty is None:
            self._penalty = HARD_PENALTY * book.highest_bid
            self._over_mw, self._gap = _FULL_GRID_MW, _FULL_GRID_GAP
        self._band = _FULL_GRID_BAND if is_full else _FIRST_BAND
        # The tolerances are in MW, so a credit limit is counted in MW of its holder's dearest bid.
        self._credit_unit = abs(book.credit_use).max(axis=1).toarray().ravel().clip(1)
        self._book = book = replace(
            book,
            credit_use=(book.credit_use * (1 / self._credit_unit[:, None])).tocsr(),
            credit_limit=book.credit_limit / self._credit_unit,
        )
        self._grids = grids
        self._terms = terms_of(book, grids)
        self._scale = max(book.hours.max(initial=0), 1e-9)  # keeps values near $/MWh
        self.upper = book.products.mw
        self._probe_mw = np.random.default_rng(0).random(len(self.upper))
        credit, *by_slice = np.split(
            prices / self._scale,
            np.cumsum([len(book.credit_limit), *(len(c.keys) for c in cuts[:-1])]),
        )
        self._is_rounding = False  # then awards need only fit, as the round's prices are set
        self.cuts = []
        self._dropped = [np.zeros((0, 3), dtype=np.int64) for _ in grids]  # keys, by slice
        for k, (grid, rows) in enumerate(zip(grids, cuts, strict=True)):
            first, twin = self._twins(grid, rows)
            self.cuts.append(rows.take(first))
            by_slice[k] = add_up(twin, by_slice[k], len(first))
        self._prices = np.concatenate([*by_slice, credit * self._credit_unit])
        self._set_rows()
        self.estimate = estimate  # the nearest yet to the optimum, for the simplex if this fails

    def _set_rows(self) -> None:
        self._rows = DenseRows(self._book, self._grids, self.cuts)
        self._excesses = Excesses.of(self._grids, self.cuts) if self._penalty else Excesses.none()
        self._penalties = (self._penalty or 0.0) * self._excesses.hours / self._scale

    def _spare_mw(self, mw: Floats, excess: Floats) -> Floats:
        on_rows = self._excesses.on_rows(excess, len(self._rows.headroom_mw))
        return self._rows.headroom_mw + on_rows - self._rows.use(self._all(mw))

    def _twins(self, grid: SliceGrid, rows: LimitRows) -> tuple[Ints, Ints]:
        """Return the first of each set of rows that say the same, as parallel circuits' do, and
        each row's set. A fifth of the rows can be such twins."""
        loading = grid.use(rows, self._probe_mw) / rows.headroom_mw.clip(1e-9)
        is_told = (rows.headroom_mw > 1e-9) & (np.abs(loading) > 1e-6) & (not self._penalty)
        twin = pd.factorize(
            np.where(is_told, loading.round(11), -1e18 * (1 + np.arange(len(loading))))
        )[0]
        return np.unique(twin, return_index=True)[1], twin

    def _all(self, values: Floats) -> Floats:
        whole = np.zeros(len(self.upper))
        whole[self._open] = values
        return whole

    def _parts(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(
            values, np.cumsum([len(self._open), len(self._open), len(self._rows.headroom_mw)])
        )

    def _margin(self, prices: Floats) -> Floats:
        return (self._book.value / self._scale - self._rows.charge(prices))[self._open]

    def _central_point(self, prices: Floats) -> Point:
        """Return the point of the central path that these prices suggest."""
        book = self._book
        upper = self.upper[self._open]
        typical = np.abs(book.products.price).mean() or 1.0
        size = upper * book.hours[self._open] / self._scale
        self._row_size = _ROW_SIZE * size.mean()
        self._bid_size = np.sqrt(size * size.mean())
        mu = self._bid_size * typical * self._band
        gain = self._margin(prices) * upper / (2 * mu)
        lesser = upper / (1 + np.abs(gain) + np.hypot(1, gain))
        mw, left = np.where(gain > 0, [upper - lesser, lesser], [lesser, upper - lesser])
        row_mu = self._row_size * typical * self._band
        spare = np.abs(self._rows.headroom_mw - self._rows.use(self._all(mw)))
        price = np.maximum(prices, row_mu / spare.clip(1))
        below_penalty = np.maximum(
            self._penalties - self._excesses.total(price), self._penalties / 10
        )
        return Point(
            np.concatenate(
                [mw, left, np.maximum(row_mu / price, spare / 3), row_mu / below_penalty]
            ),
            np.concatenate([mu / mw, mu / left, price, below_penalty]),
        )

    def _sizes(self) -> Floats:
        """The central path keeps each product of primal and dual in proportion to this."""
        rows = np.full(len(self._rows.headroom_mw) + len(self._excesses), self._row_size)
        return np.concatenate([self._bid_size, self._bid_size, rows])

    def _excess_summands(self, weight: Floats, precision: type) -> Iterator[Summand]:
        if not len(self._excesses):
            return
        for rows in self._rows.split(np.arange(len(self._rows.headroom_mw)))[:-1]:
            used, place = np.unique(self._excesses.of_row[rows], return_inverse=True)
            yield Summand(rows, place, partial(np.diag, weight[used].astype(precision)))

    def _factorised(
        self, weight: Floats, of_excess: Floats, diagonal: Floats, is_rough: bool
    ) -> FrontalCholesky:
        """Rough steps are in single precision, at twice the speed. Rows that repeat each other
        leave the matrix singular, but for a little more on its diagonal."""
        attempts = [(np.float32, 1e-5)] if is_rough else []
        if self._penalty:
            diagonal = diagonal + _ROUNDING_SHARE * weight.max()
        for precision, share in [*attempts, (np.float64, 1e-13), (np.float64, 1e-9)]:
            summands = self._rows.normal_matrix(self._terms, self._all(weight), precision)
            summands += self._excess_summands(of_excess, precision)
            with suppress(LinAlgError):
                return FrontalCholesky(summands, self._rows.bounds, diagonal, share, precision)
        raise SolveError("the auction's normal equations are singular")

    def _step(self, point: Point, is_rough: bool) -> Point:
        rows = self._rows
        excesses = self._excesses
        mw, left, spare, excess = self._parts(point.primal)
        lack, surplus, price, below_penalty = self._parts(point.dual)
        weight = 1 / (lack / mw + surplus / left)
        of_excess = excess / below_penalty
        factors = self._factorised(weight, of_excess, spare / price, is_rough)
        over_mw = spare - self._spare_mw(mw, excess)
        gain = self._margin(price) + lack - surplus
        excess_gain = excesses.total(price) + below_penalty - self._penalties

        def newton(change: Floats) -> Point:
            """Change the products of primal and dual by so much, and meet every equation."""
            of_mw, of_left, of_spare, of_over = self._parts(change)
            pull = gain + of_mw / mw - of_left / left
            excess_pull = excess_gain + of_over / excess
            wanted = rows.use(self._all(weight * pull)) + of_spare / price + over_mw
            by_price = factors.solve(wanted - excesses.on_rows(of_excess * excess_pull, len(price)))
            by_mw = weight * (pull - rows.charge(by_price)[self._open])
            by_spare = (of_spare - spare * by_price) / price
            by_excess = of_excess * (excess_pull + excesses.total(by_price))
            primal = np.concatenate([by_mw, -by_mw, by_spare, by_excess])
            return Point(primal, (change - point.dual * primal) / point.primal)

        return next_point(point, self._sizes(), newton)

    def _with_rows(self, point: Point, gap: float) -> Point:
        """Drop the rows that are plainly slack, and add those that the awards nearly break.

        A row that has come back stays, or it might come and go for ever.
        """
        mw, left, spare, excess = self._parts(point.primal)
        lack, surplus, price, below_penalty = self._parts(point.dual)
        old_excesses = self._excesses
        awards = self._all(mw)
        near = min(_NEAR_SHARE, np.sqrt(gap) / 3)
        headroom_mw = self._rows.headroom_mw
        slack_mw = np.minimum(spare, headroom_mw - self._rows.use(awards))
        is_kept = slack_mw < np.maximum(
            2 * max(near, _NEAR_SHARE / 10) * headroom_mw, _SLACK_MW_PER_DOLLAR * price
        )
        is_kept[len(is_kept) - len(self._book.credit_limit) :] = True
        mu = self._row_size * (point.primal @ point.dual) / self._sizes().sum()
        spares, prices, kept = map(self._rows.split, (spare, price, is_kept))
        worst, upper_mw = 0.0, (mw + left).mean()
        for k, grid in enumerate(self._grids):
            broken = grid.test.overloads(
                grid.signed((1 + near) * awards), is_exact=gap < _SCREENED_GAP
            )
            new = grid.cuts(self.cuts[k].without(broken.keys))
            kept[k] |= are_among(self.cuts[k].keys, self._dropped[k])
            self._dropped[k] = np.vstack([self._dropped[k], self.cuts[k].keys[~kept[k]]])
            old = self.cuts[k].take(np.flatnonzero(kept[k]))
            first, _ = self._twins(grid, old.joined(new))
            new = new.take(first[first >= len(old.keys)] - len(old.keys))
            over_mw = grid.use(new, awards) - new.headroom_mw
            over_mw -= np.append(excess, 0)[old_excesses.of_limits(k, new.keys)]
            worst = max(worst, over_mw.max(initial=0) / upper_mw)
            room = np.abs(over_mw).clip(np.sqrt(mu))
            self.cuts[k] = old.joined(new)
            spares[k] = np.append(spares[k][kept[k]], room)
            prices[k] = np.append(prices[k][kept[k]], mu / room)
        self._set_rows()
        was = old_excesses.find(self._excesses)
        below_penalty = np.where(was < 0, self._penalties, np.append(below_penalty, 0)[was])
        excess = np.where(was < 0, mu / below_penalty, np.append(excess, 0)[was])
        primal = np.concatenate([mw, left, *spares, excess])
        dual = np.concatenate([lack, surplus, *prices, below_penalty])
        point = Point(primal, dual)
        # A row that comes late finds the point too near its bounds to move. So it backs away.
        share = min(1.0, worst)
        if min(share, _LATE_SHARE) * _CENTRAL_GAP <= gap:
            return point
        centre = self._central_point(np.concatenate(prices))
        share *= _FIRST_BAND / self._band
        return point.moved(Point(centre.primal - primal, centre.dual - dual), share, share)

    def _exact(self, before: Point, point: Point) -> tuple[Floats, Floats] | None:
        """Return the optimal awards and prices that a point is near, if it is near enough to tell.

        Of each pair of a primal and a dual value, the one that is tending to zero is put there.
        The others make the least move that meets the equations left.
        """
        rows, excesses = self._rows, self._excesses
        upper = self.upper[self._open]
        is_vanishing = point.primal / before.primal < point.dual / before.dual
        is_out, is_full, binds, is_kept = self._parts(is_vanishing)
        is_marginal = ~is_out & ~is_full
        mw, left, spare, excess = self._parts(point.primal)
        lack, surplus, price, below_penalty = self._parts(point.dual)
        weight = is_marginal / (lack / mw + surplus / left)
        excess = excess * ~is_kept
        of_excess = excess / below_penalty
        diagonal = np.where(binds, spare / price, _LOOSE)
        factors = self._factorised(weight, of_excess, diagonal, is_rough=False)
        mw, price = np.where(is_marginal, mw, upper * is_full), price * binds

        def use_up(spare: Floats) -> tuple[Floats, Floats]:
            move = binds * factors.solve(spare)
            by_excess = of_excess * excesses.total(move)
            return mw + weight * rows.charge(move)[self._open], excess - by_excess

        for _ in range(_PROJECTIONS):
            mw, excess = use_up(binds * self._spare_mw(mw, excess))
            pull = rows.use(self._all(weight * self._margin(price)))
            excess_gain = of_excess * (excesses.total(price) - self._penalties)
            pull -= excesses.on_rows(excess_gain, len(pull))
            price = price + binds * factors.solve(binds * pull)

        # Rows that differ by less than the factors can tell may all seem to bind, and yet cannot
        # all be met. So the awards go on to retreat from those that they break.
        for _ in range(_RETREATS):
            spare = binds * self._spare_mw(mw.clip(0, upper), excess.clip(0))
            if not _EXACT / 10 < -spare.min(initial=0) < _BINDING_MW:
                break
            mw, excess = use_up(spare.clip(max=0))

        mw, price = np.where(mw > LEAST_AWARD_MW, np.minimum(mw, upper), 0), price.clip(0)
        spare = self._spare_mw(mw, excess.clip(0))
        if spare.min(initial=0) < -self._over_mw:
            return None
        if self._is_rounding or self._agree(mw, spare, excess, price):
            return self._all(mw), price
        return None

    def _agree(self, mw: Floats, spare: Floats, excess: Floats, price: Floats) -> bool:
        """Say whether each award agrees with its path's price, only full rows have prices, and
        only those at the penalty are exceeded."""
        margin = self._margin(price) / (self._book.hours[self._open] / self._scale)
        worth = float(self._book.value[self._open] @ mw) / self._scale
        over_penalty = self._excesses.total(price) / self._penalties - 1
        return bool(
            over_penalty.max(initial=0) <= _EXACT
            and over_penalty[excess > 0].min(initial=0) >= -_EXACT
            and margin[mw < self.upper[self._open]].max(initial=0) <= _EXACT
            and margin[mw > 0].min(initial=0) >= -_EXACT
            and spare[price > 0].max(initial=0) <= _BINDING_MW
            and price @ spare <= self._gap * max(worth, 1.0)
        )

    def _as_estimate(self, point: Point) -> Estimate:
        spare = self._parts(point.primal)[2]
        price = self._parts(point.dual)[2]
        margin = self._book.value - self._rows.charge(self._scale * price)
        may_bind = spare < _SLACK_MW_PER_DOLLAR * price
        *by_slice, credit = self._rows.split(self._scale * price * may_bind)
        prices = np.concatenate([credit / self._credit_unit, *by_slice])
        return Estimate(list(self.cuts), prices, margin)

    def _breaks_unseen(self, mw: Floats) -> bool:
        return any(
            len(rows.without(grid.test.overloads(grid.signed(mw)).keys))
            for grid, rows in zip(self._grids, self.cuts, strict=True)
        )

    def solve(self) -> Floats:
        """Return each column's MW, and set `shadow_prices`, `credit_prices` and `charge` in $."""
        self._open = np.flatnonzero(self.upper * self._book.hours > 0)
        if not len(self._open):
            raise SolveError("no bid is left for the interior-point method")
        value = self._book.value[self._open] / self._scale
        point = self._central_point(self._prices)
        gap = screened_at = 1.0
        least_gap = _HANDOVER_GAP
        for number in range(1, _MOST_STEPS):
            before = point
            point = self._step(point, is_rough=gap > _ROUGH_GAP and number <= _MOST_ROUGH_STEPS)
            worth = abs(float(value @ self._parts(point.primal)[0]))
            gap = float(point.primal @ point.dual) / max(worth, 1.0)
            report(number, len(self._rows.headroom_mw), gap)
            if not _SMALLEST_GAP < gap < np.inf:
                break
            if gap < least_gap and not self._is_rounding:
                self.estimate, least_gap = self._as_estimate(point), gap
            if gap < _FINISH_GAP and (found := self._exact(before, point)):
                mw, prices = found
                if not self._breaks_unseen(mw):
                    self._keep_prices(prices)
                    return mw
            if not screened_at / _SCREEN_EVERY < gap < screened_at or gap < _FINISH_GAP:
                point, screened_at = self._with_rows(point, gap), gap
        raise SolveError("the interior-point method did not converge")

    def _keep_prices(self, prices: Floats) -> None:
        *by_slice, credit = self._rows.split(self._scale * prices)
        charge = self._rows.grid_charge(self._scale * prices)
        self._prices = prices
        self.shadow_prices, self.charge = by_slice, charge
        self.credit_prices = credit / self._credit_unit

    def restrict(self, upper: Floats, share: float) -> bool:
        """If these awards break a limit, make them the bids' caps and tighten what they break.

        Returns whether they broke any.
        """
        self._is_rounding = True
        is_broken = False
        prices = self._rows.split(self._prices)
        for k, grid in enumerate(self._grids):
            new = self.cuts[k].without(grid.test.overloads(grid.signed(upper)).keys)
            rows = self.cuts[k].joined(grid.cuts(new))
            excess = grid.use(rows, upper) - grid.cuts(rows.keys).headroom_mw
            is_broken |= bool((excess > VIOLATION_MW).any())
            self.cuts[k] = replace(
                rows, headroom_mw=(rows.headroom_mw - share * excess.clip(0)).clip(0)
            )
            prices[k] = np.pad(prices[k], (0, len(new)))
        self.upper = upper
        self._prices = np.concatenate(prices)
        self._set_rows()
        return is_broken
