"""Finds the settings that cannot act, so that nobody credits a result to one of them.

They are named and not refused: in a sweep, a setting may act in some jobs only.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ...markets.errors import name_some
from ...markets.grid.topology import Topology
from ...markets.offers import Generators
from ...scenarios.inputs.units import assumptions
from ...scenarios.scenario import RENEWABLES, Event
from ...scenarios.worlds.forecast_errors import drawn_units
from ...scenarios.worlds.world import FUELS
from ..config.schema import CompareConfig, EnvConfig, MarketConfig, MonteCarloConfig, StudyConfig
from ..forecasts.market_days import closing_hours
from .market_setup import MarketSetup
from .participants import expects_virtuals, virtual_traders

log = logging.getLogger(__name__)

Idle = tuple[str, str]  # keys, separated by spaces, and why they cannot act
# The options that ship set these for any scenario, so they count only if they are typed.
_PRESET = (
    "scenario.hours",
    "history.warmup_days",
    "arr.enabled",
    "events.noise.renewables",
    "events.noise.fuel",
    "events.forecast_error.load",
    "events.forecast_error.renewables",
    "events.forecast_error.loop_flow",
    "events.forecast_error.series",
    "settlement.forfeiture",
    "events.planned.generators",
    "arr.nominate",
    "auction.contingencies",
    "auction.options",
    "auction.limit_penalty",
    "dam.gap",
    "dam.kicks",
    "dam.bound_steps",
    "output_dir",
    "output.flows",
    "output.dispatch",
    "output.five_minute",
)


def _day_ahead(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    dam = config.dam
    if dam.model == "dc":
        yield "dam.loss_passes dam.loss_tolerance_mw", "dam=dc has no losses"
    if dam.model != "ac":
        yield "dam.penalties.reactive", "only dam=ac has reactive power"
    if not setup.scenario.case.offers.blocks.quadratic.any():
        yield "dam.blocks", "the case has no quadratic cost"


def _commitment(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    dam = config.dam
    of_reserve = "dam.reserve_share dam.penalties.reserve"
    if dam.commitment == "none":
        keys = (
            "dam.pricing dam.reserves dam.storage dam.lookahead_hours dam.gap dam.kicks "
            "dam.bound_steps dam.nodes"
        )
        yield f"{keys} {of_reserve}", "dam.commitment is none"
        if not setup.has_real_time:
            yield "scenario.units", "dam.commitment is none"
        return
    agents = config.all_agents()
    if not (setup.holds_rounds(agents) and any(map(_may_run_forward, agents.values()))):
        yield "dam.loss_tolerance_mw", "with commitment, only dam.loss_passes counts"
    if dam.commitment == "fast":
        yield "dam.nodes", "only dam.commitment=exact has a limit on nodes"
    if not dam.reserves:
        yield of_reserve, "dam.reserves is false"
    rules = setup.scenario.case.unit_rules
    if rules is not None and not rules.is_store.any():
        yield "dam.storage", "the case has no storage"


def _real_time(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    of_virtuals = "settlement.forfeiture credit.virtual_floor"
    load, renewables, loop_flow, hours, series = (
        f"events.forecast_error.{name}"
        for name in ("load", "renewables", "loop_flow", "hours", "series")
    )
    if not setup.has_real_time:
        keys = "settlement.balancing scenario.virtuals output.five_minute"
        keys += f" {of_virtuals} {load} {renewables} {loop_flow} {hours} {series}"
        yield keys, "realtime is none"
        return
    if config.realtime != "five_minute":
        yield "output.five_minute", "realtime is hourly"
    if not expects_virtuals(config, setup):
        yield of_virtuals, "nobody makes virtual bids"
    scenario = setup.scenario
    has_own = f"the scenario has real-time series, and {series} is true"
    if scenario.load.errors:
        yield load, has_own
    if not len(drawn_units(scenario)):
        yield renewables, has_own if scenario.availability.errors else "no unit is wind or solar"
    if not (scenario.load.errors or scenario.availability.errors):
        yield series, "the scenario has no real-time series"
    errors = config.events.forecast_error
    has_loop_flow = config.events.loop_flow.mean or config.events.loop_flow.deviation
    if not has_loop_flow:
        yield loop_flow, "there is no loop flow"
    draws_load = errors.load and not scenario.load.errors
    if not (
        draws_load
        or (errors.loop_flow and has_loop_flow)
        or (errors.renewables and len(drawn_units(scenario)))
    ):
        yield hours, "no forecast error is drawn"


def _may_run_forward(settings: Any) -> bool:
    if not isinstance(settings, Mapping):
        return False
    target = str(settings.get("_target_"))
    does = target.endswith(("Field", "FundamentalTrader", "CounterflowSeller"))
    return does or not target.startswith("ftrsim.") or bool(settings.get("reads_notices"))


def _auctions(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    if not setup.holds_rounds(config.all_agents()):
        keys = (
            "auction.model auction.release auction.contingencies auction.step_mw "
            "auction.loss_penalty auction.starts arr.enabled arr.self_schedule "
            "history.warmup_days scenario.bids "
            "arr.nominate auction.options auction.limit_penalty forward.worlds forward.every_hours"
        )
        if not (setup.has_real_time and virtual_traders(config)):
            keys += " agents credit.floor credit.haircut history.days"
        # Fixed awards come with their base world's planned outages, also if there are none.
        planned = config.events.planned
        has_maintenance = planned.generators and setup.scenario.outage_rates.maintenance_hours.any()
        if not (planned.branches_per_year or has_maintenance):
            keys += " awards"
        if isinstance(config, MonteCarloConfig):
            keys += " releases"
        yield keys, "nobody bids" if setup.rounds else "the calendar has no round"
        return
    if not any(map(_may_run_forward, config.all_agents().values())):
        yield "forward.worlds forward.every_hours", "no agent runs the ISO's model"
    if config.auction.model != "ac_loss_allocating":
        yield "auction.loss_penalty", "only auction=ac_loss_allocating allocates losses"
    if config.auction.model == "dc":
        yield "auction.starts", "the DC auction's optimum is global"
    else:
        yield "auction.options", "an AC auction takes no options"
        yield "auction.limit_penalty", "an AC auction's limits are always hard"
    if not config.arr.enabled:
        yield "arr.self_schedule arr.nominate", "arr.enabled is false"
    elif not config.history.warmup_days:
        terms = {each.terms[0] for each in setup.rounds if each.series is setup.arr_series}
        if len(terms) == 1:
            yield "arr.self_schedule", "without a warm-up, the first term has no ARRs"


def _settlement(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    for name, reason in setup.reference.idle(has_losses=config.dam.model != "dc").items():
        yield f"settlement.{name}", reason


def _scenario(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    scenario = setup.scenario
    if scenario.load.series.size or scenario.availability.series.size:
        yield "scenario.hours", "the scenario has hours of its own; use horizon.hours"
    elif config.horizon.end or config.horizon.hours or config.horizon.years:
        yield "scenario.hours", "the horizon has a length of its own"
    if "all" not in (config.dam.contingencies, config.auction.contingencies):
        yield "scenario.contingencies", "neither dam.contingencies nor auction.contingencies is all"
    if not config.scenario.responsive_share:
        yield "scenario.responsive_price", "scenario.responsive_share is 0"
    if not config.events.schedule:
        yield "scenario.outages", "events.schedule is false, as events=none sets it"


def _random_events(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    events = config.events
    scenario = setup.scenario
    forced = events.forced
    rates = scenario.outage_rates
    for element, multiplier in (("branch", "branches"), ("generator", "generators")):
        keys = f"events.forced.{element}_up_hours events.forced.{element}_down_hours"
        if len(rates):
            yield keys, "the scenario has outage rates of its own"
        elif not getattr(forced, multiplier):
            yield keys, f"events.forced.{multiplier} is 0"
    if not rates.maintenance_hours.any():
        yield "events.planned.generators", "the scenario gives no maintenance hours"
    if not (forced.branches or forced.generators or events.planned.generators):
        yield "scenario.outage_rates", "no outage is drawn; try events=forced"
    if not events.planned.branches_per_year:
        yield "events.planned.median_days", "events.planned.branches_per_year is 0"
    if not events.derates.per_year:
        yield "events.derates.mean_hours events.derates.rating", "events.derates.per_year is 0"
    if not (events.noise.load or events.noise.renewables):
        yield "events.noise.weather_hours", "load and renewables have no noise"
    if not (events.loop_flow.mean or events.loop_flow.deviation):
        yield "events.loop_flow.source events.loop_flow.sink", "there is no loop flow"
    if not events.loop_flow.deviation:
        yield "events.loop_flow.hours", "events.loop_flow.deviation is 0"
    if not events.noise.fuel:
        yield "events.noise.fuel_hours", "events.noise.fuel is 0"
    for key, fuels in (("renewables", RENEWABLES), ("fuel", FUELS)):
        if not np.isin(setup.day_ahead.offers.generators.fuel, fuels).any():
            yield f"events.noise.{key}", f"no unit's fuel is among {', '.join(fuels)}"


def _tcscs(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    control = config.events.tcsc.control
    if not len(setup.tcsc_branches):
        keys = "events.tcsc.control events.tcsc.every_hours events.tcsc.step events.tcsc.schedule"
        yield keys, "there is no TCSC"
        return
    if control != "relieve":
        yield "events.tcsc.step", "events.tcsc.control is not relieve"
    elif config.events.tcsc.every_hours >= len(setup.horizon_rows):
        yield "events.tcsc.step events.tcsc.branches", "the horizon ends before a TCSC's first step"
    if control != "schedule":
        yield "events.tcsc.schedule", "events.tcsc.control is not schedule"


def _study(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    if isinstance(config, EnvConfig):
        keys = "output.flows output.dispatch output.five_minute output.report output.worst_case"
        yield f"{keys} output_dir", "an environment stores no results"
        return
    if isinstance(config, StudyConfig):
        yield "output.flows output.dispatch output.five_minute", "a study stores no hourly tables"
    if isinstance(config, CompareConfig):
        yield "output.worst_case", "a comparison reports no shortfall"
    elif not config.calendar.auctions:
        yield "output.worst_case", "the calendar has no round"
    if isinstance(config, MonteCarloConfig) and not config.releases:
        yield "target", "releases is empty"


def _cache(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    if expects_virtuals(config, setup):
        yield "cache_dir cache_limit_gb", "virtual bids move the dispatch"
    elif not config.cache_dir:
        yield "cache_limit_gb", "there is no cache_dir"


def _why_idle(config: MarketConfig, setup: MarketSetup, event: Event) -> str:
    """Return why a given event changes nothing, or nothing if it can act."""
    network = setup.network
    hours = len(setup.horizon_rows)
    if event.start >= hours or event.end <= max(event.start, 0):
        return f"outside the horizon's {hours:,} hours"
    if setup.day_ahead.is_committed and not setup.has_real_time and not event.planned:
        closings = closing_hours(setup.timeline.dates)
        if not ((event.start <= closings) & (closings < event.end)).any():
            return "unplanned, and in force at no closing of the day-ahead market"
    tables = {
        "branch": network.branches,
        "link": network.links,
        "generator": setup.day_ahead.offers.generators,
    }
    if (
        event.element in tables
        and not tables[event.element].columns()["in_service"][event.position]
    ):
        return f"on a {event.element} that the case has out of service"
    if event.kind == "derate" and event.element == "branch":
        branch = network.branches.take([event.position])
        if not np.isfinite([branch.rating_mw, branch.emergency_mw]).any():
            return "on a branch that has no rating"
    if event.kind == "derate" and event.element == "generator":
        units = setup.day_ahead.offers.generators
        if units.min_mw[event.position] < 0 and units.max_mw[event.position] <= 0:
            return "on a unit that only consumes"
    is_dc_tcsc = event.kind == "tcsc" and config.dam.model != "ac"
    if is_dc_tcsc and Topology(network).is_bridge[event.position]:
        return "on a branch that is in no loop"
    return ""


def _idle_items(config: MarketConfig, setup: MarketSetup) -> Iterator[str]:
    """Name the events, rights and TCSCs that were asked for and cannot act."""
    settings = config.events
    case = setup.scenario.case
    events = setup.given_events
    scheduled = len(events) - len(settings.script)
    by_reason: dict[str, list[str]] = {}
    for k, event in enumerate(events):
        if not (reason := _why_idle(config, setup, event)):
            continue
        if k < scheduled:
            name = f"{event.element} {case.ids(event.element)[event.position]}"
            by_reason.setdefault(reason, []).append(name)
        else:
            yield f"events.script[{k - scheduled}] has no effect: it is {reason}"
    for reason, names in by_reason.items():
        yield (
            f"scenario.outages: {len(names):,} of {scheduled:,} rows have no effect, "
            f"being {reason} ({name_some(names, 3)})"
        )
    if len(idle := setup.held.id[setup.timeline.hours(setup.held) == 0]):
        yield f"scenario.held: right {name_some(idle)} covers no hour of the horizon"
    if len(idle := setup.bids.id[setup.timeline.hours(setup.bids) == 0]):
        yield f"scenario.bids: bid {name_some(dict.fromkeys(idle))} covers no hour of the horizon"
    hour = setup.virtuals.hour
    if outside := np.count_nonzero((hour < 0) | (hour >= len(setup.horizon_rows))):
        yield f"scenario.virtuals: {outside:,} of {len(hour):,} rows lie outside the horizon"
    if not setup.has_real_time and (traders := virtual_traders(config)):
        yield f"realtime is none, so there are no virtual bids of {name_some(traders)}"
    if setup.tcscs_sited < settings.tcsc.count:
        yield (
            f"events.tcsc.count is {settings.tcsc.count}, but only {setup.tcscs_sited} could be "
            "sited: no other branch of a loop is congested in the sample hours"
        )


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


def name_idle_settings(config: MarketConfig, setup: MarketSetup, typed: Sequence[str]) -> list[str]:
    """Warn of each idle setting, and return the warnings. `typed` are the overrides' keys."""
    defaults = type(config)()
    lines = []

    def is_set(key: str) -> bool:
        is_typed = any(name == key or name.startswith(f"{key}.") for name in typed)
        if key == "agents":  # `calendar=none` alone is a plain way to ask for no rights
            return is_typed and any(config.agents.values())
        differs = attrgetter(key)(config) != attrgetter(key)(defaults)
        return differs and (is_typed or key not in _PRESET)

    finders = _day_ahead, _commitment, _auctions, _settlement, _scenario, _random_events
    for find in (*finders, _real_time, _tcscs, _study, _cache):
        for keys, reason in find(config, setup):
            lines += [f"{key} has no effect: {reason}" for key in keys.split() if is_set(key)]
    lines += _idle_items(config, setup)
    if setup.day_ahead.is_committed:
        lines += assumptions(setup.scenario)
    lines += _idle_fuels(config.all_agents(), setup.day_ahead.offers.generators)
    for line in lines:
        log.warning("%s", line)
    return lines


def name_idle_for_paper(typed: Sequence[str]) -> None:
    for key in typed:
        if key not in ("experiment", "paper", "output_dir") and not key.startswith("hydra"):
            log.warning("%s has no effect: a paper's tables have their own inputs", key)
