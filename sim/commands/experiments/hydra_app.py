"""Runs a command as a Hydra app: once, or for each job of a sweep."""

import argparse
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from ....markets.errors import InputError, SolveError
from ...config.arguments import split_arguments
from ...config.composition import (
    CONFIG_MODULE,
    Invocation,
    as_hydra_arguments,
    checked,
    hydra_session,
)
from ...config.errors import explain
from ...config.schema import MarketConfig
from ...printable import keep_warnings_printable
from ...report.terminal import say_cache_use
from .help_text import help_text
from .sweeps import holding_sweep_folder, summing_up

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


def _invocation(
    command: str, raw: DictConfig, stored: frozenset[str], is_own_config: bool
) -> Invocation:
    config = checked(command, raw)
    hydra_config = HydraConfig.get()
    if hydra_config.mode == RunMode.MULTIRUN:
        config.output_dir = os.path.relpath(hydra_config.runtime.output_dir)
    folders = [
        f"--config-dir={source.path}"
        for source in hydra_config.runtime.config_sources
        if source.provider == "command-line"
    ]
    if is_own_config:
        folders.append(f"--config-name={hydra_config.job.config_name}")
    return Invocation(config, (*hydra_config.overrides.task, *folders), stored)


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
    if {"-h", "--help"} & set(arguments):
        print(help_text(command))
        return
    with hydra_session():
        given = split_arguments(command, arguments)
    flags = given.flags
    is_own_config = any(flag.startswith(("--config-name", "-cn")) for flag in flags)
    typed = as_hydra_arguments(command, [*given.overrides, *flags])
    overrides = typed[: len(given.overrides)]
    refusals: list[Exception] = []
    started = time.time()

    def job(raw: DictConfig) -> None:
        """Hydra names a failed job's overrides, which helps in a sweep only."""
        keep_warnings_printable()  # a launcher may run the job in another process
        is_in_sweep = HydraConfig.get().mode == RunMode.MULTIRUN
        try:
            invocation = _invocation(command, raw, given.stored, is_own_config)
            task(replace(invocation, started=started))
            if isinstance(invocation.config, MarketConfig):
                say_cache_use(invocation.config)
        except (InputError, SolveError, OSError, OmegaConfBaseException) as error:
            if is_in_sweep:
                raise
            refusals.append(error)
            return
        if is_in_sweep:
            finished.add(HydraConfig.get().job.num, invocation.config)

    with (
        summing_up(["ftrsim", command, *flags, *overrides]) as finished,
        _as_main_program(command, [*_QUIET, *typed] if is_own_config else typed),
        hydra_session(),
        holding_sweep_folder(command, overrides, flags, files),
        _help_as_text(),
    ):
        hydra.main(f"pkg://{CONFIG_MODULE}", command, version_base="1.3")(job)()
        if refusals:
            raise refusals[0]


def _raised_in(error: BaseException) -> Path:
    return Path(traceback.extract_tb(error.__traceback__)[-1].filename)
