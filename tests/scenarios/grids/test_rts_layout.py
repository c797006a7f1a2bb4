"""Each file and column of RTS-GMLC's layout is modelled, harmless or named."""

import json
from pathlib import Path

import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import ReadOptions, load_case
from ftrsim.scenarios.grids.cases import locate
from ftrsim.scenarios.grids.rts_gmlc.folder import RtsFolder
from ftrsim.sim import run
from running import QUIET, write

PLAIN = [
    "scenario.case=grid",
    "dam=dc",
    "events=none",
    "agents=none",
    "calendar=none",
    "output_dir=out",
    *QUIET,
]
COMMITTED = [*PLAIN, "dam.commitment=exact", "dam.gap=0", "dam.reserves=false"]


def load_rows(values):
    rows = "".join(f"2031,7,1,{k},{mw}\n" for k, mw in enumerate(values, 1))
    write("grid/load.csv", "Year,Month,Day,Period,1\n" + rows)


@pytest.fixture(autouse=True)
def grid(_in_an_empty_folder):
    Path("grid").mkdir()
    write("grid/bus.csv", "Bus ID,Bus Name,MW Load,Area\n1,north,0,1\n2,south,100,1\n")
    write("grid/branch.csv", "UID,From Bus,To Bus,X,Cont Rating,LTE Rating\nL,1,2,0.1,900,950\n")
    write(
        "grid/gen.csv",
        "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Min Down Time Hr,Fuel Price $/MMBTU,"
        "Output_pct_1,HR_avg_0,HR_incr_1,VOM\n"
        "A,1,STEAM,Coal,200,40,3,1,1,8000,8000,2\nB,2,CT,NG,200,0,1,5,1,10000,10000,0\n",
    )
    write(
        "grid/timeseries_pointers.csv",
        "Simulation,Category,Object,Parameter,Data File\nDAY_AHEAD,Area,1,MW Load,load.csv\n",
    )
    load_rows([100] * 4)


def test_nothing_in_rts_gmlcs_own_folder_is_unknown():
    notes = RtsFolder(locate("rts_gmlc"), ReadOptions()).scenario().case.notes
    assert not [note for note in notes if "not part of" in note]


def test_unknown_columns_and_files_and_reserve_products_are_named():
    write("grid/branch.csv", "UID,From Bus,To Bus,X,Cont Rating,Phase Shift\nL,1,2,0.1,900,5\n")
    write("grid/emission_caps.csv", "gas,tonnes\nCO2,5\n")
    write("grid/reserves.csv", "Reserve Product,Requirement (MW)\nSpin_Up,80\n")
    notes = " ".join(run(COMMITTED).summary["case_notes"])
    assert all(name in notes for name in ("Phase Shift", "emission_caps.csv", "Spin_Up (80 MW)"))


@pytest.mark.parametrize(
    "text", ["A,B\n-1,5,\n0,100\n", "A;B\n-1;5\n0,0;100\n", " \nA\tB\n-1\t5\n  \n0\t100\n"]
)
def test_a_unit_that_has_just_stopped_rests(text):
    write("grid/initial_status.csv", text)
    assert run(COMMITTED).summary["production_cost"] == pytest.approx(200 * 50 + 200 * 10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A,C\n1,1\n", "C is not a generator"),
        ("A,B\n1\n", "one cell for each"),
        ("A\non\n", "'on' is not"),
    ],
)
def test_an_initial_state_that_cannot_be_read_is_refused(text, words):
    write("grid/initial_status.csv", text)
    with pytest.raises(InputError, match=words):
        run(COMMITTED)


@pytest.mark.parametrize(
    ("seconds", "hours", "mwh"), [(900, 1, 100), (1800, 2, 200), (7200, 8, 800)]
)
def test_periods_last_as_long_as_the_folder_says(seconds, hours, mwh):
    load_rows([40, 80, 120, 160])
    write(
        "grid/simulation_objects.csv",
        f"Simulation_Parameters,DAY_AHEAD\nPeriod_Resolution,{seconds}\n",
    )
    summary = run(PLAIN).summary
    assert (summary["hours"], summary["production_cost"]) == (hours, pytest.approx(10 * mwh))


def test_a_day_of_96_periods_is_a_day_and_one_of_30_is_refused():
    load_rows([100] * 96)
    assert run(PLAIN).summary["hours"] == 24
    load_rows([100] * 30)
    with pytest.raises(InputError, match="30 periods in a day"):
        run(PLAIN)


def test_siennas_undated_series_are_read_and_an_absent_unit_is_named():
    Path("grid/timeseries_pointers.csv").unlink()
    write("grid/series.csv", "south,Sun\n50,1\n70,1\n")
    shared = {
        "simulation": "DAY_AHEAD",
        "name": "max_active_power",
        "resolution": 3600,
        "data_file": "../series.csv",
    }
    pointers = [
        shared | {"category": kind, "component_name": name}
        for kind, name in (("ElectricLoad", "south"), ("Generator", "Sun"))
    ]
    write("grid/timeseries_pointers.json", json.dumps(pointers))
    summary = run(PLAIN).summary
    assert summary["production_cost"] == pytest.approx(1200)
    assert any("gen.csv has no Sun" in note for note in summary["case_notes"])


def test_the_long_term_rating_holds_after_a_contingency_if_there_is_no_short_term_one():
    assert load_case("grid").network.branches.emergency_mw.tolist() == [950]


@pytest.mark.parametrize("market", [PLAIN, COMMITTED, [*COMMITTED, "realtime=hourly"]])
def test_a_fuels_price_moves_the_fuel_cost_and_not_the_rest(market):
    write("fuel.csv", "time,Coal\n2031-07-01 00:00,2\n2031-07-01 02:00,7\n")
    results = run([*market, "scenario.fuel_prices=fuel.csv"])
    costs = [100 * (8 * 2 + 2)] * 2 + [100 * 50] * 2
    assert results["hours"]["production_cost"].tolist() == pytest.approx(costs)
    assert results.summary.get("real_time_production_cost", sum(costs)) == pytest.approx(sum(costs))
