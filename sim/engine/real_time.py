"""Real time in a replication: what really happens, its dispatch, and the deviations' bills."""

from ...agents.iso.cleared_hours import ClearedHours
from ...markets.dam.clearing import DayAheadMarket
from ...markets.grid.network import GridState
from ...markets.realtime.redispatch import STEPS
from ...markets.settlement.balancing import Balancing, EnergyPositions, settle_deviations
from ...scenarios.forecast_errors import ForecastErrors
from ...scenarios.world import World
from .setup import MarketSetup


class RealTime:
    """Replications that share one must ask for the same batches, as with `SharedMarket`. It keeps
    them only if it `is_shared`."""

    def __init__(
        self,
        setup: MarketSetup,
        world: World,
        errors: ForecastErrors,
        day_ahead: DayAheadMarket,
        is_shared: bool,
    ) -> None:
        self._setup = setup
        self._world = world
        self._errors = errors
        self._steps = STEPS[setup.realtime]
        self._market = setup.day_ahead.real_time_market(day_ahead, self._steps, setup.unit_rules)
        self._limits = day_ahead.limits
        self._is_shared = is_shared
        self._kept: dict[int, Balancing] = {}

    def clear(self, hours: ClearedHours, state: GridState, ends_day: bool) -> Balancing:
        """`state` is the grid as it really is."""
        balancing = self._kept.get(hours.start) or self._balance(hours, state, ends_day)
        if self._is_shared:
            self._kept[hours.start] = balancing
        return balancing

    def _balance(self, hours: ClearedHours, state: GridState, ends_day: bool) -> Balancing:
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
            limits=self._limits(state),
            day_ahead=hours.cleared,
            scheduled=EnergyPositions.of(
                network, bus, hours.conditions, hours.state, hours.cleared
            ),
            redispatch=redispatch,
            actual=EnergyPositions.of(network, bus, actual, state, redispatch.cleared),
            keeps_intervals=setup.stores_intervals,
        )
