"""Ratings that a case lacks, and the limits that no dispatch can keep."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Floats, Ints
from ...markets.dam.clearing import Clearing, Conditions, Penalties
from ...markets.dam.dc.market import DcMarket
from ...markets.grid.limits import BASE, contingency_names
from ...markets.grid.network import Branches, Network
from ...markets.grid.security import Security
from ..scenario import Scenario
from ..settings import LoopFlow
from ..worlds.loop_flow import loop_flow_pattern

EMERGENCY_SHARE = 1.25  # of the normal rating: RTS-GMLC's median
_UNRATED_MARGIN = 1.1  # over the most that a branch carries when nothing limits it
_RELAXED_MARGIN = 1.1
_LOAD_MARGIN = 1.05  # for losses and for the weather's noise
_USABLE_SHARE = 0.98  # of the available capacity
_STRESS_HOURS = 24
_DEVIATIONS = 2  # of loop flow
# Redispatch is tried up to the market's usual penalty, and shedding load is no cure.
_PENALTIES = Penalties(unserved=1e5, surplus=1e5)


def _stress_rows(scenario: Scenario) -> Ints:
    """Return the peak hour, and then those in which load, wind and sun are least like any
    before."""
    parts = [p.series * abs(p.weights).sum(axis=1) for p in (scenario.load, scenario.availability)]
    net_mw = parts[0].sum(axis=1) - parts[1].sum(axis=1)
    points = np.hstack([net_mw[:, None], *parts])
    rows = list(dict.fromkeys([parts[0].sum(axis=1).argmax(), net_mw.argmax()]))
    apart = np.min([((points - points[row]) ** 2).sum(axis=1) for row in rows], axis=0)
    while len(rows) < _STRESS_HOURS and apart.max() > 0:
        rows.append(apart.argmax())
        apart = np.minimum(apart, ((points - points[rows[-1]]) ** 2).sum(axis=1))
    return np.array(rows)


def _strong_loop_flows(scenario: Scenario, flow: LoopFlow, hours: int) -> Floats | None:
    """Return hours by buses. The first, the peak, has none; the others take each way in turn."""
    if not flow.is_on:
        return None
    network, turn = scenario.case.network, np.arange(hours)[:, None]
    parts = [(flow.mean + _DEVIATIONS * flow.deviation * (-1) ** turn, False)]
    parts += [(_DEVIATIONS * flow.lasting * (-1) ** (turn // 2), True)] * bool(flow.lasting)
    shares = sum(
        share * loop_flow_pattern(network, flow.source, flow.sink, lasts) for share, lasts in parts
    )
    return np.asarray(shares) * scenario.case.size_mw * (turn > 0)


def stress_hours(scenario: Scenario, flow: LoopFlow) -> Conditions:
    rows = _stress_rows(scenario)
    if flow.is_on:  # the peak again, with each
        rows = np.append(np.repeat(rows[0], 4), rows)
    online = np.tile(scenario.case.offers.generators.in_service, (len(rows), 1))
    load_mw, available_mw = scenario.load.at(rows), scenario.availability.at(rows)
    most = _USABLE_SHARE * (available_mw * online).sum(axis=1) / load_mw.sum(axis=1).clip(1e-9)
    outside_mw = _strong_loop_flows(scenario, flow, len(rows))
    return Conditions(
        load_mw * most.clip(0, _LOAD_MARGIN)[:, None], online, available_mw, outside_mw=outside_mw
    )


def cleared_hours(
    scenario: Scenario,
    branches: Branches,
    security: Security,
    hours: Conditions,
    min_mw: Floats | None = None,
) -> Clearing:
    network, offers = replace(scenario.case.network, branches=branches), scenario.case.offers
    offers = offers.from_zero() if min_mw is None else offers.from_zero().with_minimums(min_mw)
    return DcMarket(network, offers.in_blocks(2), security, _PENALTIES).clear(hours)


def _with_branches(scenario: Scenario, branches: Branches) -> Scenario:
    network: Network = replace(scenario.case.network, branches=branches)
    return replace(scenario, case=replace(scenario.case, network=network))


def _rounded_up(mw: Floats) -> Floats:
    """To three figures, so that no solver's last digit shows in a rating."""
    step = 10 ** (np.floor(np.log10(mw.clip(1e-3))) - 2)
    return (np.ceil((mw / step).round(3)) * step).round(6)


