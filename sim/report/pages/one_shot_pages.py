"""The reports of one hour, auction, commitment, portfolio or settlement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....markets.errors import name_some
from ...results.store import Results
from ..charts.network_map import network_map
from ..charts.specs import (
    BLUE,
    ORANGE,
    Chart,
    Spec,
    axis,
    bar,
    bars,
    constraint_names,
    money,
    numbers,
    rows_axis,
    scatter,
    side_bar,
    some_of,
    spec,
    text,
)
from ..findings import excess_findings
from ..layout import Page, Section, Table, Tile, largest
from ..notes import settlement_notes
from ..one_shot_findings import (
    auction_finding,
    commitment_finding,
    day_ahead_finding,
    portfolio_finding,
    settlement_finding,
)
from .holdings import holdings_section

_MOST_BARS = 15
_MAP = "Buses by price. The branches that earned most rent are thick, and named."


def _tiles(summary: Mapping[str, Any], *names: str) -> list[Tile]:
    return [Tile.of(name, summary[name]) for name in names if summary.get(name) is not None]


def _notes(summary: Mapping[str, Any]) -> list[str]:
    notes = [f"{note[:1].upper()}{note[1:]}." for note in summary.get("notes", ())]
    if skipped := summary.get("skipped_contingencies"):
        notes.append(f"Skipped, as they would split the grid: contingency {name_some(skipped)}.")
    return notes


def _named(constraints: pd.DataFrame) -> pd.DataFrame:
    table = constraints.drop(columns=["branch", "contingency"])
    table.insert(0, "constraint", constraint_names(constraints))
    return largest(table, "shadow_price")


def _curve(x: Any, y: Any, **more: Any) -> Spec:
    line = {"shape": "hv", "color": BLUE}
    return scatter(numbers(x), numbers(y), line=line, **(more))


def day_ahead_page(results: Results) -> Page:
    summary = results.summary
    prices, constraints = results["prices"], results["constraints"]
    buses = prices.assign(mean_lmp=prices["lmp"], longitude=np.nan, latitude=np.nan)
    at = some_of(len(prices))
    ordered = prices.sort_values("lmp").iloc[at]
    curve = _curve(at + 1, ordered["lmp"], mode="lines+markers", text=text("bus " + ordered["bus"]))
    charts = {
        "map": Chart(
            "Prices and binding constraints",
            _MAP,
            network_map(buses, results["flows"], constraints),
        ),
        "prices": Chart(
            "Prices in order",
            "Without congestion or losses the line would be flat.",
            spec([curve], axis("buses, from the cheapest"), axis("LMP, $/MWh")),
        ),
    }
    by_bus = largest(prices, "congestion")[["bus", "lmp", "energy", "loss", "congestion"]]
    tables = [
        Table("Binding constraints", _named(constraints), "The limits that the dispatch fills."),
        Table("Prices", by_bus, "In $/MWh, the most congested buses first.", 25),
    ]
    if "payments" in results.tables:
        tables.insert(1, Table("Payments to rights", largest(results["payments"], "payment")))
    return Page(
        title=f"One day-ahead hour on {summary['case']}",
        findings=[day_ahead_finding(results)],
        tiles=_tiles(summary, "production_cost", "congestion_rent", "target_payments", "losses_mw"),
        notes=_notes(summary),
        sections=[Section("The hour", charts, tables)],
    )


def _auction_charts(won: pd.DataFrame, constraints: pd.DataFrame) -> dict[str, Chart]:
    charts = {}
    if len(bought := won[won["side"] == "buy"].sort_values("clearing_price", ascending=False)):
        at = some_of(len(bought))
        mw, price = bought["awarded_mw"].cumsum().iloc[at], bought["clearing_price"].iloc[at]
        curve = _curve([0, *mw], [*price, price.iloc[-1]], mode="lines")
        caption = "MW bought, from the dearest path. Counterflow has a price below zero."
        layout = spec([curve], axis("MW"), axis("clearing price, $/MWh", rangemode="tozero"))
        charts["prices"] = Chart("Clearing prices", caption, layout)
    if won["cost"].any():
        who = "holder" if won["holder"].nunique() > 1 else "id"
        costs = bars(won.groupby(who, as_index=False)["cost"].sum(), who, "cost", "")
        charts["costs"] = Chart("Who pays most", "Left of zero, the bidder receives.", costs)
    if len(bound := constraints[constraints["shadow_price"] > 0]):
        highest = bound.groupby("constraint", as_index=False)["shadow_price"].max()
        caption = "Each one's highest shadow price: what one more MW of it would be worth."
        layout = bars(highest, "constraint", "shadow_price", "$/MWh")
        charts["constraints"] = Chart("The scarcest constraints", caption, layout)
    return charts


def auction_page(results: Results) -> Page:
    summary = results.summary
    awards, constraints = results["awards"], _named(results["constraints"])
    won = awards[awards["awarded_mw"] > 0]
    shown = "id holder source sink side hedge_type hour_class awarded_mw clearing_price cost"
    by_bid = awards.sort_values("awarded_mw", ascending=False, kind="stable")[shown.split()]
    tables = [
        Table("Awards", largest(by_bid, "cost"), "The largest sums first."),
        Table("Binding constraints", constraints, "The limits that the awards fill."),
    ]
    notes = _notes(summary)
    if awards["start"].isna().all() and awards["end"].isna().all():
        notes.append("The bids have no dates, so sums are for one typical hour.")
    return Page(
        title=f"One auction on {summary['case']}",
        findings=[auction_finding(results), *excess_findings(summary)],
        tiles=_tiles(
            summary, "revenue", "objective", "awarded_mw", "worst_violation_mw", "duality_gap"
        ),
        notes=notes,
        sections=[Section("The auction", _auction_charts(won, constraints), tables)],
    )


def commitment_page(results: Results) -> Page:
    summary = results.summary
    schedule = results["schedule"]
    hourly = schedule.groupby("hour")[["mw", "on"]].sum()
    charts = {
        name: Chart(
            title,
            caption,
            spec(
                [_curve(hourly.index, hourly[name], mode="lines")],
                axis("hour"),
                axis(unit, rangemode="tozero"),
            ),
        )
        for name, title, caption, unit in (
            ("mw", "Output", "All generators together, which meet the demand.", "MW"),
            ("on", "Generators running", "Renewables count while they produce.", "generators"),
        )
    }
    units = schedule.groupby("generator", as_index=False).agg(
        mwh=("mw", "sum"), hours_on=("on", "sum"), reserve_mwh=("reserve_mw", "sum")
    )
    return Page(
        title=f"Unit commitment of {summary['case']}",
        findings=[commitment_finding(summary)],
        tiles=_tiles(summary, "production_cost", "lower_bound", "gap", "starts"),
        notes=[],
        sections=[Section("The schedule", charts, [Table("Generators", largest(units, "mwh"))])],
    )


def portfolio_page(results: Results) -> Page:
    summary = results.summary
    flows = results["flows"].rename(columns={"mw": "induced_mw"})
    shown = flows.head(_MOST_BARS)
    traces = [
        side_bar(numbers(shown[column]), name=name, marker={"color": colour})
        for name, column, colour in (
            ("asked for", "requested_mw", BLUE),
            ("induced", "induced_mw", ORANGE),
        )
    ]
    names = constraint_names(shown.rename(columns={"outages": "contingency"}))
    chart = Chart(
        "Positions on constraints",
        "The MW that the rights put on each, with any that are already held.",
        spec(traces, axis("MW"), rows_axis(text(names))),
    )
    notes = _notes(summary)
    if summary["method"] == "milp" and not summary["proven_fewest"]:
        notes.append("The search stopped before it proved that no smaller portfolio exists.")
    tables = [Table("Rights to buy", results["portfolio"]), Table("Positions", flows)]
    return Page(
        title=f"A portfolio on {summary['case']}",
        findings=[portfolio_finding(results)],
        tiles=_tiles(summary, "rights", "total_mw", "max_residual_mw"),
        notes=notes,
        sections=[Section("The portfolio", {"flows": chart}, tables)],
    )


def settlement_page(results: Results, holder: str | None) -> Page:
    summary = results.summary
    rights = results["payments"]
    has_cost = pd.notna(summary["cost"])
    shown = (
        ["payment", "cost", "profit"]
        if has_cost
        else [n for n in ("payment", "mark") if n in summary]
    )
    gain = "profit" if has_cost else "payment"
    months = results["months"].groupby("month", as_index=False)[shown].sum()
    traces = [
        bar(
            months["month"].astype(str).tolist(),
            numbers(months[name]),
            name=name,
            marker={"color": colour},
        )
        for name, colour in zip(shown, (BLUE, ORANGE), strict=False)
    ]
    paths = rights.groupby((rights["source"] + " to " + rights["sink"]).rename("path"))[gain].sum()
    charts = {
        "months": Chart(
            " against ".join(["Payments", *shown[1:2]]),
            "What the rights were owed"
            + (", and what they cost," if has_cost else "")
            + " by month.",
            spec(traces, {"type": "category"}, money("$ a month")),
        ),
        "paths": Chart(
            f"{gain.capitalize()} by path",
            "The largest gains and losses.",
            bars(paths.reset_index(), "path", gain, ""),
        ),
    }
    holders = largest(results["holders"][["holder", *shown]], gain)
    tables = [Table("By month", months), Table("By holder", holders)]
    notes = ["These are target payments. If the ISO was underfunded, holders received less."]
    columns = f"id holder source sink mw hours {' '.join(shown)} missing_hours"
    holdings = holdings_section(
        rights.filter(columns.split()), gain, holder, results["holders"]["holder"]
    )
    return Page(
        title="Settlement"
        + (f" on {summary['market'].upper()}'s prices" if summary["market"] else ""),
        findings=[settlement_finding(summary)],
        tiles=_tiles(summary, *shown, "rights"),
        notes=[*notes, *settlement_notes(summary)],
        sections=[Section("Payments", charts, tables), holdings],
    )
