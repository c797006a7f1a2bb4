"""Solves Pyomo models with the Ipopt that CasADi's wheel carries.

The expression tree is translated once, with mutable parameters left symbolic. After that,
parameters and bounds are set as arrays, and each solve can start from the last.
"""

import operator
from collections.abc import Iterable
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from ..columns import Floats, Ints
from ..errors import InputError

_OPERATIONS = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, casadi.fabs),
)
_QUIET = {"print_level": 0, "sb": "yes", "max_iter": 600}
# Near the last optimum the barrier can start small and the point need not be pushed inside.
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "warm_start_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
    "max_iter": 120,
}


class _Translator:
    def __init__(self, leaves: dict[int, Any]) -> None:
        self._known = leaves

    def __call__(self, node: Any) -> Any:
        if isinstance(node, int | float | np.number):
            return float(node)
        if (found := self._known.get(id(node))) is not None:
            return found
        if not node.is_expression_type():
            return float(pyo.value(node))
        arguments = [self(argument) for argument in node.args]
        if node.is_named_expression_type():
            self._known[id(node)] = arguments[0]
            return arguments[0]
        if isinstance(node, nodes.SumExpression):
            return sum(arguments[1:], arguments[0]) if arguments else 0.0
        for kind, operation in _OPERATIONS:
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, nodes.UnaryFunctionExpression) and hasattr(casadi, node.getname()):
            return getattr(casadi, node.getname())(*arguments)
        raise InputError(f"Ipopt models cannot hold the expression {str(node)[:80]}")


def _limits(values: Iterable[float | None], absent: float) -> Floats:
    return np.array([absent if value is None else value for value in values], dtype=float)


class NonlinearModel:
    """Components are named by the Pyomo objects; values follow their order of indices."""

    def __init__(self, model: pyo.ConcreteModel, **options: Any) -> None:
        variables = list(model.component_data_objects(pyo.Var))
        parameters = [
            p for c in model.component_objects(pyo.Param) if c.mutable for p in c.values()
        ]
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        if any(not variable.is_continuous() for variable in variables):
            raise InputError("Ipopt models take continuous variables only")
        self._position = {
            id(c): k for group in (variables, parameters, rows) for k, c in enumerate(group)
        }
        self._places: dict[int, Ints] = {}
        x, p = casadi.SX.sym("x", len(variables)), casadi.SX.sym("p", len(parameters))
        symbols = [*casadi.vertsplit(x), *casadi.vertsplit(p)]
        translate = _Translator(dict(zip(map(id, variables + parameters), symbols, strict=True)))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        self._sense = 1.0 if objective.is_minimizing() else -1.0
        self._problem = {
            "x": x,
            "p": p,
            "f": casadi.SX(self._sense * translate(objective.expr)),
            "g": casadi.vertcat(casadi.SX(0, 1), *(translate(row.body) for row in rows)),
        }
        self._input = {
            "x0": _limits((v.value for v in variables), 0),
            "p": _limits((p.value for p in parameters), 0),
            "lbx": _limits((v.value if v.fixed else v.lb for v in variables), -np.inf),
            "ubx": _limits((v.value if v.fixed else v.ub for v in variables), np.inf),
            "lbg": _limits((row.lb for row in rows), -np.inf),
            "ubg": _limits((row.ub for row in rows), np.inf),
        }
        self._options = {**_QUIET, **options}
        self._solvers: dict[bool, Any] = {}
        self._last: dict[str, Floats] = {}
        self.status = "not solved"

    def _at(self, component: Any) -> Ints:
        if id(component) not in self._places:
            places = [self._position[id(item)] for item in component.values()]
            self._places[id(component)] = np.array(places, dtype=np.int64)
        return self._places[id(component)]

    def set(self, parameter: pyo.Param, values: Any) -> None:
        self._input["p"][self._at(parameter)] = values

    def start(self, variable: pyo.Var, values: Any) -> None:
        """Set where a cold solve starts."""
        self._input["x0"][self._at(variable)] = values

    def bound(self, component: pyo.Var | pyo.Constraint, low: Any, high: Any) -> None:
        kind = "x" if component.ctype is pyo.Var else "g"
        self._input["lb" + kind][self._at(component)] = low
        self._input["ub" + kind][self._at(component)] = high

    def _solver(self, is_warm: bool) -> Any:
        if is_warm not in self._solvers:
            settings = {"print_time": False, "calc_lam_p": False, "show_eval_warnings": False}
            if is_warm:  # the derivatives are the slow part to build
                cold = self._solver(False)
                for option, name in (
                    ("grad_f", "grad_f"),
                    ("jac_g", "jac_g"),
                    ("hess_lag", "hess_l"),
                ):
                    settings[option] = cold.get_function(f"nlp_{name}")
            options = {**self._options, **(_WARM if is_warm else {})}
            self._solvers[is_warm] = casadi.nlpsol(
                "model", "ipopt", self._problem, {**settings, "ipopt": options}
            )
        return self._solvers[is_warm]

    def solve(self) -> bool:
        """Return whether a local optimum was found. If not, the last one stays in place."""
        return self._run(self._solver(is_warm=False), {})

    def solve_warm(self) -> bool:
        """Solve from the last optimum and its multipliers, if there is one."""
        last = self._last
        return bool(last) and self._run(
            self._solver(is_warm=True),
            {"x0": last["x"], "lam_x0": last["lam_x"], "lam_g0": last["lam_g"]},
        )

    def _run(self, solver: Any, start: dict[str, Floats]) -> bool:
        found = solver(**{**self._input, **start})
        statistics = solver.stats()
        self.status = statistics["return_status"].replace("_", " ").lower()
        if statistics["success"]:
            self._last = {name: found[name].full().ravel() for name in ("x", "f", "lam_x", "lam_g")}
        return statistics["success"]

    @property
    def objective(self) -> float:
        return self._sense * self._last["f"].item()

    def values(self, variable: pyo.Var) -> Floats:
        at = self._at(variable)
        return self._last["x"][at].clip(self._input["lbx"][at], self._input["ubx"][at])

    def duals(self, constraint: pyo.Constraint) -> Floats:
        """Return the objective's slope in each row's bound."""
        return -self._sense * self._last["lam_g"][self._at(constraint)]
