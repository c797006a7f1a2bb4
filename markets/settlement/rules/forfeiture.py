"""What a holder forfeits whose virtual trades raised the value of its own rights.

After public summaries of PJM's rule of 2022, and of CAISO's. docs/real-time.md states them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...columns import Columns, Floats, Ints, add_up, column, placement
from ...grid.rows import Binding
from .claims import Rule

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


@dataclass(frozen=True, eq=False)
class VirtualFlows:
    """How some hours' virtual trades and rights load the day-ahead market's binding constraints."""

    day_ahead: Binding
    real_time: Binding
    virtual_mw: Floats  # day-ahead constraints by holders
    rights_mw: Floats  # day-ahead constraints by positions
    holder: Ints  # by position
    profit: Floats  # hours by positions

    @cached_property
    def real_time_price(self) -> Floats:
        return _real_time_prices(self.day_ahead, self.real_time)

    def gains(self, rights_mw: Floats, holder: Ints | slice) -> Floats:
        """Return what large virtual flows of the same holders added to these flows' value."""
        bound, virtual_mw = self.day_ahead, self.virtual_mw
        is_large = np.abs(virtual_mw) > _TRIGGER_SHARE * np.abs(bound.limit_mw)[:, None] + _ROUNDING
        raises_value = (is_large * virtual_mw)[:, holder] * rights_mw > 0
        rise = bound.shadow_price - self.real_time_price
        return (raises_value * rights_mw * rise[:, None]).clip(0)

    def forfeitures(self, dollars: Floats) -> Forfeitures:
        """`dollars` is constraints by holders."""
        row, owner = np.nonzero(dollars > _ROUNDING)
        return Forfeitures(
            binding=row,
            holder=owner,
            virtual_mw=self.virtual_mw[row, owner],
            real_time_price=self.real_time_price[row],
            dollars=dollars[row, owner],
        )

    @property
    def to_holders(self) -> sparse.csr_array:
        return placement(self.holder, self.virtual_mw.shape[1])


class ForfeitureRule(Rule):
    """No forfeiture, and the base of the rules that have some."""

    def forfeit(self, find_flows: Callable[[], VirtualFlows]) -> Forfeitures:
        return Forfeitures.empty()


class PjmForfeiture(ForfeitureRule):
    """A holder whose virtual flow is a tenth of a limit loses what it added to its rights."""

    def forfeit(self, find_flows: Callable[[], VirtualFlows]) -> Forfeitures:
        flows = find_flows()
        hour = flows.day_ahead.hour
        gain = flows.gains(flows.rights_mw, flows.holder)
        whole = placement(hour, len(flows.profit)).T @ gain
        share = (flows.profit.clip(0) / np.where(whole > 0, whole, 1)).clip(max=1)
        return flows.forfeitures((gain * share[hour]) @ flows.to_holders)


class CaisoClawback(ForfeitureRule):
    """The same trigger, but on the net flow of a holder's whole book, and whatever that cost."""

    def forfeit(self, find_flows: Callable[[], VirtualFlows]) -> Forfeitures:
        flows = find_flows()
        return flows.forfeitures(flows.gains(flows.rights_mw @ flows.to_holders, slice(None)))


# By the value of `settlement.forfeiture`; the first is the default.
FORFEITURES: dict[str, type[ForfeitureRule]] = {
    "none": ForfeitureRule,
    "pjm_like": PjmForfeiture,
    "caiso_like": CaisoClawback,
}
