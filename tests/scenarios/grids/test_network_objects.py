import pytest
from ftrsim.scenarios import load_case
from ftrsim.sim import clear_day_ahead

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
        "not represented: voltage dependence of loads",
        "not represented: asymmetric impedances",
    )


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


@pytest.mark.parametrize(
    ("table", "name", "attribute", "value", "note"),
    [
        ("generators", "coal", "p_set", 0.0, "fixed dispatch of"),
        ("generators", "coal", "e_sum_max", 70.0, "energy limits of"),
        ("generators", "gas", "e_sum_min", 90.0, "energy limits of"),
        ("generators_t", "coal", "ramp_limit_up", 0.1, "ramp limits of"),
        ("links", "dc", "p_set", 2.0, "fixed dispatch of"),
        ("links", "dc", "committable", True, "commitment of"),
        ("links", "dc", "marginal_cost_quadratic", 2.0, "costs of links"),
        ("links_t", "dc", "marginal_cost", 50.0, "costs of links"),
        ("links", "dc", "delay", 1, "delay of links"),
        ("lines", "ab", "v_ang_max", 0.1, "angle limits of"),
        ("lines", "ab", "s_nom", 0.0, "branches whose s_nom is 0"),
        ("lines", "ab", "s_nom_extendable", True, "expansion of"),
        ("transformers", "ac", "phase_shift_max", 5.0, "optimised phase shift of"),
        ("transformers", "ac", "g", 0.01, "conductance of"),
    ],
)
def test_a_pypsa_setting_that_is_left_out_is_named(n, table, name, attribute, value, note):
    if table.endswith("_t"):
        getattr(n, table)[attribute][name] = [value]
    else:
        getattr(n, table).loc[name, attribute] = value
    assert load_case(n).notes == (f"not represented: {note} {name}",)


def test_pypsa_equipment_that_is_left_out_is_named(n):
    n.add("StorageUnit", "battery", bus="c", p_nom=5)
    n.add("Process", "plant", bus0="a", bus1="c", p_nom=20)
    assert load_case(n).notes == (
        "not represented: storage units battery",
        "not represented: processes plant",
    )
