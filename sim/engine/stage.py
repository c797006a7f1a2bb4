"""A stage of the period, and how it tells the results what happened."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import pandas as pd

from ...agents.iso.rounds import RoundNotice
from .period import Period


class Findings(NamedTuple):
    """What a stage reports when the replication ends."""

    figures: Mapping[str, Any] = {}  # numbers for the summary
    tables: Mapping[str, Callable[[], pd.DataFrame]] = {}  # each is made only if it is wanted
    columns: Mapping[str, Mapping[str, Any]] = {}  # by table, for those of other stages
    settings: Mapping[str, Any] = {}  # for the summary of a single run


class Output(Protocol):
    """Where a replication's results go."""

    sums: dict[str, float]  # of each hourly figure so far
    findings: dict[str, Findings]  # by stage, once the replication ends

    def wants(self, name: str) -> bool:
        """Say whether an hourly table, or a figure that is dear to find, is asked for."""

    def add_figures(self, **by_hour: Any) -> None:
        """Take the period's columns of the table `hours`."""

    def add_rows(self, table: str, items: tuple[str, Any] | None = None, **columns: Any) -> None:
        """Take rows with a `time`. With `items`, a name and labels, columns are hours by items."""

    def end_period(self, times: Any) -> None: ...


class Stage(Protocol):
    """One step of every period. A stage is built on its `Replication`."""

    def act(self, period: Period) -> Iterator[RoundNotice] | None:
        """Take the step. It may pause the replication by yielding."""

    def record(self, period: Period, output: Output) -> None:
        """Tell of the period, once every stage has acted."""

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        return Findings()
