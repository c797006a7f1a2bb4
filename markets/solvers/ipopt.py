"""Solves Pyomo models with the Ipopt that CasADi's wheel carries.

The expression tree is translated once, with mutable parameters left symbolic. After that,
parameters and bounds are set as arrays, and each solve can start from the last.
"""

import io
from contextlib import redirect_stderr
from functools import cached_property
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo

from ..columns import Floats, Ints
from ..errors import name_some
from ..interrupts import interruptible
from .translation import Translation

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


class NonlinearModel:
    """Components are named by the Pyomo objects; values follow their order of indices.

    With `keeps_bounds`, `bound` only narrows the bounds that a variable has in the model.
    """

    @interruptible()
    def __init__(
        self, model: pyo.ConcreteModel, keeps_bounds: bool = False, **options: Any
    ) -> None:
        translation = Translation(model)
        self._problem = translation.problem
        self._sense = translation.sense
        self._variables = translation.variables
        self._position = translation.position
        self._is_active = translation.is_active
        self._input = {name: values.copy() for name, values in translation.inputs.items()}
        self._declared = np.array([self._input["lbx"], self._input["ubx"]])
        self._keeps_bounds = keeps_bounds
        self._options = {**_QUIET, **options}

        self._places: dict[int, Ints] = {}
        self._margin = np.full(len(self._input["lbg"]), np.inf)
        self._is_carried = np.zeros(len(self._margin), bool)
        self._warm: Any = None
        self._last: dict[str, Floats] = {}
        self.status = "not solved"

    def as_data(self) -> object:
        """Return the expressions as text, and the arrays. Equal models give equal data."""
        x, p, f, g = (self._problem[name] for name in "xpfg")
        return casadi.Function("model", [x, p], [f, g]).serialize(), self._input, self._is_active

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
        self._input["lbx"][at] = low
        self._input["ubx"][at] = high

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
        weight = casadi.MX.sym("weight")
        duals = casadi.MX.sym("duals", len(rows))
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
            duals = found["lam_g"]
            found["lam_g"] = np.zeros(len(rows))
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
            found = solver(**given)
            statistics = solver.stats()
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
