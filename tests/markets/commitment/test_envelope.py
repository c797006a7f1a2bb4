import numpy as np
import pytest
from ftrsim.markets.commitment.envelope import envelope_offers
from ftrsim.markets.commitment.unit_rules import UnitRules
from ftrsim.markets.offers import Blocks, Generators, Offers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog


def cost(offers, unit, mw):
    blocks = offers.blocks.take(offers.blocks.generator == unit)
    taken = (mw - blocks.start_mw).clip(0, blocks.width_mw)
    return offers.generators.base_cost[unit] + blocks.price @ taken


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_an_output_costs_the_cheapest_mix_of_being_off_and_running(seed):
    random = np.random.default_rng(seed)
    least = random.choice([0.0, 20, 80], 4)
    width = random.uniform(5, 50, (4, 3))
    ends = least[:, None] + np.pad(width.cumsum(axis=1), ((0, 0), (1, 0)))
    ids = list("abcd")
    offers = Offers(
        Generators.of(
            id=ids, bus=0, min_mw=least, max_mw=ends[:, -1], base_cost=random.uniform(0, 3000, 4)
        ),
        Blocks.of(
            generator=np.repeat(np.arange(4), 3),
            start_mw=ends[:, :-1].ravel(),
            width_mw=width.ravel(),
            price=np.sort(random.uniform(-5, 60, (4, 3))).ravel(),
        ),
    )
    relaxed = envelope_offers(offers, UnitRules.of(id=ids, must_run=[False] * 3 + [True]))
    assert relaxed.generators.min_mw.tolist() == [0, 0, 0, least[3]]
    for unit, points in enumerate(ends):
        costs = [cost(offers, unit, mw) for mw in points]
        if unit < 3:
            points, costs = np.append(points, 0), [*costs, 0]
        for mw in random.uniform(points.min(), points.max(), 3):
            mix = linprog(costs, A_eq=[points, np.ones(len(points))], b_eq=[mw, 1])
            assert cost(relaxed, unit, mw) == pytest.approx(mix.fun, abs=1e-6)
