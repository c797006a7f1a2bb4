import shutil

import numpy as np
import pytest
from ftrsim.markets import InputError
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios import ReadOptions, load_case
from ftrsim.scenarios.grids.cases import locate, package_folder
from ftrsim.scenarios.grids.rts_gmlc.folder import RtsFolder
from ftrsim.sim import clear_day_ahead
from running import TRIANGLE, write

SAMPLES = package_folder("matpower") / "lib" / "t"


def cost_of(row):
    text = (
        TRIANGLE.replace("2 0 0 2 10 0;", row)
        .replace(" 80 ", " 0 ")
        .replace("2 0 0 2 30 0", "2 0 0 2 99 0")
    )
    return clear_day_ahead(write("case.m", text)).summary["production_cost"]


def transfer_flows(network):
    """Return the flow between each pair of joined buses, for a MW from each bus to the first."""
    topology, found = Topology(network), {}
    order = np.argsort(network.buses.id[[name.isdigit() for name in network.buses.id]].astype(int))
    flows = topology.transfer_flows(
        np.eye(len(network.buses))[order] - np.eye(len(network.buses))[order[0]]
    )
    for k, ends in enumerate(zip(network.branches.from_bus, network.branches.to_bus, strict=True)):
        key = tuple(network.buses.id[list(ends)])
        found[key] = found.get(key, 0) + np.append(flows[:, k], topology.shifter_flows[k])
    return found


def test_comments_commas_continuations_and_cell_arrays_change_nothing():
    text = (
        TRIANGLE.replace(
            "mpc.bus = [\n",
            "% mpc.bus = [9 9];\n%{\nmpc.baseMVA = 1;\n%}\nmpc.bus = [ % it's here\n",
        )
        .replace("3 1 150 0 0 0", "3, 1, 300/2, 0, ... more\n 0 0")
        .replace("99 -99", "Inf -Inf")
    ) + "mpc.bus_name = {\n'a % b';\n'c}';\n'd';\n};\n"
    assert clear_day_ahead(write("case.m", text))["prices"]["lmp"].tolist() == pytest.approx(
        [10, 30, 50]
    )


def test_bus_numbers_and_branch_rows_survive_gaps_and_idle_rows():
    text = (
        TRIANGLE.replace("\n3 1 150", "\n9 4 77 0 0 0 1 1 0 230 1 1.1 0.9;\n30 1 150")
        .replace("2 3 0 0.1", "2 30 0 0.1")
        .replace("1 3 0 0.1", "1 30 0 0.1")
    )
    hour = clear_day_ahead(
        write(
            "case.m",
            text.replace("mpc.branch = [\n", "mpc.branch = [\n1 2 0 0 0 0 0 0 0 0 0 -360 360;\n"),
        )
    )
    assert hour["prices"]["bus"].tolist() == ["1", "2", "9", "30"]
    assert hour["constraints"]["branch"].tolist() == ["4"]
    assert "1 isolated buses" in hour.summary["notes"][0]


def test_a_cost_rows_count_decides_and_the_rest_is_padding():
    assert cost_of("2 0 0 2 14 0 0;") == pytest.approx(14 * 150)


def test_a_straight_cost_that_rounding_makes_concave_is_accepted_and_a_concave_one_is_not():
    assert cost_of("1 0 0 4 0 0 100 1333.34 200 2666.67 300 4000;") == pytest.approx(2000, abs=0.01)
    with pytest.raises(InputError, match="line 19: the cost of generator 1 is concave"):
        cost_of("1 0 0 3 0 0 100 3000 300 4000;")


def test_case69_is_converted_from_ohms_and_kilowatts():
    network = load_case("matpower:case69").network
    assert network.buses.load_mw.sum() == pytest.approx(3.8021)
    assert network.branches.reactance[0] == pytest.approx(0.0012 / (12.66**2 / 10))


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('touch ran');",
        "for k = 1:3",
        "mpc.branch(2, :) = [];",
        "mpc.bus(:, PD) = __import__('os');",
    ],
)
def test_a_statement_that_cannot_be_applied_is_refused_by_line(statement):
    with pytest.raises(InputError, match=r"case\.m, line 22: "):
        load_case(write("case.m", TRIANGLE + statement + "\n"))


