"""The layouts of the US markets' day-ahead price files, each recognised by its header."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...markets.columns import Bools, Floats, Ints
from ...markets.errors import InputError
from ...markets.hours import MARKETS
from ..tables.cells import spread
from ..tables.dates import parse_moment, utc_hours
from ..tables.layout import Layout, squash
from ..tables.sheets import Source
from ..tables.table import Table
from ..tables.text import ReadOptions

_MISO_HOURS = [f"HE {hour}" for hour in range(1, 25)]


@dataclass(frozen=True, eq=False)
class PriceRows:
    """One file's prices: `hour` and `price` have a row per table row, and a column per hour."""

    table: Table
    markets: tuple[str, ...]
    hour: Ints
    price: Floats


def _order(table: Table, column: str = "time") -> str:
    return table.date_order([column], usual="mdy")


def _rows(table: Table, market: str, hour: Ints, sign: int = 1) -> PriceRows:
    price = table.numbers("price", np.nan)
    return PriceRows(table, (market,), hour[:, None], (price if sign > 0 else -price)[:, None])


def _only(table: Table, column: str, wanted: str) -> Table:
    codes, texts = table.distinct(column)
    return table.where(np.array([squash(text) in wanted.split("|") for text in texts], bool)[codes])


def _by_hour_ending(table: Table, market: str, is_repeat: Bools) -> Ints:
    """Return hours from a date and an hour ending such as 2, 02:00 or 02X."""
    endings = {
        hour: "|".join(
            f"{h}{tail}" for h in (hour, f"{hour:02}") for tail in ("", ":00", ":00:00", "X")
        )
        for hour in range(1, 25)
    }
    endings[24] += "|00:00|0:00|00:00:00|1 day, 0:00:00"  # as spreadsheets rewrite 24:00
    ending = table.choice("ending", {np.int32(hour - 1): own for hour, own in endings.items()})
    table.refuse(table.is_blank("time"), "time", "needs a date")
    day, days = table.moments("time", _order(table))
    zone = MARKETS[market].timezone
    starts = np.array(
        [[utc_hours(d + timedelta(hours=h), zone) for h in range(24)] for d in days if d]
    )
    # Of the hour that spring skips, the later reading is the one that ends at 03:00.
    starts = np.where(starts[..., :1] > starts[..., 1:], starts[..., 1:], starts).astype(np.int32)
    first, second = starts.reshape(-1, 2).T
    slot = 24 * day + ending
    hours = spread(first, slot)
    if is_repeat.any():
        problem = "is marked as repeated, but no clock changes then"
        table.refuse(is_repeat & (first == second).take(slot), "ending", problem)
        hours[is_repeat] = second[slot[is_repeat]]
    return hours


def _pjm(table: Table) -> PriceRows:
    table = table.where(table.yes_or_no("current", True))
    return _rows(table, "pjm", table.hours("time", _order(table), "UTC"))


def _miso(table: Table) -> PriceRows:
    cells = [cell for row in table.titles for cell in row]
    if any("realtime" in squash(cell) for cell in cells):
        raise InputError(f"{table.path} holds real-time prices; FTRs settle on day-ahead ones")
    days = [
        parse_moment(cell, table.options.date_order or ("dmy" if "." in cell else "mdy"))
        or parse_moment(cell, "dmy")
        for cell in cells
    ]
    day = next(filter(None, reversed(days)), None)
    if day is None:
        raise InputError(f"{table.path}: MISO's date is missing from the rows above the header")
    table = _only(table, "component", "mcc")
    price = np.column_stack([table.numbers(column, np.nan) for column in _MISO_HOURS])
    hours = int(utc_hours(day, MARKETS["miso"].timezone)[0]) + np.arange(24)
    return PriceRows(table, ("miso",), np.broadcast_to(hours, price.shape), price)


def _ercot(table: Table) -> PriceRows:
    is_repeat = table.yes_or_no("repeat", False)
    return _rows(table, "ercot", _by_hour_ending(table, "ercot", is_repeat))


def _caiso(table: Table) -> PriceRows:
    table.choice("run", {True: "DAM"}, True)
    table = _only(table, "component", "mcc")
    return _rows(table, "caiso", table.hours("time", _order(table), "UTC"))


