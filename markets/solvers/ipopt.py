"""Solves Pyomo models with the Ipopt that CasADi's wheel carries.

The expression tree is translated once, with mutable parameters left symbolic. After that,
parameters and bounds are set as arrays, and each solve can start from the last.
"""

import io
import operator
from collections.abc import Iterable, Iterator
from contextlib import redirect_stderr
from functools import cached_property
from itertools import compress
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_constant

from ..columns import Floats, Ints
from ..errors import InputError, name_some
from ..interrupts import interruptible

_OPERATIONS = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, casadi.fabs),
)
_CASADI = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "show_eval_warnings": False,
}
_QUIET = {"print_level": 0, "sb": "yes", "max_iter": 600}
# Near the last optimum the barrier can start small and the point need not be pushed inside.
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "warm_start_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
    "max_iter": 120,
    # These give up safeguards for speed: if a warm solve fails, a cold one follows.
    "fast_step_computation": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}


class _Translator:
    def __init__(self, leaves: dict[int, Any]) -> None:
        self._known = leaves

    def __call__(self, node: Any) -> Any:
        if isinstance(node, int | float | np.number):
            return float(node)
        if (found := self._known.get(id(node))) is not None:
            return found
        if node.is_variable_type():
            raise InputError(f"the variable {node.name} is not part of the model")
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


def _moving_bounds(item: Any) -> Iterator[Any]:
    """Yield, as expressions that must not be positive, the bounds that hold mutable parameters."""
    body = item if item.ctype is pyo.Var else item.body
    if _moves(item.lower):
        yield item.lower - body
    if _moves(item.upper):
        yield body - item.upper


def _moves(bound: Any) -> bool:
    return bound is not None and not is_constant(bound)


def _declared_bounds(item: Any) -> tuple[float, float]:
    """Return what a variable or row is held to. A bound that moves is a row of its own."""
    if item.ctype is pyo.Var and item.fixed:
        if item.value is None:
            raise InputError(f"{item.name} is fixed, but has no value")
        return item.value, item.value
    if not _is_active(item):
        return -np.inf, np.inf
    return (
        -np.inf if item.lower is None or _moves(item.lower) else item.lb,
        np.inf if item.upper is None or _moves(item.upper) else item.ub,
    )


def _is_active(item: Any) -> bool:
    while item is not None and item.active:
        item = item.parent_block()
    return item is None


