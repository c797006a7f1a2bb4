"""One column of text, trimmed. Work on it is done once per distinct text where that pays."""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...markets.columns import Bools, Floats, Ints

_INVISIBLE = " \t\r\n\xa0\u200b\u202f\ufeff\x1a"
# Our own CSV files put an apostrophe before text that a spreadsheet would run.
_GUARD = re.compile(r"^'(?=[=+\-@'])")
_UNDECIDED = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"  # 1,234 and 1.234 show no decimal mark
_CACHED_ROWS = 32_768
_HUGE_ROWS = 10_000_000
_CLUE_ROWS = 20_000
_CLUES_TRIED = 200


def by_row(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return values[codes], without NumPy's widened copy of millions of codes."""
    if values.dtype == bool and not values.any():  # as most flags and faults are
        return np.zeros(len(codes), values.dtype)
    found = np.empty(len(codes), values.dtype)
    for start in range(0, len(codes), _CACHED_ROWS):
        part = slice(start, start + _CACHED_ROWS)
        values.take(codes[part], out=found[part], mode="clip")
    return found


def _floats(cells: pa.ChunkedArray) -> Floats:
    """Parse a long column's chunks side by side; Arrow's own cast takes one at a time."""
    if cells.num_chunks < 2:
        return cells.cast(pa.float64()).to_numpy()
    found = np.empty(len(cells))
    starts = np.cumsum([0, *map(len, cells.chunks)])

    def parse(chunk: pa.Array, start: int) -> None:
        found[start : start + len(chunk)] = chunk.cast(pa.float64()).to_numpy()

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(parse, cells.chunks, starts))
    return found


def joined_cells(parts: Iterable[pa.ChunkedArray]) -> pa.ChunkedArray:
    chunks = [chunk for part in parts for chunk in part.cast(pa.string()).chunks]
    return pa.chunked_array(chunks, pa.string())


class Cells:
    def __init__(self, cells: pa.ChunkedArray, is_part: bool = False) -> None:
        self._cells = cells
        # A dictionary outlives the rows that were cut from its column.
        self._is_part = is_part or len(cells) < _CACHED_ROWS or bool(cells.chunk(0).offset)

    @classmethod
    def joined(cls, parts: "list[Cells | int]") -> "Cells":
        """A number stands for so many empty cells."""
        return cls(
            joined_cells(
                part._cells if isinstance(part, Cells) else pa.chunked_array([pa.repeat("", part)])
                for part in parts
            )
        )

    def where(self, rows: Bools) -> "Cells":
        return Cells(self._cells.filter(rows), is_part=True)

    def part(self, start: int, stop: int) -> "Cells":
        return Cells(self._cells.slice(start, stop - start), is_part=True)

    def at(self, row: int) -> str:
        return self._cells[row].as_py().strip(_INVISIBLE)

    @cached_property
    def distinct(self) -> tuple[Ints, list[str]]:
        """Each row's position among the distinct texts, and those texts."""
        if not len(self._cells):
            return np.zeros(0, dtype=np.int32), []
        coded = pc.dictionary_encode(self._cells).combine_chunks()
        if pa.types.is_dictionary(self._cells.type):
            self._cells = pa.chunked_array([coded])  # or the codes would be held twice
            if len(coded) > _HUGE_ROWS:
                pa.default_memory_pool().release_unused()
        codes = coded.indices.to_numpy()
        is_used = np.full(len(coded.dictionary), not self._is_part)
        if self._is_part:
            is_used[codes] = True
        trimmed = pc.dictionary_encode(pc.utf8_trim(coded.dictionary.filter(is_used), _INVISIBLE))
        if len(trimmed.dictionary) < len(is_used):
            renumbered = np.zeros(len(is_used), dtype=np.int32)
            renumbered[is_used] = trimmed.indices.to_numpy()
            codes = by_row(renumbered, codes)
        texts = [_GUARD.sub("", t) if "'" in t else t for t in trimmed.dictionary.to_pylist()]
        return codes, texts

    def equal(self, text: str) -> Bools:
        if not pa.types.is_dictionary(self._cells.type):
            return pc.equal(pc.utf8_trim(self._cells, _INVISIBLE), text).to_numpy()
        codes, texts = self.distinct
        return codes == texts.index(text) if text in texts else np.zeros(len(codes), dtype=bool)

    def plain_numbers(self) -> Floats | None:
        """Return the values if every cell is spelled as a program would spell it."""
        for is_trimmed in (False, True):
            try:
                cells = self._cells
                if is_trimmed:
                    cells = pc.utf8_trim(cells.cast(pa.string()), _INVISIBLE)
                return _floats(cells)
            except pa.ArrowInvalid:
                continue
        return None

    def decimal_clues(self) -> Iterator[str]:
        """Yield cells that may show which decimal mark the file uses."""
        for start in range(0, len(self._cells), _CLUE_ROWS):
            cells = self._cells.slice(start, _CLUE_ROWS)
            marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
            clues = marked.filter(pc.invert(pc.match_substring_regex(marked, _UNDECIDED)))
            yield from (text.strip(_INVISIBLE) for text in clues[:_CLUES_TRIED].to_pylist())
