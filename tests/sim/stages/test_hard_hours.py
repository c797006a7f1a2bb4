"""Hours without supply, with extreme losses or with prices that the optimum leaves open."""

import numpy as np
import pytest
import soak
from ftrsim.markets import SolveError
from ftrsim.markets.commitment import methods
from ftrsim.markets.commitment.formulation import Formulation
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.scenarios import load_case
from ftrsim.sim import clear_day_ahead, run
from running import QUIET, TWO_CIRCUITS, ftrsim, matpower_text, small_market, write

PLAIN = ["agents=none", "calendar=none", "output_dir=out", *QUIET]
MARKETS = [
    "dam=dc",
    "dam=dc_losses realtime=hourly",
    "dam=dc_losses dam.commitment=fast realtime=five_minute",
    "dam=dc_losses dam.commitment=fast dam.pricing=relaxed",
    "dam=ac",
    "dam=ac dam.commitment=fast",
]


def case(lines, loads, units, resistance=0.01, quadratic=0.05):
    text = matpower_text(lines, loads, units)
    for start, end, x, _ in lines:
        text = text.replace(f"\n{start} {end} 0 {x} ", f"\n{start} {end} {resistance} {x} ")
    head, costs = text.split("mpc.gencost")
    costs = costs.replace("\n2 0 0 2 ", f"\n2 0 0 3 {quadratic} ")
    return f"scenario.case={write('case.m', f'{head}mpc.gencost{costs}')}"


def cut_off(market, *overrides, loads=(0, 50, 20, 10), shift=0):
    """Buses 3 and 4 lose their only line to the unit."""
    lines = [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (3, 4, 0.1, 0), (3, 4, 0.2, 0)]
    grid = case(lines, loads, [(1, 500, 10)])
    with open("case.m") as file:
        text = file.read().replace("0.2 0 0 0 0 0 0 1", f"0.2 0 0 0 0 0 {shift} 1")
    write("case.m", text)
    outage = "events=scripted", "events.script=[{kind:outage,branch:2}]", "horizon.hours=2"
    return run([grid, *market.split(), *outage, *PLAIN, *overrides])


@pytest.mark.parametrize("market", MARKETS)
def test_an_island_without_supply_is_priced_at_the_penalty(market):
    found = cut_off(market, "dam.penalties.unserved=3000")
    for name in {"prices", "real_time_prices"} & set(found.tables):
        lmp = found[name].groupby("bus", observed=True)["lmp"].max()
        assert lmp[["3", "4"]].tolist() == pytest.approx([3000, 3000], rel=1e-6)
        assert lmp["2"] < 20
    assert found.summary["unserved_mwh"] == pytest.approx(60)
    assert found.summary["fallback_hours"] == 0


@pytest.mark.parametrize("market", MARKETS[1:])
@pytest.mark.parametrize("cause", ["loop flow", "phase shifter"])
def test_losses_that_no_unit_can_cover_go_unserved(market, cause):
    """Either way, 30 MW on one line of the island and 15 or 30 MW on the other lose 0.01·flow²."""
    if cause == "loop flow":
        flow = "mean=0.9", "source=3", "sink=4"
        found = cut_off(market, *(f"events.loop_flow.{key}" for key in flow), loads=(0, 50, 0, 0))
        lost_mw = (30**2 + 15**2) * 1e-4
    else:
        found = cut_off(market, loads=(0, 49, 1, 0), shift=np.degrees(0.09))
        lost_mw = 1 + 2 * 30**2 * 1e-4
    if market.startswith("dam=ac") and cause == "phase shifter":
        lost_mw = 1  # nothing circulates on a dark island
    assert found["hours"]["unserved_mw"].tolist() == pytest.approx([lost_mw] * 2, rel=0.02)
    assert found["prices"]["lmp"].abs().max() < 2100


