"""Charts as plain Plotly specifications: building them needs no import of Plotly."""

import html
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

BLUE, ORANGE, GREEN, RED, GREY = "#2563a8", "#e08a1e", "#2e8b6a", "#c53b3b", "#9aa3ad"
PALETTE = [BLUE, ORANGE, GREEN, "#8a5fb0", RED, "#3aa6b9", "#8c6d46", "#d46fa0", GREY]
_DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"]
_SYMBOLS = """circle diamond square triangle-up x cross star triangle-down hexagon""".split()
_PATTERNS = ["", "/", "x", ".", "\\", "-", "|", "+"]
_LABEL_LINE = 24  # characters, so that a narrow screen has room for the bars
_MOST_BARS = 12
_LONGEST_LABEL = 48
_MOST_POINTS = 500

Spec = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    spec: Spec


def named_chart(name: str, title: str, caption: str, layout: Spec) -> tuple[str, Chart]:
    return name, Chart(title, caption, layout)


def scatter(x: Any, y: Any, **more: Any) -> Spec:
    return {"type": "scatter", "x": x, "y": y, **more}


def bar(x: Any, y: Any, **more: Any) -> Spec:
    return {"type": "bar", "x": x, "y": y, **more}


def side_bar(lengths: list[float | None], **more: Any) -> Spec:
    """Return horizontal bars, for the rows of a `rows_axis`."""
    return bar(lengths, list(range(len(lengths))), orientation="h", **more)


def text(names: Iterable[object], longest: int = _LONGEST_LABEL) -> list[str]:
    """Escape users' names: Plotly reads tags in its labels."""
    return [
        html.escape(name if len(name) <= longest else name[:longest] + "…", quote=False)
        for name in map(str, names)
    ]


def numbers(values: Any, digits: int = 2) -> list[float | None]:
    return [
        None if np.isnan(value) else value
        for value in np.round(np.asarray(values, float), digits).tolist()
    ]


def some_of(length: int) -> np.ndarray:
    """Return evenly spaced positions, few enough to keep a page small."""
    return np.unique(np.linspace(0, length - 1, _MOST_POINTS).astype(int))


def _told_apart(trace: Spec, k: int) -> Spec:
    """Give the k-th series a dash, a symbol or a pattern, so that it needs no colour."""
    pattern = {"shape": _PATTERNS[k % len(_PATTERNS)], "size": 6, "fillmode": "overlay"}
    if "stackgroup" in trace:
        return {"fillpattern": pattern | {"solidity": 0.15}} | trace
    if trace["type"] == "bar":
        return trace | {"marker": {"pattern": pattern} | trace.get("marker", {})}
    return trace | {
        "line": {"dash": _DASHES[k % len(_DASHES)]} | trace.get("line", {}),
        "marker": {"symbol": _SYMBOLS[k % len(_SYMBOLS)]} | trace.get("marker", {}),
    }


def spec(traces: list[Spec], x: Spec, y: Spec, **layout: Any) -> Spec:
    axis = {"automargin": True, "gridcolor": "#e9ecef", "zerolinecolor": "#b8bfc7"}
    base = {
        "xaxis": axis | x,
        "yaxis": axis | y,
        "height": 340,
        "margin": {"l": 10, "r": 16, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#24292f"},
        "colorway": PALETTE,
        "plot_bgcolor": "white",
        "showlegend": sum("name" in trace for trace in traces) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    series = count()
    traces = [_told_apart(trace, next(series)) if "name" in trace else trace for trace in traces]
    return {"data": traces, "layout": base | layout}


def axis(title: str, **more: Any) -> Spec:
    return {"title": {"text": title}, **more}


def money(title: str = "") -> Spec:
    cents = {"dtickrange": [None, 0.99], "value": "$,.2f"}  # or 0.5 would read $500m
    return axis(title, tickformat="$~s", tickformatstops=[cents], hoverformat="$,.0f")


def error_bars(value: Any, low: Any, high: Any, digits: int = 2) -> Spec:
    return {
        "array": numbers(high - value, digits),
        "arrayminus": numbers(value - low, digits),
        "color": "#57606a",
        "thickness": 1.2,
    }


def rows_axis(labels: list[str]) -> Spec:
    """Rows are numbered, so that two names that shorten alike stay apart."""
    return {
        "tickvals": list(range(len(labels))),
        "ticktext": [
            "<br>".join(textwrap.wrap(label, _LABEL_LINE, break_long_words=False))
            for label in labels
        ],
        "autorange": "reversed",
        "showgrid": False,
        "zeroline": False,
        "ticksuffix": " ",
    }


def bars(
    table: pd.DataFrame, label: str, value: str, title: str, colours: tuple[str, str] = (BLUE, RED)
) -> Spec:
    """Return horizontal bars of the largest rows, with intervals if the table has them."""
    table = table.loc[table[value].abs().nlargest(_MOST_BARS).index].sort_values(
        value, ascending=False
    )
    positive, negative = colours
    colour = [negative if dollars < 0 else positive for dollars in table[value]]
    trace = side_bar(numbers(table[value]), marker={"color": colour}, hoverinfo="x")
    if "ci_low" in table:
        trace["error_x"] = error_bars(table[value], table["ci_low"], table["ci_high"])
    height = max(200, 80 + 30 * len(table))
    return spec([trace], money(title), rows_axis(text(table[label])), height=height)


def constraint_names(table: pd.DataFrame) -> pd.Series:
    return table["branch"] + (" after " + table["contingency"]).where(
        table["contingency"] != "", ""
    )
