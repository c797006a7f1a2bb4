import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import load_case
from ftrsim.sim import clear_day_ahead
from running import write

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_pandapower_network_clears_as_pandapower_clears_it():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    for index, kv in ((10, 220), (20, 220), (30, 110), (40, 110)):
        pp.create_bus(net, kv, index=index)
    pp.create_switch(net, 30, 40, "b")
    pp.create_line_from_parameters(
        net, 10, 20, 50, 0.05, 0.4, 0, 0.1, max_loading_percent=100, index=7
    )
    for bus in (10, 20):
        pp.create_transformer_from_parameters(
            net, bus, 30, 200, 220, 110, 0.3, 12, 0, 0, max_loading_percent=100
        )
    pp.create_load(net, 40, 150)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 10, min_p_mw=0, max_p_mw=500), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 20, 0, min_p_mw=0, max_p_mw=500), "gen", 30)
    hour, case = clear_day_ahead(net), load_case(net)
    pp.rundcopp(net)
    assert hour.summary["production_cost"] == pytest.approx(net.res_cost, rel=1e-5)
    assert hour["prices"]["lmp"].tolist() == pytest.approx(
        net.res_bus["lam_p"][[10, 20, 30]].tolist(), abs=1e-3
    )
    assert hour["constraints"]["branch"].tolist() == ["line7"]
    assert list(case.network.points) == ["10", "20", "30", "40"]
    assert case.notes == ()
    net.load["const_z_p_percent"] = 50.0
    pp.create_impedance(net, 10, 20, 0.01, 0.3, 100, rtf_pu=0.05)
    pp.control.ConstControl(net, "load", "p_mw", 0)
    assert load_case(net).notes == (
        "not represented: controller",
        "not represented in AC: voltage dependence of loads",
        "not represented in AC: asymmetric impedances",
    )


@pytest.fixture
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture
def net(pp):
    """A triangle with $10 power at bus 0, and $50 power and 300 MW of load at bus 2."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 220)
    for ends, mw in (((0, 1), 999), ((1, 2), 999), ((0, 2), 100)):
        ka = mw / 220 / 3**0.5
        pp.create_line_from_parameters(net, *ends, 50, 0, 0.4, 0, ka, max_loading_percent=100)
    pp.create_load(net, 2, 300)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=500), "gen", 50)
    return net


@pytest.mark.parametrize(
    "change", ["open switch", "dcline", "flexible load", "trafo3w", "tap", "pwl"]
)
def test_a_pandapower_file_clears_as_pandapower_clears_it(pp, net, change):
    if change == "open switch":
        pp.create_switch(net, 1, 0, "l", closed=False)
    elif change == "dcline":
        pp.create_dcline(net, 0, 2, 1, 2, 0.5, 1, 1, max_p_mw=60)
    elif change == "flexible load":
        load = pp.create_load(net, 1, 5, controllable=True, min_p_mw=0, max_p_mw=40)
        pp.create_poly_cost(net, load, "load", -45)
    elif change == "trafo3w":
        pp.create_transformer3w_from_parameters(
            net, 0, 1, 2, 220, 220, 220, 90, 60, 40, 12, 10, 11, 0.3, 0.3, 0.3, 0, 0
        )
    elif change == "tap":
        tap = {"tap_side": "lv", "tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 2}
        tap |= {"tap_step_degree": 20, "tap_changer_type": "Ratio"}
        pp.create_transformer_from_parameters(net, 0, 2, 50, 220, 220, 0.3, 12, 0, 0, **tap)
    else:
        net.poly_cost = net.poly_cost.drop(0)
        pp.create_pwl_cost(net, 0, "ext_grid", [[0, 60, 10], [60, 500, 20]])
    pp.to_json(net, "net.json")
    pp.rundcopp(net)
    assert clear_day_ahead("net.json").summary["production_cost"] == pytest.approx(
        net.res_cost, rel=1e-5
    )


def test_a_pandapower_loads_quadratic_value_is_of_what_it_draws(pp, net):
    load = pp.create_load(net, 2, 5, controllable=True, min_p_mw=0, max_p_mw=90)
    pp.create_poly_cost(net, load, "load", -60, cp2_eur_per_mw2=0.25)
    # At $50 it draws 20 MW, which are worth $1,100 and cost $1,000.
    assert clear_day_ahead(net).summary["production_cost"] == pytest.approx(9000 - 100)


def test_a_json_file_is_read_as_tables_and_gets_no_module_imported():
    def table(**columns):
        text = pd.DataFrame(columns).to_json(orient="split")
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": text}

    write("planted.py", "raise SystemExit('imported')")
    sys.path.insert(0, str(Path.cwd()))
    tables = {
        "bus": table(vn_kv=[110]),
        "load": table(bus=[0], p_mw=[40]),
        "ext_grid": table(bus=[0], vm_pu=[1]),
        "poly_cost": table(et=["ext_grid"], element=[0], cp1_eur_per_mw=[7]),
        "extra": {"_module": "planted", "_class": "Thing", "_object": "{}"},
    }
    write("net.json", json.dumps({"_class": "pandapowerNet", "_object": tables}))
    assert clear_day_ahead("net.json").summary["production_cost"] == pytest.approx(280)
    tables["load"] = table(bus=[5], p_mw=[40])
    write("net.json", json.dumps(tables))
    with pytest.raises(InputError, match=r"net\.json, load 0: 5 is not a bus"):
        load_case("net.json")
