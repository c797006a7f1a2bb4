"""Loop flow, the cut-off, derating, the true-up by constraint, nomination and the worst case."""

import numpy as np
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import run
from hypothesis import given, settings
from hypothesis import strategies as st
from running import TRIANGLE, TWO_CIRCUITS, matpower_text, small_market, write
from scipy.optimize import linprog

NO_BIDS = "id,source,sink,mw,price\n"
# $10 power at bus 1 reaches $30 at bus 2 over branch 1, and $50 at bus 3 over branch 2.
TWO_SPOKES = matpower_text(
    [(1, 2, 0.1, 100), (1, 3, 0.1, 100)], [0, 150, 150], [(1, 500, 10), (2, 500, 30), (3, 500, 50)]
)
FROM_1_TO_2 = "events.loop_flow.source=1", "events.loop_flow.sink=2"


def holding(case, rights, *overrides, hours=1):
    held = write("held.csv", "id,source,sink,mw,holder\n" + rights)
    return run([*small_market(case, NO_BIDS, hours), f"scenario.held={held}", *overrides])


def causes(found):
    return found["causes"].groupby("cause")["dollars"].sum().to_dict()


@pytest.mark.parametrize("model", ["dam=dc", "dam.commitment=exact", "dam=ac"])
def test_loop_flow_takes_a_lines_room_and_pays_no_rent(model):
    """30 MW, a fifth of the load, leave the market 70 of the 100 MW, at a spread of $20."""
    found = holding(
        TWO_CIRCUITS, "a,1,2,100,ann\n", "events.loop_flow.mean=0.2", *FROM_1_TO_2, model
    )
    assert found.summary["congestion_rent"] == pytest.approx(1400, rel=0.01)
    assert causes(found)["outside loop flow"] == pytest.approx(600, rel=0.01)


def test_loop_flow_stops_when_its_ends_are_cut_apart():
    split = "events.script=[{kind:outage,branch:1},{kind:outage,branch:2}]"
    found = holding(TWO_CIRCUITS, "", "events.loop_flow.mean=0.2", split)
    assert found.summary["production_cost"] == pytest.approx(150 * 30)


def test_loop_flow_has_the_deviation_asked_for():
    overrides = "events.loop_flow.deviation=0.1", "events.loop_flow.hours=1"
    rent = holding(TWO_CIRCUITS, "", *overrides, hours=4000)["hours"]["congestion_rent"]
    assert [rent.mean(), rent.std()] == pytest.approx([2000, 20 * 15], rel=0.05)


@pytest.mark.parametrize("ends", [["source=1"], ["source=1", "sink=9"], ["source=1", "sink=1"]])
def test_bad_ends_of_loop_flow_are_refused(ends):
    with pytest.raises(InputError, match=r"events\.loop_flow"):
        holding(TWO_CIRCUITS, "", *(f"events.loop_flow.{key}" for key in ["mean=0.1", *ends]))


@pytest.mark.parametrize("model", ["dam=dc", "dam.commitment=exact"])
def test_a_cut_off_drops_a_small_factor_from_prices_and_is_charged_for_it(model):
    """Bus 2's factor on branch 1-3 is a third, so it takes the load's price. The right from 3 to 2
    made room for 15 MW more, and now pays nothing for it."""
    rights = "a,1,3,135,ann\nb,3,2,30,bob\n"
    found = holding(TRIANGLE, rights, "dam.shift_factor_cutoff=0.4", "dam.reserves=false", model)
    assert found["prices"]["lmp"].tolist() == pytest.approx([10, 50, 50])
    assert found.summary["congestion_rent"] == pytest.approx(90 * 40)
    assert causes(found) == pytest.approx({"shift-factor cut-off": 135 * 40 - 90 * 40})


def test_derating_falls_on_the_oversold_constraint_and_is_never_given_back():
    rights = "a,1,2,125,ann\nb,1,3,50,bob\n"
    found = holding(TWO_SPOKES, rights, "settlement.funding=derate")
    assert found["holders"]["paid"].tolist() == pytest.approx([100 * 20, 50 * 40])
    assert [found.summary[key] for key in ("derated", "unpaid", "shortfall")] == pytest.approx(
        [500, 500, 0]
    )


