"""Estimates from independent replications, each with a confidence interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri, stdtrit

from ...markets.columns import Floats

_MOST_WORLDS = 100_000  # beyond which no more are proposed


class Estimate(NamedTuple):
    """An end that the sample is too small to give is NaN."""

    estimate: float
    ci_low: float
    ci_high: float

    def within(self, low: float, high: float = np.inf) -> "Estimate":
        """Cut the interval to the values that the quantity can take."""
        return Estimate(*np.clip(self, low, high).tolist())

    def columns(self, name: str) -> dict[str, float]:
        return dict(zip((name, f"{name}_ci_low", f"{name}_ci_high"), self, strict=True))


def proportion(count: int, total: int, confidence: float) -> Estimate:
    """Wilson's interval, which keeps its coverage near 0 and 1."""
    z = float(ndtri(0.5 + confidence / 2))
    share = count / total
    centre = (count + z * z / 2) / (total + z * z)
    half = z * (count * (1 - share) + z * z / 4) ** 0.5 / (total + z * z)
    return Estimate(
        share,
        max(0.0, centre - half) if count else 0.0,
        min(1.0, centre + half) if count < total else 1.0,
    )


def _fewest_worlds(is_enough: Callable[[int], bool], count: int) -> int | None:
    while count <= _MOST_WORLDS:
        if is_enough(count):
            return count
        count += max(1, count // 100)
    return None


def _at_same_share(share: float, count: int, confidence: float) -> Estimate:
    return proportion(int(np.floor(share * count + 1e-9)), count, confidence)


def worlds_to_be_sure(share: float, count: int, target: float, confidence: float) -> int | None:
    """Return at how many worlds the same share would have its whole interval meet the target."""
    return _fewest_worlds(lambda n: _at_same_share(share, n, confidence).ci_low >= target, count)


def worlds_to_halve(share: float, count: int, confidence: float) -> int:
    """Return at how many worlds the same share's interval would be half as wide."""

    def width(worlds: int) -> float:
        return float(np.ptp(_at_same_share(share, worlds, confidence)))

    return _fewest_worlds(lambda n: width(n) <= width(count) / 2, count) or 4 * count


def worlds_to_tell(lead: float, margin: float, count: int, confidence: float) -> int | None:
    """Return at how many worlds a mean `lead`, now known to within `margin`, would be clear of
    zero. With one world there is no telling."""

    def reach(worlds: int) -> float:
        return float(stdtrit(worlds - 1, 0.5 + confidence / 2) / worlds**0.5)

    return _fewest_worlds(lambda n: margin * reach(n) / reach(count) < lead, count + 1)


def mean_from_sums(total: float, squares: float, count: int, confidence: float) -> Estimate:
    """Student's interval."""
    centre = total / count
    variance = max(0.0, squares - total * centre) / (count - 1) if count > 1 else np.nan
    half = stdtrit(count - 1, 0.5 + confidence / 2) * np.sqrt(variance / count)
    return Estimate(float(centre), float(centre - half), float(centre + half))


def mean(values: Floats, confidence: float) -> Estimate:
    shifted = values - values[0]  # keeps the sum of squares from cancelling
    found = mean_from_sums(shifted.sum(), shifted @ shifted, len(values), confidence)
    return Estimate(*(float(part + values[0]) for part in found))


def sum_of_series(values: Floats, confidence: float) -> Estimate:
    """Student's interval for the sum of values in time order, such as months' profits.

    If each follows the last with a correlation r > 0, they count as n (1 − r) / (1 + r)
    independent ones (Bartlett, 1935), and at least two.
    """
    count, total = len(values), float(values.sum())
    if count < 2:
        return Estimate(total, np.nan, np.nan)
    apart = values - values.mean()
    serial = apart[1:] @ apart[:-1] / (apart @ apart or 1)
    serial = np.clip(serial + (1 + 3 * serial) / count, 0, 1)  # Kendall's correction of its bias
    effective = max(2.0, count * (1 - serial) / (1 + serial))
    half = float(
        stdtrit(effective - 1, 0.5 + confidence / 2) * values.std(ddof=1) * count / effective**0.5
    )
    return Estimate(total, total - half, total + half)


def quantile(values: Floats, level: float, confidence: float) -> Estimate:
    """The interval lies between two order statistics, so it needs no model of the distribution."""
    ordered = np.sort(values)
    count = len(values)
    at_most = bdtr(np.arange(count), count, level)  # the chance of so few values below the quantile
    low = np.searchsorted(at_most, (1 - confidence) / 2, "right") - 1
    high = np.searchsorted(at_most, (1 + confidence) / 2)
    padded = np.append(ordered, np.nan)
    return Estimate(
        float(np.quantile(values, level, method="inverted_cdf")),
        float(padded[low]),
        float(padded[high]),
    )


def tail_mean(values: Floats, level: float, confidence: float) -> Estimate:
    """CVaR, the mean of the largest 1 − level of the values, with its large-sample interval."""
    edge = np.quantile(values, level, method="inverted_cdf")
    found = mean(edge + (values - edge).clip(0) / (1 - level), confidence)
    has_tail = len(values) * (1 - level) >= 2 - 1e-9
    return found if has_tail else Estimate(found.estimate, np.nan, np.nan)


def difference_of_means(values: Floats, others: Floats, confidence: float) -> Estimate:
    """Welch's interval, for two samples that are independent of each other."""
    centre = float(values.mean() - others.mean())
    counts = np.array([len(values), len(others)])
    if counts.min() < 2:
        return Estimate(centre, np.nan, np.nan)
    variances = np.array([values.var(ddof=1), others.var(ddof=1)]) / counts
    if not variances.any():
        return Estimate(centre, centre, centre)
    freedom = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    half = float(stdtrit(freedom, 0.5 + confidence / 2) * np.sqrt(variances.sum()))
    return Estimate(centre, centre - half, centre + half)


def _correlation(values: Floats, others: Floats) -> float:
    """Of paired zeros and ones, with Newcombe's correction for continuity."""
    count = len(values)
    spread = values.sum() * (count - values.sum()) * others.sum() * (count - others.sum())
    if not spread:
        return 0.0
    agreement = count * (values @ others) - values.sum() * others.sum()
    if agreement > 0:
        agreement = max(agreement - count / 2, 0.0)
    return float(agreement / spread**0.5)


def difference_of_proportions(
    values: Floats, others: Floats, is_paired: bool, confidence: float
) -> Estimate:
    """Newcombe's interval for samples of zeros and ones, which combines their Wilson intervals.

    Student's would have no width when all the values agree.
    """
    one = proportion(int(values.sum()), len(values), confidence)
    other = proportion(int(others.sum()), len(others), confidence)
    correlation = _correlation(values, others) if is_paired else 0.0

    def reach(a: float, b: float) -> float:
        return float(np.sqrt(a * a - 2 * correlation * a * b + b * b))

    centre = one.estimate - other.estimate
    return Estimate(
        centre,
        centre - reach(one.estimate - one.ci_low, other.ci_high - other.estimate),
        centre + reach(one.ci_high - one.estimate, other.estimate - other.ci_low),
    )
