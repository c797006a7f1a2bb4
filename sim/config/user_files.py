"""Users' YAML files: in any usual encoding, of bounded size, and with their names as typed."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins import file_config_source
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, ListConfig, OmegaConf

from ...markets.errors import InputError
from ...scenarios.files.limits import check_count, check_file
from ...scenarios.files.text import ReadOptions, read_text
from .as_typed import MOST_LEVELS, yaml_as_typed

MOST_YAML_BYTES = 20_000_000
_MOST_VALUES = 200_000  # with aliases written out; OmegaConf takes a second for 20,000


def load_yaml(text: str) -> Any:
    """Return plain values. libyaml reads them ten times as fast, where PyYAML has it."""
    return yaml.load(text, yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader)


def check_size(path: Path, text: str) -> None:
    """Count on the parser's events, which needs no recursion and expands no alias."""
    values = 0
    deepest = 0
    opened: list[tuple[str | None, int]] = []
    anchors: dict[str | None, tuple[int, int]] = {}  # how many values each has, and levels at most
    for event in yaml.parse(text, yaml.SafeLoader):
        levels = 0
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"{path}, line {event.start_mark.line + 1}: an alias holds itself")
            count, levels = anchors.get(event.anchor, (1, 0))
            values += count
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            anchors[anchor] = values - before, deepest - len(opened)
        elif isinstance(event, yaml.NodeEvent):
            values += 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, values - 1))
        deepest = max(deepest, len(opened) + levels)
        where = f"{path}, line {event.start_mark.line + 1}"
        check_count(where, deepest, MOST_LEVELS, "levels of nesting")
        check_count(where, values, _MOST_VALUES, "values")


@lru_cache(16)
def _text(path: Path, content: bytes) -> str:
    """Hydra reads a file several times. Keyed by its content, this notes its encoding once."""
    return read_text(path, ReadOptions(), advice="; save it as UTF-8 if that is wrong")


def read_yaml(path: Path) -> DictConfig | ListConfig:
    check_file(path, MOST_YAML_BYTES)
    try:
        text = _text(path.absolute(), path.read_bytes())
    except InputError:
        raise InputError(f"{path} is neither Unicode nor Windows-1252; save it as UTF-8") from None
    try:
        check_size(path, text)
        if isinstance(yaml.compose(text, yaml.SafeLoader), yaml.ScalarNode):
            raise InputError(f"{path} must hold keys and their values")
        return OmegaConf.create(yaml_as_typed(text))
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('"<unicode string>"', path.name).split())
        raise InputError(f"{path}: {problem}") from None


class FileConfigSource(file_config_source.FileConfigSource):
    """Hydra lets only a class of the same name replace its own."""

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.exists():
            return super().load_config(config_path)  # Hydra's own error lists the options
        return ConfigResult(
            config=read_yaml(path),
            path=f"{self.scheme()}://{self.path}",
            provider=self.provider,
            header=self._get_header_dict(_text(path.absolute(), path.read_bytes())[:512]),
        )
