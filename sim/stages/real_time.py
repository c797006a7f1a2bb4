"""Real time in a replication: what really happens, its dispatch, and the deviations' bills."""

from functools import cached_property
from typing import TYPE_CHECKING

from ...agents.iso.cleared_hours import ClearedHours
from ...markets.dam.clearing import DayAheadMarket
from ...markets.grid.network import GridState
from ...markets.realtime.redispatch import STEPS
from ...markets.settlement.balancing import Balancing, EnergyPositions, settle_deviations
from ...scenarios.worlds.forecast_errors import ForecastErrors
from ...scenarios.worlds.world import World
from ..setup.market_setup import MarketSetup

if TYPE_CHECKING:
    from ...markets.realtime.market import RealTimeMarket


class RealTime:
    """It must be given every hour, in order."""

    def __init__(
        self,
        setup: MarketSetup,
        world: World,
        errors: ForecastErrors,
        day_ahead: DayAheadMarket,
    ) -> None:
        self._setup = setup
        self._world = world
        self._errors = errors
        self._steps = STEPS[setup.realtime]
        self._day_ahead = day_ahead

    @cached_property
    def _market(self) -> "RealTimeMarket":
        """It loads Numba, which a world from the cache can do without."""
        setup = self._setup
        return setup.day_ahead.real_time_market(self._day_ahead, self._steps, setup.unit_rules)

    def clear(self, hours: ClearedHours, state: GridState, ends_day: bool) -> Balancing:
        """`state` is the grid as it really is."""
        setup = self._setup
        actual = self._world.actual(hours.span.start, hours.span.stop, self._steps, self._errors)
        redispatch = self._market.clear(
            forecast=hours.conditions,
            known_state=hours.state,
            day_ahead=hours.cleared,
            actual=actual,
            state=state,
            ends_day=ends_day,
        )
        network, bus = setup.network, setup.day_ahead.offers.generators.bus
        return settle_deviations(
            limits=self._day_ahead.limits(state),
            day_ahead=hours.cleared,
            scheduled=EnergyPositions.of(
                network, bus, hours.conditions, hours.state, hours.cleared
            ),
            redispatch=redispatch,
            actual=EnergyPositions.of(network, bus, actual, state, redispatch.cleared),
            keeps_intervals=setup.stores_intervals,
        )