class NonlinearModel:
    """Components are named by the Pyomo objects; values follow their order of indices.

    With `keeps_bounds`, `bound` only narrows the bounds that a variable has in the model.
    """

    @interruptible()
    def __init__(
        self, model: pyo.ConcreteModel, keeps_bounds: bool = False, **options: Any
    ) -> None:
        variables = list(model.component_data_objects(pyo.Var))
        parameters = [
            p for c in model.component_objects(pyo.Param) if c.mutable for p in c.values()
        ]
        rows = list(model.component_data_objects(pyo.Constraint))
        if whole := [v.name for v in variables if not v.is_continuous() and not v.fixed]:
            raise InputError(f"Ipopt takes continuous variables only, unlike {name_some(whole)}")
        self._is_active = np.array([_is_active(row) for row in rows], dtype=bool)
        bounded = [*(v for v in variables if not v.fixed), *compress(rows, self._is_active)]
        moving = [excess for item in bounded for excess in _moving_bounds(item)]
        bodies = [
            row.body if is_on else 0.0 for row, is_on in zip(rows, self._is_active, strict=True)
        ]
        self._declared = np.reshape([_declared_bounds(v) for v in variables], (-1, 2)).T.astype(
            float
        )
        row_bounds = [*map(_declared_bounds, rows), *[(-np.inf, 0.0)] * len(moving)]
        row_low, row_high = np.reshape(row_bounds, (-1, 2)).T.astype(float)
        self._keeps_bounds, self._variables = keeps_bounds, variables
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
            "g": casadi.vertcat(casadi.SX(0, 1), *map(translate, [*bodies, *moving])),
        }
        self._input = {
            "x0": _limits((v.value for v in variables), 0),
            "p": _limits((p.value for p in parameters), 0),
            "lbx": self._declared[0].copy(),
            "ubx": self._declared[1].copy(),
            "lbg": row_low,
            "ubg": row_high,
        }
        self._options = {**_QUIET, **options}
        self._margin, self._is_carried = np.full(len(row_low), np.inf), np.zeros(len(row_low), bool)
        self._warm: Any = None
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
        at = self._at(component)
        if component.ctype is pyo.Constraint:
            self._input["lbg"][at] = np.where(self._is_active[at], low, -np.inf)
            self._input["ubg"][at] = np.where(self._is_active[at], high, np.inf)
            return
        if self._keeps_bounds:
            low, high = (
                np.maximum(low, self._declared[0, at]),
                np.minimum(high, self._declared[1, at]),
            )
        self._input["lbx"][at], self._input["ubx"][at] = low, high

    def defer(self, constraint: pyo.Constraint, margin: Any) -> None:
        """Leave each row out of warm solves until an optimum comes within `margin` of its bound."""
        self._margin[self._at(constraint)] = margin

    @cached_property
    def _cold(self) -> Any:
        return casadi.nlpsol("cold", "ipopt", self._problem, {**_CASADI, "ipopt": self._options})

    def _warm_solver(self, rows: list[int]) -> Any:
        """Pick these rows from the cold solver's derivatives, which are the slow part to build."""
        part = self._cold.get_function
        x, p = (casadi.MX.sym(name, self._problem[name].numel()) for name in "xp")
        weight, duals = casadi.MX.sym("weight"), casadi.MX.sym("duals", len(rows))
        every_dual = casadi.MX.zeros(len(self._margin))
        every_dual[rows] = duals
        jacobian = [values[rows, :] for values in part("nlp_jac_g")(x, p)]
        hessian = part("nlp_hess_l")(x, p, weight, every_dual)
        settings = {
            "grad_f": part("nlp_grad_f"),
            "jac_g": casadi.Function("jac_g", [x, p], jacobian),
            "hess_lag": casadi.Function("hess_lag", [x, p, weight, duals], [hessian]),
            "ipopt": {**self._options, **_WARM},
        }
        problem = {"x": x, "p": p, "f": part("nlp_f")(x, p), "g": part("nlp_g")(x, p)[rows, :]}
        return casadi.nlpsol("warm", "ipopt", problem, {**_CASADI, **settings})

    def _room(self, x: Floats) -> Floats:
        """Return how far each row lies inside its bounds."""
        value = self._cold.get_function("nlp_g")(x, self._input["p"]).full().ravel()
        room = np.minimum(value - self._input["lbg"], self._input["ubg"] - value)
        return np.where(np.isnan(room), -np.inf, room)

    @interruptible()
    def solve(self) -> bool:
        """Return whether a local optimum was found. If not, the last one stays in place."""
        found = self._run(self._cold, self._input)
        self._last = found or self._last
        return bool(found)

    @interruptible()
    def solve_warm(self) -> bool:
        """Solve from the last optimum and its multipliers, if there is one."""
        if not (found := self._last):
            return False
        room = self._room(found["x"])
        while True:
            if self._warm is None or (room < self._margin / 2)[~self._is_carried].any():
                self._is_carried |= room <= self._margin
                self._warm = self._warm_solver(np.flatnonzero(self._is_carried).tolist())
            rows = self._is_carried
            start = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"][rows]}
            bounds = {side: self._input[side][rows] for side in ("lbg", "ubg")}
            if not (found := self._run(self._warm, {**self._input, **bounds, **start})):
                return False
            duals, found["lam_g"] = found["lam_g"], np.zeros(len(rows))
            found["lam_g"][rows], room = duals, self._room(found["x"])
            if not (room[~rows] < 0).any():
                self._last = found
                return True

    def _run(self, solver: Any, given: dict[str, Floats]) -> dict[str, Floats]:
        """Return the optimum, or nothing."""
        if len(crossed := np.flatnonzero(given["lbx"] > given["ubx"])):
            culprits = name_some(self._variables[k].name for k in crossed)
            self.status = f"infeasible bounds on {culprits}"
            return {}
        # CasADi writes warnings of its own when Ctrl-C reaches it.
        with interruptible(), redirect_stderr(io.StringIO()):
            found, statistics = solver(**given), solver.stats()
        self.status = statistics["return_status"].replace("_", " ").lower()
        names = ("x", "f", "lam_x", "lam_g") if statistics["success"] else ()
        return {name: found[name].full().ravel() for name in names}

    @property
    def objective(self) -> float:
        return self._sense * self._last["f"].item()

    def values(self, variable: pyo.Var) -> Floats:
        at = self._at(variable)
        return self._last["x"][at].clip(self._input["lbx"][at], self._input["ubx"][at])

    def duals(self, constraint: pyo.Constraint) -> Floats:
        """Return the objective's slope in each row's bound."""
        return -self._sense * self._last["lam_g"][self._at(constraint)]
