"""Translates a Pyomo model to CasADi, with its mutable parameters left symbolic."""

import operator
from collections.abc import Iterator
from itertools import compress
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_constant

from ..columns import Floats
from ..errors import InputError, name_some

_OPERATIONS = (
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, casadi.fabs),
)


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


def _values(items: list[Any]) -> Floats:
    return np.array([0 if item.value is None else item.value for item in items], dtype=float)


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


def _bounds_array(bounds: list[tuple[float, float]]) -> Floats:
    return np.reshape(bounds, (-1, 2)).T.astype(float)


class Translation:
    """A model as CasADi's problem and its solver's inputs. Rows keep their places even if they
    are deactivated, and bounds that hold parameters follow them as rows of their own."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.variables = variables = list(model.component_data_objects(pyo.Var))
        mutable = [
            component for component in model.component_objects(pyo.Param) if component.mutable
        ]
        parameters = [item for component in mutable for item in component.values()]
        rows = list(model.component_data_objects(pyo.Constraint))
        if whole := [v.name for v in variables if not v.is_continuous() and not v.fixed]:
            raise InputError(f"Ipopt takes continuous variables only, unlike {name_some(whole)}")
        self.position = {
            id(item): k for group in (variables, parameters, rows) for k, item in enumerate(group)
        }

        self.is_active = np.array([_is_active(row) for row in rows], dtype=bool)
        bounded = [*(v for v in variables if not v.fixed), *compress(rows, self.is_active)]
        moving = [excess for item in bounded for excess in _moving_bounds(item)]
        bodies = [
            row.body if is_on else 0.0 for row, is_on in zip(rows, self.is_active, strict=True)
        ]

        low, high = _bounds_array([_declared_bounds(variable) for variable in variables])
        row_low, row_high = _bounds_array(
            [*map(_declared_bounds, rows), *[(-np.inf, 0.0)] * len(moving)]
        )
        self.inputs = {
            "x0": _values(variables),
            "p": _values(parameters),
            "lbx": low,
            "ubx": high,
            "lbg": row_low,
            "ubg": row_high,
        }

        x = casadi.SX.sym("x", len(variables))
        p = casadi.SX.sym("p", len(parameters))
        symbols = [*casadi.vertsplit(x), *casadi.vertsplit(p)]
        translate = _Translator(dict(zip(map(id, variables + parameters), symbols, strict=True)))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        self.sense = 1.0 if objective.is_minimizing() else -1.0
        self.problem = {
            "x": x,
            "p": p,
            "f": casadi.SX(self.sense * translate(objective.expr)),
            "g": casadi.vertcat(casadi.SX(0, 1), *map(translate, [*bodies, *moving])),
        }
