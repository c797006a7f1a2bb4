"""The config groups that ship, and which keys each of their options sets."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

_FOLDER = Path(__file__).parents[2] / "conf"
ENTRIES = ("agents.", "strategies.")  # under these, each name holds a class and its settings


@cache
def group_options() -> dict[str, list[str]]:
    found = {
        folder.name: sorted(path.stem for path in folder.glob("*.yaml"))
        for folder in sorted(_FOLDER.iterdir())
    }
    return {group: options for group, options in found.items() if options}


def option_settings(group: str, option: str) -> list[dict[str, Any]]:
    """Return what an option sets, and what those that it includes do; nothing for a user's own."""
    if option not in group_options().get(group, ()):
        return []
    text = (_FOLDER / group / f"{option}.yaml").read_text(encoding="utf-8")
    settings = yaml.safe_load(text)
    included = []
    for entry in settings.pop("defaults", []):
        if isinstance(entry, dict):
            ((other, chosen),) = entry.items()
            included += option_settings(other.removeprefix("override /"), chosen)
        else:
            included += option_settings(group, entry)
    return [*included, settings if "@package _global_" in text else {group: settings}]
