"""What decides each part of a world's clearing, and so names its entry in the cache.

Nothing of the agents, the auctions or settlement is in a key, except where a round cuts a batch.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from ...markets.hours import day_starts
from ...scenarios.scenario import Event
from ...scenarios.worlds.randomness import Streams
from ..config.composition import Invocation
from ..setup.market_setup import MarketSetup
from ..setup.participants import expects_virtuals
from .clearings import MARKET_RESULTS, Clearings, ResumableClearings
from .folder import CacheFolder
from .keys import key_of, program_key


class WorldCache:
    """The cache as one config uses it. Each of a study's workers opens the folder itself."""

    def __init__(self, invocation: Invocation, setup: MarketSetup) -> None:
        config = invocation.config
        self._config = config
        self._setup = setup
        self._directory = None if expects_virtuals(config, setup) else config.cache_dir
        self._limit_bytes = 1e9 * config.cache_limit_gb
        self._started = invocation.started
        self._inputs = ""
        if self._directory:
            self._inputs = key_of(
                setup.scenario,
                setup.horizon_rows,
                setup.timeline.dates,
                setup.events,
                config.awards,
                setup.day_ahead.security,
                replace(config.dam, contingencies="", extend=None),
            )

    @cached_property
    def _folder(self) -> CacheFolder:
        assert self._directory
        return CacheFolder(self._directory, self._limit_bytes, self._started)

    def clearings(
        self, streams: Streams, *decided_by: object, classes: Iterable[type] = MARKET_RESULTS
    ) -> Clearings:
        """Return the results of the part of a world that draws from these streams."""
        if not self._directory:
            return Clearings()
        key = key_of(program_key(), self._inputs, streams, decided_by)
        return ResumableClearings(self._folder, key, classes)

    def of_horizon(self, streams: Streams, without: Event | None = None) -> Clearings:
        if not self._directory:
            return Clearings()
        config, setup = self._config, self._setup
        timeline = setup.timeline
        # Hours of other batches may come out otherwise in the last bit, or where prices tie.
        batch_starts = {0, *(timeline.hour_of(scheduled.date) for scheduled in setup.rounds)}
        if config.closes_daily:
            batch_starts -= set(day_starts(timeline.dates).tolist())
        real_time = None
        if config.has_real_time:
            real_time = config.realtime, setup.unit_rules, config.stores_intervals
        extended = setup.day_ahead.extended_model()
        return self.clearings(streams, sorted(batch_starts), real_time, extended, without)
