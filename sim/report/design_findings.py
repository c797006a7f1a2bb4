"""Which release or auction design a study recommends, what that costs, and how sure it is."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import pandas as pd

from ..results.store import Results
from ..studies.designs import CONFIGURED, release_name
from ..studies.estimates import worlds_to_be_sure
from .number_formats import counted, dollars

_SHOWN = """design fully_funded fully_funded_ci_low deficit bid_value bid_value_lost auction_revenue
revenue_lost""".split()
_OF_A_RELEASE = "release fully_funded fully_funded_ci_low deficit shortfall auction_revenue".split()


def selling(release: float) -> str:
    return "all of the capacity" if release == 1 else f"{100 * release:.4g}% of the capacity"


def _target(summary: Mapping[str, Any]) -> str:
    """As a count, so that it cannot be taken for a release or a level of confidence."""
    share = Fraction(summary["target"]).limit_denominator(10_000)
    if share == 1:
        return "the target of funding every world"
    return f"the target of funding {counted(share.numerator, 'world')} in {share.denominator:,}"


def _funded(share: float, summary: Mapping[str, Any]) -> str:
    count = summary["replications"]
    return f"funded {round(share * count):,} of {count:,}"


def _sureness(share: float, summary: Mapping[str, Any]) -> str:
    count, target = summary["replications"], _target(summary)
    needed = worlds_to_be_sure(share, count, summary["target"], summary["confidence"])
    if needed is None:
        return f"That only just meets {target}, and may be chance."
    if needed > count:
        more = counted(needed - count, "more world")
        return f"That meets {target}, but it would take about {more} to be sure."
    return f"That meets {target}, and there are enough worlds to be sure."


def _change(lost: float, what: str) -> str:
    return f"{'costs' if lost >= 0 else 'adds'} {dollars(abs(lost))} of {what}"


def release_curve(results: Results) -> pd.DataFrame:
    """Return the releases that were tried, and the configured one if it is not among them."""
    summary, curve = results.summary, results["release_curve"]
    if summary.get("release") in (None, *curve["release"]):
        return curve
    risk = summary["probability_underfunded"]
    configured = {
        "release": summary["release"],
        "fully_funded": 1 - risk["estimate"],
        "fully_funded_ci_low": 1 - risk["ci_high"],
        "fully_funded_ci_high": 1 - risk["ci_low"],
        "deficit": summary["expected_deficit"]["estimate"],
        "shortfall": summary["expected_shortfall"]["estimate"],
        "auction_revenue": summary["auction_revenue"]["estimate"],
    }
    return pd.concat([curve, pd.DataFrame([configured])]).sort_values("release", ignore_index=True)


def safe_release(results: Results, share: str = "fully_funded") -> float | None:
    """Return the largest release whose `share` of funded worlds meets the target."""
    curve = release_curve(results)
    return max(curve["release"][curve[share] >= results.summary["target"] - 1e-12], default=None)


def release_findings(results: Results) -> list[str]:
    """Return the recommendation, and then what follows it."""
    summary, curve = results.summary, release_curve(results).set_index("release")
    best, sure = safe_release(results), safe_release(results, "fully_funded_ci_low")
    if best is None:
        least = curve.index.min()
        return [
            f"Sell less than {selling(least)}: even that "
            f"{_funded(curve['fully_funded'][least], summary)}.",
            f"No release that was tried meets {_target(summary)}. Try lower ones.",
        ]
    share = curve["fully_funded"][best]
    advice = f"Keep selling {selling(best)}."
    if best != summary.get("release"):
        lost = summary["auction_revenue"]["estimate"] - curve["auction_revenue"][best]
        advice = (
            f"Sell {selling(best)}: that {_funded(share, summary)}, and "
            f"{_change(lost, 'auction revenue')}."
        )
    found = [advice, _sureness(share, summary)]
    if sure is not None and sure < best:
        found.append(f"Selling {selling(sure)} is sure to meet it already.")
    return found


def _in_words(design: Mapping[str, Any]) -> str:
    parts = [f"offer {selling(design['release'])}"]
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


def design_findings(summary: Mapping[str, Any]) -> list[str]:
    """Return the recommendation, and then what follows it."""
    best = summary["recommended"]
    funded = _funded(best["fully_funded"], summary)
    is_configured = best["design"] == CONFIGURED
    name = "the auction as configured" if is_configured else f'"{best["design"]}"'
    if not best["meets_target"]:
        return [
            f"No design that was tried meets {_target(summary)}.",
            f"The nearest is {name}, which {funded}. Try a lower release, or a smaller "
            "auction.risk.",
        ]
    sureness = _sureness(best["fully_funded"], summary)
    if is_configured:
        return [f"Keep {name}.", sureness]
    advice = f"Choose {name}"
    found = [sureness]
    if best["limits"] or best["outages"] or not pd.isna(best["risk"]):
        found.append(f"The design is to {_in_words(best)}.")
    else:
        is_named = best["design"] != release_name(best["release"])
        advice = f"Sell {selling(best['release'])}" + f", as in {name}" * is_named
    found.append(f"It {_change(best['bid_value_lost'], 'bid value')}, by which designs are ranked.")
    if rival := best["best_release"]:
        found.append(
            f"The best uniform release that meets the target, {100 * rival['release']:.4g}%, "
            f"{_change(rival['bid_value_lost'], 'bid value')}."
        )
    return [
        f"{advice}: that {funded}, and {_change(best['revenue_lost'], 'auction revenue')}.",
        *found,
    ]


def design_rows(results: Results) -> pd.DataFrame:
    return results["designs"][_SHOWN]


def release_rows(results: Results) -> pd.DataFrame:
    return release_curve(results).filter(_OF_A_RELEASE)
