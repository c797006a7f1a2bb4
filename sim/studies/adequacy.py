"""The Monte Carlo study of revenue adequacy, and of how it trades against the release."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..config.schema import MonteCarloConfig
from ..engine.replication import Replication
from ..results.store import Results
from ..results.totals import RunTotals
from ..simulator import Simulator
from ..stages.sequence import COMPARED
from ..stages.tables.causes import in_words
from .designs import (
    CONFIGURED,
    FIGURES,
    as_overrides,
    design_table,
    designs_to_try,
    recommendation,
    release_name,
)
from .estimates import mean, mean_from_sums, proportion, quantile, tail_mean
from .runner import Record
from .workers import replayed_by

_FEWEST_TO_STOP = 30
_CHECK_EVERY = 10
_CURVE = {
    "funding_ratio": (0, 1),
    "shortfall": (0, np.inf),
    "auction_revenue": (-np.inf, np.inf),
    "deficit": (0, np.inf),
}
_MEANS = """congestion_rent auction_revenue target_payments shortfall_hours reference_transfer
penalty_rent arr_unpaid""".split()

_WERE_MODELLED = {"": set(), "yes": {True}, "no": {False}, "partly": {True, False}}
_QUANTILES = (0.05, 0.25, 0.5)


class _Ranking:
    """Dollars by name, as running sums, so that it needs no memory per replication."""

    def __init__(self, *columns: str) -> None:
        self._columns = columns
        self._sums: dict[tuple[str, ...], np.ndarray] = defaultdict(lambda: np.zeros(3))

    def add(self, rows: Iterable[tuple[tuple[str, ...], float]]) -> None:
        by_name: dict[tuple[str, ...], float] = defaultdict(float)
        for name, dollars in rows:
            by_name[name] += dollars
        for name, dollars in by_name.items():
            self._sums[name] += dollars, dollars**2, 1

    def table(self, count: int, confidence: float) -> pd.DataFrame:
        rows = [
            (*name, *mean_from_sums(total, squares, count, confidence), int(seen))
            for name, (total, squares, seen) in self._sums.items()
        ]
        table = pd.DataFrame(
            rows, columns=[*self._columns, "mean", "ci_low", "ci_high", "replications"]
        )
        return table.sort_values("mean", ascending=False, kind="stable", ignore_index=True)


def _figures(run: Replication, summary: dict[str, Any]) -> list[float]:
    more = {
        "deficit": summary["unpaid"] + summary["uplift"],
        "bid_value": sum(result.awards.objective for result in run.iso.auctioneer.rounds),
    }
    return [(summary | more)[name] for name in FIGURES]


class Adequacy:
    command = "montecarlo"

    def __init__(self, config: MonteCarloConfig, simulator: Simulator) -> None:
        self._config = config
        self._simulator = simulator
        self._designs = designs_to_try(config, simulator.setup)
        self._seen = self._underfunded = 0

    @staticmethod
    def tables(config: MonteCarloConfig) -> list[str]:
        curve = ["release_replications", "release_curve"] if config.releases else []
        designs = ["design_replications", "designs"] if config.designs else []
        return ["replications", "causes", "constraints", "profits", *curve, *designs]

    def __call__(self, replication: int) -> Record:
        config, configured = self._config, self._designs[CONFIGURED]
        world = self._simulator.world(replication, is_shared=len(self._designs) > 1)
        run = world.replication(config.agents)
        run.run(totals := RunTotals(["worst_case_shortfall"] * bool(config.output.worst_case)))
        whole = totals.summary()
        strain = run.iso.auctioneer.strain()
        figures = {}
        for name, design in self._designs.items():
            if name == CONFIGURED:
                figures[name] = _figures(run, whole)
            elif overrides := as_overrides(design, configured):
                with replayed_by(overrides):
                    run = world.replication(config.agents, design)
                    run.run(variant := RunTotals())
                figures[name] = _figures(run, variant.summary())
                strain = strain.worst(run.iso.auctioneer.strain())
            else:
                figures[name] = figures[CONFIGURED]
        holders = totals.table("holders")
        return {
            "summary": whole,
            "causes": totals.table("causes").to_numpy().tolist(),
            "profits": dict(zip(holders["holder"], holders["profit"], strict=True)),
            "designs": figures,
            "strain": list(strain),
        }

    def is_enough(self, record: Record) -> bool:
        self._seen += 1
        if record["summary"]["funding_ratio"] < 1:
            self._underfunded += 1
        if (
            self._config.precision is None
            or self._seen < _FEWEST_TO_STOP
            or self._seen % _CHECK_EVERY
        ):
            return False
        _, low, high = proportion(self._underfunded, self._seen, self._config.confidence)
        return (high - low) / 2 <= self._config.precision

    def replay_overrides(self) -> list[str]:
        return []

    def _estimates(self, table: pd.DataFrame) -> dict[str, Any]:
        level = self._config.confidence
        tail = self._config.tail
        count = len(table)
        ratio = table["funding_ratio"].to_numpy()
        found = {
            "probability_underfunded": proportion(int((ratio < 1).sum()), count, level),
            "probability_shortfall": proportion(
                int((table["shortfall_hours"] > 0).sum()), count, level
            ),
            "funding_ratio": mean(ratio, level).within(0, 1),
            **{f"funding_ratio_p{100 * q:02.0f}": quantile(ratio, q, level) for q in _QUANTILES},
            **{name: mean(table[name].to_numpy(float), level) for name in _MEANS},
        }
        for name in table.columns.intersection(COMPARED):
            found[name] = mean(table[name].to_numpy(float), level)
        found["net_funding_ratio"] = found["net_funding_ratio"].within(-np.inf, 1)
        for name, values in (
            ("shortfall", table["shortfall"]),
            ("deficit", table["unpaid"] + table["uplift"]),
        ):
            found[f"expected_{name}"] = mean(values.to_numpy(), level).within(0)
            found[f"{name}_var"] = quantile(values.to_numpy(), tail, level)
            found[f"{name}_cvar"] = tail_mean(values.to_numpy(), tail, level).within(0)
        summary: dict[str, Any] = {name: estimate._asdict() for name, estimate in found.items()}
        if self._config.precision is not None:
            _, low, high = found["probability_underfunded"]
            summary["precision_reached"] = (high - low) / 2 <= self._config.precision
        return summary

    def _release_curve(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        level = self._config.confidence
        points = []
        for release, at_release in rows.groupby("release"):
            point = proportion(
                int((at_release["funding_ratio"] >= 1).sum()), len(at_release), level
            ).columns("fully_funded")
            for name in _CURVE:
                point |= (
                    mean(at_release[name].to_numpy(), level).within(*_CURVE[name]).columns(name)
                )
            points.append({"release": release, **point})
        curve = pd.DataFrame(points)
        target = self._config.target
        found: dict[str, Any] = {"target": target}
        for key, column in (
            ("largest_release", "fully_funded"),
            ("largest_release_with_confidence", "fully_funded_ci_low"),
        ):
            found[key] = max(curve["release"][curve[column] >= target], default=None)
        return curve, found

    def sum_up(self, records: Iterable[tuple[int, Record]]) -> Results:
        causes = _Ranking("cause")
        constraints = _Ranking("branch", "contingency")
        profits = _Ranking("holder")
        rows = []
        tried = []
        modelled: dict[str, set[bool]] = defaultdict(set)
        for replication, record in records:
            rows.append((replication, *record["summary"].values()))
            columns = ["replication", *record["summary"]]
            tried += [(replication, name, *row) for name, row in record["designs"].items()]
            for cause, *_, word in record["causes"]:
                modelled[cause] |= _WERE_MODELLED[word]
            causes.add(((cause,), dollars) for cause, _, _, dollars, _ in record["causes"])
            constraints.add(
                ((branch, case), dollars)
                for _, branch, case, dollars, _ in record["causes"]
                if branch and dollars > 0
            )
            profits.add(((holder,), dollars) for holder, dollars in record["profits"].items())
        table = pd.DataFrame(rows, columns=columns).astype({"share_to_load": float})
        rankings = {"causes": causes, "constraints": constraints, "profits": profits}
        level = self._config.confidence
        ranked = {name: ranking.table(len(table), level) for name, ranking in rankings.items()}
        words = [in_words(modelled[cause]) for cause in ranked["causes"]["cause"]]
        ranked["causes"]["modelled"] = np.array(words, dtype=object)
        tables = {"replications": table, **ranked}
        config = self._config
        release = config.auction.release if self._simulator.setup.rounds else None
        summary = {"awards": config.awards, "release": release, **self._estimates(table)}
        by_design = pd.DataFrame(tried, columns=["replication", "design", *FIGURES])
        if config.releases:
            releases = by_design["design"].map({release_name(r): r for r in config.releases})
            curve = by_design.assign(release=releases).dropna(subset="release", ignore_index=True)
            tables["release_replications"] = curve[["replication", "release", *_CURVE]]
            tables["release_curve"], found = self._release_curve(curve)
            summary |= found
        if config.designs:
            tables["design_replications"] = by_design
            tables["designs"] = designs = design_table(by_design, self._designs, level)
            best = recommendation(designs, len(table), config.target, level)
            summary |= {"target": config.target, "recommended": best}
        return Results(summary, tables)