def test_what_a_case_holds_beyond_the_model_is_named(caplog):
    assert load_case("matpower:case9Q").notes == ("not represented: reactive power costs",)
    assert "reactive power costs" in caplog.text


def test_a_dcline_is_a_link():
    links = load_case("matpower:case_RTS_GMLC").network.links
    assert (links.min_mw.tolist(), links.max_mw.tolist()) == ([-100], [100])


def test_a_raw_file_and_the_same_grid_as_m_have_the_same_shift_factors():
    raw, twin = (
        transfer_flows(load_case(SAMPLES / f"t_case9_save2psse.{kind}").network)
        for kind in ("raw", "m")
    )
    assert raw.keys() == twin.keys()
    for ends, flows in twin.items():
        assert raw[ends] == pytest.approx(flows, abs=1e-9)


def raw_text(version):
    """Three buses joined by a line, a two-winding and a three-winding transformer."""
    new, rates = version >= 34, "90,95,99" + ",0" * 9 * (version >= 34)
    sections = [
        *(["GENERAL, THRSHZ=0.0001"] if new else []),
        "\n".join(
            f"{k},'B/{k}, x',{kv},{3 if k == 1 else 1}" for k, kv in ((1, 230), (2, 230), (3, 115))
        ),
        "3,'1',1,1,1,100,20,30,0,20,0\n2,'1',0,1,1,999",
        *(["2,'1',1,0,15"] if version > 30 else []),
        "1,'1',0,0,50,-50,1,0," + "0," * (version >= 35) + "100,0,1,0,0,1,1,100,400,10",
        "@! I, J\n1,-2,'A',0.01,0.1,0.02," + "'name'," * new + rates + ",0,0,0,0,1",
        *([""] if new else []),
        f"1,3,0,'1',2,2,1,0,0,2,'T',1\n0,0.1,50\n241.5,230,3,{rates}\n115,115\n"
        f"1,2,3,'2',1,1,1,0,0,2,'T3',1\n0,0.3,100,0,0.5,100,0,0.4,100\n1,0,0,{rates}\n1,0,0,{rates}\n1,0,0,{rates}",
        "1,1,0,10,'AREA'",
        "'DC',1,5,100,500\n1,2\n3,2",
    ]
    return (
        f"0, 100.0, {version}, 0, 0, 60 / synthetic\ntitle\n\n"
        + "".join(f"{s}\n0 / END\n" for s in sections)
        + "Q\n"
    )


@pytest.mark.parametrize("version", range(30, 36))
def test_each_raw_version_gives_the_grid_worked_by_hand(version):
    case = load_case(write("case.raw", raw_text(version)))
    branches = case.network.branches
    assert branches.id.tolist() == ["1-2-A", "1-3-1", "1-2-3-2-1", "1-2-3-2-2", "1-2-3-2-3"]
    assert branches.reactance == pytest.approx([0.1, 0.2, 0.1, 0.2, 0.3])
    assert (branches.tap[1], branches.shift_deg[1]) == pytest.approx((1.05, 3))
    assert (set(branches.rating_mw), set(branches.emergency_mw)) == ({90}, {99})
    assert case.network.buses.load_mw.tolist() == [0, 0, 150, 0]
    assert (case.offers.generators.min_mw[0], case.offers.generators.max_mw[0]) == (10, 400)
    assert case.notes == (
        "not represented: voltage dependence of loads",
        "not represented: two-terminal DC lines",
    )
    with pytest.raises(InputError, match="hold no costs"):
        clear_day_ahead(case)


def test_matpowers_full_raw_sample_is_read_with_its_omissions_named():
    case = load_case(SAMPLES / "t_psse_case3.raw")
    assert len(case.network.buses) == len(load_case(SAMPLES / "t_psse_case3.m").network.buses)
    assert "not represented: FACTS devices" in case.notes


def test_a_pypower_dict_is_a_case():
    row = [0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
    case = {
        "baseMVA": 100,
        "bus": np.array([[1, 3, 0, *row], [2, 1, 40, *row]]),
        "gen": [[1, 0, 0, 9, -9, 1, 100, 1, 99, 0]],
        "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]],
        "gencost": [[2, 0, 0, 2, 7, 0]],
    }
    assert clear_day_ahead(case).summary["production_cost"] == pytest.approx(280)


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
