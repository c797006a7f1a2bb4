from dataclasses import replace

import numpy as np
import pytest
from ftrsim.markets import SolveError
from ftrsim.markets.dam.clearing import Conditions, Penalties
from ftrsim.markets.dam.dc import dual_simplex
from ftrsim.markets.dam.dc.losses import LossIteration, linearise
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.markets.dam.tcsc import cost_slopes
from ftrsim.markets.grid.network import GridState, Links
from ftrsim.markets.grid.security import Interface, Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.markets.offers import Blocks, Generators, Offers
from ftrsim.markets.solvers import quadratic
from ftrsim.scenarios.build import build_scenario
from ftrsim.scenarios.settings import Horizon, ScenarioSettings
from ftrsim.sim import clear_day_ahead
from grids import grid, offers, plain_flows, random_grid, random_offers, seeds, triangle
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

TWO_UNITS = offers([(1, 500, 10), (2, 500, 30)])


def clear(network, units, state=None, **options):
    return DcMarket(network, units, **options).clear(Conditions.nominal(network, units), state)


def hours_of(load, units):
    capacity = np.tile(units.generators.max_mw, (len(load), 1))
    return Conditions(load, capacity > 0, capacity)


def plain_cost(network, units, load, outages):
    """The same market with every limit written out, or None if it is infeasible."""
    n, rows, room = len(load), [], []
    for out in [(), *outages]:
        fixed = plain_flows(network, -load + load.mean(), out)
        factors = np.array([plain_flows(network, e - 1 / n, out) for e in np.eye(n)]).T
        factors -= plain_flows(network, np.zeros(n), out)[:, None]
        limit = network.branches.emergency_mw if out else network.branches.rating_mw
        rows += [factors, -factors]
        room += [limit - fixed, limit + fixed]
    bounds = [(0, mw) for mw in units.generators.max_mw]
    return linprog(
        units.blocks.price,
        np.vstack(rows),
        np.concatenate(room),
        np.ones((1, n)),
        [load.sum()],
        bounds,
    ).fun


@pytest.mark.parametrize("slack", range(3))
def test_the_triangle_has_the_same_prices_for_any_slack_bus(slack):
    network = triangle()
    network = replace(network, buses=network.buses.changed(is_reference=np.arange(3) == slack))
    hour = clear(network, TWO_UNITS)
    assert hour.lmp[0] == pytest.approx([10, 30, 50])
    assert hour.binding.shadow_price == pytest.approx([60])
    assert hour.merchandising_surplus == pytest.approx([4800])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("is_secure", "cost", "rent"),
    [(False, 351_707_497.76, 22_878_059), (True, 361_885_758.43, 61_884_446)],
)
def test_a_year_of_rts_gmlc_has_its_known_cost_and_rent(is_secure, cost, rent):
    scenario = build_scenario(ScenarioSettings(), Horizon())
    network, available = scenario.case.network, scenario.availability.at(slice(None))
    market = DcMarket(
        network, scenario.case.offers, Security(single_outages(network) * is_secure), Penalties()
    )
    year = market.clear(Conditions(scenario.load.at(slice(None)), available >= 0, available))
    assert year.production_cost.sum() == pytest.approx(cost, rel=1e-6)
    assert year.merchandising_surplus.sum() == pytest.approx(rent, rel=0.01)


@pytest.mark.parametrize(
    ("case", "cost", "lmp"),
    [("case9", 5216.027, 24.0442), ("case30pwl", 5732.8, 44), ("case118", 125_947.881, None)],
)
def test_public_cases_cost_what_pypower_finds(case, cost, lmp):
    hour = clear_day_ahead(f"matpower:{case}")
    assert hour.summary["production_cost"] == pytest.approx(cost, abs=1e-3)
    assert lmp is None or hour["prices"]["lmp"].to_numpy() == pytest.approx(lmp, abs=1e-4)


def test_contingencies_that_would_split_case9_are_skipped_and_listed():
    summary = clear_day_ahead("matpower:case9", contingencies="all").summary
    assert summary["skipped_contingencies"] == ["1", "4", "7"]


