"""Whether two committed runs differ by more than schedules of equal cost would."""

import math

from .stored import Stored

# By pricing rule, how far a month's rent and its shortfall lie apart at two efforts of the search:
# root mean squares, in shares of the rent. docs/commitment.md has the measurement.
_MONTHLY = {"restricted": (0.12, 0.02), "fast_start": (0.05, 0.02), "relaxed": (0.012, 0.005)}
_DEVIATIONS = 2
HOURS_A_MONTH = 730
_SAME_COST = 1e-12


def noise_dollars(first: Stored, other: Stored) -> dict[str, float]:
    """Return, by figure, the difference that the search alone would seldom pass.

    Runs with one schedule have none, and a study's intervals already hold it. Runs shorter than
    a month get a month's, which is the least that was measured.
    """
    pair = first, other
    rules = [
        each.settings.get("dam.pricing", "restricted")
        for each in pair
        if each.settings.get("dam.commitment", "none") != "none"
    ]
    if first.command != "run" or not rules:
        return {}
    summaries = [each.results.summary for each in pair]
    if math.isclose(*(each["production_cost"] for each in summaries), rel_tol=_SAME_COST):
        return {}
    months = max(1, min(each["hours"] for each in summaries) / HOURS_A_MONTH)

    def size(figure: str) -> float:
        return _DEVIATIONS / months**0.5 * max(abs(each[figure]) for each in summaries)

    of_rent, of_shortfall = max(_MONTHLY[rule] for rule in rules)
    noise = {name: of_rent * size(name) for name in ("congestion_rent", "target_payments", "paid")}
    return noise | dict.fromkeys(("shortfall", "unpaid"), of_shortfall * size("congestion_rent"))
