"""An auction of many months on a large grid, solved by an interior-point method.

Bids that span the months fill in the simplex's factors, so that each of its thousands of steps
grows dear. Here some twenty steps each factorise one dense matrix of the limits that matter, a
slice at a time. Limits join as they are broken, and leave when they are plainly slack.

A point's primal values are the awards, what is left of each bid, and each row's spare MW. Their
duals are what a bid lacks of its path's price, its surplus, and the rows' prices.

At the end every bid is put fully in, fully out or on the margin, and the marginal bids and the
binding limits' prices are solved for exactly.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError

from ..columns import Floats, Ints, add_up
from ..errors import SolveError
from ..solvers.frontal_cholesky import FrontalCholesky
from .book import LEAST_AWARD_MW, Book
from .dense_rows import DenseRows, terms_of
from .feasibility import VIOLATION_MW
from .limit_rows import Estimate, LimitRows, SliceGrid, are_among
from .predictor_corrector import Point, next_point
from .progress import report

_MOST_STEPS = 100
_EXACT = 1e-7  # MW over a limit, and $/MWh on the wrong side of a bid
_BINDING_MW = 1e-4  # a limit that has a price is no further than this from its flow
_EXACT_GAP = 1e-9  # the share of the limits' value that is left unsold
_LOOSE = 1e40  # on the diagonal, it takes a row out of the equations
_HIGHEST_PRICE = 100  # times the highest bid
# Limits that held rights have filled can leave the awards no interior, and then prices climb
# without end. So the steps see this much room, which picks the least prices. The finish sees none.
_LEAST_ROOM_MW = 1e-4
# The rest affect only the time taken.
_FIRST_BAND = 0.0025  # of a typical price: how far from the margin a bid begins partly filled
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
    """It offers what `AuctionLp` does, and starts from the same estimate."""

    def __init__(self, book: Book, grids: list[SliceGrid], estimate: Estimate) -> None:
        cuts, prices, _ = estimate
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
        self._rows = DenseRows(book, grids, self.cuts)
        self.estimate = estimate  # the nearest yet to the optimum, for the simplex if this fails

    def _twins(self, grid: SliceGrid, rows: LimitRows) -> tuple[Ints, Ints]:
        """Return the first of each set of rows that say the same, as parallel circuits' do, and
        each row's set. A fifth of the rows can be such twins."""
        loading = grid.use(rows, self._probe_mw) / rows.room_mw.clip(1e-9)
        is_told = (rows.room_mw > 1e-9) & (np.abs(loading) > 1e-6)
        twin = pd.factorize(
            np.where(is_told, loading.round(11), -1e18 * (1 + np.arange(len(loading))))
        )[0]
        return np.unique(twin, return_index=True)[1], twin

    def _all(self, values: Floats) -> Floats:
        whole = np.zeros(len(self.upper))
        whole[self._open] = values
        return whole

    def _parts(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, [len(self._open), 2 * len(self._open)])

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
        mu = self._bid_size * typical * _FIRST_BAND
        gain = self._margin(prices) * upper / (2 * mu)
        lesser = upper / (1 + np.abs(gain) + np.hypot(1, gain))
        mw, left = np.where(gain > 0, [upper - lesser, lesser], [lesser, upper - lesser])
        row_mu = self._row_size * typical * _FIRST_BAND
        spare = np.abs(self._rows.room_mw - self._rows.use(self._all(mw)))
        price = np.maximum(prices, row_mu / spare.clip(1))
        return Point(
            np.concatenate([mw, left, np.maximum(row_mu / price, spare / 3)]),
            np.concatenate([mu / mw, mu / left, price]),
        )

    def _sizes(self) -> Floats:
        """The central path keeps each product of primal and dual in proportion to this."""
        rows = np.full(len(self._rows.room_mw), self._row_size)
        return np.concatenate([self._bid_size, self._bid_size, rows])

    def _factorised(self, weight: Floats, diagonal: Floats, is_rough: bool) -> FrontalCholesky:
        """Rough steps are in single precision, at twice the speed. Rows that repeat each other
        leave the matrix singular, but for a little more on its diagonal."""
        attempts = [(np.float32, 1e-5)] if is_rough else []
        for precision, share in [*attempts, (np.float64, 1e-13), (np.float64, 1e-9)]:
            summands = self._rows.normal_matrix(self._terms, self._all(weight), precision)
            with suppress(LinAlgError):
                return FrontalCholesky(summands, self._rows.bounds, diagonal, share, precision)
        raise SolveError("the auction's normal equations are singular")

    def _step(self, point: Point, is_rough: bool) -> Point:
        rows = self._rows
        mw, left, spare = self._parts(point.primal)
        lack, surplus, price = self._parts(point.dual)
        weight = 1 / (lack / mw + surplus / left)
        factors = self._factorised(weight, spare / price, is_rough)
        excess = rows.use(self._all(mw)) + spare - rows.room_mw.clip(_LEAST_ROOM_MW)
        gain = self._margin(price) + lack - surplus

        def newton(change: Floats) -> Point:
            """Change the products of primal and dual by so much, and meet every equation."""
            of_mw, of_left, of_spare = self._parts(change)
            pull = gain + of_mw / mw - of_left / left
            wanted = rows.use(self._all(weight * pull)) + of_spare / price + excess
            by_price = factors.solve(wanted)
            by_mw = weight * (pull - rows.charge(by_price)[self._open])
            primal = np.concatenate([by_mw, -by_mw, (of_spare - spare * by_price) / price])
            return Point(primal, (change - point.dual * primal) / point.primal)

        return next_point(point, self._sizes(), newton)

    def _with_rows(self, point: Point, gap: float) -> Point:
        """Drop the rows that are plainly slack, and add those that the awards nearly break.

        A row that has come back stays, or it might come and go for ever.
        """
        mw, left, spare = self._parts(point.primal)
        lack, surplus, price = self._parts(point.dual)
        awards = self._all(mw)
        near = min(_NEAR_SHARE, np.sqrt(gap) / 3)
        room_mw = self._rows.room_mw
        slack_mw = np.minimum(spare, room_mw - self._rows.use(awards))
        is_kept = slack_mw < np.maximum(
            2 * max(near, _NEAR_SHARE / 10) * room_mw, _SLACK_MW_PER_DOLLAR * price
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
            over_mw = grid.use(new, awards) - new.room_mw
            worst = max(worst, over_mw.max(initial=0) / upper_mw)
            room = np.abs(over_mw).clip(np.sqrt(mu))
            self.cuts[k] = old.joined(new)
            spares[k] = np.append(spares[k][kept[k]], room)
            prices[k] = np.append(prices[k][kept[k]], mu / room)
        self._rows = DenseRows(self._book, self._grids, self.cuts)
        primal, dual = np.concatenate([mw, left, *spares]), np.concatenate([lack, surplus, *prices])
        point = Point(primal, dual)
        # A row that comes late finds the point too near its bounds to move. So it backs away.
        share = min(1.0, worst)
        if min(share, _LATE_SHARE) * _CENTRAL_GAP <= gap:
            return point
        centre = self._central_point(np.concatenate(prices))
        return point.moved(Point(centre.primal - primal, centre.dual - dual), share, share)

    def _exact(self, before: Point, point: Point) -> tuple[Floats, Floats] | None:
        """Return the optimal awards and prices that a point is near, if it is near enough to tell.

        Of each pair of a primal and a dual value, the one that is tending to zero is put there.
        The others make the least move that meets the equations left.
        """
        rows = self._rows
        upper = self.upper[self._open]
        is_vanishing = point.primal / before.primal < point.dual / before.dual
        is_out, is_full, binds = self._parts(is_vanishing)
        is_marginal = ~is_out & ~is_full
        mw, left, spare = self._parts(point.primal)
        lack, surplus, price = self._parts(point.dual)
        weight = is_marginal / (lack / mw + surplus / left)
        factors = self._factorised(weight, np.where(binds, spare / price, _LOOSE), is_rough=False)
        mw, price = np.where(is_marginal, mw, upper * is_full), price * binds
        for _ in range(_PROJECTIONS):
            spare = binds * (rows.room_mw - rows.use(self._all(mw)))
            mw = mw + weight * rows.charge(binds * factors.solve(spare))[self._open]
            pull = binds * rows.use(self._all(weight * self._margin(price)))
            price = price + binds * factors.solve(pull)

        # Rows that differ by less than the factors can tell may all seem to bind, and yet cannot
        # all be met. So the awards go on to retreat from those that they break.
        for _ in range(_RETREATS):
            spare = binds * (rows.room_mw - rows.use(self._all(mw.clip(0, upper))))
            if not _EXACT / 10 < -spare.min(initial=0) < _BINDING_MW:
                break
            mw = mw + weight * rows.charge(binds * factors.solve(spare.clip(max=0)))[self._open]

        mw, price = np.where(mw > LEAST_AWARD_MW, np.minimum(mw, upper), 0), price.clip(0)
        spare = rows.room_mw - rows.use(self._all(mw))
        if spare.min(initial=0) < -_EXACT:
            return None
        if self._is_rounding or self._agree(mw, spare, price):
            return self._all(mw), price
        return None

    def _agree(self, mw: Floats, spare: Floats, price: Floats) -> bool:
        """Say whether each award agrees with its path's price, and only full rows have prices."""
        margin = self._margin(price) / (self._book.hours[self._open] / self._scale)
        return bool(
            margin[mw < self.upper[self._open]].max(initial=0) <= _EXACT
            and margin[mw > 0].min(initial=0) >= -_EXACT
            and spare[price > 0].max(initial=0) <= _BINDING_MW
            and price @ spare <= _EXACT_GAP * max(float(price @ self._rows.room_mw), 1.0)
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
            report(number, len(self._rows.room_mw), gap)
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
        """A limit that held rights have filled, and that no bid relieves, clears at any price from
        some least one up. This method finds no end of such a range."""
        book = self._book
        *by_slice, credit = self._rows.split(self._scale * prices)
        charge = self._rows.grid_charge(self._scale * prices)
        for grid, rows, price in zip(self._grids, self.cuts, by_slice, strict=True):
            highest = _HIGHEST_PRICE * np.abs(book.products.price).max() * grid.part.hours
            if not self._is_rounding and price[rows.room_mw < _EXACT].max(initial=0) > highest:
                raise SolveError(
                    "the interior-point method cannot price a limit that held rights fill"
                )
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
            excess = grid.use(rows, upper) - grid.cuts(rows.keys).room_mw
            is_broken |= bool((excess > VIOLATION_MW).any())
            self.cuts[k] = replace(rows, room_mw=(rows.room_mw - share * excess.clip(0)).clip(0))
            prices[k] = np.pad(prices[k], (0, len(new)))
        self.upper = upper
        self._prices = np.concatenate(prices)
        self._rows = DenseRows(self._book, self._grids, self.cuts)
        return is_broken
