"""Whose a result folder's files are, and who may write there now.

ftrsim moves or replaces only what it wrote itself and nobody has changed since.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import Timeout

from ...markets.errors import InputError, name_some
from ..locks import acquire_lock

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


class WriteError(InputError, OSError):
    """A file could not be written, as on a full disk."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Give a failed write one message, which names the file by the place that it was bound for."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        shown = Path(*(part for part in path.parts if not part.startswith(STAGING_PREFIX)))
        reason = os.strerror(error.errno) if error.errno else error
        raise WriteError(f"cannot write {shown}: {reason}") from None


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Hold a folder for one command. The system frees the lock of a process that dies.

    A folder that is made here and stays empty is removed again.
    """
    is_new = not directory.exists()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = acquire_lock(directory / _LOCK, 0)
    except Timeout as error:
        by_file = (
            "" if error.lock_file.endswith(_LOCK) else f" (if none runs, delete {error.lock_file})"
        )
        raise FolderInUse(
            f"{directory} is in use by another ftrsim command{by_file}; wait, or choose another "
            "folder"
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


def check_unchanged(path: Path, summary: Mapping[str, Any]) -> None:
    """Refuse a result's file that is not the one which its summary lists. Version 1.0 kept no
    digests. Git and mail may change the ends of a text file's lines, which changes no figure."""
    known = summary.get("sha256", {}).get(path.name)
    if known is None or digest(path) == known:
        return
    if path.suffix != ".parquet":
        text = path.read_bytes().replace(b"\r\n", b"\n")
        forms = text, text.replace(b"\n", b"\r\n")
        if any(hashlib.sha256(form).hexdigest() == known for form in forms):
            return
    raise InputError(
        f"{path} is not the file that ftrsim wrote with this {SUMMARY}: it has been cut short, "
        "edited or replaced; restore it, or run the command again in another folder"
    )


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
