"""A trial of the first auctions. A fair reference depends on the rights held, so the warm-up's
prices are split as if its awards had been."""

from contextlib import suppress
from dataclasses import replace

from ...agents.iso.auctioneer import Auctioneer
from ...agents.iso.books.registry import DayOfRights, Registry
from ...agents.iso.books.treasury import Standing
from ...agents.iso.rounds import RoundResult
from ...agents.strategies.policy import Policy
from ...agents.views.protocol import Participant
from ...markets.auction.dc.clearing import clear_dc
from ...markets.dam.history import History
from ...markets.errors import InputError, SolveError
from ...markets.interrupts import interruptible
from ...scenarios.worlds.randomness import Streams
from ..setup.books import holders_of_rights
from .backcast import Backcast
from .forward import ForwardRuns, PublishedModel
from .notices import Announcer


def mock_rights(
    participants: list[Participant],
    announcer: Announcer,
    history: History,
    runs: ForwardRuns,
    backcast: Backcast,
    streams: Streams,
    fixed_awards: list[RoundResult] | None,
) -> DayOfRights:
    """Hold the rounds that sell the first day, and return its rights.

    The trial ends at a round that fails, as one may that sells what only the real rounds award.
    A real mistake is reported by the real round.
    """
    setup = runs.setup
    holders = holders_of_rights(setup, participants)
    # In training, a policy is asked for its bids in the real rounds only.
    bidders = [each for each in participants if not isinstance(each.strategy, Policy)]
    registry = Registry(setup.timeline, holders, setup.held)
    rules = replace(setup.auction_rules, venue=clear_dc)  # which is quick, and always solves
    auctioneer = Auctioneer(rules, bidders, registry, streams)
    model = PublishedModel(runs, 0, [], None)
    standings = dict.fromkeys(holders, Standing(0.0, 0.0))
    with suppress(InputError, SolveError), interruptible():
        for number, scheduled in enumerate(setup.rounds):
            if scheduled.terms[0][0] == setup.timeline.dates[0]:
                notice = announcer.announce(scheduled, 0, history, model, backcast, [])
                result = (
                    fixed_awards[number] if fixed_awards else auctioneer.hold(notice, standings)
                )
                auctioneer.register(result, 0)
    return registry.on_day_of(0)
