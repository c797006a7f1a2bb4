"""What a diff or a sweep found: the figures that moved, and where they are lowest and highest."""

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
forfeited net_funding_ratio share_to_load""".split()
_MOST_FIGURES, _IN_THE_HEADLINE = 7, 3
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
    moved = [name for name in main_figures(results) if _has_moved(results["figures"][name])]
    return moved[:_MOST_FIGURES]


def _labels(results: Results) -> pd.Series:
    table, axes = results["figures"], results.summary["axes"]
    if not axes:
        return table["result"]
    swept = table[axes].map(setting_text)
    return swept.apply(lambda job: " ".join(f"{key}={job[key]}" for key in axes), axis=1)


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


def _range(results: Results, figure: str) -> str:
    values, labels = results["figures"][figure], _labels(results)
    doubt = " (which may be chance)" * _is_unclear(results, figure)

    def shown(row: int) -> str:
        return figure_text(figure.partition(":")[0], values[row]) or "none"

    ends = [0, 1] if len(values) == 2 else [values.idxmin(), values.idxmax()]
    texts = list(map(shown, ends))
    if texts[0] == texts[1]:  # rounding hides the difference
        texts = [value_text(figure, values[row]) for row in ends]
    if len(values) > 2:
        texts = [f"{text} at {labels[row]}" for text, row in zip(texts, ends, strict=True)]
    return f"{figure_term(figure).heading} from {texts[0]} to {texts[1]}{doubt}"


def _headline(results: Results) -> Iterator[str]:
    labels, moved = _labels(results), moved_figures(results)[:_IN_THE_HEADLINE]
    axes = name_some(results.summary["axes"])
    if len(labels) == 2:
        change = f"Going from {labels[0]} to {labels[1]}"
    else:
        change = f"Changing {axes}" if axes else "The choice among these"
    if not moved:
        yield f"{change} moves none of the main figures."
        return
    *firsts, last = (_range(results, figure) for figure in moved)
    yield f"{change} takes {''.join(f'{text}; ' for text in firsts)}{'and ' * bool(firsts)}{last}."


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
        yield f"These do not change: {name_some(same, 6)}."


def diff_findings(results: Results) -> list[str]:
    if len(results.summary["results"]) == 1:
        return ["A sweep of one job."]
    return paragraphs(_headline(results), _basis(results))
