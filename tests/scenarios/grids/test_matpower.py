from pathlib import Path

import h5py
import numpy as np
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import load_case
from ftrsim.scenarios.grids.matpower.matlab import read_script
from ftrsim.sim import clear_day_ahead
from running import TRIANGLE, write
from scipy.io import savemat


def cost_of(row):
    text = (
        TRIANGLE.replace("2 0 0 2 10 0;", row)
        .replace(" 80 ", " 0 ")
        .replace("2 0 0 2 30 0", "2 0 0 2 99 0")
    )
    return clear_day_ahead(write("case.m", text)).summary["production_cost"]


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
        "mpc.branch(9, 2) = mpc.branch(9, 1);",
        "mpc.bus = zeros(1e6, 1e6);",
        "x = " + "(" * 3000 + "1" + ")" * 3000,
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


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1:3", [[1, 2, 3]]),
        ("(10:-4:0)'", [[10], [6], [2]]),
        ("[1 -2, 3 - 1]", [[1, -2, 2]]),
        ("[1 2; 3 4] .* [2 0; 0 2] ./ 4", [[0.5, 0], [0, 2]]),
        ("[1 2; 3 4] * [1; 1]", [[3], [7]]),
        ("-2^2 + 2^-1 + [2 3].^2", [[0.5, 5.5]]),
        ("[1 ... it's a comment\n 2\n3 4]", [[1, 2], [3, 4]]),
        ("a(end, [1 end])", [[4, 6]]),
        ("a(:, 2:end)", [[2, 3], [5, 6]]),
        ("a(a(:, 1) > 1, 2) + a(2)", [[9]]),
        ("[ones(2, 1) zeros(2, 1)] * sqrt(4) + size(a, 2)", [[5, 3], [5, 3]]),
        ("1d2 + .5e1 + 5.", [[110]]),
    ],
)
def test_an_expression_has_the_value_that_matlab_gives_it(expression, value):
    script = read_script("case.m", f"a = [1 2 3; 4 5 6];\nx = {expression};")
    assert script.values["x"].tolist() == value


@pytest.mark.parametrize(
    ("statements", "cost"),
    [
        ("mpc.branch(3, :) = [];", 1500),
        ("mpc.branch(:, RATE_A) = mpc.branch(:, RATE_A) .* [1; 1; 2];", 1500),
        ("mpc.bus(2:3, PD) = [0 60];", 600),
        ("wide = 0; if wide, mpc.branch(:, 6) = 0; else mpc.gencost(2, 5) = 20; end", 2100),
        ("mpc.note = 'it''s 100% ; ] sure'; mpc.other = \"a % b\";", 2700),
    ],
)
def test_statements_after_the_tables_are_applied(statements, cost):
    hour = clear_day_ahead(write("case.m", TRIANGLE + statements + "\n"))
    assert hour.summary["production_cost"] == pytest.approx(cost)


@pytest.mark.parametrize("encoding", ["gbk", "shift_jis", "cp1251", "utf-16"])
def test_a_comment_may_be_in_any_code_page(encoding):
    Path("case.m").write_bytes(("% шина Ч\n" + TRIANGLE).encode(encoding))
    assert clear_day_ahead("case.m").summary["production_cost"] == pytest.approx(2700)


@pytest.mark.parametrize(
    "row",
    [
        "1 0 0 4 0 0 100 1000 500 9000 0 0;",
        "1 0 0 4 0 0 100 1000 100 1000 500 9000;",
        "1 0 0 3 500 9000 100 1000 0 0;",
        "1 0 0 3 50 500 100 1000 120 1400;",
    ],
)
def test_a_cost_curve_may_be_padded_repeated_reversed_or_short(row):
    assert cost_of(row) == pytest.approx(100 * 10 + 50 * 20)


@pytest.mark.parametrize("kind", ["struct", "compressed", "loose", "7.3"])
def test_a_mat_file_clears_as_its_m_file_does(kind):
    tables = read_script("case.m", TRIANGLE).values
    if kind == "7.3":
        with h5py.File("case.mat", "w", userblock_size=512) as file:
            for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
                file[f"mpc/{name}"] = tables[name].T
        with open("case.mat", "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    else:
        variables = tables if kind == "loose" else {"case3": tables}
        savemat("case.mat", variables, do_compression=kind == "compressed")
    assert clear_day_ahead("case.mat")["prices"]["lmp"].tolist() == pytest.approx([10, 30, 50])


def test_what_would_change_the_prices_stops_the_market_and_not_the_grid():
    write("case.m", TRIANGLE + "mpc.reserves.req = 50;\n")
    assert len(load_case("case.m").network.branches) == 3
    with pytest.raises(InputError, match="not modelled: reserve requirements"):
        clear_day_ahead("case.m")


@pytest.mark.parametrize("model", ["dc", "dc-losses", "ac"])
def test_the_buses_of_a_tie_keep_their_names_and_share_a_price(model):
    hour = clear_day_ahead(write("case.m", TRIANGLE.replace("1 2 0 0.1", "1 2 0 0")), model=model)
    assert hour["prices"]["bus"].tolist() == ["1", "2", "3"]
    assert hour["prices"]["lmp"].tolist() == pytest.approx([10, 10, 10], abs=0.01)
