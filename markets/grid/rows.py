"""Flow limits as a solver's rows. Auctions, both energy markets and commitment all start here.

A row's key is (monitor, contingency, direction), as `FlowLimits` numbers them. Its flow and its
limit count along that direction, so every row reads: factors @ injection ≤ headroom.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..columns import Columns, Floats, Ints, column
from .limits import BASE, FlowLimits, constraint_labels
from .network import Network
from .security import Security

VIOLATION_MW = 1e-6  # a smaller overload is a solver's rounding


def directed_weights(limits: FlowLimits, keys: Ints) -> sparse.csr_array:
    """Return rows by branches: each row's weights on the base-case flows."""
    weights = limits.weights(keys[:, 0], keys[:, 1])
    weights.data *= keys[:, 2].repeat(np.diff(weights.indptr))
    return weights


def directed_limits(limits: FlowLimits, keys: Ints) -> Floats:
    """Return each row's limit in MW: the emergency rating after a contingency."""
    monitor, contingency, direction = keys.T
    limit_mw = np.where(direction > 0, limits.max_mw[monitor], -limits.min_mw[monitor])
    is_after = contingency != BASE
    limit_mw[is_after] = limits.topology.branches.emergency_mw[monitor[is_after]]
    return limit_mw


class FlowRows(NamedTuple):
    factors: Floats  # rows by buses: shift factors
    shifter_mw: Floats  # by row: the flow that phase shifters drive
    limit_mw: Floats  # by row; infinite after a contingency that would split the grid

    @classmethod
    def of(cls, limits: FlowLimits, keys: Ints) -> "FlowRows":
        topology = limits.topology
        monitor, contingency, direction = keys.T
        weights = limits.weights(monitor, contingency)
        limit_mw = directed_limits(limits, keys)
        limit_mw[[limits.is_skipped(case) for case in contingency.tolist()]] = np.inf
        factors = direction[:, None] * topology.shift_factors(weights)
        return cls(factors, direction * (weights @ topology.shifter_flows), limit_mw)


def less_losses(injection_mw: Floats, share: Floats, islands: Floats) -> Floats:
    """Take from each bus its share of its island's net injection, which is the losses."""
    return injection_mw - share * (injection_mw @ islands.T @ islands)


def loss_adjusted(factors: Floats, share: Floats, islands: Floats) -> Floats:
    """Turn shift factors on injections less losses into factors on the injections themselves."""
    return factors - (factors * share) @ islands.T @ islands


def overload_groups(keys: Ints) -> Ints:
    """Number the rows' overload variables. All of a branch's contingencies share one, so that the
    penalty is paid on the worst of them and not once for each."""
    return 2 * keys[:, 0] + (keys[:, 1] == BASE)


def directed_overload_groups(keys: Ints) -> Ints:
    """Number an auction's overload variables. Options can overload a branch both ways at once."""
    return keys @ [4, 0, 1] + (keys[:, 1] != BASE) + 1


def worst_of_groups(group: Ints, overload_mw: Floats) -> Ints:
    """Return the position of each group's largest overload, the largest first."""
    order = np.argsort(-overload_mw, kind="stable")
    return order[np.sort(np.unique(group[order], return_index=True)[1])]


@dataclass(frozen=True, eq=False, kw_only=True)
class Binding(Columns):
    """The rows that bind in some hours."""

    hour: Ints = column(np.int64)
    monitor: Ints = column(np.int64)
    contingency: Ints = column(np.int64)
    direction: Ints = column(np.int64)  # +1 from the from bus, −1 towards it
    shadow_price: Floats = column(float)  # $/MWh, positive
    flow_mw: Floats = column(float)  # above the limit where the overload penalty was paid
    limit_mw: Floats = column(float)

    @property
    def keys(self) -> Ints:
        return np.column_stack([self.monitor, self.contingency, self.direction])

    @property
    def overload_mw(self) -> Floats:
        return (self.flow_mw - self.limit_mw).round(3).clip(0)

    def undirected_rows(self, limits: FlowLimits) -> tuple[FlowRows, Ints]:
        """Return each distinct constraint once, from its from bus, and the place of each row."""
        cases = len(limits.security.contingencies) + 1
        keys, place = np.unique(self.monitor * cases + self.contingency + 1, return_inverse=True)
        forward = np.column_stack([keys // cases, keys % cases - 1, np.ones_like(keys)])
        return FlowRows.of(limits, forward), place

    def table(self, network: Network, security: Security) -> dict[str, Any]:
        """Return the columns that users see, all but the hour."""
        return {
            **constraint_labels(network, security, self.monitor, self.contingency, self.direction),
            "shadow_price": self.shadow_price,
            "flow_mw": self.flow_mw,
            "limit_mw": self.limit_mw,
        }
