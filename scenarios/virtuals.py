"""Users' tables of virtual bids."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..markets.columns import Ints
from ..markets.dam.virtuals import NOWHERE, VirtualBids
from ..markets.grid.network import Network
from .rights_tables import BIDS
from .series_times import CLOCK_COLUMNS, TIME_COLUMN, hour_starts
from .tables.layout import Layout
from .tables.limits import MAX_BIDS, check_count
from .tables.table import Table, read_table
from .tables.text import ReadOptions
from .tables.times import HOUR_SECONDS

_VIRTUALS = Layout(
    "virtual bids",
    {**TIME_COLUMN, "mw": BIDS.required["mw"], "price": BIDS.required["price"]},
    {
        "source": BIDS.required["source"],
        "sink": BIDS.required["sink"],
        "holder": BIDS.optional["holder"],
        "kind": "type|bid type",
        **CLOCK_COLUMNS,
    },
    numbers=("mw", "price"),
    expected=("accepted_mw", "cleared_mw", "day_ahead_price", "real_time_price", "profit"),
    lookalikes={"source": r"source|\bsrc|inject|origin", "sink": r"sink|\bsnk|withdraw|dest"},
)
_KINDS = {
    "INC": "inc|increment|supply|virtual supply",
    "DEC": "dec|decrement|demand|virtual demand",
    "UTC": "utc|up to congestion|spread",
}


def _end(table: Table, column: str, network: Network) -> Ints:
    point = np.full(len(table), NOWHERE)
    if (is_given := ~table.is_blank(column)).any():
        what = "a bus, hub or zone of the case"
        point[is_given] = table.where(is_given).lookup(column, network.points, what)
    return point


def read_virtuals(
    path: Path, network: Network, first: pd.Timestamp, zone: str, options: ReadOptions
) -> VirtualBids:
    """Hours are counted from `first`, and may lie outside the horizon."""
    table = read_table(path, _VIRTUALS, options)
    check_count(table.path, len(table), MAX_BIDS, "rows")
    if not len(table):
        return VirtualBids.empty()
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
    is_named = ~table.is_blank("kind")
    differs = is_named & (table.choice("kind", _KINDS, "UTC") != bids.kind)
    table.refuse(differs, "kind", "does not fit: an INC has no sink, a DEC no source, a UTC both")

    bid = pd.Series(bids.mw).groupby([bids.holder, source, sink, bids.price]).ngroup().to_numpy()
    seconds = hour_starts(table, zone, bid) - int(first.timestamp())
    table.refuse(seconds % HOUR_SECONDS != 0, "time", "is not an hour of the scenario")
    return bids.changed(hour=seconds // HOUR_SECONDS)
