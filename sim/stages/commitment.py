"""The stage at which a day's units are committed."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ...markets.columns import placement
from ...markets.commitment.market import ClearedDay, CommittedMarket
from ...scenarios.inputs.units import assumptions
from ..config.schema import MarketConfig
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup
from ..setup.participants import may_run_forward

_FILES = ("fuels.parquet", "days.parquet", "make_whole.parquet", "generators.csv")
_TOTALS = ("mwh", "hours_on", "starts", "make_whole", "reserve_payments")


class Commitment(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._generators = generators = run.setup.day_ahead.offers.generators
        self._fuel = np.where(generators.fuel == "", "not given", generators.fuel)
        self._fuels, of_generator = np.unique(self._fuel, return_inverse=True)
        self._to_fuels = placement(of_generator, len(self._fuels))
        self._totals = np.zeros((len(_TOTALS), len(generators)))
        self._daily_gaps: list[float] = []
        self._cycling_hours = 0
        self._latest: ClearedDay | None = None

    @cached_property
    def _market(self) -> CommittedMarket:
        return self._run.setup.day_ahead.committed_market(self._run.market)

    def act(self, period: Period) -> None:
        if day := period.new_day:
            self._latest = self._run.clearings.get(
                "commitment",
                day.start,
                lambda: self._market.clear_day_after(self._latest, day.known),
            )
            day.committed = self._latest.parts

    def record(self, period: Period, output: Output) -> None:
        cleared = period.hours.cleared
        committed = cleared.committed
        assert committed is not None
        self._daily_gaps += committed.gap[committed.is_first].tolist()
        self._cycling_hours += int(np.count_nonzero(committed.cycled_mw))
        output.add_figures(
            starts=committed.starts.sum(axis=1),
            make_whole=committed.make_whole.sum(axis=1),
            reserve_payments=committed.reserve_payment.sum(axis=1),
            reserve_short_mw=committed.reserve_short_mw,
        )
        if not output.wants("fuels"):
            return
        time = self._run.setup.timeline.utc[period.hours.span]
        hourly = cleared.dispatch_mw, committed.on, committed.starts, committed.make_whole
        self._totals += np.sum([*hourly, committed.reserve_payment], axis=1)
        by_fuel = cleared.dispatch_mw @ self._to_fuels
        output.add_rows("fuels", ("fuel", self._fuels), time=time, mw=by_fuel)
        output.add_rows(
            "days", time=time[committed.is_first], gap=committed.gap[committed.is_first]
        )
        hour, unit = np.nonzero(committed.make_whole)
        ids, dollars = self._generators.id[unit], committed.make_whole[hour, unit]
        output.add_rows("make_whole", time=time[hour], generator=ids, dollars=dollars)

    def _generator_table(self) -> pd.DataFrame:
        totals = dict(zip(_TOTALS, self._totals, strict=True))
        table = pd.DataFrame({"generator": self._generators.id, "fuel": self._fuel, **totals})
        return table.astype({"hours_on": int, "starts": int})

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        figures = {
            "make_whole": sums["make_whole"],
            "starts": int(sums["starts"]),
            "commitment_gap": np.mean(self._daily_gaps),
            "worst_commitment_gap": max(self._daily_gaps),
            "reserve_payments": sums["reserve_payments"],
            "reserve_short_mwh": sums["reserve_short_mw"],
            "storage_cycling_hours": self._cycling_hours,
        }
        return Findings(figures, {"generators": self._generator_table})


def _idle_settings(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    dam = config.dam
    of_reserve = "dam.reserve_share dam.penalties.reserve dam.scheduling_penalties.reserve"
    if dam.commitment == "none":
        keys = (
            "dam.pricing dam.reserves dam.storage dam.lookahead_hours dam.gap dam.kicks "
            "dam.bound_steps dam.nodes dam.penalty_steps_mw dam.scheduling_penalties.unserved "
            "dam.scheduling_penalties.surplus dam.scheduling_penalties.overload"
        )
        yield f"{keys} {of_reserve}", "dam.commitment is none"
        if not config.has_real_time:
            yield "scenario.units", "dam.commitment is none"
        return
    yield from assumptions(setup.scenario)
    if not (setup.holds_rounds(config.all_agents()) and may_run_forward(config)):
        yield "dam.loss_tolerance_mw", "with commitment, only dam.loss_passes counts"
    for name, price in vars(dam.scheduling_penalties).items():
        if price and price < getattr(dam.penalties, name):
            yield (
                f"dam.scheduling_penalties.{name} is below dam.penalties.{name}, so the schedule "
                "can have violations that the prices do not show"
            )
    if dam.model == "ac":
        yield "dam.penalty_steps_mw", "AC hours are priced at the whole penalties"
    if dam.commitment == "fast":
        yield "dam.nodes", "only dam.commitment=exact has a limit on nodes"
    if not dam.reserves:
        yield of_reserve, "dam.reserves is false"
    rules = setup.scenario.case.unit_rules
    if rules is not None and not rules.is_store.any():
        yield "dam.storage", "the case has no storage"


STAGE = StageKind(
    "commitment",
    Commitment,
    lambda _: _FILES,
    _idle_settings,
    lambda c: c.is_committed,
    ["make_whole"],
)
