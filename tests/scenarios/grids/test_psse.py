import numpy as np
import pytest
from ftrsim.markets import InputError
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios import load_case
from ftrsim.scenarios.grids.cases import package_folder
from ftrsim.sim import clear_day_ahead
from running import write

SAMPLES = package_folder("matpower") / "lib" / "t"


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


def changed(old, new, version=33):
    assert raw_text(version).count(old) == 1
    return load_case(write("case.raw", raw_text(version).replace(old, new)))


@pytest.mark.parametrize("name", ["'O'HARE'", "'A, B' 1/2 '", '"KING\'S"', "'12\" PIPE'"])
def test_a_name_may_hold_quotes(name):
    branches = changed("'T',1", f"{name},1").network.branches
    assert branches.in_service.all()
    assert not changed("'T',1", f"{name},0").network.branches.in_service[1]


def test_parallel_lines_with_one_circuit_id_are_both_kept():
    case = changed("@! I, J", "1,2,'A',0,0.4")
    assert case.network.branches.id[:2].tolist() == ["1-2-A", "1-2-A#2"]
    assert case.network.branches.reactance[:2].tolist() == [0.4, 0.1]


def test_unset_codes_mean_per_unit_on_the_system_base():
    branches = changed("1,2,3,'2',1,1,1", "1,2,3,'2',0,0,0").network.branches
    assert branches.reactance[2:] == pytest.approx([0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("version", "to_table", "table", "factor"),
    [
        (33, ",0" * 7, "7, 1.0,1.0, 1.1,2.0", 1.5),
        (33, ",0" * 7, "7, -6,1.0, 0,1.0, 6,1.4", 1.2),
        (34, ",0" * 7, "7, 1.0,1.0,0, 1.1,2.0,0, 0,0,0", 1.5),
        (35, ",0" * 8, "7, 1.0,1.0,0, 1.1,2.0,0, 0,0,0", 1.5),
    ],
)
def test_a_correction_table_scales_the_impedance_at_the_tap_or_angle(
    version, to_table, table, factor
):
    text = raw_text(version).replace("\n115,115", f"{to_table},7\n115,115")
    case = load_case(write("case.raw", text.replace("Q\n", f"0\n{table}\n0\nQ\n")))
    assert case.network.branches.reactance[1] == pytest.approx(0.2 * factor)


def test_a_change_flag_is_noted_on_a_whole_case_and_explains_a_partial_one():
    assert "changes to another case" in changed("0, 100.0", "1, 100.0").notes[-1]
    partial = raw_text(33).replace("0, 100.0", "1, 100.0").replace("2,'B/2, x',230,1\n", "")
    with pytest.raises(InputError, match=r"is not a bus.*changes to another case"):
        load_case(write("case.raw", partial))
