"""A PyPSA network over its snapshots costs what PyPSA says, or is refused by name."""

from pathlib import Path

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import load_case
from ftrsim.scenarios.grids.pypsa import attributes
from ftrsim.sim import run
from packaging.version import Version
from running import QUIET, write

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
PLAIN = ["dam=dc", "events=scripted", "agents=none", "calendar=none", "output_dir=out", *QUIET]
COMMITTED = ["dam.commitment=exact", "dam.gap=0", "dam.reserves=false"]


def network(step="1h", weighting=1.0):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-03-01", periods=4, freq=step))
    n.snapshot_weightings = pd.Series(weighting, n.snapshots, float)
    n.add("Bus", ["a", "b"], v_nom=220)
    n.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=120)
    n.add("Load", "town", bus="b", p_set=[60, 60, 190, 190])
    n.add("Generator", "sun", bus="a", p_nom=80, p_max_pu=[0, 0, 0.5, 0.5], carrier="solar")
    n.add("Generator", "coal", bus="a", p_nom=200, marginal_cost=12)
    n.add("Generator", "gas", bus="b", p_nom=300, marginal_cost=[40, 40, 70, 70])
    return n


def simulated(n, *overrides, form="grid.nc"):
    (n.export_to_netcdf if form.endswith(".nc") else n.export_to_csv_folder)(form)
    return run([f"scenario.case={form}", *PLAIN, *overrides]).summary


def optimum(n):
    n.optimize(solver_options={"mip_rel_gap": 0})
    return pytest.approx(n.objective, abs=0.01)


def add_unit(n, **settings):
    n.add("Generator", "odd", **{"bus": "b", "p_nom": 100, "marginal_cost": 20} | settings)


def add_store(n, **settings):
    n.add("StorageUnit", "odd", bus="b", p_nom=30, max_hours=2, **settings)


def test_every_attribute_of_the_installed_pypsa_is_modelled_refused_or_harmless():
    components = pypsa.Network().components
    tables = {component.list_name: component for component in components.values()}
    listed = {*attributes.MODELLED, *attributes.REFUSED_TABLES, *attributes.HARMLESS_TABLES}
    assert set(tables) == listed
    for table, modelled in attributes.MODELLED.items():
        defaults = tables[table].defaults.drop("name")
        inputs = set(defaults.index[defaults["status"].str.startswith("Input")])
        kinds = [modelled, attributes.refused(table)]
        kinds += [each.get(table, set()) for each in (attributes.HARMLESS, attributes.CONDITIONAL)]
        assert [name for name in inputs if sum(name in kind for kind in kinds) != 1] == [], table
        assert all(attributes.is_known(table, name) for name in defaults.index)


@pytest.mark.slow
def test_what_is_called_harmless_leaves_pypsas_own_cost_as_it_is():
    n = network()
    add_store(n)
    n.add("Link", "dc", bus0="a", bus1="b", p_nom=10)
    before = optimum(n)
    for table in ("generators", "links", "storage_units", "lines"):
        defaults = n.components[table].defaults
        for name in defaults.index.intersection(list(attributes.HARMLESS[table])):
            if defaults.at[name, "typ"] in (int, float) and not name.endswith("_nom_set"):
                n.components[table].static[name] = 0.05 if name == "discount_rate" else 1
    assert optimum(n) == before.expected
    assert simulated(n, *COMMITTED)["production_cost"] == before


@pytest.mark.slow
@pytest.mark.parametrize("form", ["grid.nc", "grid"])
@pytest.mark.parametrize(
    ("step", "weighting", "hours"),
    [("1h", 1, 4), ("3h", 3, 12), ("30min", 0.5, 2), ("1h", [1, 2, 3, 1], 7)],
)
def test_loads_availability_costs_and_weightings_give_pypsas_cost(form, step, weighting, hours):
    n = network(step, weighting)
    summary = simulated(n, form=form)
    assert (summary["hours"], summary["production_cost"]) == (hours, optimum(n))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("add", "settings"),
    [
        (add_store, {"marginal_cost": 9, "efficiency_store": 0.9}),
        (add_store, {"marginal_cost": 90, "state_of_charge_initial": 40}),
        (add_unit, {"committable": True, "p_min_pu": 0.3, "p_max_pu": [0, 1, 0.2, 1]}),
        (add_unit, {"p_set": [10, 0, 30, 5]}),
        (
            add_unit,
            {
                "committable": True,
                "p_min_pu": 0.5,
                "start_up_cost": 700,
                "marginal_cost": [-5, 90, 20, 50],
            },
        ),
    ],
)
def test_committed_snapshots_cost_what_pypsa_says(add, settings):
    n = network()
    add(n, **settings)
    summary = simulated(n, *COMMITTED)
    assert summary["production_cost"] == optimum(n)
    assert summary["commitment_gap"] < 1e-6
    assert not [note for note in summary["case_notes"] if "commitment" in note]