@pytest.mark.slow
@given(seeds, st.booleans(), st.booleans())
def test_cost_equals_a_plain_lp_with_every_limit_written_out(seed, is_secure, on_highs):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units, load = random_offers(rng, network), rng.uniform(0, 85, (6, 7))
    market = DcMarket(network, units, Security(single_outages(network) * is_secure))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dual_simplex, "_MOST_STEPS", 0 if on_highs else 80)
        cleared = market.clear(hours_of(load, units))
    outages = list(market.limits(GridState()).enforced.values())
    expected = [plain_cost(network, units, hour_mw, outages) for hour_mw in load]
    assert cleared.production_cost == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@given(seeds, st.booleans())
def test_lmps_are_the_cost_of_one_more_mw(seed, is_quadratic):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units = random_offers(rng, network, is_quadratic)
    load = network.buses.load_mw + 1e-3 * np.vstack([np.zeros(7), np.eye(7), -np.eye(7)])
    cleared = DcMarket(network, units, Security(single_outages(network))).clear(
        hours_of(load, units)
    )
    cost = cleared.production_cost
    assert cleared.lmp[0] == pytest.approx((cost[1:8] - cost[8:]) / 2e-3, abs=1e-3)


@pytest.mark.slow
@given(seeds)
def test_the_quadratic_fallback_finds_the_same_optimum(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units = random_offers(rng, network, quadratic=True)
    first = clear(network, units)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quadratic, "_MOST_STEPS", 0)
        second = clear(network, units)
    assert second.production_cost == pytest.approx(first.production_cost, rel=1e-8)
    assert second.lmp == pytest.approx(first.lmp, abs=1e-3)


def test_blocks_approach_a_quadratic_cost_from_above():
    exact, few, many = (
        clear_day_ahead("matpower:case9", blocks=n).summary["production_cost"] for n in (0, 3, 200)
    )
    assert exact < many < exact + 0.2 < few


@pytest.mark.slow
@given(seeds)
def test_with_losses_lmps_and_delivery_factors_agree_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units = offers([(bus, 300, rng.uniform(10, 30)) for bus in range(1, 8)], quadratic=0.05)
    load = network.buses.load_mw + 0.05 * np.vstack([np.zeros(7), np.eye(7), -np.eye(7)])
    cleared = DcMarket(network, units, losses=LossIteration(200, 1e-14)).clear(
        hours_of(load, units)
    )
    cost, flow, r = cleared.production_cost, cleared.flow_mw[:1], network.branches.resistance / 100
    assert cleared.losses_mw[0] == pytest.approx(flow[0] ** 2 @ r, rel=1e-5)
    assert cleared.lmp[0] == pytest.approx((cost[1:8] - cost[8:]) / 0.1, rel=5e-3)
    losses = linearise(Topology(network), np.ones((1, 7)), flow)
    moves = [
        plain_flows(network, e - losses.share[0]) - plain_flows(network, 0 * e) for e in np.eye(7)
    ]
    slopes = [((flow[0] + move) ** 2 - (flow[0] - move) ** 2) @ r / 2 for move in moves]
    assert 1 - losses.delivery[0] == pytest.approx(slopes, abs=1e-9)


