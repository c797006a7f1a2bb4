"""Hydra, from the command line and from Python, with every mistake turned into one message."""

import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ..markets.checks import check
from ..markets.errors import InputError, SolveError
from .config import CompareConfig, MonteCarloConfig, RunConfig

_SCHEMAS = {"run": RunConfig, "montecarlo": MonteCarloConfig, "compare": CompareConfig}
_MODULE = "ftrsim.conf"
# What conf/ tells Hydra, for a config of the user's own that does not.
_QUIET = (
    "hydra.run.dir=.",
    "hydra.output_subdir=null",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
)
for _name, _schema in _SCHEMAS.items():
    ConfigStore.instance().store(f"{_name}_schema", _schema)


@dataclass(frozen=True)
class Invocation:
    """A checked config, and how it was asked for."""

    config: Any
    arguments: tuple[str, ...]  # overrides and flags

    def yaml(self) -> str:
        return OmegaConf.to_yaml(OmegaConf.structured(self.config))


def _explain(error: BaseException) -> str:
    """Return the line of a Hydra error that names the cause."""
    head = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    while not getattr(error, "full_key", None) and isinstance(
        cause := error.__cause__ or error.__context__, OmegaConfBaseException | YAMLError
    ):
        error = cause
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [head]
    if isinstance(error, OmegaConfBaseException) and error.full_key:
        keys = getattr(error.object_type, "__dataclass_fields__", {})
        if error.key not in keys and "not in" in lines[0]:
            close = get_close_matches(str(error.key), keys, 1)
            hint = (
                f"; did you mean {close[0]}?" if close else "" if keys else "; add a new one with +"
            )
            return f"unknown config key {error.full_key}{hint}"
        return f"{error.full_key}: {lines[0]}"
    if options := getattr(error, "options", None):
        return f"{re.sub(r'^In .*?: ', '', head)}; choose from {', '.join(options)}"
    return " ".join(lines[:4] if isinstance(error, YAMLError) else lines[:1])


@contextmanager
def _plain_errors() -> Iterator[None]:
    outer = GlobalHydra.instance().hydra  # a caller's own Hydra app stays as it is
    GlobalHydra.instance().clear()
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_explain(error)) from None
    finally:
        GlobalHydra.instance().hydra = outer


def _spelled(arguments: Sequence[str]) -> list[str]:
    """Hydra's users often write +experiment=; here that group is in the defaults already."""
    return [re.sub(r"^\+(?=experiment=)", "", argument) for argument in arguments]


def _checked(command: str, raw: DictConfig) -> Any:
    if OmegaConf.get_type(raw) is not _SCHEMAS[command]:  # a stored config, by --config-name
        raw = cast(DictConfig, OmegaConf.merge(_SCHEMAS[command], raw))
    config = OmegaConf.to_object(raw)
    check(config)
    return config


def compose(command: str, overrides: Sequence[str]) -> Invocation:
    if isinstance(overrides, str):
        overrides = overrides.split()
    with _plain_errors(), hydra.initialize_config_module(_MODULE, version_base="1.3"):
        return Invocation(
            _checked(command, hydra.compose(command, _spelled(overrides))), tuple(overrides)
        )


def launch(command: str, arguments: Sequence[str], task: Callable[[Invocation], None]) -> None:
    """Run `task` as a Hydra app: once, or for each job of a sweep in a numbered subfolder."""

    def run_one(raw: DictConfig) -> None:
        config, hydra_config = _checked(command, raw), HydraConfig.get()
        if hydra_config.mode == RunMode.MULTIRUN:
            config.output_dir = os.path.relpath(hydra_config.runtime.output_dir)
        folders = [
            f"--config-dir={s.path}"
            for s in hydra_config.runtime.config_sources
            if s.provider == "command-line"
        ]
        task(Invocation(config, (*hydra_config.overrides.task, *folders)))

    refusals: list[Exception] = []

    def job(raw: DictConfig) -> None:
        """Hydra names a failed job's overrides, which helps in a sweep only."""
        try:
            run_one(raw)
        except (InputError, SolveError, OSError, OmegaConfBaseException) as error:
            if HydraConfig.get().mode == RunMode.MULTIRUN:
                raise
            refusals.append(error)

    arguments = _spelled(arguments)
    if any(argument.startswith(("--config-name", "-cn")) for argument in arguments):
        at = next(
            (k for k, own in enumerate(arguments) if re.match(r"[^-].*=", own)), len(arguments)
        )
        arguments[at:at] = _QUIET
    argv, setting = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    # Without this Hydra prints a traceback and exits with status 1.
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [f"ftrsim {command}", *arguments], "1"
    try:
        with _plain_errors():
            hydra.main(f"pkg://{_MODULE}", command, version_base="1.3")(job)()
            if refusals:
                raise refusals[0]
    except ValueError as error:
        if isinstance(error, InputError) or "hydra" not in _raised_in(error).parts:
            raise
        raise InputError(_explain(error)) from None
    finally:
        sys.argv = argv
        if setting is None:
            del os.environ["HYDRA_FULL_ERROR"]


def _raised_in(error: BaseException) -> Path:
    return Path(traceback.extract_tb(error.__traceback__)[-1].filename)
