"""A period: the hours from one thing on the clock to the next.

They share one state of the grid and one set of rights, so they clear and settle as one batch.
"""

from dataclasses import dataclass, field, replace

from ...agents.iso.cleared_hours import ClearedHours, Settlement
from ...agents.iso.rounds import RoundResult
from ...agents.iso.virtual_book import VirtualBook
from ...markets.columns import Floats
from ...markets.commitment.market import MarketDay
from ...markets.dam.clearing import Clearing
from ...markets.grid.network import GridState
from ...markets.grid.rows import Binding
from ...markets.settlement.attribution import TIGHTER, Charges
from ...scenarios.scenario import Event
from ...scenarios.worlds.events import grid_state


@dataclass(frozen=True)
class EventsInForce:
    """The events on the grid, by their places in `events`. A later one in a list overrides."""

    events: list[Event]
    known: list[int]  # to the day-ahead market
    unforeseen: list[int]  # on the real grid only
    tcsc_settings: list[Event]  # those of `known` that the controller made
    real_time_rating: float  # of every branch

    def state(self, is_real: bool = False, without: int | None = None) -> GridState:
        numbers = sorted(self.known + self.unforeseen * is_real, reverse=True)
        state = grid_state(self.events[number] for number in numbers if number != without)
        is_tighter = is_real and without != TIGHTER
        return replace(state, rating_factor=self.real_time_rating) if is_tighter else state

    @property
    def surprises(self) -> list[int]:
        """The causes by which the real grid differs from the day-ahead market's."""
        return self.unforeseen + [TIGHTER] * (self.real_time_rating < 1)

    def day_ahead_counterfactuals(self) -> list[GridState]:
        """Return the grid without each known event in turn, and last without any."""
        return [*(self.state(without=number) for number in self.known), GridState()]

    def real_time_counterfactuals(self) -> list[GridState]:
        """Return the real grid without each surprise in turn, and last without any."""
        return [*(self.state(True, number) for number in self.surprises), self.state()]


@dataclass
class ClosedDay:
    """A day on which the day-ahead market has closed."""

    start: int
    known: MarketDay
    virtuals: VirtualBook | None = None
    committed: tuple[Clearing, ...] = ()


@dataclass
class Period:
    """What the stages hand on to each other. Each field is set by the stage named beside it."""

    start: int
    before: ClearedHours | None  # the last period's hours
    day: ClosedDay | None  # market close; it carries over until the next closing
    grid: EventsInForce = field(init=False)  # grid events
    # Auctions: each round, and the holders' collateral after it.
    rounds: list[tuple[RoundResult, Floats]] = field(default_factory=list)
    hours: ClearedHours = field(init=False)  # day-ahead
    other_funds: Floats | float = 0.0  # real time; by hour, beside the rent
    settlement: Settlement = field(init=False)  # settlement
    # Settlement, then balancing: the shortfall's causes, and the constraints that they name.
    charges: list[tuple[Charges, Binding]] = field(default_factory=list)
    trading_loss: Floats | None = None  # balancing; hours by holders, outside their rights

    @property
    def new_day(self) -> ClosedDay | None:
        return self.day if self.day and self.day.start == self.start else None
