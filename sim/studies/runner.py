"""What every study does: resume, run what is missing, and sum up what is stored."""

import shlex
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import pandas as pd

from ...markets.errors import InputError, SolveError
from ..config.composition import Invocation
from ..config.schema import MarketConfig, StudyConfig
from ..engine.idle_settings import name_idle_settings
from ..engine.participants import configured
from ..engine.setup import Stage
from ..engine.simulator import Simulator
from ..engine.warm_up import warm_up_basis
from ..report.page import save_report
from ..report.terminal import progress
from ..results.file_guard import REPORT
from ..results.store import CONFIG, ResultFolder, Results, csv_files
from .checkpoints import Shelf, identity, own_modules
from .workers import Engine

Record = dict[str, Any]


class Study(Protocol):
    command: str

    def __init__(self, simulator: Simulator) -> None: ...

    @staticmethod
    def tables(config: Any) -> list[str]:
        """Name the tables that `sum_up` returns."""

    def __call__(self, replication: int) -> Record:
        """Simulate one replication, in a worker, and return what is kept of it."""

    def is_enough(self, record: Record) -> bool:
        """Take the next replication in order, and say whether the study may stop there."""

    def replay_overrides(self) -> list[str]:
        """Return what `ftrsim run` needs, beyond the study's overrides, to repeat a replication."""

    def sum_up(self, records: Iterable[tuple[int, Record]]) -> Results: ...


def _replay_command(invocation: Invocation, study: Study, replication: int) -> str:
    shared = {*MarketConfig.__dataclass_fields__} - {"output_dir"}
    kept = [
        a for a in invocation.arguments if a.lstrip("+~").replace("=", ".").split(".")[0] in shared
    ]
    flags = [a for a in invocation.arguments if a.startswith("--")]
    return shlex.join(
        ["ftrsim", "run", *flags, *kept, *study.replay_overrides(), f"replication={replication}"]
    )


def _fill(shelf: Shelf, study: Study, config: Any, is_shown: bool) -> int:
    """Run until the study is done, and return how many replications it takes.

    Stopping looks at the replications in order, so the count does not depend on the workers.
    """
    just_failed: set[int] = set()
    counted = 0

    def advance() -> bool:
        nonlocal counted
        while counted < config.replications and (record := shelf.get(counted)) is not None:
            if "error" in record and counted not in just_failed:
                break  # it failed on an earlier try, and is due again
            counted += 1
            if "error" not in record and study.is_enough(record):
                return True
        return counted == config.replications

    def missing() -> Iterator[int]:
        for replication in range(counted, config.replications):
            if "error" in (shelf.get(replication) or {"error": ""}):
                yield replication
            else:
                tick(1)

    with progress("replications", config.replications, is_shown) as tick:
        is_finished = advance()
        tick(counted)
        if not is_finished:
            with Engine(config.workers, config.scheduler, own_modules(config)) as engine:
                for replication, record in engine.run(study, missing()):
                    shelf.put(
                        replication, {"seed": config.seed, "replication": replication, **record}
                    )
                    if "error" in record:
                        just_failed.add(replication)
                    tick(1)
                    if advance():
                        break
    return counted


def _conduct(kind: type[Study], invocation: Invocation, is_shown: bool) -> Results:
    config = invocation.config
    configured(config.agents)
    stage = Stage(config)
    study = kind(Simulator(stage))
    idle = name_idle_settings(stage, invocation.keys)
    shelf = Shelf(config.output_dir, identity(study.command, config))
    count = _fill(shelf, study, config, is_shown)
    failures = [
        (k, config.seed, own["error"], _replay_command(invocation, study, k))
        for k, own in shelf.records(count)
        if "error" in own
    ]
    if len(failures) == count:
        shelf.clear(count)
        name, _, message = failures[0][2].partition(": ")
        error = InputError if name == InputError.__name__ else SolveError
        raise error(
            f"every replication failed; the first with: {message}. Replay it with: {failures[0][3]}"
        )
    found = study.sum_up((k, own) for k, own in shelf.records(count) if "error" not in own)
    about = {
        "command": study.command,
        "complete": True,
        "case": stage.scenario.case.name,
        "hours": len(stage.rows),
        "seed": config.seed,
        "warm_up": warm_up_basis(stage, config.all_agents()),
        "idle_settings": idle,
    }
    counts = {
        "replications": count - len(failures),
        "failed": len(failures),
        "confidence": config.confidence,
        "tail": config.tail,
    }
    tables = {
        **found.tables,
        "failures": pd.DataFrame(failures, columns=["replication", "seed", "error", "replay"]),
    }
    return Results({**about, **counts, **found.summary}, tables)


def study_files(kind: type[Study], config: StudyConfig) -> list[str]:
    names = [CONFIG, *csv_files([*kind.tables(config), "failures"])]
    return [*names, REPORT] if config.output.report else names


def run_study(kind: type[Study], invocation: Invocation, is_shown: bool) -> Results:
    config = invocation.config
    with ResultFolder(config.output_dir, study_files(kind, config)) as folder:
        results = _conduct(kind, invocation, is_shown)
        folder.write_tables(results.tables)
        (folder.staging / CONFIG).write_text(invocation.yaml(), encoding="utf-8")
        folder.commit(results.summary)
        if config.output.report:
            save_report(folder.directory)
    return results