@pytest.mark.slow
@given(seeds)
def test_starting_from_the_last_pass_finds_what_highs_finds(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units, load = random_offers(rng, network), rng.uniform(0, 85, (8, 7))
    found = []
    for steps in (80, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(dual_simplex, "_MOST_STEPS", steps)
            market = DcMarket(network, units, losses=LossIteration(4, 0))
            market.clear(hours_of(load, units))  # so that both know the same rows
            found.append(market.clear(hours_of(load, units)))
    assert found[0].lmp == pytest.approx(found[1].lmp, abs=1e-5)


def test_two_units_that_losses_would_swap_for_ever_settle_on_one_price():
    network = grid([(1, 2, 0.1, np.inf)], [0, 200], resistance=0.05)
    hour = clear(network, offers([(1, 500, 20), (2, 500, 22)]), losses=LossIteration())
    assert hour.lmp[0] == pytest.approx([20, 22], abs=0.06)


def test_price_responsive_demand_buys_until_the_price_reaches_its_value():
    units = Generators(
        id=["supply", "demand"], bus=[0, 1], min_mw=[0, -100], max_mw=[500, 0], base_cost=[0, -4500]
    )
    blocks = Blocks(generator=[0, 1], start_mw=[0, -100], width_mw=[500, 100], price=[10, 45])
    hour = clear(grid([(1, 2, 0.1, 80)], [0, 20]), Offers(units, blocks))
    assert hour.dispatch_mw[0] == pytest.approx([80, -60])
    assert hour.lmp[0] == pytest.approx([10, 45])


def test_each_island_balances_and_is_priced_by_itself():
    network = grid([(1, 2, 0.1, 99), (2, 3, 0.1, 99), (3, 4, 0.1, 99)], [10, 20, 30, 0])
    state = GridState(branches_out=(0, 1, 2))
    hour = clear(network, TWO_UNITS, state, penalties=Penalties())
    assert hour.lmp[0] == pytest.approx([10, 30, 2000, 2000])  # the dead bus takes its neighbour's
    assert (hour.unserved_mw[0], hour.production_cost[0]) == pytest.approx((30, 700))


def test_an_island_with_only_a_generator_is_priced_at_its_offer():
    network = grid([(1, 2, 0.1, 99)], [10, 0])
    assert clear(network, TWO_UNITS, GridState(branches_out=(0,))).lmp[0] == pytest.approx([10, 30])


def test_an_unavoidable_overload_is_priced_in_a_simulation_and_named_otherwise():
    network, units = grid([(1, 2, 0.1, 80)], [0, 100]), offers([(1, 500, 10)])
    hour = clear(network, units, penalties=Penalties())
    assert hour.lmp[0] == pytest.approx([10, 1010])
    assert (hour.binding.flow_mw, hour.binding.limit_mw) == (pytest.approx([100]), [80])
    with pytest.raises(SolveError, match="branch 1 is 20 MW over its limit"):
        clear(network, units)


def test_output_that_must_run_is_spilled_at_the_surplus_price():
    units = Offers(
        Generators(id=["a"], bus=0, min_mw=50, max_mw=50),
        Blocks(generator=[0], start_mw=50, width_mw=0, price=5),
    )
    hour = clear(grid([(1, 2, 0.1, 80)], [0, 30]), units, penalties=Penalties())
    assert (hour.surplus_mw[0], hour.lmp[0, 1]) == pytest.approx((20, -500))


def test_an_hvdc_link_earns_its_own_rent_and_loses_its_share():
    link = Links(id=["dc"], from_bus=0, to_bus=1, min_mw=0, max_mw=40, loss_mw=1, loss_share=0.05)
    hour = clear(replace(grid([(1, 2, 0.1, 50)], [0, 150]), links=link), TWO_UNITS)
    assert hour.dispatch_mw[0] == pytest.approx([90, 63])
    assert (hour.merchandising_surplus[0], hour.link_rent[0]) == pytest.approx(
        (1000, 37 * 30 - 400)
    )


def test_an_interface_limits_the_sum_of_its_branches():
    security = Security(interfaces=(Interface("out of 1", (0, 2), (1.0, 1.0), max_mw=70),))
    hour = clear(triangle(np.inf), TWO_UNITS, security=security)
    assert hour.dispatch_mw[0] == pytest.approx([70, 80])
    assert hour.binding.shadow_price == pytest.approx([20])


@given(seeds)
def test_the_tcsc_controllers_slope_is_that_of_the_cost(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng)
    units, security = random_offers(rng, network), Security(single_outages(network))
    branch, market = int(rng.integers(len(network.branches))), DcMarket(network, units, security)
    hour = market.clear(Conditions.nominal(network, units))
    up, down = (
        clear(network, units, GridState(reactance_scale=((branch, 1 + e),)), security=security)
        for e in (1e-5, -1e-5)
    )
    slope = cost_slopes(market.limits(GridState()), hour, np.array([branch]))
    assert slope == pytest.approx((up.production_cost - down.production_cost) / 2e-5, abs=0.02)
