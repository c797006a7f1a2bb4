from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from ftrsim.markets import InputError, SolveError
from ftrsim.markets.dam.ac.market import AcMarket
from ftrsim.markets.dam.clearing import Conditions, Penalties
from ftrsim.markets.grid.ac import Admittances
from ftrsim.markets.grid.network import GridState, Links
from ftrsim.markets.grid.security import Interface, Security
from ftrsim.scenarios import load_case
from ftrsim.sim import clear_day_ahead
from scipy.optimize import fsolve


@pytest.fixture(scope="module")
def pjm5():
    case = load_case("pjm5")
    return case.network, case.offers, Conditions.nominal(case.network, case.offers)


@pytest.mark.parametrize(("case", "cost"), [("case9", 5296.687), ("case118", 129_660.695)])
def test_public_cases_cost_what_pypower_finds(case, cost):
    found = clear_day_ahead(f"matpower:{case}", model="ac").summary["production_cost"]
    assert found == pytest.approx(cost, rel=2e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "dc", "ac"),
    [
        ("case3_lmbd", 5.6959e3, 5.8126e3),
        ("case30_ieee", 7.4728e3, 8.2085e3),
        ("case89_pegase", 1.0504e5, 1.0729e5),
        ("case300_ieee", 5.1785e5, 5.6522e5),
        ("case14_ieee__sad", None, 2.7768e3),  # angle limits bind
    ],
)
def test_pglib_cases_cost_what_pglib_publishes(case, dc, ac):
    for model, cost in (("dc", dc), ("ac", ac)):
        if cost:
            found = clear_day_ahead(f"pglib:{case}", model=model, susceptance="series")
            assert found.summary["production_cost"] == pytest.approx(cost, rel=1e-4)


@pytest.mark.slow
def test_lmps_are_the_cost_of_one_more_mw():
    case = load_case("pjm5")

    def clear(change):  # reactive load stays put
        network = replace(
            case.network,
            buses=case.network.buses.changed(load_mw=case.network.buses.load_mw + change),
        )
        return clear_day_ahead(replace(case, network=network), model="ac")

    slopes = [
        (clear(e).summary["production_cost"] - clear(-e).summary["production_cost"]) / 0.2
        for e in 0.1 * np.eye(5)
    ]
    assert clear(0)["prices"]["lmp"].to_numpy() == pytest.approx(slopes, abs=5e-3)


def test_delivery_factors_agree_with_finite_differences_of_a_power_flow():
    network = load_case("pglib:case14_ieee").network
    grid, rng, n = Admittances.of(network, GridState()), np.random.default_rng(0), 14
    holds = np.isin(np.arange(n), [0, 1, 2, 5, 7])
    start = np.append(rng.normal(0, 0.05, n), rng.uniform(0.98, 1.04, n))
    free = np.append(np.arange(n) > 0, ~holds)

    def injections(x):
        ends = grid.flows(x[n:] * np.exp(1j * x[:n]))
        return np.append(
            np.bincount(grid.near, ends.real),
            np.bincount(grid.near, ends.imag) - network.buses.shunt_mvar / 100 * x[n:] ** 2,
        )

    def at_reference(change):
        def whole(part):
            x = start.copy()
            x[free] = part
            return x

        solved = fsolve(
            lambda part: (injections(whole(part)) - injections(start) - change)[free],
            start[free],
            xtol=1e-11,
        )
        return injections(whole(solved))[0]

    expected = [(at_reference(-e) - at_reference(e)) / 2e-4 for e in 1e-4 * np.eye(2 * n)[1:n]]
    assert grid.delivery_factors(start[n:] * np.exp(1j * start[:n]), holds)[1:] == pytest.approx(
        expected, abs=1e-6
    )


def test_outages_and_tcscs_on_a_kept_model_equal_a_grid_built_that_way(pjm5):
    network, offers, hour = pjm5
    market = AcMarket(network, offers)
    state = GridState(branches_out=(1,), reactance_scale=((0, 0.7),), rating_scale=((5, 1.2),))
    market.clear(hour)
    rebuilt = AcMarket(
        replace(network, branches=state.branches(network).take([0, 2, 3, 4, 5])), offers
    ).clear(hour)
    assert market.clear(hour, state).lmp == pytest.approx(rebuilt.lmp, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case30_ieee", "case14_ieee__sad"])
def test_limits_that_were_far_off_an_hour_ago_still_bind(name):
    case = load_case(f"pglib:{name}")
    peak = Conditions.nominal(case.network, case.offers)
    market = AcMarket(case.network, case.offers)
    for _ in range(2):
        market.clear(replace(peak, load_mw=0.3 * peak.load_mw))
    warm, cold = market.clear(peak), AcMarket(case.network, case.offers).clear(peak)
    assert np.ptp(cold.lmp) > 10  # far more than losses explain
    assert warm.lmp == pytest.approx(cold.lmp, abs=1e-2)
    assert warm.binding.shadow_price == pytest.approx(cold.binding.shadow_price, abs=1e-2)


def test_an_island_without_generation_sheds_its_load(pjm5):
    network, offers, hour = pjm5
    cleared = AcMarket(network, offers, penalties=Penalties()).clear(
        hour, GridState(branches_out=(0, 3))
    )
    assert not cleared.fallback[0]
    assert cleared.unserved_mw[0] == pytest.approx(300, abs=1e-3)


def test_links_and_interfaces_keep_their_limits(pjm5):
    network, offers, hour = pjm5
    network = replace(
        network, links=Links(id=["dc"], from_bus=4, to_bus=3, min_mw=0, max_mw=25, loss_share=0.04)
    )
    security = Security(interfaces=(Interface("west", (0, 1), (1.0, 1.0), max_mw=400),))
    cleared = AcMarket(network, offers, security).clear(hour)
    assert (cleared.link_mw[0, 0], cleared.flow_mw[0, :2].sum()) == pytest.approx(
        (25, 400), abs=1e-3
    )
    assert cleared.link_rent[0] == pytest.approx(
        24 * cleared.lmp[0, 3] - 25 * cleared.lmp[0, 4], abs=0.01
    )


def test_a_user_can_add_a_pyomo_constraint():
    def cap_bus_5(model, network, offers):
        model.cap = pyo.Constraint(expr=model.output[4] <= 300 / network.base_mva)

    assert clear_day_ahead("pjm5", model="ac", extend=cap_bus_5)["dispatch"]["mw"][
        4
    ] == pytest.approx(300, abs=1e-3)


def test_an_hour_that_does_not_converge_is_cleared_as_dc_and_flagged(pjm5):
    network, offers, hour = pjm5

    def impossible(model, *_):
        model.low = pyo.Constraint(expr=model.voltage[0] <= 0.5)

    cleared = AcMarket(network, offers, penalties=Penalties(), extend=impossible).clear(hour)
    assert cleared.fallback.tolist() == [True]
    assert cleared.lmp[0] == pytest.approx([15.79, 24.04, 27.11, 35, 10], abs=0.7)
    with pytest.raises(SolveError, match="Ipopt ended with infeasible"):
        AcMarket(network, offers, extend=impossible).clear(hour)


def test_contingencies_are_refused_by_name():
    with pytest.raises(InputError, match="takes no contingencies"):
        clear_day_ahead("pjm5", model="ac", contingencies="all")
