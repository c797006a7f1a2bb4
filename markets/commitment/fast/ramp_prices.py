"""How the search, whose hours stand alone, learns of the ramps that bind in a full dispatch."""

from dataclasses import replace

import numpy as np

from ...columns import Floats
from ..fleet import NOTHING_MW
from ..problem import CommitmentProblem, Solved


def _of_next_hour(values: Floats) -> Floats:
    return np.vstack([values[1:], np.zeros(values.shape[1])])


class RampPrices:
    """The mean duals of the ramp rows over the dispatches so far, and a limit on each unit's reach
    in the hours that one of them could not serve. No price exceeds `highest`."""

    def __init__(self, problem: CommitmentProblem, highest: float) -> None:
        self._problem = problem
        self._highest = highest
        self._prices = np.zeros((2, *problem.fleet.headroom_mw.shape))
        self._dispatches = 0
        self.reach_mw = problem.fleet.headroom_mw.copy()

    def learn(self, solved: Solved) -> None:
        fleet = self._problem.fleet
        self._dispatches += 1
        self._prices += (solved.ramp_price.clip(0, self._highest) - self._prices) / self._dispatches
        self._prices[:, 0] = 0  # the search already knows how far a unit gets from where it began

        short_mw = solved.relief_mw.clip(0).sum(axis=1) + solved.reserve_short_mw.sum(axis=1)
        is_held_back = (short_mw[1:, None] > NOTHING_MW) & solved.is_on[:-1]
        from_before = fleet.by_unit(solved.block_mw)[:-1] + fleet.ramp_up_mw
        later = self.reach_mw[1:]
        later[is_held_back] = np.minimum(later, from_before)[is_held_back]

    def priced_problem(self) -> CommitmentProblem:
        """Return the problem with the ramp rows moved into its costs, at these prices."""
        fleet = self._problem.fleet
        up, down = self._prices
        highest = fleet.headroom_mw.max(axis=0)
        rise, fall = np.minimum(fleet.ramp_up_mw, highest), np.minimum(fleet.ramp_down_mw, highest)
        on_output = up - down - _of_next_hour(up - down)
        on_start = up * (rise - np.minimum(fleet.room_after_start(0), highest))
        priced = replace(
            fleet,
            price=fleet.price + on_output[:, fleet.block_unit],
            floor_cost=fleet.floor_cost - up * rise - _of_next_hour(down) * fall,
            start_cost=fleet.start_cost + on_start[:, :, None],
            stop_cost=fleet.stop_cost
            + down * (fall - np.minimum(fleet.last_room_mw(fall), highest)),
        )
        return replace(self._problem, fleet=priced)
