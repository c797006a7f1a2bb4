"""Rights are financial: they move no dispatch. So a world's hours need be cleared only once.

Runs that share results must cut the hours into the same batches, and ask in time order.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import IO, Any, Self, TypeVar

from ...markets.commitment.fleet import UnitState
from ...markets.commitment.market import ClearedDay
from ...markets.dam.clearing import Clearing, Committed
from ...markets.errors import InputError
from ...markets.grid.network import GridState
from ...markets.grid.rows import Binding
from ...markets.settlement.balancing import Balancing, RealTimeResults
from .encoding import decode, encode
from .folder import CacheFolder
from .frames import Damaged, FrameWriter, read_frames
from .keys import key_of

_Result = TypeVar("_Result")
MARKET_RESULTS = (
    Balancing,
    Binding,
    ClearedDay,
    Clearing,
    Committed,
    GridState,
    RealTimeResults,
    UnitState,
)


class Clearings:
    """The markets' results by stage and first hour, within a `with` block. This one keeps none."""

    def get(self, stage: str, hour: int, clear: Callable[[], _Result]) -> _Result:
        return clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        pass


class SharedClearings(Clearings):
    """In-memory cache of market results, for variants of one world. The first asks `source`."""

    def __init__(self, source: Clearings) -> None:
        self._kept: dict[tuple[str, int], Any] = {}
        self._source = source

    def get(self, stage: str, hour: int, clear: Callable[[], _Result]) -> _Result:
        if (stage, hour) not in self._kept:
            self._kept[stage, hour] = self._source.get(stage, hour, clear)
        return self._kept[stage, hour]

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._source.__exit__(error)


class CachedClearings(Clearings):
    """One entry of the cache on disk. A new one is published if its block ends without error."""

    def __init__(self, folder: CacheFolder, key: str, classes: Iterable[type]) -> None:
        self._folder = folder
        self._key = key
        self._classes = classes
        self._file: IO[bytes] | None = None
        self._writer: FrameWriter | None = None

    @cached_property
    def _stored(self) -> Iterator[bytes] | None:
        """Open the entry or, if it is not there, a draft of it."""
        if file := self._folder.open(self._key):
            self._file = file
            return read_frames(file, self._key)
        if draft := self._folder.draft():
            self._file = draft
            self._writer = FrameWriter(draft, self._key)
        return None

    def get(self, stage: str, hour: int, clear: Callable[[], _Result]) -> _Result:
        label = f"{stage} {hour}\n".encode()
        if self._stored is not None:
            with suppress(Damaged):
                for frame in self._stored:
                    if frame.startswith(label):
                        return decode(frame[len(label) :], self._classes)
            # The markets have skipped the hours before, and cannot take over.
            raise InputError("cache_dir: an entry changed as it was read; run again")
        result = clear()
        if self._writer:
            try:
                self._writer.write(label + encode(result))
            except OSError as error:
                self._folder.stop_writing(error.strerror)
                self._writer = None
        return result

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        writer, self._writer = self._writer, None
        try:
            if writer and error is None:
                writer.end()
                self._folder.publish(self._key, writer.file)
        except OSError as failure:
            self._folder.stop_writing(failure.strerror or str(failure))
        finally:
            if self._file:
                with suppress(OSError):  # a draft on a full disk
                    self._file.close()


class ResumableClearings(CachedClearings):
    """Each committed day is an entry of its own, with the state in which it leaves the units. So a
    run that was killed goes on from its last whole day."""

    def get(self, stage: str, hour: int, clear: Callable[[], _Result]) -> _Result:
        if stage != "commitment":
            return super().get(stage, hour, clear)
        with CachedClearings(self._folder, key_of(self._key, hour), self._classes) as day:
            return day.get(stage, hour, clear)
