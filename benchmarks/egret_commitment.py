"""Egret's unit commitment, with lazy limits and N-1, of the day that `ftrsim run` ARGUMENTS has."""

import sys

import numpy as np
from egret_peer import egret_data, highs_for_egret
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.security import Security
from ftrsim.markets.grid.topology import Topology
from ftrsim.sim.config.composition import compose
from ftrsim.sim.setup.market_setup import MarketSetup

_LONG_AGO = 1000


def _series(values: np.ndarray) -> dict:
    return {"data_type": "time_series", "values": values.tolist()}


def _data(setup: MarketSetup) -> dict:
    scenario, offers, rules = setup.scenario, setup.day_ahead.offers, setup.unit_rules
    network, units, rows = setup.network, offers.generators, setup.horizon_rows
    listed = setup.day_ahead.security
    whole = FlowLimits(Topology(network), listed).enforced
    data = egret_data(network, offers, Security(tuple(listed.contingencies[c] for c in whole)))
    data["system"] |= {
        "time_keys": [str(hour + 1) for hour in range(len(rows))],
        "time_period_length_minutes": 60,
        "load_mismatch_cost": 1e6,
        "transmission_flow_violation_cost": 3e4,
        "contingency_flow_violation_cost": 3e4,
    }
    for load, mw in zip(data["elements"]["load"].values(), scenario.load.at(rows).T, strict=True):
        load["p_load"] = _series(mw)
    available, (lags, costs) = scenario.availability.at(rows), rules.start_kinds()
    for g in np.flatnonzero(units.in_service):
        unit = data["elements"]["generator"][units.id[g]]
        if scenario.availability.has_series[g]:
            del unit["p_cost"]
            unit |= {"generator_type": "renewable", "p_min": 0.0, "p_max": _series(available[:, g])}
            continue
        down = max(int(np.ceil(rules.min_down_hours[g])), 1)
        starts = {
            max(int(lag), down): float(cost) for lag, cost in zip(lags[g], costs[g], strict=True)
        }
        ramps = "ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity"
        unit |= {
            "generator_type": "thermal",
            "min_up_time": max(int(np.ceil(rules.min_up_hours[g])), 1),
            "min_down_time": down,
            "startup_cost": list(starts.items()),
            "initial_status": _LONG_AGO,
            "initial_p_output": unit["p_min"],
            **dict.fromkeys(ramps, unit["p_max"]),  # no ramp of a filled case binds
            **({"fixed_commitment": 1} if rules.must_run[g] else {}),
        }
    return data


def main(overrides: list[str]) -> None:
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import solve_unit_commitment

    data = ModelData(_data(MarketSetup(compose("run", overrides).config)))
    print("solving", flush=True)
    solved = solve_unit_commitment(data, highs_for_egret(mip_rel_gap=0.01), solver_tee=False)
    print(solved.data["system"]["total_cost"])


if __name__ == "__main__":
    main(sys.argv[1:])
