"""The stage of the auction rounds."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from ...agents.iso.rounds import RoundNotice
from ...agents.strategies.replay import Replay
from ...markets.errors import name_some
from ...markets.grid.network import grid_of_points
from ...markets.interrupts import interruptible
from ..config.schema import MarketConfig, MonteCarloConfig
from ..engine.clock import Timetable
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage
from ..forecasts.forward import PublishedModel
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup
from ..setup.participants import may_run_forward, virtual_traders
from .tables.auction_tables import AuctionTables
from .tables.worst_case import WorstCase

log = logging.getLogger(__name__)

_TABLES = "bids awards held_rights auction_constraints auction_prices arrs rounds terms".split()


class Auctions(Stage):
    """Holds the calendar's rounds. Those that fall due before the first hour are held at it."""

    def __init__(self, run: Replication) -> None:
        self._run = run
        self._rounds = Timetable(run.clock)
        for number, scheduled in enumerate(run.setup.rounds):
            self._rounds.add(run.setup.timeline.hour_of(scheduled.date), number)
        self._models: dict[np.datetime64, PublishedModel] = {}
        self._worst_case: WorstCase | None = None
        self._warm_up = run.history.read()

    def _published_model(self, period: Period) -> PublishedModel:
        """The ISO publishes its model for a month's first round. Later ones share its runs,
        but for those that a new notice touches."""
        run, hour = self._run, period.start
        month = run.setup.timeline.dates[hour].astype("datetime64[M]")
        if month not in self._models:
            rights = None
            if run.setup.prices_depend_on_rights:
                rights = run.iso.registry.on_day_of(hour) if hour else run.mock_rights
            tcscs = period.grid.tcsc_settings
            self._models = {month: PublishedModel(run.forward_runs, hour, tcscs, rights)}
        self._models[month] = self._models[month].with_notices_at(hour)
        return self._models[month]

    def act(self, period: Period) -> Iterator[RoundNotice]:
        run, hour = self._run, period.start
        auctioneer = run.iso.auctioneer
        if period.before and run.participants:
            run.backcast.add(period.before, period.day.start if period.day else None)
        for number in self._rounds.take_due() if run.participants else ():
            history, model = run.history.read(), self._published_model(period)
            tcscs = period.grid.tcsc_settings
            notice = run.announcer.announce(
                run.setup.rounds[number], hour, history, model, run.backcast, tcscs
            )
            yield notice
            with interruptible():  # a user's strategy may catch everything
                fixed, standings = run.fixed_awards, run.iso.treasury.standings()
                result = fixed[number] if fixed else auctioneer.hold(notice, standings)
            auctioneer.register(result, hour)
            period.rounds.append((result, auctioneer.credit.collateral(history, hour)))
            if number == len(run.setup.rounds) - 1 and not run.fixed_awards:
                self._warn_of_unoffered_bids()
                self._warn_of_unmodelled_outages()

    def _warn_of_unoffered_bids(self) -> None:
        for strategy in (participant.strategy for participant in self._run.participants):
            if isinstance(strategy, Replay) and len(strategy.never_offered):
                log.warning("no round sold the dates of bid %s", name_some(strategy.never_offered))

    def _warn_of_unmodelled_outages(self) -> None:
        if branches := sorted(self._run.announcer.unmodelled_choices()):
            log.warning(
                "auction.outages: branch %s stayed in the auctions' model, as its outage would "
                "have split their grid",
                name_some(self._run.setup.network.branches.id[branches]),
            )

    def record(self, period: Period, output: Output) -> None:
        if not period.start and len(self._warm_up.times):
            time = self._warm_up.times.tz_localize(None).to_numpy()
            points = "point", self._run.setup.network.points
            output.add_rows(
                "warm_up_prices", points, time=time, congestion=self._warm_up.congestion
            )
        if output.wants("worst_case_shortfall"):
            run = self._run
            self._worst_case = self._worst_case or WorstCase(
                run.setup, run.announcer, run.config.calendar.first_month
            )
            self._worst_case.add(period.hours, period.settlement)

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        run = self._run
        rounds = run.iso.auctioneer.rounds
        figures = {"auction_excess_mw": max((r.awards.excess_mw for r in rounds), default=0.0)}
        if checks := [result.awards.risk for result in rounds if result.awards.risk]:
            figures["tail_deficit"] = max(check.tail_deficit for check in checks)
            figures["risk_limited_rounds"] = sum(check.risk_price > 0 for check in checks)
        if self._worst_case:
            figures["worst_case_shortfall"] = self._worst_case.shortfall()
        tables = AuctionTables(
            run.setup.auction_rules.auction, run.iso.registry, run.setup.held, rounds
        )
        network = run.setup.network
        grids = {"grid_of_points": grid_of_points(network).tolist()} if network.island.any() else {}
        return Findings(figures, {name: getattr(tables, name) for name in _TABLES}, settings=grids)


