"""Writes a result folder so that nothing is lost.

Files are staged inside the folder and moved up when all are written, `summary.json` last. So a
folder with a summary is complete. What they would replace moves to `earlier/<number>/`.
"""

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...markets.errors import InputError
from ...markets.interrupts import interruptible
from .csv_tables import write_csv
from .file_guard import (
    EARLIER,
    REPORT,
    STAGING_PREFIX,
    SUMMARY,
    digest,
    is_ours,
    locked,
    refuse_foreign,
)
from .summary import FORMAT_VERSION, json_ready, read_summary

log = logging.getLogger(__name__)

CONFIG = "config.yaml"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that it is either whole or absent, even if the process is killed."""
    partial = path.with_name(f"{STAGING_PREFIX}{os.getpid()}-{path.name}")
    with partial.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def write_new(path: Path, content: bytes) -> None:
    """Write a file that the user has named, unless another is there."""
    if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
        raise InputError(f"{path} is there already; delete it, or choose another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def set_aside(directory: Path, names: list[str]) -> None:
    """Move these files to the next free folder under earlier/."""
    if not names:
        return
    number = 1
    while (earlier := directory / EARLIER / str(number)).exists():
        number += 1
    earlier.mkdir(parents=True)
    for name in names:
        (directory / name).replace(earlier / name)
    log.warning("the earlier %s moved to %s", "results" if len(names) > 1 else names[0], earlier)


class ResultFolder(ExitStack):
    """Holds a folder, and stages one result in it. `names` are the files that the result may have.

    Leaving the `with` block without `commit` leaves the folder as it was.
    """

    def __init__(self, directory: str | Path, names: Iterable[str]) -> None:
        super().__init__()
        self.directory = Path(directory)
        self._names = [SUMMARY, *names]
        self._columns: dict[str, dict[str, str]] = {}
        with ExitStack() as opening:
            opening.enter_context(locked(self.directory))
            self._displaced()
            self.push(opening.pop_all())

    @cached_property
    def staging(self) -> Path:
        # Arrow and pandas take a relative path with a colon for a URL, and expand a leading ~.
        path = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=self.directory.absolute()))
        self.callback(shutil.rmtree, path, ignore_errors=True)
        return path

    def write_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            self._columns[name] = write_csv(self.staging / f"{name}.csv", table)

    def write_config(self, text: str) -> None:
        (self.staging / CONFIG).write_text(text, encoding="utf-8")

    def commit(self, summary: dict[str, Any]) -> None:
        """Publish everything staged, under this summary."""
        files = sorted(path.name for path in self.staging.iterdir())
        assert set(files) <= set(self._names), files
        contents = {
            "files": files,
            "columns": self._columns,
            "sha256": {name: digest(self.staging / name) for name in files},
        }
        text = json.dumps(
            json_ready({"format_version": FORMAT_VERSION, **summary, **contents}), indent=2
        )
        (self.staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
        try:
            displaced = self._displaced()
        except InputError as error:  # a file came while the work went on
            kept = self.staging.with_name(self.staging.name.replace(STAGING_PREFIX, "results-"))
            self.staging.rename(kept)
            raise InputError(f"{error}. The new results are in {kept}") from None
        with interruptible(is_deferred=True):
            set_aside(self.directory, displaced)
            for name in [*files, SUMMARY]:
                (self.staging / name).replace(self.directory / name)

    def _displaced(self) -> list[str]:
        """Return the files that must make way, the summary first. Refuse any that is not ours."""
        names = list(self._names)
        if is_ours(self.directory, SUMMARY):
            names += read_summary(self.directory)["files"]
        if is_ours(self.directory, REPORT):
            names.append(REPORT)
        refuse_foreign(self.directory, names)
        present = [name for name in dict.fromkeys(names) if (self.directory / name).exists()]
        if present and not (self.directory / EARLIER).is_dir():
            refuse_foreign(self.directory, [EARLIER])
        return present
