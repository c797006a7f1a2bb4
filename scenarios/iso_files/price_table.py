"""Day-ahead prices as one table of hours by nodes, gathered from the rows of many files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Ints
from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS, HourClasses
from ..files.limits import MAX_HOURS, check_count
from ..tables.cells import by_row
from ..tables.layout import letters_and_digits
from ..tables.names import match_names
from ..tables.parts import Origin
from ..tables.table import Table, place_of
from .common import PriceRows

SAME_PRICE = 1e-6  # $/MWh by which duplicates may differ
_ROWS_AT_ONCE = 32_768
_PAIRS_AT_ONCE = 1 << 21


@dataclass(frozen=True, eq=False)
class Prices:
    """Congestion prices by hour and node; NaN where the files have none, or disagree."""

    markets: tuple[str, ...]  # those that the files could be from
    times: pd.DatetimeIndex
    nodes: pd.Index
    aliases: pd.Series  # other names, to a node's position; −2 if several nodes share the name
    congestion: Floats
    twins: list[tuple[str, str]] = field(default_factory=list)  # names that mean one node
    run_timezone: str | None = None  # if they are a run's, which has a clock of its own

    def hour_classes(self) -> HourClasses:
        return HourClasses.of_market(self.markets[0], self.run_timezone)

    def within_reach(self, hours: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return the hours that could have a price. A run's market ends where its horizon does."""
        if self.run_timezone is None:
            return hours
        return hours[(hours >= self.times[0]) & (hours <= self.times[-1])]

    def refuse_twins(self, nodes: Ints) -> None:
        """Refuse nodes whose prices are split between two names."""
        wanted = set(self.nodes[np.unique(nodes[nodes >= 0])])
        for pair in (pair for pair in self.twins if wanted.intersection(pair)):
            raise InputError(
                f"the price files have one node under two names, {pair[0]!r} and {pair[1]!r}; "
                "give it one name in all of them"
            )

    def find(self, names: Sequence[str]) -> Ints:
        """Return each name's node: −1 if there is none, −2 if there are several."""
        known = self.nodes.append(self.aliases.index)
        positions = np.concatenate([np.arange(len(self.nodes)), self.aliases, [-1]])
        return positions[match_names(names, known)].astype(np.int64)


def _priced_span(congestion: Floats) -> slice:
    """Return the hours without those at either end that have no price at all."""
    hours = range(len(congestion))
    first = next((hour for hour in hours if not np.isnan(congestion[hour]).all()), None)
    if first is None:
        raise InputError("the price files hold no congestion price: every cell is empty")
    last = next(hour for hour in reversed(hours) if not np.isnan(congestion[hour]).all())
    return slice(first, last + 1)


