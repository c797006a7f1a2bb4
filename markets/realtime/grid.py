"""The grid as it really is, as rows of the dispatch."""

import numpy as np

from ..columns import Floats
from ..dam.clearing import Clearing, Conditions, Penalties
from ..dam.dc.dispatch import Losses
from ..dam.dc.losses import linearise, loss_coefficients
from ..grid.lazy_limits import LazyLimits
from ..grid.limits import FlowLimits
from ..grid.rows import VIOLATION_MW, Binding, less_losses, loss_adjusted, overload_groups
from ..grid.topology import Topology
from .interval_arrays import Dispatched, Rows
from .offers import RELIEF_NUDGE
from .redispatch import by_hour

_SETTLED_MW = 0.2  # of losses that a change of flow adds beyond the tangent


class RealGrid:
    """Some hours on one state. `known` are the limits that have mattered, kept from batch to batch;
    `scheduled_on` is the grid of the day-ahead market."""

    def __init__(
        self,
        limits: FlowLimits,
        known: LazyLimits,
        scheduled_on: Topology,
        forecast: Conditions,
        day_ahead: Clearing,
    ) -> None:
        self.limits = limits
        self.topology = topology = limits.topology
        self._islands = topology.island_members()
        self._has_losses = day_ahead.loss_share is not None
        self._point = day_ahead.flow_mw  # the flows for which the losses hold
        self._moves = 0
        injection_mw = forecast.loop_flow_mw(day_ahead.island) - day_ahead.withdrawal_mw
        if day_ahead.loss_share is None:
            nothing = np.zeros(injection_mw.shape)
            self.losses = Losses(day_ahead.delivery, nothing @ self._islands.T, nothing)
        elif np.array_equal(topology.susceptance, scheduled_on.susceptance):
            offset_mw = (day_ahead.delivery * injection_mw) @ self._islands.T
            self.losses = Losses(day_ahead.delivery, offset_mw, day_ahead.loss_share)
        else:
            has_source = (injection_mw > VIOLATION_MW) @ self._islands.T @ self._islands > 0
            self._point = topology.flows(topology.injections_behind(day_ahead.flow_mw) * has_source)
            self.losses = linearise(topology, self._islands, self._point)
        self._known = known
        known.start(limits)

    def flows(self, injection_mw: Floats) -> Floats:
        share = self.losses.share.repeat(len(injection_mw) // len(self.losses.share), axis=0)
        return self.topology.flows(less_losses(injection_mw, share, self._islands))

    def uncovered_losses_mw(self, actual: Conditions) -> Floats:
        """Return, by interval and bus, the losses that loop flow and phase shifters make alone."""
        steps = len(actual) // len(self.losses.share)
        losses = Losses(*(part.repeat(steps, axis=0) for part in vars(self.losses).values()))
        return losses.uncovered_mw(actual.loop_flow_mw(self.topology.island), self._islands)

    def follow_losses(self, injection_mw: Floats) -> bool:
        """Move each hour's tangent towards its flows, by ever shorter steps. Say whether any moved.

        An hour whose flows stay near the schedule keeps the day-ahead market's own.
        """
        if not self._has_losses:
            return False
        flow_mw = by_hour(self.flows(injection_mw), len(injection_mw) // len(self._point))
        change = (flow_mw - self._point) / (self._moves + 1)
        has_moved = (change**2 @ loss_coefficients(self.topology) > _SETTLED_MW)[:, None]
        if not has_moved.any():
            return False
        self._point = self._point + has_moved * change
        new = linearise(self.topology, self._islands, self._point)
        self.losses = Losses(
            delivery=np.where(has_moved, new.delivery, self.losses.delivery),
            offset_mw=np.where(has_moved, new.offset_mw, self.losses.offset_mw),
            share=np.where(has_moved, new.share, self.losses.share),
        )
        self._moves += 1
        return True

    def add_broken(self, injection_mw: Floats) -> bool:
        """Add the limits that these injections break unseen, and say whether there were any."""
        return bool(self._known.add_violated(self.flows(injection_mw)).any())

    def rows(self, fixed_mw: Floats, day_ahead: Clearing, penalties: Penalties) -> Rows:
        known, islands, losses = self._known, self._islands, self.losses
        hours = len(day_ahead.lmp)
        is_enforced = np.isfinite(known.headroom_mw)
        factors = known.factors * is_enforced[:, None]
        if self._has_losses:
            factors = loss_adjusted(factors, losses.share[:, None], islands)
        factors = np.broadcast_to(factors, (hours, *known.factors.shape))
        headroom_mw = np.tile(np.where(is_enforced, known.headroom_mw, 1.0), (hours, 1))

        binding = day_ahead.binding
        over = binding.take(binding.flow_mw > binding.limit_mw)
        _, group = np.unique(
            overload_groups(np.vstack([known.keys, over.keys])), return_inverse=True
        )
        scheduled_mw = np.zeros((hours, group.max(initial=-1) + 1))
        np.maximum.at(scheduled_mw, (over.hour, group[len(known) :]), over.flow_mw - over.limit_mw)

        price = (day_ahead.lmp / day_ahead.delivery) @ islands.T / islands.sum(axis=1)
        return Rows(
            factors=np.concatenate([losses.delivery[:, None] * islands, factors], axis=1),
            headroom_mw=np.hstack([losses.offset_mw, headroom_mw]),
            fixed_mw=fixed_mw,
            energy_price=price.clip(-0.99 * penalties.surplus, 0.99 * penalties.unserved),
            overload=np.append(np.full(len(islands), -1), group[: len(known)]),
            scheduled_overload_mw=scheduled_mw,
            overload_price=float(penalties.overload),
            overload_nudge=RELIEF_NUDGE,
        )

    def binding(self, rows: Rows, found: Dispatched, injection_mw: Floats) -> Binding:
        known = self._known
        hours, balances = rows.energy_price.shape
        interval, row = np.nonzero(found.row_price[:, balances:])
        known.finish(hours, row)
        factors = rows.factors[interval // (len(injection_mw) // hours), balances + row]
        used_mw = np.vecdot(factors, injection_mw[interval])
        return known.binding(interval, row, found.row_price[interval, balances + row], used_mw)
