"""Lets a user's function add to the AC model, and refuses the changes that would not be honoured.

The market sets its own parameters and some rows' bounds each hour, and reads prices and flows from
its own components. So those must stay as they were built.
"""

import logging
from collections.abc import Callable, Generator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from ...errors import InputError, name_some

log = logging.getLogger(__name__)

_SOLVED_KINDS = (
    pyo.Block,
    pyo.BuildAction,
    pyo.BuildCheck,
    pyo.Constraint,
    pyo.Expression,
    pyo.Objective,
    pyo.Param,
    pyo.RangeSet,
    pyo.Set,
    pyo.SetOf,
    pyo.Var,
)
_REWRITABLE = ("offer_cost", "relief_cost", "thermal")


def _content(item: Any) -> Any:
    if item.ctype is pyo.Param:
        return item.value
    return None if item.ctype is pyo.Var else item.expr


def _refuse_changes(
    model: pyo.ConcreteModel, built: dict[str, Any], contents: dict[str, Any]
) -> None:
    for name, component in built.items():
        if name == "power_factor":  # the market never looks at it again
            continue
        if model.component(name) is not component or len(component) != len(contents[name]):
            raise InputError(
                f"model.{name} was deleted or resized; deactivate a constraint instead"
            )
        for item, content in zip(component.values(), contents[name], strict=True):
            if component.ctype is pyo.Param and _content(item) != content:
                raise InputError(f"model.{item.name} is set each hour; add a constraint instead")
            is_rewritten = component.ctype is not pyo.Param and _content(item) is not content
            if is_rewritten and name not in _REWRITABLE:
                raise InputError(f"model.{item.name} cannot be rewritten; add a constraint instead")
    if off := [row.name for row in model.real_balance.values() if not row.active]:
        raise InputError(f"{name_some(off)} gives the LMP, so it cannot be deactivated")


def _refuse_additions(model: pyo.ConcreteModel) -> None:
    for component in model.component_objects(active=True):
        if component.ctype is pyo.Suffix:
            log.warning(
                "the Suffix %s has no effect: it is neither read nor filled", component.name
            )
        elif component.ctype not in _SOLVED_KINDS:
            raise InputError(f"Ipopt cannot take the {component.ctype.__name__} {component.name}")
    objectives = [item.name for item in model.component_data_objects(pyo.Objective, active=True)]
    if len(objectives) != 1:
        raise InputError(
            f"the model needs one active objective, and has {name_some(objectives) or 'none'}; "
            "to add a cost, add it to model.objective.expr"
        )
    if not next(model.component_data_objects(pyo.Objective, active=True)).is_minimizing():
        raise InputError(f"the objective {objectives[0]} must be a cost to minimise, to give LMPs")


def _refuse_empty_parameters(model: pyo.ConcreteModel) -> None:
    for parameter in model.component_objects(pyo.Param):
        if not parameter.mutable:
            continue
        for item in parameter.values() if parameter.is_indexed() else [parameter]:
            if item(exception=False) is None:
                raise InputError(f"the parameter {item.name} has no value")


def _refuse_returned(returned: object, model: pyo.ConcreteModel) -> None:
    if isinstance(returned, pyo.ConcreteModel) and returned is not model:
        raise InputError("it returned another model; change the one that it is given")
    is_loose = isinstance(returned, pyo.Component) and returned.model() is not model
    if is_loose or isinstance(returned, Generator | RelationalExpression):
        raise InputError("what it returns or yields is not read; set it on the model instead")


def _call(extend: Callable[[pyo.ConcreteModel], object], model: pyo.ConcreteModel) -> object:
    try:
        return extend(model)
    except (AttributeError, InputError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, AttributeError) and "Expression" in str(cause):
            raise InputError(
                f"extend: {cause}. model.output, model.p and model.q are expressions, not "
                "variables; to fix or bound one, add a constraint"
            ) from None
        raise


def extend_model(model: pyo.ConcreteModel, extend: Callable[[pyo.ConcreteModel], object]) -> None:
    kinds = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint)
    built = {component.name: component for component in model.component_objects(kinds)}
    contents = {name: [_content(item) for item in part.values()] for name, part in built.items()}
    returned = _call(extend, model)
    try:
        _refuse_returned(returned, model)
        _refuse_changes(model, built, contents)
        _refuse_additions(model)
        _refuse_empty_parameters(model)
    except InputError as error:
        raise InputError(f"extend: {error}") from None
