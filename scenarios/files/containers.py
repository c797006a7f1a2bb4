"""The files that a name stands for: itself, a folder's, a pattern's, or those in an archive.

What a file is shows in its first bytes, not in its name. Nothing is unpacked to disk, and sizes are
checked against the limits before anything is unpacked at all.
"""

import glob
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ...markets.errors import InputError
from .limits import (
    MAX_ARCHIVE_BYTES,
    MAX_ARCHIVE_DEPTH,
    MAX_FILES,
    MAX_MEMBER_BYTES,
    MAX_TABLE_BYTES,
    check_count,
)

ZIP_MARK = b"PK\x03\x04"
_EMPTY_ZIP_MARK = b"PK\x05\x06"
_GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# zipfile raises RuntimeError for a password, and NotImplementedError for a method that it lacks.
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


@dataclass(frozen=True)
class InputFile:
    label: Path  # for messages; a member of an archive stands under it, as in a folder
    name: str  # its own, after those of the archives round it
    size: int
    opener: Callable[[], IO[bytes]]
    is_named: bool = True  # the user named it, and not just a folder, pattern or archive
    path: Path | None = None  # if it is on disk as it is

    @classmethod
    def on_disk(cls, path: Path, is_named: bool = True) -> "InputFile":
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        return cls(path, path.name, path.stat().st_size, lambda: path.open("rb"), is_named, path)

    @classmethod
    def in_memory(cls, label: Path, data: bytes) -> "InputFile":
        return cls(label, label.name, len(data), partial(io.BytesIO, data))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except DAMAGE as error:
            reason = "it needs a password" if "password" in str(error) else error
            raise InputError(f"{self.label} cannot be unpacked: {reason}") from None

    def read(self, count: int | None = None) -> bytes:
        """Return the first `count` bytes, or all."""
        with self.open() as stream:
            if count is not None:
                return stream.read(count)
            data = stream.read(self.size + 1)
        if len(data) > self.size:  # gzip records only its last part's size, and that modulo 4 GB
            return self._read_past_size()
        return data

    def _read_past_size(self) -> bytes:
        size = 0
        with self.open() as stream:
            while chunk := stream.read(1 << 24):
                size += len(chunk)
                check_count(self.label, size, MAX_MEMBER_BYTES, "unpacked bytes")
        with self.open() as stream:
            return stream.read(size)

    def loaded(self) -> "InputFile":
        """Return the file in a form that is cheap to read again."""
        if self.path:
            return self
        data = self.read()
        return replace(self, size=len(data), opener=partial(io.BytesIO, data))


def _is_litter(path: PurePosixPath | Path) -> bool:
    """Hidden files, and what Excel and macOS leave beside real ones."""
    return any(part.startswith((".", "~$")) or part == "__MACOSX" for part in path.parts)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


class _Unpacking:
    """Lists one file's contents, and counts them against the limits."""

    def __init__(self, label: Path) -> None:
        self._label = label
        self._files = 0
        self._bytes = 0

    def _count(self, sizes: list[int]) -> None:
        self._files += len(sizes)
        self._bytes += sum(sizes)
        check_count(self._label, self._files, MAX_FILES, "files")
        check_count(self._label, self._bytes, MAX_ARCHIVE_BYTES, "unpacked bytes")
        check_count(
            self._label, max(sizes, default=0), MAX_MEMBER_BYTES, "unpacked bytes in one file"
        )

    def files(self, file: InputFile, depth: int = 0) -> Iterator[InputFile]:
        start = file.read(4)
        if start.startswith(_GZIP_MARK):
            members = [self._gunzipped(file.loaded())]
        elif start in (ZIP_MARK, _EMPTY_ZIP_MARK):
            archive = open_zip(file)
            self._count([member.file_size for member in archive.infolist()])
            if is_workbook(archive):
                yield file
                return
            members = self._members(file, archive)
        else:
            yield file
            return
        check_count(self._label, depth + 1, MAX_ARCHIVE_DEPTH, "archives inside one another")
        for member in members:
            yield from self.files(member, depth + 1)

    def _gunzipped(self, file: InputFile) -> InputFile:
        with file.open() as stream:
            stream.seek(max(0, file.size - 4))
            size = int.from_bytes(stream.read(4), "little")
        try:
            self._count([size])
        except InputError as error:  # its size is taken from its last four bytes
            raise InputError(f"{error}, unless the file is cut short") from None

        def opener() -> IO[bytes]:
            stream = gzip.open(file.path) if file.path else gzip.open(file.opener())  # noqa: SIM115
            return cast(IO[bytes], stream)

        return replace(file, size=size, opener=opener, path=None)

    @staticmethod
    def _members(file: InputFile, archive: zipfile.ZipFile) -> list[InputFile]:
        members = []
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            inside = PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
            if not member.is_dir() and not _is_litter(inside):
                members.append(
                    InputFile(
                        label=file.label / inside,
                        name=f"{file.name}/{inside.name}",
                        size=member.file_size,
                        opener=partial(archive.open, member),
                        is_named=False,
                    )
                )
        return members


def open_zip(file: InputFile) -> zipfile.ZipFile:
    """A small archive is held in memory, so that a folder of them keeps no files open."""
    try:
        is_large = file.path is not None and file.size > 1 << 24
        return zipfile.ZipFile(file.path if file.path and is_large else io.BytesIO(file.read()))
    except (*DAMAGE, UnicodeError) as error:
        raise InputError(f"{file.label} is a damaged or incomplete zip file: {error}") from None


def _holder_of(path: Path) -> Path | None:
    """Return the archive, if the path leads into one."""
    return next((parent for parent in path.parents if parent.is_file()), None)


def paths_on_disk(source: str | Path) -> list[Path]:
    """Return the files behind a name, in order; none if there is nothing there."""
    path = Path(source)
    if path.exists():
        matches = [path]
    elif archive := _holder_of(path):
        return [archive]
    else:
        matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
    found: list[Path] = []
    for match in matches:
        if not match.is_dir():
            found.append(match)
            continue
        inside = (file for file in match.rglob("*") if not _is_litter(file.relative_to(match)))
        found += sorted(islice(filter(Path.is_file, inside), MAX_FILES + 1))
        check_count(path, len(found), MAX_FILES, "files")
    return list(dict.fromkeys(found))


def input_files(source: str | Path) -> Iterator[InputFile]:
    """`source` may go on into an archive, with a pattern too: `results.zip/*MarketResults*`."""
    source = Path(source)
    paths = paths_on_disk(source)
    if not paths:
        raise InputError(
            f"{source}: {'the folder is empty' if source.is_dir() else 'no such file'}"
        )
    for path in paths:
        file = InputFile.on_disk(path, is_named=path == source)
        check_count(path, file.size, MAX_TABLE_BYTES, "bytes")
        files = list(_Unpacking(path).files(file))
        if path in source.parents:
            files = [
                replace(member, is_named=member.label == source)
                for member in files
                if fnmatchcase(str(member.label), str(source))
                or member.label.is_relative_to(source)
            ]
            if not files:
                raise InputError(f"{source}: no such file")
        yield from files
