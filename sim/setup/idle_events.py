"""The events, and the settings of events, that cannot act."""

from collections.abc import Iterator

import numpy as np

from ...markets.errors import name_some
from ...markets.grid.topology import Topology
from ...markets.hours import day_starts
from ...scenarios.scenario import RENEWABLES, Event
from ...scenarios.worlds.climate import has_weather
from ...scenarios.worlds.world import FUELS
from ..config.schema import MarketConfig
from .idle_settings import Idle
from .market_setup import MarketSetup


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
    if not has_weather(scenario):
        yield "events.weather", "the scenario has no series of load or weather"
    if not rates.maintenance_hours.any():
        yield "events.planned.generators", "the scenario gives no maintenance hours"
    if not (forced.branches or forced.generators or events.planned.generators):
        yield "scenario.outage_rates", "no outage is drawn; try events=forced"
    if not events.planned.branches_per_year:
        yield "events.planned.median_days", "events.planned.branches_per_year is 0"
        if not (events.planned.generators and rates.maintenance_hours.any()):
            yield "events.planned.notice_days", "no planned outage is drawn"
    if not events.derates.per_year:
        yield "events.derates.mean_hours events.derates.rating", "events.derates.per_year is 0"
    if not (events.noise.load or events.noise.renewables):
        yield "events.noise.weather_hours", "load and renewables have no noise"
    if not events.loop_flow.is_on:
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
        yield f"{keys} events.tcsc.holder", "there is no TCSC"
        return
    if control != "holder":
        yield "events.tcsc.holder", "events.tcsc.control is not holder"
    if control not in ("relieve", "holder"):
        yield "events.tcsc.step", "events.tcsc.control is not relieve or holder"
    elif config.events.tcsc.every_hours >= len(setup.horizon_rows):
        yield "events.tcsc.step events.tcsc.branches", "the horizon ends before a TCSC's first step"
    if control != "schedule":
        yield "events.tcsc.schedule", "events.tcsc.control is not schedule"


def _why_idle(config: MarketConfig, setup: MarketSetup, event: Event) -> str:
    """Return why a given event changes nothing, or nothing if it can act."""
    network = setup.network
    hours = len(setup.horizon_rows)
    if event.start >= hours or event.end <= max(event.start, 0):
        return f"outside the horizon's {hours:,} hours"
    if config.is_committed and not config.has_real_time and not event.planned:
        closings = day_starts(setup.timeline.dates)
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
    is_dc_tcsc = event.kind == "tcsc" and config.dam.model != "ac"
    if is_dc_tcsc and Topology(network).is_bridge[event.position]:
        return "on a branch that is in no loop"
    return ""


def idle_events(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    yield from _random_events(config, setup)
    yield from _tcscs(config, setup)
    settings = config.events
    scheduled = len(setup.given_events) - len(settings.script)
    by_reason: dict[str, list[str]] = {}
    for k, event in enumerate(setup.given_events):
        if not (reason := _why_idle(config, setup, event)):
            continue
        if k < scheduled:
            name = f"{event.element} {setup.scenario.case.ids(event.element)[event.position]}"
            by_reason.setdefault(reason, []).append(name)
        else:
            yield f"events.script[{k - scheduled}] has no effect: it is {reason}"
    for reason, names in by_reason.items():
        yield (
            f"scenario.outages: {len(names):,} of {scheduled:,} rows have no effect, "
            f"being {reason} ({name_some(names, 3)})"
        )
    if setup.tcscs_sited < settings.tcsc.count:
        yield (
            f"events.tcsc.count is {settings.tcsc.count}, but only {setup.tcscs_sited} could be "
            "sited: no other branch of a loop is congested in the sample hours"
        )
