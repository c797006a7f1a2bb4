"""The charts of a Monte Carlo study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...results.store import Results
from ...studies.estimates import proportion
from ..design_findings import release_curve
from .specs import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Chart,
    Spec,
    axis,
    bar,
    bars,
    constraint_names,
    error_bars,
    money,
    named_chart,
    numbers,
    scatter,
    some_of,
    spec,
    text,
)


def _exceedance(table: pd.DataFrame) -> Spec:
    at = some_of(len(table))
    traces = []
    for name, values, colour in (
        ("shortfall before true-up", table["shortfall"], ORANGE),
        ("deficit after true-up", table["unpaid"] + table["uplift"], RED),
    ):
        share = numbers(1 - at / len(table), 4)
        traces.append(
            scatter(
                numbers(np.sort(values)[at], 0),
                share,
                mode="lines",
                name=name,
                line={"color": colour, "shape": "vh"},
            )
        )
    return spec(
        traces,
        money("$ a world"),
        axis("worlds at or above", tickformat=".0%", range=[0, 1.02]),
    )


def _ratios(ratio: pd.Series) -> Spec:
    short = ratio[ratio < 1]
    counts, edges = np.histogram(short, 20, (min(ratio.min(), 0.99), 1))
    width = float(edges[1] - edges[0])
    traces = [
        bar(
            numbers(edges[1:] - width / 2, 6),
            counts.tolist(),
            name="underfunded",
            width=width * 0.9,
            marker={"color": RED},
        ),
        bar(
            [1 + width / 2],
            [len(ratio) - len(short)],
            name="fully funded",
            width=width * 0.9,
            marker={"color": GREEN},
        ),
    ]
    return spec(
        traces,
        axis("funding ratio", tickformat=".2~%", range=[edges[0], 1 + 1.5 * width]),
        axis("worlds"),
        barmode="overlay",
    )


def _convergence(ratio: pd.Series, confidence: float) -> Spec:
    at = some_of(len(ratio))
    failures = (ratio < 1).cumsum().to_numpy()
    share, low, high = np.array([proportion(failures[k], k + 1, confidence) for k in at]).T
    line = {"type": "scatter", "mode": "lines", "x": (at + 1).tolist()}
    traces = [
        line | {"y": numbers(low, 4), "line": {"width": 0}},
        line
        | {
            "y": numbers(high, 4),
            "line": {"width": 0},
            "fill": "tonexty",
            "fillcolor": "rgba(37,99,168,0.15)",
        },
        line | {"y": numbers(share, 4), "line": {"color": BLUE}},
    ]
    return spec(
        traces,
        axis("worlds"),
        axis("probability of underfunding", tickformat=".0%", range=[0, 1.02]),
    )


def _risks(table: pd.DataFrame, figure: str, **style: object) -> Spec:
    risk = 1 - table["fully_funded"]
    ends = 1 - table["fully_funded_ci_high"], 1 - table["fully_funded_ci_low"]
    intervals = error_bars(risk, *ends, 4)
    x, y = numbers(table[figure], 0), numbers(risk, 4)
    return scatter(x, y, cliponaxis=False, error_y=intervals, **style)


def _against_target(traces: list[Spec], title: str, target: float) -> Spec:
    limit = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": 1 - target,
        "y1": 1 - target,
        "line": {"color": RED, "dash": "dot", "width": 1},
    }
    return spec(
        traces,
        money(title),
        axis("probability of underfunding", tickformat=".0%", rangemode="tozero"),
        shapes=[limit],
    )


def designs_chart(results: Results) -> Chart:
    designs, summary = results["designs"], results.summary
    traces = [
        _risks(designs[k : k + 1], "bid_value", mode="markers", name=name, marker={"size": 11})
        for k, name in enumerate(text(designs["design"]))
    ]
    caption = (
        f"The best lie low and to the right. Bars are {summary['confidence']:.0%} intervals, and "
        "the dotted line is the target."
    )
    layout = _against_target(traces, "mean bid value", summary["target"])
    return Chart("Funding risk against bid value", caption, layout)


def adequacy_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    summary = results.summary
    table = results["replications"]
    interval = f"{summary['confidence']:.0%} intervals"
    if "designs" not in results.tables and "release_curve" in results.tables:
        curve = release_curve(results)
        labels = [f"{release:.0%} " for release in curve["release"]]
        style = {"mode": "lines+markers+text", "text": labels, "textposition": "top left"}
        traces = [_risks(curve, "auction_revenue", **style)]
        caption = f"Each release on the same worlds, with {interval}. Dotted: the target."
        yield named_chart(
            "release",
            "Funding risk against auction revenue",
            caption,
            _against_target(traces, "mean auction revenue", summary["target"]),
        )
    yield named_chart(
        "funding",
        "Funding ratio",
        "The share of positive target payments that holders received in the end.",
        _ratios(table["funding_ratio"]),
    )
    yield named_chart(
        "shortfall",
        "Shortfall and deficit",
        "How often each size is reached. The true-up repays short hours from others' surplus.",
        _exceedance(table),
    )
    if len(results["causes"]):
        yield named_chart(
            "causes",
            "Shortfall by cause",
            f"Means with {interval}. Charges left of zero offset the rest.",
            bars(results["causes"], "cause", "mean", "$ a world", (RED, GREEN)),
        )
    if len(constraints := results["constraints"]):
        named = constraints.assign(name=constraint_names(constraints))
        yield named_chart(
            "constraints",
            "Oversold constraints",
            f"Mean charges, with {interval}.",
            bars(named, "name", "mean", "$ a world", (RED, GREEN)),
        )
    yield named_chart(
        "convergence",
        "Convergence",
        f"The estimate as worlds were added, with {interval}.",
        _convergence(table["funding_ratio"], summary["confidence"]),
    )
    if len(results["profits"]):
        yield named_chart(
            "profit",
            "Profit by agent",
            f"Means with {interval}.",
            bars(results["profits"], "holder", "mean", "$ a world"),
        )
