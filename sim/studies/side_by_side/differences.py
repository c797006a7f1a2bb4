"""Each result's figures, and their differences from the first's."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.errors import InputError, name_some
from ...config.arguments import key_of
from ...config.composition import SCHEMAS
from ...config.study_file import flat
from ...results.file_guard import SUMMARY, SWEEP
from ...results.store import Results
from ...results.stored_settings import as_text
from ...results.summary import read_summary
from ...version import VERSION
from ..estimates import Estimate, difference_of_means, difference_of_proportions, mean, proportion
from .noise import HOURS_A_MONTH, noise_dollars
from .stored import ITEMS, STUDIES, Stored, differing_settings, what_parts_the_worlds

log = logging.getLogger(__name__)

_KILLED = "the sweep was cut short, so its jobs may be of different runs of it; run it again"
TABLES = ("figures", "differences", "settings", "items")
_CHANGES_NOTHING = ("output_dir", "output.report", "workers", "scheduler", "cache_")
_RANGES = {
    "funding_ratio": (0, 1),
    "net_funding_ratio": (-np.inf, 1),
    **dict.fromkeys(("shortfall", "unpaid", "uplift"), (0, np.inf)),
}
_UNKNOWN = Estimate(np.nan, np.nan, np.nan)


def _defaults(command: str) -> dict[str, Any]:
    return flat(asdict(SCHEMAS[command]())) if command in SCHEMAS else {}


def _estimate(values: pd.Series, level: float) -> Estimate:
    if not len(values):
        return _UNKNOWN
    if values.name == "probability_underfunded":
        return proportion(int(values.sum()), len(values), level)
    found = mean(values.to_numpy(), level)
    return found.within(*_RANGES.get(str(values.name), (-np.inf, np.inf)))


def _difference(values: pd.Series, first: pd.Series, is_paired: bool, level: float) -> Estimate:
    if is_paired:
        values, first = values.align(first, join="inner")
    if not len(values) or not len(first):
        return _UNKNOWN
    if values.name == "probability_underfunded":
        return difference_of_proportions(values.to_numpy(), first.to_numpy(), is_paired, level)
    if is_paired:
        found = mean((values - first).to_numpy(), level)
    else:
        found = difference_of_means(values.to_numpy(), first.to_numpy(), level)
    return found.within(-1, 1) if values.name == "funding_ratio" else found


def _differences(stored: list[Stored], are_paired: list[bool], level: float) -> pd.DataFrame:
    rows = []
    for figure in dict.fromkeys(name for each in stored for name in each.samples):
        samples = [each.samples.get(figure, pd.Series([], dtype=float)).dropna() for each in stored]
        for each, values, is_paired in zip(stored, samples, are_paired, strict=True):
            difference = _UNKNOWN
            if each is not stored[0]:
                difference = _difference(values, samples[0], is_paired, level)
            is_noise = 0 < abs(difference[0]) <= noise_dollars(stored[0], each).get(figure, 0)
            estimate = _estimate(values, level)
            rows.append((figure, each.name, *estimate, *difference, is_paired, is_noise))
    names = "figure result value ci_low ci_high difference difference_ci_low difference_ci_high"
    return pd.DataFrame(rows, columns=[*names.split(), "paired", "within_noise"])


def _as_axis(values: list[Any]) -> pd.Series:
    is_number = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    return pd.Series(values if is_number else list(map(as_text, values)))


def _swept(stored: list[Stored], differing: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the keys and groups as the sweep named them, if its jobs recorded that."""
    arguments = [each.results.summary.get("arguments") for each in stored]
    if not all(arguments):
        return differing
    typed = [{key_of(text): text.partition("=")[2] for text in each} for each in arguments if each]
    found = {key: [job.get(key, "") for job in typed] for key in typed[0]}
    return {key: differing.get(key, texts) for key, texts in found.items() if len(set(texts)) > 1}


