"""The cache's folder, which any number of processes may share.

An entry grows in a nameless file, which the system frees if its process dies. When whole, it is
copied in and renamed under the folder's lock. Readers need no lock.
"""

import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ...markets.errors import InputError
from ..locks import acquire_lock
from .frames import Damaged, check_frames

log = logging.getLogger(__name__)

_ENTRY = re.compile(r"[0-9a-f]{64}\.cleared")  # no other file is ever counted or deleted
_LOCK = ".ftrsim-cache.lock"
_LOCK_SECONDS = 120  # far longer than any write; a holder on another machine may have died
_INCOMING = ".ftrsim-cache.partial"
_TALLY = ".ftrsim-cache.bytes"  # never under the entries' size; it saves listing them at each write
_KEPT_SHARE = 0.9  # of the limit, when room is made, so that the next writes need make none


def _entries(directory: Path) -> list[tuple[float, int, Path]]:
    """Return each entry's last use, bytes and path, the longest unused first."""
    found = []
    for path in directory.iterdir():
        if _ENTRY.fullmatch(path.name):
            with suppress(FileNotFoundError):
                status = path.stat()
                found.append((status.st_mtime, status.st_size, path))
    return sorted(found)


def used_bytes(directory: str) -> int:
    path = Path(os.path.expanduser(directory))
    return sum(size for _, size, _ in _entries(path)) if path.is_dir() else 0


def _mark_used(path: Path) -> None:
    now = time.time()  # a file system's own clock may lag behind
    with suppress(OSError):
        os.utime(path, (now, now))


class CacheFolder:
    """The cache's files. Entries used after `started` are never evicted, or a study that outgrows
    the limit would, on each repeat, lose every entry just before it needs it."""

    def __init__(self, directory: str, limit_bytes: float, started: float) -> None:
        self._directory = Path(os.path.expanduser(directory)).absolute()
        self._limit_bytes = limit_bytes
        self._started = started
        self._is_writable = True
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.args[-1]
            raise InputError(f"cache_dir: cannot use {directory}: {reason}") from None
        with suppress(OSError), self._lock():
            (self._directory / _INCOMING).unlink(missing_ok=True)
            self._make_room(0, None)

    @contextmanager
    def _lock(self) -> Iterator[None]:
        lock = acquire_lock(self._directory / _LOCK, _LOCK_SECONDS)
        try:
            yield
        finally:
            lock.release()

    def _path(self, key: str) -> Path:
        return self._directory / f"{key}.cleared"

    def open(self, key: str) -> IO[bytes] | None:
        """Return an entry's file if it is there and whole. Evicting it then does no harm."""
        path = self._path(key)
        try:
            file = path.open("rb")
        except OSError:
            return None
        try:
            check_frames(file, key)
        except (Damaged, OSError):
            file.close()
            log.warning("%s is damaged, so its hours are cleared again", path)
            return None
        _mark_used(path)
        return file

    def draft(self) -> IO[bytes] | None:
        if not self._is_writable:
            return None
        try:
            self._directory.mkdir(parents=True, exist_ok=True)  # it may be deleted at any time
            return tempfile.TemporaryFile(dir=self._directory)
        except OSError as error:
            self.stop_writing(error.strerror)
            return None

    def stop_writing(self, reason: str | None) -> None:
        if self._is_writable:
            log.warning("no more is stored in the cache %s: %s", self._directory, reason)
        self._is_writable = False

    def publish(self, key: str, draft: IO[bytes]) -> None:
        incoming, path = self._directory / _INCOMING, self._path(key)
        with self._lock():
            if not self._make_room(draft.tell(), self._tally()):
                self.stop_writing("this command's worlds exceed cache_limit_gb")
                return
            draft.seek(0)
            try:
                incoming.unlink(missing_ok=True)
                with incoming.open("xb") as file:
                    shutil.copyfileobj(draft, file)
                incoming.replace(path)
            finally:
                incoming.unlink(missing_ok=True)
            _mark_used(path)

    def _tally(self) -> int | None:
        try:
            return int((self._directory / _TALLY).read_text())
        except (OSError, ValueError):
            return None

    def _make_room(self, new_bytes: int, used: int | None) -> bool:
        """Say whether so many more bytes now fit. The caller holds the lock."""
        if new_bytes > self._limit_bytes:
            return False
        if used is None or used + new_bytes > self._limit_bytes:
            used = self._evict(new_bytes)
        fits = used + new_bytes <= self._limit_bytes
        (self._directory / _TALLY).write_text(str(used + new_bytes if fits else used))
        return fits

    def _evict(self, new_bytes: int) -> int:
        """Return the bytes that stay."""
        entries = _entries(self._directory)
        used = sum(size for _, size, _ in entries)
        if used + new_bytes <= self._limit_bytes:
            return used
        for last_use, size, path in entries:
            if last_use >= self._started or used + new_bytes <= _KEPT_SHARE * self._limit_bytes:
                break
            with suppress(OSError):  # Windows keeps a file that is being read
                path.unlink()
                used -= size
        return used