def with_filled_ratings(scenario: Scenario, hours: Conditions) -> Scenario:
    """A branch without a rating is unlimited, unless none has any."""
    branches = scenario.case.network.branches
    if len(branches) and not np.isfinite(branches.rating_mw).any() and hours.load_mw.any():
        most_mw = np.abs(cleared_hours(scenario, branches, Security(), hours).flow_mw).max(axis=0)
        if (usual_mw := np.median(most_mw)) > 0:
            branches = branches.changed(
                rating_mw=_rounded_up(_UNRATED_MARGIN * most_mw.clip(usual_mw))
            )
            scenario = scenario.assuming(
                f"Ratings: the case has none, so each branch has {_UNRATED_MARGIN:g} times the "
                "most "
                "that it, or else the median branch, would carry without limits."
            )
    if (is_lacking := np.isnan(branches.emergency_mw) & np.isfinite(branches.rating_mw)).any():
        usual = (EMERGENCY_SHARE * branches.rating_mw).round(6)
        branches = branches.changed(emergency_mw=np.where(is_lacking, usual, branches.emergency_mw))
        scenario = scenario.assuming(
            f"After a contingency, {is_lacking.sum():,} of the branches may carry "
            f"{EMERGENCY_SHARE:g} "
            "times their normal rating."
        )
    return _with_branches(scenario, branches)


def with_relaxed_limits(
    scenario: Scenario,
    hours: Conditions,
    security: Security,
    is_fixed: Bools,
    min_mw: Floats | None,
) -> Scenario:
    """Raise the limits that these hours overload. `is_fixed` marks the user's own: normal and after
    a contingency, by branch. `min_mw` is what each unit must get out."""
    first = branches = scenario.case.network.branches
    causes: dict[tuple[int, int], tuple[int, float]] = {}  # by kind and branch: contingency, MW
    # The peak cures most, and the other hours then clear quickly.
    for part in (hours.take(slice(1)), hours.take(slice(1, None))):
        if not len(part):
            continue
        over = cleared_hours(scenario, branches, security, part, min_mw).binding
        over = over.take((over.overload_mw > 0) & (over.monitor < len(branches)))
        over = over.take(np.argsort(over.flow_mw, kind="stable"))
        for branch, case, mw in zip(
            over.monitor.tolist(), over.contingency.tolist(), over.flow_mw, strict=True
        ):
            if not is_fixed[int(case != BASE), branch]:
                causes[int(case != BASE), branch] = case, mw
        branches = _raised(first, causes, is_fixed)
    table = _table(first, branches, causes, security)
    scenario = replace(_with_branches(scenario, branches), relaxed=table)
    if not len(table):
        return scenario
    return scenario.assuming(
        f"Relaxed limits: no dispatch keeps {len(table):,} of the limits in the year's hardest "
        "hours, "
        f"or none for ${_PENALTIES.overload:,.0f}/MWh. Each is now {_RELAXED_MARGIN:g} times that "
        "flow; a run's relaxed_limits.csv lists them."
    )


def _raised(
    branches: Branches, causes: dict[tuple[int, int], tuple[int, float]], is_fixed: Bools
) -> Branches:
    """A branch that is overloaded in the base case loses its limit on the angle too."""
    needed = np.zeros((2, len(branches)))
    for place, (_, mw) in causes.items():
        needed[place] = mw
    needed = np.where(needed > 0, _rounded_up(_RELAXED_MARGIN * needed), 0)
    emergency = np.maximum(needed[1], needed[0] * ~is_fixed[1])
    return branches.changed(
        rating_mw=np.maximum(branches.rating_mw, needed[0]),
        emergency_mw=np.maximum(branches.emergency_mw, emergency),
        min_angle_deg=np.where(needed[0] > 0, -np.inf, branches.min_angle_deg),
        max_angle_deg=np.where(needed[0] > 0, np.inf, branches.max_angle_deg),
    )


def _table(
    before: Branches,
    after: Branches,
    causes: dict[tuple[int, int], tuple[int, float]],
    security: Security,
) -> pd.DataFrame:
    kind, branch = np.array(sorted(causes), dtype=np.int64).reshape(-1, 2).T
    found = [causes[place] for place in sorted(causes)]
    table = {
        "branch": before.id[branch],
        "contingency": contingency_names(security)[
            np.array([case for case, _ in found], dtype=np.int64)
        ],
        "case_limit_mw": np.array([before.rating_mw, before.emergency_mw])[kind, branch],
        "flow_mw": np.array([mw for _, mw in found], dtype=float).round(3),
        "limit_mw": np.array([after.rating_mw, after.emergency_mw])[kind, branch],
    }
    return pd.DataFrame(table)
