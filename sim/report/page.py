"""The report: one HTML file that carries its own charts and needs no network."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment

from ...markets.errors import InputError
from ..results.file_guard import REPORT, has_seal, locked, refuse_foreign, sealed
from ..results.folder import set_aside, write_atomically
from ..results.store import Results, load_parts
from ..results.summary import read_summary
from .charts import Chart
from .comparison_charts import comparison_charts
from .findings import (
    comparison_finding,
    estimate_rows,
    release_finding,
    run_findings,
    run_notes,
    study_finding,
    study_notes,
)
from .market_structure import beside_real_markets, by_kind, has_kinds
from .number_formats import cell, cells, dollars
from .real_time_charts import TABLES as REAL_TIME_TABLES
from .real_time_charts import two_markets
from .run_charts import COMMITTED_TABLES, TABLES, run_charts
from .study_charts import adequacy_charts

_MOST_ROWS = 50


@dataclass(frozen=True)
class _Page:
    title: str
    findings: list[str]
    tiles: dict[str, str]
    charts: dict[str, Chart]
    tables: dict[str, pd.DataFrame]
    notes: list[str]


def _idle_notes(summary: Mapping[str, Any]) -> list[str]:
    return [f"{line}." for line in summary.get("idle_settings", ())]


def _run(results: Results) -> _Page:
    summary = results.summary
    tiles = {
        "Funding ratio": cell("ratio", summary["funding_ratio"]),
        "Congestion rent": dollars(summary["congestion_rent"]),
        "Target payments": dollars(summary["target_payments"]),
        "Auction revenue": dollars(summary["auction_revenue"]),
        "Rent returned to load": cell("share", summary["share_to_load"]) or "no rent",
    }
    if (worst := summary.get("worst_case_shortfall")) is not None:
        tiles["Shortfall of the worst feasible book"] = dollars(worst)
    if "starts" in summary:
        tiles["Make-whole payments"] = dollars(summary["make_whole"])
    if "realtime" in summary:
        tiles["Balancing congestion"] = dollars(summary["balancing_congestion"])
    holders = results["holders"].filter(
        [
            "holder",
            "profit",
            "paid",
            "cost",
            "arr_credits",
            "virtual_profit",
            "forfeited",
            "arr_unpaid",
            "unpaid",
            "reference_gain",
            "fill_rate",
            "variance_removed",
        ]
    )
    counts = {
        key: summary[key]
        for key in summary
        if (key.endswith(("_hours", "_mwh")) and not key.startswith("real_time"))
        or key == "defaults"
    }
    tables = {"Beside real markets": beside_real_markets(results)}
    if "realtime" in summary:
        tables["The two markets"] = two_markets(results)
    if has_kinds(results["holders"]):
        tables["Kinds of participant"] = by_kind(results["holders"])
        holders = holders.sort_values("profit", key=abs, ascending=False, kind="stable")
    if len(results.tables.get("years", ())) > 1:
        tables["Years"] = results["years"]
    tables |= {"Holders": holders, "The day-ahead market": pd.DataFrame([counts])}
    return _Page(
        f"{summary['case']}, {summary['hours']:,} hours",
        run_findings(summary),
        tiles,
        dict(run_charts(results)),
        tables,
        [*run_notes(summary), *_idle_notes(summary)],
    )


def _montecarlo(results: Results) -> _Page:
    summary = results.summary
    tables = {"Estimates": pd.DataFrame(estimate_rows(results.summary))}
    tiles = {
        "Probability of underfunding": f"{summary['probability_underfunded']['estimate']:.0%}",
        "Mean funding ratio": cell("ratio", summary["funding_ratio"]["estimate"]),
        "Expected shortfall": dollars(summary["expected_shortfall"]["estimate"]),
        f"{summary['tail']:.0%} CVaR of the shortfall": dollars(
            summary["shortfall_cvar"]["estimate"]
        ),
        "Failed replications": str(summary["failed"]),
    }
    findings = [study_finding(summary)]
    if "release_curve" in results.tables:
        findings.append(release_finding(summary))
        tables["Releases"] = results["release_curve"].filter(regex="^(?!.*_ci_)|^fully")
    title = f"Revenue adequacy on {summary['case']}, {summary['hours']:,} hours a replication"
    return _Page(
        title,
        findings,
        tiles,
        dict(adequacy_charts(results)),
        tables,
        [*study_notes(summary), *_idle_notes(summary)],
    )


def _compare(results: Results) -> _Page:
    summary = results.summary
    tiles = {
        "Best alone": summary["best"]["strategy"],
        "Best head to head": results["head_to_head"]["strategy"][0],
        "Replications": f"{summary['replications']:,}",
        "Failed replications": str(summary["failed"]),
    }
    tables = {
        "Alone against the field": results["strategies"],
        "Head to head": results["head_to_head"],
    }
    title = f"Strategies on {summary['case']}, {summary['hours']:,} hours a replication"
    return _Page(
        title,
        [comparison_finding(summary)],
        tiles,
        dict(comparison_charts(results)),
        tables,
        [*study_notes(summary), *_idle_notes(summary)],
    )


def _page(source: Results | str | Path) -> _Page:
    summary = source.summary if isinstance(source, Results) else read_summary(source)
    command = summary.get("command")
    builders = {"run": _run, "montecarlo": _montecarlo, "compare": _compare}
    if command not in builders:
        raise InputError(
            f"reports are of run, montecarlo and compare; these are results of {command}"
        )
    tables = COMMITTED_TABLES if "starts" in summary else TABLES
    if "realtime" in summary:
        tables = tables | REAL_TIME_TABLES
    if "years.csv" in summary.get("files", ()):
        tables = tables | {"years": None}
    if isinstance(source, Results):
        results = source
    else:
        results = load_parts(source, tables if command == "run" else {})
    try:
        return builders[command](results)
    except KeyError as missing:
        raise InputError(f"the results lack {missing}, which the report needs") from None


def figures(results: Results | str | Path) -> Mapping[str, Any]:
    """Return the report's charts as Plotly figures, by name, for results or their folder."""
    from plotly.graph_objects import Figure

    return {
        name: Figure(chart.spec).update_layout(title=chart.title, margin_t=80, template="none")
        for name, chart in _page(results).charts.items()
    }


def render(directory: str | Path) -> str:
    page = _page(directory)
    plotly = find_spec("plotly")
    assert plotly is not None
    script = (Path(str(plotly.origin)).parent / "package_data" / "plotly.min.js").read_text(
        encoding="utf-8"
    )
    tables = {
        title: {
            "names": [str(name).replace("_", " ") for name in table],
            "rows": cells(table.head(_MOST_ROWS)),
            "more": max(0, len(table) - _MOST_ROWS),
        }
        for title, table in page.tables.items()
        if len(table)
    }
    template = Environment(autoescape=True).from_string(
        Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    )
    return template.render(
        page=page,
        tables=tables,
        plotly=script,
        specs={name: chart.spec for name, chart in page.charts.items()},
    )


def save_report(directory: Path) -> None:
    """The caller holds the folder's lock."""
    page = render(directory)
    refuse_foreign(directory, [REPORT])
    if (directory / REPORT).exists() and not has_seal(directory / REPORT):
        set_aside(directory, [REPORT])
    write_atomically(directory / REPORT, sealed(page))


def write_report(directory: str | Path) -> Path:
    """Write report.html into the folder of a run, a study or a comparison, and return its path."""
    read_summary(directory)  # before the lock makes a folder that is not there
    with locked(Path(directory)):
        save_report(Path(directory))
    return Path(directory) / REPORT
