"""What the real-time market did in some hours."""

from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Floats, Ints, add_up
from ..dam.clearing import Clearing, Conditions
from ..grid.network import GridState
from ..grid.rows import Binding

STEPS = {"hourly": 1, "five_minute": 12}  # intervals in an hour


@dataclass(frozen=True, eq=False)
class Redispatch:
    """Real time's outcome by interval, as the hours of `cleared`. Costs are $ an hour."""

    conditions: Conditions
    state: GridState
    cleared: Clearing
    on: Bools  # by generator
    starts: Bools  # by generator: of units that the day-ahead market had off
    make_whole: Floats  # by generator alone: the day's, if it ends with these hours


def by_hour(values: np.ndarray, steps: int) -> Floats:
    return values.reshape(-1, steps, *values.shape[1:]).mean(axis=1)


def hourly_rows(binding: Binding, steps: int) -> tuple[Ints, Ints]:
    """Number each hour's constraints. Return the first row of each, and each row's number."""
    keys = np.column_stack([binding.hour // steps, binding.keys])
    _, first, row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, row


def binding_by_hour(binding: Binding, steps: int) -> Binding:
    """A shadow price is the mean over all of the hour's intervals. A flow is weighted by it."""
    first, row = hourly_rows(binding, steps)
    price = add_up(row, binding.shadow_price, len(first))
    over_mw = add_up(row, binding.shadow_price * (binding.flow_mw - binding.limit_mw), len(first))
    return binding.take(first).changed(
        hour=binding.hour[first] // steps,
        shadow_price=price / steps,
        flow_mw=binding.limit_mw[first] + over_mw / price,
    )
