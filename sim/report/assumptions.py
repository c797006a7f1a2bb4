"""What a report says of its own making: the settings, the version and the command."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.reference import meanings
from ..results.folder import CONFIG
from ..results.stored_settings import as_text, made_by, stored_settings
from .layout import Table

_THAT_MATTER = """scenario.case horizon.start seed replication replications dam.model
dam.contingencies dam.commitment dam.penalties.overload realtime auction.model auction.contingencies
auction.release auction.limits auction.outages auction.risk candidates events.weather
settlement.reference settlement.funding settlement.true_up arr.enabled
awards""".split()
_FILES = (
    "load",
    "availability",
    "fuel_prices",
    "ratings",
    "pricing_nodes",
    "outages",
    "bids",
    "held",
    "virtuals",
    "units",
)
# Each kind of event, and the keys of which one must be set for it to happen.
_EVENTS = {
    "forced outages": ("forced.branches", "forced.generators"),
    "planned outages": ("planned.branches_per_year", "planned.generators"),
    "derates": ("derates.per_year",),
    "weather and fuel noise": ("noise.load", "noise.renewables", "noise.fuel"),
    "outside loop flow": ("loop_flow.mean", "loop_flow.deviation", "loop_flow.lasting"),
    "late notices": ("planned.notice_days",),
    "TCSCs": ("tcsc.count", "tcsc.branches"),
    "scripted events": ("script",),
}


@dataclass(frozen=True)
class Assumptions:
    version: str
    seed: int | None
    commands: dict[str, str]  # by what to say of each
    main: Table
    everything: Table | None


def _names_under(group: str, settings: Mapping[str, Any]) -> str:
    classes = {
        key.removeprefix(f"{group}.").removesuffix("._target_"): str(value).rpartition(".")[2]
        for key, value in settings.items()
        if key.startswith(f"{group}.") and key.endswith("._target_")
    }
    return ", ".join(f"{name} ({kind})" for name, kind in classes.items())


def _calendar(settings: Mapping[str, Any]) -> str:
    return "; ".join(
        f"each {series['term']} at "
        + ", ".join(f"{one['release']:.0%}" for one in series["rounds"])
        for series in settings["calendar.auctions"]
    )


def _of_a_market(settings: Mapping[str, Any]) -> pd.DataFrame:
    """A sweep's settings lack those in which its jobs differ."""
    known = meanings()
    keys = [*_THAT_MATTER, *(f"scenario.{name}" for name in _FILES)]
    if settings.get("realtime", "none") != "none":
        keys += ["settlement.balancing", "settlement.forfeiture", "events.real_time_rating"]
    if settings.get("dam.commitment", "none") != "none":
        keys.insert(keys.index("dam.commitment") + 1, "dam.pricing")
    rows = []
    for key in keys:
        if settings.get(key) is not None:
            unit, meaning = known[key]
            rows.append(
                (key, as_text(settings[key]), f"{meaning}, in {unit}" if "$" in unit else meaning)
            )
    if "calendar.auctions" in settings:
        sold = "The terms sold, and the share of the grid in use after each round"
        rows.append(("calendar", _calendar(settings) or "none", sold))
    kinds = [
        kind for kind, keys in _EVENTS.items() if any(settings.get(f"events.{k}") for k in keys)
    ]
    if kinds:
        rows.append(("events", ", ".join(kinds), "What happens to the grid"))
    for group, meaning in (("agents", "Who bids"), ("strategies", "The contestants")):
        if names := _names_under(group, settings):
            rows.append((group, names, meaning))
    return pd.DataFrame(rows, columns=["setting", "value", "meaning"])


def _commands(summary: Mapping[str, Any]) -> dict[str, str]:
    command = summary["command"]
    if "command_line" in summary:
        return {"It was made with": shlex.join(summary["command_line"])}
    commands = {}
    if summary.get("arguments") is not None:
        commands["To repeat it"] = shlex.join(
            ["ftrsim", command, *summary["arguments"], "--out", "again"]
        )
    if CONFIG in summary["files"]:
        how = "Or" if commands else "To repeat it"
        commands[f"{how}, with the {CONFIG} of its folder"] = (
            f"ftrsim {command} {CONFIG} --out again"
        )
    return commands


def assumptions(directory: Path, summary: Mapping[str, Any]) -> Assumptions:
    settings = stored_settings(directory, summary)
    is_market = any(key.startswith("auction.") for key in settings)
    listed = pd.DataFrame(
        {"setting": list(settings), "value": list(map(as_text, settings.values()))}
    )
    caption = "Those that all the results share." if "results" in summary else ""
    return Assumptions(
        version=made_by(directory, summary),
        seed=settings.get("seed"),
        commands=_commands(summary),
        main=Table("Settings", _of_a_market(settings) if is_market else listed, caption),
        everything=Table("", listed, most_rows=None) if is_market else None,
    )
