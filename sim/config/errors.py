"""Hydra's and OmegaConf's errors, as one line that names the cause."""

import re
from dataclasses import fields, is_dataclass
from difflib import get_close_matches
from typing import get_origin

from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError


def unknown_key(key: str, known: list[str]) -> str:
    if not known:
        return f"unknown config key {key}; add a new one with +"
    close = get_close_matches(key.rpartition(".")[2], known, 1)
    return f"unknown config key {key}" + (f"; did you mean {close[0]}?" if close else "")


def explain(error: BaseException) -> str:
    """Return the line of a Hydra error that names the cause."""
    head = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    while not getattr(error, "full_key", None) and isinstance(
        cause := error.__cause__ or error.__context__, OmegaConfBaseException | YAMLError
    ):
        error = cause
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [head]
    if isinstance(error, OmegaConfBaseException) and error.full_key:
        keys = getattr(error.object_type, "__dataclass_fields__", {})
        if error.key not in keys and "not in" in lines[0]:
            return unknown_key(error.full_key, list(keys))
        if error.key in keys and re.search("is not (a subclass|a ListConfig|Optional)", lines[0]):
            kind = keys[error.key].type
            if is_dataclass(kind):
                example = f"{error.full_key}.{fields(kind)[0].name}"
                return f"{error.full_key} is a section; set its keys, such as {example}"
            if get_origin(kind) is list:
                return f"{error.full_key} must be a list in [brackets]; an empty one is []"
        return f"{error.full_key}: {lines[0]}"
    if head.startswith("Ambiguous value"):
        return f"{head}; add -m to sweep over the values, or write a list in [brackets]"
    if options := getattr(error, "options", None):
        return f"{re.sub(r'^In .*?: ', '', head)}; choose from {', '.join(options)}"
    return " ".join(lines[:4] if isinstance(error, YAMLError) else lines[:1])
