"""Keeps paths and names as the user typed them.

Hydra's grammar and YAML both read `2025_01` as 202501 and `1.10` as 1.1 before the schema can say
that the key takes text, and the grammar refuses most letters outside ASCII. So such values are
quoted before either sees them. What already works (quotes, `null`, `${...}`, sweeps) is left alone.
"""

import re
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache
from itertools import accumulate
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf

from ...scenarios.files.limits import check_count
from .backtest_schema import BacktestConfig, RecordedSettings
from .groups import group_options
from .schema import (
    CompareConfig,
    LearningSettings,
    MarkSettings,
    MonteCarloConfig,
    RunConfig,
    ValueConfig,
)

_AGENT_NAMES = ("zones", "generators", "fuels")  # the shipped strategies' lists of names
_PATH_LISTS = ("auctions", "prices")
_PATHS = "one path, or a list of them"  # a type that OmegaConf cannot declare
MOST_LEVELS = 30  # of a config; OmegaConf recurses some twenty frames for each
_BRACKETS = {**dict.fromkeys("[{(", 1), **dict.fromkeys("]})", -1)}
_OVERRIDE = re.compile(r"([+~]{0,2})([\w.@/\[\]-]+)=(.+)", re.S)
_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""", re.S)
_FUNCTION = re.compile(r"(choice|range|glob|interval|sort|shuffle|tag|str|int|float)\(.*\)")
_ESCAPE = re.compile(r"\\[ ()\[\]{}:=,]")


def part_type(kind: Any, key: str) -> Any:
    """Return the type of a setting's part: `Any` within an agent, None if it has no such part."""
    if kind is LearningSettings and key == "paths":
        return list[list[str]]  # declared so, OmegaConf would refuse the name 101
    if kind in (RecordedSettings, MarkSettings) and key in _PATH_LISTS:
        return _PATHS
    if is_dataclass(kind):
        return get_type_hints(kind).get(key)
    if get_origin(kind) in (list, dict):
        return get_args(kind)[-1]
    if kind is Any:
        return list[str] if key in _AGENT_NAMES else Any
    return None


def _is_text(kind: Any) -> bool:
    return kind is str or (isinstance(kind, UnionType) and str in get_args(kind))


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _split(text: str) -> list[str]:
    """Cut at the commas that are outside brackets and quotes."""
    parts = []
    start = 0
    at = 0
    depth = 0
    while at < len(text):
        opens_value = text[:at].rstrip()[-1:] in ("", ",", ":", "[")
        if opens_value and (quoted := _QUOTED.match(text, at)):
            at = quoted.end() - 1
        elif _ESCAPE.match(text, at):
            at += 1
        elif text[at] in "([{":
            depth += 1
        elif text[at] in ")]}":
            depth -= 1
        elif text[at] == "," and depth <= 0:
            parts.append(text[start:at])
            start = at + 1
        at += 1
    return [*parts, text[start:]]


def _quoted(text: str, kind: Any) -> str:
    """Return one value, in quotes if Hydra would misread or refuse it."""
    try:
        parsed = _parser().parse_override(f"key={text}")
    except HydraException:
        parsed = None
    if parsed is not None:
        if _QUOTED.fullmatch(text) or _FUNCTION.fullmatch(text):
            return text
        if not parsed.is_sweep_override():
            value = parsed.value()
            if kind is Any or (value is None and NoneType in get_args(kind)):
                return text
            if isinstance(value, str) and _ESCAPE.search(text):
                return text
            if isinstance(value, str | int | float) and str(value) == text:
                return text
    return QuotedString(text, Quote.single).with_quotes()


def _value(text: str, kind: Any) -> str:
    if kind is _PATHS:
        kind = list[str] if text[:1] + text[-1:] == "[]" else str | None
    if _is_text(kind):
        return _quoted(text, kind)
    if text[:1] + text[-1:] == "[]":
        items = filter(None, map(str.strip, _split(text[1:-1])))
        return "[" + ",".join(_value(item, part_type(kind, "0")) for item in items) + "]"
    if text[:1] + text[-1:] == "{}":
        entries = (entry.partition(":") for entry in _split(text[1:-1]))
        parts = (
            key + colon + _value(value.strip(), part_type(kind, key.strip()))
            for key, colon, value in entries
        )
        return "{" + ",".join(parts) + "}"
    return _quoted(text, kind) if kind is Any and text else text


def override_as_typed(argument: str, schema: type, is_sweep: bool) -> str:
    """Return an argument with its paths and names quoted. In a sweep, commas separate values."""
    found = _OVERRIDE.fullmatch(argument)
    if found is None or argument.startswith("-"):
        return argument
    prefix, key, text = found.groups()
    depths = accumulate(_BRACKETS.get(mark, 0) for mark in text)
    check_count(key[:40], max(depths) + key.count("."), MOST_LEVELS, "levels of nesting")
    kind: Any = schema
    for part in re.findall(r"[^.\[\]]+", key):
        kind = part_type(kind, part)
    if key in group_options() and text[0] not in "[{":
        kind = str | None  # the name of a group's option
    values = [value.strip() for value in _split(text)] if is_sweep else [text]
    if len(_split(text)) > 1 and not is_sweep and (kind is Any or key in group_options()):
        return argument  # a sweep without -m, which Hydra explains
    return f"{prefix}{key}=" + ",".join(_value(value, kind) for value in values)


def _text_keys(kind: Any) -> Iterator[str]:
    for key, part in get_type_hints(kind).items():
        if get_origin(part) is list:
            part = get_args(part)[0]
        if is_dataclass(part):
            yield from _text_keys(part)
        elif _is_text(part):
            yield key


def _names_in(node: yaml.Node, keys: set[str], is_name: bool = False) -> Iterator[yaml.Node]:
    """Yield the unquoted values under these keys. A file does not say where in the config it
    belongs, so keys go by their last word; the settings of users' own classes are passed over."""
    if isinstance(node, yaml.ScalarNode) and is_name and node.style is None:
        yield node
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _names_in(item, keys, is_name)
    elif isinstance(node, yaml.MappingNode):
        targets = [value.value for key, value in node.value if key.value == "_target_"]
        if all(str(target).startswith("ftrsim.") for target in targets):
            for key, value in node.value:
                yield from _names_in(value, keys, str(key.value).rpartition(".")[2] in keys)


def yaml_as_typed(text: str) -> str:
    keys = {*_AGENT_NAMES, *_PATH_LISTS}
    for schema in (RunConfig, MonteCarloConfig, CompareConfig, ValueConfig, BacktestConfig):
        keys.update(_text_keys(schema))
    names = set(_names_in(yaml.compose(text, yaml.SafeLoader), keys))
    for node in sorted(names, key=lambda node: -node.end_mark.index):
        if not re.fullmatch(r"[\w.:+-]*\w\.?", node.value):
            continue  # no number or truth value looks like this
        value = OmegaConf.create(f"key: {node.value}").key
        if value is not None and str(value) != node.value:
            end = node.end_mark.index
            text = f"{text[: end - len(node.value)]}'{node.value}'{text[end:]}"
    return text
