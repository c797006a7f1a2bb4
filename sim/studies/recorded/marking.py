"""Real positions, valued at the latest auctions."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np
import pandas as pd

from ....markets.columns import DATE, Floats
from ....markets.errors import InputError, name_some
from ....markets.hours import MARKETS, HourClasses
from ....markets.recorded.auctions import RecordedAuction
from ....markets.recorded.marks import by_month, marks
from ....markets.rights import Rights
from ....markets.settlement.statement import monthly_payments
from ....scenarios.files.text import ReadOptions
from ....scenarios.iso_files.positions import PositionsFile
from ....scenarios.iso_files.price_table import Prices
from ....scenarios.records.conventions import SIGNS, UNITS
from ....scenarios.records.dating import undated_message
from ....scenarios.records.record import Reading, Record
from ....scenarios.tables.parts import Source
from ...results.store import Results
from ..one_shot.arguments import require
from .coverage import coverage, month_of
from .dates import given_date, given_dates
from .sources import open_market, open_positions

MARK_TABLES = ("rights", "holders", "months")
MONEY_COLUMNS = ["value", "realised", "cost", "cost_left_out", "profit"]
_HOURS = ["hours_left", "unmarked_hours", "unsettled_hours"]
_FLAGS = [
    "a node that no auction prices",
    "an option without a quoted price",
    "hours that no auction prices",
    "past hours without prices",
]
_DAY = np.timedelta64(1, "D")


def posted_by(record: Record, as_of: np.datetime64, calendar_key: str) -> list[RecordedAuction]:
    """Return the auctions in the order of posting. Dates are needed only where they decide."""
    undated = [each for each in record.auctions if each.posted is None]
    dated = sorted((each for each in record.auctions if each.posted), key=attrgetter("posted"))

    def has_rival(auction: RecordedAuction) -> bool:
        first, last = auction.span
        others = (each.span for each in record.auctions if each is not auction)
        return any(start <= last and first <= end for start, end in others)

    if unclear := [each.name for each in undated if not np.isnat(as_of) or has_rival(each)]:
        raise InputError(undated_message(unclear, calendar_key))
    if np.isnat(as_of):
        return undated + dated
    days = record.classes.dates(pd.DatetimeIndex([each.posted for each in dated]))
    if days[0] > as_of:
        raise InputError(f"no auction was posted by {as_of}; the first came on {days[0]}")
    return dated[: np.searchsorted(days, as_of, "right")]


def _last_whole_day(prices: Prices, classes: HourClasses) -> np.datetime64:
    if prices.run_timezone:
        return classes.dates(prices.times[-1:])[0]
    return classes.dates(prices.times[-1:] + pd.Timedelta(hours=1))[0] - _DAY


def _with_month(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(month=month_of(rows["start"].to_numpy(DATE)).astype(str).astype(object))


def _to_come(rights: Rights, posted: list[RecordedAuction], classes: HourClasses) -> pd.DataFrame:
    """Return a row for each right and month, with its value and the hours that lack one."""
    rows = _with_month(marks(rights, posted, classes))
    value = rights.mw[rows["right"]] * rows["hours"] * rows["price"]
    return rows.assign(
        hours_left=rows["hours"], value=value, unmarked_hours=rows["hours"] * value.isna()
    )


def _past(rights: Rights, prices: Prices | None, classes: HourClasses) -> pd.DataFrame:
    """Return a row for each right and month, with its payment and the hours that lack one."""
    rows = _with_month(by_month(rights, classes))
    if prices is None:
        return rows.assign(unsettled_hours=rows["hours"])
    due = np.flatnonzero((rights.source >= 0) & (rights.sink >= 0) & (rights.start <= rights.end))
    rights = rights.take(due)
    prices.refuse_twins(np.append(rights.source, rights.sink))
    terms = (term[:2] for term in rights.by_term())
    coverage(terms, prices.times, classes, "which the rights cover")
    paid = monthly_payments(rights, prices.congestion, prices.times, classes)
    paid = paid.assign(right=due[paid["right"]]).rename(
        columns={"hours": "priced", "payment": "realised"}
    )
    rows = rows.merge(paid, "left", ["right", "month"])
    return rows.assign(unsettled_hours=rows["hours"] - rows["priced"].fillna(0))


def _with_cost(rows: pd.DataFrame, per_hour: Floats) -> pd.DataFrame:
    """The profit leaves out the cost of hours that have neither a mark nor a payment."""
    rows = rows.reindex(
        columns=["right", "month", "auction", "hours", *_HOURS, "value", "realised"]
    )
    rows = rows.fillna({"auction": -1} | dict.fromkeys([*_HOURS, "value", "realised"], 0.0))
    rows = rows.astype(dict.fromkeys(["auction", *_HOURS], np.int64))
    per_hour = per_hour[rows["right"]]
    cost = per_hour * rows["hours"]
    left_out = per_hour * (rows["unmarked_hours"] + rows["unsettled_hours"]) + 0.0
    profit = rows["value"] + rows["realised"] - (cost - left_out)
    return rows.assign(cost=cost, cost_left_out=left_out, profit=profit)


def _by_right(
    rows: pd.DataFrame, rights: Rights, file: PositionsFile, posted: list[RecordedAuction]
) -> pd.DataFrame:
    """`rights` have their ends among the auctions' points."""
    groups = rows.groupby("right")
    sums = (
        groups[[*MONEY_COLUMNS, *_HOURS]].sum(min_count=1).reindex(range(len(rights)), fill_value=0)
    )
    latest = groups["auction"].max().reindex(sums.index, fill_value=-1)
    is_unmarked = sums["unmarked_hours"] > 0
    flags = [
        is_unmarked & ((rights.source < 0) | (rights.sink < 0)),
        is_unmarked & rights.is_option,
        is_unmarked,
        sums["unsettled_hours"] > 0,
    ]
    marked_mwh = rights.mw * (sums["hours_left"] - sums["unmarked_hours"])
    table = rights.changed(source=0, sink=0).to_frame(pd.Index([""]), **file.ends())
    return table.drop(columns=["backs_contract", "price"]).assign(
        auction=np.array([*(each.name for each in posted), ""], dtype=object)[latest],
        mark_price=sums["value"] / marked_mwh.where(marked_mwh != 0),
        **sums.assign(value=sums["value"].mask(is_unmarked & (marked_mwh == 0))),
        flag=np.select(flags, _FLAGS, "").astype(object),
    )


