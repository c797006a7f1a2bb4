"""Three rights by hand. κ is the energy price that the reference sets, here from 0 to 10.

A is paid 2κ, B 6 + κ/2, and C 18 − κ.

The worst paid is A at 0 and C at 10. Their lines meet at κ = 6, where B is worse than both, so B
takes A's place. B and C meet at κ = 8, where nobody is worse: that is the fair point.

Together they are paid 24 + 1.5κ. So a budget of $33 allows no more than κ = 6: at 10 they
are $6 over, and Newton's one step goes back by 6 / 1.5.
"""

import numpy as np
import pytest
from ftrsim.markets.settlement.fairness import Claims, choose_kappa
from ftrsim.markets.settlement.max_min_search import Lines, minimise

PAYMENTS = Lines(level=np.array([[0.0, 6, 18]]), slope=np.array([[2, 0.5, -1]]))
LOW, HIGH = np.array([0.0]), np.array([10.0])


def test_the_cutting_planes_visit_the_ends_and_two_crossings():
    visited = []

    def worst_loss(kappa):
        visited.append(kappa.item())
        return Lines(-PAYMENTS.level, -PAYMENTS.slope).highest(kappa)

    assert minimise(worst_loss, LOW, HIGH) == pytest.approx([8])
    assert visited == pytest.approx([0, 10, 6, 8])


@pytest.mark.parametrize(("budget", "kappa"), [(100, 8), (33, 6)])
def test_the_fair_point_is_as_near_that_crossing_as_the_budget_allows(budget, kappa):
    claims = Claims(
        payments=PAYMENTS,
        mw=np.ones((1, 3)),
        is_option=np.zeros(3, dtype=bool),
        is_directed=np.zeros(3, dtype=bool),
        holder=None,
        budget=Lines(np.full((1, 1), budget), np.zeros((1, 1))),
    )
    choice = choose_kappa(claims, LOW, HIGH, usual=LOW, goal="max-min", rank_by="ftr")
    assert choice.kappa == pytest.approx([kappa])
