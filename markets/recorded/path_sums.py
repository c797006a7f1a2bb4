"""One MW on every path that has a positive price, without listing the paths.

A thousand nodes have half a million paths, so the sums come from the points' ranks.
"""

import numpy as np

from ..columns import Floats

SUMS = ("paths", "mwh", "cost", "payment", "price", "realised", "price²", "realised²", "product")
_DIGITS = 6  # prices that agree to these are equal, so the path between them costs nothing


def _ranks(price: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
    _, tie, size = np.unique(price.round(_DIGITS), return_inverse=True, return_counts=True)
    below = size.cumsum() - size
    return 1.0 * (2 * below + size - len(price))[tie], tie, size


def net_mw(price: Floats) -> tuple[Floats, int]:
    """Return each point's MW as a sink less those as a source, and the number of paths."""
    mw, _, size = _ranks(price)
    return mw, int(len(price) ** 2 - size @ size) // 2


def path_sums(price: Floats, realised: Floats, hours: float) -> list[float]:
    """Return `SUMS` over the paths, for one product's $/MWh by point.

    Over all pairs, the products of two differences sum to n times the products of the deviations
    from the mean. Pairs of equal price are no paths, so their part is taken off.
    """
    mw, paths = net_mw(price)
    _, tie, size = _ranks(price)
    x, y = price - price.mean(), realised - realised.mean()
    within = y - (np.bincount(tie, y) / size)[tie]
    squares = len(x) * np.array([x @ x, y @ y, x @ y]) - [0, size[tie] @ within**2, 0]
    return [paths, paths * hours, hours * mw @ x, hours * mw @ y, mw @ x, mw @ y, *squares]


def correlation(sums: Floats) -> Floats:
    """Return that of paths' prices and payments in $/MWh, from `SUMS` on the last axis."""
    paths, _, _, _, x, y, xx, yy, xy = np.moveaxis(sums, -1, 0)
    spread = (paths * xx - x * x).clip(0) * (paths * yy - y * y).clip(0)
    has_spread = spread > 1e-12 * (paths * xx) * (paths * yy)
    return (paths * xy - x * y) / np.sqrt(np.where(has_spread & (spread > 0), spread, np.nan))
