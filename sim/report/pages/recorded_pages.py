"""The reports of a backtest and of a mark."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ...results.store import Results
from ..charts.backtest_charts import price_charts, strategy_charts
from ..charts.specs import BLUE, GREEN, ORANGE, Chart, bar, bars, money, numbers, spec
from ..layout import Fold, Page, Section, Table, Tile, largest
from ..number_formats import counted, dollars, period
from .holdings import holdings_section

_EVERY_PATH = "One MW on every path with a positive price"
_NEAR = 0.05  # of the payments: a cost so near them is about their worth


def _of_the_prices(summary: Mapping[str, Any]) -> str:
    if not summary["paths_mwh"]:
        return f"No path had a price other than zero from {summary['start']} to {summary['end']}."
    cost, owed = summary["paths_cost"], summary["paths_payment"]
    verdict = "about what paths were worth"
    if abs(cost - owed) > _NEAR * abs(owed):
        gap = f"{abs(cost / owed - 1):.0%} " if owed > 0 else "far "
        verdict = f"{gap}{'above' if cost > owed else 'below'} what paths were worth"
    is_real = summary["market"] and summary.get("simulated") is False
    whose = f"{summary['market'].upper()}'s " if is_real else ""
    return (
        f"Over {period(summary)}, {whose}auction prices were {verdict}. Among "
        f"{counted(summary['points'], 'point')}, one MW on every path with a positive price cost "
        f"{dollars(cost)}, and then earned {dollars(owed)}."
    )


def _of_the_awards(holders: pd.DataFrame) -> str:
    if not len(holders):
        return ""
    total = holders[["cost", "target_payment"]].sum()
    return (
        f"The {counted(int(holders['rights'].sum()), 'award')} that the market's holders really "
        f"won, as far as they have settled, cost {dollars(total['cost'])} and earned "
        f"{dollars(total['target_payment'])}."
    )


def _of_the_strategies(table: pd.DataFrame, summary: Mapping[str, Any]) -> str:
    control = summary["baseline"]
    others = table[(table["strategy"] != control) & (table["mwh"] > 0)]
    if not len(others):
        return (
            "No strategy but the control holds a right that has settled." if len(table) > 1 else ""
        )
    best = others.iloc[0]
    profit = best["profit_after_fees"]
    verb = f"{'made' if profit >= 0 else 'lost'} {dollars(abs(profit))} after fees"
    finding = f"{best['strategy']} {verb}" + (", the best result" if len(others) > 1 else "")
    if others["difference_ci_low"].isna().all():
        return f"{finding}. There is too little to compare it with the control."
    if winners := others["strategy"][others["difference_ci_low"] > 0].tolist():
        return (
            f"{finding}. By more than chance, {' and '.join(winners)} beat the control, {control}."
        )
    return f"{finding}. No strategy beats the control, {control}, by more than chance."


def backtest_findings(results: Results) -> list[str]:
    findings = [
        _of_the_prices(results.summary),
        _of_the_awards(results["holders"]),
        _of_the_strategies(results["strategies"], results.summary),
    ]
    return list(filter(None, findings))


def _as_text(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return table.assign(**{name: table[name].dt.strftime("%Y-%m-%d") for name in columns})


def _prices_section(results: Results) -> Section:
    auctions = _as_text(results["auctions"], "closes", "posted", "start", "end")
    paths = results["paths"].drop(columns="mwh").rename(columns={"realised": "mean_payment"})
    moves = results["price_moves"].rename(columns={"realised": "mean_payment"})
    folded = [
        Table(
            "By auction",
            auctions.drop(columns="mwh"),
            "One that has not settled has no figures.",
            None,
        ),
        Table("By month of delivery", results["months"].drop(columns="mwh"), most_rows=None),
        Table(
            "By path", paths, "One MW in every auction, among the 30 cheapest and dearest points."
        ),
        Table(
            "From auction to auction", moves[moves["month"].duplicated(keep=False)], most_rows=100
        ),
    ]
    return Section(
        "Did the price foretell the payment?",
        dict(price_charts(results)),
        [Table("By hour class", results["hour_classes"].drop(columns="mwh"))],
        [Fold(table.title, [replace(table, title="")]) for table in folded if len(table.rows)],
        f"{_EVERY_PATH}, in every auction, as far as the day-ahead prices go.",
    )


def _strategies_section(results: Results) -> Section:
    table = results["strategies"].rename(columns={"mwh": "traded_mwh"})
    if not len(results["strategy_months"]):
        return Section("Strategies")
    earned = "strategy cost target_payment fees profit_after_fees ci_low ci_high drawdown".split()
    against = "strategy difference difference_ci_low difference_ci_high".split()
    fills = (
        "strategy traded_mwh profit_per_mwh fill_rate share_beyond_market unsettled_cost".split()
    )
    awards = largest(results["awards"].query("hours > 0"), "profit")
    shown = (
        "strategy auction source sink side hour_class awarded_mw market_mw clearing_price profit"
    )
    tables = [
        Table("Profit", table[earned].round(0), "In $."),
        Table("Against the control", table[against], "In $, at the same MWh."),
        Table("Fills", table[fills].dropna(axis=1, how="all")),
        Table(
            "The largest gains and losses",
            awards[shown.split()].dropna(axis=1, how="all"),
            most_rows=10,
        ),
    ]
    return Section("Strategies", dict(strategy_charts(results)), tables)


def _holders_section(holders: pd.DataFrame) -> Section:
    if not len(holders):
        return Section("The market's holders")
    chart = Chart(
        "Profit by holder", "The largest gains and losses.", bars(holders, "holder", "profit", "")
    )
    introduction = "A holder may have other rights, and physical trades that these hedge."
    rows = largest(holders, "profit").rename(columns={"mwh": "traded_mwh"})
    return Section(
        "The market's holders",
        {"holders": chart},
        [Table("", rows, most_rows=25)],
        [],
        introduction,
    )


def backtest_page(results: Results) -> Page:
    summary = results.summary
    auctions = counted(summary["auctions"], "auction")
    figures = "paths_cost paths_payment paths_per_dollar_paid paths_correlation".split()
    return Page(
        title=f"A backtest on {auctions} and {summary['points']:,} points",
        findings=backtest_findings(results),
        tiles=[Tile.of(name, summary[name]) for name in figures if pd.notna(summary[name])],
        notes=[
            *summary["notes"],
            "Payments are target payments. If the ISO was underfunded, holders received less.",
        ],
        sections=[
            _prices_section(results),
            _strategies_section(results),
            _holders_section(results["holders"]),
        ],
    )


def mark_finding(summary: Mapping[str, Any]) -> str:
    when = f"At the end of {summary['as_of']}, the" if summary["as_of"] else "The"
    book = f"{when} book of {counted(summary['rights'], 'right')}"
    parts = f"the hours still to come are worth {dollars(summary['value'])}"
    if summary["realised"]:
        parts = f"the past hours earned {dollars(summary['realised'])}, and {parts}"
    finding = f"{book} has no known cost: {parts}"
    if pd.notna(profit := summary["profit"]):
        cost = summary["cost"] - (summary["cost_left_out"] or 0)
        outcome = f"a {'profit' if profit >= 0 else 'loss'} of {dollars(abs(profit))}"
        finding = f"{book} shows {outcome}. It cost {dollars(cost)}; {parts}"
    if abs(summary["cost_left_out"] or 0) >= 0.5:
        left_out = dollars(summary["cost_left_out"])
        finding += f". That leaves out hours without a price, which cost {left_out}"
    if unmarked := summary["unmarked"]:
        finding += f". Unmarked: {counted(unmarked, 'right')}"
    return f"{finding}."


def mark_page(results: Results, holder: str | None) -> Page:
    summary, months, rights = results.summary, results["months"], results["rights"]
    gain = "profit" if "profit" in months else "value"
    counted_cost = {"cost": months["cost"] - months["cost_left_out"]} if "cost" in months else {}
    drawn = months.assign(**counted_cost)
    traces = [
        bar(months["month"].tolist(), numbers(drawn[name]), name=name, marker={"color": colour})
        for name, colour in (("realised", BLUE), ("value", GREEN), ("cost", ORANGE))
        if name in months and months[name].any()
    ]
    paths = rights.groupby((rights["source"] + " to " + rights["sink"]).rename("path"))[gain].sum()
    charts = {
        "months": Chart(
            "By month",
            "What has settled, what is to come, and what those hours cost.",
            spec(traces, {"type": "category"}, money("$ a month")),
        ),
        "paths": Chart(
            f"{gain.capitalize()} by path",
            "The largest, of either sign.",
            bars(paths.reset_index(), "path", gain, ""),
        ),
    }
    flagged = rights[rights["flag"] != ""][
        "id holder source sink mw flag unmarked_hours unsettled_hours".split()
    ]
    tables = [
        Table("By month", months),
        Table("By holder", largest(results["holders"], gain), most_rows=25),
        Table("Rights that lack a price", largest(flagged, "mw"), "rights.csv has them all.", 20),
    ]
    shown = [
        "id",
        "holder",
        "source",
        "sink",
        "mw",
        "hedge_type",
        "auction",
        "mark_price",
        *months.columns[1:],
    ]
    figures = [*months.columns[1:].drop("cost_left_out", errors="ignore"), "unmarked"]
    return Page(
        title="A mark to auction",
        findings=[mark_finding(summary)],
        tiles=[Tile.of(name, summary[name]) for name in figures],
        notes=summary["notes"],
        sections=[
            Section("The book", charts, tables),
            holdings_section(rights[shown], gain, holder, results["holders"]["holder"]),
        ],
    )