@pytest.mark.parametrize(
    ("units", "rating", "prices"),
    [
        ([(1, 100, 10)], 0, [20, 20]),  # the unit is full: the price is that of its last MW
        ([(1, 500, 10), (2, 50, 90)], 100, [20, 20]),  # the line is just full, and has no price
    ],
)
def test_with_quadratic_costs_open_prices_are_the_lowest_that_support_the_dispatch(
    units, rating, prices
):
    grid = case([(1, 2, 0.1, rating)], [0, 100], units, resistance=0)
    simulated = run([grid, "dam=dc", "events=none", "horizon.hours=1", *PLAIN])
    for found in (simulated, clear_day_ahead("case.m", model="dc")):
        assert found["prices"]["lmp"].tolist() == pytest.approx(prices, abs=1e-3)


def test_a_bus_cut_off_from_a_public_grid_is_priced_at_the_penalty():
    outage = "events=scripted", "events.script=[{kind:outage,branch:58}]", "horizon.hours=2"
    found = run(["scenario.case=matpower:case_ACTIVSg500", "dam=dc", *outage, *PLAIN])
    assert found["prices"].query("bus == '32'")["lmp"].tolist() == pytest.approx([2000, 2000])


@pytest.mark.parametrize("commitment", ["none", "fast"])
def test_losses_are_near_those_of_the_flows_after_an_outage_that_moves_them_far(commitment):
    outage = "events=scripted", "events.script=[{kind:outage,branch:104}]", "horizon.hours=1"
    grid = "scenario.case=matpower:case118", f"dam.commitment={commitment}", "output.flows=true"
    found = run([*grid, *outage, *PLAIN])
    resistance = load_case("matpower:case118").network.branches.resistance
    true_mw = found["flows"]["mw"].to_numpy() ** 2 @ resistance / 100
    assert 0.5 * true_mw < found.summary["losses_mwh"] <= true_mw + 1e-6


@pytest.mark.parametrize("market", MARKETS)
def test_a_grid_without_load_is_priced_at_its_cheapest_offer(market):
    grid = case([(1, 2, 0.1, 0)], [0, 0], [(1, 500, 10), (2, 500, 30)], quadratic=0)
    found = run([grid, *market.split(), "events=none", "horizon.hours=1", *PLAIN])
    assert found["prices"]["lmp"].tolist() == pytest.approx([10, 10])


def test_loop_flow_does_not_serve_the_load_of_an_island_without_supply():
    flow = (f"events.loop_flow.{key}" for key in ("mean=0.5", "source=3", "sink=4"))
    found = cut_off("dam=dc_losses", *flow, "output.flows=true", loads=(0, 40, 20, 0))
    flows = found["flows"].query("branch in ['3', '4']")["mw"]
    assert flows.tolist() == pytest.approx([20, 10] * 2, rel=0.01)


def test_an_island_that_goes_dark_in_real_time_is_priced_at_the_penalty():
    lines = [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (3, 4, 0.1, 0)]
    grid = case(lines, (0, 50, 5, 25), [(1, 500, 10)])
    outage = "events=scripted", "events.script=[{kind:outage,branch:2,start:1}]", "horizon.hours=2"
    found = run([grid, "dam.commitment=fast", "realtime=hourly", *outage, *PLAIN])
    assert found["real_time_prices"]["lmp"][-2:].tolist() == pytest.approx([2000, 2000])


@pytest.mark.parametrize("market", MARKETS[1:4])
def test_an_hour_whose_marginal_losses_pass_the_cap_clears_and_says_so(market):
    grid = case([(1, 2, 0.1, 0)], [0, 300], [(1, 900, 10)], resistance=0.5, quadratic=0)
    done = ftrsim("run", grid, *market.split(), "events=none", "horizon.hours=2", *PLAIN)
    assert done.status == 0
    assert "2 hours have understated losses" in done.out
    with pytest.raises(SolveError, match="check the resistances"):
        clear_day_ahead("case.m", model="dc-losses")


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        "scenario.case=pglib:case14_ieee events=realistic horizon.hours=744 seed=5 "
        "history.warmup_days=2",
        "scenario.case=pglib:case14_ieee__api horizon.hours=39 seed=128 agents=field "
        "events.planned.branches_per_year=300 events.derates.per_year=300 "
        "events.tcsc.every_hours=7",
    ],
    ids=["loop flow without supply", "extreme losses in a forward run"],
)
def test_stormy_runs_on_public_grids_clear(overrides):
    found = run([*overrides.split(), "output_dir=out", *QUIET])
    assert [*soak.unbalanced(found), *soak.unexplained(found, overrides.split())] == []


