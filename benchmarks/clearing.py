"""DC day-ahead clearing against PyPSA and Egret, and the whole default run."""

import gc
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.markets.dam.dc import DcMarket
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.security import Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios.build import build_scenario
from ftrsim.scenarios.scenario import Scenario
from ftrsim.scenarios.settings import Horizon, ScenarioSettings
from harness import Timing, compare, measure, require, show, timed

YEAR, MONTH, WEEK = 8784, 744, 168
# PyPSA is quickest on these many hours at a time; the year as one LP is slower.
PYPSA_HOURS, PYPSA_SECURE_HOURS = 732, 24
PYPSA_SETTINGS = {"io_api": "direct", "solver_name": "highs", "log_to_console": False}
# Egret starts afresh each hour and needs half an hour for the week, so it gets every 13th hour.
EGRET_HOURS = list(range(0, WEEK, 13))
TEXAS_BLOCKS = 2  # Egret's HiGHS interface takes no quadratic costs


def _scenario(case: str, is_secure: bool) -> Scenario:
    scenario = build_scenario(ScenarioSettings(case=case), Horizon())
    network, offers = scenario.case.network, scenario.case.offers.in_blocks(TEXAS_BLOCKS)
    # PyPSA has one rating per line, so both sides keep the normal one after a contingency.
    network = replace(network, branches=network.branches.changed(emergency_mw=np.nan))
    every = Security(scenario.security.contingencies or single_outages(network))
    whole = FlowLimits(Topology(network), every).enforced if is_secure else ()
    security = Security(tuple(every.contingencies[c] for c in whole))
    return replace(
        scenario, case=replace(scenario.case, network=network, offers=offers), security=security
    )


def _conditions(scenario: Scenario, hours: slice) -> Conditions:
    available = scenario.availability.at(hours)
    online = np.broadcast_to(scenario.case.offers.generators.in_service, available.shape)
    return Conditions(scenario.load.at(hours), online, available)


def with_ftrsim(case: str, hours: int, is_secure: bool) -> Timing:
    scenario = _scenario(case, is_secure)
    with timed() as timing:
        market = DcMarket(scenario.case.network, scenario.case.offers, scenario.security)
        parts = (slice(k, min(k + MONTH, hours)) for k in range(0, hours, MONTH))
        costs = np.concatenate(
            [market.clear(_conditions(scenario, part)).production_cost for part in parts]
        )
    timing.answer = costs if case == "texas2000" else float(costs.sum())
    return timing


def with_pypsa(hours: int, is_secure: bool, step: int) -> Timing:
    import pypsa

    scenario = _scenario("rts_gmlc", is_secure)
    network = scenario.case.network
    offers = scenario.case.offers
    given = _conditions(scenario, slice(hours))
    bus, lines, links = network.buses.id, network.branches, network.links
    blocks = offers.blocks.take(offers.blocks.width_mw > 0)
    names = [f"block {k}" for k in range(len(blocks))]
    share = ((given.available_mw[:, blocks.generator] - blocks.start_mw) / blocks.width_mw).clip(
        0, 1
    )
    varying = pd.DataFrame(share, columns=names).loc[:, share.min(axis=0) < 1]
    outages = pd.Index([c.name for c in scenario.security.contingencies])
    with timed() as timing:
        n = pypsa.Network(snapshots=np.arange(hours))
        n.add("Bus", bus)
        n.add(
            "Line",
            lines.id,
            bus0=bus[lines.from_bus],
            bus1=bus[lines.to_bus],
            x=lines.reactance * lines.tap,
            s_nom=lines.rating_mw,
        )
        n.add(
            "Link",
            links.id,
            bus0=bus[links.from_bus],
            bus1=bus[links.to_bus],
            p_nom=links.max_mw,
            p_min_pu=-1,
        )
        n.add("Load", bus, bus=bus, p_set=pd.DataFrame(given.load_mw, columns=bus))
        n.add(
            "Generator",
            names,
            bus=bus[offers.generators.bus[blocks.generator]],
            p_nom=blocks.width_mw,
            marginal_cost=blocks.price,
        )
        n.generators_t.p_max_pu = varying.set_axis(n.snapshots)
        timing.answer = 0.0
        for start in range(0, hours, step):
            if is_secure:
                n.optimize.optimize_security_constrained(
                    n.snapshots[start : start + step], outages, **PYPSA_SETTINGS
                )
            else:
                n.optimize(n.snapshots[start : start + step], **PYPSA_SETTINGS)
            timing.answer += n.objective
            del n.model  # or finished models pile up, to four times the memory
            gc.collect()
    return timing


