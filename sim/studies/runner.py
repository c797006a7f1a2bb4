"""What every study does: resume, run what is missing, and sum up what is stored."""

import shlex
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import pandas as pd

from ...markets.auction.strain import Strain
from ...markets.errors import InputError, SolveError
from ..config.arguments import key_of
from ..config.composition import Invocation
from ..config.schema import MarketConfig, StudyConfig
from ..forecasts.warm_up import warm_up_basis
from ..results.csv_tables import csv_files
from ..results.file_guard import REPORT
from ..results.folder import CONFIG, ResultFolder
from ..results.store import Results
from ..results.totals import warn_of_strain
from ..setup.market_setup import MarketSetup
from ..setup.participants import configured
from ..simulator import Simulator
from ..stages.sequence import name_idle_settings
from .checkpoints import Checkpoints
from .hooks import Advance, Hooks
from .identity import identity, loose_modules
from .workers import Workers

Record = dict[str, Any]


class Study(Protocol):
    command: str

    def __init__(self, config: Any, simulator: Simulator) -> None: ...

    @staticmethod
    def tables(config: Any) -> list[str]:
        """Name the tables that `sum_up` returns."""

    def __call__(self, replication: int) -> Record:
        """Simulate one replication, in a worker, and return what is kept of it."""

    def is_enough(self, record: Record) -> bool:
        """Take the next replication in order, and say whether the study may stop there."""

    def replay_overrides(self) -> list[str]:
        """Return what `ftrsim run` needs, beyond the study's overrides, to repeat a replication
        whose worker died, and so could not say which of its runs failed."""

    def sum_up(self, records: Iterable[tuple[int, Record]]) -> Results: ...


def _replay_command(invocation: Invocation, variant: list[str], replication: int) -> str:
    """`variant` are the overrides that pick, of a replication's runs, the one that failed."""
    market_keys = {*MarketConfig.__dataclass_fields__, "preset"} - {"output_dir"}
    market_keys -= set(map(key_of, variant))
    flags = [argument for argument in invocation.arguments if argument.startswith("--config-dir")]
    overrides = [
        argument
        for argument in invocation.arguments
        if argument.lstrip("+~").replace("=", ".").split(".")[0] in market_keys
    ]
    overrides += [*variant, f"replication={replication}"]
    return shlex.join(["ftrsim", "run", *flags, *overrides])


def _run_missing(
    checkpoints: Checkpoints, study: Study, config: StudyConfig, advance: Advance
) -> int:
    """Run until the study is done, and return how many replications it takes.

    Stopping looks at the replications in order, so the count does not depend on the workers.
    """
    just_failed: set[int] = set()
    counted = 0

    def is_finished() -> bool:
        nonlocal counted
        while counted < config.replications and (record := checkpoints.get(counted)) is not None:
            if "error" in record and counted not in just_failed:
                break  # it failed on an earlier try, and is due again
            counted += 1
            if "error" not in record and study.is_enough(record):
                return True
        return counted == config.replications

    def missing() -> Iterator[int]:
        for replication in range(counted, config.replications):
            record = checkpoints.get(replication)
            if record is None or "error" in record:
                yield replication
            else:
                advance(1)

    was_finished = is_finished()
    advance(counted)
    if was_finished:
        return counted
    with Workers(config.workers, config.scheduler, loose_modules(config)) as workers:
        for replication, record in workers.run(study, missing()):
            checkpoints.put(replication, {"seed": config.seed, **record})
            if "error" in record:
                just_failed.add(replication)
            advance(1)
            if is_finished():
                break
    return counted


def _failures(
    invocation: Invocation, study: Study, checkpoints: Checkpoints, count: int
) -> pd.DataFrame:
    """Return the replications that failed. If all did, raise the first one's error."""
    rows = [
        (
            number,
            invocation.config.seed,
            record["error"],
            _replay_command(invocation, record.get("replay", study.replay_overrides()), number),
        )
        for number, record in checkpoints.records(count)
        if "error" in record
    ]
    if len(rows) == count:
        checkpoints.clear(count)
        _, _, error, replay = rows[0]
        name, _, message = error.partition(": ")
        kind = InputError if name == InputError.__name__ else SolveError
        raise kind(f"every world failed; the first with: {message}. Replay it with: {replay}")
    return pd.DataFrame(rows, columns=["replication", "seed", "error", "replay"])


def _study_results(kind: type[Study], invocation: Invocation, hooks: Hooks) -> Results:
    config: StudyConfig = invocation.config
    setup = MarketSetup(config)
    configured(config.agents, setup)  # a bad agent is refused here, and not by every worker
    study = kind(config, Simulator(invocation, setup))
    idle = name_idle_settings(config, setup, invocation.keys)

    checkpoints = Checkpoints(config.output_dir, identity(study.command, config))
    with hooks.progress("worlds", config.replications) as advance:
        count = _run_missing(checkpoints, study, config, advance)
    failures = _failures(invocation, study, checkpoints, count)
    strain = Strain()

    def finished() -> Iterator[tuple[int, Record]]:
        nonlocal strain
        for number, record in checkpoints.records(count):
            if "error" not in record:
                strain = strain.worst(record["strain"])
                yield number, record

    results = study.sum_up(finished())

    summary = {
        "command": study.command,
        **invocation.provenance(),
        "complete": True,
        "case": setup.scenario.case.name,
        "hours": len(setup.horizon_rows),
        "start": str(setup.timeline.dates[0]),
        "end": str(setup.timeline.dates[-1]),
        "seed": config.seed,
        "warm_up": warm_up_basis(setup, config.all_agents()),
        **setup.assumptions(),
        "idle_settings": idle,
        "warnings": warn_of_strain(strain),
        "replications": count - len(failures),
        "failed": len(failures),
        "confidence": config.confidence,
        "tail": config.tail,
        **results.summary,
    }
    return Results(summary, {**results.tables, "failures": failures})


def study_files(kind: type[Study], config: StudyConfig) -> list[str]:
    names = [CONFIG, *csv_files([*kind.tables(config), "failures"])]
    return [*names, REPORT] if config.output.report else names


def run_study(kind: type[Study], invocation: Invocation, hooks: Hooks) -> Results:
    config = invocation.config
    with ResultFolder(config.output_dir, study_files(kind, config)) as folder:
        results = _study_results(kind, invocation, hooks)
        folder.write_tables(results.tables)
        folder.write_config(invocation.yaml())
        folder.commit(results.summary)
        if config.output.report:
            hooks.save_report(folder.directory)
    return results
