"""What a run or a study calls on the layers above it, which it cannot import."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

Advance = Callable[[int], None]


def _no_progress(label: str, total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda done: None)


@dataclass(frozen=True)
class Hooks:
    save_report: Callable[[Path], None]  # called on a finished folder, while it is still locked
    progress: Callable[[str, int], AbstractContextManager[Advance]] = _no_progress
