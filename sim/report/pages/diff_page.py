"""Results beside each other, in the terminal and in the report of a diff or a sweep."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ....markets.errors import name_some
from ...results.store import Results
from ...studies.side_by_side.stored import STUDIES
from ..charts.specs import Chart, Spec, axis, error_bars, money, numbers, scatter, spec, text
from ..layout import Page, Section, Table, Term, term
from ..number_formats import cell, figure_text, is_money, is_share

# The figures of a sweep's table and of the charts, where the results have them.
_OF_A_MARKET = ("funding_ratio", "shortfall", "auction_revenue", "congestion_rent", "share_to_load")
_MAIN = {
    "run": (*_OF_A_MARKET, "unpaid"),
    "montecarlo": ("largest_release", "probability_underfunded", *_OF_A_MARKET),
}
_MOST_CHARTS = 9
_ITEMS = {
    "run": ("Profit by holder", "holder", "In $."),
    "montecarlo": ("Mean profit by holder", "holder", "In $ a replication."),
    "value": ("Expected payment by right", "right", "In $."),
    "dam": ("Price by bus", "bus", "In $/MWh."),
    "auction": ("Award by bid", "bid", "In MW."),
    "settle": ("Profit by holder", "holder", "In $."),
    "mark": ("Value by holder", "holder", "In $."),
    "backtest": ("Profit after fees by strategy", "strategy", "In $."),
}
_NOUNS = {
    "run": "runs",
    "montecarlo": "studies",
    "compare": "comparisons",
    "value": "valuations",
    "backtest": "backtests",
}


def diff_finding(summary: Mapping[str, Any]) -> str:
    names = summary["results"]
    what = f"{len(names)} {_NOUNS.get(summary['of'], 'results of ' + summary['of'])}"
    if len(names) == 1:
        return "A sweep of one job."
    if summary["axes"]:
        what = f"A sweep of {what} over {name_some(summary['axes'])}"
    if summary["paired"] and summary["of"] in STUDIES:
        what += ", paired on the same worlds"
    elif summary["paired"]:
        what += ", on the same world"
    first = f"job {names[0]}" if summary["command"] == "sweep" else names[0]
    return f"{what}. Differences are from {first}."


def _term(figure: str) -> Term:
    """A comparison's figures carry a strategy's name after a colon."""
    kind, colon, name = figure.partition(":")
    return Term(term(kind).heading + colon + name, term(kind).meaning)


def _text(figure: str, value: float, is_difference: bool = False) -> str:
    kind = figure.partition(":")[0]
    shown = figure_text(kind, value, is_exact=True)
    if is_difference and is_share(kind):
        shown = shown.replace("%", " points")
    is_gain = is_difference and value > 0 and re.search("[1-9]", shown)
    return f"+{shown}" if is_gain else shown


def _main(results: Results) -> list[str]:
    present = [name for name in results["figures"] if results["figures"][name].notna().any()]
    wanted = _MAIN.get(results.summary["of"]) or results["differences"]["figure"].unique()
    return [name for name in wanted if name in present][:_MOST_CHARTS]


def _wide(rows: pd.DataFrame, label: str, results: Results) -> pd.DataFrame:
    wide = rows.pivot(index=label, columns="result", values="value")
    wide = wide.reindex(index=rows[label].unique(), columns=results.summary["results"])
    return wide.rename_axis(columns=None).reset_index(allow_duplicates=True)


def settings_rows(results: Results) -> pd.DataFrame:
    return _wide(results["settings"], "setting", results)


def figure_rows(results: Results, with_meanings: bool = False) -> pd.DataFrame:
    """Return a row for each figure that any result has other than at zero."""
    first, *others = results.summary["results"]
    is_study = results.summary["of"] in STUDIES
    level = f"{results.summary['confidence']:.0%} interval"
    headings = ["figure", first]
    for name in others:
        headings += [name, "difference", *([level] if is_study else [])]
    rows = []
    for figure, found in results["differences"].groupby("figure", sort=False):
        if not found["value"].fillna(0).round(9).any() and figure not in _main(results):
            continue
        row = [_term(figure).heading, _text(figure, found["value"].iloc[0])]
        for each in found.iloc[1:].itertuples():
            row += [_text(figure, each.value), _text(figure, each.difference, True)]
            if is_study:
                ends = [
                    _text(figure, end) for end in (each.difference_ci_low, each.difference_ci_high)
                ]
                row.append(" to ".join(ends).replace("%", "") if all(ends) else "")
        rows.append([*row, _term(figure).meaning])
    table = pd.DataFrame(rows, columns=[*headings, "meaning"])
    return table if with_meanings else table.iloc[:, :-1]


def _setting_text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def swept_rows(results: Results) -> pd.DataFrame:
    """Return a row for each job, with the swept keys and the main figures."""
    figures = results["figures"]
    columns = {"job": figures["result"]}
    columns |= {key: figures[key].map(_setting_text) for key in results.summary["axes"]}
    for name in _main(results):
        columns[name] = pd.Series([_text(name, value) for value in figures[name]])
    return pd.DataFrame(columns)


def _chart(results: Results, figure: str) -> Chart:
    """The swept number with most values runs along the chart, and other keys make its series."""
    table = results["figures"]
    axes = results.summary["axes"] or ["result"]
    along = max(axes, key=lambda key: (table[key].dtype.kind in "if", table[key].nunique()))
    is_number = table[along].dtype.kind in "if" and along not in ("seed", "replication")
    others = [key for key in axes if key != along]
    series = [
        ", ".join(f"{key}={_setting_text(table[key][k])}" for key in others) for k in table.index
    ]
    places = {value: k for k, value in enumerate(table[along].unique())}
    groups = table.groupby(pd.Series(series), sort=False)
    traces: list[Spec] = []
    for k, (name, rows) in enumerate(groups):
        rows = rows.sort_values(along) if is_number else rows
        aside = 0.4 * ((k + 0.5) / len(groups) - 0.5)  # so that equal values do not hide each other
        trace = scatter(
            numbers(rows[along] if is_number else rows[along].map(places) + aside, 9),
            numbers(rows[figure], 6),
            mode="lines+markers" if is_number else "markers",
            marker={"size": 10},
            hoverinfo="x+y+name" if is_number else "y+name",
        )
        if others:
            trace["name"] = text([name], longest=80)[0]
        if f"{figure}_ci_low" in rows:
            ends = rows[f"{figure}_ci_low"], rows[f"{figure}_ci_high"]
            trace["error_y"] = error_bars(rows[figure], *ends, digits=6)
        traces.append(trace)

    across = axis(text([along])[0])
    if not is_number:
        labels = text(map(_setting_text, places))
        across |= {"tickvals": list(places.values()), "ticktext": labels, "zeroline": False}
        across |= {"range": [-0.5, len(places) - 0.5], "showgrid": False}
    kind = figure.partition(":")[0]
    up = money() if is_money(kind) else axis("", tickformat=".6~%" if is_share(kind) else ",")
    if kind != "funding_ratio":
        up["rangemode"] = "tozero"
    heading, meaning = _term(figure)
    if f"{figure}_ci_low" in table:
        meaning += f" Bars are {results.summary['confidence']:.0%} intervals."
    return Chart(heading[0].upper() + heading[1:], meaning, spec(traces, across, up))


def _tables(results: Results) -> Iterator[Table]:
    summary = results.summary
    if summary["axes"]:
        yield Table("The jobs", swept_rows(results), "Each has its own folder and report.", None)
    yield Table("Settings that differ", settings_rows(results), has_terms_as_headings=False)
    caption = ""
    if summary["of"] in STUDIES:
        caption = "Means a replication. An interval that holds zero shows no clear difference."
    yield Table("Figures", figure_rows(results, True), caption, None, has_terms_as_headings=False)
    if len(items := results["items"]):
        title, label, unit = _ITEMS[summary["of"]]
        size = items["value"].abs().max()
        items = items.assign(value=[cell("", value, size) for value in items["value"]])
        rows = _wide(items.rename(columns={"item": label}), label, results)
        yield Table(title, rows, f"{unit} The most changed first.", 25, has_terms_as_headings=False)


def diff_page(results: Results) -> Page:
    summary = results.summary
    same = [
        name
        for name in _main(results)
        if results["figures"][name].round(6).nunique(dropna=False) == 1
    ]
    charts = {name: _chart(results, name) for name in _main(results) if name not in same}
    names = ", ".join(_term(name).heading for name in same)
    introduction = f"The same in all, and so not drawn: {names}." if same else ""
    first, *others = _tables(results)
    return Page(
        title="A sweep" if summary["command"] == "sweep" else "Results beside each other",
        findings=[diff_finding(summary)],
        tiles=[],
        notes=summary["notes"],
        sections=[
            Section("What differs", {}, [first]),
            Section("The results", charts, others, [], introduction),
        ],
    )
