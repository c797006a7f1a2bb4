"""Published history: of the hours simulated, and of the warm-up before them."""

from itertools import pairwise

import numpy as np

from ..agents.iso import Hours
from ..agents.protocol import History
from ..markets.columns import Floats
from ..markets.settlement.decomposition import ReferenceRule, decompose
from ..scenarios.events import changes_grid, grid_state
from ..scenarios.randomness import Streams
from ..scenarios.world import World
from .stage import Stage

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


def warm_up(stage: Stage, streams: Streams) -> list[History]:
    """Clear the days before the horizon as DC, with no rights held and TCSCs nominal."""
    config = stage.config
    days = min(config.history.warmup_days, max(_FEWEST_DAYS, len(stage.rows) // 24))
    if not days:
        return []
    world = World.warm_up(stage.scenario, config.events, stage.rows, days, streams.under("warm-up"))
    market = stage.dc_market(config.dam.model != "dc")
    events = list(filter(changes_grid, world.events))
    turns = np.clip(
        [0, 24 * days, *(hour for e in events for hour in (e.start, e.end))], 0, 24 * days
    )
    parts = []
    for start, stop in pairwise(np.unique(turns).tolist()):
        state = grid_state(e for e in events if e.start <= start < e.end)
        conditions = world.conditions(start, stop)
        hours = Hours(start, conditions, state, market.clear(conditions, state))
        congestion = decompose(hours.prices, stage.network, ReferenceRule("load")).congestion
        parts.append(publish(stage, world, hours, stage.network.at_points(congestion)))
    return parts
