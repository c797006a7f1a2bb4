"""The scheduling run, and the pricing run after it."""

import numpy as np
import pytest
from committed_runs import committed
from ftrsim.markets.commitment import pricing
from ftrsim.sim import diff, run
from running import QUIET, matpower_text

pytestmark = pytest.mark.slow
STRICT = "dam.scheduling_penalties={unserved:1e6,surplus:1e5,overload:3e4}"
PEAKER = "generator,min_mw,start_cost,initial_hours,quick_start\n2,20,3000,-5,{}\n"


@pytest.mark.parametrize("realtime", ["none", "hourly"])
@pytest.mark.parametrize(("strict", "shed", "price"), [([], 0.035, 2000), ([STRICT], 0, 10)])
def test_a_unit_is_started_for_a_fraction_of_a_mw(strict, shed, price, realtime):
    found = committed(*strict, f"realtime={realtime}", load=[100.035], units=PEAKER.format("yes"))
    assert found.summary["unserved_mwh"] == pytest.approx(shed)
    assert found.summary.get("real_time_unserved_mwh", shed) == pytest.approx(shed)
    assert found["prices"]["lmp"].tolist() == pytest.approx([price] * 2)


@pytest.mark.parametrize(
    ("rule", "is_quick", "price"),
    [("fast_start", "yes", 80), ("fast_start", "no", 10), ("relaxed", "no", 80)],
)
def test_a_fast_starter_that_runs_sets_the_price_with_its_start(rule, is_quick, price):
    """Its 100 MW cost $50 each, and $3,000 to start."""
    found = committed(STRICT, f"dam.pricing={rule}", load=[110], units=PEAKER.format(is_quick))
    assert found["dispatch"]["mw"].tolist() == pytest.approx([90, 20])
    assert found["prices"]["lmp"].tolist() == pytest.approx([price] * 2)


@pytest.mark.parametrize(("over_mw", "price"), [(0.5, 250), (5, 500), (30, 1000)])
def test_a_violations_price_rises_in_steps(over_mw, price):
    case = matpower_text([(1, 2, 0.1, 100)], [0, 100 + over_mw], [(1, 500, 10)])
    found = committed(STRICT, "dam.penalty_steps_mw=[2,10]", "horizon.hours=1", case=case)
    assert found["constraints"]["shadow_price"].tolist() == pytest.approx([price])
    assert found.summary["overload_mwh"] == pytest.approx(over_mw)
    short = committed(STRICT, "dam.penalty_steps_mw=[2,10]", load=[200 + over_mw])
    assert short["prices"]["lmp"].tolist() == pytest.approx([2 * price] * 2)
    assert short.summary["penalty_priced_hours"] == 1


def test_the_schedule_keeps_a_limit_whose_price_is_capped():
    case = matpower_text([(1, 2, 0.1, 100)], [0, 150], [(1, 500, 10), (2, 500, 1500)])
    found = committed(STRICT, "horizon.hours=1", case=case)
    assert found["dispatch"]["mw"].tolist() == pytest.approx([100, 50])
    assert found["prices"]["lmp"].tolist() == pytest.approx([10, 1010])


def test_real_time_overloads_a_line_before_it_sheds_and_keeps_its_prices_caps():
    case = matpower_text([(1, 2, 0.1, 100)], [0, 100], [(1, 500, 10)])
    tighter = "realtime=hourly", "events.real_time_rating=0.9", "dam.penalties.unserved=600"
    found = committed(STRICT, *tighter, "horizon.hours=1", case=case)
    assert found.summary["real_time_unserved_mwh"] == 0
    assert found["real_time_prices"]["lmp"].tolist() == pytest.approx([10, 600])


@pytest.mark.parametrize("day", ["2020-02-11", "2020-08-03"])
def test_relaxed_prices_on_the_hours_in_doubt_are_those_of_the_whole_lp(day, monkeypatch):
    market = ["dam.commitment=fast", "dam.pricing=relaxed", "dam.kicks=10", "agents=none", *QUIET]
    market += [f"horizon.start={day}", "horizon.hours=24", "output.worst_case=false"]
    few = run(market)["prices"]["lmp"]
    monkeypatch.setattr(pricing, "FEW_CHOICES", np.inf)
    assert (few - run(market)["prices"]["lmp"]).abs().mean() < 0.01 * few.mean()


def test_a_diff_says_which_differences_the_search_alone_could_make():
    case = matpower_text([(1, 2, 0.1, 50)], [0, 100], [(1, 500, 10), (2, 500, 30)])
    for name, mw in (("a", 100), ("b", 101), ("c", 170)):
        limit = f"events.script=[{{kind:derate,branch:1,value:{100 / mw}}}]"
        committed(limit, "horizon.hours=24", f"output_dir={name}", case=case)
    found = diff("a", "b")
    assert found["differences"].query("within_noise")["figure"].tolist() == ["congestion_rent"]
    assert "within the noise" in found.summary["notes"][-2]
    assert not diff("a", "c")["differences"]["within_noise"].any()
    for name in "ab":
        committed("dam.commitment=none", f"dam.penalties.surplus={ord(name)}", f"output_dir={name}")
    assert not diff("a", "b")["differences"]["within_noise"].any()


def test_a_preset_yields_its_pricing_and_real_time_to_an_ac_market():
    market = ["dam=ac", "dam.contingencies=none", "scenario.case=pjm5", "agents=none", *QUIET]
    for preset in ("realistic", "caiso_like"):
        found = run([f"preset={preset}", *market, "horizon.hours=1"])
        assert "real time" not in found.summary["stages"]
