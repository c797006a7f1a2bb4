"""A study in a YAML file, as the overrides that it stands for.

The file holds only what differs from a plain run. A whole config, as a result stores it, starts
from nothing instead: no default agent or event joins it.
"""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import OmegaConf

from ...markets.errors import InputError
from .groups import ENTRIES, group_options
from .schema import MonteCarloConfig, RunConfig, ValueConfig
from .user_files import read_yaml

log = logging.getLogger(__name__)

# Every release has stored all of these.
_OF_A_WHOLE_CONFIG = {"scenario", "events", "dam", "calendar", "arr", "agents", "awards", "output"}
_OF_A_WHOLE_BACKTEST = {"recorded", "strategies", "scenario", "credit", "history", "output"}
_PLAIN = re.compile(r"[\w./-]+", re.A)
_NO_TEXT = re.compile(r"null|true|false|-?(inf|nan|[\d_.]+(e-?[\d_]+)?)", re.I)  # to Hydra
_NOTHING = ("agents=none", "events=scripted")


def literal(value: Any) -> str:
    """Return a value in the grammar of Hydra's overrides."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{literal(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(literal, value)) + "]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if _PLAIN.fullmatch(value) and not _NO_TEXT.fullmatch(value):
        return value
    return QuotedString(value, Quote.single).with_quotes()


def flat(settings: Mapping[Any, Any], path: str = "") -> dict[str, Any]:
    """Return the settings by their dotted keys."""
    found: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, Mapping) and value:
            found |= flat(value, f"{path}{name}.")
        else:
            found[f"{path}{name}"] = value
    return found


def _chosen_in_defaults(path: Path, defaults: Any) -> Iterator[str]:
    for entry in defaults if isinstance(defaults, list) else [defaults]:
        if isinstance(entry, Mapping):
            for group, option in entry.items():
                yield f"{str(group).removeprefix('override ').lstrip('/')}={literal(option)}"
        elif entry not in ("_self_", "run", "montecarlo", "compare", "value", "backtest"):
            raise InputError(f"{path}: defaults may only choose options, and not include {entry}")


def _study_keys(settings: dict[Any, Any]) -> list[str]:
    """Return the keys that only a study takes and, if there are any, the study's folder."""
    names = {spec.name for schema in (MonteCarloConfig, ValueConfig) for spec in fields(schema)}
    names -= {spec.name for spec in fields(RunConfig)}
    found = [key for key in settings if str(key).partition(".")[0] in names]
    return found + ["output_dir"] * bool(found and "output_dir" in settings)


def file_overrides(path: Path, command: str) -> tuple[list[str], bool]:
    """Also return whether the file is a whole config."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    settings: Any = OmegaConf.to_container(read_yaml(path))
    if not isinstance(settings, dict):
        raise InputError(f"{path} must hold keys and their values")
    overrides = list(_chosen_in_defaults(path, settings.pop("defaults", [])))
    if command == "run" and (of_a_study := _study_keys(settings)):
        log.warning("%s: left out %s, as this is one run", path, ", ".join(of_a_study))
        settings = {k: v for k, v in settings.items() if k not in of_a_study}
    is_whole = settings.keys() >= _OF_A_WHOLE_CONFIG and isinstance(settings["agents"], dict)
    if is_whole:
        overrides += [*_NOTHING, *(["~strategies"] if command == "compare" else [])]

    elif command == "backtest" and settings.keys() >= _OF_A_WHOLE_BACKTEST:
        is_whole = isinstance(settings["strategies"], dict)
        overrides += ["strategies=none"] * is_whole

    for key, value in flat(settings).items():
        if f"{key}." in ENTRIES and value == {}:
            overrides.append(f"{key}=none")
        elif key in group_options() and not isinstance(value, str):
            raise InputError(f"{path}: {key} needs an option's name, or keys of its own")
        elif key.startswith(ENTRIES) and key.count(".") == 1 and value is None and is_whole:
            continue  # an agent that was left out
        else:
            overrides.append(f"{key}={literal(value)}")
    return list(dict.fromkeys(overrides)), is_whole
