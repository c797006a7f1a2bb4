"""What a study of funding or of strategies found, in sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...markets.errors import name_some
from ..results.store import Results
from ..studies.estimates import worlds_to_halve, worlds_to_tell
from .design_findings import design_findings, release_findings, selling
from .findings import (
    largest_cause,
    paragraphs,
    penalty_findings,
    repaid_part,
    rule_findings,
    small_dollars,
    worth_findings,
)
from .layout import term
from .notes import means
from .number_formats import counted, dollars, figure_text, period

_ESTIMATES = """probability_underfunded expected_deficit deficit_cvar net_funding_ratio
funding_ratio funding_ratio_p05 expected_shortfall shortfall_var shortfall_cvar auction_revenue
target_payments balancing_congestion virtual_profit forfeited""".split()
_MOST_MORE_WORLDS = 1000  # beyond which two strategies are as good as equal


def _of_penalties(summary: Mapping[str, Any]) -> Iterator[str]:
    return penalty_findings(means(summary), "`ftrsim run` names the constraints to look at.")


def _funding(results: Results) -> Iterator[str]:
    summary, worlds = results.summary, results["replications"]
    short = worlds["funding_ratio"] < 1
    release = summary.get("release")
    opening = f"For {period(summary)}, " + (
        "" if release is None else f"with {selling(release)} on sale, "
    )
    simulated = counted(len(worlds), "simulated world")
    if not short.any():
        yield f"{opening}rights were fully funded in {'all ' * (len(short) > 1)}{simulated}."
        return
    deficit = (worlds["unpaid"] + worlds["uplift"])[short]
    mean, worst = small_dollars(deficit.mean()), small_dollars(deficit.max())
    size = worst if mean == worst else f"{mean} on average and {worst} at worst"
    yield f"{opening}rights ended underfunded in {short.sum():,} of {simulated}, by {size}."
    if not worlds["unpaid"].any():
        yield "Load was charged that as uplift, so holders lost nothing."


def _chance(summary: Mapping[str, Any]) -> str:
    risk, count = summary["probability_underfunded"], summary["replications"]
    needed = worlds_to_halve(risk["estimate"], count, summary["confidence"])
    return (
        f"The true chance of underfunding lies between {risk['ci_low']:.0%} and "
        f"{risk['ci_high']:.0%}; about {counted(needed - count, 'more world')} would halve "
        "that range."
    )


def _why(results: Results, opening: str) -> Iterator[str]:
    totals = means(results.summary)
    if totals["shortfall"] >= 0.5:
        part = repaid_part(totals["shortfall"], totals["expected_deficit"])
        yield (
            f"{opening}, congestion rent fell short in some hours, by "
            f"{dollars(totals['shortfall'])} in the average world, and {part} of that was later "
            "repaid."
        )
        yield from largest_cause(results["causes"].set_index("cause")["mean"])
    yield from rule_findings(totals, " on average")


def adequacy_findings(results: Results) -> list[str]:
    """Return the finding with the recommendation and its cost, then how sure it is, then why."""
    summary = results.summary
    if "designs" in results.tables:
        advice, *sureness = design_findings(summary)
    elif "release_curve" in results.tables:
        advice, *sureness = release_findings(results)
    else:
        advice, sureness = "", [_chance(summary)]
        if summary["probability_underfunded"]["estimate"] and summary.get("release"):
            lower = ",".join(f"{share * summary['release']:.3g}" for share in (0.8, 0.9, 0.95))
            sureness.append(f'To find how much can safely be sold, add "releases=[{lower}]".')
    return paragraphs(
        [*_of_penalties(summary), *_funding(results), *filter(None, [advice])],
        sureness,
        _why(results, "As configured" if advice else "Along the way"),
        worth_findings(means(summary), " on average"),
    )


def _lead(results: Results) -> Iterator[str]:
    """Say whether the best strategy's lead is more than luck."""
    summary, pairs = results.summary, results["differences"]
    leads = pairs[(pairs["mode"] == "alone") & (pairs["strategy"] == summary["best"]["strategy"])]
    unclear = leads[~(leads["ci_low"].astype(float) > 0)].sort_values("difference")
    if not len(unclear):
        if len(leads):
            yield "Its lead over every other strategy is more than chance."
        return
    yield f"Its lead over {name_some(unclear['less'].tolist(), 4)} may be chance."
    count = summary["replications"]
    needed = [
        worlds_to_tell(lead, lead - low, count, summary["confidence"])
        for lead, low in unclear[["difference", "ci_low"]].to_numpy(float)
    ]
    if count == 1:
        return
    more = max(worlds or math.inf for worlds in needed) - count
    if more > _MOST_MORE_WORLDS:
        yield f"Even {_MOST_MORE_WORLDS:,} more worlds might not settle it."
    else:
        yield f"If it is real, about {counted(int(more), 'more world')} would make it sure."


def comparison_findings(results: Results) -> list[str]:
    summary = results.summary
    best = summary["best"]
    profit, is_known = best["mean_profit"], pd.notna(best["ci_low"])
    outcome = f"{'earned' if profit >= 0 else 'lost'} {dollars(abs(profit))} on average"
    if is_known:
        outcome += f", give or take {dollars(profit - best['ci_low'])}"
    headline = [
        *_of_penalties(summary),
        f"For {period(summary)}, {best['strategy']} did best against the other bidders in "
        f"{counted(summary['replications'], 'simulated world')}: it {outcome}.",
    ]
    if is_known and not (results["strategies"]["ci_low"] > 0).any():
        headline.append("No strategy is sure to make money.")
    return paragraphs(headline, _lead(results))


def estimate_rows(summary: Mapping[str, Any], with_meanings: bool = False) -> list[dict[str, str]]:
    """Return a study's main estimates as text. An interval's end that needs more data is blank."""
    rows = []
    for key in filter(summary.__contains__, _ESTIMATES):
        heading, meaning = term(key)
        if key.endswith("var"):
            heading += f", worst {100 * (1 - summary['tail']):.3g}%"
        row = {
            term(name).heading: figure_text(key, value, is_exact=True)
            for name, value in summary[key].items()
        }
        rows.append({"figure": heading, **row, **({"meaning": meaning} if with_meanings else {})})
    return rows