def _nyiso(table: Table) -> PriceRows:
    order, zone = _order(table), MARKETS["nyiso"].timezone
    if "clock" in table:
        is_repeat = table.choice("clock", {False: "EDT", True: "EST"})
    else:
        is_repeat = table.is_repeat("time", order, zone, table.distinct("node")[0])
    return _rows(table, "nyiso", table.hours("time", order, zone, is_repeat), sign=-1)


def _isone(table: Table) -> PriceRows:
    table = _only(table, "record", "d")
    codes, texts = table.distinct("ending")
    is_repeat = np.array([text.upper().endswith("X") for text in texts], bool)[codes]
    return _rows(table, "isone", _by_hour_ending(table, "isone", is_repeat))


def _spp(table: Table) -> PriceRows:
    return _rows(table, "spp", table.hours("time", _order(table), "UTC") - 1)


def _gridstatus(table: Table) -> PriceRows:
    table.choice("run", {True: "DAY_AHEAD_HOURLY"}, True)
    order = _order(table)
    moments = [moment for moment in table.moments("time", order)[1] if moment]
    if any(moment.tzinfo is None for moment in moments):
        raise InputError(f"{table.path}: gridstatus times need their offset from UTC")
    markets = tuple(
        market
        for market, classes in MARKETS.items()
        if all(
            m.timestamp() / 3600 in utc_hours(m.replace(tzinfo=None), classes.timezone)
            for m in moments
        )
    )
    rows = _rows(table, "", table.hours("time", order, "UTC"))
    shown = {"gridstatus for ERCOT": ("ercot",), "gridstatus for PJM": ("pjm",)}
    markets = shown.get(table.layout.name) or markets or tuple(MARKETS)
    return PriceRows(table, markets, rows.hour, rows.price)


def _layout(name: str, required: str, optional: str = "") -> Layout:
    """Build a layout from "column=heading|heading, ..."; only the given headings count."""
    columns = [
        {pair.split("=")[0].strip(): pair.split("=")[-1] for pair in text.split(",") if pair}
        for text in (required, optional)
    ]
    return Layout(name, columns[0], columns[1], ("price", *_MISO_HOURS), "ignore", own_names=False)


_GRIDSTATUS = "time=Interval Start"
_READERS: list[tuple[Layout, Callable[[Table], PriceRows]]] = [
    (
        _layout(
            "PJM",
            "time=datetime_beginning_utc, node=pnode_id, price=congestion_price_da",
            "alias=pnode_name, current=row_is_current",
        ),
        _pjm,
    ),
    (_layout("MISO", f"node=Node, component=Value, {','.join(_MISO_HOURS)}"), _miso),
    (
        _layout(
            "ERCOT",
            "time=DeliveryDate, ending=HourEnding, node=SettlementPoint, "
            "price=SettlementPointPrice",
            "repeat=DSTFlag|Repeated Hour Flag",
        ),
        _ercot,
    ),
    (
        _layout(
            "CAISO",
            "time=INTERVALSTARTTIME_GMT, node=NODE|NODE_ID, component=LMP_TYPE, price=MW",
            "run=MARKET_RUN_ID",
        ),
        _caiso,
    ),
    (
        _layout(
            "NYISO",
            "time=Time Stamp, node=Name, "
            "price=Marginal Cost Congestion|Marginal Cost Congestion MWH",
            "alias=PTID, clock=Time Zone",
        ),
        _nyiso,
    ),
    (
        _layout(
            "ISO-NE",
            "record=H, time=Date, ending=Hour Ending, node=Location ID, price=Congestion Component",
            "alias=Location Name",
        ),
        _isone,
    ),
    (
        _layout("SPP", "time=GMTIntervalEnd, node=Settlement Location, price=MCC", "alias=Pnode"),
        _spp,
    ),
    (
        _layout("gridstatus", f"{_GRIDSTATUS}, node=Location, price=Congestion", "run=Market"),
        _gridstatus,
    ),
    (
        _layout(
            "gridstatus for PJM",
            f"{_GRIDSTATUS}, node=Location Id, alias=Location Name, price=Congestion",
            "run=Market",
        ),
        _gridstatus,
    ),
    (
        _layout("gridstatus for ERCOT", f"{_GRIDSTATUS}, node=Location, price=SPP", "run=Market"),
        _gridstatus,
    ),
]


def read_price_file(source: Source, options: ReadOptions | None) -> PriceRows:
    table = Table(source, [layout for layout, _ in _READERS], options)
    if not len(table):
        raise InputError(f"{table.path} holds no prices")
    return next(read for layout, read in _READERS if layout is table.layout)(table)
