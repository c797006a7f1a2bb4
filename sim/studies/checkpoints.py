"""A study's finished replications on disk, and the check that they belong to this study."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...markets.errors import InputError, name_some
from ..results.file_guard import STUDY, refuse_foreign, writing
from ..results.folder import write_atomically
from ..results.summary import FORMAT_VERSION, json_ready


class Checkpoints:
    """The caller holds the folder's lock."""

    def __init__(self, directory: str | Path, study: dict[str, Any]) -> None:
        self._directory = Path(directory)
        self._study = study
        self._study_text = json.dumps(study, sort_keys=True)
        self._folder = self._directory / "replications"
        refuse_foreign(self._directory, [STUDY])
        if not self._folder.is_dir():
            refuse_foreign(self._directory, [self._folder.name])
        if (self._directory / STUDY).exists() and any(self._folder.glob("*.json")):
            self._check(self._load(self._directory / STUDY))
        elif any(self._folder.glob("*.json")):
            raise InputError(f"{directory} holds worlds but no {STUDY}; choose another output_dir")
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self._directory / STUDY, json.dumps(study, indent=2) + "\n")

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
        changes: list[str] = []
        for part, says in (
            ("config", "{key} was {old}, not {new}"),
            ("inputs", "the file {key} has changed"),
        ):
            old, new = stored.get(part, {}), self._study[part]
            changes = changes or [  # a file that the config no longer names has not changed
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

    def _digest(self, record: dict[str, Any]) -> str:
        """Bind a record to this study, and to its own figures."""
        return hashlib.sha256((self._study_text + json.dumps(record)).encode()).hexdigest()

    def put(self, replication: int, record: dict[str, Any]) -> None:
        record = json_ready(
            {"format_version": FORMAT_VERSION, "replication": replication, **record}
        )
        text = json.dumps({**record, "sha256": self._digest(record)})
        write_atomically(self._path(replication), text)

    def _read(self, replication: int) -> dict[str, Any]:
        record = self._load(path := self._path(replication))
        if record.pop("sha256", None) != self._digest(record):
            problem = "was edited, or is another study's"
        elif record["replication"] != replication:
            problem = f"is a copy of world {record['replication']}"
        else:
            return record
        raise InputError(f"{path} {problem}; delete it to compute it again")

    def clear(self, count: int) -> None:
        """Drop records that hold only errors, so that a corrected study can use the folder."""
        for replication in range(count):
            self._path(replication).unlink()

    def get(self, replication: int) -> dict[str, Any] | None:
        return self._read(replication) if self._path(replication).exists() else None

    def records(self, count: int) -> Iterator[tuple[int, dict[str, Any]]]:
        return ((replication, self._read(replication)) for replication in range(count))
