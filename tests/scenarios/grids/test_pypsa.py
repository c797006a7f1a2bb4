from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import load_case
from ftrsim.sim import clear_day_ahead
from packaging.version import Version
from running import write

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def n():
    n = pytest.importorskip("pypsa").Network()
    n.add("Bus", ["a", "b", "c"], v_nom=[380, 380, 220])
    n.add("Line", "ab", bus0="a", bus1="b", x=30, r=1, s_nom=40, s_max_pu=0.7)
    n.add("Transformer", "ac", bus0="a", bus1="c", x=0.12, s_nom=200, tap_ratio=1.05)
    n.add("Transformer", "bc", bus0="b", bus1="c", x=0.12, s_nom=200)
    n.add("Link", "dc", bus0="a", bus1="c", p_nom=10, efficiency=0.9)
    n.add("Load", "town", bus="c", p_set=180)
    n.add("Generator", ["coal", "gas"], bus=["a", "b"], p_nom=500, marginal_cost=[10, 30])
    return n


@pytest.mark.slow
@pytest.mark.parametrize("shift", ["none", "fixed", "by snapshot"])
def test_a_pypsa_network_clears_as_pypsa_clears_it(n, shift):
    if shift != "none" and "phase_shift" not in n.transformers_t:
        pytest.skip("this PyPSA's optimiser has no phase shifts")
    if shift == "fixed":
        n.transformers.loc["ac", "phase_shift"] = 1.0
    elif shift == "by snapshot":
        n.transformers_t.phase_shift["ac"] = [1.0]
    hour = clear_day_ahead(n)
    n.optimize()
    assert hour.summary["production_cost"] == pytest.approx(n.objective)
    assert hour["prices"]["lmp"].tolist() == pytest.approx(
        n.buses_t.marginal_price.iloc[0].tolist()
    )
    assert hour["constraints"]["branch"].tolist() == ["ab"]
    assert load_case(n).notes == ()


def set_value(n, table, name, attribute, value):
    if table.endswith("_t"):
        getattr(n, table)[attribute][name] = [value]
    else:
        getattr(n, table).loc[name, attribute] = value


def assert_clears_as_pypsa(n, **settings):
    n.export_to_netcdf("grid.nc")
    n.export_to_csv_folder("grid")
    hours = [clear_day_ahead(case) for case in (n, "grid.nc", "grid")]
    n.optimize(n.snapshots[:1], **settings)
    for hour in hours:
        assert hour.summary["production_cost"] == pytest.approx(n.objective)
        assert hour["prices"]["lmp"].tolist() == pytest.approx(
            n.buses_t.marginal_price.iloc[0].tolist()
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        ("generators_t", "coal", "p_set", 80.0),
        ("generators_t", "coal", "p_max_pu", 0.16),
        ("generators", "gas", "p_min_pu", 0.2),
        ("links_t", "dc", "p_set", 2.0),
        ("links_t", "dc", "marginal_cost", 3.0),
        ("links", "dc", "marginal_cost", 50.0),
        ("lines", "ab", "s_nom", 0.0),
        ("lines", "ab", "active", False),
    ],
    ids=str,
)
def test_a_pypsa_object_file_and_folder_clear_as_pypsa_clears_them(n, setting):
    if "active" in setting and Version(version("pypsa")) < Version("1.4"):
        pytest.skip("the PyPSA that pandas 2.2 allows finds another cost with an inactive line")
    set_value(n, *setting)
    assert_clears_as_pypsa(n)


@pytest.mark.slow
def test_dc_lines_share_flow_by_resistance_and_types_give_impedance(n):
    n.add("Bus", ["p", "q"], v_nom=320, carrier="DC")
    n.add("Line", ["pq1", "pq2"], bus0="p", bus1="q", r=[1, 3], x=[9, 1], s_nom=15)
    n.add("Link", ["in", "out"], bus0=["a", "q"], bus1=["p", "c"], p_nom=99)
    n.add(
        "Line",
        "typed",
        bus0="a",
        bus1="b",
        type="Al/St 240/40 4-bundle 380.0",
        length=900,
        s_nom=99,
    )
    assert_clears_as_pypsa(n)


