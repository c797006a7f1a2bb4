"""Real positions, settled on real day-ahead prices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....markets.columns import Dates, add_up
from ....markets.errors import InputError, name_some
from ....markets.hours import MARKETS, HourClasses
from ....markets.rights import Rights
from ....markets.settlement.statement import groups, monthly_payments
from ....scenarios.files.text import ReadOptions
from ....scenarios.iso_files.positions import PositionsFile
from ....scenarios.iso_files.price_table import Prices
from ....scenarios.tables.parts import Source
from ...results.store import Results
from ..one_shot.arguments import require
from .dates import given_dates, given_peak
from .sources import open_positions, open_prices

MONEY_COLUMNS = ["payment", "cost", "profit"]


def _gaps(rights: Rights, prices: Prices, classes: HourClasses) -> str:
    """Name the first rights' missing hours or prices."""
    for group in groups(rights, prices.times, classes):
        local = group.due.tz_convert(classes.timezone)
        ids = name_some(rights.id[group.rights], 3)
        if (absent := group.rows < 0).any():
            hours = name_some(local[absent].strftime("%Y-%m-%d %H:%M %Z"), 4)
            return f"the price files lack {absent.sum():,} hours of right {ids}, beginning {hours}"
        nodes = np.union1d(rights.source[group.rights], rights.sink[group.rights])
        hour, node = np.nonzero(np.isnan(prices.congestion[np.ix_(group.rows, nodes)]))
        if len(hour):
            named = [
                f"{prices.nodes[nodes[n]]} at {local[h]:%Y-%m-%d %H:%M %Z}"
                for h, n in zip(hour[:4], node, strict=False)
            ]
            return f"the price files lack {len(hour):,} prices that rights need: {name_some(named)}"
    return ""


def _refuse_holdings_without_month(file: PositionsFile, rights: Rights, priced: Dates) -> None:
    first, last = priced.astype("datetime64[M]")
    if first != last and (np.isnat(rights.start) | np.isnat(rights.end)).any():
        raise InputError(
            f"{file.table.path} lists one month's holdings, and its name does not end in that "
            "month, as in _APR_2025; give the month by --start and --end"
        )


def settle(
    positions: Source,
    prices: Source | Sequence[Source],
    *,
    market: str | None = None,
    start: str | None = None,
    end: str | None = None,
    price_unit: str | None = None,
    peak_hours: str | None = None,
    covered_hours: bool = False,
    options: ReadOptions | None = None,
) -> Results:
    """Settle positions against an ISO's day-ahead prices: target payment, cost and profit.

    Positions are in MW. Their prices are in $/MWh or, with `price_unit="period"`, in $/MW for the
    term. Sums are in $, before any funding rule. Either argument may be a run's folder.
    """
    require("market", market or "pjm", *MARKETS)
    require("price unit", price_unit or "mwh", "mwh", "period")
    period = given_dates(start, end, "--")
    peak = given_peak(peak_hours)

    file = open_positions(positions, market, options)
    known = open_prices(prices, market or file.market, options, covered_hours)
    classes = file.classes(known, peak)
    rights = file.located(file.rights(classes, period, price_unit), known.find)
    if not covered_hours:
        file.refuse_unpriced(rights)
    if file.price_is == "mark":
        _refuse_holdings_without_month(file, rights, classes.dates(known.times[[0, -1]]))

    priced = np.flatnonzero((rights.source >= 0) & (rights.sink >= 0))
    months = monthly_payments(rights.take(priced), known.congestion, known.times, classes)
    right = priced[months.pop("right")]
    at_price = (rights.mw * rights.price)[right] * months["hours"]
    months["cost"] = at_price if file.price_is == "cost" else np.nan
    months["profit"] = months["payment"] - months["cost"]
    money = list(MONEY_COLUMNS)
    if file.price_is == "mark":
        months["mark"] = at_price
        money.append("mark")
    due = np.zeros(len(rights), dtype=np.int64)
    for group in groups(rights, known.times, classes):
        due[group.rights] = len(known.within_reach(group.due))
    totals = {name: add_up(right, months[name], len(rights)) for name in ("hours", *money)}
    if file.price_is != "cost":
        totals |= dict.fromkeys(("cost", "profit"), np.full(len(rights), np.nan))
    hours = totals.pop("hours").astype(np.int64)
    short = rights.take(hours < due)
    known.refuse_twins(np.append(short.source, short.sink))
    if len(short) and not covered_hours:
        raise InputError(f"{_gaps(short, known, classes)}; --covered-hours settles the rest")
    is_unpriced = (hours == 0) & (due > 0)

    payments = pd.DataFrame(
        {
            "id": rights.id,
            "hours": hours,
            **totals,
            "holder": rights.holder,
            **file.ends(),
            "mw": rights.mw,
            "missing_hours": due - hours,
        }
    )
    months = pd.concat(
        [pd.DataFrame({"id": rights.id[right], "holder": rights.holder[right]}), months], axis=1
    )
    summary = {
        "command": "settle",
        "market": known.markets[0] if len(known.markets) == 1 else None,
        "rights": int((~is_unpriced).sum()),
        **{name: float(totals[name].sum()) for name in money},
        "unpriced_rights": int(is_unpriced.sum()),
        "missing_hours": int((due - hours).sum()),
    }
    tables = {
        "payments": payments,
        "right_months": months,
        "holders": payments.groupby("holder", as_index=False)[money].sum(min_count=1),
        "months": months.groupby(["month", "holder"], as_index=False)[money].sum(min_count=1),
    }
    return Results(summary, tables)
