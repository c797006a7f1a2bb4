"""Runs a command as a Hydra app: once, or for each job of a sweep."""

import argparse
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from ...markets.errors import InputError, SolveError
from ..config.composition import (
    CONFIG_MODULE,
    Invocation,
    as_hydra_arguments,
    checked,
    compose,
    hydra_session,
    is_sweep_asked,
)
from ..config.errors import explain
from ..report.terminal import say_cache_use
from ..results.file_guard import SUMMARY, SWEEP, locked, refuse_foreign

# What conf/ tells Hydra, for a config of the user's own that does not.
_QUIET = (
    "hydra.run.dir=.",
    "hydra.output_subdir=null",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
)


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra 1.3 gives argparse one flag's help as an object, which Python 3.14 refuses."""
    usual = argparse.ArgumentParser.add_argument

    def add_argument(parser: argparse.ArgumentParser, *names: str, **settings: Any) -> Any:
        if not isinstance(settings.get("help"), str | None):
            settings["help"] = "Install or uninstall shell completion"
        return usual(parser, *names, **settings)

    argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = usual  # type: ignore[method-assign]


def _sweep_plan(command: str, arguments: Sequence[str]) -> tuple[Invocation | None, int]:
    """Return the config that a sweep's jobs share, if it can be known, and their number."""
    texts = list(filter(_is_override, arguments))
    overrides = OverridesParser.create().parse_overrides(texts)
    unswept = []
    jobs = 1
    for text, override in zip(texts, overrides, strict=True):
        if not override.is_sweep_override():
            unswept.append(text)
        elif override.is_range_sweep() or isinstance(override.value(), ChoiceSweep):
            jobs *= len(list(override.sweep_string_iterator()))
    named = [text for text in unswept if text.lstrip("+").startswith("output_dir=")]
    for tried in (unswept, named):  # the first fails on an option from the user's own folder
        with suppress(InputError):
            return compose(command, tried), jobs
    return None, jobs


@contextmanager
def _holding_sweep_folder(
    command: str, arguments: Sequence[str], files: Callable[[Any], list[str]]
) -> Iterator[None]:
    """Hold the folder of a sweep's overview, and look in its jobs' folders before any starts."""
    shared, jobs = _sweep_plan(command, arguments) if is_sweep_asked(arguments) else (None, 0)
    if shared is None or shared.has_dated_folder:
        yield
        return
    folder = Path(shared.config.output_dir)
    with locked(folder):
        refuse_foreign(folder, [SWEEP])
        for job in range(jobs):
            refuse_foreign(folder / str(job), [SUMMARY, *files(shared.config)])
        yield


def _invocation(command: str, raw: DictConfig) -> Invocation:
    config = checked(command, raw)
    hydra_config = HydraConfig.get()
    if hydra_config.mode == RunMode.MULTIRUN:
        config.output_dir = os.path.relpath(hydra_config.runtime.output_dir)
    folders = [
        f"--config-dir={source.path}"
        for source in hydra_config.runtime.config_sources
        if source.provider == "command-line"
    ]
    return Invocation(config, (*hydra_config.overrides.task, *folders))


def _is_override(argument: str) -> bool:
    return bool(re.match(r"[^-].*=", argument))


def _quietened(arguments: list[str]) -> list[str]:
    """Hydra wants its overrides side by side, so these go before the user's first."""
    if not any(argument.startswith(("--config-name", "-cn")) for argument in arguments):
        return arguments
    at = next((k for k, argument in enumerate(arguments) if _is_override(argument)), len(arguments))
    return [*arguments[:at], *_QUIET, *arguments[at:]]


@contextmanager
def _as_main_program(command: str, arguments: list[str]) -> Iterator[None]:
    """Hydra reads sys.argv. Without HYDRA_FULL_ERROR it prints a traceback and exits with 1."""
    argv = sys.argv
    full_error = os.environ.get("HYDRA_FULL_ERROR")
    sys.argv = [f"ftrsim {command}", *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    except ValueError as error:
        if isinstance(error, InputError) or "hydra" not in _raised_in(error).parts:
            raise
        raise InputError(explain(error)) from None
    finally:
        sys.argv = argv
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]


def launch(
    command: str,
    arguments: Sequence[str],
    task: Callable[[Invocation], None],
    files: Callable[[Any], list[str]],
) -> None:
    """Run `task` as a Hydra app: once, or for each job of a sweep in a numbered subfolder.

    `files` names the files that the task writes for a config.
    """

    refusals: list[Exception] = []

    def job(raw: DictConfig) -> None:
        """Hydra names a failed job's overrides, which helps in a sweep only."""
        try:
            invocation = _invocation(command, raw)
            task(invocation)
            say_cache_use(invocation.config)
        except (InputError, SolveError, OSError, OmegaConfBaseException) as error:
            if HydraConfig.get().mode == RunMode.MULTIRUN:
                raise
            refusals.append(error)

    arguments = _quietened(as_hydra_arguments(command, arguments))
    with (
        _as_main_program(command, arguments),
        hydra_session(),
        _holding_sweep_folder(command, arguments, files),
        _help_as_text(),
    ):
        hydra.main(f"pkg://{CONFIG_MODULE}", command, version_base="1.3")(job)()
        if refusals:
            raise refusals[0]


def _raised_in(error: BaseException) -> Path:
    return Path(traceback.extract_tb(error.__traceback__)[-1].filename)
