"""Whether two committed runs differ by more than schedules of equal cost would."""

import math

from .stored import Stored

# By pricing rule, how far a month's rent, payments and shortfall lie apart at two efforts of the
# search: root mean squares, in shares of the rent. docs/commitment.md has the measurement.
_MONTHLY = {
    "restricted": (0.05, 0.052, 0.002),
    "fast_start": (0.068, 0.082, 0.006),
    "relaxed": (0.011, 0.014, 0.005),
}
_IN_ONE_RUN = 0.12, 0.12, 0.006  # restricted prices at the schedule's own penalties
_DEVIATIONS = 2
HOURS_A_MONTH = 730
_SAME_COST = 1e-12


def _monthly(run: Stored) -> tuple[float, float, float]:
    rule = run.settings.get("dam.pricing", "restricted")
    is_one_run = rule == "restricted" and not run.settings.get("dam.penalty_steps_mw")
    return _IN_ONE_RUN if is_one_run else _MONTHLY[rule]


def noise_dollars(first: Stored, other: Stored) -> dict[str, float]:
    """Return, by figure, the difference that the search alone would seldom pass.

    Runs with one schedule have none, and a study's intervals already hold it. Runs shorter than
    a month get a month's, which is the least that was measured.
    """
    pair = first, other
    monthly = [
        _monthly(each) for each in pair if each.settings.get("dam.commitment", "none") != "none"
    ]
    if first.command != "run" or not monthly:
        return {}
    summaries = [each.results.summary for each in pair]
    if math.isclose(*(each["production_cost"] for each in summaries), rel_tol=_SAME_COST):
        return {}
    months = max(1, min(each["hours"] for each in summaries) / HOURS_A_MONTH)

    def size(figure: str) -> float:
        return _DEVIATIONS / months**0.5 * max(abs(each[figure]) for each in summaries)

    of_rent, of_payments, of_shortfall = map(max, zip(*monthly, strict=True))
    return {
        "congestion_rent": of_rent * size("congestion_rent"),
        **{name: of_payments * size(name) for name in ("target_payments", "paid")},
        **dict.fromkeys(("shortfall", "unpaid"), of_shortfall * size("congestion_rent")),
    }
