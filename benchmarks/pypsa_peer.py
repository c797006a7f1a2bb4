"""RTS-GMLC's hours cleared by PyPSA."""

import gc

import numpy as np
import pandas as pd
from dc_hours import benchmark_scenario, conditions
from harness import Timing, timed

PYPSA_SETTINGS = {"io_api": "direct", "solver_name": "highs", "log_to_console": False}


def with_pypsa(hours: int, is_secure: bool, step: int) -> Timing:
    import pypsa

    scenario = benchmark_scenario("rts_gmlc", is_secure)
    network = scenario.case.network
    offers = scenario.case.offers
    given = conditions(scenario, slice(hours))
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
            del n.model  # or finished models pile up, to more than twice the memory
            gc.collect()
    return timing
