"""Commitment data: what each format gives, and what is refused."""

import highspy
import numpy as np
import pandas as pd
import pytest
from committed_runs import TWO_UNITS, committed, hourly
from ftrsim.markets import InputError
from ftrsim.sim import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("min_mw", "101", "generator 2: min_mw of 101 is above its maximum"),
        ("start_cost", "-1", "generator 2: start_cost of -1 is negative"),
        ("min_mw,start_mw", "50,40", "start_mw of 40 is below its minimum"),
        ("cold_start_cost", "5", "cold_start_cost of 5 needs cold_after_hours"),
        ("initial_hours,initial_mw", "-3,20", "initial_mw of 20 is above 0"),
        ("storage_mwh,initial_mwh", "10,11", "initial_mwh of 11 is above storage_mwh"),
        ("min_up_hours", "long", "row 2, column min_up_hours: 'long' is not a number"),
        ("uptime", "4", "column uptime is not one of"),
    ],
)
def test_contradictory_data_is_refused_by_unit_and_column(columns, cells, message):
    with pytest.raises(InputError, match=message):
        committed(load=[80], units=f"generator,{columns}\n2,{cells}\n")


def test_matpowers_own_fields_are_read():
    case = (
        TWO_UNITS
        + "mpc.gen(2, PMIN) = 30; mpc.gen(2, RAMP_30) = 10; mpc.gencost(2, 2:3) = [500 60];\n"
    )
    found = committed(case=case, load=[20, 160, 20])
    assert hourly(found)["2"].tolist() == pytest.approx([0, 50, 0])
    assert found.summary["production_cost"] == pytest.approx(1400 + 2500 + 560)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_pypsa_network_is_committed_as_pypsa_commits_it():
    n = pytest.importorskip("pypsa").Network(
        snapshots=pd.date_range("2025-07-01", periods=8, freq="h")
    )
    load = pd.Series([60, 170, 230, 120, 40, 45, 200, 90], n.snapshots, float)
    n.add("Bus", ["a", "b"])
    n.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=110)
    n.add("Load", "town", bus="b", p_set=load)
    rules = {
        "p_min_pu": 0.4,
        "start_up_cost": [900, 200],
        "stand_by_cost": 80,
        "shut_down_cost": 30,
    }
    rules |= {
        "min_up_time": [2, 3],
        "min_down_time": [3, 1],
        "up_time_before": 0,
        "down_time_before": 5,
    }
    n.add(
        "Generator",
        ["coal", "gas"],
        bus=["a", "b"],
        p_nom=[150, 90],
        marginal_cost=[10, 35],
        committable=True,
        **rules,
    )
    n.add("Generator", "oil", bus="b", p_nom=300, marginal_cost=120)
    n.add(
        "StorageUnit",
        "battery",
        bus="b",
        p_nom=20,
        max_hours=2,
        efficiency_store=0.9,
        efficiency_dispatch=0.8,
        state_of_charge_initial=10,
    )
    n.export_to_netcdf("grid.nc")
    found = committed("scenario.case=grid.nc", load=load.tolist())
    n.optimize(mip_rel_gap=0)
    assert found.summary["production_cost"] == pytest.approx(n.objective)


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("storage_mwh,ramp_mw", "100,5", "ramp_mw.*cannot be kept by a store"),
        ("storage_mwh,reserve_mw", "100,50", "reserve_mw.*cannot be kept by a store"),
        ("charge_mw", "50", "charge_mw.*needs storage_mwh"),
        ("must_run", "-1", "is not one of yes, no"),
    ],
)
def test_a_figure_that_cannot_act_is_refused(columns, cells, message):
    with pytest.raises(InputError, match=message):
        committed(load=[80], units=f"generator,{columns}\n2,{cells}\n")


def test_yes_may_be_written_as_pandas_writes_it():
    found = committed(load=[80], units="generator,must_run,min_mw\n1,,\n2,1.0,30\n")
    assert hourly(found)["2"].tolist() == pytest.approx([30])


def least_cost(units, load):
    """Units of 45 to 150 MW that begin off, and oil at $120 for the rest."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    served = [model.addVariable(obj=120) for _ in load]
    limits = 150 * units.filter(like="ramp_limit").fillna(1)
    for price, limit in zip(units.marginal_cost, limits.itertuples(), strict=True):
        was_on, before = 0, 0
        for hour in range(len(load)):
            on, mw = model.addBinary(), model.addVariable(obj=price)
            model.addConstrs(
                mw >= 45 * on,
                mw <= 150 * on,
                model.addVariable(obj=300) >= on - was_on,
                mw - before <= limit.ramp_limit_up + 150 * (1 - was_on),
                before - mw <= limit.ramp_limit_down + 150 * (1 - on),
                mw <= limit.ramp_limit_start_up + 150 * was_on,
                before <= limit.ramp_limit_shut_down + 150 * on,
            )
            served[hour] = served[hour] + mw
            was_on, before = on, mw
    model.addConstrs(total == mw for total, mw in zip(served, load, strict=True))
    model.minimize()
    return model.getObjectiveValue()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(4))
def test_pypsas_ramps_do_not_hold_in_a_start_or_a_stop(seed):
    random = np.random.default_rng(seed)
    n = pytest.importorskip("pypsa").Network(
        snapshots=pd.date_range("2025-07-01", periods=12, freq="h")
    )
    load = pd.Series(random.uniform(20, 400, 12).round(), n.snapshots)
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=load)
    n.add(
        "Generator",
        ["coal", "gas", "diesel"],
        bus="a",
        p_nom=150,
        marginal_cost=[10, 30, 45],
        committable=True,
        p_min_pu=0.3,
        start_up_cost=300,
        up_time_before=0,
        down_time_before=5,
        ramp_limit_up=random.choice([0.1, 0.3], 3),
        ramp_limit_down=random.choice([0.1, 0.3], 3),
        ramp_limit_start_up=random.choice([0.35, 0.6, np.nan], 3),
        ramp_limit_shut_down=random.choice([0.35, 0.6, np.nan], 3),
    )
    n.add("Generator", "oil", bus="a", p_nom=500, marginal_cost=120)
    n.export_to_netcdf("grid.nc")
    load.rename("a").rename_axis("time").to_csv("load.csv")
    plain = "dam=dc events=none agents=none calendar=none dam.reserves=false output.report=false"
    given = "scenario.case=grid.nc scenario.load=load.csv dam.commitment=exact dam.gap=0"
    found = run(f"{plain} {given} dam.penalties.surplus=1e6".split()).summary
    assert found["production_cost"] == pytest.approx(least_cost(n.generators[:3], load))
