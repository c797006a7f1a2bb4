"""What a user may type beyond Hydra's grammar: a study's file, `--out`, and agents' settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...markets.errors import InputError
from .groups import ENTRIES, group_options, option_settings
from .study_file import file_overrides, flat, literal

_LENGTHS = {"horizon.hours", "horizon.years", "horizon.end"}
# Their options list only what there is, so one that is typed replaces a whole config's section.
_WHOLE_SECTIONS = ("events", "agents", "strategies")
_FLAGS_OF_A_VALUE = (
    "--config-name",
    "-cn",
    "--config-dir",
    "-cd",
    "--config-path",
    "-cp",
    "--cfg",
    "-c",
    "--package",
    "-p",
    "--info",
    "-i",
)


@dataclass(frozen=True)
class Arguments:
    """Hydra's flags and overrides."""

    flags: list[str]
    overrides: list[str]
    stored: frozenset[str]  # the keys that came from a whole config, and that nobody typed


def key_of(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def _of_a_design(key: str, value: str) -> str:
    """Hydra adds an entry to a typed dictionary only by merging a whole one into it."""
    name, dot, setting = key.removeprefix("designs.").partition(".")
    if not re.fullmatch(r"[A-Za-z][\w -]*", name, re.A) or "." in setting:
        raise InputError(
            f"{key}: a design's name begins with a letter, and has only ASCII letters, digits, "
            "spaces, _ and -"
        )
    if not dot and not value.startswith("{"):
        raise InputError(f"{key} is a design; set its keys, such as {key}.risk")
    return f"++designs={{{name}:" + (f"{{{setting}:{value}}}}}" if dot else f"{value}}}")


def _adding(override: str) -> str:
    """An agent's entry lists few of its class's settings, and Hydra adds a key only after a +."""
    key, _, value = override.partition("=")
    if key.startswith(ENTRIES) and (key.count(".") > 1 or value.startswith("{")):
        return f"++{override}"
    if key_of(override).startswith("designs.") and not override.startswith("~"):
        return _of_a_design(key_of(override), value)
    return f"++{override}" if key == "designs" else override


def _decided_by(typed: list[str]) -> set[str]:
    """Return the keys that these overrides set, themselves or by the options that they choose."""
    keys = set(map(key_of, typed))
    for override in typed:
        for option in re.findall(r"\w+", override.partition("=")[2]):
            for settings in option_settings(key_of(override), option):
                keys.update(flat(settings))
    return keys | _LENGTHS if keys & _LENGTHS else keys


def _under(file: Path, command: str, typed: list[str]) -> tuple[list[str], bool]:
    """Return the file's overrides, without those that the command line replaces."""
    overrides, is_whole = file_overrides(file, command)
    decided = _decided_by(typed)
    parents = tuple(f"{key}." for key in map(key_of, typed) if key not in group_options())
    if is_whole:
        if chosen := {"preset", "scenario"} & set(map(key_of, typed)):
            raise InputError(
                f"{file} sets every key, so {min(chosen)}= cannot act; set keys instead"
            )
        parents += tuple(f"{key}." for key in map(key_of, typed) if key in _WHOLE_SECTIONS)
    # What `~` deletes must be there to delete.
    deleted = tuple(f"{key_of(override)}." for override in typed if override.startswith("~"))
    kept = [
        override
        for override in overrides
        if f"{key_of(override)}.".startswith(deleted)
        or not (key_of(override) in decided or key_of(override).startswith(parents))
    ]
    return kept, is_whole


def split_arguments(command: str, arguments: Sequence[str]) -> Arguments:
    flags: list[str] = []
    typed: list[str] = []
    files: list[Path] = []
    rest = iter(map(str, arguments))
    for argument in rest:
        if argument == "--out" or argument.startswith("--out="):
            folder = argument[6:] if "=" in argument else next(rest, "")
            if not folder or folder.startswith("--"):
                raise InputError("--out needs a folder")
            typed.append("output_dir=" + literal(folder.replace("${", r"\${")))
        elif argument == "--no-report":
            typed.append("output.report=false")
        elif argument in _FLAGS_OF_A_VALUE:
            value = next(rest, None)
            flags += [argument] if value is None else [argument, value]
        elif argument.startswith("-"):
            flags.append(argument)
        elif _is_file(argument):
            files.append(Path(argument))
        elif "=" in argument or argument.startswith("~"):
            typed.append(argument)
        else:
            raise InputError(f"{argument} is neither KEY=VALUE nor a file that ends in .yaml")
    if len(files) > 1:
        raise InputError(f"give one file, and not both {files[0]} and {files[1]}")

    written, is_whole = _under(files[0], command, typed) if files else ([], False)
    stored = frozenset(map(key_of, written) if is_whole else ())
    return Arguments(flags, list(map(_adding, [*written, *typed])), stored)


def _is_file(argument: str) -> bool:
    is_yaml = argument.lower().endswith((".yaml", ".yml"))
    return is_yaml and ("=" not in argument or Path(argument).is_file())
