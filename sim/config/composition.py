"""Hydra, from the command line and from Python, with every mistake turned into one message."""

import argparse
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, cast

import hydra
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ...markets.checks import check
from ...markets.errors import InputError, SolveError
from ..results.file_guard import SUMMARY, SWEEP, locked, refuse_foreign
from .as_typed import FileConfigSource, override_as_typed, part_type
from .schema import CompareConfig, MonteCarloConfig, RunConfig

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

    @property
    def keys(self) -> list[str]:
        """The keys that the overrides name."""
        overrides = (argument for argument in self.arguments if not argument.startswith("-"))
        return [override.lstrip("+~").partition("=")[0] for override in overrides]

    @property
    def has_dated_folder(self) -> bool:
        is_dated = re.fullmatch(r"outputs/[\d-]{10}_[\d-]{8}(_\d+)?", self.config.output_dir)
        return bool(is_dated) and "output_dir" not in self.keys

    def yaml(self) -> str:
        return OmegaConf.to_yaml(OmegaConf.structured(self.config))


def _unknown_key(key: str, known: list[str]) -> str:
    if not known:
        return f"unknown config key {key}; add a new one with +"
    close = get_close_matches(key.rpartition(".")[2], known, 1)
    return f"unknown config key {key}" + (f"; did you mean {close[0]}?" if close else "")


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
            return _unknown_key(error.full_key, list(keys))
        return f"{error.full_key}: {lines[0]}"
    if options := getattr(error, "options", None):
        return f"{re.sub(r'^In .*?: ', '', head)}; choose from {', '.join(options)}"
    return " ".join(lines[:4] if isinstance(error, YAMLError) else lines[:1])


@contextmanager
def _plain_errors() -> Iterator[None]:
    outer = GlobalHydra.instance().hydra  # a caller's own Hydra app stays as it is
    GlobalHydra.instance().clear()
    sources = SourcesRegistry.instance().types
    usual_source = sources.get("file", file_config_source.FileConfigSource)
    sources["file"] = FileConfigSource
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_explain(error)) from None
    finally:
        GlobalHydra.instance().hydra = outer
        sources["file"] = usual_source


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


def _is_sweep(arguments: Sequence[str]) -> bool:
    return any(re.fullmatch(r"-m|--mu[ltirun]*|hydra\.mode=MULTIRUN", a) for a in arguments)


def _sweep_plan(command: str, arguments: Sequence[str]) -> tuple[Invocation | None, int]:
    """Return the config that a sweep's jobs share, if it can be known, and their number."""
    texts = [argument for argument in arguments if re.match(r"[^-].*=", argument)]
    overrides = OverridesParser.create().parse_overrides(texts)
    unswept, jobs = [], 1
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
    shared, jobs = _sweep_plan(command, arguments) if _is_sweep(arguments) else (None, 0)
    if shared is None or shared.has_dated_folder:
        yield
        return
    folder = Path(shared.config.output_dir)
    with locked(folder):
        refuse_foreign(folder, [SWEEP])
        for job in range(jobs):
            refuse_foreign(folder / str(job), [SUMMARY, *files(shared.config)])
        yield


def _spelled(command: str, arguments: Sequence[str]) -> list[str]:
    """Hydra's users often write +experiment=; here that group is in the defaults already."""
    is_sweep = _is_sweep(arguments)
    return [
        override_as_typed(re.sub(r"^\+(?=experiment=)", "", argument), _SCHEMAS[command], is_sweep)
        for argument in arguments
    ]


def _refuse_added_keys(settings: Any, kind: Any, path: str, whole: str) -> None:
    """With + Hydra adds any key, and nothing reads it, unless a value in `whole` refers to it."""
    if isinstance(settings, list):
        for k, item in enumerate(settings):
            _refuse_added_keys(item, part_type(kind, str(k)), f"{path}{k}.", whole)
    elif isinstance(settings, dict) and is_dataclass(kind):
        known = [spec.name for spec in fields(kind)]
        for key, value in settings.items():
            if key in known:
                _refuse_added_keys(value, part_type(kind, key), f"{path}{key}.", whole)
            elif not re.search(rf"\$\{{{re.escape(f'{path}{key}')}[.\[}}]", whole):
                raise InputError(_unknown_key(f"{path}{key}", known))


def _checked(command: str, raw: DictConfig) -> Any:
    given = OmegaConf.to_container(raw)
    _refuse_added_keys(given, _SCHEMAS[command], "", repr(given))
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
            _checked(command, hydra.compose(command, _spelled(command, overrides))),
            tuple(overrides),
        )


def launch(
    command: str,
    arguments: Sequence[str],
    task: Callable[[Invocation], None],
    files: Callable[[Any], list[str]],
) -> None:
    """Run `task` as a Hydra app: once, or for each job of a sweep in a numbered subfolder.

    `files` names the files that the task writes for a config.
    """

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

    arguments = _spelled(command, arguments)
    if any(argument.startswith(("--config-name", "-cn")) for argument in arguments):
        at = next(
            (k for k, own in enumerate(arguments) if re.match(r"[^-].*=", own)), len(arguments)
        )
        arguments[at:at] = _QUIET
    argv, setting = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    # Without this Hydra prints a traceback and exits with status 1.
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = [f"ftrsim {command}", *arguments], "1"
    try:
        with _plain_errors(), _holding_sweep_folder(command, arguments, files), _help_as_text():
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
