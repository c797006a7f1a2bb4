"""Reads one market's day-ahead price files, and leaves out those that settle no rights."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS
from ..files.text import ReadOptions
from ..tables.parts import Source
from ..tables.table import Table, read_tables
from . import caiso, eia, ercot, gridstatus, isone, miso, nyiso, pjm, spp
from .common import PriceLayout, PriceRows
from .price_table import Prices, PriceTable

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


_WHAT_SETTLES = "rights settle on day-ahead congestion prices"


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
    as_shown: str = "",
) -> Prices:
    """Read one market's price files. With `allow_conflicts`, prices that clash count as missing.
    `as_shown` ends the message on a file of another market."""
    gathered = PriceTable()
    markets = (market,) if market else tuple(MARKETS)
    if not paths:
        raise InputError("no price file was given")
    left_out: list[str] = []
    for rows in _read_files(paths, options, left_out):
        if not set(markets) & set(rows.markets):
            raise InputError(
                f"{rows.table.path} holds prices of {' or '.join(rows.markets)}, "
                f"not {' or '.join(markets)}{as_shown}"
            )
        markets = tuple(name for name in markets if name in rows.markets)
        gathered.add(rows)
        del rows
    if not gathered.parts:
        raise InputError(f"{name_some(left_out, 2)}; {_WHAT_SETTLES}")
    if left_out:
        log.warning("left out: %s", name_some(left_out, 4))
    pa.default_memory_pool().release_unused()  # Arrow keeps what the files' text took
    return gathered.prices(markets, allow_conflicts)
