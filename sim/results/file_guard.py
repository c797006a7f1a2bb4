"""Whose a result folder's files are, and who may write there now.

ftrsim moves or replaces only what it wrote itself and nobody has changed since.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...markets.errors import InputError, name_some

SUMMARY = "summary.json"
REPORT = "report.html"
STUDY = "study.json"
SWEEP = "multirun.yaml"
EARLIER = "earlier"
STAGING_PREFIX = ".partial-"
_LOCK = ".ftrsim.lock"
# Files that no summary lists are known by what their heads hold.
_MARKS = {
    REPORT: (b"<title>ftrsim: ",),
    STUDY: (b'"format_version"', b'"ftrsim version"'),
    SWEEP: (b"hydra:", b"  sweep:", b"ftrsim "),
}
_HEAD_BYTES = 4096
_SEAL = "<!-- ftrsim sha256 {} -->\n"  # a report's first line, with the digest of the rest


class FolderInUse(InputError):
    pass


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Hold a folder for one command. The system frees the lock of a process that dies.

    A folder that is made here and stays empty is removed again.
    """
    is_new = not directory.exists()
    lock = FileLock(directory / _LOCK, blocking=False)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise FolderInUse(
            f"{directory} is in use by another ftrsim command; wait, or choose another folder"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write results to {directory}: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):  # while it is held, so that no other command has it
            (directory / _LOCK).unlink()
        lock.release()
        if is_new:
            with suppress(OSError):
                directory.rmdir()


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sealed(page: str) -> str:
    return _SEAL.format(hashlib.sha256(page.encode()).hexdigest()) + page


def has_seal(report: Path) -> bool:
    """Reports of version 1.0 have none, so nobody can tell whether they were changed."""
    with report.open("rb") as file:
        return _SEAL.partition("{")[0].encode() in file.read(_HEAD_BYTES)


def _summary_at(path: Path) -> dict[str, Any]:
    """Return the summary there, or nothing if the file is not one of ftrsim's."""
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        is_ours = isinstance(summary["format_version"], int) and isinstance(summary["files"], list)
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return summary if is_ours else {}


def is_ours(directory: Path, name: str) -> bool:
    path = directory / name
    if path.is_symlink() or not path.is_file():
        return False
    if name == SUMMARY:
        return bool(_summary_at(path))
    if name.lower().endswith((".html", ".htm")) and has_seal(path):
        text = path.read_bytes().decode(errors="replace")
        return text == sealed(text.partition("\n")[2])
    if name in _MARKS:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        return all(mark in head for mark in _MARKS[name])
    current = _summary_at(directory / SUMMARY)
    if current and "sha256" not in current:  # version 1.0 kept names only
        return name in current["files"]
    if current:
        summaries = [current]
    else:  # a command that was killed while it published leaves files apart from their summary
        places = (f"{STAGING_PREFIX}*/{SUMMARY}", f"{EARLIER}/*/{SUMMARY}")
        summaries = [_summary_at(found) for place in places for found in directory.glob(place)]
    known = [summary["sha256"][name] for summary in summaries if name in summary.get("sha256", ())]
    return bool(known) and digest(path) in known


def refuse_foreign(directory: Path, names: Iterable[str]) -> None:
    """Refuse to go on if any of these files is there, and is somebody else's."""
    foreign = [
        name
        for name in dict.fromkeys(names)
        if os.path.lexists(directory / name) and not is_ours(directory, name)
    ]
    if foreign:
        raise InputError(
            f"the results would displace {name_some(directory / name for name in foreign)}, which "
            "ftrsim did not write, or somebody has changed; move that, or write elsewhere"
        )
