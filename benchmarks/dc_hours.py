"""The DC hours that every contender clears, and ftrsim's clearing of them."""

from dataclasses import replace

import numpy as np
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.security import Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios.build import build_scenario
from ftrsim.scenarios.scenario import Scenario
from ftrsim.scenarios.settings import Horizon, ScenarioSettings
from harness import Timing, timed

MONTH = 744
TEXAS_BLOCKS = 2  # Egret's HiGHS interface takes no quadratic costs


def benchmark_scenario(case: str, is_secure: bool) -> Scenario:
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


def conditions(scenario: Scenario, hours: slice) -> Conditions:
    available = scenario.availability.at(hours)
    online = np.broadcast_to(scenario.case.offers.generators.in_service, available.shape)
    return Conditions(scenario.load.at(hours), online, available)


def with_ftrsim(case: str, hours: int, is_secure: bool) -> Timing:
    scenario = benchmark_scenario(case, is_secure)
    with timed() as timing:
        market = DcMarket(scenario.case.network, scenario.case.offers, scenario.security)
        parts = (slice(k, min(k + MONTH, hours)) for k in range(0, hours, MONTH))
        costs = np.concatenate(
            [market.clear(conditions(scenario, part)).production_cost for part in parts]
        )
    timing.answer = costs if case == "texas2000" else float(costs.sum())
    return timing