def _has_risk(config: MarketConfig) -> bool:
    designs = config.designs.values() if isinstance(config, MonteCarloConfig) else ()
    return bool(config.auction.risk) or any(design.risk for design in designs)


def _idle_in_design(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    if not _has_risk(config):
        yield "auction.risk_worlds", "auction.risk is not set"
    yield from setup.design.warnings(setup.auction_rules.auction, setup.timeline)


def _idle_settings(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    for key, kind, given in (("held", "right", setup.held), ("bids", "bid", setup.bids)):
        if idle := dict.fromkeys(given.id[setup.timeline.hours(given) == 0]):
            yield f"scenario.{key}: {kind} {name_some(idle)} covers no hour of the horizon"
    if not setup.holds_rounds(config.all_agents()):
        keys = (
            "auction.model auction.release auction.contingencies auction.step_mw "
            "auction.loss_penalty auction.starts arr.enabled arr.self_schedule "
            "history.warmup_days scenario.bids "
            "arr.nominate auction.options auction.limit_penalty auction.min_option_price "
            "forward.worlds forward.every_hours forward.model "
            "auction.limits auction.outages auction.risk auction.risk_worlds"
        )
        if not (config.has_real_time and virtual_traders(config)):
            keys += " agents credit.floor credit.haircut history.days"
        # Fixed awards come with their base world's planned outages, also if there are none.
        planned = config.events.planned
        has_maintenance = planned.generators and setup.scenario.outage_rates.maintenance_hours.any()
        if not (planned.branches_per_year or has_maintenance):
            keys += " awards"
        if isinstance(config, MonteCarloConfig):
            keys += " releases designs"
        yield keys, "nobody bids" if setup.rounds else "the calendar has no round"
        return
    yield from _idle_in_design(config, setup)
    if not may_run_forward(config):
        yield "forward.worlds forward.every_hours", "no agent runs the ISO's model"
    is_committed_model = config.is_committed and (may_run_forward(config) or _has_risk(config))
    if not (is_committed_model or len(setup.tcsc_branches)):
        yield "forward.model", "there is no TCSC, and no forward run of a committed market"
    if config.auction.model != "ac_loss_allocating":
        yield "auction.loss_penalty", "only auction=ac_loss_allocating allocates losses"
    if config.auction.model == "dc":
        yield "auction.starts", "the DC auction's optimum is global"
    else:
        yield "auction.options", "an AC auction takes no options"
        yield "auction.limit_penalty", "an AC auction's limits are always hard"
    if config.auction.model != "dc" or not config.auction.options:
        yield "auction.min_option_price", "the auctions take no options"
    if not config.arr.enabled:
        yield "arr.self_schedule arr.nominate", "arr.enabled is false"
    elif not config.history.warmup_days:
        terms = {each.terms[0] for each in setup.rounds if each.series is setup.arr_series}
        if len(terms) == 1:
            yield "arr.self_schedule", "without a warm-up, the first term has no ARRs"


STAGE = StageKind(
    "auctions",
    Auctions,
    lambda _: [*(f"{table}.csv" for table in _TABLES), "warm_up_prices.parquet"],
    _idle_settings,
    compared=["worst_case_shortfall"],
)
