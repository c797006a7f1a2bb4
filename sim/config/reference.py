"""Each key's meaning, unit, choices and default, for `--help` and for the manual."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from .composition import compose
from .groups import group_options
from .study_file import literal
from .user_files import load_yaml


@dataclass(frozen=True)
class Key:
    name: str
    default: str
    choices: tuple[str, ...]
    unit: str
    meaning: str
    page: str = ""


@cache
def _written() -> dict[str, Any]:
    return load_yaml(Path(__file__).with_name("reference.yaml").read_text(encoding="utf-8"))


def _settings(config: Any, path: str = "") -> Iterator[tuple[str, Any, tuple[str, ...]]]:
    for spec in fields(config):
        value = getattr(config, spec.name)
        if is_dataclass(value):
            yield from _settings(value, f"{path}{spec.name}.")
        else:
            yield path + spec.name, value, tuple(filter(None, spec.metadata.get("choices", ())))


def _as_text(name: str, value: Any, command: str) -> str:
    if name == "output_dir" and command in ("run", "env"):
        return "outputs/DATE_TIME"
    if name in ("agents", "strategies", "calendar.auctions"):
        return "by its group"
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else literal(value)


def keys_by_section(command: str) -> dict[str, list[Key]]:
    """Return a command's keys, with the defaults of the plain command."""
    settings = {name: rest for name, *rest in _settings(compose(command, []).config)}
    sections = {
        section: [
            Key(name, _as_text(name, settings[name][0], command), settings[name][1], *written)
            for name, written in keys.items()
            if name in settings
        ]
        for section, keys in _written()["sections"].items()
    }
    return {section: keys for section, keys in sections.items() if keys}


def meanings() -> dict[str, tuple[str, str]]:
    """Return each key's unit and meaning."""
    sections = _written()["sections"].values()
    return {name: (unit, text) for keys in sections for name, (unit, text, *_) in keys.items()}


def groups(command: str = "compare") -> Iterator[tuple[str, list[str], str]]:
    """Yield each group with its options, the default first, and its meaning."""
    market = yaml.safe_load((Path(__file__).parents[2] / "conf" / "market.yaml").read_text())
    entries = [entry for entry in market["defaults"] if isinstance(entry, dict)]
    defaults = [
        *(item for entry in entries for item in entry.items()),
        ("strategies", "gridless" if command == "backtest" else "all"),
    ]
    for group, meaning in _written()["groups"].items():
        options = sorted(group_options()[group], key=lambda name: (group, name) not in defaults)
        yield group, options, meaning
