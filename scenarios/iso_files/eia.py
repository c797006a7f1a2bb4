"""The US Energy Information Administration's copies of hub and zone prices: a column for each."""

import re
from dataclasses import replace

import numpy as np

from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..tables.layout import letters_and_digits
from ..tables.table import Table
from .common import PriceLayout, PriceRows, iso_layout, time_column

_CAISO_HUBS = {
    "NP-15": "TH_NP15_GEN-APND",
    "SP-15": "TH_SP15_GEN-APND",
    "ZP-26": "TH_ZP26_GEN-APND",
}
_ERCOT_HUBS = {
    "Bus average": "HB_BUSAVG",
    "Hub average": "HB_HUBAVG",
    "Houston": "HB_HOUSTON",
    "North": "HB_NORTH",
    "Panhandle": "HB_PAN",
    "South": "HB_SOUTH",
    "West": "HB_WEST",
}


def _descriptions(table: Table) -> list[str]:
    """Return each file's titles and name, in lower case."""
    return [
        " ".join([*(cell for row in origin.titles for cell in row), origin.name]).lower()
        for origin in table.origins
    ]


def _market(table: Table) -> str:
    texts = [
        letters_and_digits(text).replace("isonewengland", "isone") for text in _descriptions(table)
    ]
    named = [market for market in MARKETS if any(market in text for text in texts)]
    if len(named) != 1:
        raise InputError(f"{table.path}: keep EIA's title rows, which name the one market")
    return named[0]


def _columns(table: Table, ending: str) -> dict[str, str]:
    """Return the headings with this ending, by the name before it."""
    found = (re.fullmatch(rf"(?i)(.+?)\s*\(?{ending}\)?", heading) for heading in table.series)
    return {match[1]: match[0] for match in found if match}


def _read_prices(table: Table) -> PriceRows:
    """ERCOT's rights settle on the whole price. NYISO's congestion may have either sign here, so
    its rights settle on the price less losses, whose spreads are the same."""
    market = _market(table)
    is_whole = market in ("ercot", "nyiso")
    columns = _columns(table, "LMP" if is_whole else "Congestion")
    losses = _columns(table, "Loss(?:es)?") if market == "nyiso" else {}
    if not columns or (market == "nyiso" and columns.keys() != losses.keys()):
        raise InputError(f"{table.path} lacks the components of {market.upper()}'s prices")
    price = np.column_stack(
        [
            table.numbers(heading, np.nan) - (table.numbers(losses[name], np.nan) if losses else 0)
            for name, heading in columns.items()
        ]
    )
    own_names = _CAISO_HUBS if market == "caiso" else {}
    if market == "ercot" and not any("zones" in text for text in _descriptions(table)):
        own_names = _ERCOT_HUBS
    elif market == "ercot":
        own_names = {name: f"LZ_{name.upper()}" for name in columns}
    nodes = [own_names.get(name, name) for name in columns]
    hour = time_column(table)[:, None] - 1
    return PriceRows(table, (market,), hour, price, nodes, dict(zip(columns, nodes, strict=True)))


_LAYOUT = iso_layout("EIA", {"time": "UTC Timestamp (Interval Ending)"}, {"day": "Local Date"})
PRICES = PriceLayout(replace(_LAYOUT, others="series"), _read_prices)
