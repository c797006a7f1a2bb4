"""Numbers and findings in words, the same in the terminal and in reports."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

_WHOLE_DOLLARS = 1e5
_SHARES = ("ratio", "share", "rate", "removed", "probability", "return_on", "release", "funded")
_SMALL = ("gap", "violation", "residual")


def cell(name: str, value: Any, largest: float = 0.0) -> str:
    """Return a value as text, in the form that its column's name and largest value call for."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{value:,}"
    if any(word in name for word in _SMALL):
        return f"{value:.2g}"
    if any(word in name for word in _SHARES):
        return f"{value:.2%}" if "ratio" in name else f"{value:.1%}"
    digits = 0 if max(abs(float(value)), largest) >= _WHOLE_DOLLARS else 2
    return f"{round(float(value), digits) + 0.0:,.{digits}f}"


def cells(table: pd.DataFrame) -> list[list[str]]:
    # A paper's table mixes MW and dollars in one column, so each of its values stands alone.
    largest = {} if "quantity" in table else table.select_dtypes(float).abs().max()
    return [
        [cell(name, value, largest.get(name, 0.0)) for name, value in zip(table, row, strict=True)]
        for row in table.itertuples(index=False)
    ]


def dollars(value: float) -> str:
    sign, size = "−" * (value <= -0.5), abs(value)
    if size >= 1e6:
        return f"{sign}${size / 1e6:,.{2 if size < 1e7 else 1}f} million"
    return f"{sign}${size:,.0f}"


def run_finding(summary: Mapping[str, Any]) -> str:
    rent = dollars(summary["congestion_rent"])
    owed = summary["target_payments"]
    hours = summary["shortfall_hours"]
    if not owed and not hours:
        return f"No right was owed anything; congestion rent came to {rent}."
    is_whole = summary["funding_ratio"] >= 1
    verdict = "fully funded" if is_whole else f"{min(summary['funding_ratio'], 0.9999):.2%} funded"
    short = (
        f"{hours:,} of {summary['hours']:,} hours fell short, by {dollars(summary['shortfall'])}"
        if hours
        else "no hour fell short"
    )
    return (
        f"Rights were {verdict}: {rent} of congestion rent stood against {dollars(owed)} owed, "
        f"and {short}."
    )


def study_finding(summary: Mapping[str, Any]) -> str:
    risk, short = summary["probability_underfunded"], summary["expected_shortfall"]
    return (
        f"Rights ended underfunded in {risk['estimate']:.0%} of "
        f"{summary['replications']:,} replications "
        f"({summary['confidence']:.0%} interval {risk['ci_low']:.0%} to {risk['ci_high']:.0%}); "
        f"hourly shortfalls averaged {dollars(short['estimate'])} a replication before true-up."
    )


def release_finding(summary: Mapping[str, Any]) -> str:
    goal = f"fully funded in {summary['target']:.0%} of replications"
    best, sure = summary["largest_release"], summary["largest_release_with_confidence"]
    if best is None:
        return f"No release that was tried is {goal}."
    proof = (
        "more replications are needed to be sure of any"
        if sure is None
        else f"allowing for sampling error, it is {sure:.0%}"
    )
    return f"The largest release that is {goal} is {best:.0%}; {proof}."


def comparison_finding(summary: Mapping[str, Any]) -> str:
    best = summary["best"]
    spread = (
        ""
        if best["ci_low"] is None or math.isnan(best["ci_low"])
        else f" ({summary['confidence']:.0%} interval "
        f"{dollars(best['ci_low'])} to {dollars(best['ci_high'])})"
    )
    return (
        f"Alone against the field, {best['strategy']} earned most over {summary['replications']:,} "
        f"replications: {dollars(best['mean_profit'])} on average{spread}."
    )


def estimate_rows(summary: Mapping[str, Any]) -> list[dict[str, str]]:
    """Return a study's main estimates as text. An interval's end that needs more data is blank."""
    tail = f"{summary['tail']:.0%}"
    names = {
        "probability_underfunded": "probability of underfunding, after true-up",
        "funding_ratio": "mean funding ratio",
        "funding_ratio_p05": "5th percentile of the funding ratio",
        "expected_shortfall": "expected shortfall, before true-up ($)",
        "shortfall_var": f"{tail} VaR of the shortfall ($)",
        "shortfall_cvar": f"{tail} CVaR of the shortfall ($)",
        "expected_deficit": "expected deficit, after true-up ($)",
        "deficit_cvar": f"{tail} CVaR of the deficit ($)",
        "auction_revenue": "auction revenue ($)",
    }
    largest = summary["auction_revenue"]["estimate"]  # so that all dollars show the same digits
    return [
        {"figure": text, **{k: cell(key, v, largest) for k, v in summary[key].items()}}
        for key, text in names.items()
    ]
