"""RTS-GMLC's hours cleared by PyPSA."""

import gc
from typing import Any

import numpy as np
import pandas as pd
from dc_hours import benchmark_scenario, conditions
from ftrsim.markets.commitment.unit_rules import committed_offers
from ftrsim.markets.grid.network import Network
from ftrsim.scenarios.files.text import ReadOptions
from ftrsim.scenarios.inputs.units import complete_rules, given_rules, ready_to_commit
from harness import Timing, timed

PYPSA_SETTINGS = {"io_api": "direct", "solver_name": "highs", "log_to_console": False}


def _grid(network: Network, load_mw: np.ndarray) -> Any:
    import pypsa

    bus, lines, links = network.buses.id, network.branches, network.links
    n = pypsa.Network(snapshots=np.arange(len(load_mw)))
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
    n.add("Load", bus, bus=bus, p_set=pd.DataFrame(load_mw, columns=bus))
    return n


def with_pypsa(hours: int, is_secure: bool, step: int) -> Timing:
    import pypsa  # noqa: F401  (not timed)

    scenario = benchmark_scenario("rts_gmlc", is_secure)
    network = scenario.case.network
    offers = scenario.case.offers
    given = conditions(scenario, slice(hours))
    bus = network.buses.id
    blocks = offers.blocks.take(offers.blocks.width_mw > 0)
    names = [f"block {k}" for k in range(len(blocks))]
    share = ((given.available_mw[:, blocks.generator] - blocks.start_mw) / blocks.width_mw).clip(
        0, 1
    )
    varying = pd.DataFrame(share, columns=names).loc[:, share.min(axis=0) < 1]
    outages = pd.Index([c.name for c in scenario.security.contingencies])
    with timed() as timing:
        n = _grid(network, given.load_mw)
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
            del n.model  # or finished models pile up, to more than twice the memory
            gc.collect()
    return timing


def committed_by_pypsa(first: int, hours: int, lookahead: int) -> Timing:
    """PyPSA takes one start cost a unit, so it gets the cold one, and one slope through the costs
    at the unit's minimum and maximum. No ramp of RTS-GMLC can bind, so it gets none."""
    import pypsa  # noqa: F401  (not timed)

    scenario = benchmark_scenario("rts_gmlc", False)
    known, _ = given_rules(scenario.case, None, ReadOptions())
    scenario = ready_to_commit(scenario, complete_rules(scenario.case, known, "rts_gmlc"), False)
    network, rules = scenario.case.network, scenario.case.unit_rules
    offers = committed_offers(scenario.case.offers, rules, 0)
    units, blocks = offers.generators, offers.blocks
    given = conditions(scenario, slice(first, first + hours))
    is_thermal = units.in_service & (units.min_mw > 0)
    is_free = units.in_service & (units.min_mw == 0) & (units.max_mw > 0)
    thermal, free, rules = units.take(is_thermal), units.take(is_free), rules.take(is_thermal)
    rise = np.bincount(blocks.generator, blocks.price * blocks.width_mw)[is_thermal]
    slope = rise / (thermal.max_mw - thermal.min_mw)
    no_load = thermal.base_cost - slope * thermal.min_mw
    start_cost = rules.start_kinds()[1][:, -1]
    with timed() as timing:
        n = _grid(network, given.load_mw)
        share = pd.DataFrame(given.available_mw[:, is_free] / free.max_mw, columns=free.id)
        n.add(
            "Generator", free.id, bus=network.buses.id[free.bus], p_nom=free.max_mw, p_max_pu=share
        )
        n.add(
            "Generator",
            thermal.id,
            bus=network.buses.id[thermal.bus],
            p_nom=thermal.max_mw,
            p_min_pu=thermal.min_mw / thermal.max_mw,
            marginal_cost=slope,
            committable=~rules.must_run,
            stand_by_cost=no_load,
            start_up_cost=start_cost,
            min_up_time=np.ceil(rules.min_up_hours).astype(int),
            min_down_time=np.ceil(rules.min_down_hours).astype(int),
            up_time_before=999,
        )
        for start in range(0, hours, 24):
            n.optimize(
                n.snapshots[start : start + 24 + lookahead],
                mip_rel_gap=0.01,
                threads=1,
                **PYPSA_SETTINGS,
            )
    mw = n.generators_t.p[thermal.id].to_numpy()
    on = mw > 1e-3
    starts = (on[1:] & ~on[:-1]).sum(axis=0)
    timing.answer = float(mw.sum(axis=0) @ slope + on.sum(axis=0) @ no_load + starts @ start_cost)
    return timing
