"""Puts a scenario together from a case and the user's tables."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from scipy import sparse
from threadpoolctl import threadpool_limits

from ..markets.columns import Bools
from ..markets.commitment.unit_rules import UnitRules
from ..markets.errors import InputError, name_some
from ..markets.grid.security import Security
from ..markets.offers import Blocks, Generators, Offers
from .files.text import ReadOptions
from .fill.fleet import base_load_minimums, filled_rules, offering_from_zero, with_reserve_margin
from .fill.outages import with_filled_outages
from .fill.ratings import stress_hours, with_filled_ratings, with_relaxed_limits
from .grids.cases import load_case, read_with_hours, with_emergency_rating
from .grids.texas import texas_scenario
from .horizon import horizon_rows
from .inputs.grid_tables import (
    choose_security,
    read_contingencies,
    read_interfaces,
    with_points,
    with_ratings,
)
from .inputs.schedules import read_outage_rates, read_outages
from .inputs.units import complete_rules, given_rules
from .scenario import RESPONSIVE, Profile, Scenario, notes_in_force
from .settings import Horizon, LoopFlow, ScenarioSettings
from .sources import calendar_year, on_clock, table_path, with_filled_series, with_hours
from .worlds.climate import with_weather
from .worlds.ex_ante import ex_ante_scenario

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Uses:
    """What the markets will ask of a scenario."""

    commitment: bool = False
    real_time_series: bool = False
    contingencies: str = "none"  # the day-ahead market's
    loop_flow: LoopFlow = field(default_factory=LoopFlow)
    weather: str = "recorded"


def read_options(settings: ScenarioSettings) -> ReadOptions:
    return ReadOptions(settings.date_order, settings.decimal, settings.encoding)


def read_own(case: Any, options: ReadOptions, with_real_time: bool = False) -> Scenario:
    """Return a case with whatever hours it brings."""
    if isinstance(case, str) and case == "texas2000":
        return texas_scenario()
    return read_with_hours(case, options, with_real_time)


def _with_offers_to_peak(scenario: Scenario) -> Scenario:
    """A series above a unit's maximum raises it, along the unit's last offer."""
    profile = scenario.availability
    offers = scenario.case.offers
    peak = profile.fixed + profile.series.max(axis=0) @ profile.weights
    if (is_above := peak > offers.generators.max_mw).any():
        log.warning(
            "availability above its maximum raises that of generator %s",
            name_some(offers.generators.id[is_above]),
        )
        return replace(scenario, case=replace(scenario.case, offers=offers.reaching(peak)))
    return scenario


def _with_responsive_demand(scenario: Scenario, share: float, price: float) -> Scenario:
    """Let a share of each load drop out at a price: the same as an offer to supply it."""
    buses = scenario.case.network.buses
    offers = scenario.case.offers
    load = scenario.load
    old = scenario.availability
    at = np.flatnonzero((load.fixed > 0) | (load.weights.sum(axis=0) > 0))
    peak = share * (load.fixed + load.series.max(axis=0) @ load.weights)[at].clip(0)
    units = Generators.of(
        id="demand " + buses.id[at], bus=at, max_mw=peak, min_mvar=0, max_mvar=0, fuel=RESPONSIVE
    )
    blocks = Blocks.of(
        generator=len(offers.generators) + np.arange(len(at)),
        start_mw=0,
        width_mw=peak,
        price=price,
    )
    offers = Offers(
        Generators.concat([offers.generators, units]), Blocks.concat([offers.blocks, blocks])
    )
    availability = Profile(
        np.append(old.fixed, share * load.fixed[at]),
        np.hstack([old.series, load.series]),
        sparse.block_diag([old.weights, share * load.weights[:, at]], "csr"),
        np.concatenate([np.broadcast_to(p.is_climate, p.series.shape[1]) for p in (old, load)]),
    )
    if errors := old.errors:
        weights = sparse.hstack([errors.weights, np.zeros((errors.mw.shape[2], len(at)))], "csr")
        availability = replace(availability, errors=replace(errors, weights=weights))
    ratio, adder = scenario.fuel_price_ratio, scenario.price_adder
    return replace(
        scenario,
        fuel_price_ratio=ratio and ratio.widened(np.ones(len(at))),
        price_adder=adder and adder.widened(np.zeros(len(at))),
        case=replace(scenario.case, offers=offers),
        availability=availability,
        responsive_share=share,
    )


def _with_grid_tables(scenario: Scenario, settings: ScenarioSettings) -> tuple[Scenario, Bools]:
    """Return also which ratings the user gave: normal and after a contingency, by branch."""
    options = read_options(settings)
    case = load_case(scenario.case, settings.susceptance)  # type: ignore[arg-type]
    case = with_emergency_rating(case, settings.emergency_rating)
    hubs, nodes = (
        table_path(name) if name else None for name in (settings.hubs, settings.pricing_nodes)
    )
    network = with_points(case.network, hubs, nodes, options)
    is_rated = np.zeros((2, len(network.branches)), dtype=bool)
    if settings.ratings:
        network, is_rated = with_ratings(table_path(settings.ratings), network, options)
    security = scenario.security
    if settings.contingencies:
        contingencies = read_contingencies(table_path(settings.contingencies), network, options)
        security = replace(security, contingencies=contingencies)
    if settings.interfaces:
        interfaces = read_interfaces(table_path(settings.interfaces), network, options)
        security = replace(security, interfaces=interfaces)
    return replace(scenario, case=replace(case, network=network), security=security), is_rated


def _planning_year(own: Scenario, scenario: Scenario, horizon: Horizon) -> Scenario:
    """Return the hours for which limits are relaxed. Participants see the limits, so these hours
    may hold nothing that they could not know."""
    if own.has_series and not own.is_public:
        return ex_ante_scenario(scenario, horizon_rows(scenario, horizon)).scenario
    return with_filled_series(own if own.has_series else calendar_year(own, None))


def _filled(
    scenario: Scenario,
    own: Scenario,
    year: Scenario,
    is_rated: Bools,
    security: Security,
    flow: LoopFlow,
) -> Scenario:
    units = scenario.case.offers.generators
    if (out := ~units.in_service & (units.max_mw > 0)).any():
        scenario = scenario.assuming(
            f"{out.sum():,} of the units, of {units.max_mw[out].sum():,.0f} MW, stay out of "
            "service all "
            "year, as the case has them."
        )
    with threadpool_limits(1):
        # A case with its own outage rates was made for a year's study, loop flow and all.
        hours = stress_hours(year, LoopFlow() if len(own.outage_rates) else flow)
        min_mw = base_load_minimums(own, hours.load_mw.sum(axis=1).min())
        scenario = with_relaxed_limits(
            with_filled_ratings(scenario, hours), hours, security, is_rated, min_mw
        )
        if len(own.outage_rates):
            return scenario
        return with_filled_outages(scenario, hours.take(slice(1)), security)


def scenario_from(
    own: Scenario, settings: ScenarioSettings, horizon: Horizon, uses: Uses
) -> Scenario:
    """`own` is the case with the hours that it brings."""
    options = read_options(settings)
    own, is_rated = _with_grid_tables(on_clock(own, settings.timezone), settings)
    if settings.fill and not own.has_series and (own.case.offers.generators.min_mw > 0).any():
        own = replace(own, case=offering_from_zero(own.case))
        if not uses.commitment:
            own = own.assuming(
                "Without commitment, units offer from zero and keep no minimum output."
            )
    if settings.fill and not own.is_pypsa:
        case, notes = with_reserve_margin(own.case)
        own = replace(own, case=case).assuming(*notes)
    scenario = with_hours(own, settings, horizon, options, settings.fill or own.is_pypsa)
    scenario = _with_offers_to_peak(scenario)
    scenario = with_weather(scenario, uses.weather, bool(settings.load or settings.availability))

    case = scenario.case
    if settings.outages:
        events = read_outages(
            table_path(settings.outages), case, scenario.times[0], scenario.timezone, options
        )
        scenario = replace(scenario, events=events)
    if settings.outage_rates:
        rates = read_outage_rates(table_path(settings.outage_rates), case, options)
        scenario = replace(scenario, outage_rates=rates)
    if settings.fill:
        year = _planning_year(own, scenario, horizon)
        security = choose_security(uses.contingencies, case.network, scenario.security, options)
        scenario = _filled(scenario, own, year, is_rated, security, uses.loop_flow)
    if settings.responsive_share:
        return _with_responsive_demand(
            scenario, settings.responsive_share, settings.responsive_price
        )
    return scenario


def build_scenario(
    settings: ScenarioSettings, horizon: Horizon, uses: Uses | None = None
) -> Scenario:
    uses = uses or Uses()
    try:
        ZoneInfo(settings.timezone or "UTC")
    except (KeyError, ValueError, OSError):
        raise InputError(f"scenario.timezone {settings.timezone!r} is not a time zone") from None
    own = read_own(settings.case, read_options(settings), uses.real_time_series)
    pa.default_memory_pool().release_unused()  # what parsing the series took
    own.case.priced_offers(is_committed=uses.commitment)  # if it refuses, that is the only message
    if settings.case != "rts_gmlc":  # whose notes are in the manual
        for note in notes_in_force(own.case, uses.commitment):
            log.warning("%s: %s", own.case.name, note)
    return scenario_from(own, settings, horizon, uses)


def with_unit_rules(scenario: Scenario, settings: ScenarioSettings) -> tuple[Scenario, UnitRules]:
    """Return every generator's rules, and the scenario with a note of those that were filled in."""
    table = table_path(settings.units) if settings.units else None
    rules, given = given_rules(scenario.case, table, read_options(settings))
    if settings.fill:
        rules, notes = filled_rules(scenario.case, rules, given)
        scenario = scenario.assuming(*notes)
    return scenario, complete_rules(scenario.case, rules, str(table or scenario.case.name))
