"""A sweep's folder: held while its jobs run, and then given their overview."""

import json
import logging
import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, RangeSweep

from ....markets.errors import InputError
from ....scenarios.files.limits import check_count
from ...config.composition import Invocation, compose, is_sweep_asked
from ...report.terminal import say
from ...results.csv_tables import csv_files
from ...results.file_guard import SUMMARY, SWEEP, locked, refuse_foreign
from ...results.folder import displaced_files, move_to_earlier
from ...studies.side_by_side.differences import TABLES, side_by_side
from ..diff import show_side_by_side
from ..flags import result_folder, store

log = logging.getLogger(__name__)

_MOST_JOBS = 100_000  # Hydra composes every job's config before it starts the first
_SWEPT_IN_CONFIG = "hydra.sweeper.params."


def _values(override: Override) -> int:
    """Count the values that an override sweeps, without listing a range's."""
    key, value = override.key_or_group, override.value()
    if isinstance(value, RangeSweep):
        length = (value.stop or 0) - (value.start or 0)
        steps = length / value.step if value.step else math.inf
        if not steps <= _MOST_JOBS:
            raise InputError(f"{key}: the range has more values than a sweep's {_MOST_JOBS:,} jobs")
    elif key.startswith(_SWEPT_IN_CONFIG):
        return _values(OverridesParser.create().parse_overrides([f"key={value}"])[0])
    elif not isinstance(value, ChoiceSweep):
        return 1
    return len(list(override.sweep_string_iterator()))


def _plan(command: str, overrides: Sequence[str]) -> tuple[Invocation | None, int]:
    """Return the config that a sweep's jobs share, if it can be known, and their number."""
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    jobs = math.prod(map(_values, parsed))
    check_count("the sweep", jobs, _MOST_JOBS, "jobs")
    unswept = [
        text for text, each in zip(overrides, parsed, strict=True) if not each.is_sweep_override()
    ]
    named = [text for text in unswept if text.lstrip("+").startswith("output_dir=")]
    for tried in (unswept, named):  # the first fails on an option from the user's own folder
        with suppress(InputError):
            return compose(command, tried), jobs
    return None, jobs


@contextmanager
def _without_overview(folder: Path) -> Iterator[None]:
    """Keep an earlier overview out of the folder while jobs replace those that it sums up, since a
    sweep that is killed cannot clean up. It comes back if no job's result has changed."""

    def job_results() -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in folder.glob(f"*/{SUMMARY}")}

    if not (names := displaced_files(folder, [])):
        yield
        return
    before = job_results()
    earlier = move_to_earlier(folder, names)
    try:
        yield
    finally:
        if job_results() == before:
            for name in reversed(names):
                (earlier / name).replace(folder / name)
            with suppress(OSError):
                earlier.rmdir()
                earlier.parent.rmdir()
        else:
            log.warning("the earlier overview moved to %s", earlier)


@contextmanager
def holding_sweep_folder(
    command: str, overrides: list[str], flags: list[str], files: Callable[[Any], list[str]]
) -> Iterator[None]:
    """Hold the folder of a sweep's overview, and look in its jobs' folders before any starts."""
    shared, jobs = _plan(command, overrides) if is_sweep_asked([*overrides, *flags]) else (None, 0)
    if shared is None or shared.has_dated_folder:
        yield
        return
    folder = Path(shared.config.output_dir)
    of_a_job = files(shared.config)
    with locked(folder):
        reports = [name for name in of_a_job if name.endswith(".html")]
        refuse_foreign(folder, [SWEEP, SUMMARY, *csv_files(TABLES), *reports])
        for job in range(jobs):
            refuse_foreign(folder / str(job), [SUMMARY, *of_a_job])
        with _without_overview(folder):
            yield


@dataclass(frozen=True)
class FinishedJobs:
    """Jobs may run in other processes, so each leaves word in a temporary folder."""

    _folder: Path

    def add(self, number: int, config: Any) -> None:
        if not getattr(config, "paper", None):  # papers' tables have no figures in common
            word = [os.path.abspath(config.output_dir), config.output.report]
            (self._folder / str(number)).write_text(json.dumps(word))

    def read(self) -> list[tuple[str, bool]]:
        """Return each one's folder, and whether it has a report."""
        paths = sorted(self._folder.iterdir(), key=lambda path: int(path.name))
        return [json.loads(path.read_text()) for path in paths]


def _sum_up(jobs: list[tuple[str, bool]], is_whole: bool, command_line: list[str]) -> None:
    directory = Path(os.path.commonpath([os.path.dirname(folder) for folder, _ in jobs]))
    folders = {os.path.relpath(folder, directory): Path(folder) for folder, _ in jobs}
    results = side_by_side(folders, is_sweep=True)
    results.summary.update(complete=is_whole, command_line=command_line)
    if not is_whole:
        results.summary["notes"].append("The sweep was cut short; these are its finished jobs.")
    has_report = any(has_one for _, has_one in jobs)
    with result_folder(os.path.relpath(directory), TABLES, has_report) as folder:
        store(folder, results, has_report)
    say("")
    show_side_by_side(results)
    say(f"\nThe sweep's overview is in {folder.directory}")


@contextmanager
def summing_up(command_line: list[str]) -> Iterator[FinishedJobs]:
    """A sweep that fails is summed up too, so that no earlier overview passes for its own."""
    with tempfile.TemporaryDirectory() as temporary:
        finished = FinishedJobs(Path(temporary))
        try:
            yield finished
        except BaseException:
            if jobs := finished.read():
                with suppress(InputError):
                    _sum_up(jobs, False, command_line)
            raise
        if jobs := finished.read():
            _sum_up(jobs, True, command_line)
