"""Settings that cannot act, named so that nobody credits a result to one. Stages find their own.

They are named and not refused: in a sweep, a setting may act in some jobs only.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

from ...markets.errors import name_some
from ...markets.offers import Generators
from ..config.schema import (
    CompareConfig,
    EnvConfig,
    MarketConfig,
    MonteCarloConfig,
    StudyConfig,
    ValueConfig,
)
from .market_setup import MarketSetup
from .participants import expects_virtuals

log = logging.getLogger(__name__)

Idle = tuple[str, str] | str  # keys, separated by spaces, and why they cannot act; or a warning
# The options that ship set these for any scenario, so they count only if they are typed.
_PRESET = """scenario.hours history.warmup_days arr.enabled events.noise.renewables
events.noise.fuel events.forecast_error.load events.forecast_error.renewables
events.forecast_error.loop_flow events.forecast_error.series settlement.forfeiture
events.planned.generators arr.nominate auction.contingencies auction.options auction.limit_penalty
dam.blocks dam.gap dam.kicks dam.bound_steps output_dir output.flows output.dispatch
output.five_minute events.real_time_rating events.planned.notice_days auction.min_option_price
dam.pricing dam.penalty_steps_mw dam.scheduling_penalties.unserved dam.scheduling_penalties.surplus
dam.scheduling_penalties.overload forward.model""".split()


def _scenario(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    scenario = setup.scenario
    if scenario.has_series and not scenario.default_hours:
        yield "scenario.hours", "the scenario has hours of its own; use horizon.hours"
    elif config.horizon.end or config.horizon.hours or config.horizon.years:
        yield "scenario.hours", "the horizon has a length of its own"
    if "all" not in (config.dam.contingencies, config.auction.contingencies):
        yield "scenario.contingencies", "neither dam.contingencies nor auction.contingencies is all"
    if config.dam.contingencies == config.auction.contingencies == "none":
        yield "scenario.emergency_rating", "no market has contingencies"
    if not config.scenario.responsive_share:
        yield "scenario.responsive_price", "scenario.responsive_share is 0"
    if not config.events.schedule:
        yield "scenario.outages", "events.schedule is false, as events=none sets it"


def _study(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    if isinstance(config, EnvConfig):
        keys = "output.flows output.dispatch output.five_minute output.report output.worst_case"
        yield f"{keys} output_dir", "an environment stores no results"
        return
    if isinstance(config, StudyConfig):
        yield "output.flows output.dispatch output.five_minute", "a study stores no hourly tables"
    if isinstance(config, CompareConfig | ValueConfig):
        yield "output.worst_case", "this study reports no shortfall"
    elif not config.calendar.auctions:
        yield "output.worst_case", "the calendar has no round"
    if isinstance(config, MonteCarloConfig) and not (config.releases or config.designs):
        yield "target", "releases and designs are empty"
    if isinstance(config, ValueConfig):
        if not config.candidates:
            yield "bidding.budget bidding.max_cvar", "there are no candidates to bid for"
        if config.recorded.auctions is None:
            yield "recorded.calendar recorded.unit recorded.sign", "recorded.auctions is not set"
        if not len(setup.held) or not any(event.planned for event in setup.given_events):
            yield "outage_replications", "it takes both a book and an announced outage of yours"


def _cache(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    if expects_virtuals(config, setup):
        yield "cache_dir cache_limit_gb", "virtual bids move the dispatch"
    elif not config.cache_dir:
        yield "cache_limit_gb", "there is no cache_dir"


def _idle_fuels(agents: Mapping[str, Any], generators: Generators) -> Iterator[str]:
    for name, settings in agents.items():
        if not settings or not str(settings.get("_target_")).startswith("ftrsim."):
            continue
        if unburnt := [fuel for fuel in settings.get("fuels", ()) if fuel not in generators.fuel]:
            burnt = name_some(sorted(set(generators.fuel) - {""}), 12) or "not given"
            line = f"agent {name}: no unit burns {name_some(unburnt)}; the case's fuels are {burnt}"
            if len(unburnt) == len(settings["fuels"]) and not settings.get("generators"):
                line += "; it owns the largest fifth of the units instead"
            yield line


def of_inputs(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    """Yield the idle settings that belong to no stage."""
    for find in (_scenario, _study, _cache):
        yield from find(config, setup)
    yield from _idle_fuels(config.all_agents(), setup.day_ahead.offers.generators)


def warn(config: MarketConfig, found: Iterable[Idle], typed: Sequence[str]) -> list[str]:
    """Log and return a warning for each of these that the user has set."""
    defaults = type(config)()

    def is_set(key: str) -> bool:
        is_typed = any(name == key or name.startswith(f"{key}.") for name in typed)
        if key == "agents":  # `calendar=none` alone is a plain way to ask for no rights
            return is_typed and any(config.agents.values())
        differs = attrgetter(key)(config) != attrgetter(key)(defaults)
        return differs and (is_typed or key not in _PRESET)

    lines = []
    for idle in found:
        if isinstance(idle, str):
            lines.append(idle)
        else:
            lines += [f"{key} has no effect: {idle[1]}" for key in idle[0].split() if is_set(key)]
    for line in lines:
        log.warning("%s", line)
    return lines


def name_idle_for_paper(typed: Sequence[str]) -> None:
    for key in typed:
        if key not in ("experiment", "paper", "output_dir") and not key.startswith("hydra"):
            log.warning("%s has no effect: a paper's tables have their own inputs", key)
