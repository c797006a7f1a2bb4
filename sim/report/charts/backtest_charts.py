"""The charts of a backtest: price against payment, and the strategies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...results.store import Results
from .specs import (
    BLUE,
    GREY,
    ORANGE,
    Chart,
    Spec,
    axis,
    bar,
    error_bars,
    money,
    named_chart,
    numbers,
    rows_axis,
    scatter,
    spec,
    text,
)

_MOST_MONTHS = 6
_PER_MWH = "$/MWh, the mean of the paths"


def _side_by_side(table: pd.DataFrame, labels: list[str]) -> Spec:
    traces = [
        bar(
            labels,
            numbers(table[column] / table["mwh"].where(table["mwh"] > 0), 3),
            name=name,
            marker={"color": colour},
        )
        for column, name, colour in (("cost", "price", ORANGE), ("payment", "payment", BLUE))
    ]
    return spec(traces, {"type": "category"}, axis(_PER_MWH))


def _against(price: pd.Series, paid: pd.Series, labels: pd.Series) -> Spec:
    ends = numbers([min(price.min(), paid.min(), 0), max(price.max(), paid.max(), 0)], 3)
    even = scatter(ends, ends, mode="lines", line={"color": GREY, "dash": "dash"}, hoverinfo="skip")
    dots = scatter(
        numbers(price, 3),
        numbers(paid, 3),
        mode="markers",
        text=text(labels),
        hoverinfo="text+x+y",
        marker={"color": BLUE, "size": 8, "opacity": 0.7},
    )
    return spec([even, dots], axis("auction price, $/MWh"), axis("payment, $/MWh"))


def _moves(moves: pd.DataFrame) -> Spec:
    """Auctions of one month that close in the same month stand side by side, in their order."""
    counts = moves["month"].value_counts()
    often = np.sort(counts.index[counts >= (counts.max() + 1) // 2 + (counts.max() < 3)])
    shown = often[np.unique(np.linspace(0, len(often) - 1, _MOST_MONTHS).round().astype(int))]
    traces = []
    for month in shown:
        rows = moves[moves["month"] == month]
        same = rows.groupby("months_ahead")["month"]
        ahead = rows["months_ahead"] + 1 - (same.cumcount() + 0.5) / same.transform("size")
        traces.append(
            scatter(
                numbers([*ahead, 0]),
                numbers([*rows["price"], rows["realised"].iloc[-1]], 3),
                text=[*text(rows["auction"]), "the payment"],
                hoverinfo="text+y+name",
                mode="lines+markers",
                name=month,
                marker={"size": [6] * len(rows) + [13]},
            )
        )
    return spec(
        traces,
        axis("months before delivery", autorange="reversed"),
        axis(_PER_MWH, rangemode="tozero"),
    )


def price_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    months, classes, paths = (results[name] for name in ("months", "hour_classes", "paths"))
    auctions = results["auctions"].query("mwh > 0")
    if not len(auctions):
        return
    below = "Below the line, buyers lost."
    yield named_chart(
        "months",
        "By month of delivery",
        "Over all the auctions that sold it.",
        _side_by_side(months, months["month"].tolist()),
    )
    price, paid = (auctions[name] / auctions["mwh"] for name in ("cost", "payment"))
    yield named_chart(
        "auctions",
        "By auction",
        f"A dot for each. {below}",
        _against(price, paid, auctions["auction"]),
    )
    if len(classes) > 1:
        yield named_chart(
            "classes", "By hour class", "", _side_by_side(classes, classes["hour_class"].tolist())
        )
    names = paths["source"] + " to " + paths["sink"]
    yield named_chart(
        "paths",
        "By path",
        f"A dot for each, over all auctions. {below}",
        _against(paths["price"], paths["realised"], names),
    )
    if (moves := results["price_moves"])["month"].duplicated().any():
        caption = (
            "Some months that were sold several times. The last, large mark is what the same "
            "paths earned."
        )
        yield named_chart(
            "moves", "A month's price, from auction to auction", caption, _moves(moves)
        )


def strategy_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    summary, table = results.summary, results["strategies"]
    by_month = results["strategy_months"].groupby("strategy")
    for column, sign, title, caption in (
        (
            "profit_so_far",
            1,
            "Profit over time",
            "After fees, at the end of each month of delivery.",
        ),
        ("drawdown", -1, "Drawdown", "How far the profit stood below its earlier peak."),
    ):
        traces = [
            scatter(
                rows["month"].tolist(),
                numbers(sign * rows[column], 0),
                mode="lines+markers",
                name=label,
            )
            for rows, label in zip(
                map(by_month.get_group, table["strategy"]), text(table["strategy"]), strict=True
            )
        ]
        yield named_chart(column, title, caption, spec(traces, {"type": "category"}, money()))
    others = table[table["strategy"] != summary["baseline"]].dropna(subset="difference")
    if len(others):
        ends = others["difference_ci_low"], others["difference_ci_high"]
        dots = scatter(
            numbers(others["difference"], 0),
            list(range(len(others))),
            mode="markers",
            hoverinfo="x",
            marker={"color": BLUE, "size": 9},
            error_x=error_bars(others["difference"], *ends),
        )
        caption = (
            f"Profit less that of {summary['baseline']} at the same MWh. The "
            f"{summary['confidence']:.0%} "
            "intervals take each month as one observation, and allow for runs of like months."
        )
        layout = spec(
            [dots], money() | {"rangemode": "tozero"}, rows_axis(text(others["strategy"]))
        )
        yield named_chart("differences", "Difference from the control", caption, layout)
