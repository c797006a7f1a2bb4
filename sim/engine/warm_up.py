"""Published history: of the hours simulated, and of the warm-up before them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...agents.iso.registry import Registry
from ...agents.iso.system_operator import Hours
from ...agents.strategies.protocol import History
from ...markets.columns import Floats
from ...markets.settlement.decomposition import GOALS, decompose
from ...scenarios.events import changes_grid, grid_state
from ...scenarios.randomness import Streams
from ...scenarios.world import World
from .setup import Stage

_FEWEST_DAYS = 4


def publish(stage: Stage, world: World, hours: Hours, congestion: Floats) -> History:
    times, conditions = world.times[hours.span], hours.conditions
    return History(
        times=times,
        dates=stage.timeline.classes.dates(times),
        congestion=congestion,
        load_mw=conditions.load_mw,
        dispatch_mw=hours.cleared.dispatch_mw,
        renewable_mw=(conditions.available_mw * conditions.online) @ world.is_renewable,
        branches_out=np.full(len(times), len(hours.state.branches_out)),
        binding=hours.cleared.binding,
    )


def _days(stage: Stage) -> int:
    return min(stage.config.history.warmup_days, max(_FEWEST_DAYS, len(stage.rows) // 24))


def warm_up_basis(stage: Stage, agents: Mapping[str, Any]) -> str:
    """Say what the warm-up takes in place of the series' hours to come, if it needs anything."""
    return stage.foresight.basis if _days(stage) and stage.holds_rounds(agents) else ""


class WarmUp:
    """The days before the horizon, cleared as DC with TCSCs nominal."""

    def __init__(self, stage: Stage, streams: Streams) -> None:
        config, self._stage = stage.config, stage
        self._batches: list[Hours] = []
        days = _days(stage)
        if not days:
            return
        self._world = world = World.warm_up(
            stage.foresight.scenario, config.events, stage.rows, days, streams.under("warm-up")
        )
        market = stage.dc_market(config.dam.model != "dc")
        events = list(filter(changes_grid, world.events))
        turns = np.clip(
            [0, 24 * days, *(hour for e in events for hour in (e.start, e.end))], 0, 24 * days
        )
        for start, stop in pairwise(np.unique(turns).tolist()):
            state = grid_state(e for e in events if e.start <= start < e.end)
            conditions = world.conditions(start, stop)
            self._batches.append(Hours(start, conditions, state, market.clear(conditions, state)))

    @property
    def depends_on_rights(self) -> bool:
        """Say whether the rights held would move these hours' congestion prices."""
        has_losses = self._stage.config.dam.model != "dc"
        return bool(self._batches) and has_losses and self._stage.reference.reference in GOALS

    def history(self, register: Registry | None = None) -> list[History]:
        """Split the prices at the run's own reference, as if the rights that `register` holds on
        the horizon's first day had been held every day."""
        stage, parts = self._stage, []
        rule = replace(
            stage.reference, method="exact"
        )  # the same answer, thousands of times sooner
        for hours in self._batches:
            paths, mw = None, None
            if register is not None:
                paths = register.positions.paths
                mw = register.opening_mw(self._world.times[hours.span])
            split = decompose(hours.prices, stage.network, rule, paths, mw)
            congestion = stage.network.at_points(split.congestion)
            parts.append(publish(stage, self._world, hours, congestion))
        return parts