def _figures(stored: list[Stored], axes: dict[str, list[Any]], rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each result."""
    columns: dict[str, Any] = {"result": [each.name for each in stored]}
    columns |= {key: _as_axis(values) for key, values in axes.items()}
    summaries = [each.results.summary for each in stored]
    for key in ("largest_release", "largest_release_with_confidence"):
        if any(key in summary for summary in summaries):
            columns[key] = np.array([summary.get(key) for summary in summaries], dtype=float)
    for figure, of_figure in rows.groupby("figure", sort=False):
        columns[str(figure)] = of_figure["value"].to_numpy()
        if stored[0].command in STUDIES:
            for end in ("ci_low", "ci_high"):
                columns[f"{figure}_{end}"] = of_figure[end].to_numpy()
    return pd.DataFrame(columns)


def _items(stored: list[Stored]) -> pd.DataFrame:
    """Return each holder's profit, bus's price or bid's award, the most changed first."""
    if stored[0].command not in ITEMS:
        return pd.DataFrame({"item": [], "result": [], "value": [], "difference": []})
    table, name, column = ITEMS[stored[0].command]
    # A candidate may share its id with a right that is held.
    named = {each.name: each.results[table].drop_duplicates(name) for each in stored}
    wide = pd.DataFrame({result: rows.set_index(name)[column] for result, rows in named.items()})
    known = wide.fillna(0)
    wide = wide.loc[(known.min(axis=1) - known.max(axis=1)).sort_values(kind="stable").index]
    values = wide.to_numpy(float)
    return pd.DataFrame(
        {
            "item": wide.index.repeat(len(stored)),
            "result": np.tile(wide.columns, len(wide)),
            "value": values.ravel(),
            "difference": (values - values[:, :1]).ravel(),
        }
    )


def _notes(stored: list[Stored], parted_by: list[list[str]]) -> Iterator[str]:
    first = stored[0]
    for key, what in (("case", "cases"), ("hours", "numbers of hours")):
        if len({each.results.summary.get(key) for each in stored}) > 1:
            yield f"These results are of different {what}, so their totals are not like for like."
    if apart := [each.name for each, keys in zip(stored, parted_by, strict=True) if keys]:
        keys = name_some(dict.fromkeys(key for keys in parted_by for key in keys), 4)
        effect = "unpaired" if first.command in STUDIES else "not the market's alone"
        yield (
            f"The worlds of {name_some(apart, 4)} differ from those of {first.name} ({keys}), so "
            f"those differences are {effect}."
        )
    uneven = [
        each.name
        for each, keys in zip(stored, parted_by, strict=True)
        if not keys and not each.samples.index.equals(first.samples.index)
    ]
    if uneven:
        yield f"{name_some(uneven, 4)} and {first.name} are paired on the worlds that they share."
    unsure = [
        each.name
        for each in stored
        if each.results.summary.get("largest_release")
        != each.results.summary.get("largest_release_with_confidence")
    ]
    if unsure:
        yield (
            f"The largest safe release of {name_some(unsure, 4)} may be too high by chance; "
            "each one's own report allows for sampling error."
        )


def _noise_notes(differences: pd.DataFrame, stored: list[Stored]) -> Iterator[str]:
    first = stored[0].name
    within = differences[differences["within_noise"]].groupby("result", sort=False)["figure"]
    listed = within.agg(lambda figures: ", ".join(figures).replace("_", " "))
    for figures, results in listed.groupby(listed, sort=False).groups.items():
        yield (
            f"Between {first} and {name_some(results, 4)}, these differences lie within the noise "
            f"of commitment, whose schedules of equal cost have different prices: {figures}. So "
            "may those in holders' profits."
        )
    is_short = [
        each.results.summary["hours"] < HOURS_A_MONTH - 3 * 24
        for each in stored
        if noise_dollars(stored[0], each)
    ]
    if any(is_short):
        yield "Committed runs shorter than a month can have more noise than was measured for one."


def side_by_side(folders: dict[str, Path], is_sweep: bool) -> Results:
    stored = [Stored.read(folder, name) for name, folder in folders.items()]
    first = stored[0]
    if other := next((each for each in stored if each.command != first.command), None):
        raise InputError(
            f"{first.name} holds results of {first.command}, and {other.name} of {other.command}; "
            "only results of one command can be compared"
        )
    defaults = _defaults(first.command)
    differing = differing_settings(stored, defaults)
    differing = {key: row for key, row in differing.items() if not key.startswith(_CHANGES_NOTHING)}
    has_worlds = first.command in ("run", *STUDIES)
    parted_by = [
        what_parts_the_worlds(first, each, defaults) if has_worlds else [] for each in stored
    ]
    are_paired = [has_worlds and not keys for keys in parted_by]
    level = first.results.summary.get("confidence", 0.95)
    differences = _differences(stored, are_paired, level)
    axes = _swept(stored, differing) if is_sweep else {}

    settings = [
        (key, each.name, as_text(value))
        for key, values in differing.items()
        for each, value in zip(stored, values, strict=True)
    ]
    summary = {
        "command": "sweep" if is_sweep else "diff",
        "version": VERSION,
        "of": first.command,
        **{
            key: first.results.summary[key]
            for key in ("case", "start", "end")
            if {each.results.summary.get(key) for each in stored}
            == {first.results.summary.get(key, "")}
        },
        "results": list(folders),
        "axes": list(axes),
        "paired": all(are_paired),
        "confidence": level,
        "notes": [*_notes(stored, parted_by), *_noise_notes(differences, stored)],
        "settings": {k: v for k, v in first.settings.items() if k not in differing},
    }
    tables = {
        "figures": _figures(stored, axes, differences),
        "differences": differences,
        "settings": pd.DataFrame(settings, columns=["setting", "result", "value"], dtype=object),
        "items": _items(stored),
    }
    return Results(summary, tables)


def sweep_jobs(directory: Path) -> dict[str, Path]:
    """Return a sweep's finished jobs by name, or nothing if the folder holds no sweep."""
    if (directory / SUMMARY).is_file():
        summary = read_summary(directory)
        names = summary["results"] if summary.get("command") == "sweep" else []
    elif (directory / SWEEP).is_file():  # it was killed, or is of version 1.0, which wrote none
        numbered = (path.parent.name for path in directory.glob(f"*/{SUMMARY}"))
        names = sorted(filter(str.isdecimal, numbered), key=int)
    else:
        names = []
    return {name: directory / name for name in names}


def _was_killed(directory: Path, jobs: dict[str, Path]) -> bool:
    """Say whether a sweep lacks the overview that any version after 1.0 writes, and warn if so."""
    if (directory / SUMMARY).exists():
        return False
    if was_killed := any("version" in read_summary(folder) for folder in jobs.values()):
        log.warning("%s: %s", directory, _KILLED)
    return was_killed


def sum_up_old_sweep(directory: str | Path) -> None:
    """Give its overview to a sweep that has none. Any other folder stays as it is."""
    if not (Path(directory) / SUMMARY).exists() and (jobs := sweep_jobs(Path(directory))):
        results = side_by_side(jobs, is_sweep=True)
        if _was_killed(Path(directory), jobs):
            results.summary["complete"] = False
            results.summary["notes"].append(f"{_KILLED.capitalize()}.")
        results.save(directory)


def diff(*directories: str | Path) -> Results:
    """Set stored results of one command beside each other, with the settings that differ.

    Differences are from the first, in each figure's own unit, and paired by replication where the
    worlds are the same. A sweep's folder stands for its jobs. The tables are `figures`,
    `differences`, `settings` and `items`.
    """
    folders: dict[str, Path] = {}
    for directory in map(Path, directories):
        _was_killed(directory, jobs := sweep_jobs(directory))
        for folder in jobs.values() or [directory]:
            read_summary(folder)
            if any(folder.samefile(other) for other in folders.values()):
                raise InputError(f"{folder} is named twice")
            folders[str(folder)] = folder
    if len(folders) < 2:
        raise InputError("name at least two result folders, or a sweep's")
    return side_by_side(folders, is_sweep=False)