def _egret_data(scenario: Scenario) -> dict:
    network, (units, blocks) = scenario.case.network, vars(scenario.case.offers).values()
    bus, lines, generators = network.buses.id, network.branches, {}
    for g in np.flatnonzero(units.in_service):
        own = blocks.take((blocks.generator == g) & (blocks.width_mw > 0))
        mw = units.min_mw[g] + np.append(0, own.width_mw.cumsum())
        cost = units.base_cost[g] + np.append(0, (own.price * own.width_mw).cumsum())
        curve = {
            "data_type": "cost_curve",
            "cost_curve_type": "piecewise",
            "values": list(zip(mw.tolist(), cost.tolist(), strict=True)),
        }
        generators[units.id[g]] = {
            "bus": bus[units.bus[g]],
            "p_min": mw[0],
            "p_max": mw[-1],
            "pg": 0.0,
            "p_cost": curve,
        }
    branches = {
        lines.id[k]: {
            "from_bus": bus[lines.from_bus[k]],
            "to_bus": bus[lines.to_bus[k]],
            "branch_type": "line",
            "resistance": 0.0,
            "reactance": lines.reactance[k] * lines.tap[k],
            "charging_susceptance": 0.0,
            **dict.fromkeys(
                ("rating_long_term", "rating_short_term", "rating_emergency"), lines.rating_mw[k]
            ),
        }
        for k in range(len(lines))
    }
    elements = {
        "bus": {name: {"base_kv": 1.0} for name in bus},
        "load": {name: {"bus": name, "p_load": 0.0} for name in bus},
        "generator": generators,
        "branch": branches,
        "contingency": {
            c.name: {"branch_contingency": lines.id[c.branches[0]]}
            for c in scenario.security.contingencies
        },
    }
    system = {
        "baseMVA": network.base_mva,
        "reference_bus": bus[network.buses.is_reference][0],
        "reference_bus_angle": 0.0,
    }
    return {"system": system, "elements": elements}


def with_egret(hours: list[int]) -> Timing:
    """Each hour starts from the base limits that bound before; Egret cannot carry N-1 rows."""
    from egret.data.model_data import ModelData
    from egret.models.scopf import solve_scopf
    from pyomo.environ import SolverFactory
    from pyomo.opt import OptSolver

    class Highs(OptSolver):
        """Egret accepts only this older interface; behind it HiGHS keeps its model."""

        def __init__(self) -> None:
            super().__init__(type="highs")
            self.solve = SolverFactory("appsi_highs").solve

    scenario = _scenario("texas2000", is_secure=True)
    data = _egret_data(scenario)
    options = {
        "rel_flow_tol": 1e-7,
        "abs_flow_tol": 1e-4,
        "rel_ptdf_tol": 1e-9,
    }
    with timed() as timing:
        timing.answer = 0.0
        for load in scenario.load.at(np.array(hours)):
            for own, mw in zip(data["elements"]["load"].values(), load.tolist(), strict=True):
                own["p_load"] = mw
            solved = solve_scopf(
                ModelData(data), Highs(), solver_tee=False, ptdf_options=dict(options)
            ).data
            timing.answer += solved["system"]["total_cost"]
            for name, own in solved["elements"]["branch"].items():
                data["elements"]["branch"][name]["lazy"] = (
                    abs(own["pf"]) < own["rating_long_term"] - 1e-3
                )
    return timing


def command(*arguments: str) -> Timing:
    """Time a whole `ftrsim` process."""
    with tempfile.TemporaryDirectory() as folder, timed() as timing:
        subprocess.run(
            [Path(sys.executable).with_name("ftrsim"), *arguments], cwd=folder, check=True
        )
    return timing


@cache
def _pypsa_year() -> Timing:
    return measure(with_pypsa, YEAR, False, PYPSA_HOURS)


def year() -> None:
    """RTS-GMLC's 8,784 hours, lossless"""
    ours = measure(with_ftrsim, "rts_gmlc", YEAR, False, best_of=3)
    compare(ours, "PyPSA", _pypsa_year(), times=100)
    peer = _pypsa_year()
    print(f"  share of PyPSA's peak: {ours.peak_mb / peer.peak_mb:.3f}")
    print(f"  held before the work: {ours.start_mb:.0f} MB and {peer.start_mb:.0f} MB")
    added = (ours.peak_mb - ours.start_mb) / (peer.peak_mb - peer.start_mb)
    require("share of the memory that PyPSA's work adds", added, at_most=0.1)


def year_as_one_lp() -> None:
    """The same against PyPSA's usual way, the whole year in one LP (needs 10 GB)"""
    ours = measure(with_ftrsim, "rts_gmlc", YEAR, False)
    peer = measure(with_pypsa, YEAR, False, YEAR)
    compare(ours, "PyPSA in one LP", peer, times=100)
    require("share of its peak", ours.peak_mb / peer.peak_mb, at_most=0.1)


def secure_month() -> None:
    """RTS-GMLC's January with N-1"""
    ours = measure(with_ftrsim, "rts_gmlc", MONTH, True, best_of=3)
    compare(ours, "PyPSA", measure(with_pypsa, MONTH, True, PYPSA_SECURE_HOURS), times=100)


def default_run() -> None:
    """The default `ftrsim run`, whole process, against PyPSA's lossless clearing alone"""
    ours = measure(command, "run", best_of=3)
    show("ftrsim run", ours)
    show("PyPSA", _pypsa_year())
    require("times faster than PyPSA's clearing", _pypsa_year().seconds / ours.seconds, at_least=8)
    require("MB of the default run", ours.peak_mb, at_most=1000)


def texas_week() -> None:
    """A week of texas2000 with N-1"""
    ours, sample = measure(with_ftrsim, "texas2000", WEEK, True), measure(with_egret, EGRET_HOURS)
    show("ftrsim", ours)
    show(f"Egret on {len(EGRET_HOURS)} of the hours", sample)
    difference = abs(ours.answer[EGRET_HOURS].sum() / sample.answer - 1)
    require("difference from Egret's answer in those hours", difference, at_most=1e-6)
    whole = sample.seconds * WEEK / len(EGRET_HOURS)
    require("times faster than Egret, scaled to the week", whole / ours.seconds, at_least=20)
