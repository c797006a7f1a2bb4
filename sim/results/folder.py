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
from contextlib import ExitStack, suppress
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
    writing,
)
from .summary import FORMAT_VERSION, json_ready, read_summary

log = logging.getLogger(__name__)

CONFIG = "config.yaml"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that it is either whole or absent, even if the process is killed."""
    partial = path.with_name(f"{STAGING_PREFIX}{os.getpid()}-{path.name}")
    try:
        with writing(path):
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_new(path: Path, content: bytes) -> None:
    """Write a file that the user has named, unless another is there."""
    if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
        raise InputError(f"{path} is there already; delete it, or choose another name")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)


def move_to_earlier(directory: Path, names: list[str]) -> Path:
    """Move these files to the next free folder under earlier/, and return that folder."""
    number = 1
    while (earlier := directory / EARLIER / str(number)).exists():
        number += 1
    with writing(earlier):
        earlier.mkdir(parents=True)
        for name in names:
            (directory / name).replace(earlier / name)
    return earlier


def set_aside(directory: Path, names: list[str]) -> None:
    if names:
        what = "results" if len(names) > 1 else names[0]
        log.warning("the earlier %s moved to %s", what, move_to_earlier(directory, names))


def displaced_files(directory: Path, names: Iterable[str]) -> list[str]:
    """Return the files that must make way for a result, the summary first. Refuse any that is not
    ours."""
    names = [SUMMARY, *names]
    if is_ours(directory, SUMMARY):
        names += read_summary(directory)["files"]
    if is_ours(directory, REPORT):
        names.append(REPORT)
    refuse_foreign(directory, names)
    present = [name for name in dict.fromkeys(names) if (directory / name).exists()]
    if present and not (directory / EARLIER).is_dir():
        refuse_foreign(directory, [EARLIER])
    return present


class ResultFolder(ExitStack):
    """Holds a folder, and stages one result in it. `names` are the files that the result may have.

    Leaving the `with` block without `commit` leaves the folder as it was.
    """

    def __init__(self, directory: str | Path, names: Iterable[str]) -> None:
        super().__init__()
        self.directory = Path(directory)
        self._names = list(names)
        self._columns: dict[str, dict[str, str]] = {}
        with ExitStack() as opening:
            opening.enter_context(locked(self.directory))
            displaced_files(self.directory, self._names)
            self.push(opening.pop_all())

    @cached_property
    def staging(self) -> Path:
        # Arrow and pandas take a relative path with a colon for a URL, and expand a leading ~.
        with writing(self.directory):
            path = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=self.directory.absolute()))
        self.callback(shutil.rmtree, path, ignore_errors=True)
        return path

    def write_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            with writing(path := self.staging / f"{name}.csv"):
                self._columns[name] = write_csv(path, table)

    def write_config(self, text: str) -> None:
        self._write_text(CONFIG, text)

    def _write_text(self, name: str, text: str) -> None:
        with writing(path := self.staging / name):
            path.write_text(text, encoding="utf-8")

    def commit(self, summary: dict[str, Any]) -> None:
        """Publish everything staged, under this summary."""
        files = sorted(path.name for path in self.staging.iterdir())
        undeclared = set(files) - set(self._names)
        assert not undeclared, f"{undeclared} is not among the files that were named beforehand"
        contents = {
            "files": files,
            "columns": self._columns,
            "sha256": {name: digest(self.staging / name) for name in files},
        }
        text = json.dumps(
            json_ready({"format_version": FORMAT_VERSION, **summary, **contents}), indent=2
        )
        self._write_text(SUMMARY, text + "\n")
        try:
            displaced = displaced_files(self.directory, self._names)
        except InputError as error:  # a file came while the work went on
            kept = self.staging.with_name(self.staging.name.replace(STAGING_PREFIX, "results-"))
            self.staging.rename(kept)
            raise InputError(f"{error}. The new results are in {kept}") from None
        with interruptible(is_deferred=True):
            set_aside(self.directory, displaced)
            for name in [*files, SUMMARY]:
                (self.staging / name).replace(self.directory / name)
