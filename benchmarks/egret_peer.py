"""Hours of texas2000 cleared by Egret's lazy-PTDF model."""

from typing import Any

import numpy as np
from dc_hours import benchmark_scenario
from ftrsim.markets.grid.network import GridState, Network
from ftrsim.markets.grid.security import Security
from ftrsim.markets.offers import Offers
from harness import Timing, timed


def egret_data(network: Network, offers: Offers, security: Security) -> dict:
    units, blocks = offers.generators, offers.blocks
    emergency = GridState().branches(network).emergency_mw
    bus, lines, generators = network.buses.id, network.branches, {}
    for g in np.flatnonzero(units.in_service):
        offered = blocks.take((blocks.generator == g) & (blocks.width_mw > 0))
        mw = units.min_mw[g] + np.append(0, offered.width_mw.cumsum())
        cost = units.base_cost[g] + np.append(0, (offered.price * offered.width_mw).cumsum())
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
            "rating_long_term": lines.rating_mw[k],
            **dict.fromkeys(("rating_short_term", "rating_emergency"), emergency[k]),
        }
        for k in range(len(lines))
    }
    elements = {
        "bus": {name: {"base_kv": 1.0} for name in bus},
        "load": {name: {"bus": name, "p_load": 0.0} for name in bus},
        "generator": generators,
        "branch": branches,
        "contingency": {
            c.name: {"branch_contingency": lines.id[c.branches[0]]} for c in security.contingencies
        },
    }
    system = {
        "baseMVA": network.base_mva,
        "reference_bus": bus[network.buses.is_reference][0],
        "reference_bus_angle": 0.0,
    }
    return {"system": system, "elements": elements}


def highs_for_egret(**options: float) -> Any:
    from pyomo.environ import SolverFactory
    from pyomo.opt import OptSolver

    class Highs(OptSolver):
        """Egret accepts only this older interface; behind it HiGHS keeps its model."""

        def __init__(self) -> None:
            super().__init__(type="highs")
            solver = SolverFactory("appsi_highs")
            solver.highs_options.update(options)
            self.solve = solver.solve

    return Highs()


def with_egret(hours: list[int]) -> Timing:
    """Each hour starts from the base limits that bound before; Egret cannot carry N-1 rows."""
    from egret.data.model_data import ModelData
    from egret.models.scopf import solve_scopf

    scenario = benchmark_scenario("texas2000", is_secure=True)
    data = egret_data(scenario.case.network, scenario.case.offers, scenario.security)
    options = {
        "rel_flow_tol": 1e-7,
        "abs_flow_tol": 1e-4,
        "rel_ptdf_tol": 1e-9,
    }
    with timed() as timing:
        timing.answer = 0.0
        for load in scenario.load.at(np.array(hours)):
            for element, mw in zip(data["elements"]["load"].values(), load.tolist(), strict=True):
                element["p_load"] = mw
            solved = solve_scopf(
                ModelData(data), highs_for_egret(), solver_tee=False, ptdf_options=dict(options)
            ).data
            timing.answer += solved["system"]["total_cost"]
            for name, element in solved["elements"]["branch"].items():
                data["elements"]["branch"][name]["lazy"] = (
                    abs(element["pf"]) < element["rating_long_term"] - 1e-3
                )
    return timing
