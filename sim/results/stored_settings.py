"""The settings that a result was made with."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ...markets.errors import InputError
from ...scenarios.files.limits import check_file
from ..config.study_file import flat, literal
from ..config.user_files import MOST_YAML_BYTES, check_size, load_yaml
from .file_guard import STUDY, check_unchanged
from .folder import CONFIG
from .summary import read_summary

# A one-shot result that was saved from Python, or by an earlier release, tells only these.
_IN_A_SUMMARY = ("case", "model", "method", "reference", "market")


def stored_settings(directory: str | Path, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return them by dotted key or, of a one-shot command, by flag."""
    path = Path(directory) / CONFIG
    if (
        summary.get("command") not in ("run", "montecarlo", "compare", "value", "backtest")
        or not path.is_file()
    ):
        told = {key: summary[key] for key in _IN_A_SUMMARY if key in summary}
        return told | summary.get("settings", {})
    check_file(path, MOST_YAML_BYTES)
    check_unchanged(path, read_summary(directory))
    try:
        text = path.read_text(encoding="utf-8")
        check_size(path, text)
        return flat(load_yaml(text))
    except (yaml.YAMLError, UnicodeError, AttributeError):
        raise InputError(f"{path} is damaged") from None


def as_text(setting: Any) -> str:
    return setting if isinstance(setting, str) else literal(setting)


def study_record(directory: str | Path) -> dict[str, Any]:
    """Return a study's `config` and the digests of its `inputs`; nothing for any other result."""
    try:
        record = json.loads((Path(directory) / STUDY).read_text(encoding="utf-8"))
        return {part: dict(record[part]) for part in ("config", "inputs")}
    except (OSError, ValueError, KeyError, TypeError):
        return {"config": {}, "inputs": {}}


def made_by(directory: str | Path, summary: Mapping[str, Any]) -> str:
    version = summary.get("version") or study_record(directory)["config"].get("ftrsim version")
    return version or "not recorded"
