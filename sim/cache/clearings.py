"""Rights are financial: they move no dispatch. So a world's hours need be cleared only once.

Those who share results must ask for the same batches of hours, in the same order.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import IO, Any, Self, TypeVar

from ...markets.commitment.market import CommittedMarket, MarketDay
from ...markets.dam.clearing import Binding, Clearing, Committed, Conditions, DayAheadMarket
from ...markets.errors import InputError
from ...markets.grid.limits import FlowLimits
from ...markets.grid.network import GridState
from ...markets.settlement.balancing import Balancing, RealTimeResults
from .encoding import decode, encode
from .folder import CacheFolder
from .frames import Damaged, FrameWriter, read_frames

_Result = TypeVar("_Result")
MARKET_RESULTS = (Balancing, Binding, Clearing, Committed, GridState, RealTimeResults)


class Clearings:
    """The markets' results, batch after batch, within a `with` block. This one keeps none."""

    @property
    def knows_next(self) -> bool:
        return False

    def next(self, clear: Callable[[], _Result]) -> _Result:
        return clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        pass


class SharedClearings(Clearings):
    """Those that variants of one world keep in memory. The first takes them from `source`."""

    def __init__(self, kept: list[Any], source: Clearings) -> None:
        self._kept = kept
        self._source = source
        self._next = 0

    @property
    def knows_next(self) -> bool:
        return self._next < len(self._kept) or self._source.knows_next

    def next(self, clear: Callable[[], _Result]) -> _Result:
        if self._next == len(self._kept):
            self._kept.append(self._source.next(clear))
        self._next += 1
        return self._kept[self._next - 1]

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._source.__exit__(error)


class CachedClearings(Clearings):
    """Those of one entry of the cache. A new entry is published if its block ends without error."""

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

    @property
    def knows_next(self) -> bool:
        return self._stored is not None

    def next(self, clear: Callable[[], _Result]) -> _Result:
        if self._stored is not None:
            try:
                return decode(next(self._stored), self._classes)
            except Damaged:  # the markets have skipped the hours before, and cannot take over
                raise InputError("cache_dir: an entry changed as it was read; run again") from None
        result = clear()
        if self._writer:
            try:
                self._writer.write(encode(result))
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


class OnceClearedMarket:
    """A day-ahead market that works only on the hours that `clearings` does not know."""

    def __init__(self, market: DayAheadMarket, clearings: Clearings) -> None:
        self._market = market
        self._clearings = clearings

    def close(self, day: MarketDay) -> None:
        assert isinstance(self._market, CommittedMarket)
        if not self._clearings.knows_next:
            self._market.close(day)

    def clear(self, conditions: Conditions, state: GridState | None = None) -> Clearing:
        return self._clearings.next(lambda: self._market.clear(conditions, state))

    def limits(self, state: GridState) -> FlowLimits:
        return self._market.limits(state).unscreened
