"""Declared ranges and choices for settings, so that a bad value fails at once and by name."""

import math
from collections.abc import Iterable
from dataclasses import field, fields, is_dataclass
from numbers import Real
from typing import Any, get_origin

from .errors import InputError


def within(default: Any, low: float = 0, high: float = math.inf) -> Any:
    """Declare a number, or a list of numbers, from `low` to `high`."""
    if isinstance(default, list):
        return field(default_factory=default.copy, metadata={"range": (low, high)})
    return field(default=default, metadata={"range": (low, high)})


def one_of(*choices: str | None) -> Any:
    """Declare a word; the first choice is the default."""
    return field(default=choices[0], metadata={"choices": choices})


def check(settings: Any, path: str = "", with_types: bool = False) -> None:
    """Check a dataclass, and all that it holds, against what its fields declare. `with_types`
    also checks that numbers are numbers, where Hydra has not."""
    for spec in fields(settings):
        name = path + spec.name
        value = getattr(settings, spec.name)
        is_wrong = spec.type in (int, float) and (value is None or isinstance(value, list | dict))
        if with_types and "range" in spec.metadata and value is not None:
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            is_wrong = not (is_number and math.isfinite(value)) or (spec.type is int and value % 1)
        if is_wrong:
            kind = "a whole number" if with_types and spec.type is int else "a number"
            raise InputError(f"{name} must be {kind}, not {value!r}")
        if get_origin(spec.type) is list and not isinstance(value, Iterable | None):
            raise InputError(f"{name} must be a list, such as [{value}]")
        for key, item in value.items() if isinstance(value, dict) else ():
            if is_dataclass(item):
                check(item, f"{name}.{key}.")
        for k, item in enumerate(value if isinstance(value, list) else [value]):
            if is_dataclass(item):
                check(item, f"{name}[{k}]." if isinstance(value, list) else f"{name}.")
            elif spec.type is bool and item not in (True, False):
                raise InputError(f"{name} must be true or false, not {item!r}")
            elif "choices" in spec.metadata and item not in spec.metadata["choices"]:
                choices = ", ".join(filter(None, spec.metadata["choices"]))
                raise InputError(f"{name} must be one of {choices}, not {item!r}")
            elif "range" in spec.metadata and item is not None:
                low, high = spec.metadata["range"]
                if isinstance(item, str):
                    raise InputError(f"{name} must be a number, not the text {item!r}")
                if not (low <= item <= high and math.isfinite(item)):
                    span = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
                    raise InputError(f"{name} must be {span}, not {item!r}")
