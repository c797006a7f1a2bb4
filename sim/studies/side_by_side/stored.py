"""One stored result as it is compared, and whether two lie on the same worlds."""

from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from ....markets.errors import InputError
from ...results.store import Results, load_parts
from ...results.stored_settings import made_by, stored_settings, study_record
from ...results.summary import read_summary
from ...stages.sequence import COMPARED

STUDIES = ("montecarlo", "compare", "value")
_OF_A_RUN = (
    "funding_ratio shortfall shortfall_hours unpaid uplift congestion_rent target_payments paid "
    "auction_revenue share_to_load production_cost arr_unpaid reference_transfer penalty_rent "
    f"{' '.join(COMPARED)} defaults"
)
_FIGURES = {
    "run": _OF_A_RUN,
    "montecarlo": f"probability_underfunded {_OF_A_RUN}",
    "compare": "",
    "value": "target_payment cost unpaid profit",
    "dam": "production_cost congestion_rent target_payments merchandising_surplus losses_mw",
    "auction": "revenue objective awarded_mw raised_limits",
    "commit": "production_cost lower_bound gap starts",
    "portfolio": "rights total_mw max_residual_mw",
    "settle": "profit payment cost mark rights missing_hours",
    "mark": "value realised cost profit rights unmarked",
    "backtest": "paths_cost paths_payment paths_per_dollar_paid paths_correlation",
}
# The table, the column that names its rows, and the one that is compared row by row.
ITEMS = {
    "run": ("holders", "holder", "profit"),
    "montecarlo": ("profits", "holder", "mean"),
    "value": ("rights", "id", "target_payment"),
    "dam": ("prices", "bus", "lmp"),
    "auction": ("awards", "id", "awarded_mw"),
    "settle": ("holders", "holder", "profit"),
    "mark": ("holders", "holder", "value"),
    "backtest": ("strategies", "strategy", "profit_after_fees"),
}
_OF_THE_WORLD = (
    "seed",
    "replication",
    "awards",
    "scenario.case",
    "scenario.timezone",
    "scenario.load",
    "scenario.availability",
    "scenario.outages",
    "scenario.outage_rates",
    "horizon.start",
)


@dataclass(frozen=True, eq=False)
class Stored:
    name: str
    results: Results
    settings: dict[str, Any]
    inputs: dict[str, str]  # the digests of a study's files
    samples: pd.DataFrame  # replications by figures; one row unless it is a study

    @property
    def command(self) -> str:
        return self.results.summary["command"]

    @classmethod
    def read(cls, directory: Path, name: str) -> "Stored":
        command = read_summary(directory).get("command")
        if command not in _FIGURES:
            raise InputError(f"{directory} holds results of {command}, which cannot be compared")
        wanted = dict.fromkeys([*ITEMS.get(command, ())[:1], "replications", "events"])
        results = load_parts(directory, {**wanted, "hours": ["time", "load_mw"]})
        settings = stored_settings(directory, results.summary)
        settings["ftrsim version"] = made_by(directory, results.summary)
        try:
            samples = _samples(results)
        except KeyError as missing:
            raise InputError(f"the results in {directory} lack {missing}") from None
        return cls(name, results, settings, study_record(directory)["inputs"], samples)


def _of_all_worlds(summary: dict[str, Any], first: pd.Index) -> pd.DataFrame:
    """A valuation's figures that no one world has. Each stands once, so it gets no interval."""
    book, bids = summary["book"], summary["bids"]
    figures = {}
    if summary["held_rights"]:
        figures = {"value_at_risk": book["var"], "tail_loss": book["cvar"]}
    if summary["candidates"]:
        figures |= {f"bids_{name}": bids[name] for name in ("mw", "at_stake", "expected_profit")}
    return pd.DataFrame(figures, index=first if len(first) else [0])


def _samples(results: Results) -> pd.DataFrame:
    summary = results.summary
    if summary["command"] == "compare":
        rows = results["replications"]
        figure = "profit_" + rows["mode"].str.replace(" ", "_") + ": " + rows["strategy"]
        table = rows.assign(figure=figure).pivot(
            index="replication", columns="figure", values="profit"
        )
        return table[figure.unique()]
    if summary["command"] == "montecarlo":
        table = results["replications"].set_index("replication")
        table["probability_underfunded"] = table["funding_ratio"] < 1
    elif summary["command"] == "value":
        table = results["replications"].drop(columns="holder").groupby("replication").sum()
    else:
        table = pd.DataFrame([{k: v for k, v in summary.items() if isinstance(v, Real)}])
    table = table.filter(_FIGURES[summary["command"]].split())
    if summary["command"] == "value":
        table = table.join(_of_all_worlds(summary, table.index[:1]), how="outer")
    if summary["command"] == "backtest":
        profits = results["strategies"].set_index("strategy")["profit_after_fees"].sort_index()
        table = table.assign(**profits.add_prefix("profit_after_fees: "))
    return table.astype(float)


def differing_settings(stored: list[Stored], defaults: dict[str, Any]) -> dict[str, list[Any]]:
    """A key that an earlier version lacked acted there as its default does."""
    found: dict[str, list[Any]] = {}
    has_real_time = any(each.settings.get("realtime", "none") != "none" for each in stored)
    for key in dict.fromkeys(key for each in stored for key in each.settings):
        values = [each.settings.get(key, defaults.get(key)) for each in stored]
        is_idle = key.startswith("events.forecast_error.") and not has_real_time
        is_empty_group = all(value in (None, {}) for value in values)
        if any(value != values[0] for value in values) and not (is_idle or is_empty_group):
            found[key] = values
    for name in stored[0].inputs:
        digests = [each.inputs.get(name, "")[:12] for each in stored]
        if all(digests) and len(set(digests)) > 1:
            found[f"content of {name}"] = digests
    return found


def _is_of_the_world(key: str, first: Stored) -> bool:
    """A TCSC's control and the markets' rules act on a world, and are no part of it."""
    if key.startswith("content of "):
        files = [str(first.settings.get(name)) for name in _OF_THE_WORLD if "scenario" in name]
        return key.removeprefix("content of ").startswith(tuple(files))
    if key.startswith("events."):
        return not key.startswith("events.tcsc.")
    return key in _OF_THE_WORLD


def _what_happened(run: Results) -> list[list[Any]]:
    events = run["events"].query("kind != 'tcsc'")[["kind", "id", "start", "end"]]
    return [
        *run["hours"][["time", "load_mw"]].round({"load_mw": 6}).to_numpy().tolist(),
        *events.to_numpy().tolist(),
    ]


def what_parts_the_worlds(first: Stored, other: Stored, defaults: dict[str, Any]) -> list[str]:
    """Return nothing if the two have the same worlds."""
    keys = [
        key for key in differing_settings([first, other], defaults) if _is_of_the_world(key, first)
    ]
    if first.command == "run":  # its tables show the hours, however they were asked for
        keys = [key for key in keys if key != "horizon.start"]
        if not keys and _what_happened(first.results) != _what_happened(other.results):
            return ["the hours, their load or their events"]
    elif first.results.summary["hours"] != other.results.summary["hours"]:
        keys.append("the horizon")
    return keys
