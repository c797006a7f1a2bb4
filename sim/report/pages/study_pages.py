"""The reports of a Monte Carlo study, of a comparison of strategies, and of a paper's tables."""

from dataclasses import replace

import pandas as pd

from ...results.store import Results
from ..charts.comparison_charts import comparison_charts
from ..charts.study_charts import adequacy_charts, designs_chart
from ..design_findings import design_findings, design_rows
from ..findings import (
    comparison_finding,
    estimate_rows,
    release_finding,
    study_finding,
    study_notes,
    warning_notes,
)
from ..layout import Page, Section, Table, Tile, term
from .assumed import assumed_section

_OF_A_DESIGN = "fully_funded", "deficit", "bid_value_lost", "revenue_lost"
_ESTIMATES = {
    "probability_underfunded": "probability_underfunded",
    "mean_funding_ratio": "funding_ratio",
    "expected_shortfall": "expected_shortfall",
    "shortfall_cvar": "shortfall_cvar",
}


def _levels(results: Results) -> str:
    summary = results.summary
    tail = 1 - summary["tail"]
    return f"Intervals are {summary['confidence']:.0%}. The tail is the worst {tail:.0%}."


def _counts(results: Results) -> list[Tile]:
    names = ("replications", "failed") if results.summary["failed"] else ("replications",)
    return [Tile.of(name, results.summary[name]) for name in names]


def adequacy_page(results: Results) -> Page:
    summary = results.summary
    findings = [study_finding(summary)]
    estimates = pd.DataFrame(estimate_rows(summary, with_meanings=True))
    tables = [Table("Estimates", estimates, _levels(results))]
    if "release_curve" in results.tables and "designs" not in results.tables:
        findings.append(release_finding(summary))
        curve = results["release_curve"].filter(regex="^(?!.*_ci_)|^fully")
        curve = curve.rename(columns=lambda name: name.removeprefix("fully_funded_"))
        shares = {name: curve[name].map("{:.1%}".format) for name in ("ci_low", "ci_high")}
        tables.append(Table("Releases", curve.assign(**shares), "Means over the same worlds."))
    tiles = [Tile.of(name, summary[key]["estimate"]) for name, key in _ESTIMATES.items()]
    sections = [Section("Funding risk", dict(adequacy_charts(results)), tables)]
    if "designs" in results.tables:
        caption = "Means over the same worlds, in $. What is lost is against the first row."
        designs = Table("Each design", design_rows(results), caption)
        sections = [
            Section("The designs", {"designs": designs_chart(results)}, [designs]),
            replace(sections[0], title="The auction as configured", introduction=findings[0]),
        ]
        findings, best = design_findings(summary), summary["recommended"]
        tiles = [Tile(term("design"), best["design"])]
        tiles += [Tile.of(name, best[name]) for name in _OF_A_DESIGN]
    return Page(
        title=f"Revenue adequacy on {summary['case']}, {summary['hours']:,} hours a replication",
        findings=findings,
        tiles=[*tiles, *_counts(results)],
        notes=[*study_notes(summary), *warning_notes(summary)],
        sections=[*sections, assumed_section(results)],
    )


def _without_blanks(strategies: pd.DataFrame) -> pd.DataFrame:
    """Only hedgers remove variance, and only those with a credit limit default."""
    blank = [name for name in ("variance_removed", "default_rate") if not strategies[name].any()]
    return strategies.drop(columns=blank)


def comparison_page(results: Results) -> Page:
    summary = results.summary
    caption = f"In $ a replication. The baseline is {summary['baseline']}. {_levels(results)}"
    tables = [
        Table("Alone against the field", _without_blanks(results["strategies"]), caption),
        Table("Head to head, without the field", _without_blanks(results["head_to_head"]), caption),
    ]
    tiles = [
        Tile(term("best_alone"), summary["best"]["strategy"]),
        Tile(term("best_head_to_head"), results["head_to_head"]["strategy"][0]),
    ]
    introduction = "The field is the config's agents. Every strategy meets the same worlds."
    return Page(
        title=f"Strategies on {summary['case']}, {summary['hours']:,} hours a replication",
        findings=[comparison_finding(results)],
        tiles=[*tiles, *_counts(results)],
        notes=[*study_notes(summary), *warning_notes(summary)],
        sections=[
            Section("Strategies", dict(comparison_charts(results)), tables, [], introduction),
            assumed_section(results),
        ],
    )


def paper_page(results: Results) -> Page:
    summary = results.summary
    tables = [
        Table(title, results[name], most_rows=None, has_terms_as_headings=False)
        for name, title in summary["titles"].items()
    ]
    finding = "A paper's tables as ftrsim computes them, beside the published figures."
    title = summary["paper"].replace("_", " ")
    return Page(title, [finding], [], summary["notes"], [Section("Tables", {}, tables)])
