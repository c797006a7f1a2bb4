"""Gathers day-ahead price files into one table of hours by nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.columns import Floats, Ints
from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS
from ..tables.cells import by_row
from ..tables.limits import MAX_HOURS, check_count
from ..tables.names import match_names
from ..tables.sheets import Source
from ..tables.table import Table
from ..tables.text import ReadOptions
from . import caiso, ercot, gridstatus, isone, miso, nyiso, pjm, spp
from .common import PriceRows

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
)
SAME_PRICE = 1e-6  # $/MWh by which duplicates may differ
_ROWS_AT_ONCE = 32_768


@dataclass(frozen=True, eq=False)
class Prices:
    """Congestion prices by hour and node; NaN where the files have none, or disagree."""

    markets: tuple[str, ...]  # those that the files could be from
    times: pd.DatetimeIndex
    nodes: pd.Index
    aliases: pd.Series  # other names, to a node's position; −2 if several nodes share the name
    congestion: Floats

    def find(self, names: Sequence[str]) -> Ints:
        """Return each name's node: −1 if there is none, −2 if there are several."""
        known = self.nodes.append(self.aliases.index)
        positions = np.concatenate([np.arange(len(self.nodes)), self.aliases, [-1]])
        return positions[match_names(names, known)].astype(np.int64)


class _PriceTable:
    """Gathers files into one table of hours by nodes, keeping little of each."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}
        self.aliases: dict[str, int] = {}
        self.parts: list[tuple[Path, np.ndarray, Ints, np.ndarray, Floats]] = []

    def add(self, rows: PriceRows) -> None:
        table = rows.table
        if not len(table):
            raise InputError(f"{table.path} holds no congestion prices")
        table.refuse(table.is_blank("node"), "node", "needs a node")
        codes, names = table.distinct("node")
        node = by_row(
            np.array([self.nodes.setdefault(n, len(self.nodes)) for n in names], np.int32), codes
        )
        if "alias" in table:
            codes, names = table.distinct("alias")
            for pair in pd.unique(codes.astype(np.int64) << 32 | node).tolist():
                name = names[pair >> 32]
                position = pair & 0xFFFFFFFF
                if self.aliases.setdefault(name, position) != position:
                    self.aliases[name] = -2
        self.parts.append(
            (
                table.path,
                table.rows.astype(np.int32, copy=False),
                rows.hour,
                node[:, None],
                rows.price,
            )
        )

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
        for path, rows, hour, node, price in self.parts if has_duplicates else ():
            differs = np.abs(cells[places(hour, node)] - price) > SAME_PRICE
            clashes.append(places(hour, node)[differs])
            if differs.any() and not allow_conflicts:
                where, when = np.divmod(clashes[-1][:4], len(times))
                local = times[when].tz_convert(MARKETS[markets[0]].timezone)
                named = name_some(f"{n} at {t}" for n, t in zip(nodes[where], local, strict=True))
                raise InputError(
                    f"{path}, row {rows[differs.any(axis=1)][0]}: {differs.sum():,} prices "
                    f"conflict with later rows or files: {named}"
                )
        for clash in clashes:
            cells[clash] = np.nan
        congestion = cells.reshape(len(nodes), len(times)).T
        aliases = {k: v for k, v in self.aliases.items() if k and k not in self.nodes}
        by_alias = pd.Series(list(aliases.values()), pd.Index(list(aliases), dtype=object), int)
        return Prices(markets, times, nodes, by_alias, congestion)


def _read_file(source: Source, options: ReadOptions | None) -> PriceRows:
    table = Table(source, [known.layout for known in _LAYOUTS], options)
    if not len(table):
        raise InputError(f"{table.path} holds no prices")
    return next(known for known in _LAYOUTS if known.layout is table.layout).read(table)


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
    for path in paths:
        rows = _read_file(path, options)
        if not set(markets) & set(rows.markets):
            raise InputError(
                f"{rows.table.path} holds prices of {' or '.join(rows.markets)}, "
                f"not {' or '.join(markets)}"
            )
        markets = tuple(name for name in markets if name in rows.markets)
        gathered.add(rows)
        del rows  # or two files would be held at once
    return gathered.prices(markets, allow_conflicts)
