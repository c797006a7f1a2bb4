"""Puts a scenario together from a case and the user's tables."""

import logging
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from ..markets.errors import InputError, name_some
from ..markets.grid.network import Hubs, Network
from ..markets.offers import Blocks, Generators, Offers
from .files.text import ReadOptions
from .grids.cases import DATA, is_rts_folder, load_case, load_priced_case, locate, rts_gmlc_folder
from .grids.rts_gmlc.folder import RtsFolder
from .grids.texas import texas_scenario
from .horizon import horizon_hours, lasting
from .inputs.grid_tables import read_contingencies, read_interfaces, with_hubs
from .inputs.schedules import read_outage_rates, read_outages
from .inputs.series import read_availability, read_load
from .scenario import RESPONSIVE, Profile, Scenario
from .settings import Horizon, ScenarioSettings
from .tables.dates import parse_hour

log = logging.getLogger(__name__)

_DEFAULT_START = "2020-01-01"


def table_path(name: str) -> Path:
    """Return a table's path; `bundled:NAME` is one that ships with ftrsim."""
    return DATA / name.removeprefix("bundled:") if name.startswith("bundled:") else Path(name)


def read_options(settings: ScenarioSettings) -> ReadOptions:
    return ReadOptions(settings.date_order, settings.decimal, settings.encoding)


def _base(
    settings: ScenarioSettings, horizon: Horizon, with_real_time: bool
) -> tuple[Scenario, bool]:
    """Return the case with whatever hours it brings, and whether it brings any."""
    options = read_options(settings)
    if settings.case == "texas2000":
        return texas_scenario(), True
    if is_rts_folder(path := locate(settings.case)):
        is_bundled = path == rts_gmlc_folder()
        scenario = RtsFolder(path, options).scenario(with_real_time, removes_bias=is_bundled)
        if is_bundled:
            scenario = replace(
                scenario,
                load=replace(scenario.load, is_climate=True),
                availability=replace(scenario.availability, is_climate=True),
            )
        else:
            for note in scenario.case.notes:
                log.warning("%s: %s", scenario.case.name, note)
        return scenario, True
    case = load_priced_case(path, options, is_committed=True)
    zone = settings.timezone or "UTC"
    start = parse_hour(horizon.start or _DEFAULT_START, zone, "horizon.start")
    if settings.load or settings.availability:  # the series brings the dates that an end is among
        horizon = replace(horizon, end=None)
    times = pd.date_range(
        start, periods=horizon_hours(horizon, start, zone) or settings.hours, freq="h"
    )
    load = case.network.buses.load_mw
    capacity = case.offers.generators.max_mw
    return Scenario(
        case,
        times,
        zone,
        Profile.constant(load, len(times)),
        Profile.constant(capacity, len(times)),
    ), False


def _with_series(scenario: Scenario, has_hours: bool, settings: ScenarioSettings) -> Scenario:
    """Replace load and availability by the user's. The scenario covers the hours that all share."""
    series = {
        name: (scenario.times if has_hours else None, getattr(scenario, name))
        for name in ("load", "availability")
    }
    for name, read in (("load", read_load), ("availability", read_availability)):
        if path := getattr(settings, name):
            series[name] = read(
                table_path(path), scenario.case, scenario.timezone, read_options(settings)
            )
    spans = [
        times for times, profile in series.values() if times is not None and profile.series.size
    ]
    if not spans:
        return scenario
    shared = spans[0].intersection(spans[-1])
    if not len(shared):
        raise InputError("the load and the availability share no hour")
    if (
        (left_out := len(spans[0].union(spans[-1])) - len(shared))
        and settings.load
        and settings.availability
    ):
        log.warning(
            "%s hours that only the load or only the availability has are left out", left_out
        )
    profiles = {
        name: profile.take(times.get_indexer(shared))
        if times is not None and profile.series.size
        else Profile.constant(profile.fixed, len(shared))
        for name, (times, profile) in series.items()
    }
    return replace(
        scenario, times=shared, load=profiles["load"], availability=profiles["availability"]
    )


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


def with_zones(network: Network) -> Network:
    """Add each area's load as a pricing point named `zone AREA`, unless that name is taken."""
    buses = network.buses
    names = "zone " + buses.area
    used = np.flatnonzero((buses.load_mw > 0) & ~pd.Index(names).isin(network.points))
    zones = Hubs(hub=names[used], bus=used, weight=buses.load_mw[used])
    return replace(network, hubs=Hubs.concat([network.hubs, zones]))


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
    return replace(
        scenario,
        case=replace(scenario.case, offers=offers),
        availability=availability,
        responsive_share=share,
    )


def build_scenario(
    settings: ScenarioSettings, horizon: Horizon, with_real_time: bool = False
) -> Scenario:
    """`with_real_time` asks for the case's real-time series too, if it has any."""
    try:
        ZoneInfo(settings.timezone or "UTC")
    except (KeyError, ValueError, OSError):
        raise InputError(f"scenario.timezone {settings.timezone!r} is not a time zone") from None
    options = read_options(settings)
    scenario, has_hours = _base(settings, horizon, with_real_time)
    pa.default_memory_pool().release_unused()  # what parsing the series took
    if settings.timezone and settings.timezone != scenario.timezone:
        first = scenario.times[0].tz_convert(scenario.timezone).tz_localize(None)
        start = parse_hour(str(first), settings.timezone, "scenario.timezone")
        scenario = replace(
            scenario, timezone=settings.timezone, times=scenario.times + (start - scenario.times[0])
        )

    case = load_case(scenario.case, settings.susceptance)  # type: ignore[arg-type]
    case.priced_offers(is_committed=True)  # the market itself asks again
    network = (
        with_hubs(table_path(settings.hubs), case.network, options)
        if settings.hubs
        else case.network
    )
    case = replace(case, network=with_zones(network))
    scenario = _with_series(replace(scenario, case=case), has_hours, settings)

    scenario = lasting(_with_offers_to_peak(scenario), horizon)

    security = scenario.security
    if settings.contingencies:
        security = replace(
            security,
            contingencies=read_contingencies(table_path(settings.contingencies), network, options),
        )
    if settings.interfaces:
        security = replace(
            security, interfaces=read_interfaces(table_path(settings.interfaces), network, options)
        )
    scenario = replace(scenario, security=security)

    if settings.outages:
        events = read_outages(
            table_path(settings.outages), case, scenario.times[0], scenario.timezone, options
        )
        scenario = replace(scenario, events=events)
    if settings.outage_rates:
        scenario = replace(
            scenario,
            outage_rates=read_outage_rates(table_path(settings.outage_rates), case, options),
        )
    if settings.responsive_share:
        return _with_responsive_demand(
            scenario, settings.responsive_share, settings.responsive_price
        )
    return scenario
