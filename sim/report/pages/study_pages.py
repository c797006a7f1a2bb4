"""The reports of a Monte Carlo study, of a comparison of strategies, and of a paper's tables."""

import numpy as np
import pandas as pd

from ...results.store import Results
from ..charts.comparison_charts import comparison_charts
from ..charts.study_charts import adequacy_charts, designs_chart
from ..design_findings import design_rows, release_rows, safe_release
from ..layout import Page, Section, Table, Term, Tile, term
from ..notes import study_notes, warning_notes
from ..number_formats import period
from ..study_findings import adequacy_findings, comparison_findings, estimate_rows
from .assumed import assumed_section

_ESTIMATES = "probability_underfunded expected_deficit net_funding_ratio expected_shortfall".split()

_PAPERS = {
    "loop_flow": "the paper of Choo, Nair and Chakrabarti on loop flow",
    "ac_auctions": "the paper of Alburidy and Fan on AC auctions",
    "fair_decomposition": "the paper of Bharatwaj and Abhyankar on fair prices",
    "portfolio": "the paper of Apostolopoulou, Gross and Güler on portfolios",
}


def _levels(results: Results) -> str:
    summary = results.summary
    tail = 1 - summary["tail"]
    return (
        f"Intervals, and what is called sure, are at {summary['confidence']:.0%} confidence. "
        f"The tail is the worst {tail:.0%} of the worlds."
    )


def _counts(results: Results) -> list[Tile]:
    names = ("replications", "failed") if results.summary["failed"] else ("replications",)
    return [Tile.of(name, results.summary[name]) for name in names]


def adequacy_page(results: Results) -> Page:
    summary = results.summary
    estimates = pd.DataFrame(estimate_rows(summary, with_meanings=True))
    charts = dict(adequacy_charts(results))
    tiles = [Tile.of(name, summary[name]["estimate"]) for name in _ESTIMATES if name in summary]
    sections, advice, title = [], [], "The auction as configured"
    if "designs" in results.tables:
        caption = "Means over the same worlds, in $. What is lost is against the first row."
        designs = Table("Each design", design_rows(results), caption)
        sections.append(Section("The designs", {"designs": designs_chart(results)}, [designs]))
        if summary["recommended"]["meets_target"]:
            advice = [Tile(term("recommended"), summary["recommended"]["design"])]
    elif "release_curve" in results.tables:
        releases = Table("Each release", release_rows(results), "Means over the same worlds, in $.")
        sections.append(Section("The releases", {"release": charts.pop("release")}, [releases]))
        if (release := safe_release(results)) is not None:
            advice = [Tile.of("recommended_release", release)]
    else:
        title = "Funding risk"
    if sections:
        tiles = [
            Tile(Term(f"{t.term.heading}, as configured", t.term.meaning), t.value) for t in tiles
        ]
    sections.append(Section(title, charts, [Table("Estimates", estimates, _levels(results))]))
    return Page(
        title=f"Revenue adequacy on {summary['case']}, {period(summary)}",
        findings=adequacy_findings(results),
        tiles=[*advice, *tiles, *_counts(results)],
        notes=[*study_notes(summary), *warning_notes(summary)],
        sections=[*sections, assumed_section(results)],
    )


def _without_blanks(strategies: pd.DataFrame) -> pd.DataFrame:
    """Only hedgers remove variance, and only those with a credit limit default."""
    blank = [name for name in ("variance_removed", "default_rate") if not strategies[name].any()]
    return strategies.drop(columns=blank)


def comparison_page(results: Results) -> Page:
    summary = results.summary
    caption = f"In $ a world. The baseline is {summary['baseline']}. {_levels(results)}"
    tables = [
        Table("Alone against the other bidders", _without_blanks(results["strategies"]), caption),
        Table(
            "Head to head, without the other bidders",
            _without_blanks(results["head_to_head"]),
            caption,
        ),
    ]
    tiles = [
        Tile(term("best_alone"), summary["best"]["strategy"]),
        Tile(term("best_head_to_head"), results["head_to_head"]["strategy"][0]),
    ]
    introduction = (
        "The other bidders are the config's agents. Every strategy meets the same worlds."
    )
    return Page(
        title=f"Strategies on {summary['case']}, {period(summary)}",
        findings=comparison_findings(results),
        tiles=[*tiles, *_counts(results)],
        notes=[*study_notes(summary), *warning_notes(summary)],
        sections=[
            Section("Strategies", dict(comparison_charts(results)), tables, [], introduction),
            assumed_section(results),
        ],
    )


def _agreement(results: Results) -> str:
    tables = [table for table in results.tables.values() if "computed" in table]
    if not tables:
        return "Its data are not public, so these tables put its request to another grid."
    rows = pd.concat(tables)
    is_near = np.isclose(rows["computed"], rows["published"], rtol=0.01, atol=0.01)
    why = "" if is_near.all() else " The notes say why others differ."
    return f"{is_near.sum()} of the {len(rows)} figures compared agree to within 1%.{why}"


def paper_page(results: Results) -> Page:
    summary = results.summary
    tables = [
        Table(title, results[name], most_rows=None, has_terms_as_headings=False)
        for name, title in summary["titles"].items()
    ]
    finding = f"ftrsim recomputed {_PAPERS[summary['paper']]}. {_agreement(results)}"
    title = summary["paper"].replace("_", " ")
    return Page(title, [finding], [], summary["notes"], [Section("Tables", {}, tables)])
