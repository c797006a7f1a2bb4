"""Plain tables of any market's auctions: prices by point, and awards."""

from dataclasses import replace

from ...markets.hours import MARKETS
from ..inputs.rights_tables import RIGHTS, hour_classes
from ..iso_files.auction_prices import NodePriceLayout, NodePriceRows, whole_terms
from ..iso_files.common import PositionsLayout, iso_layout
from ..tables.layout import Layout
from ..tables.table import Table


def _read_node_prices(table: Table) -> NodePriceRows:
    hour_class = hour_classes(table, MARKETS["pjm"])  # which has every class
    return NodePriceRows.of(table, table.text("auction"), hour_class, *whole_terms(table))


_TERM = {name: RIGHTS.optional[name] for name in ("start", "end")}
NODE_PRICES = NodePriceLayout(
    Layout(
        "auction prices",
        {
            "auction": "auction name|round",
            "point": "node|bus|location",
            **_TERM,
            "price": "price per mwh",
        },
        {"hour_class": RIGHTS.optional["hour_class"], "closes": "", "posted": ""},
        numbers=("price",),
        lookalikes={"hour_class": RIGHTS.lookalikes["hour_class"]},
    ),
    _read_node_prices,
    market=None,
    unit="mwh",
    sign=1,
)


def _as_in_rights(*names: str) -> dict[str, str]:
    synonyms = RIGHTS.required | RIGHTS.optional
    return {name: f"{synonyms[name]}|{name}" for name in names}


# A table of bids has a `price` too, so only a clearing price marks one of awards.
_AWARDS = iso_layout(
    "awards",
    _as_in_rights("source", "sink", "mw", "start", "end") | {"price": "clearing price"},
    _as_in_rights("holder", "hedge_type", "side", "hour_class") | {"auction": "auction|round"},
)
AWARDS = PositionsLayout(
    replace(_AWARDS, lookalikes=RIGHTS.lookalikes),
    market=None,
    price_unit="mwh",
    read_dates=lambda table, _: whole_terms(table),
    auction_of=lambda table: table.text("auction", ""),
)
