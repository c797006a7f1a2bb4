"""From overrides to a checked config, with every mistake turned into one message."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, cast, get_origin

import hydra
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ...markets.checks import check
from ...markets.errors import InputError
from ..version import VERSION
from .arguments import key_of, split_arguments
from .as_typed import override_as_typed, part_type
from .backtest_schema import BacktestConfig
from .errors import explain, unknown_key
from .schema import CompareConfig, EnvConfig, MonteCarloConfig, RunConfig, ValueConfig
from .user_files import FileConfigSource

SCHEMAS = {
    "run": RunConfig,
    "montecarlo": MonteCarloConfig,
    "compare": CompareConfig,
    "value": ValueConfig,
    "env": EnvConfig,
    "backtest": BacktestConfig,
}
_PLACES = ("output_dir", "cache_dir", "cache_limit_gb")  # these change no result
CONFIG_MODULE = "ftrsim.conf"
for _name, _schema in SCHEMAS.items():
    ConfigStore.instance().store(f"{_name}_schema", _schema)
# A preset's pricing run and real time need a DC market, and yield to `dam=ac`.
OmegaConf.register_new_resolver(
    "unless_ac", lambda model, usual, under_ac: under_ac if model == "ac" else usual, replace=True
)


@dataclass(frozen=True)
class Invocation:
    """A checked config, and how it was asked for."""

    config: Any
    arguments: tuple[str, ...]  # overrides and flags
    stored: frozenset[str] = frozenset()  # the keys that came from a whole config's file
    started: float = field(default_factory=time.time)  # the command's, which a sweep's jobs share

    @property
    def keys(self) -> list[str]:
        """The keys that the user set."""
        overrides = (argument for argument in self.arguments if not argument.startswith("-"))
        return [key for key in map(key_of, overrides) if key not in self.stored]

    def provenance(self) -> dict[str, Any]:
        """Return what a summary says of its making. After a stored config, only that tells it."""
        is_told = not self.stored and not any(
            argument.startswith("--config-name") for argument in self.arguments
        )
        arguments = [argument for argument in self.arguments if key_of(argument) not in _PLACES]
        return {"version": VERSION, "arguments": arguments if is_told else None}

    @property
    def has_dated_folder(self) -> bool:
        is_dated = re.fullmatch(r"outputs/[\d-]{10}_[\d-]{8}(_\d+)?", self.config.output_dir)
        return bool(is_dated) and "output_dir" not in self.keys

    def yaml(self) -> str:
        return OmegaConf.to_yaml(OmegaConf.structured(self.config))


@contextmanager
def hydra_session() -> Iterator[None]:
    """Let Hydra read users' files as typed, and turn its errors into InputError."""
    outer = GlobalHydra.instance().hydra  # a caller's own Hydra app stays as it is
    GlobalHydra.instance().clear()
    sources = SourcesRegistry.instance().types
    usual_source = sources.get("file", file_config_source.FileConfigSource)
    sources["file"] = FileConfigSource
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(explain(error)) from None
    finally:
        GlobalHydra.instance().hydra = outer
        sources["file"] = usual_source


def is_sweep_asked(arguments: Sequence[str]) -> bool:
    return any(re.fullmatch(r"-m|--mu[ltirun]*|hydra\.mode=MULTIRUN", a) for a in arguments)


def as_hydra_arguments(command: str, arguments: Sequence[str]) -> list[str]:
    """Hydra's users often write +experiment=; here that group is in the defaults already."""
    is_sweep = is_sweep_asked(arguments)
    return [
        override_as_typed(re.sub(r"^\+(?=experiment=)", "", argument), SCHEMAS[command], is_sweep)
        for argument in arguments
    ]


def _refuse_added_keys(settings: Any, kind: Any, path: str, whole: str) -> None:
    """With + Hydra adds any key, and nothing reads it, unless a value in `whole` refers to it."""
    if isinstance(settings, list):
        for k, item in enumerate(settings):
            _refuse_added_keys(item, part_type(kind, str(k)), f"{path}{k}.", whole)
    elif isinstance(settings, dict) and get_origin(kind) is dict:
        for key, item in settings.items():
            _refuse_added_keys(item, part_type(kind, key), f"{path}{key}.", whole)
    elif isinstance(settings, dict) and is_dataclass(kind):
        known = [spec.name for spec in fields(kind)]
        for key, value in settings.items():
            if key in known:
                _refuse_added_keys(value, part_type(kind, key), f"{path}{key}.", whole)
            elif not re.search(rf"\$\{{{re.escape(f'{path}{key}')}[.\[}}]", whole):
                raise InputError(unknown_key(f"{path}{key}", known))


def checked(command: str, raw: DictConfig) -> Any:
    given = OmegaConf.to_container(raw)
    _refuse_added_keys(given, SCHEMAS[command], "", repr(given))
    if OmegaConf.get_type(raw) is not SCHEMAS[command]:  # a stored config, by --config-name
        raw = cast(DictConfig, OmegaConf.merge(SCHEMAS[command], raw))
    config = OmegaConf.to_object(raw)
    check(config)
    return config


def compose(command: str, overrides: Sequence[str]) -> Invocation:
    if isinstance(overrides, str):
        overrides = overrides.split()
    with hydra_session(), hydra.initialize_config_module(CONFIG_MODULE, version_base="1.3"):
        given = split_arguments(command, overrides)
        if given.flags:
            raise InputError(f"{given.flags[0]} is for the command line only")
        raw = hydra.compose(command, as_hydra_arguments(command, given.overrides))
        return Invocation(checked(command, raw), tuple(given.overrides), given.stored)
