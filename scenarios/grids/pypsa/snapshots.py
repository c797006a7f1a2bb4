"""A PyPSA network over all its snapshots, as hours of load, availability and costs."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ....markets.columns import Floats, placement
from ....markets.errors import InputError, name_some
from ...files.limits import MAX_HOURS, check_count
from ...scenario import Case, Profile, Scenario, not_modelled
from . import grid
from .case import case_of, injections_mw
from .components import PypsaTables

_HOUR = 3600
_UNDATED = pd.Timestamp("2020-01-01", tz="UTC")
_YEARS = range(1970, 2201)


def _dates(n: PypsaTables) -> pd.DatetimeIndex | None:
    labels = n.clock["time"].astype(str)
    if not labels.str.match(r"\d{4}-\d\d-\d\d").any():
        return None
    times = pd.DatetimeIndex(pd.to_datetime(labels, errors="coerce", utc=True, format="ISO8601"))
    if len(wrong := labels[~times.year.isin(_YEARS)]):
        raise InputError(f"{n.source}: snapshot {wrong.iloc[0]!r} is no time from 1970 to 2200")
    return times


def _weightings(n: PypsaTables, kind: str) -> Floats:
    given = n.clock.get(kind, n.clock.get("weightings", pd.Series(1.0, n.clock.index)))
    hours = pd.to_numeric(given, errors="coerce").to_numpy(float)
    if len(wrong := n.clock["time"][~((hours > 0) & (hours < MAX_HOURS))]):
        raise InputError(f"{n.source}: snapshot {wrong.iloc[0]} has no positive weighting")
    return hours


class _Clock:
    """Each snapshot lasts its weighting, from the end of the one before."""

    def __init__(self, n: PypsaTables) -> None:
        self.length = _weightings(n, "objective")
        seconds = np.round(self.length * _HOUR).astype(np.int64)
        ends = seconds.cumsum()
        check_count(n.source, int(ends[-1] // _HOUR), MAX_HOURS, "hours")
        dates = _dates(n)
        first = _UNDATED if dates is None else dates[0]
        self.notes = []
        if dates is not None:
            apart = (dates[1:] - dates[:-1]).total_seconds().to_numpy()
            if (differs := apart != seconds[:-1]).any():
                k = differs.argmax()
                mismatch = (
                    f"snapshot {n.clock['time'].iloc[k]} has a weighting of {self.length[k]:g} "
                    f"hours, and the next is {apart[k] / 60:g} minutes later"
                )
                if (apart < _HOUR).any():
                    raise InputError(f"{n.source}: {mismatch}; weight each by its length in hours")
                self.notes.append(f"{mismatch}; each lasts its weighting, so later dates shift")
        if first != first.floor("h") or ends[-1] % _HOUR:
            raise InputError(f"{n.source}: its snapshots begin or end within an hour")
        if (seconds % _HOUR).any():
            self.notes.append("snapshots that share an hour are averaged over it")
        self.times = pd.date_range(first, periods=ends[-1] // _HOUR, freq="h")
        cuts = np.union1d(ends, np.arange(0, ends[-1], _HOUR))
        places = cuts[:-1] // _HOUR, np.searchsorted(ends, cuts[:-1], "right")
        self._shares = sparse.csr_array((np.diff(cuts) / _HOUR, places))

    def profile(self, by_snapshot: Floats) -> Profile:
        profile = Profile.of_varying(by_snapshot)
        if not profile.series.shape[1]:
            return Profile.constant(profile.fixed, len(self.times))
        return replace(profile, series=self._shares @ profile.series)


def _in_hours(case: Case, n: PypsaTables, length: Floats) -> Case:
    """PyPSA counts up and down times, and ramps, by the snapshot."""
    rules = case.unit_rules
    assert rules is not None
    problems = []
    is_timed = np.maximum(rules.min_up_hours, rules.min_down_hours) > 0
    is_ramped = np.minimum(rules.ramp_up_mw, rules.ramp_down_mw) < np.inf
    if not np.allclose(length, length[0]) and len(timed := rules.id[is_timed | is_ramped]):
        problems.append(f"times or ramps of {name_some(timed, 3)} over snapshots of unequal length")
    if rules.is_store.any() and not np.allclose(_weightings(n, "stores"), length):
        problems.append("weightings of stores that are not those of the objective")
    step = length[0]
    rules = rules.changed(
        min_up_hours=(rules.min_up_hours * step).round(3),
        min_down_hours=(rules.min_down_hours * step).round(3),
        initial_hours=(rules.initial_hours * step).round(3),
        ramp_up_mw=rules.ramp_up_mw / step,
        ramp_down_mw=rules.ramp_down_mw / step,
    )
    notes = case.commitment_notes
    if step != 1 and is_ramped.any():
        notes += ("a ramp limit is spread evenly over its snapshot's time",)
    problem = case.commitment_problem or not_modelled(n.source, problems)
    return replace(case, unit_rules=rules, commitment_problem=problem, commitment_notes=notes)


def _with_generators(n: PypsaTables) -> tuple[Case, Floats]:
    """Return the case with each generator's whole range, and snapshots by them of what is
    available. That lowers a minimum with it, and no other minimum can vary."""
    low, high = injections_mw(n)
    is_off = (low == 0) & (high == 0) & (n.numbers("generators", "committable", 0) > 0)
    least = np.where(is_off.all(axis=0), 0, np.where(is_off, -np.inf, low).max(axis=0))
    varies = (high != high[0]).any(axis=0)
    nameplate = n.numbers("generators", "p_nom", 0) * n.numbers("generators", "sign", 1)
    case = case_of(n, least, np.where(varies, np.fmax(high.max(axis=0), nameplate), high[0]))
    is_kept = (np.isclose(low, np.minimum(least, high)) | is_off) & ~(varies & (high < 0))
    names = n.names("generators")[~is_kept.all(axis=0) & grid.is_active(n, "generators")]
    if len(names) and not case.cost_problem:
        what = f"a varying minimum or draw of {name_some(names, 3)}"
        case = replace(case, cost_problem=not_modelled(n.source, [what]))
    return case, np.minimum(high, case.offers.generators.max_mw[: high.shape[1]])


def _price_adders(n: PypsaTables) -> Floats:
    price = n.by_snapshot("generators", "marginal_cost", 0)
    sign = n.numbers("generators", "sign", 1)
    is_linear = ~n.names("generators").isin(n.piecewise.get(("generators", "marginal_cost"), {}))
    return (price - price[0]) / np.where(sign != 0, sign, 1) * is_linear


def _with_idle_storage(case: Case, count: int) -> Case:
    """The generators after the first `count` are storage. An hour by itself knows nothing of what
    earlier ones have stored, and would charge without end."""
    offers = case.offers
    units, blocks = offers.generators, offers.blocks
    is_storage = np.arange(len(units)) >= count
    is_kept = ~is_storage[blocks.generator]
    offers = replace(
        offers,
        generators=units.changed(min_mw=units.min_mw * ~is_storage),
        blocks=blocks.changed(
            start_mw=blocks.start_mw * is_kept, width_mw=blocks.width_mw * is_kept
        ),
    )
    notes, hourly_notes = (
        tuple(note.replace("storage can only charge", "storage is idle") for note in each)
        for each in (case.notes, case.hourly_notes)
    )
    return replace(case, offers=offers, notes=notes, hourly_notes=hourly_notes)


def pypsa_scenario(n: PypsaTables) -> Scenario:
    """A network of one snapshot has no hours of its own."""
    case, available_mw = _with_generators(n)
    if len(n.clock) < 2:
        return replace(Scenario.of_one_hour(case, pd.DatetimeIndex([], tz="UTC")), is_pypsa=True)
    clock = _Clock(n)
    case = _in_hours(replace(case, notes=(*case.notes, *clock.notes)), n, clock.length)
    buses, units = case.network.buses, case.offers.generators
    count = available_mw.shape[1]
    sign = -n.numbers("loads", "sign", -1) * grid.is_active(n, "loads")
    to_buses = placement(grid.bus_of(n, "loads"), len(buses), sign)
    load_mw = n.by_snapshot("loads", "p_set", 0) @ to_buses
    for what, values in (
        ("load", load_mw),
        ("availability", available_mw),
        ("cost", _price_adders(n)),
    ):
        if not np.isfinite(values).all():
            raise InputError(f"{n.source}: some {what} is not finite")
    if ("loads", "q_set") in n.series:
        case = replace(case, notes=(*case.notes, "in AC, reactive load follows real load"))
    adder = clock.profile(_price_adders(n)).widened(np.zeros(len(units) - count))
    units = units.changed(has_hourly_costs=adder.has_series)
    scenario = Scenario(
        case=replace(case, offers=replace(case.offers, generators=units)),
        times=clock.times,
        timezone="UTC",
        load=clock.profile(load_mw),
        availability=clock.profile(available_mw).widened(units.max_mw[count:]),
        price_adder=adder if adder.has_series.any() else None,
        is_pypsa=True,
    )
    if scenario.has_series:
        return replace(scenario, case=_with_idle_storage(scenario.case, count))
    return scenario
