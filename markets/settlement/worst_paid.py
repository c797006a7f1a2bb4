"""The fair reference that size cannot game: it raises the worst-paid tenth of all obligation MW.

Their mean payment per MW is concave in κ, so bisection on its slope finds the highest point.

Where that mean is flat, the smallest right would tip κ from one end of its range to the other.
So leaving the load-weighted κ has a small cost, which grows with the distance. κ then moves
continuously with every right's MW. And a right below the smallest lot that ISOs sell counts for
less than its MW, or it would weigh heavily where obligations are few.
"""

import numpy as np

from ..columns import Bools, Floats
from .max_min_search import Lines

WORST_SHARE = 0.1
# The gain in $/MWh, for each $/MWh of κ, that it takes to leave the load-weighted κ; twice as much
# carries κ across its whole range. Delivery factors differ by a hundred times more.
LEAST_GAIN = 1e-4
LOT_MW = 0.1
_HALVINGS = 40  # leaves 1e-12 of the range


def _slope_of_worst(per_mw: Lines, mw: Floats, worst_mw: Floats, kappa: Floats) -> Floats:
    """Return the slope in κ of what the `worst_mw` with the lowest payments are paid together."""
    order = per_mw.at(kappa).argsort(axis=1)
    mw, slope = (np.take_along_axis(values, order, axis=1) for values in (mw, per_mw.slope))
    below = mw.cumsum(axis=1) - mw
    return np.vecdot(np.clip(worst_mw[:, None] - below, 0, mw), slope)


def raise_worst_paid(
    payments: Lines,
    mw: Floats,
    is_option: Bools,
    interval: tuple[Floats, Floats],
    usual: Floats,
    spread: Floats,
) -> Floats:
    """Return each hour's κ within `interval`. `payments` and `mw` are hours by rights.

    `usual` is the load-weighted κ, and `spread` the range of κ over all slack weights.
    """
    # Options count here, or among options alone one tiny obligation would set the reference.
    least_gain = LEAST_GAIN * WORST_SHARE * np.abs(mw).sum(axis=1)
    is_ranked = ~is_option & mw.any(axis=0)
    mw = np.abs(mw[:, is_ranked])  # a sale is a right on the opposite path
    divisor = np.where(mw > 0, mw, 1)
    per_mw = Lines(payments.level[:, is_ranked] / divisor, payments.slope[:, is_ranked] / divisor)
    mw = mw * np.minimum(mw / LOT_MW, 1)
    worst_mw = WORST_SHARE * mw.sum(axis=1)

    low, high = interval
    nearest = np.clip(usual, low, high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        distance = (middle - usual) / spread
        cost = least_gain * (np.sign(distance) + distance)
        gain = _slope_of_worst(per_mw, mw, worst_mw, middle) - cost
        rises = np.where(gain == 0, middle < nearest, gain > 0)
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return np.clip(nearest, low, high)
