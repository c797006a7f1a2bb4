import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import ReadOptions
from ftrsim.scenarios.build import Uses, build_scenario
from ftrsim.scenarios.grids.cases import locate
from ftrsim.scenarios.grids.rts_gmlc.folder import RtsFolder
from ftrsim.scenarios.settings import ForecastError, Horizon, ScenarioSettings
from ftrsim.scenarios.worlds.forecast_errors import ForecastErrors
from ftrsim.scenarios.worlds.randomness import Streams
from running import write


def test_an_rts_folder_is_read_whatever_the_case_of_its_paths():
    shutil.copytree(locate("rts_gmlc"), "mine", ignore=shutil.ignore_patterns("REAL_TIME*", "RT_*"))
    with open("mine/SourceData/timeseries_pointers.csv", "r+") as file:
        text = file.read().replace("Hydro/", "HYDRO/")
        file.seek(0)
        file.write(text)
    scenario = RtsFolder(locate("mine"), ReadOptions()).scenario()
    unit = list(scenario.case.offers.generators.id).index("122_HYDRO_1")
    rates = scenario.outage_rates
    assert scenario.availability.at(slice(1))[0, unit] == 4.2
    assert scenario.load.at(slice(1)).sum() == pytest.approx(
        985.0197922 + 1102.675901 + 1249.636191
    )
    assert 8760 / (rates.mean_up_hours[0] + rates.mean_down_hours[0]) == pytest.approx(0.24)


@pytest.fixture
def grid():
    Path("grid/week").mkdir(parents=True)
    write(
        "grid/bus.csv",
        "Bus ID,Bus Name,MW Load,Area,Zone\n1,west,10,1,a\n2,east,30,1,a\n3,far,5,2,b\n",
    )
    write("grid/branch.csv", "UID,From Bus,To Bus,X,Cont Rating\nx,1,2,0.1,99\ny,2,3,0.1,99\n")
    write(
        "grid/gen.csv",
        "GEN UID,Bus ID,Unit Type,PMax MW,Fuel Price $/MMBTU,Output_pct_1,HR_incr_1\n"
        "gas,1,CT,200,2,1,9000\nwind,2,WIND,,,,\nsun,2,PVe,40,,,\n",
    )
    write(
        "grid/week/series.csv",
        "DateTime,a,wind,east,sun\n2020-07-01T00:00,80,7,3,0\n2020-07-01T01:00,120,9,6,5\n",
    )


def test_prescients_zones_and_blank_maximums_are_read(grid):
    write(
        "grid/timeseries_pointers.csv",
        "Simulation,Category,Object,Parameter,Data File\n"
        "DAY_AHEAD,Zone,a,MW Load,week/series.csv\n"
        "DAY_AHEAD,Generator,wind,PMax MW,week/series.csv\n"
        "REAL_TIME,Zone,a,MW Load,absent.csv\n",
    )
    scenario = RtsFolder(Path("grid"), ReadOptions()).scenario()
    assert scenario.load.at(slice(2)).tolist() == [[20, 60, 5], [30, 90, 5]]
    assert scenario.availability.at(slice(2)).tolist() == [[200, 7, 40], [200, 9, 40]]


def test_siennas_pointers_give_shares_of_the_maximum(grid):
    shared = {
        "simulation": "DAY_AHEAD",
        "name": "max_active_power",
        "scaling_factor_multiplier": "get_max_active_power",
        "data_file": "series.csv",
    }
    pointers = [
        shared
        | {"category": "ElectricLoad", "component_name": "east", "normalization_factor": "max"},
        shared | {"category": "Generator", "component_name": "sun", "normalization_factor": 10},
    ]
    write("grid/week/timeseries_pointers_da_week.json", json.dumps(pointers))
    scenario = RtsFolder(Path("grid/week"), ReadOptions()).scenario()
    assert scenario.load.at(slice(2)).tolist() == [[10, 15, 5], [10, 30, 5]]
    assert scenario.availability.at(slice(2))[:, 2].tolist() == [0, 20]


def five_minute_rows(mw):
    return "Year,Month,Day,Period,a\n" + "".join(f"2020,7,1,{k},{x}\n" for k, x in enumerate(mw, 1))


def with_real_time(text):
    write("grid/week/real.csv", text)
    write(
        "grid/timeseries_pointers.csv",
        "Simulation,Category,Object,Parameter,Data File\n"
        "DAY_AHEAD,Zone,a,MW Load,week/series.csv\n"
        "REAL_TIME,Zone,a,MW Load,week/real.csv\n",
    )
    return RtsFolder(Path("grid"), ReadOptions()).scenario(with_real_time=True)


def test_a_folders_own_real_time_load_is_taken_as_it_is_and_its_bias_named(grid, caplog):
    load = with_real_time(five_minute_rows([*range(80, 92), *[120] * 24])).load
    assert load.errors.at(np.arange(2)).sum(axis=2).tolist() == [list(range(12)), [0] * 12]
    assert "real-time load is +2.8% off its forecast" in caplog.text


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (five_minute_rows([80] * 30), "begins or ends within an hour"),
        (
            "DateTime,a\n2020-07-01T00:00,1\n2020-07-01T00:05,1\n2020-07-01T00:15,1\n",
            "is not five minutes after",
        ),
        ("DateTime,a\n2020-07-01T00:00,1\n", "lacks hours that the day-ahead series have"),
    ],
)
def test_a_real_time_series_that_does_not_fit_is_refused(grid, text, problem):
    with pytest.raises(InputError, match=problem):
        with_real_time(text)


@pytest.mark.slow
def test_rts_gmlcs_real_time_series_keep_their_shape_and_lose_their_bias():
    scenario = build_scenario(ScenarioSettings(), Horizon(), Uses(real_time_series=True))
    for profile in (scenario.load, scenario.availability):
        bias = profile.errors.mw.mean(axis=(0, 1), dtype=float) @ profile.errors.weights
        assert np.abs(bias).max() < 0.1
    file = locate("rts_gmlc") / "timeseries_data_files/WIND/REAL_TIME_wind.csv"
    published = pd.read_csv(file, nrows=288)["122_WIND_1"]
    unit = list(scenario.case.offers.generators.id).index("122_WIND_1")
    errors = ForecastErrors(scenario, ForecastError(), np.arange(24), Streams(0, 0))
    assert np.corrcoef(errors.available_mw(0, 24)[:, :, unit].ravel(), published)[0, 1] > 0.99
