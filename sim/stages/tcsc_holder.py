"""A TCSC that is run for one holder's rights, as the loop-flow paper warns that it can be."""

from dataclasses import replace

import numpy as np

from ...agents.iso.cleared_hours import ClearedHours
from ...markets.columns import Floats
from ...markets.dam.clearing import Conditions
from ...markets.hours import time_of_day_turns
from ...markets.rights import path_values
from ...markets.settlement.decomposition import NodalPrices
from ...scenarios.scenario import Event
from ...scenarios.settings import TCSC_RANGE
from ...scenarios.worlds.events import grid_state
from ..engine.replication import Replication
from ..forecasts.paid_prices import congestion_as_paid
from ..setup.tcsc_control import TcscController, tcsc_events

_TRIED = np.linspace(*TCSC_RANGE, 5)
_SAMPLE_HOURS = 48
_SMALLEST_GAIN = 1.0  # $ over the sample


class HolderControl:
    """Clears a sample of the hours since the last step again, at several settings, and steps each
    TCSC towards the one at which the holder's rights would have been owed most."""

    def __init__(self, run: Replication, controller: TcscController) -> None:
        self._run = run
        self._controller = controller
        self._settings = run.config.events.tcsc
        self._hours_apart = -(-self._settings.every_hours // _SAMPLE_HOURS)
        self._market = run.setup.day_ahead.forward_market()
        self._hours: list[int] = []
        self._conditions: list[Conditions] = []

    def observe(self, hours: ClearedHours) -> None:
        hour = np.arange(hours.span.start, hours.span.stop)
        taken = np.flatnonzero(time_of_day_turns(hour) % self._hours_apart == 0)
        self._hours += hour[taken].tolist()
        self._conditions.append(replace(hours.conditions, virtuals=None).take(taken))

    def step(self, hour: int, in_force: list[Event]) -> None:
        """`in_force` are the events on the grid now, without the TCSCs' own settings."""
        setup, controller = self._run.setup, self._controller
        hours, parts, self._hours, self._conditions = self._hours, self._conditions, [], []
        rights = self._run.iso.registry.on_day_of(hour)
        is_own = rights.paths.holder == self._settings.holder
        if not hours or not is_own.any():
            return
        conditions, times = Conditions.concat(parts), setup.timeline.times[hours]
        paths, mw = rights.paths.take(is_own), rights.mw(times)[:, is_own]

        def owed(scale: Floats) -> float:
            state = grid_state([*tcsc_events(controller.branches, scale, 0, 1), *in_force])
            prices = NodalPrices.of(self._market.clear(conditions, state), conditions)
            congestion = congestion_as_paid(setup, prices, times, rights)
            return float((mw * path_values(paths, congestion)).sum())

        for is_moved in np.eye(len(controller.branches), dtype=bool):
            scale = controller.scale
            gains = np.array([owed(np.where(is_moved, each, scale)) for each in _TRIED]) - owed(
                scale
            )
            if gains.max() > _SMALLEST_GAIN:
                best = _TRIED[gains > gains.max() - _SMALLEST_GAIN]
                nearest = best[np.abs(best - scale[is_moved]).argmin()]
                controller.move(is_moved * ((nearest - scale) / self._settings.step).clip(-1, 1))
