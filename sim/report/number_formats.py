"""Numbers as text, the same in the terminal and in reports."""

import math
from numbers import Integral, Real
from typing import Any

import pandas as pd

_WHOLE_DOLLARS = 1e5
_SHARES = ("ratio", "share", "rate", "removed", "probability", "return_on", "release", "funded")
_SMALL = ("gap", "violation", "residual")


def cell(name: str, value: Any, largest: float = 0.0) -> str:
    """Return a value as text, in the form that its column's name and largest value call for."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{value:,}"
    if any(word in name for word in _SMALL):
        return f"{value:.2g}"
    if any(word in name for word in _SHARES):
        return f"{value:.2%}" if "ratio" in name else f"{value:.1%}"
    digits = 0 if max(abs(float(value)), largest) >= _WHOLE_DOLLARS else 2
    return f"{round(float(value), digits) + 0.0:,.{digits}f}"


def cells(table: pd.DataFrame) -> list[list[str]]:
    # A paper's table mixes MW and dollars in one column, so each of its values stands alone.
    largest = {} if "quantity" in table else table.select_dtypes(float).abs().max()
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
