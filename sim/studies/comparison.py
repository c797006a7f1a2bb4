"""Strategies on the same random worlds: each alone against a fixed field, and head to head."""

from collections.abc import Iterable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ...markets.auction.strain import Strain
from ...markets.errors import InputError
from ..config.schema import CompareConfig
from ..config.study_file import literal
from ..results.store import Results
from ..results.totals import RunTotals
from ..setup.participants import configured
from ..simulator import Simulator
from .estimates import mean, tail_mean
from .runner import Record
from .workers import replayed_by

ALONE, TOGETHER = "alone", "head to head"
_PROFIT = ("mean_profit", "ci_low", "ci_high")
_KEPT = ["profit", "drawdown", "peak_collateral", "fill_rate", "variance_removed", "defaulted"]


def _as_overrides(agents: dict[str, Any]) -> list[str]:
    """Return a line-up under its own names, which pick the agents' random streams."""
    present = {name: settings for name, settings in agents.items() if settings is not None}
    return ["agents=none", f"++agents={literal(present)}"]


class Comparison:
    command = "compare"

    def __init__(self, config: CompareConfig, simulator: Simulator) -> None:
        self._config = config
        self._simulator = simulator
        self._field = {f"field {name}": settings for name, settings in config.agents.items()}
        self._names = [
            strategy.name
            for strategy in configured(config.strategies, simulator.setup, "strategies")
        ]
        if not self._names or not simulator.setup.rounds:
            raise InputError("a comparison needs at least one strategy and one auction")
        self._baseline = self._config.baseline or self._names[0]
        if self._baseline not in self._names:
            raise InputError(
                f"baseline must be one of {', '.join(self._names)}, not {self._baseline!r}"
            )

    @staticmethod
    def tables(config: CompareConfig) -> list[str]:
        return ["strategies", "head_to_head", "differences", "replications"]

    def __call__(self, replication: int) -> Record:
        config = self._config
        world = self._simulator.world(replication, is_shared=True)
        line_ups = [(ALONE, [name], self._field) for name in self._names]
        rows = []
        strain = Strain()
        for mode, names, others in [*line_ups, (TOGETHER, self._names, {})]:
            agents = {**others, **{name: config.strategies[name] for name in names}}
            with replayed_by(_as_overrides(agents)):
                run = world.replication(agents)
                run.run(totals := RunTotals())
            holders = totals.table("holders").set_index("holder")
            rows += [[mode, name, *holders.loc[name, _KEPT].astype(float)] for name in names]
            strain = strain.worst(run.iso.auctioneer.strain())
        return {"rows": rows, "strain": list(strain)}

    def is_enough(self, record: Record) -> bool:
        return False

    def replay_overrides(self) -> list[str]:
        """Replay with every strategy in the field."""
        return _as_overrides({**self._field, **self._config.strategies})

    def _strategies(self, rows: pd.DataFrame) -> pd.DataFrame:
        level = self._config.confidence
        found = []
        baseline = rows["profit"][rows["strategy"] == self._baseline].to_numpy()
        for name, played in rows.groupby("strategy", sort=False):
            profit = played["profit"].to_numpy()
            collateral = played["peak_collateral"].mean()
            found.append(
                {
                    "strategy": name,
                    **dict(zip(_PROFIT, mean(profit, level), strict=True)),
                    **mean(profit - baseline, level).columns("difference"),
                    "cvar": -tail_mean(-profit, self._config.tail, level).estimate,
                    "drawdown": played["drawdown"].mean(),
                    "return_on_collateral": profit.mean() / (collateral or np.nan),
                    "fill_rate": played["fill_rate"].mean(),
                    "variance_removed": played["variance_removed"].mean(),
                    "default_rate": played["defaulted"].mean(),
                }
            )
        return pd.DataFrame(found).sort_values(
            "mean_profit", ascending=False, kind="stable", ignore_index=True
        )

    def sum_up(self, records: Iterable[tuple[int, Record]]) -> Results:
        rows = pd.DataFrame(
            [(replication, *row) for replication, record in records for row in record["rows"]],
            columns=["replication", "mode", "strategy", *_KEPT],
        ).astype(dict.fromkeys(_KEPT, float))
        profit = {
            key: profits.to_numpy() for key, profits in rows.groupby(["mode", "strategy"])["profit"]
        }
        pairs = [
            (mode, a, b, *mean(profit[mode, a] - profit[mode, b], self._config.confidence))
            for mode in (ALONE, TOGETHER)
            for a, b in permutations(self._names, 2)
        ]
        tables = {
            "strategies": self._strategies(rows[rows["mode"] == ALONE]),
            "head_to_head": self._strategies(rows[rows["mode"] == TOGETHER]),
            "differences": pd.DataFrame(
                pairs, columns=["mode", "strategy", "less", "difference", "ci_low", "ci_high"]
            ),
            "replications": rows,
        }
        best = tables["strategies"].iloc[0][["strategy", *_PROFIT]].to_dict()
        return Results({"baseline": self._baseline, "best": best}, tables)
