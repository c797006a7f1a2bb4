"""A result's `summary.json`, and the versions that it carries."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...markets.errors import InputError, name_some
from ...scenarios.files.limits import check_count
from .file_guard import SUMMARY

FORMAT_VERSION = 1
_MOST_BYTES = 100_000_000


def json_ready(value: Any) -> Any:
    """Return a value that strict JSON can hold."""
    if isinstance(value, dict):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_ready(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_summary(directory: str | Path) -> dict[str, Any]:
    path = Path(directory) / SUMMARY
    try:
        check_count(path, path.stat().st_size, _MOST_BYTES, "bytes")
        summary = json.loads(path.read_text(encoding="utf-8"))
        version = summary["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{directory} has format version {version}, and this ftrsim reads up to "
                f"{FORMAT_VERSION}; upgrade ftrsim"
            )
        if any(Path(name).name != name or name in ("", "..") for name in summary["files"]):
            raise InputError(f"{path} lists a file outside its folder")
        if not isinstance(summary.get("sha256", {}), dict):
            raise TypeError
    except InputError:
        raise
    except OSError:
        if not Path(directory).is_dir():
            problem = (
                "is a file, and not a folder of results"
                if Path(directory).exists()
                else "does not exist"
            )
            raise InputError(f"{directory} {problem}") from None
        below = sorted(str(found.parent) for found in Path(directory).glob(f"*/{SUMMARY}"))
        hint = f"; there are results in {name_some(below, 3)}" if below else ""
        raise InputError(
            f"{directory} holds no finished result: {SUMMARY} is missing{hint}"
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not an ftrsim summary") from None
    if summary.get("command") == "run" and "stages" not in summary:  # stored before version 1.3
        shown_by = {"commitment": "starts", "real time": "realtime"}
        summary["stages"] = [stage for stage, key in shown_by.items() if key in summary]
    return summary
