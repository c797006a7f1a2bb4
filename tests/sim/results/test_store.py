import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import Results, figures, load_results
from ftrsim.sim.results.store import _read_parquet
from running import write

STORED = Path(__file__).parent / "format_1"
TEXTS = [
    "=cmd()",
    "+1+1",
    "-2+3",
    "@SUM(A1)",
    "'quoted",
    "-5",
    "007",
    "NA",
    "",
    'a,b\n"c"',
    "Société",
    "x\ry",
]


def test_text_stays_text_in_a_spreadsheet_and_comes_back_unchanged():
    table = pd.DataFrame(
        {
            "holder": TEXTS,
            "mw": [np.nan, *np.linspace(-1, 1 / 3, 11)],
            "time": pd.Timestamp("2020-01-01", tz="UTC"),
        }
    )
    Results({"ratio": np.nan}, {"table": table}).save("out")
    written = pd.read_csv("out/table.csv", dtype=str, keep_default_na=False)["holder"]
    assert written[:6].tolist() == ["'=cmd()", "'+1+1", "'-2+3", "'@SUM(A1)", "''quoted", "-5"]
    found = load_results("out")
    pd.testing.assert_frame_equal(found["table"], table, check_dtype=False, check_exact=True)
    assert found.summary == {"format_version": 1, "ratio": None}


def test_a_new_result_moves_what_it_would_replace_and_touches_nothing_else():
    Path("out").mkdir()
    write("out/notes.txt", "mine")
    for number, name in enumerate("abb"):
        Results({"number": number}, {name: pd.DataFrame({"x": [number]})}).save("out")
    assert [
        load_results(folder).summary["number"]
        for folder in ("out/earlier/1", "out/earlier/2", "out")
    ] == [0, 1, 2]
    assert Path("out/notes.txt").read_text() == "mine"
    assert list(load_results("out").tables) == ["b"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "upgrade ftrsim"),
        ({"files": ["../x.csv"]}, "outside its folder"),
        ({"files": ["gone.csv"]}, "missing or damaged"),
    ],
)
def test_a_store_that_cannot_be_read_whole_is_refused(change, message):
    Results({}, {}).save("out")
    write("out/summary.json", json.dumps(json.loads(Path("out/summary.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_results("out")


@pytest.mark.parametrize(
    ("command", "table", "column", "total"),
    [
        ("run", "hours", "congestion_rent", 119_036.36),
        ("montecarlo", "replications", "congestion_rent", 238_072.73),
        ("compare", "replications", "replication", 4),
    ],
)
def test_results_stored_in_format_1_open_whole(command, table, column, total):
    """These folders were written by the first release. They are never regenerated."""
    found = load_results(STORED / command)
    assert set(found.tables) == {
        path.stem for path in (STORED / command).iterdir() if path.suffix in (".csv", ".parquet")
    }
    assert found[table][column].sum() == pytest.approx(total)
    assert "profit" in figures(found)


def test_a_part_of_a_long_table_is_what_pandas_reads(tmp_path):
    table = pd.DataFrame({"holder": list("abcdefg"), "withheld": [0, 1.5, 0, 0, 0, 2, 3], "mw": 1})
    table.to_parquet(path := tmp_path / "settlement.parquet", row_group_size=2)
    for filters in (None, [("withheld", "!=", 0.0)], [("holder", "in", ["z"])]):
        expected = pd.read_parquet(path, columns=["withheld", "holder"], filters=filters)
        pd.testing.assert_frame_equal(
            _read_parquet(path, ["withheld", "holder"], filters), expected
        )
    with pytest.raises(KeyError, match="paid"):
        _read_parquet(path, ["holder", "paid"], None)
