"""The stage at which the day-ahead market closes on a day."""

from ..engine.clock import Timetable
from ..engine.period import ClosedDay, Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Stage


class MarketClose(Stage):
    def __init__(self, run: Replication) -> None:
        self._days = run.days
        self._closings = Timetable(run.clock)
        for hour in run.days.closings:
            self._closings.add(hour)

    def act(self, period: Period) -> None:
        if self._closings.take_due():
            known = self._days.day(period.start, period.grid.tcsc_settings)
            period.day = ClosedDay(period.start, known)


STAGE = StageKind("market close", MarketClose, is_on=lambda config: config.closes_daily)
