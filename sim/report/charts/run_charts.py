"""The charts of one run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...results.store import Results
from ..market_structure import by_kind, has_kinds
from .commitment_charts import commitment_charts
from .network_map import network_map
from .real_time_charts import real_time_charts
from .specs import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    Chart,
    Spec,
    axis,
    bar,
    bars,
    constraint_names,
    money,
    named_chart,
    numbers,
    scatter,
    some_of,
    spec,
    text,
)
from .time_axis import over_time

TABLES: dict[str, list[str] | None] = {
    "hours": ["time", "congestion_rent", "target_payments", "withheld", "shortfall"],
    "constraints": ["branch", "contingency", "shadow_price", "limit_mw"],
    **dict.fromkeys(("causes", "buses", "branches", "awards", "holders")),
}
COMMITTED_TABLES = TABLES | dict.fromkeys(("hours", "fuels", "generators"))
_MOST_CURVES = 6
_MOST_POINTS = 3000


def _funding(results: Results) -> Chart:
    groups, is_hourly = over_time(results)
    sums = groups[["congestion_rent", "target_payments", "shortfall"]].sum()
    if results.summary.get("balancing") == "rights":
        sums["congestion_rent"] += groups["balancing_congestion"].sum()
    x = sums.index.astype(str).tolist()
    traces: list[Spec] = [
        scatter(
            x,
            numbers(sums[name], 0),
            name=name.replace("_", " "),
            line={"color": colour, "width": 1.5},
        )
        for name, colour in (("congestion_rent", BLUE), ("target_payments", ORANGE))
    ]
    traces.append(
        bar(
            x,
            numbers(sums["shortfall"], 0),
            name="shortfall",
            marker={"color": RED, "line": {"width": 0}},
        )
    )
    caption = "Shortfall is counted hour by hour, before other hours' surplus repays it."
    if results.summary.get("balancing") == "rights":
        caption += " The rent is net of balancing congestion."
    return Chart(
        "Rent against payments",
        caption,
        spec(
            traces,
            {},
            money("$ an hour" if is_hourly else "$ a day") | {"rangemode": "tozero"},
            hovermode="x unified",
        ),
    )


def _durations(constraints: pd.DataFrame) -> Spec:
    names = constraint_names(constraints)
    prices = constraints["shadow_price"]
    traces = []
    for name in prices.groupby(names).sum().nlargest(_MOST_CURVES).index:
        curve = -np.sort(-prices[names == name].to_numpy())
        at = some_of(len(curve))
        traces.append(
            scatter(
                (at + 1).tolist(),
                numbers(curve[at]),
                mode="lines" if len(at) > 3 else "markers",
                name=text([name])[0],
            )
        )
    peak = constraints["shadow_price"]
    scale = (
        {"type": "log", "dtick": 1}
        if peak.max() > 10 * peak.quantile(0.9)
        else {"rangemode": "tozero"}
    )
    return spec(
        traces,
        axis("hours at or above", rangemode="tozero"),
        axis("shadow price, $/MWh", **scale),
        showlegend=True,
    )


def _prices_against_value(awards: pd.DataFrame) -> Spec:
    awards = awards.assign(mwh=awards["awarded_mw"] * awards["hours"]).nlargest(_MOST_POINTS, "mwh")
    awards["value"] = awards["target_payment"] / awards["mwh"]
    ends = numbers(np.percentile(awards[["clearing_price", "value"]], [0, 100]))
    traces: list[Spec] = [
        scatter(
            ends,
            ends,
            mode="lines",
            line={"color": GREY, "dash": "dot"},
            showlegend=False,
            hoverinfo="skip",
        )
    ]
    for holder, held in awards.groupby("holder"):
        size = 4 + 14 * np.sqrt(held["mwh"] / awards["mwh"].max())
        traces.append(
            scatter(
                numbers(held["clearing_price"]),
                numbers(held["value"]),
                mode="markers",
                name=text([holder])[0],
                text=text(held["source"] + " to " + held["sink"]),
                marker={"size": numbers(size, 1), "opacity": 0.6},
            )
        )
    # The first view leaves out the few small awards that a price spike would let set the scale.
    both = awards[["clearing_price", "value"]]
    low, high = np.quantile(
        both, [0.01, 0.99], axis=0, weights=awards["mwh"], method="inverted_cdf"
    )
    view = [low.min() - (margin := 0.25 * (high.max() - low.min()) + 0.01), high.max() + margin]
    return spec(
        traces,
        axis("auction price, $/MWh", range=view),
        axis("realised value, $/MWh", range=view),
        showlegend=True,
    )


def run_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    holders = results["holders"]
    constraints = results["constraints"]
    yield "funding", _funding(results)
    if results.summary["shortfall_hours"]:
        causes = results["causes"].groupby("cause", as_index=False)["dollars"].sum()
        caption = "The largest charges. All add up to the shortfall; those left of zero offset it."
        yield named_chart(
            "causes",
            "Shortfall by cause",
            caption,
            bars(causes, "cause", "dollars", "", (RED, GREEN)),
        )
    caption = "Buses by mean price. The branches that earned most rent are thick, and named."
    yield named_chart(
        "map",
        "Prices and binding constraints",
        caption,
        network_map(results["buses"], results["branches"], constraints),
    )
    if len(constraints):
        yield named_chart(
            "durations",
            "Constraint duration curves",
            "For how many hours one more MW of each limit was worth at least so much.",
            _durations(constraints),
        )
    if "commitment" in results.summary["stages"]:
        yield from commitment_charts(results)
    if "real time" in results.summary["stages"]:
        yield from real_time_charts(results)
    bought = results["awards"].query("side == 'buy' and hours > 0")
    if has_kinds(holders) and len(holders) > len(PALETTE):  # colours would repeat
        bought = bought.assign(holder=bought["holder"].map(holders.set_index("holder")["kind"]))
    if len(bought):
        caption = "Awards by MWh; above the line they gained. Double-click to see outliers."
        yield named_chart(
            "auction",
            "Auction prices against realised value",
            caption,
            _prices_against_value(bought),
        )
    if len(holders):
        caption = (
            "Payments after true-up, less auction cost, plus credits for auction revenue rights."
        )
        if "real time" in results.summary["stages"]:
            caption += " It counts virtual bids and forfeiture."
        if has_kinds(holders):
            kinds = bars(by_kind(holders), "kind", "profit", "")
            yield named_chart("kinds", "Profit by kind of participant", caption, kinds)
        yield named_chart(
            "profit", "Profit by agent", caption, bars(holders, "holder", "profit", "")
        )
    moved = holders[holders["reference_gain"].abs() > 0.005]
    if len(moved):
        title = f"What the {results.summary['reference']} reference changed"
        yield named_chart(
            "reference",
            title,
            "Target payments, less those with congestion measured from the price to load.",
            bars(moved, "holder", "reference_gain", ""),
        )