@pytest.mark.parametrize(
    ("funding", "true_up", "unpaid"),
    [
        ("by_constraint", "pooled", 0),
        ("by_constraint", "by_constraint", 800),
        ("pro_rata", "by_constraint", 0),
    ],
)
def test_a_constraint_is_trued_up_from_its_own_surplus_alone(funding, true_up, unpaid):
    """Branch 1 has $200 over in one hour, and is $1,000 short in the next. Branch 2 has plenty."""
    derate = "events.script=[{kind:derate,branch:1,value:0.4,start:1}]"
    rules = f"settlement.funding={funding}", f"settlement.true_up={true_up}"
    summary = holding(TWO_SPOKES, "a,1,2,90,ann\n", derate, *rules, hours=2).summary
    assert summary["unpaid"] == pytest.approx(unpaid)
    assert summary.get("stranded_surplus", 0) == pytest.approx(unpaid)


@pytest.mark.parametrize("funding", ["by_constraint", "pro_rata", "full"])
def test_a_true_up_by_constraint_ends_with_its_month(funding):
    derate = "events.script=[{kind:derate,branch:1,value:0.4,hours:2}]"
    rules = f"settlement.funding={funding}", "settlement.true_up=by_constraint"
    start = "horizon.start=2020-01-31T21:00"
    rights = "a,1,2,90,ann\nb,1,3,100,bob\n"
    summary = holding(TWO_SPOKES, rights, derate, start, *rules, hours=24).summary
    assert summary["unpaid"] + summary["uplift"] == pytest.approx(2 * 1000 - 200)


@pytest.mark.slow
def test_load_nominates_only_the_paths_that_have_paid():
    """Bus 2 is dearer than the zone, whose load is partly at bus 1."""
    case = matpower_text([(1, 2, 0.1, 100)], [50, 150], [(1, 500, 10), (2, 500, 30)])
    plain = [*small_market(case, NO_BIDS + "a,1,2,500,15\n"), "arr.enabled=true"]
    assert set(run([*plain, "output_dir=all"])["arrs"]["source"]) == {"1", "2"}
    assert set(run([*plain, "arr.nominate=true", "output_dir=some"])["arrs"]["source"]) == {"1"}


@pytest.mark.slow
def test_the_worst_case_by_hand():
    outage = "events.script=[{kind:outage,branch:2,start:1}]"
    assert holding(TWO_CIRCUITS, "", outage, hours=4).summary["worst_case_shortfall"] == 3 * 1000
    halved = holding(TWO_CIRCUITS, "", outage, "auction.release=0.5", hours=4)
    assert halved.summary["worst_case_shortfall"] == 0


def test_a_path_without_a_limit_has_no_worst_case():
    case = matpower_text(
        [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (1, 3, 0.1, 80)], [0, 0, 150], [(1, 500, 10), (3, 500, 30)]
    )
    found = holding(case, "", "events.script=[{kind:outage,branch:1}]")
    assert found.summary["worst_case_shortfall"] is None


@pytest.mark.slow
@given(st.integers(0, 10**6))
@settings(max_examples=8)
def test_the_worst_case_is_the_optimum_of_a_plain_lp(seed):
    random = np.random.default_rng(seed)
    ends = np.array([(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)])
    reactance, rating = random.uniform(0.05, 0.3, 5).round(3), random.integers(30, 90, 5)
    lines = [(*pair, x, mw) for pair, x, mw in zip(ends, reactance, rating, strict=True)]
    case = matpower_text(lines, [0, 60, 150, 40], [(1, 500, 10), (2, 500, 35), (3, 500, 60)])
    outage = f"events.script=[{{kind:outage,branch:{random.integers(1, 6)},start:1}}]"
    found = holding(case, "", outage, f"output_dir=out{seed}", hours=4)

    incidence = np.eye(4)[ends[:, 0] - 1] - np.eye(4)[ends[:, 1] - 1]
    flows = incidence / reactance[:, None]
    value = found["prices"].groupby("bus", observed=True)["congestion"].sum().to_numpy()
    best = linprog(
        value @ incidence.T @ flows,
        np.vstack([flows, -flows]),
        np.tile(rating, 2),
        bounds=[(0, 0), *[(None, None)] * 3],
    )
    expected = max(0, -best.fun - found.summary["congestion_rent"])
    assert found.summary["worst_case_shortfall"] == pytest.approx(expected, abs=0.02)