def _notes(table: pd.DataFrame, file: PositionsFile, has_prices: bool) -> Iterator[str]:
    if file.price_is != "cost":
        yield "The positions have no prices, so the cost and the profit are unknown."
    for flag, ids in table[table["unmarked_hours"] > 0].groupby("flag")["id"]:
        yield (
            f"Hours of {len(ids):,} of the rights are not in the value: {flag} "
            f"({name_some(ids, 3)})."
        )
    if count := (table["unsettled_hours"] > 0).sum():
        lack = "have no day-ahead price" if has_prices else "settle only with --prices"
        yield f"Past hours of {count:,} of the rights {lack}, and are not in the profit."


def _stale_notes(rows: pd.DataFrame, posted: list[RecordedAuction]) -> Iterator[str]:
    latest = np.full(len(rows), -1)
    for number, auction in enumerate(posted):
        latest[(auction.span[0] <= rows["start"]) & (rows["end"] <= auction.span[1])] = number
    if count := rows["right"][(rows["auction"] >= 0) & (rows["auction"] < latest)].nunique():
        yield (
            f"The latest auction of some of their months did not price {count:,} of the rights, "
            "as it does not for most options. They are marked at an earlier one."
        )


def _dated(rights: Rights, file: PositionsFile, record: Record) -> Rights:
    """In a run, an open end is the horizon's."""
    if record.auctions[0].is_simulated:
        first, last = np.array([each.span for each in record.auctions]).T
        start = np.where(np.isnat(rights.start), first.min(), rights.start)
        rights = rights.changed(
            start=start, end=np.where(np.isnat(rights.end), last.max(), rights.end)
        )
    is_open = np.isnat(rights.start) | np.isnat(rights.end)
    file.table.refuse(
        is_open, "source", "is of a right without dates; give them by --start and --end"
    )
    return rights


def mark(
    positions: Source,
    auctions: Source | Sequence[Source],
    *,
    prices: Source | Sequence[Source] | None = None,
    as_of: str | None = None,
    calendar: Source | None = None,
    market: str | None = None,
    start: str | None = None,
    end: str | None = None,
    price_unit: str | None = None,
    auction_unit: str | None = None,
    auction_sign: str | None = None,
    options: ReadOptions | None = None,
) -> Results:
    """Value positions' remaining hours at the latest auctions, and add what has settled.

    Hours up to the end of `as_of` are past, and only auctions posted by then count. By default
    all auctions count, and the past ends with `prices`. Positions are in MW, and sums in $. Any
    source may be a run's folder.
    """
    require("market", market or "pjm", *MARKETS)
    require("price unit", price_unit or "mwh", *UNITS)
    require("auction unit", auction_unit or "mwh", *UNITS)
    require("auction sign", auction_sign or "sink_less_source", *SIGNS)
    period, today = given_dates(start, end, "--"), given_date(as_of, "--as-of")

    file = open_positions(positions, market, options)
    reading = Reading("--auction-{} ", calendar, None, auction_unit, auction_sign, options)
    record, known = open_market(auctions, prices, market or file.market, reading, "--market")
    classes = record.classes
    posted = posted_by(record, today, "--calendar")
    rights = _dated(file.rights(classes, period, price_unit), file, record)
    if np.isnat(today) and known is not None:
        today = _last_whole_day(known, classes)

    turn = rights.start if np.isnat(today) else np.maximum(rights.start, today + _DAY)
    past = rights.changed(end=np.minimum(rights.end, turn - _DAY))
    rights = file.located(rights, record.find)
    parts = [
        _past(file.located(past, known.find) if known else past, known, classes),
        _to_come(rights.changed(start=turn), posted, classes),
    ]
    per_hour = rights.mw * (rights.price if file.price_is == "cost" else np.nan)
    rows = pd.concat([_with_cost(part, per_hour) for part in parts])
    table = _by_right(rows, rights, file, posted)

    money = MONEY_COLUMNS if file.price_is == "cost" else MONEY_COLUMNS[:2]
    summary = {
        "command": "mark",
        "market": record.market,
        "as_of": None if np.isnat(today) else str(today),
        "rights": len(rights),
        **{name: float(table[name].sum()) if name in money else np.nan for name in MONEY_COLUMNS},
        "unmarked": int((table["unmarked_hours"] > 0).sum()),
        "unsettled": int((table["unsettled_hours"] > 0).sum()),
        "notes": [
            *record.notes,
            *_notes(table, file, known is not None),
            *_stale_notes(parts[1], posted),
        ],
    }
    holders = table.assign(unmarked=1 * (table["unmarked_hours"] > 0)).groupby(
        "holder", as_index=False
    )
    tables = {
        "rights": table,
        "holders": holders[[*money, "unmarked"]].sum(),
        "months": rows.groupby("month", as_index=False)[money].sum(),
    }
    return Results(summary, tables)
