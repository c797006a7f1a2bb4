"""What a diff or a sweep found: the figures that moved, and how far."""

import re
from collections.abc import Iterator

import pandas as pd

from ...markets.errors import name_some
from ..results.store import Results
from ..studies.side_by_side.stored import STUDIES
from .findings import paragraphs
from .layout import Term, term
from .number_formats import figure_text, is_share

# A market's main figures, the weightiest first.
_OF_A_MARKET = """largest_release production_cost probability_underfunded unpaid uplift
auction_revenue congestion_rent target_payments shortfall balancing_congestion virtual_profit
forfeited net_funding_ratio share_to_load funding_ratio""".split()
_IN_THE_FINDINGS = 4
_NOUNS = {
    "run": "runs",
    "montecarlo": "studies",
    "compare": "comparisons",
    "value": "valuations",
    "backtest": "backtests",
}


def figure_term(figure: str) -> Term:
    """A comparison's figures carry a strategy's name after a colon."""
    kind, colon, name = figure.partition(":")
    return Term(term(kind).heading + colon + name, term(kind).meaning)


def value_text(figure: str, value: float, is_difference: bool = False) -> str:
    kind = figure.partition(":")[0]
    shown = figure_text(kind, value, is_exact=True)
    if is_difference and is_share(kind):
        shown = shown.replace("%", " points")
    is_gain = is_difference and value > 0 and re.search("[1-9]", shown)
    return f"+{shown}" if is_gain else shown


def setting_text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def main_figures(results: Results) -> list[str]:
    table = results["figures"]
    is_market = results.summary["of"] in ("run", "montecarlo")
    wanted = _OF_A_MARKET if is_market else results["differences"]["figure"].unique()
    return [name for name in wanted if name in table and table[name].notna().any()]


def _has_moved(values: pd.Series) -> bool:
    return len({value_text(str(values.name), value) for value in values}) > 1


def moved_figures(results: Results) -> list[str]:
    return [name for name in main_figures(results) if _has_moved(results["figures"][name])]


def _labels(results: Results) -> list[str]:
    """One swept key is named only for the first job."""
    table, axes = results["figures"], results.summary["axes"]
    if not axes:
        return table["result"].tolist()
    jobs = table[axes].map(setting_text).to_dict("records")
    labels = [" ".join(f"{key}={value}" for key, value in job.items()) for job in jobs]
    return labels if len(axes) > 1 else [labels[0], *(job[axes[0]] for job in jobs[1:])]


def _is_unclear(results: Results, figure: str) -> bool:
    """Say whether no difference from the first result stands out from chance."""
    rows = results["differences"].query("figure == @figure").iloc[1:]
    if results.summary["of"] not in STUDIES:
        is_noise = rows.get("within_noise", False) | (rows["difference"] == 0)
        return bool(is_noise.all())
    return (
        len(rows) > 0
        and not ((rows["difference_ci_low"] > 0) | (rows["difference_ci_high"] < 0)).any()
    )


def _change(figure: str, values: pd.Series, row: int) -> str:
    kind, first, value = figure.partition(":")[0], values[0], values[row]
    if is_share(kind) or pd.isna(first) or pd.isna(value):
        start, end = (figure_text(kind, each) or "none" for each in (first, value))
        return f"went from {start} to {end}"
    return f"{'rose' if value > first else 'fell'} by {figure_text(kind, abs(value - first))}"


def _movement(results: Results, figure: str) -> str:
    """Say how a figure moves from the first result, in those that move it furthest either way."""
    values, labels = results["figures"][figure], _labels(results)
    moved = [k for k in values.index if _has_moved(values[[0, k]])]
    lower = [k for k in moved if values[k] < values[0]]
    higher = [k for k in moved if values[k] > values[0]]
    rows = [values[lower].idxmin()] if lower else []
    rows += [values[higher].idxmax()] if higher else []
    changes = (
        _change(figure, values, row) + f" with {labels[row]}" * (len(values) > 2)
        for row in rows or moved[:1]
    )
    return f"{figure_term(figure).heading} {', and '.join(changes)}"


def _movements(results: Results) -> list[list[str]]:
    """Return the headline's sentences, and those of the next paragraph."""
    labels, moved = _labels(results), moved_figures(results)[:_IN_THE_FINDINGS]
    opening = f"Against {labels[0]}"
    if len(labels) == 2:
        opening = f"From {labels[0]} to {labels[1]}"
    if not moved:
        return [[f"{opening}, none of the main figures moved."]]
    first, *others = (_movement(results, figure) for figure in moved)
    later = [f"{text[0].upper()}{text[1:]}." for text in others]
    if unclear := [figure_term(name).heading for name in moved if _is_unclear(results, name)]:
        later.append(f"The size of these changes may be chance: {', '.join(unclear)}.")
    return [[f"{opening}, {first}.", *later[:1]], later[1:]]


def _basis(results: Results) -> Iterator[str]:
    summary = results.summary
    count, command = len(summary["results"]), summary["of"]
    if summary["paired"]:
        worlds = "worlds, and figures are means" if command in STUDIES else "world"
        yield f"The {count} {_NOUNS[command]} are on the same {worlds}."
    table = results["figures"]
    same = [
        figure_term(name).heading
        for name in main_figures(results)
        if not _has_moved(table[name]) and table[name].round(6).any()
    ]
    if same and moved_figures(results):
        yield f"These did not change: {name_some(same, 6)}."


def diff_findings(results: Results) -> list[str]:
    if len(results.summary["results"]) == 1:
        return ["A sweep of one job."]
    return paragraphs(*_movements(results), _basis(results))