def test_only_what_stands_in_the_first_investment_period_is_read(n):
    n.snapshots = pd.MultiIndex.from_product([[2030, 2040], [0]])
    n.investment_periods = [2030, 2040]
    n.add("Generator", "later", bus="c", p_nom=500, build_year=2035)
    n.add("Generator", "retired", bus="c", p_nom=500, build_year=2000, lifetime=30)
    n.export_to_netcdf("grid.nc")
    n.export_to_csv_folder("grid")
    for case in map(load_case, (n, "grid.nc", "grid")):
        assert case.offers.generators.in_service.tolist() == [True, True, False, False]
        assert "investment period 2030" in case.notes[-1]


@pytest.mark.parametrize(
    ("table", "name", "attribute", "value", "reason"),
    [
        ("generators", "coal", "e_sum_max", 70.0, "energy limits of"),
        ("generators", "gas", "e_sum_min", 90.0, "energy limits of"),
        ("links", "dc", "committable", True, "commitment of"),
        ("links", "dc", "marginal_cost_quadratic", 2.0, "quadratic costs of links"),
        ("links", "dc", "delay", 1, "delay of links"),
        ("lines", "ab", "s_nom_extendable", True, "expansion of"),
        ("transformers", "ac", "phase_shift_max", 5.0, "optimised phase shift of"),
    ],
)
def test_a_pypsa_setting_that_would_change_prices_is_refused_by_name(
    n, table, name, attribute, value, reason
):
    set_value(n, table, name, attribute, value)
    assert load_case(n).notes == (f"not represented: {reason} {name}",)
    with pytest.raises(InputError, match=f"not modelled: {reason} {name}"):
        clear_day_ahead(n)


def test_what_changes_only_later_hours_or_ac_prices_does_not_stop_a_dc_hour(n):
    cost = clear_day_ahead(n).summary["production_cost"]
    set_value(n, "generators_t", "coal", "ramp_limit_up", 0.1)
    set_value(n, "transformers", "ac", "g", 0.01)
    assert load_case(n).notes == (
        "not represented in AC: conductance of ac",
        "ramp limits act only with commitment: coal",
    )
    assert clear_day_ahead(n).summary["production_cost"] == cost
    with pytest.raises(InputError, match="conductance of ac; use a DC model"):
        clear_day_ahead(n, model="ac")


def test_pypsa_equipment_that_is_left_out_is_named(n):
    n.add("StorageUnit", "battery", bus="c", p_nom=5, inflow=5)
    n.add("Process", "plant", bus0="a", bus1="c", p_nom=20)
    assert load_case(n).notes[:2] == (
        "not represented: processes plant",
        "not represented: inflow of battery",
    )


def test_what_links_hours_is_refused_in_an_hour_by_itself(n):
    n.add("StorageUnit", "battery", bus="c", p_nom=5, state_of_charge_initial=5)
    set_value(n, "generators", "coal", "committable", True)
    with pytest.raises(
        InputError, match=r"storage units battery; commitment of coal.*dam.commitment"
    ):
        clear_day_ahead(n)


def test_a_piecewise_price_holds_up_to_its_breakpoint():
    Path("grid").mkdir()
    write("grid/buses.csv", "name\na\n")
    write("grid/loads.csv", "name,bus,p_set\ntown,a,150\n")
    write("grid/generators.csv", "name,bus,p_nom\ncoal,a,200\n")
    write(
        "grid/generators-marginal_cost-pw.csv",
        "name,coal,coal\nattribute,p_pu,marginal_cost\nbreakpoint,,\n0,0,0\n1,0.5,10\n2,1,30\n",
    )
    assert clear_day_ahead("grid").summary["production_cost"] == pytest.approx(100 * 10 + 50 * 30)


def test_a_stochastic_network_and_a_file_of_another_kind_are_refused(n):
    n.set_scenarios({"low": 0.5, "high": 0.5})
    n.export_to_netcdf("grid.nc")
    for case in (n, "grid.nc"):
        with pytest.raises(InputError, match="is stochastic"):
            load_case(case)
    with pytest.raises(InputError, match="not a NetCDF-4 file"):
        load_case(write("other.nc", "text"))
