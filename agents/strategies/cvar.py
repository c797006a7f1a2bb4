"""A portfolio optimiser that weighs expected profit against its worst weeks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...markets.checks import within
from ...markets.columns import Floats
from ...markets.rights import Rights, path_values
from ...markets.solvers.highs import LinearModel
from ..views.outlook import TermOutlook
from ..views.protocol import Bid
from .budgeted import Forecaster
from .speculators import widest_spreads

_SAMPLE_DAYS = 7


def best_mix(
    profit: Floats,
    chance: Floats,
    most: Floats,
    cost: Floats,
    budget: float,
    level: float,
    aversion: float,
) -> Floats:
    """Return the MW that maximise (1 − aversion) × mean − aversion × CVaR of the loss.

    `profit` is samples by paths per MW. The CVaR is Rockafellar and Uryasev's linear form.
    """
    samples = len(chance)
    model = LinearModel()
    model.add_columns(-(1 - aversion) * chance @ profit, 0, most)
    model.add_columns(np.array([aversion]), -np.inf, np.inf)  # the value at risk
    model.add_columns(aversion * chance / (1 - level), 0, np.inf)  # each sample's loss beyond it
    model.add_rows(
        0,
        np.inf,
        sparse.hstack([sparse.csr_array(profit), np.ones((samples, 1)), sparse.eye_array(samples)]),
    )
    model.add_rows(-np.inf, budget, cost[None])
    found = model.solve()
    assert found is not None  # holding nothing is always feasible
    return found.x[: len(cost)]


@dataclass
class CvarOptimiser(Forecaster):
    """Chooses among wide-spread paths and their opposites, as if each cost its bid price, and
    offers to sell what it holds beyond the best mix.

    `mw` is the most MW on one path, and `level` that of the CVaR. `budget` is the most $ committed
    at a time.
    """

    kind = "speculator"

    paths: int = within(30, 1, 10_000)
    mw: float = within(50.0)  # the most on one path
    shade: float = within(0.7, 0, 10)
    level: float = within(0.9, 0, 0.999)
    aversion: float = within(0.2, 0, 1)

    def _samples(self, outlook: TermOutlook, paths: Rights) -> tuple[Floats, Floats]:
        history = outlook.view.history
        week = np.unique(history.dates, return_inverse=True)[1] // _SAMPLE_DAYS
        weights = (week == np.arange(week.max() + 1)[:, None]) * outlook.weights
        weights = weights[weights.any(axis=1)]
        chance = weights.sum(axis=1)
        points, place = np.unique([paths.source, paths.sink], return_inverse=True)
        source, sink = place.reshape(2, -1)
        shift = (outlook.informed(outlook.prices) - outlook.prices)[points]
        prices = weights @ history.congestion[:, points] / chance[:, None] + shift
        return path_values(paths.changed(source=source, sink=sink), prices), chance

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        wide = widest_spreads(outlook, int(self.paths))
        held = outlook.held()
        paths = Rights.concat([held, wide, wide.changed(source=wide.sink, sink=wide.source)])
        paths = paths.take(
            np.unique(np.column_stack([paths.source, paths.sink]), axis=0, return_index=True)[1]
        )
        value = outlook.values(paths)
        now = outlook.held_mw(paths)
        price = value - (1 - self.shade) * np.abs(value)
        samples, chance = self._samples(outlook, paths)
        cost = np.abs(price) * outlook.hours
        budget = outlook.budget_left(self.budget) + cost @ now
        most = np.maximum(self.mw, now)
        best = best_mix(samples - price, chance, most, cost, budget, self.level, self.aversion)
        yield from outlook.bids(paths, best - now, price)
        yield from outlook.bids(paths, np.minimum(now - best, now), value, "sell")
