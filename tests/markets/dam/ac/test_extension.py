"""What Pyomo offers to `extend` is honoured, or refused by name."""

import pyomo.environ as pyo
import pytest
from ftrsim.markets import InputError, SolveError
from ftrsim.sim import clear_day_ahead, run
from running import QUIET, ftrsim, write


def cleared(code):
    return clear_day_ahead(
        "pjm5", model="ac", extend=lambda m, *_: exec(code, {"m": m, "pyo": pyo})
    )


def cost(code):
    return cleared(code).summary["production_cost"]


@pytest.mark.parametrize(
    ("code", "as_constraint"),
    [
        ("m.reactive[2].fix(0)", "m.reactive[2] == 0"),
        ("m.reactive[2].setub(0.1)", "m.reactive[2] <= 0.1"),
        ("m.reactive[3].domain = pyo.NonPositiveReals", "m.reactive[3] <= 0"),
        ("m.block[4].setub(3)", "m.block[4] <= 3"),
        ("m.block[3].setlb(1.5)", "m.block[3] >= 1.5"),
        ("m.voltage[1].fix(1)", "m.voltage[1] == 1"),
        ("m.angle[4].setub(0.005)", "m.angle[4] <= 0.005"),
        ("m.c = pyo.Constraint(expr=m.block[4] <= m.rating[5])", "m.block[4] <= 2.4"),
        (
            "m.c = pyo.Constraint(expr=pyo.inequality(m.rating[5] / 2, m.block[3], m.rating[5]))",
            "m.block[3] >= 1.2",
        ),
        ("m.block[4].setub(m.rating[5])", "m.block[4] <= 2.4"),
        (
            "m.on = pyo.Var(domain=pyo.Binary); m.on.fix(1); m.c = pyo.Constraint(expr=m.block[4] <= 3 * m.on)",
            "m.block[4] <= 3",
        ),
    ],
)
def test_a_bound_or_a_fixed_value_costs_what_the_same_constraint_does(code, as_constraint):
    expected = cost(f"m.same = pyo.Constraint(expr={as_constraint})")
    assert expected > cost("") + 0.1
    assert cost(code) == pytest.approx(expected, abs=0.02)


def test_a_fixed_variable_holds_in_every_hour_of_a_run():
    write(
        "fixes.py",
        "def no_vars(model, network, offers):\n    for g in (0, 2):\n        model.reactive[g].fix(0)\n",
    )
    found = run(["scenario=pjm5", "horizon.hours=3", "dam.extend=fixes.no_vars", *QUIET])
    expected = cost("m.c = pyo.Constraint([0, 2], rule=lambda m, g: m.reactive[g] == 0)")
    assert found["hours"]["production_cost"].tolist() == pytest.approx([expected] * 3, abs=0.02)


def test_what_is_deactivated_does_not_bind():
    assert cleared("m.thermal.deactivate()")["constraints"].empty
    off = "m.b = pyo.Block(); m.b.c = pyo.Constraint(expr=m.block[4] <= 1); m.b.deactivate()"
    assert cost(off) == pytest.approx(cost(""), abs=0.01)


def test_a_cost_added_to_the_objective_reaches_the_prices():
    taxed = cleared("m.objective.expr += 2 * m.output[4]")
    assert taxed["prices"]["lmp"][4] == pytest.approx(12, abs=1e-3)


def test_a_value_beyond_the_units_range_is_infeasible_by_name():
    with pytest.raises(SolveError, match=r"infeasible bounds on block\[0\]"):
        cleared("m.block[0].fix(50)")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("m.tax = pyo.Objective(expr=m.output[4])", "one active objective, and has objective, tax"),
        ("m.objective.deactivate()", "has none"),
        ("m.output[2].fix(1.5)", "expressions, not variables"),
        ("m.p[0].domain = pyo.NonNegativeReals", "expressions, not variables"),
        (
            "m.k = pyo.Param(mutable=True); m.c = pyo.Constraint(expr=m.p[0] <= m.k)",
            "k has no value",
        ),
        ("m.k = pyo.Param([1], mutable=True); m.block[0].setub(m.k[1])", "k.1. has no value"),
        ("m.objective.sense = pyo.maximize", "a cost to minimise"),
        ("m.on = pyo.Var(domain=pyo.Binary)", "continuous variables only, unlike on"),
        ("m.rating[0] = 1.5", r"rating\[0\] is set each hour"),
        ("m.real_balance[1].deactivate()", r"real_balance\[1\] gives the LMP"),
        (
            "m.reactive_balance[1].set_value(m.reactive[0] == 1)",
            r"reactive_balance\[1\] cannot be rewritten",
        ),
        ("m.output[0].set_value(1)", r"output\[0\] cannot be rewritten"),
        ("m.del_component('thermal')", "thermal was deleted"),
        ("m.one = pyo.SOSConstraint(var=m.block, sos=1)", "SOSConstraint one"),
        ("m.x = pyo.Var(); m.x.fix()", "x is fixed, but has no value"),
        (
            "o = pyo.ConcreteModel(); o.x = pyo.Var(); m.c = pyo.Constraint(expr=m.block[0] <= o.x)",
            "x is not part",
        ),
    ],
)
def test_what_would_not_be_honoured_is_refused_by_name(code, message):
    with pytest.raises(InputError, match=message):
        cleared(code)


@pytest.mark.parametrize(
    "extend",
    [
        lambda m, *_: m.output[0] <= 1,
        lambda m, *_: pyo.Constraint(expr=m.output[0] <= 1),
        lambda m, *_: (yield m.output[0] <= 1),
    ],
)
def test_a_constraint_that_is_only_returned_is_refused(extend):
    with pytest.raises(InputError, match="set it on the model"):
        clear_day_ahead("pjm5", model="ac", extend=extend)


def test_a_second_objective_is_one_message_on_the_command_line():
    write(
        "taxes.py",
        "import pyomo.environ as pyo\ndef tax(m, *_):\n    m.tax = pyo.Objective(expr=m.output[4])\n",
    )
    refused = ftrsim("run", "scenario=pjm5", "dam.extend=taxes.tax")
    assert (refused.status, refused.err.count("\n")) == (2, 1)
