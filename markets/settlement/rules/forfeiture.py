"""What a holder forfeits whose virtual trades raised the value of its own rights.

After public summaries of PJM's rule of 2022. docs/real-time.md states it.
"""

from dataclasses import dataclass

import numpy as np

from ...columns import Columns, Floats, Ints, add_up, column
from ...dam.clearing import Binding
from ...dam.supply import placement

FORFEITURES = ("none", "pjm_like")
_TRIGGER_SHARE = 0.1  # of a constraint's limit
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Forfeitures(Columns):
    binding: Ints = column(np.int64)  # the row of the day-ahead constraint
    holder: Ints = column(np.int64)
    virtual_mw: Floats = column(float)  # the holder's net virtual flow on it
    real_time_price: Floats = column(float)  # its shadow price there
    dollars: Floats = column(float)


def _real_time_prices(day_ahead: Binding, real_time: Binding) -> Floats:
    keys = np.vstack([np.column_stack([each.hour, each.keys]) for each in (day_ahead, real_time)])
    _, place = np.unique(keys, axis=0, return_inverse=True)
    prices = add_up(place[len(day_ahead) :], real_time.shadow_price, len(keys))
    return prices[place[: len(day_ahead)]]


def forfeit(
    *,
    day_ahead: Binding,
    real_time: Binding,
    virtual_mw: Floats,
    rights_mw: Floats,
    holder: Ints,
    profit: Floats,
) -> Forfeitures:
    """Flows are along each day-ahead constraint: `virtual_mw` by holder, and `rights_mw` by
    position. `holder` is by position, and `profit` hours by positions."""
    is_large = np.abs(virtual_mw) > _TRIGGER_SHARE * np.abs(day_ahead.limit_mw)[:, None] + _ROUNDING
    raises_value = (is_large * virtual_mw)[:, holder] * rights_mw > 0
    real_time_price = _real_time_prices(day_ahead, real_time)
    gain = (raises_value * rights_mw * (day_ahead.shadow_price - real_time_price)[:, None]).clip(0)

    whole = placement(day_ahead.hour, len(profit)).T @ gain
    share = (profit.clip(0) / np.where(whole > 0, whole, 1)).clip(max=1)
    dollars = (gain * share[day_ahead.hour]) @ placement(holder, virtual_mw.shape[1])
    row, owner = np.nonzero(dollars > _ROUNDING)
    return Forfeitures(
        binding=row,
        holder=owner,
        virtual_mw=virtual_mw[row, owner],
        real_time_price=real_time_price[row],
        dollars=dollars[row, owner],
    )
