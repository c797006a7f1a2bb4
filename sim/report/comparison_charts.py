"""The charts of a comparison of strategies."""

from collections.abc import Iterator

import numpy as np

from ..results.store import Results
from .charts import (
    BLUE,
    ORANGE,
    Chart,
    Spec,
    error_bars,
    money,
    numbers,
    rows_axis,
    some_of,
    spec,
    text,
)


def _by_mode(results: Results, value: str, low: str, high: str) -> Spec:
    order, traces = results["strategies"]["strategy"], []
    for name, table, colour, shift in (
        ("alone against the field", "strategies", BLUE, -0.15),
        ("head to head", "head_to_head", ORANGE, 0.15),
    ):
        own = results[table].set_index("strategy").loc[order]
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "x": numbers(own[value], 0),
                "y": numbers(np.arange(len(own)) + shift),
                "hoverinfo": "x+name",
                "marker": {"color": colour, "size": 9},
                "error_x": error_bars(own[value], own[low], own[high]) | {"color": colour},
            }
        )
    return spec(traces, money("$ a replication"), rows_axis(text(order)))


def comparison_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    summary, table = results.summary, results["strategies"]
    interval = f"{summary['confidence']:.0%} intervals"
    yield (
        "profit",
        Chart(
            "Mean profit",
            f"With {interval}.",
            _by_mode(results, "mean_profit", "ci_low", "ci_high"),
        ),
    )
    caption = f"Profit less that of {summary['baseline']} on the same world, with {interval}."
    yield (
        "differences",
        Chart(
            "Paired differences",
            caption,
            _by_mode(results, "difference", "difference_ci_low", "difference_ci_high"),
        ),
    )
    alone = results["replications"].query("mode == 'alone'").groupby("strategy")["profit"]
    boxes = [
        {
            "type": "box",
            "orientation": "h",
            "y0": k,
            "x": numbers(np.sort(own)[some_of(len(own))], 0),
            "marker": {"color": BLUE},
            "boxpoints": "outliers",
        }
        for k, own in enumerate(map(alone.get_group, table["strategy"]))
    ]
    yield (
        "distribution",
        Chart(
            "Profit by replication",
            "Alone against the field.",
            spec(boxes, money(), rows_axis(text(table["strategy"]))),
        ),
    )
    points = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": [x],
            "y": [y],
            "marker": {"size": 11},
        }
        for name, x, y in zip(
            text(table["strategy"]),
            numbers(table["drawdown"], 0),
            numbers(table["mean_profit"], 0),
            strict=True,
        )
    ]
    across = money("mean of the deepest drawdown") | {"rangemode": "tozero"}
    yield (
        "risk",
        Chart(
            "Profit against drawdown",
            "Alone against the field.",
            spec(points, across, money("mean profit")),
        ),
    )
