"""The period, from top to bottom."""

from collections.abc import Sequence

from ..config.schema import MarketConfig
from ..setup import idle_settings
from ..setup.market_setup import MarketSetup
from . import (
    auctions,
    balancing,
    books,
    commitment,
    day_ahead,
    grid_events,
    market_close,
    real_time,
    settlement,
    virtuals,
)

PERIOD = (
    grid_events.STAGE,  # outages and derates begin and end, and TCSCs are set
    auctions.STAGE,  # the rounds that are due are held
    market_close.STAGE,  # as a day begins, the day-ahead market fixes what it knows of it
    virtuals.STAGE,  # it takes that day's virtual bids
    commitment.STAGE,  # it commits that day's units
    day_ahead.STAGE,  # the hours clear, up to the next thing on the clock
    real_time.STAGE,  # they are dispatched on what really happens
    settlement.STAGE,  # rights are paid and funded, and the prices published
    balancing.STAGE,  # deviations and virtual bids are billed
    books.STAGE,  # a month or a year that has ended is closed
)


COMPARED = list(dict.fromkeys(figure for stage in PERIOD for figure in stage.compared))


def table_files(config: MarketConfig) -> list[str]:
    stages = (stage for stage in PERIOD if stage.is_on(config))
    return ["hours.parquet", *(name for stage in stages for name in stage.files(config))]


def name_idle_settings(config: MarketConfig, setup: MarketSetup, typed: Sequence[str]) -> list[str]:
    """Warn of each setting that cannot act, and return the warnings. `typed` are the keys set."""
    found = (idle for stage in PERIOD for idle in stage.idle_settings(config, setup))
    return idle_settings.warn(config, [*found, *idle_settings.of_inputs(config, setup)], typed)
