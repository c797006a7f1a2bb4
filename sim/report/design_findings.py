"""Which auction design a study recommends, in sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..results.store import Results
from ..studies.designs import CONFIGURED
from .number_formats import dollars

_SHOWN = """design fully_funded fully_funded_ci_low deficit bid_value bid_value_lost auction_revenue
revenue_lost""".split()


def _in_words(design: Mapping[str, Any]) -> str:
    release = design["release"]
    parts = ["offer the whole grid" if release == 1 else f"offer {100 * release:.4g}% of the grid"]
    if design["limits"]:
        parts.append(f"take the limits in {design['limits']}")
    if design["outages"]:
        parts.append(f"model the outages as {design['outages']} says")
    if not pd.isna(design["risk"]):
        parts.append(
            f"award only what the ISO's worst {100 * design['risk']:.4g}% of worlds can fund on "
            "average"
        )
    return ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _cost(design: Mapping[str, Any]) -> str:
    value, revenue = design["bid_value_lost"], design["revenue_lost"]
    return (
        f"{'gives up' if value >= 0 else 'adds'} {dollars(abs(value))} of bid value, and "
        f"{'lowers' if revenue >= 0 else 'raises'} revenue by {dollars(abs(revenue))}"
    )


def design_findings(summary: Mapping[str, Any]) -> list[str]:
    best, worlds = summary["recommended"], summary["replications"]
    target = f"{100 * summary['target']:.4g}%"
    funded = f"paid every right in full in {round(best['fully_funded'] * worlds):,} of {worlds:,}"
    is_configured = best["design"] == CONFIGURED
    name = "the auction as configured" if is_configured else f'"{best["design"]}"'
    if not best["meets_target"]:
        return [
            f"No design that was tried paid every right in full in {target} of worlds. The nearest "
            f"is {name}, which {funded}. Try a lower release, or a smaller auction.risk."
        ]
    found = [
        f"{'Keep' if is_configured else 'Choose'} {name}: {_in_words(best)}. It {funded} worlds."
    ]
    needed = best["worlds_to_be_sure"]
    if needed is None:
        found[0] += f" That only just meets the target of {target}, and may be chance."
    elif needed > worlds:
        found[0] += f" To be sure of the target of {target} would take about {needed:,} worlds."
    if not is_configured:
        usual = round(best["fully_funded_as_configured"] * worlds)
        found.append(
            f"The auction as configured paid in full in {usual:,}. Against that, this design "
            f"{_cost(best)}."
        )
    if rival := best["best_release"]:
        found.append(
            f"The best uniform release that meets the target, {100 * rival['release']:.4g}%, "
            f"{_cost(rival)}."
        )
    return found


def design_rows(results: Results) -> pd.DataFrame:
    return results["designs"][_SHOWN]
