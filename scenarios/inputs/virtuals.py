"""Users' tables of virtual bids."""

import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.columns import Ints
from ...markets.dam.virtuals import NOWHERE, VirtualBids
from ...markets.errors import InputError, name_some
from ...markets.grid.network import Network
from ..files.limits import MAX_BIDS, check_count
from ..files.text import ReadOptions
from ..tables.dates import is_serial
from ..tables.layout import Layout
from ..tables.table import Table, read_table
from ..tables.times import HOUR_SECONDS
from .rights_tables import BIDS, NOT_BIDDABLE
from .series_times import CLOCK_COLUMNS, TIME_COLUMN, hour_starts

log = logging.getLogger(__name__)

_VIRTUALS = Layout(
    "virtual bids",
    {**TIME_COLUMN, "mw": BIDS.required["mw"], "price": BIDS.required["price"]},
    {
        "source": BIDS.required["source"],
        "sink": BIDS.required["sink"],
        "holder": BIDS.optional["holder"] + "|trader",
        "kind": "type|bid type|inc dec|side|buy sell",
        **CLOCK_COLUMNS,
    },
    numbers=("mw", "price"),
    expected=("accepted_mw", "cleared_mw", "day_ahead_price", "real_time_price", "profit"),
    lookalikes={
        "source": r"source|\bsrc|inject|origin",
        "sink": r"sink|\bsnk|withdraw|dest",
        "kind": r"\b(inc|dec|buy|sell)\b|direction|type|product",
        "holder": r"desk|portfolio|\bbook\b|firm|entity",
    },
)
_KINDS = {
    "INC": "inc|increment|supply|virtual supply|sell",
    "DEC": "dec|decrement|demand|virtual demand|buy",
    "UTC": "utc|up to congestion|spread",
}


def _end(table: Table, column: str, network: Network) -> Ints:
    point = np.full(len(table), NOWHERE)
    if (is_given := ~table.is_blank(column)).any():
        what = "a bus, hub or zone of the case"
        point[is_given] = table.where(is_given).lookup(column, network.points, what)
        table.refuse(is_given & ~network.is_biddable[point], column, NOT_BIDDABLE)
    return point


def _check_times(table: Table) -> None:
    for heading in table.unread:
        if re.search(
            r"(?i)^(end|stop|until|to time|hours)\b|duration|\bend$", heading.replace("_", " ")
        ):
            raise InputError(
                f"{table.path}: column {heading!r} looks like a block of hours; "
                "give each hour of a bid a row of its own"
            )
    if "clock" not in table or table.heading("clock") == table.heading("time"):
        texts = table.distinct("time")[1]
        if dates := [text for text in texts if ":" not in text and not is_serial(text)]:
            log.warning(
                "%s: %s has no time of day, so its bids are for its first hour alone",
                table.path,
                name_some(dates, 3),
            )


def read_virtuals(
    path: Path, network: Network, first: pd.Timestamp, zone: str, options: ReadOptions
) -> VirtualBids:
    """Hours are counted from `first`, and may lie outside the horizon."""
    table = read_table(path, _VIRTUALS, options)
    check_count(table.path, len(table), MAX_BIDS, "rows")
    if not len(table):
        return VirtualBids.empty()
    if 0 < (unnamed := table.is_blank("holder").sum()) < len(table):
        log.warning("%s: %s of the rows name no holder, and share one", table.path, unnamed)
    source, sink = _end(table, "source", network), _end(table, "sink", network)
    table.refuse(
        (source == NOWHERE) & (sink == NOWHERE), "mw", "is bid with neither a source nor a sink"
    )
    table.refuse(source == sink, "sink", "is the same as the source")
    is_spread = (source != NOWHERE) & (sink != NOWHERE)
    table.refuse(is_spread & network.separates(source, sink), "sink", "is on another grid")

    bids = VirtualBids.of(
        hour=np.zeros(len(table)),
        holder=table.names("holder", ""),
        source=source,
        sink=sink,
        mw=table.amounts("mw"),
        price=table.numbers("price"),
    )
    kind = table.choice("kind", _KINDS, "UTC")
    is_bought_spread = is_spread & (np.char.lower(table.text("kind", "").astype(str)) == "buy")
    differs = ~table.is_blank("kind") & ~is_bought_spread & (kind != bids.kind)
    table.refuse(differs, "kind", "does not fit: an INC has no sink, a DEC no source, a UTC both")

    _check_times(table)
    bid = pd.Series(bids.mw).groupby([bids.holder, source, sink, bids.price]).ngroup().to_numpy()
    seconds = hour_starts(table, zone, bid) - int(first.timestamp())
    table.refuse(seconds % HOUR_SECONDS != 0, "time", "is not an hour of the scenario")
    return bids.changed(hour=seconds // HOUR_SECONDS)
