"""The stage of real time: what really happens, its dispatch, and the deviations from schedule."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...markets.realtime.redispatch import STEPS
from ...markets.settlement.balancing import Balancing, EnergyPositions, settle_deviations
from ...scenarios.worlds.forecast_errors import ForecastErrors, drawn_units
from ..config.schema import MarketConfig
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup

if TYPE_CHECKING:
    from ...markets.realtime.market import RealTimeMarket

_ENERGIES = ("losses_mw", "unserved_mw", "surplus_mw", "overload_mw")


class RealTime(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._steps = STEPS[run.config.realtime]
        self._lmp_sums = np.zeros(len(run.setup.network.buses))

    @cached_property
    def _market(self) -> tuple["RealTimeMarket", ForecastErrors]:
        """The market loads Numba, which a world from the cache can do without."""
        run, setup = self._run, self._run.setup
        sizes = run.config.events.forecast_error
        errors = ForecastErrors(setup.scenario, sizes, run.world.rows.weather, run.streams)
        return setup.day_ahead.real_time_market(run.market, self._steps, setup.unit_rules), errors

    def _clear(self, period: Period) -> Balancing:
        run, hours, state = self._run, period.hours, period.grid.state(is_real=True)
        market, errors = self._market
        actual = run.world.actual(hours.span.start, hours.span.stop, self._steps, errors)
        redispatch = market.clear(
            forecast=hours.conditions,
            known_state=hours.state,
            day_ahead=hours.cleared,
            actual=actual,
            state=state,
            ends_day=run.days.next_closing(hours.span.stop) == hours.span.stop,
        )
        network, bus = run.setup.network, run.setup.day_ahead.offers.generators.bus
        return settle_deviations(
            limits=run.market.limits(state),
            day_ahead=hours.cleared,
            scheduled=EnergyPositions.of(
                network, bus, hours.conditions, hours.state, hours.cleared
            ),
            redispatch=redispatch,
            actual=EnergyPositions.of(network, bus, actual, state, redispatch.cleared),
            keeps_intervals=run.config.stores_intervals,
        )

    def act(self, period: Period) -> None:
        balancing = self._run.clearings.get("real time", period.start, partial(self._clear, period))
        period.hours = replace(period.hours, balancing=balancing)
        if self._run.config.settlement.balancing == "rights":
            period.other_funds += balancing.congestion

    def record(self, period: Period, output: Output) -> None:
        hours, balancing = period.hours, period.hours.balancing
        assert balancing is not None
        load = hours.conditions.load_mw.clip(0) + 1e-9  # an hour may have none
        output.add_figures(
            lmp=np.average(hours.cleared.lmp, axis=1, weights=load),
            real_time_lmp=np.average(balancing.hourly.lmp, axis=1, weights=load),
            real_time_load_mw=balancing.load_mw,
            real_time_production_cost=balancing.production_cost,
            real_time_starts=balancing.starts,
            real_time_make_whole=balancing.make_whole.sum(axis=1),
            real_time_unserved_mw=balancing.unserved_mw,
            real_time_surplus_mw=balancing.surplus_mw,
            real_time_losses_mw=balancing.losses_mw,
            real_time_overload_mw=balancing.overload_mw,
            real_time_penalty_priced=balancing.is_penalty_priced,
        )
        if not output.wants("real_time_prices"):
            return
        setup = self._run.setup
        self._lmp_sums += balancing.hourly.lmp.sum(axis=0)
        found = balancing.intervals or balancing.hourly
        minutes = np.arange(0, 60, 60 * len(load) // len(found.lmp)).astype("timedelta64[m]")
        time = (setup.timeline.utc[hours.span, None] + minutes).ravel()
        prices = {name: getattr(found, name) for name in ("lmp", "energy", "loss", "congestion")}
        output.add_rows("real_time_prices", ("bus", setup.network.buses.id), time=time, **prices)
        limits = found.binding.table(setup.network, setup.day_ahead.security)
        output.add_rows("real_time_constraints", time=time[found.binding.hour], **limits)
        if output.wants("real_time_dispatch"):
            units = "generator", setup.day_ahead.offers.generators.id
            output.add_rows(
                "real_time_dispatch", units, time=time, mw=found.dispatch_mw, on=found.on
            )

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        config, hours = self._run.config, len(self._run.world.times)
        figures = {
            **{name: sums[name] for name in ("real_time_production_cost", "real_time_make_whole")},
            "mean_lmp": sums["lmp"] / hours,
            "mean_real_time_lmp": sums["real_time_lmp"] / hours,
            "real_time_starts": int(sums["real_time_starts"]),
            **{f"real_time_{name}h": sums[f"real_time_{name}"] for name in _ENERGIES},
            "real_time_penalty_priced_hours": int(sums["real_time_penalty_priced"]),
        }
        intervals = hours * (self._steps if config.stores_intervals else 1)
        return Findings(
            figures,
            columns={"buses": {"mean_real_time_lmp": self._lmp_sums / hours}},
            settings={"realtime": config.realtime, "real_time_intervals": intervals},
        )


def _files(config: MarketConfig) -> list[str]:
    names = ["prices", "constraints", *["dispatch"] * config.output.dispatch]
    return [f"real_time_{name}.parquet" for name in names]


def _idle_settings(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    load, renewables, loop_flow, hours, series = (
        f"events.forecast_error.{name}"
        for name in ("load", "renewables", "loop_flow", "hours", "series")
    )
    if not config.has_real_time:
        keys = f"{load} {renewables} {loop_flow} {hours} {series}"
        keys += " events.real_time_rating"
        yield f"settlement.balancing output.five_minute {keys}", "realtime is none"
        return
    if config.realtime != "five_minute":
        yield "output.five_minute", "realtime is hourly"
    scenario = setup.scenario
    has_own = f"the scenario has real-time series, and {series} is true"
    if scenario.load.errors:
        yield load, has_own
    if not len(drawn_units(scenario)):
        yield renewables, has_own if scenario.availability.errors else "no unit is wind or solar"
    if not (scenario.load.errors or scenario.availability.errors):
        yield series, "the scenario has no real-time series"
    errors = config.events.forecast_error
    has_loop_flow = config.events.loop_flow.is_on
    if not has_loop_flow:
        yield loop_flow, "there is no loop flow"
    draws_load = errors.load and not scenario.load.errors
    if not (
        draws_load
        or (errors.loop_flow and has_loop_flow)
        or (errors.renewables and len(drawn_units(scenario)))
    ):
        yield hours, "no forecast error is drawn"


STAGE = StageKind("real time", RealTime, _files, _idle_settings, lambda c: c.has_real_time)
