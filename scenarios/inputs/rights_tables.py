"""Users' tables of bids and of rights."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Dates, Floats, Labels
from ...markets.errors import InputError
from ...markets.grid.network import Network
from ...markets.hours import ALL_HOURS, HourClasses
from ...markets.rights import Bids, Rights
from ..files.limits import MAX_BIDS, check_count
from ..files.text import ReadOptions
from ..tables.layout import Layout
from ..tables.parts import Source
from ..tables.table import Table, read_table
from ..tables.times import find_date_order, read_dates

log = logging.getLogger(__name__)

_PATH = {
    "id": "bid id|ftr id|crr id|right id|position id|contract id|name",
    "source": "from|source node|source bus|source name|from bus|from node|injection|por",
    "sink": "to|sink node|sink bus|sink name|to bus|to node|withdrawal|pod",
}
MW_HEADINGS = "mw|quantity|qty|volume|megawatts|size|quantity mw"
DATE_HEADINGS = {
    "start": "start date|begin|begin date|from date|valid from",
    "end": "end date|to date|valid to",
}
DATE_LOOKALIKES = {
    "start": r"^(delivery |contract )?(term|month|period|strip|date)$|start|effective",
    "end": r"^end\b|expir",
}
_PRODUCT = {
    "holder": "participant|owner|bidder|account|account holder|market participant|company",
    "hedge_type": "hedge|type|ftr type",
    "side": "buy sell|trade type|bid type|buy sell flag|b s",
    "hour_class": "class|class type|time of use|tou|peak type",
    **DATE_HEADINGS,
    "backs_contract": "contract|bilateral",
}
_LOOKALIKES = {
    "hedge_type": r"option|obligation",
    "side": r"\b(buy|sell|sale|long.short)\b|^direction$",
    "hour_class": r"peak|^product$|^shape$",
    **DATE_LOOKALIKES,
}
BIDS = Layout(
    "bids",
    {**_PATH, "mw": f"{MW_HEADINGS}|bid mw", "price": "bid price|bid|price per mwh"},
    {**_PRODUCT, "step": "segment", "round": ""},
    numbers=("mw", "price"),
    expected=("awarded_mw", "clearing_price"),
    lookalikes=_LOOKALIKES,
)
RIGHTS = Layout(
    "rights",
    {**_PATH, "mw": f"awarded mw|cleared mw|{MW_HEADINGS}"},
    {**_PRODUCT, "price": "clearing price|price|price per mwh", "step": ""},
    numbers=("mw", "price"),
    expected=("cost", "hours", "compensation_mw", "round", "target_payment", "self_scheduled"),
    lookalikes=_LOOKALIKES,
)
_CANDIDATES = Layout(
    "candidate paths",
    _PATH,
    {"mw": MW_HEADINGS, **{name: _PRODUCT[name] for name in _LOOKALIKES}},
    numbers=("mw",),
    expected=("holder",),
    lookalikes={**_LOOKALIKES, "mw": r"\bmw\b|megawatt"},
)
NOT_BIDDABLE = "is not among the pricing nodes that may be bid on"
_OF_A_CASE = "a bus, hub or zone of the case"
_HEDGE_TYPES = {False: "obligation|obl|ob|ptp obligation", True: "option|opt|op|ptp option"}
_SIDES = {False: "buy|b|bid|purchase|self scheduled|preaward", True: "sell|s|offer|sale"}
HOUR_CLASSES = {
    ALL_HOURS: "24h|24|24 hour|24 hours|all|all hours|atc|7x24|24x7|baseload",
    "on_peak": "on_peak|peak|on|peak wd|weekday on peak|wkday on peak|5x16",
    "off_peak": "off_peak|off",
    "weekend_on_peak": "weekend_on_peak|peak we|wknd on peak|2x16",
    "daily_off_peak": "daily_off_peak|7x8",
}


def is_sale(table: Table) -> Bools:
    return table.choice("side", _SIDES, False)


def terms(table: Table, usual_order: str | None = None) -> tuple[Dates, Dates]:
    order = find_date_order(table, ("start", "end"), usual_order)
    start, end = read_dates(table, "start", order), read_dates(table, "end", order)
    table.refuse(end < start, "end", "is before the start")
    return start, end


def hour_classes(table: Table, classes: HourClasses) -> Labels:
    hour_class = table.choice("hour_class", HOUR_CLASSES, ALL_HOURS)
    offered = f"is not one of this market's classes ({', '.join(classes.names)})"
    table.refuse(~np.isin(hour_class, classes.names), "hour_class", offered)
    return hour_class


def product_columns(table: Table, classes: HourClasses) -> dict[str, Any]:
    """Return the holder, hedge type and hour class of each row."""
    check_count(table.path, len(table), MAX_BIDS, "rows")
    hour_class = hour_classes(table, classes)
    return {
        "holder": table.names("holder", ""),
        "is_option": table.choice("hedge_type", _HEDGE_TYPES, False),
        "hour_class": hour_class,
        "backs_contract": table.yes_or_no("backs_contract", False),
    }


def _right_columns(
    table: Table, points: pd.Index, classes: HourClasses, what: str = _OF_A_CASE
) -> dict[str, Any]:
    columns = product_columns(table, classes)
    for end in ("source", "sink"):
        columns[end] = table.lookup(end, points, what)
    columns["start"], columns["end"] = terms(table)
    return columns


def read_bids(
    path: Source,
    network: Network,
    classes: HourClasses | None = None,
    options: ReadOptions | None = None,
) -> Bids:
    """Read a bids table. Rows that share an id need a `step` each: they form a bid curve."""
    table = read_table(path, BIDS, options)
    return bids_on(table, network, classes or HourClasses.of_market("pjm"))


def bids_on(table: Table, network: Network, classes: HourClasses) -> Bids:
    bids = bids_of(table, network.points, classes)
    for end, point in (("source", bids.source), ("sink", bids.sink)):
        table.refuse(~network.is_biddable[point], end, NOT_BIDDABLE)
    return bids


def bids_of(table: Table, points: pd.Index, classes: HourClasses, what: str = _OF_A_CASE) -> Bids:
    """`what` says what the points are, for a message."""
    columns = _right_columns(table, points, classes, what)
    table.refuse(columns["source"] == columns["sink"], "sink", "is the same as the source")
    ids = table.text("id")
    step = table.numbers("step", 1)
    table.refuse(step % 1 != 0, "step", "is not a whole number")
    steps = pd.DataFrame({"id": ids, "step": step})
    table.refuse(steps.duplicated().to_numpy(), "id", "is used by an earlier row too")
    columns["is_sale"] = is_sale(table)
    products = pd.DataFrame({"id": ids, **columns}).duplicated()
    differs = (steps["id"].duplicated() & ~products).to_numpy()
    table.refuse(differs, "id", "is a bid curve whose steps differ in more than MW and price")
    return Bids.of(
        id=ids, mw=table.amounts("mw"), price=table.numbers("price"), step=step, **columns
    )


def read_candidates(
    path: Source,
    network: Network,
    classes: HourClasses,
    times: pd.DatetimeIndex,
    options: ReadOptions | None,
) -> Rights:
    """Read paths to be valued over the hours of a horizon. One without MW has 1."""
    table = read_table(path, _CANDIDATES, options)
    columns = _right_columns(table, network.points, classes)
    table.refuse(columns["source"] == columns["sink"], "sink", "is the same as the source")
    table.refuse(is_sale(table), "side", "is no purchase; swap the ends of an obligation instead")
    paths = Rights.of(id=table.ids("id"), mw=table.amounts("mw", 1), **columns)
    table.refuse(paths.mw == 0, "mw", "leaves nothing to value")
    dates, masks = classes.dates(times), classes.masks(times)
    for end, date in (("start", paths.start), ("end", paths.end)):
        is_outside = (date < dates[0]) | (date > dates[-1])
        table.refuse(is_outside, end, f"is outside the horizon, {dates[0]} to {dates[-1]}")
    is_idle = np.zeros(len(paths), dtype=bool)
    for rows in paths.by_term().values():
        is_idle[rows] = not paths.take(rows[:1]).covers(dates, masks).any()
    table.refuse(is_idle, "hour_class", "has no hour in this candidate's dates")
    return paths


def signed_mw(table: Table) -> Floats:
    return table.amounts("mw") * np.where(is_sale(table), -1, 1)


def refuse_unread_price(table: Table) -> None:
    """Refuse a price of unknown unit. Without it the rights would seem to have cost nothing."""
    if "price" not in table:
        for heading in table.unread:
            if re.search(r"price|cost|premium|mcp|paid|\$|^rate$|^px$", heading.lower()):
                raise InputError(
                    f"{table.path}: column {heading!r} looks like a price; call it `price` if it "
                    "is one per MWh (or per MW, with --price-unit period), or else remove it"
                )


def optional_prices(table: Table) -> Floats:
    if "price" in table and (is_blank := table.is_blank("price")).any():
        log.warning(
            "%s: an empty price is taken as 0, in %s of the rows", table.path, is_blank.sum()
        )
    return table.numbers("price", 0)


def _ids_with_steps(table: Table) -> Labels:
    """Bids can stand as rights, as if all had won. Each step of a curve is then one."""
    ids = table.text("id")
    if "step" in table:
        is_curve = pd.Index(ids).duplicated(keep=False)
        ids = np.where(is_curve, ids + " step " + table.text("step", ""), ids)
    table.refuse(pd.Index(ids).duplicated(), "id", "is used by an earlier row too")
    return ids


def read_rights(
    path: Source,
    network: Network,
    classes: HourClasses | None = None,
    options: ReadOptions | None = None,
    is_billed: bool = False,
) -> Rights:
    """Read a rights table, or the awards.csv of an earlier auction."""
    table = read_table(path, RIGHTS, options)
    columns = _right_columns(table, network.points, classes or HourClasses.of_market("pjm"))
    if is_billed:
        refuse_unread_price(table)
    price = optional_prices(table) if is_billed else table.numbers("price", 0)
    return Rights.of(id=_ids_with_steps(table), mw=signed_mw(table), price=price, **columns)
