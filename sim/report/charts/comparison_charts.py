"""The charts of a comparison of strategies."""

from collections.abc import Iterator

import numpy as np

from ...results.store import Results
from .specs import (
    BLUE,
    ORANGE,
    Chart,
    Spec,
    error_bars,
    money,
    named_chart,
    numbers,
    rows_axis,
    scatter,
    some_of,
    spec,
    text,
)


def _by_mode(results: Results, value: str, low: str, high: str) -> Spec:
    order = results["strategies"]["strategy"]
    traces = []
    for name, table, colour, shift in (
        ("alone against the field", "strategies", BLUE, -0.15),
        ("head to head", "head_to_head", ORANGE, 0.15),
    ):
        rows = results[table].set_index("strategy").loc[order]
        traces.append(
            scatter(
                numbers(rows[value], 0),
                numbers(np.arange(len(rows)) + shift),
                mode="markers",
                name=name,
                hoverinfo="x+name",
                marker={"color": colour, "size": 9},
                error_x=error_bars(rows[value], rows[low], rows[high]) | {"color": colour},
            )
        )
    return spec(traces, money("$ a world"), rows_axis(text(order)))


def comparison_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    summary = results.summary
    table = results["strategies"]
    interval = f"{summary['confidence']:.0%} intervals"
    yield named_chart(
        "profit",
        "Mean profit",
        f"With {interval}.",
        _by_mode(results, "mean_profit", "ci_low", "ci_high"),
    )
    caption = f"Profit less that of {summary['baseline']} on the same world, with {interval}."
    yield named_chart(
        "differences",
        "Paired differences",
        caption,
        _by_mode(results, "difference", "difference_ci_low", "difference_ci_high"),
    )
    alone = results["replications"].query("mode == 'alone'").groupby("strategy")["profit"]
    boxes = [
        {
            "type": "box",
            "orientation": "h",
            "y0": k,
            "x": numbers(np.sort(profits)[some_of(len(profits))], 0),
            "marker": {"color": BLUE},
            "boxpoints": "outliers",
        }
        for k, profits in enumerate(map(alone.get_group, table["strategy"]))
    ]
    yield named_chart(
        "distribution",
        "Profit by world",
        "Alone against the field.",
        spec(boxes, money(), rows_axis(text(table["strategy"]))),
    )
    points = [
        scatter([x], [y], mode="markers", name=name, marker={"size": 11})
        for name, x, y in zip(
            text(table["strategy"]),
            numbers(table["drawdown"], 0),
            numbers(table["mean_profit"], 0),
            strict=True,
        )
    ]
    across = money("mean of the deepest drawdown") | {"rangemode": "tozero"}
    yield named_chart(
        "risk",
        "Profit against drawdown",
        "Alone against the field. A drawdown is a fall of profit from an earlier peak.",
        spec(points, across, money("mean profit")),
    )
