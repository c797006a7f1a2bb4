"""The charts of a valuation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...results.store import Results
from .specs import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Chart,
    Spec,
    axis,
    bar,
    bars,
    money,
    named_chart,
    numbers,
    scatter,
    spec,
    text,
)

_BINS = 24
_MOST_CANDIDATES = 2000


def _profits(profit: pd.Series, var: float | None) -> Spec:
    width = max(float(np.ptp(profit)) / _BINS, 1.0)
    bins, counts = np.unique(np.floor(profit / width + 1e-9), return_counts=True)  # one begins at 0
    colours = [RED if each < 0 else BLUE for each in bins]
    centres = numbers((bins + 0.5) * width)
    trace = bar(centres, counts.tolist(), width=0.9 * width, marker={"color": colours})
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot", "width": 1}}
    shapes = [] if var is None else [line | {"x0": -var, "x1": -var}]
    return spec([trace], money("profit"), axis("worlds"), shapes=shapes)


def _summed(table: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    return table.groupby(keys, as_index=False)[value].sum()


def book_charts(
    results: Results, held: pd.DataFrame, exposure: pd.DataFrame, outages: pd.DataFrame
) -> Iterator[tuple[str, Chart]]:
    if not len(held):
        return
    var = results.summary["book"]["var"]
    profit = results["replications"].groupby("replication")["profit"].sum()
    caption = "Each world's payments less the cost." + " Dotted: the VaR." * (var is not None)
    yield named_chart("profit", "The book's profit", caption, _profits(profit, var))
    if var is not None:
        caption = (
            "Each right's mean loss in its holder's worst worlds. Those left of zero gain there."
        )
        layout = bars(held[["id", "cvar_part"]], "id", "cvar_part", "loss", (RED, GREEN))
        yield named_chart("tail", "Who loses in the tail", caption, layout)
    if len(exposure):
        layout = bars(_summed(exposure, ["constraint"], "dollars"), "constraint", "dollars", "")
        caption = "The expected payment, by the constraint that it comes from."
        yield named_chart("exposure", "Payment by constraint", caption, layout)
    if len(outages):
        if len(results["holders"]) > 1:
            outages = _summed(outages, ["outage", "in_force"], "dollars")
        caption = "The book's expected payment with each outage, less that without it."
        layout = bars(outages, "outage", "dollars", "")
        yield named_chart("outages", "What each announced outage adds", caption, layout)


def candidate_charts(candidates: pd.DataFrame) -> Iterator[tuple[str, Chart]]:
    marked = candidates.dropna(subset="edge")
    if not len(marked):
        if len(candidates):
            best = candidates[["id", "mean_payment"]].head(12)
            layout = bars(best, "id", "mean_payment", "$/MWh")
            yield named_chart("candidates", "The dearest candidates", "Expected payments.", layout)
        return
    marked = marked.iloc[np.unique(np.linspace(0, len(marked) - 1, _MOST_CANDIDATES).astype(int))]
    ends = numbers([marked["mark_price"].min(), marked["mark_price"].max()])
    traces = [
        scatter(ends, ends, mode="lines", line={"color": GREY, "width": 1}, hoverinfo="skip"),
        scatter(
            numbers(marked["mark_price"]),
            numbers(marked["mean_payment"]),
            mode="markers",
            text=text(marked["id"]),
            hoverinfo="text+x+y",
            marker={"color": BLUE, "size": 6, "opacity": 0.6},
        ),
    ]
    caption = "Candidates above the line should pay more than the latest auction charged."
    layout = spec(traces, axis("latest mark, $/MWh"), axis("expected payment, $/MWh"))
    yield named_chart("candidates", "Value against the mark", caption, layout)
