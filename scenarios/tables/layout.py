"""Finding a table's header, and which of several layouts it has."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from ...markets.errors import InputError, name_some
from ..files.sheets import Sheet


def letters_and_digits(text: str) -> str:
    """Reduce a heading or keyword to lower-case letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


@dataclass(frozen=True)
class Layout:
    """A kind of table. Each column maps to its other headings, `|`-separated, best first.

    A column's own name is its best heading unless it is listed among them.
    """

    name: str
    required: dict[str, str]
    optional: dict[str, str] = field(default_factory=dict)
    numbers: tuple[str, ...] = ()  # the columns that may show the file's decimal mark
    # What becomes of other columns: "note" them, "ignore" them, or read them as number "series".
    others: str = "note"
    expected: tuple[str, ...] = ()  # other columns that ftrsim itself writes, and need no note
    matches_column_names: bool = True  # whether a column's own name counts as a heading
    # For an optional column, a pattern of headings that may mean it. If it is absent and one of
    # those is there, its default could be wrong, so the table is refused.
    lookalikes: dict[str, str] = field(default_factory=dict)

    header_rows: int = 1  # with two, a heading in the lower row overrides the one above it

    def headings(self) -> dict[str, list[str]]:
        found = {}
        for name, synonyms in {**self.required, **self.optional}.items():
            listed = [letters_and_digits(text) for text in synonyms.split("|") if text]
            found[name] = listed
            if self.matches_column_names and letters_and_digits(name) not in listed:
                listed.insert(0, letters_and_digits(name))
        return found


def _header_cells(head: list[list[str]], row: int, layout: Layout) -> list[str]:
    above = head[row - 1] if layout.header_rows == 2 and row else []
    return [
        cell.strip() or upper.strip() for cell, upper in zip_longest(head[row], above, fillvalue="")
    ]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    layout: Layout
    positions: dict[str, int]

    @property
    def cells(self) -> list[str]:
        return _header_cells(self.sheet.head, self.row, self.layout)

    @property
    def missing(self) -> list[str]:
        return [name for name in self.layout.required if name not in self.positions]


def _positions(cells: list[str], headings: dict[str, list[str]]) -> dict[str, int]:
    found = {}
    for name, choices in headings.items():
        heading = next((choice for choice in choices if choice in cells), None)
        if heading is not None:
            found[name] = cells.index(heading)
    return found


def _without_unit(heading: str) -> str:
    """Drop a bracketed unit, but only the one that we would assume anyway."""
    return re.sub(r"(?i)(?<=\w)\s*[(\[]\s*(mw|(us)?(\$|usd)\s*/\s*mwhr?)\s*[)\]]\s*$", "", heading)


def _key(cell: str, position: int) -> str:
    """pandas writes its index under an empty heading, and reads that back as "Unnamed: 0"."""
    return letters_and_digits(_without_unit(cell)) or ("unnamed0" if position == 0 else "")


def _stacked(rows: list[list[str]], row: int) -> list[str]:
    pairs = zip_longest(rows[row], rows[row - 1] if row else [], fillvalue="")
    return [upper if cell in ("", "unnamed0") else cell for cell, upper in pairs]


def best_header(sheets: Sequence[Sheet], layouts: Sequence[Layout]) -> Header | None:
    """Return the row that best fits one of the layouts; earlier layouts and rows win ties."""
    headings = [layout.headings() for layout in layouts]
    known = {text for names in headings for choices in names.values() for text in choices}
    fits = []
    for sheet in sheets:
        rows = [
            [_key(cell, k) for k, cell in enumerate(row)] if any(row) else [] for row in sheet.head
        ]
        filled = [(row, cells) for row, cells in enumerate(rows) if cells]
        candidates = [
            (row, cells) for row, cells in filled if not known.isdisjoint([*cells, *rows[row - 1]])
        ] or filled[:1]
        fits += [
            Header(
                sheet,
                row,
                layout,
                _positions(_stacked(rows, row) if layout.header_rows == 2 else cells, names),
            )
            for layout, names in zip(layouts, headings, strict=True)
            for row, cells in candidates
        ]
    return max(fits, key=_score, default=None)


def misfit(path: Path, header: Header | None, layouts: Sequence[Layout]) -> str:
    """Return why this is no table of these layouts, or nothing if it is one."""
    if header is None:
        return f"{path} is empty"
    if len(header.positions) < min(2, len(header.layout.required)):
        if len(layouts) < 3 or len({layout.name for layout in layouts}) == 1:
            expected = "; or ".join(", ".join(layout.required) for layout in layouts[:2])
        else:
            expected = (
                f"a known layout ({name_some(dict.fromkeys(each.name for each in layouts), 20)})"
            )
        return f"{path}: found no header with {expected}"
    if header.missing:
        return (
            f"{path}, row {header.row + 1}: no column {name_some(header.missing)} for "
            f"{header.layout.name}; the header has {name_some(header.cells, 20)}"
        )
    return ""


def refuse_repeated_columns(path: Path, header: Header) -> None:
    keys = [_key(cell, k) for k, cell in enumerate(header.cells)]
    for position in header.positions.values():
        if keys.count(keys[position]) > 1:
            raise InputError(
                f"{path}, row {header.row + 1}: column {header.cells[position]!r} appears twice"
            )


def refuse_lookalikes(path: Path, header: Header) -> None:
    others = [cell for k, cell in enumerate(header.cells) if k not in header.positions.values()]
    for column, pattern in header.layout.lookalikes.items():
        for cell in others if column not in header.positions else ():
            if re.search(pattern, re.sub(r"[_\s]+", " ", cell.lower())):
                raise InputError(
                    f"{path}, row {header.row + 1}: column {cell!r} may hold what `{column}` "
                    "should; rename it, with values as that column takes them, or remove it"
                )


def _score(header: Header) -> tuple[bool, int]:
    """An empty heading proves little: any title that is indented has one."""
    cells = header.cells if header.positions else []
    return not header.missing, sum(bool(cells[k]) for k in header.positions.values())
