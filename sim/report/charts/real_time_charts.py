"""The two markets side by side."""

from collections.abc import Iterator

import pandas as pd

from ...results.store import Results
from ..number_formats import dollars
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
    money,
    named_chart,
    numbers,
    rows_axis,
    scatter,
    side_bar,
    spec,
    text,
)
from .time_axis import over_time

TABLES: dict[str, list[str] | None] = {
    "hours": None,
    "real_time_constraints": ["branch", "contingency", "shadow_price"],
}
_MOST_CONSTRAINTS = 8


def _prices(results: Results) -> Chart:
    groups, is_hourly = over_time(results)
    means = groups[["lmp", "real_time_lmp"]].mean()
    traces: list[Spec] = [
        scatter(means.index.astype(str).tolist(), numbers(means[column]), name=name, line=line)
        for name, column, line in (
            ("day-ahead", "lmp", {"color": BLUE, "width": 2}),
            ("real time", "real_time_lmp", {"color": ORANGE, "width": 1.2, "dash": "dot"}),
        )
    ]
    unit = "$/MWh" if is_hourly else "$/MWh, daily mean"
    layout = spec(traces, {}, axis(unit, rangemode="tozero"), hovermode="x unified")
    return Chart("Prices in the two markets", "Both are weighted by the forecast load.", layout)


def _balancing(results: Results) -> Chart:
    groups, is_hourly = over_time(results)
    sums = groups["balancing_congestion"].sum()
    trace = bar(
        sums.index.astype(str).tolist(),
        numbers(sums, 0),
        marker={"color": [RED if value < 0 else GREEN for value in sums], "line": {"width": 0}},
    )
    caption = "Below zero it is a cost: real time had less room than the day-ahead market sold."
    layout = spec([trace], {}, money("$ an hour" if is_hourly else "$ a day"))
    return Chart("Balancing congestion", caption, layout)


def _shadow_prices(results: Results) -> pd.DataFrame:
    """Return constraints by markets: each one's mean over all hours."""
    summary = results.summary
    tables = {"day-ahead": "constraints", "real time": "real_time_constraints"}
    rows = {"day-ahead": summary["hours"], "real time": summary["real_time_intervals"]}
    means = {
        market: results[name]["shadow_price"].groupby(constraint_names(results[name])).sum()
        / rows[market]
        for market, name in tables.items()
    }
    table = pd.DataFrame(means).fillna(0.0)
    return table.loc[table.max(axis=1).nlargest(_MOST_CONSTRAINTS).index]


def _constraints(means: pd.DataFrame) -> Chart:
    traces: list[Spec] = [
        side_bar(numbers(means[market]), name=market, marker=marker, hoverinfo="x+name")
        for market, marker in (
            ("day-ahead", {"color": BLUE}),
            ("real time", {"color": ORANGE}),
        )
    ]
    layout = spec(traces, axis("shadow price, $/MWh"), rows_axis(text(means.index)))
    return Chart("Constraints in the two markets", "The largest, as means over all hours.", layout)


def real_time_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    yield "two_markets", _prices(results)
    if len(means := _shadow_prices(results)):
        yield "two_markets_constraints", _constraints(means)
    if results["hours"]["balancing_congestion"].abs().max() >= 0.5:
        yield "balancing", _balancing(results)
    for column, title, caption in (
        ("virtual_profit", "Profit on virtual bids", "Over both markets, before any forfeiture."),
        ("forfeited", "Forfeited", "Taken from rights whose value the holder's virtuals raised."),
    ):
        holders = results["holders"][results["holders"][column].abs() > 0.005]
        if len(holders):
            yield named_chart(column, title, caption, bars(holders, "holder", column, ""))


def two_markets(results: Results) -> pd.DataFrame:
    summary = results.summary
    hours = results["hours"]

    def count(value: float) -> str:
        return f"{value:,.0f}"

    def price(value: float) -> str:
        return f"{value:,.2f}"

    rows = [
        ("mean price, $/MWh", price, summary["mean_lmp"], summary["mean_real_time_lmp"]),
        ("load, MWh", count, hours["load_mw"].sum(), hours["real_time_load_mw"].sum()),
        ("congestion", dollars, summary["congestion_rent"], summary["balancing_congestion"]),
        *(
            (name, form, summary[key], summary[f"real_time_{key}"])
            for name, form, key in (
                ("production cost", dollars, "production_cost"),
                ("make-whole payments", dollars, "make_whole"),
                ("starts (in real time, further ones)", count, "starts"),
                ("hours priced by a penalty", count, "penalty_priced_hours"),
                ("losses, MWh", count, "losses_mwh"),
                ("spilt output, MWh", count, "surplus_mwh"),
                ("unserved load, MWh", count, "unserved_mwh"),
                ("flow over limits, MWh", count, "overload_mwh"),
            )
            if key in summary
        ),
    ]
    return pd.DataFrame(
        [(name, form(first), form(second)) for name, form, first, second in rows],
        columns=["figure", "day-ahead", "real time"],
    )
