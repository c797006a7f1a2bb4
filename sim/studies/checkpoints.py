"""A study's finished replications on disk, and the check that they belong to this study."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...markets.errors import InputError, name_some
from ...scenarios.build import table_path
from ...scenarios.grids.cases import locate
from ..config.schema import StudyConfig
from ..engine.participants import import_named
from ..results.file_guard import STUDY, digest, refuse_foreign
from ..results.store import FORMAT_VERSION, VERSION, plain, write_atomically

# These change how many replications run, where, or how they are summed up; never any one of them.
_FREE_KEYS = (
    "replications",
    "workers",
    "scheduler",
    "output_dir",
    "output",
    "confidence",
    "tail",
    "precision",
    "target",
    "baseline",
)


def _flat(settings: Any, path: str = "") -> dict[str, Any]:
    if not isinstance(settings, Mapping) or not settings:
        return {path: settings}
    return {
        key: value
        for name, part in settings.items()
        for key, value in _flat(part, f"{path}.{name}".lstrip(".")).items()
    }


def _users_modules(config: StudyConfig) -> dict[str, Path]:
    """Return the files of the user's modules that the config names, by the modules' names."""
    names = [
        v for k, v in _flat(asdict(config)).items() if v and k.endswith(("._target_", "dam.extend"))
    ]
    modules = {sys.modules[import_named(name, name).__module__] for name in names}
    return {
        module.__name__: Path(file)
        for module in modules
        if (file := getattr(module, "__file__", None)) and not module.__name__.startswith("ftrsim.")
    }


def own_modules(config: StudyConfig) -> list[Path]:
    """Return those of the user's modules that are in no package."""
    return sorted(
        path for name, path in _users_modules(config).items() if not sys.modules[name].__package__
    )


def _input_files(config: StudyConfig) -> dict[str, Path]:
    tables = [
        *config.scenario.files(),
        *({config.dam.contingencies, config.auction.contingencies} - {"none", "all"}),
    ]
    files = {name: table_path(name) for name in tables} | {
        f"{name}.py": path for name, path in _users_modules(config).items()
    }
    case = config.scenario.case
    if case != "texas2000" and (path := locate(case)).is_dir():
        # The series lie beside SourceData, which may itself be the folder named.
        root = path.parent if (path / "bus.csv").exists() and path.name == "SourceData" else path
        parts = [
            p
            for p in root.rglob("*.csv")
            if {"SourceData", "timeseries_data_files"} & set(p.parts) or p.parent == root
        ]
        files |= {
            f"{case}/{p.relative_to(root).as_posix()}": p
            for p in parts
            if "REAL_TIME" not in p.name
        }
    elif case != "texas2000":
        files[case] = path
    return files


def identity(command: str, config: StudyConfig) -> dict[str, Any]:
    settings = {key: value for key, value in asdict(config).items() if key not in _FREE_KEYS}
    digests = {name: digest(path) for name, path in sorted(_input_files(config).items())}
    made_by = {"command": command, "ftrsim version": VERSION}
    return plain(
        {"format_version": FORMAT_VERSION, "config": made_by | _flat(settings), "inputs": digests}
    )


class Shelf:
    """The caller holds the folder's lock."""

    def __init__(self, directory: str | Path, study: dict[str, Any]) -> None:
        self._directory, self._study = Path(directory), study
        self._folder = self._directory / "replications"
        refuse_foreign(self._directory, [STUDY])
        if not self._folder.is_dir():
            refuse_foreign(self._directory, [self._folder.name])
        if (self._directory / STUDY).exists() and any(self._folder.glob("*.json")):
            self._check(self._load(self._directory / STUDY))
        elif any(self._folder.glob("*.json")):
            raise InputError(
                f"{directory} holds replications but no {STUDY}; choose another output_dir"
            )
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self._directory / STUDY, json.dumps(study, indent=2) + "\n")
        except OSError as error:
            raise InputError(f"cannot write results to {directory}: {error.strerror}") from None

    @staticmethod
    def _load(path: Path) -> dict[str, Any]:
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            if record["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is from a newer ftrsim; upgrade to resume it")
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; delete it to compute it again") from None
        return record

    def _check(self, stored: dict[str, Any]) -> None:
        changes = []
        for part, says in (
            ("config", "{key} was {old}, not {new}"),
            ("inputs", "the file {key} has changed"),
        ):
            old, new = stored.get(part, {}), self._study[part]
            changes += [
                says.format(key=key, old=old.get(key), new=new.get(key))
                for key in old | new
                if old.get(key) != new.get(key)
            ]
        if changes:
            raise InputError(
                f"{self._directory} holds another study ({name_some(changes, 3)}); "
                "choose another output_dir"
            )

    def _path(self, replication: int) -> Path:
        return self._folder / f"{replication:06}.json"

    def put(self, replication: int, record: dict[str, Any]) -> None:
        write_atomically(
            self._path(replication), json.dumps(plain({"format_version": FORMAT_VERSION, **record}))
        )

    def clear(self, count: int) -> None:
        """Drop records that hold only errors, so that a corrected study can use the folder."""
        for replication in range(count):
            self._path(replication).unlink()

    def get(self, replication: int) -> dict[str, Any] | None:
        return self._load(path) if (path := self._path(replication)).exists() else None

    def records(self, count: int) -> Iterator[tuple[int, dict[str, Any]]]:
        return ((replication, self._load(self._path(replication))) for replication in range(count))
