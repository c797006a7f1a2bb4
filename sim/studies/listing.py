"""What there is: cases, options and strategies; or the names in one case."""

import inspect
import logging
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import pandas as pd

from ...markets.errors import InputError, SolveError
from ...scenarios.build import Uses, read_own, scenario_from
from ...scenarios.files.text import ReadOptions
from ...scenarios.fill.fleet import filled_rules
from ...scenarios.fill.tables import filled_tables
from ...scenarios.grids.cases import load_case, public_cases
from ...scenarios.grids.texas import texas_scenario
from ...scenarios.inputs.grid_tables import with_hubs, with_zones
from ...scenarios.inputs.units import given_rules
from ...scenarios.pglib_uc import public_commitment_cases
from ...scenarios.scenario import Case, Scenario
from ...scenarios.settings import Horizon, ScenarioSettings
from ...scenarios.tables.parts import Source
from ..config.reference import groups
from ..results.store import Results
from ..results.stored_settings import as_text

log = logging.getLogger(__name__)

_MOST_BUSES_SECURED = 10_000
FILLED_TABLES = ("load", "availability", "units", "ratings", "outage_rates")
CASE_TABLES = ("buses", "branches", "links", "generators", "points")
CATALOGUE_TABLES = ("cases", "options", "strategies")
_SHIPPED = {
    "rts_gmlc": "73 buses, with a year of load, wind and sun, outage rates and commitment data",
    "loop4": "The loop-flow paper's four buses",
    "pjm5": "The fair-decomposition paper's five buses",
    "auction3": "The AC-auction paper's three buses",
    "auction14": "The AC-auction paper's fourteen buses",
    "texas2000": "2,000 buses with a year of load, as scenario=texas2000; needs the extra `cases`",
}


def _cases() -> pd.DataFrame:
    rows = [(name, "ftrsim", text) for name, text in _SHIPPED.items()]
    with suppress(InputError):  # without the extra `cases`
        for library in ("pglib", "matpower"):
            rows += [(f"{library}:{name}", library, "") for name in public_cases(library)]
        rows += [(f"pglib-uc:{name}", "pglib-uc", "") for name in public_commitment_cases()]
    return pd.DataFrame(rows, columns=["case", "library", "description"])


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else as_text(value)


def _strategies() -> pd.DataFrame:
    agents = import_module("ftrsim.agents")
    rows = []
    for name in agents.__all__:
        kind = getattr(agents, name)
        if is_dataclass(kind) and (hasattr(kind, "bid") or kind is agents.Field):
            made = kind()  # type: ignore[operator]
            settings = [(spec.name, getattr(made, spec.name)) for spec in fields(kind) if spec.init]
            texts = (f"{key}={_shown(value)}" for key, value in settings)
            purpose = " ".join((inspect.getdoc(kind) or "").partition("\n\n")[0].split())
            rows.append((f"ftrsim.agents.{name}", purpose, " ".join(texts)))
    return pd.DataFrame(rows, columns=["class", "purpose", "settings"])


def _names(case: Case, hubs: Source | None, options: ReadOptions | None) -> dict[str, pd.DataFrame]:
    given = case.network if hubs is None else with_hubs(hubs, case.network, options)
    network = with_zones(given)
    buses, branches, links = network.buses, network.branches, network.links
    units = case.offers.generators

    def ends(lines: Any) -> dict[str, Any]:
        return {"from_bus": buses.id[lines.from_bus], "to_bus": buses.id[lines.to_bus]}

    kinds = ["bus"] * len(buses) + ["hub"] * (len(given.points) - len(buses))
    kinds += ["zone"] * (len(network.points) - len(kinds))
    tables: dict[str, dict[str, Any]] = {
        "buses": {"bus": buses.id, "area": buses.area, "load_mw": buses.load_mw},
        "branches": {
            "branch": branches.id,
            **ends(branches),
            "rating_mw": branches.rating_mw,
            "in_service": branches.in_service,
        },
        "links": {"link": links.id, **ends(links), "min_mw": links.min_mw, "max_mw": links.max_mw},
        "generators": {
            "generator": units.id,
            "bus": buses.id[units.bus],
            "fuel": units.fuel,
            "max_mw": units.max_mw,
            "in_service": units.in_service,
        },
        "points": {
            "point": network.points.to_numpy(),
            "kind": kinds,
            "buses": (network.point_weights != 0).sum(axis=1),
        },
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def _filled(own: Scenario) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return what `scenario.fill` supplies to a run with N-1, and the assumptions behind it."""
    if own.case.cost_problem:
        raise InputError(own.case.cost_problem)
    settings = ScenarioSettings(fill=True)
    is_large = len(own.case.network.buses) > _MOST_BUSES_SECURED
    if is_large:
        log.warning(
            "above %s buses, limits after a contingency are left for a run to relax",
            f"{_MOST_BUSES_SECURED:,}",
        )
    uses = Uses(commitment=True, contingencies="none" if is_large else "all")
    scenario = scenario_from(own, settings, Horizon(), uses)
    own_rules, _ = given_rules(scenario.case, None, ReadOptions())
    rules, notes = filled_rules(scenario.case, own_rules, {})
    tables = filled_tables(scenario, own, rules, own_rules)
    if is_large and "ratings" in tables:
        tables["ratings"] = tables["ratings"].drop(columns="emergency_mw")
    return tables | {"relaxed_limits": scenario.relaxed}, [*scenario.assumed, *notes]


def list_names(
    case: Any = None,
    *,
    hubs: Source | None = None,
    options: ReadOptions | None = None,
    fill: bool = False,
) -> Results:
    """List the cases, presets and strategies; or a case's buses, branches, generators and points.

    Without a case the tables are `cases`, `options` and `strategies`. With one they are `buses`,
    `branches`, `links`, `generators` and the pricing `points`, with loads and limits in MW.
    `fill`
    adds what `scenario.fill` would supply, as the tables `load`, `availability`, `units`,
    `ratings` and `outage_rates`, and `relaxed_limits`.
    """
    if case is None:
        if hubs is not None:
            raise InputError("hubs belong to a case; name one")
        rows = [(group, " ".join(names), meaning) for group, names, meaning in groups()]
        choices = pd.DataFrame(rows, columns=["group", "options", "meaning"])
        tables = {"cases": _cases(), "options": choices, "strategies": _strategies()}
        return Results({"command": "list"}, tables)
    is_texas = isinstance(case, str) and case == "texas2000"
    read = texas_scenario().case if is_texas else load_case(case, options=options)
    summary, tables = {"command": "list", "case": read.name}, _names(read, hubs, options)
    if not fill:
        return Results(summary, tables)
    try:
        filled, assumed = _filled(read_own(case, options or ReadOptions()))
    except (InputError, SolveError) as error:  # its names are of use all the same
        log.warning("no year is filled in: %s", error)
        filled, assumed = {}, []
    return Results({**summary, "assumed": assumed}, tables | filled)