class _Part(NamedTuple):
    """Some prices, with the hour, node and table's row of each, in shapes that broadcast."""

    origins: list[Origin]
    row: np.ndarray
    hour: Ints
    node: Ints
    price: Floats

    def folded(self) -> "_Part":
        """Most files list the same nodes for one hour after another. As hours by nodes, those
        take less memory, and are copied as one block."""
        if self.price.shape[1] > 1 or self.node.shape != self.price.shape:
            return self
        hours = self.hour[:, 0]
        nodes = int((hours[:100_000] != hours[0]).argmax())
        if nodes < 2 or len(hours) % nodes:
            return self
        row, hour, node = (each.reshape(-1, nodes) for each in (self.row, self.hour, self.node))
        if (hour != hour[:, :1]).any() or (node != node[:1]).any():
            return self
        return _Part(
            self.origins, row, hour[:, :1].copy(), node[:1].copy(), self.price.reshape(-1, nodes)
        )

    def write(self, cells: Floats, column: Ints) -> int:
        """Put the prices into nodes by hours, and return how many there are."""
        is_block = (
            self.node.shape[0] == 1 == self.hour.shape[1] and (np.diff(column[:, 0]) == 1).all()
        )
        if is_block and not np.isnan(self.price).any():
            cells[self.node[0], column[0, 0] : column[-1, 0] + 1] = self.price.T
            return self.price.size
        node = np.broadcast_to(self.node, (len(column), self.node.shape[1]))
        given, step = 0, max(1, _ROWS_AT_ONCE // self.price.shape[1])
        for rows in (slice(k, k + step) for k in range(0, len(column), step)):
            at, values = node[rows] * np.int64(cells.shape[1]) + column[rows], self.price[rows]
            if (is_blank := np.isnan(values)).any():
                at, values = at[~is_blank], values[~is_blank]
            cells.ravel()[at] = values
            given += values.size
        return given


class PriceTable:
    """Gathers files into one table of hours by nodes, keeping little of each."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}
        self.aliases: dict[str, int] = {}
        self._first_with: dict[str, int] = {}  # by alias
        self._sharing: set[tuple[int, int]] = set()  # nodes with one alias
        self.parts: list[_Part] = []

    def _number(self, names: list[str]) -> Ints:
        return np.array([self.nodes.setdefault(name, len(self.nodes)) for name in names], np.int32)

    def _add_alias(self, name: str, position: int) -> None:
        self.aliases.setdefault(name, position)
        if name and self._first_with.setdefault(name, position) != position:
            self.aliases[name] = -2
            self._sharing.add((self._first_with[name], position))

    def _nodes_of_rows(self, table: Table) -> Ints:
        table.refuse(table.is_blank("node"), "node", "needs a node")
        codes, names = table.distinct("node")
        node = by_row(self._number(names), codes)
        if "alias" in table:
            codes, names = table.distinct("alias")
            pairs = (
                pd.unique(
                    codes[k : k + _PAIRS_AT_ONCE].astype(np.int64) << 32
                    | node[k : k + _PAIRS_AT_ONCE]
                )
                for k in range(0, len(node), _PAIRS_AT_ONCE)
            )
            for pair in pd.unique(np.concatenate(list(pairs))).tolist():
                self._add_alias(names[pair >> 32], pair & 0xFFFFFFFF)
        return node[:, None]

    def add(self, rows: PriceRows) -> None:
        table = rows.table
        node = self._nodes_of_rows(table) if rows.nodes is None else self._number(rows.nodes)[None]
        for alias, name in rows.aliases.items():
            self._add_alias(alias, self.nodes[name])
        numbers = table.rows.astype(np.int32, copy=False)[:, None]
        self.parts.append(_Part(table.origins, numbers, rows.hour, node, rows.price).folded())

    def _twins(self, congestion: Floats) -> list[tuple[str, str]]:
        """Two nodes are one if they share an alias or a spelling, and never an hour."""
        names = list(self.nodes)
        pairs = self._sharing | {
            (k, self.nodes[a]) for a, k in self.aliases.items() if a in self.nodes and k >= 0
        }
        spelt: dict[str, int] = {}
        pairs |= {
            (spelt.setdefault(letters_and_digits(name), k), k) for k, name in enumerate(names)
        }
        return [
            (names[a], names[b])
            for a, b in sorted(pairs)
            if a != b and np.isnan(congestion[:, a] + congestion[:, b]).all()
        ]

    def prices(self, markets: tuple[str, ...], allow_conflicts: bool) -> Prices:
        first = min(int(part.hour.min()) for part in self.parts)
        count = max(int(part.hour.max()) for part in self.parts) - first + 1
        check_count("the price files", count, MAX_HOURS, "hours")
        present = np.zeros(count, dtype=bool)
        for part in self.parts:
            hours = part.hour.ravel()  # mostly in long runs
            present[hours[np.append(True, hours[1:] != hours[:-1])] - first] = True
        column_of = (present.cumsum() - 1).astype(np.int32)
        times = pd.to_datetime(np.flatnonzero(present) + first, unit="h", utc=True)
        nodes = pd.Index(list(self.nodes), dtype=object)

        def columns(part: _Part) -> Ints:
            return by_row(column_of, part.hour.ravel() - first).reshape(part.hour.shape)

        cells = np.full((len(nodes), len(times)), np.nan)
        given = sum(part.write(cells, columns(part)) for part in self.parts)
        has_duplicates = given > cells.size - np.count_nonzero(np.isnan(cells))
        clashes = []
        for part in self.parts if has_duplicates else ():
            row, node, column = np.broadcast_arrays(part.row, part.node, columns(part))
            differs = np.abs(cells[node, column] - part.price) > SAME_PRICE
            clashes.append(clash := (node[differs], column[differs]))
            if differs.any() and not allow_conflicts:
                local = times[clash[1][:4]].tz_convert(MARKETS[markets[0]].timezone)
                named = name_some(
                    f"{n} at {t}" for n, t in zip(nodes[clash[0]], local, strict=False)
                )
                raise InputError(
                    f"{place_of(part.origins, row[differs][0])}: {differs.sum():,} prices "
                    f"conflict with later rows or files: {named}"
                )
        priced = _priced_span(cells.T)
        for clash in clashes:
            cells[clash] = np.nan
        aliases = {k: v for k, v in self.aliases.items() if k and k not in self.nodes}
        by_alias = pd.Series(list(aliases.values()), pd.Index(list(aliases), dtype=object), int)
        return Prices(
            markets, times[priced], nodes, by_alias, cells.T[priced], self._twins(cells.T)
        )
