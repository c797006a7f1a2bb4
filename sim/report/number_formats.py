"""Numbers as text, the same in the terminal and in reports."""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

_FIGURE = re.compile(r"[-+−]?\$?[\d.,]+(e[-+]\d+)?%?( million| points| MW| to [-$\d.,]+)?|")
_WHOLE_DOLLARS = 1e5
_ROUNDING = 1e-9  # a smaller gap or violation is the arithmetic's own
_SHARES = {"ratio", "share", "rate", "removed", "probability", "return", "release", "funded"}
_SMALL = {"gap", "violation", "residual"}
_COUNTS = {
    "hours",
    "rights",
    "starts",
    "defaults",
    "limits",
    "replications",
    "failed",
    "unmarked",
    "candidates",
}
_RATIOS = {"correlation", "dollar"}  # plain numbers, such as the cost per dollar owed


def _has(name: str, words: set[str]) -> bool:
    return not words.isdisjoint(re.split(r"[_ ]", name))


def is_share(name: str) -> bool:
    return _has(name, _SHARES)


def is_money(name: str) -> bool:
    """Say whether a figure of a summary is in $."""
    return not _has(name, _SHARES | _SMALL | _COUNTS | _RATIOS | {"mw", "mwh"})


def cell(name: str, value: Any, largest: float = 0.0) -> str:
    """Return a value as text, in the form that its column's name and largest value call for."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{value:,}"
    if _has(name, _SMALL):
        return f"{value:.2g}" if abs(float(value)) > _ROUNDING else "0"
    if "funding_ratio" in name and 0.9999 < float(value) < 1:
        return "99.99%"  # only full funding reads as 100%
    if is_share(name):
        return f"{value:z.2%}" if "ratio" in name else f"{value:z.1%}"
    digits = 0 if max(abs(float(value)), largest) >= _WHOLE_DOLLARS else 2
    return f"{round(float(value), digits) + 0.0:,.{digits}f}"


def cells(table: pd.DataFrame) -> list[list[str]]:
    # A paper's table mixes MW and dollars in one column, so each of its values stands alone.
    largest = {} if "quantity" in table else dict(table.select_dtypes(float).abs().max().dropna())
    if "ci_low" in table:  # an estimate and its interval's ends are rounded alike
        largest = dict.fromkeys(largest, max(largest.values(), default=0.0))
    return [
        [cell(name, value, largest.get(name, 0.0)) for name, value in zip(table, row, strict=True)]
        for row in table.itertuples(index=False)
    ]


def dollars(value: float) -> str:
    sign = "−" if value <= -0.5 else ""
    size = abs(value)
    if size >= 1e6:
        return f"{sign}${size / 1e6:,.{2 if size < 1e7 else 1}f} million"
    return f"{sign}${size:,.0f}"


def figure_text(name: str, value: Any, is_exact: bool = False) -> str:
    """Return a summary's figure with its unit. Unless it `is_exact`, millions are rounded."""
    if not isinstance(value, Real) or math.isnan(value):
        return cell(name, value)
    number = float(value)
    if is_money(name):
        return (
            f"{'-' if number <= -0.5 else ''}${abs(number):,.0f}" if is_exact else dollars(number)
        )
    if _has(name, _COUNTS):
        return f"{number:,.0f}" if number.is_integer() else f"{number:,.1f}"
    if name == "gap":
        return f"{number:.3%}"
    return cell(name, number) + (" MW" if name.endswith("_mw") else "")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def period(summary: Mapping[str, Any]) -> str:
    """Name a study's dates, by its months where they are whole. Up to 1.6 they were not stored."""
    if "start" not in summary:
        return counted(summary["hours"], "hour")
    first, last = pd.Timestamp(summary["start"]), pd.Timestamp(summary["end"])
    ends = [f"{day.day} {day:%B %Y}" for day in (first, last)]
    if first.is_year_start and last.is_year_end:
        ends = [f"{day:%Y}" for day in (first, last)]
    elif first.is_month_start and last.is_month_end:
        ends = [f"{day:%B %Y}" for day in (first, last)]
    if ends[0] == ends[1]:
        return ends[0]
    start = ends[0].removesuffix(f" {last:%Y}")
    return f"{start.removesuffix(f' {last:%B}')} to {ends[1]}"


def are_figures(rows: list[list[str]], columns: int) -> list[bool]:
    """Say which columns of cells to align on the right. The first names the rows."""
    return [k > 0 and all(_FIGURE.fullmatch(row[k]) for row in rows) for k in range(columns)]
