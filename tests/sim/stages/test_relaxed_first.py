"""A fleet of over a hundred units, and the compact LP of fleets that no ramp binds."""

import numpy as np
import pandas as pd
import pytest
from auditor import audit_unit
from committed_runs import committed, hourly
from ftrsim.markets.commitment.fast import method
from ftrsim.markets.commitment.fleet import Fleet
from hypothesis import given, settings
from hypothesis import strategies as st
from running import matpower_text

LINES = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1), (4, 1, 0.1), (1, 3, 0.2)]


def market(seed, count, hours, *overrides):
    """Cheap units lie far from the load. Returns the run and the units' data."""
    random = np.random.default_rng(seed)
    bus, mw = random.integers(1, 5, count), random.integers(20, 120, count)
    price = (10 + 5 * bus + 8 * random.random(count)).round(2)
    units = pd.DataFrame(
        {
            "generator": np.arange(count) + 1,
            "min_mw": mw * 2 // 5,
            "no_load_cost": mw * 2,
            "start_cost": mw * random.integers(0, 30, count),
            "min_up_hours": random.integers(1, 6, count),
            "min_down_hours": random.integers(1, 6, count),
            "reserve_mw": mw // 4,
        }
    )
    total = mw.sum()
    case = matpower_text(
        [(*line, total / 9) for line in LINES],
        [0, 10, 40, 50],
        list(zip(bus, mw, price, strict=True)),
    )
    load = total * (0.45 + 0.15 * np.sin(np.arange(hours) / 3.8) + 0.02 * random.random(hours))
    secure = ["dam.reserves=true", "dam.contingencies=all", "dam.gap=0.003", *overrides]
    found = committed(*secure, case=case, load=load, units=units.to_csv(index=False))
    return found, units.assign(max_mw=mw, price=price)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_large_fleets_days_pass_the_auditor_within_a_percent_of_the_bound(seed):
    found, units = market(seed, 130, 72, "dam.pricing=relaxed")
    on, mw, reserve = (hourly(found, value=name) for name in ("on", "mw", "reserve_mw"))
    cost = 0
    for row in units.itertuples():
        unit = {
            "must_run": 0,
            "power_output_minimum": row.min_mw,
            "power_output_maximum": row.max_mw,
            **dict.fromkeys(
                ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
                999,
            ),
            "time_up_minimum": row.min_up_hours,
            "time_down_minimum": row.min_down_hours,
            "unit_on_t0": 1,
            "time_up_t0": 999,
            "time_down_t0": 0,
            "power_output_t0": row.min_mw,
            "startup": [{"lag": row.min_down_hours, "cost": row.start_cost}],
            "piecewise_production": [
                {"mw": end, "cost": row.no_load_cost + row.price * end}
                for end in (row.min_mw, row.max_mw)
            ],
        }
        name = str(row.generator)
        cost += audit_unit(
            unit, on[name].to_numpy(int), mw[name].to_numpy(), reserve[name].to_numpy()
        )
        assert reserve[name].max() <= row.reserve_mw + 1e-6
    load = found["hours"]["load_mw"].to_numpy()
    assert found.summary["production_cost"] == pytest.approx(cost)
    assert mw.sum(axis=1).to_numpy() == pytest.approx(load)
    assert reserve.sum(axis=1).to_numpy() == pytest.approx(0.03 * load)
    assert found.summary["congestion_rent"] > 0
    assert 0 < found.summary["worst_commitment_gap"] < 0.01


@pytest.mark.slow
def test_a_large_fleets_bound_lies_below_the_other_methods_schedule_and_its_prices_agree(
    monkeypatch,
):
    large = market(3, 110, 24, "dam.pricing=relaxed")[0]
    monkeypatch.setattr(method, "LARGE_FLEET", 1000)
    monkeypatch.setattr(Fleet, "is_unramped", False)
    other = market(3, 110, 24, "dam.pricing=relaxed")[0]
    cost, other_cost = (each.summary["production_cost"] for each in (large, other))
    assert cost / (1 + large.summary["commitment_gap"]) <= other_cost
    assert cost == pytest.approx(other_cost, rel=0.004)
    assert np.abs(large["prices"]["lmp"] - other["prices"]["lmp"]).mean() < 0.2


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_compact_lp_costs_what_the_three_binary_model_does(seed):
    exact = ["dam.commitment=exact", "dam.gap=0"]
    compact = market(seed, 7, 6, *exact)[0].summary
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Fleet, "is_unramped", False)
        plain = market(seed, 7, 6, *exact)[0].summary
    for key in ("production_cost", "overload_mwh", "unserved_mwh", "reserve_short_mwh"):
        assert compact[key] == pytest.approx(plain[key], abs=1e-3)
