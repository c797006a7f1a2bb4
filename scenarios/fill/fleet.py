"""Commitment data and outage rates for any grid, from RTS-GMLC's unit of like fuel and size."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...markets.columns import Bools, Floats, Ints
from ...markets.commitment.unit_rules import UnitRules, committed_offers
from ...markets.errors import name_some
from ..files.text import ReadOptions
from ..fuels import fuel_kinds, full_load_costs
from ..grids.cases import rts_gmlc_folder
from ..grids.rts_gmlc.folder import RtsFolder
from ..scenario import RESPONSIVE, Case, OutageRates, Scenario
from .weather import follows_weather

_THERMAL = ("gas", "coal", "oil", "nuclear")
# A larger unit stands for several plants or for a neighbour, which never stop or fail together.
_LARGEST_MW, _LARGEST_SHARE = 1500.0, 0.25  # the second is of the case's load
_RESERVE_MARGIN = 0.25  # for outages, losses, reserve and a hot year
_FIRM_HYDRO = 0.5  # of its capacity
_FIELDS = {
    "minimum outputs": ("min_mw",),
    "start costs": (
        "start_cost",
        "warm_start_cost",
        "warm_after_hours",
        "cold_start_cost",
        "cold_after_hours",
    ),
    "up and down times": ("min_up_hours", "min_down_hours"),
    "ramp limits": ("ramp_up_mw", "ramp_down_mw"),
}

FILLED_COLUMNS = (*(name for names in _FIELDS.values() for name in names), "must_run")


@cache
def _rts() -> tuple[Case, OutageRates]:
    folder = RtsFolder(rts_gmlc_folder(), ReadOptions())
    return folder.case(), folder.outage_rates()


def rts_branch_count() -> int:
    return len(_rts()[0].network.branches)


def _twins(case: Case) -> Ints:
    """Return, by generator, RTS-GMLC's unit of its fuel, or else of gas, that is nearest in
    size."""
    units, known = case.offers.generators, _rts()[0].offers.generators
    kinds = fuel_kinds(units.fuel)
    kinds = np.where(np.isin(kinds, _THERMAL), kinds, "gas")
    apart = np.abs(np.log(units.max_mw.clip(1e-3)[:, None] / known.max_mw.clip(1e-3)))
    return np.where(kinds[:, None] == known.fuel, apart, np.inf).argmin(axis=1)


def _is_one_plant(case: Case) -> Bools:
    units = case.offers.generators
    largest_mw = min(_LARGEST_MW, _LARGEST_SHARE * case.size_mw)
    is_other = np.isin(units.fuel, (RESPONSIVE, "storage")) | follows_weather(case)
    return (units.min_mw >= 0) & (units.max_mw > 0) & (units.max_mw <= largest_mw) & ~is_other


def offering_from_zero(case: Case) -> Case:
    """Keep the minimum outputs for commitment alone. They suit the case's one hour, and together
    may exceed the load of others."""
    units = case.offers.generators
    rules = case.unit_rules or UnitRules.of(id=units.id)
    min_mw = np.where(np.isnan(rules.min_mw), units.min_mw, rules.min_mw)
    rules = rules.changed(min_mw=np.where(follows_weather(case), min_mw.clip(max=0), min_mw))
    return replace(case, offers=case.offers.from_zero(), unit_rules=rules)


def base_load_minimums(scenario: Scenario, load_mw: float) -> Floats | None:
    """Return, for a one-hour case, the minimums of the cheapest units that serve this load. One
    that cannot get its minimum out never runs, and yet relaxed prices would count on it."""
    rules, units = scenario.case.unit_rules, scenario.case.offers.generators
    if scenario.has_series or rules is None:
        return None
    price = full_load_costs(scenario.case.offers) / units.max_mw.clip(1e-9)
    order = np.argsort(price, kind="stable")
    served_mw = (units.max_mw.clip(0) * units.in_service)[order].cumsum()
    marginal = price[order[np.searchsorted(served_mw[:-1], load_mw)]]
    return np.where((rules.min_mw > 0) & (price <= marginal), rules.min_mw, units.min_mw)


def with_reserve_margin(case: Case) -> tuple[Case, list[str]]:
    """A case's hour has some units off line. The cheapest return, as far as a year needs them."""
    units, network = case.offers.generators, case.network
    is_firm = (units.max_mw > 0) & ~follows_weather(case)
    firm_share = np.where(fuel_kinds(units.fuel) == "hydro", _FIRM_HYDRO, is_firm)
    lacking_mw = (1 + _RESERVE_MARGIN) * network.buses.load_mw.sum() - units.max_mw @ (
        firm_share * units.in_service
    )
    costs = full_load_costs(case.offers)
    is_tied = np.isin(network.island[units.bus], network.island[network.buses.load_mw > 0])
    off = np.flatnonzero(is_firm & ~units.in_service & is_tied & (costs > 0))
    off = off[np.argsort(costs[off] / units.max_mw[off], kind="stable")]
    back = off[units.max_mw[off].cumsum() - units.max_mw[off] < lacking_mw]
    if not len(back):
        return case, []
    in_service = units.in_service | np.isin(np.arange(len(units)), back)
    offers = replace(case.offers, generators=units.changed(in_service=in_service))
    return replace(case, offers=offers), [
        f"Reserve margin: {len(back):,} of the units that are off in the case's hour, of "
        f"{units.max_mw[back].sum():,.0f} MW, may run in the year, towards firm capacity of "
        f"{1 + _RESERVE_MARGIN:g} times the load: generator {name_some(units.id[back], 20)}."
    ]