@pytest.mark.slow
def test_hours_down_before_the_first_snapshot_count_towards_the_down_time():
    """The unit rests three more hours, and then makes the last hour's 70 MW at $20."""
    n = network()
    add_unit(n, committable=True, min_down_time=4, down_time_before=1, p_min_pu=0.1)
    cost = simulated(n, *COMMITTED)["production_cost"]
    assert cost == pytest.approx(2 * 60 * 12 + 2 * 80 * 12 + 70 * 70 + 70 * 20)
    if Version(pypsa.__version__) >= Version("1.4"):  # 1.2 rests it a fourth hour
        assert cost == optimum(n)


def test_down_times_count_snapshots():
    n = network("30min", 0.5)
    add_unit(
        n, committable=True, p_min_pu=0.1, min_down_time=3, up_time_before=0, down_time_before=1
    )
    # It rests for two more snapshots, which is the first hour.
    assert simulated(n, *COMMITTED)["production_cost"] == pytest.approx(60 * 12 + 80 * 12 + 70 * 20)


@pytest.mark.parametrize(
    ("add", "settings", "words"),
    [
        (add_store, {"p_dispatch_set": [None, None, 0, None]}, "set points of odd"),
        (add_store, {"standing_loss": 0.1}, "standing losses of odd"),
        (add_store, {"efficiency_store": [1, 1, 1, 0.5]}, "varying efficiency_store of odd"),
        (add_unit, {"committable": True, "p_nom_mod": 25}, "modules"),
        (add_unit, {"committable": True, "p_min_pu": -1, "p_max_pu": -0.5}, "consumer odd"),
        (add_unit, {"p_min_pu": [0, 0.5, 0, 0]}, "varying minimum"),
        (add_unit, {"ramp_limit_up": [0.1, 0.5, 0.1, 0.1]}, "varying ramp_limit_up"),
        (
            lambda n: n.add("Link", "odd", bus0="a", bus1="b", p_nom=9, ramp_limit_up=0.1),
            {},
            "ramp limits of odd",
        ),
        (
            lambda n: n.add(
                "Line", "odd", bus0="a", bus1="b", x=9, s_nom=9, s_max_pu=[1, 1, 0.5, 1]
            ),
            {},
            "varying s_max_pu",
        ),
    ],
)
def test_what_would_change_the_schedule_is_refused_by_name(add, settings, words):
    n = network()
    add(n, **settings)
    with pytest.raises(InputError, match=words):
        simulated(n, *COMMITTED)


def test_quarter_hours_that_are_weighted_as_hours_are_refused():
    with pytest.raises(InputError, match="15 minutes later"):
        simulated(network("15min"))


def test_a_percentage_is_of_the_nameplate_and_other_series_stay():
    n = network()
    n.add("Generator", "wind", bus="b", p_nom=10, p_max_pu=[1, 0, 0, 0])
    write("sun.csv", "time,sun\n2030-03-01 00:00,50%\n2030-03-01 01:00,0%\n")
    summary = simulated(n, "scenario.availability=sun.csv")
    assert summary["production_cost"] == pytest.approx((60 - 40 - 10 + 60) * 12)


def test_whatever_is_set_and_unknown_is_named():
    n = network()
    n.generators["must_take"] = 1
    n.export_to_csv_folder("grid")
    write("grid/generators-penalty.csv", ",coal\n0,1\n1,1\n2,1\n3,1\n")
    write("grid/heat_pumps.csv", "name,bus\nx,a\n")
    note = next(note for note in load_case("grid").notes if "left out" in note)
    assert all(name in note for name in ("must_take", "penalty", "heat_pumps.csv"))


def test_a_series_follows_its_rows_labels_and_one_that_is_cut_short_is_refused():
    expected = simulated(network(), form="grid")["production_cost"]
    path = Path("grid/loads-p_set.csv")
    head, *rows = path.read_text().splitlines()
    path.write_text("\n".join([head, *reversed(rows)]))
    assert run(["scenario.case=grid", *PLAIN]).summary["production_cost"] == expected
    path.write_text("\n".join([head, *rows[:3]]))
    with pytest.raises(InputError, match="3 rows for 4 snapshots"):
        run(["scenario.case=grid", *PLAIN])


@pytest.mark.parametrize("market", [[], COMMITTED])
def test_a_fuels_price_moves_a_cost_that_varies_in_proportion(market):
    write("fuel.csv", "time,gas\n2030-03-01,200%\n")
    cost = simulated(network(), "scenario.fuel_prices=fuel.csv", *market)["production_cost"]
    assert cost == pytest.approx(2 * 60 * 12 + 2 * (80 * 12 + 70 * 140))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",town\n0,60\n1,\n2,190\n3,190\n", "lacks a number in some snapshot, for town"),
        (",town\n0,60\n1,n/a\n2,190\n3,190\n", "lacks a number in some snapshot, for town"),
        (",town\n", "p_set of loads has no rows"),
        (",Town \n0,60\n1,60\n2,190\n3,190\n", "which the loads spell 'town'"),
    ],
)
def test_a_series_with_a_gap_or_a_misspelt_name_is_refused(text, words):
    network().export_to_csv_folder("grid")
    write("grid/loads-p_set.csv", text)
    with pytest.raises(InputError, match=words):
        run(["scenario.case=grid", *PLAIN])
