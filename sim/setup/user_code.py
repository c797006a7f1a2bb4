"""Imports and builds the classes and functions that a config names."""

import os
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pkgutil import resolve_name
from typing import Any

from ...agents.views.errors import is_shipped, users_error
from ...markets.errors import InputError


def import_named(name: str, key: str) -> Any:
    """Return what `module.name` stands for, looking in the working folder too."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}: cannot import {name}: {error}") from None
    except Exception as error:
        raise users_error(f"{key}: cannot import {name}", error) from error


def instantiate(settings: Any, key: str) -> Any:
    """Build whatever has a `_target_`, inner ones first."""
    if not isinstance(settings, Mapping):
        return settings
    arguments = {name: instantiate(value, f"{key}.{name}") for name, value in settings.items()}
    if "_target_" not in arguments:
        return arguments
    target = import_named(str(arguments.pop("_target_")), key)
    if is_dataclass(target) and is_shipped(target):
        known = [spec.name for spec in fields(target) if spec.init]
        if unknown := [name for name in arguments if name not in known]:
            raise InputError(
                f"{key}.{unknown[0]} is unknown; it takes {', '.join(known) or 'nothing'}"
            )
    try:
        return target(**arguments)
    except InputError as error:
        raise InputError(f"{key}.{error}") from None
    except Exception as error:
        raise InputError(f"{key}: {type(error).__name__}: {error}") from error