@pytest.mark.slow
def test_a_loop_flow_whose_losses_cost_too_much_to_cover_leaves_most_prices_under_the_penalty():
    grid = "scenario.case=pglib:case300_ieee", "dam.contingencies=all", "horizon.hours=1"
    found = run([*grid, "events=none", "events.loop_flow.mean=0.3", *PLAIN])
    assert found["prices"]["lmp"].median() < 2000


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 8, 11, 79, 92])
def test_a_random_config_clears_balances_and_explains_its_prices(seed):
    assert soak.faults(seed) == []


@pytest.mark.slow
def test_the_soak_finds_a_wild_price_and_a_lost_dollar():
    overrides = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,60,5\n")
    found = run(overrides)
    assert [*soak.unbalanced(found), *soak.unexplained(found, overrides)] == []
    found["prices"].loc[0, "lmp"] = 2100
    found["ledger"].loc[0, "amount"] += 1
    assert "the ledger is $1.00" in soak.unbalanced(found)
    assert next(soak.unexplained(found, overrides)).startswith("an LMP is $2,100")


@pytest.mark.parametrize("failure", [SolveError("no optimum"), ZeroDivisionError("by zero")])
def test_a_failure_of_the_isos_model_is_not_the_agents(failure, monkeypatch):
    def fail(*arguments):
        raise failure

    monkeypatch.setattr(DcMarket, "clear", fail)
    write("asks.py", "class Asks:\n    def bid(self, view):\n        view.run_forward()\n")
    market = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\n")
    done = ftrsim("run", *market, "history.warmup_days=0", "+agents.a._target_=asks.Asks")
    assert done.status == 3
    assert "a forward run of the ISO's model failed" in done.err
    assert "agent" not in done.err


@pytest.mark.slow
def test_a_failure_of_a_shipped_strategy_is_ours_and_a_bad_setting_the_users(monkeypatch):
    market = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\n")
    hedger = "+agents.a._target_=ftrsim.agents.LoadHedger"
    for setting in ("zones=[north]", "zones=5", "share=null", "share=[1]", "hour_class=noon"):
        assert ftrsim("run", *market, hedger, f"+agents.a.{setting}").status == 2
    monkeypatch.setattr("ftrsim.agents.LoadHedger.needs", lambda *_: 1 / 0)
    done = ftrsim("run", *market, hedger)
    assert (done.status, "ftrsim's own LoadHedger failed" in done.err) == (3, True)


@pytest.mark.slow
def test_among_many_limits_fast_ends_with_a_dive_that_loses_nothing(monkeypatch):
    rows = [f"{k},{least}%,{cost},{up},3" for k, (least, cost, up) in enumerate(UNITS, 1)]
    table = "\n".join(["generator,min_mw,start_cost,min_up_hours,min_down_hours", *rows])
    overrides = [
        "preset=realistic",
        "scenario.case=pglib:case39_epri__api",
        f"scenario.units={write('units.csv', table)}",
        "horizon.hours=8",
        "dam.gap=0",
        *PLAIN,
    ]
    monkeypatch.setattr(Formulation, "solve_milp", lambda *_: pytest.fail("its work has no bound"))
    dived = run(overrides).summary
    monkeypatch.setattr(methods, "_FEW_CHOICES", -1)
    assert dived["commitment_gap"] < run(overrides).summary["commitment_gap"]


UNITS = [(60, 0, 30), (30, 20_000, 30), (100, 500, 1), (10, 500, 4), (100, 20_000, 30)] * 2
