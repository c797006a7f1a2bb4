"""What makes two studies the same, so that one may resume the other: settings, inputs, version."""

import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...scenarios.build import read_options
from ...scenarios.files.containers import paths_on_disk
from ...scenarios.grids.cases import is_rts_folder, locate
from ...scenarios.grids.rts_gmlc.folder import RtsFolder
from ...scenarios.sources import table_path
from ..config.schema import MonteCarloConfig, StudyConfig, ValueConfig
from ..config.study_file import flat
from ..results.file_guard import digest
from ..results.summary import FORMAT_VERSION, json_ready
from ..setup.user_code import import_named
from ..version import VERSION

# These change how many replications run, where, or how they are summed up; never any one of them.
_FREE_KEYS = """replications workers scheduler output_dir output cache_dir cache_limit_gb confidence
tail precision target baseline recorded bidding""".split()


def _users_modules(config: StudyConfig) -> dict[str, Path]:
    """Return the files of the user's modules that the config names, by the modules' names."""
    names = [
        v for k, v in flat(asdict(config)).items() if v and k.endswith(("._target_", "dam.extend"))
    ]
    modules = {sys.modules[import_named(name, name).__module__] for name in names}
    return {
        module.__name__: Path(file)
        for module in modules
        if (file := getattr(module, "__file__", None)) and not module.__name__.startswith("ftrsim.")
    }


def loose_modules(config: StudyConfig) -> list[Path]:
    """Return those of the user's modules that are in no package."""
    return sorted(
        path for name, path in _users_modules(config).items() if not sys.modules[name].__package__
    )


def _case_files(config: StudyConfig) -> dict[str, Path]:
    settings = config.scenario
    case = settings.case
    if case == "texas2000":
        return {}
    path = locate(case)
    if not path.is_dir():
        return {case: path}
    files = (
        RtsFolder(path, read_options(settings)).files(config.reads_real_time_series)
        if is_rts_folder(path)
        else path.glob("*.csv")
    )
    return {f"{case}/{Path(os.path.relpath(file, path)).as_posix()}": file for file in files}


def _table_files(names: list[str]) -> dict[str, Path]:
    return {
        name if file == table_path(name) else str(file): file
        for name in names
        for file in paths_on_disk(table_path(name))
    }


def _input_files(config: StudyConfig) -> dict[str, Path]:
    contingencies = {config.dam.contingencies, config.auction.contingencies} - {"none", "all"}
    designs = config.designs.values() if isinstance(config, MonteCarloConfig) else ()
    tables = [name for each in (config.auction, *designs) for name in (each.limits, each.outages)]
    tables.append(config.candidates if isinstance(config, ValueConfig) else None)
    return {
        **_table_files([*config.scenario.files(), *contingencies, *filter(None, tables)]),
        **{f"{name}.py": path for name, path in _users_modules(config).items()},
        **_case_files(config),
    }


def identity(command: str, config: StudyConfig) -> dict[str, Any]:
    settings = {key: value for key, value in asdict(config).items() if key not in _FREE_KEYS}
    settings["output.worst_case"] = bool(config.output.worst_case)  # it adds to each record
    digests = {name: digest(path) for name, path in sorted(_input_files(config).items())}
    made_by = {"command": command, "ftrsim version": VERSION}
    return json_ready(
        {"format_version": FORMAT_VERSION, "config": made_by | flat(settings), "inputs": digests}
    )
