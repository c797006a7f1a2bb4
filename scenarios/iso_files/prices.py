"""Gathers day-ahead price files into one table of hours by nodes."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Ints
from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS, HourClasses
from ..files.limits import MAX_HOURS, check_count
from ..files.text import ReadOptions
from ..tables.cells import by_row
from ..tables.layout import letters_and_digits
from ..tables.names import match_names
from ..tables.parts import Origin, Source
from ..tables.table import Table, place_of, read_tables
from . import caiso, eia, ercot, gridstatus, isone, miso, nyiso, pjm, spp
from .common import PriceLayout, PriceRows

# A file is known by its header. Where two layouts fit equally well, the earlier wins.
_LAYOUTS = (
    pjm.PRICES,
    miso.PRICES,
    ercot.PRICES,
    caiso.PRICES,
    nyiso.PRICES,
    isone.PRICES,
    spp.PRICES,
    gridstatus.PRICES,
    gridstatus.PJM_PRICES,
    gridstatus.ERCOT_PRICES,
    gridstatus.HOSTED_PJM_PRICES,
    nyiso.CUSTOM_REPORT,
    spp.MONTHLY_PRICES,
    eia.PRICES,
    pjm.REAL_TIME_PRICES,
    ercot.REAL_TIME_PRICES,
    nyiso.REAL_TIME_PRICES,
)
log = logging.getLogger(__name__)

SAME_PRICE = 1e-6  # $/MWh by which duplicates may differ
_WHAT_SETTLES = "rights settle on day-ahead congestion prices"
_ROWS_AT_ONCE = 32_768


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


class _PriceTable:
    """Gathers files into one table of hours by nodes, keeping little of each."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}
        self.aliases: dict[str, int] = {}
        self._first_with: dict[str, int] = {}  # by alias
        self._sharing: set[tuple[int, int]] = set()  # nodes with one alias
        self.parts: list[tuple[list[Origin], np.ndarray, Ints, np.ndarray, Floats]] = []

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
            for pair in pd.unique(codes.astype(np.int64) << 32 | node).tolist():
                self._add_alias(names[pair >> 32], pair & 0xFFFFFFFF)
        return node[:, None]

    def add(self, rows: PriceRows) -> None:
        table = rows.table
        if rows.nodes is None:
            node = self._nodes_of_rows(table)
        else:
            node = np.broadcast_to(self._number(rows.nodes), rows.price.shape)
        for alias, name in rows.aliases.items():
            self._add_alias(alias, self.nodes[name])
        numbers = table.rows.astype(np.int32, copy=False)
        self.parts.append((table.origins, numbers, rows.hour, node, rows.price))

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
        first = min(int(part[2].min()) for part in self.parts)
        count = max(int(part[2].max()) for part in self.parts) - first + 1
        check_count("the price files", count, MAX_HOURS, "hours")
        present = np.zeros(count, dtype=bool)
        for _, _, hour, _, _ in self.parts:
            hours = hour.ravel()  # mostly in long runs
            present[hours[np.append(True, hours[1:] != hours[:-1])] - first] = True
        row_of = (present.cumsum() - 1).astype(np.int32)
        times = pd.to_datetime(np.flatnonzero(present) + first, unit="h", utc=True)
        nodes = pd.Index(list(self.nodes), dtype=object)
        cells = np.full(len(nodes) * len(times), np.nan)
        given = 0

        def places(hour: Ints, node: Ints) -> Ints:
            return node * np.int64(len(times)) + row_of[hour - first]

        for _, _, hour, node, price in self.parts:
            for part in (slice(k, k + _ROWS_AT_ONCE) for k in range(0, len(price), _ROWS_AT_ONCE)):
                at = places(hour[part], node[part])
                values = price[part]
                if (is_blank := np.isnan(values)).any():
                    at = at[~is_blank]
                    values = values[~is_blank]
                cells[at] = values
                given = given + values.size
        clashes = []
        has_duplicates = given > len(cells) - np.count_nonzero(np.isnan(cells))
        for origins, rows, hour, node, price in self.parts if has_duplicates else ():
            differs = np.abs(cells[places(hour, node)] - price) > SAME_PRICE
            clashes.append(places(hour, node)[differs])
            if differs.any() and not allow_conflicts:
                where, when = np.divmod(clashes[-1][:4], len(times))
                local = times[when].tz_convert(MARKETS[markets[0]].timezone)
                named = name_some(f"{n} at {t}" for n, t in zip(nodes[where], local, strict=True))
                raise InputError(
                    f"{place_of(origins, rows[differs.any(axis=1)][0])}: {differs.sum():,} prices "
                    f"conflict with later rows or files: {named}"
                )
        congestion = cells.reshape(len(nodes), len(times)).T
        priced = _priced_span(congestion)
        for clash in clashes:
            cells[clash] = np.nan
        aliases = {k: v for k, v in self.aliases.items() if k and k not in self.nodes}
        by_alias = pd.Series(list(aliases.values()), pd.Index(list(aliases), dtype=object), int)
        return Prices(
            markets, times[priced], nodes, by_alias, congestion[priced], self._twins(congestion)
        )


def _day_ahead_rows(table: Table, kind: PriceLayout, left_out: list[str]) -> Table:
    """A file that the user named must hold day-ahead prices. Of others, what does not is noted."""
    is_kept = np.ones(len(table), dtype=bool)
    for what, is_wrong in kind.wrong_market(table):
        if not is_wrong.any():
            continue
        is_kept &= ~is_wrong
        origin_of_rows = table.origin_of_rows()
        with_others = set(np.unique(origin_of_rows[is_kept]).tolist())
        for k in np.unique(origin_of_rows[is_wrong]).tolist():
            origin = table.origins[k]
            left_out.append(f"{origin.label} holds {what}")
            if origin.is_named and k not in with_others:
                raise InputError(f"{left_out[-1]}; {_WHAT_SETTLES}")
    return table.where(is_kept)


def _read_files(
    sources: Sequence[Source], options: ReadOptions | None, left_out: list[str]
) -> Iterator[PriceRows]:
    for table in read_tables(sources, [kind.layout for kind in _LAYOUTS], options):
        kind = next(kind for kind in _LAYOUTS if kind.layout is table.layout)
        if not len(table):
            left_out.append(f"{table.path} holds no prices")
        elif len(table := _day_ahead_rows(table, kind, left_out)):
            rows = kind.read(table)
            if len(rows.table):
                yield rows
            else:
                left_out.append(f"{table.path} holds no congestion prices")
            del rows
        del table  # or two files would be held at once


def read_prices(
    paths: Sequence[Source],
    market: str | None = None,
    options: ReadOptions | None = None,
    allow_conflicts: bool = False,
) -> Prices:
    """Read one market's price files. With `allow_conflicts`, prices that clash count as missing."""
    gathered = _PriceTable()
    markets = (market,) if market else tuple(MARKETS)
    if not paths:
        raise InputError("no price file was given")
    left_out: list[str] = []
    for rows in _read_files(paths, options, left_out):
        if not set(markets) & set(rows.markets):
            raise InputError(
                f"{rows.table.path} holds prices of {' or '.join(rows.markets)}, "
                f"not {' or '.join(markets)}"
            )
        markets = tuple(name for name in markets if name in rows.markets)
        gathered.add(rows)
        del rows
    if not gathered.parts:
        raise InputError(f"{name_some(left_out, 2)}; {_WHAT_SETTLES}")
    if left_out:
        log.warning("left out: %s", name_some(left_out, 4))
    return gathered.prices(markets, allow_conflicts)
