"""Results beside each other, in the terminal and in the report of a diff or a sweep."""

from collections.abc import Iterator

import pandas as pd

from ...results.store import Results
from ...studies.side_by_side.stored import STUDIES
from ..charts.specs import Chart, Spec, axis, error_bars, money, numbers, scatter, spec, text
from ..diff_findings import diff_findings, figure_term, moved_figures, setting_text, value_text
from ..layout import Page, Section, Table
from ..number_formats import cell, is_money, is_share, period

_MOST_COLUMNS, _MOST_CHARTS = 7, 15
_ITEMS = {
    "run": ("Profit by holder", "holder", "In $."),
    "montecarlo": ("Mean profit by holder", "holder", "In $ a world."),
    "value": ("Expected payment by right", "right", "In $."),
    "dam": ("Price by bus", "bus", "In $/MWh."),
    "auction": ("Award by bid", "bid", "In MW."),
    "settle": ("Profit by holder", "holder", "In $."),
    "mark": ("Value by holder", "holder", "In $."),
    "backtest": ("Profit after fees by strategy", "strategy", "In $."),
}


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
        if not found["value"].fillna(0).round(9).any():
            continue
        row = [figure_term(figure).heading, value_text(figure, found["value"].iloc[0])]
        for each in found.iloc[1:].itertuples():
            row += [value_text(figure, each.value), value_text(figure, each.difference, True)]
            if is_study:
                ends = [
                    value_text(figure, end)
                    for end in (each.difference_ci_low, each.difference_ci_high)
                ]
                row.append(" to ".join(ends).replace("%", "") if all(ends) else "")
        rows.append([*row, figure_term(figure).meaning])
    table = pd.DataFrame(rows, columns=[*headings, "meaning"])
    return table if with_meanings else table.iloc[:, :-1]


def swept_rows(results: Results) -> pd.DataFrame:
    """Return a row for each job, with the swept keys and the main figures that they moved."""
    figures = results["figures"]
    columns = {"job": figures["result"]}
    columns |= {key: figures[key].map(setting_text) for key in results.summary["axes"]}
    for name in moved_figures(results)[:_MOST_COLUMNS]:
        columns[name] = pd.Series([value_text(name, value) or "none" for value in figures[name]])
    return pd.DataFrame(columns)


def _chart(results: Results, figure: str) -> Chart:
    """The swept number with most values runs along the chart, and other keys make its series."""
    table = results["figures"]
    axes = results.summary["axes"] or ["result"]
    along = max(axes, key=lambda key: (table[key].dtype.kind in "if", table[key].nunique()))
    is_number = table[along].dtype.kind in "if" and along not in ("seed", "replication")
    others = [key for key in axes if key != along]
    series = [
        ", ".join(f"{key}={setting_text(table[key][k])}" for key in others) for k in table.index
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
        labels = text(map(setting_text, places))
        across |= {"tickvals": list(places.values()), "ticktext": labels, "zeroline": False}
        across |= {"range": [-0.5, len(places) - 0.5], "showgrid": False}
    kind = figure.partition(":")[0]
    up = money() if is_money(kind) else axis("", tickformat=".6~%" if is_share(kind) else ",")
    if kind not in ("funding_ratio", "net_funding_ratio", "production_cost"):
        up["rangemode"] = "tozero"
    heading, meaning = figure_term(figure)
    if f"{figure}_ci_low" in table:
        meaning += f" Bars are {results.summary['confidence']:.0%} intervals."
    return Chart(heading[0].upper() + heading[1:], meaning, spec(traces, across, up))


def _tables(results: Results) -> Iterator[Table]:
    summary = results.summary
    if summary["axes"]:
        yield Table("The jobs", swept_rows(results), "Each has its own folder and report.", None)
    yield Table("Settings that differ", settings_rows(results), has_terms_as_headings=False)
    caption = "Differences are from the first result."
    if summary["of"] in STUDIES:
        caption = f"Means over the worlds. {caption} An interval that holds zero may be chance."
    yield Table("Figures", figure_rows(results, True), caption, None, has_terms_as_headings=False)
    if len(items := results["items"]):
        title, label, unit = _ITEMS[summary["of"]]
        size = items["value"].abs().max()
        items = items.assign(value=[cell("", value, size) for value in items["value"]])
        rows = _wide(items.rename(columns={"item": label}), label, results)
        yield Table(title, rows, f"{unit} The most changed first.", 25, has_terms_as_headings=False)


def diff_page(results: Results) -> Page:
    summary = results.summary
    charts = {name: _chart(results, name) for name in moved_figures(results)[:_MOST_CHARTS]}
    title = "A sweep" if summary["command"] == "sweep" else "Results beside each other"
    if "case" in summary:
        title += f" on {summary['case']}"
    if "start" in summary and "end" in summary:
        title += f", {period(summary)}"
    first, *others = _tables(results)
    return Page(
        title=title,
        findings=diff_findings(results),
        tiles=[],
        notes=summary["notes"],
        sections=[
            Section("What differs", {}, [first]),
            Section("The results", charts, others),
        ],
    )
