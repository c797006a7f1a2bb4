"""The stage at which a month's books are closed, and a year's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...agents.strategies.adaptive import AdaptiveTrader
from ...agents.views.errors import users_error
from ...markets.auction.calendar import spans
from ...markets.columns import Floats
from ...markets.dam.history import History
from ...markets.errors import InputError
from ...markets.settlement import ledger
from ...markets.settlement.attribution import SHORT_DOLLARS
from ..engine.clock import Timetable
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage
from .tables.holders import ARR_HOLDER, HolderTotals

_YEARLY = ("congestion_rent", "target_payments", "shortfall", "balancing_congestion")


def _funding_ratio(unpaid: float, positive_targets: float) -> float:
    if unpaid <= SHORT_DOLLARS or positive_targets <= 0:
        return 1.0
    return max(0.0, 1 - unpaid / positive_targets)


def _net_ratio(paid: float, targets: float) -> float:
    """Where holders were owed nothing on balance, no share of it can be told."""
    if targets - paid <= SHORT_DOLLARS:
        return 1.0
    return paid / targets if targets > 0 else np.nan


class Books(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._treasury = run.iso.treasury
        timeline = run.setup.timeline
        self._closes = Timetable(run.clock)
        first, last = timeline.dates[[0, -1]]
        self._year_spans = spans(first, last, 12, run.config.calendar.first_month)
        year_ends = [end for _, end in self._year_spans]
        ends = [end for _, end in spans(first, last, 1)]
        self._year_of_month = np.searchsorted(year_ends, ends) + 1
        for end in ends:
            self._closes.add(timeline.hour_of(end + np.timedelta64(1, "D")), int(end in year_ends))
        self._month_start = 0
        self._exposure: Floats | None = None  # of the month that this period closed
        kinds = dict.fromkeys(run.setup.arr_holders, ARR_HOLDER)
        kinds |= {participant.name: participant.kind for participant in run.participants}
        self._holders = HolderTotals(self._treasury, timeline.dates, kinds)
        self._month_ends: list[dict[str, float]] = []  # the totals so far at each

    def act(self, period: Period) -> None:
        run, hour = self._run, period.hours.span.stop
        self._exposure = None
        for ends_year in self._closes.take_due():
            time = run.world.times[0] + pd.Timedelta(hours=hour)
            run.iso.close_month(hour, time)
            if ends_year:
                self._treasury.close_year(time, is_last=hour == len(run.world.times))
            self._exposure = self._exposure_in(run.history.read(hour - self._month_start))
            self._month_start = hour

    def _exposure_in(self, month: History) -> Floats:
        """Return hours by participants: the congestion cost of their physical trades."""
        setup, participants = self._run.setup, self._run.participants
        exposure = np.zeros((len(month.times), len(participants)))
        generators = setup.scenario.published_generators()
        for k, participant in enumerate(participants):
            if measure := getattr(participant.strategy, "exposure", None):
                try:
                    cost = measure(month, setup.network, generators)
                except Exception as error:
                    who = f"agent {participant.name} in its exposure"
                    raise users_error(who, error, participant.strategy) from error
                try:
                    exposure[:, k] += cost
                except (TypeError, ValueError):
                    raise InputError(
                        f"agent {participant.name}: its exposure must be one number for each hour"
                    ) from None
        return exposure

    def record(self, period: Period, output: Output) -> None:
        holders = self._holders
        holders.add_period(period)
        if self._exposure is None:
            return
        holders.add_month(period.hours.span.stop, self._exposure)
        self._month_ends.append(
            {
                **{name: output.sums[name] for name in _YEARLY if name in output.sums},
                "paid": holders.paid.sum(),
                "auction_revenue": holders.cost.sum(),
                "deficit": self._treasury.unpaid.sum(),
                "defaults": self._treasury.has_defaulted.sum(),
                "positive_targets": holders.positive_targets.sum(),
            }
        )
        if output.wants("ledger"):
            output.add_rows("ledger", None, **self._treasury.ledger.drain())

    def _years(self) -> pd.DataFrame:
        """Return a row for each of the market's years, or what the horizon has of it."""
        months = pd.DataFrame(self._month_ends)
        so_far = months.groupby(self._year_of_month).last()
        years = (so_far - so_far.shift(fill_value=0)).rename_axis("year").reset_index()
        positive = years.pop("positive_targets")
        return years.assign(
            funding_ratio=list(map(_funding_ratio, years["deficit"], positive)),
            net_funding_ratio=list(map(_net_ratio, years["paid"], years["target_payments"])),
            start=[str(start) for start, _ in self._year_spans],
        )

    def _share_to_load(self, sums: Mapping[str, float]) -> float:
        """Return what load gets back of the rent, apart from what it pays or gets for energy."""
        if (rent := sums["congestion_rent"]) <= SHORT_DOLLARS:
            return np.nan
        balances = self._treasury.ledger.balances
        returned = balances[ledger.LOAD] - sums["loss_surplus"]
        returned += sums.get("make_whole", 0) + sums.get("reserve_payments", 0)
        returned += sums.get("real_time_make_whole", 0) - sums.get("balancing_losses", 0)
        returned += sum(balances[ledger.account_of(name)] for name in self._run.setup.arr_holders)
        return returned / rent

    def _holders_table(self) -> pd.DataFrame:
        table = self._holders.table()
        strategies = {each.name: each.strategy for each in self._run.participants}
        careers = [
            (name, each.capital, each.entered, each.left)
            for name, each in strategies.items()
            if isinstance(each, AdaptiveTrader)
        ]
        columns = ["holder", "capital", "entered", "left"]
        return table.merge(pd.DataFrame(careers, columns=columns), how="left") if careers else table

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        treasury, end = self._treasury, self._month_ends[-1]
        figures = {
            "auction_revenue": end["auction_revenue"],
            "paid": end["paid"],
            "funding_ratio": _funding_ratio(end["deficit"], end["positive_targets"]),
            "net_funding_ratio": _net_ratio(end["paid"], end["target_payments"]),
            "unpaid": treasury.unpaid[:-1].sum(),
            "uplift": treasury.unpaid[-1],
            "share_to_load": self._share_to_load(sums),
            "arr_unpaid": treasury.arr_unpaid.sum(),
            "defaults": int(end["defaults"]),
        }
        return Findings(figures, {"holders": self._holders_table, "years": self._years})


STAGE = StageKind(
    "books",
    Books,
    lambda _: ("ledger.parquet", "holders.csv", "years.csv"),
    compared=["net_funding_ratio"],
)