def _as_twins(case: Case, min_mw: Floats | None) -> UnitRules:
    """Minimums and ramps go by capacity, and start costs by the hourly cost at full load. As in
    RTS-GMLC, a unit can cross its range in an hour."""
    rts, units, twin = _rts()[0], case.offers.generators, _twins(case)
    assert rts.unit_rules is not None
    rules, twin_mw = rts.unit_rules.take(twin), rts.offers.generators.max_mw[twin]
    twin_min_mw = np.nan_to_num(rules.min_mw)
    min_mw = units.max_mw * twin_min_mw / twin_mw if min_mw is None else min_mw
    twin_costs = full_load_costs(
        committed_offers(rts.offers, rts.unit_rules.completed(rts.offers), 0)
    )[twin]
    by_cost = full_load_costs(case.offers).clip(0) / twin_costs.clip(1)
    usual_mw = rules.ramp_up_mw / twin_mw * units.max_mw.clip(1e-3)
    ramp_mw = np.floor(np.maximum(usual_mw, units.max_mw - min_mw)) + 1
    costs = {
        name: (getattr(rules, name) * by_cost).round(2)
        for name in _FIELDS["start costs"]
        if "cost" in name
    }
    return rules.changed(min_mw=min_mw, ramp_up_mw=ramp_mw, ramp_down_mw=ramp_mw, **costs)


def filled_rules(
    case: Case, rules: UnitRules, given: dict[str, Bools]
) -> tuple[UnitRules, list[str]]:
    """Supply each kind of commitment data that no unit of the case has. `rules` hold the user's
    table too, and `given` says, by column, for which generators."""
    units, own = case.offers.generators, case.unit_rules or UnitRules.empty()
    kinds = fuel_kinds(units.fuel)
    is_thermal = _is_one_plant(case) & ~rules.is_store
    has = {
        "minimum outputs": (own.min_mw > 0).any()
        or (units.min_mw[~follows_weather(case)] > 0).any(),
        "start costs": (own.start_kinds()[1] > 0).any(),
        "up and down times": (np.maximum(own.min_up_hours, own.min_down_hours) > 0).any(),
        "ramp limits": np.isfinite([own.ramp_up_mw, own.ramp_down_mw]).any(),
    }
    nobody = np.zeros(len(units), dtype=bool)
    lacks = {
        what: is_thermal & ~np.any([given.get(name, nobody) for name in names], axis=0)
        for what, names in _FIELDS.items()
        if not has[what]
    }
    min_mw = np.where(np.isnan(rules.min_mw), units.min_mw, rules.min_mw)
    allowed_mw = np.fmin(
        np.minimum(rules.start_mw, rules.stop_mw),
        np.where(rules.initial_hours < 0, np.nan, rules.initial_mw),
    )
    usual_mw = np.minimum(_as_twins(case, None).min_mw, allowed_mw)
    twins = _as_twins(case, np.where(lacks.get("minimum outputs", nobody), usual_mw, min_mw))
    for what, is_lacking in lacks.items():
        rules = rules.changed(
            **{
                name: np.where(is_lacking, getattr(twins, name), getattr(rules, name))
                for name in _FIELDS[what]
            }
        )
    if not any(has[what] for what in ("start costs", "up and down times")):
        is_open = is_thermal & ~given.get("must_run", nobody)
        rules = rules.changed(must_run=np.where(is_open, kinds == "nuclear", rules.must_run))
    no_reserve = follows_weather(case) & np.isnan(rules.reserve_mw)
    rules = rules.changed(reserve_mw=np.where(no_reserve, 0, rules.reserve_mw))
    supplied = [what for what, is_lacking in lacks.items() if is_lacking.any()]
    count = np.any([nobody, *lacks.values()], axis=0).sum()
    note = (
        f"Commitment: {count:,} of the thermal units have the {', '.join(supplied)} of RTS-GMLC's "
        "unit of "
        "the same fuel, or else of gas, that is nearest in size, scaled to their own size and "
        "costs."
    )
    return rules, [note] if supplied else []


def filled_outage_rates(case: Case, may_fail: Bools, may_trip: Bools) -> OutageRates:
    """`may_fail` is by branch, and `may_trip` by generator."""
    rts, known = _rts()
    is_line = (known.element == "branch") & (
        rts.network.branches.tap[known.position.clip(max=rts_branch_count() - 1)] == 1
    )
    lines = known.take(is_line & np.isfinite(known.mean_up_hours))
    branch = np.flatnonzero(may_fail)
    unit = np.flatnonzero(_is_one_plant(case) & case.offers.generators.in_service & may_trip)
    up_hours, down_hours = (
        round(1 / np.mean(1 / lines.mean_up_hours)),
        round(lines.mean_down_hours.mean()),
    )
    return OutageRates.concat(
        [
            OutageRates.of(
                element=["branch"] * len(branch),
                position=branch,
                mean_up_hours=up_hours,
                mean_down_hours=down_hours,
            ),
            known.take(known.element == "generator")
            .take(_twins(case)[unit])
            .changed(position=unit),
        ]
    )
