from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import Results, export
from ftrsim.sim.results import workbook
from running import write

TEXTS = [
    "=cmd()",
    "+1",
    "@A1",
    "007",
    "1e3",
    "http://a.b",
    "{=A1}",
    "<r><t>x</t></r>",
    "TRUE",
    "é\n'",
]
STORED = Path(__file__).parent / "format_1" / "run"


def test_text_stays_text_and_numbers_and_times_keep_their_kinds():
    time = pd.Timestamp("2020-01-01 07:00", tz="UTC")
    mw = [np.nan, np.inf, *np.linspace(-1, 1 / 3, 8)]
    Results({"case": "=1+1"}, {"a": pd.DataFrame({"holder": TEXTS, "mw": mw, "time": time})}).save(
        "out"
    )
    book = openpyxl.load_workbook(export("out", "books/a.xlsx"))
    holder, number, when = book["a"].columns
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in holder[1:]] == [
        (text, "s", None) for text in TEXTS
    ]
    assert [cell.value for cell in number[1:]] == pytest.approx([None, "inf", *mw[2:]])
    assert (when[0].value, when[1].value) == ("time (UTC)", datetime(2020, 1, 1, 7))
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_a_long_table_is_named_as_left_out_or_else_goes_on_over_sheets(monkeypatch, caplog):
    monkeypatch.setattr(workbook, "_UNASKED_ROWS", 10)
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 10)
    assert "prices" not in pd.read_excel(export(STORED, "some.xlsx"), None, engine="openpyxl")
    assert "prices" in caplog.text
    sheets = pd.read_excel(export(STORED, "all.xlsx", ["prices"]), None, engine="openpyxl")
    lmp = pd.concat([sheets["prices"], sheets["prices 2"]])["lmp"]
    assert lmp.tolist() == pytest.approx(pd.read_parquet(STORED / "prices.parquet")["lmp"].tolist())


def test_another_file_is_never_replaced():
    assert export(STORED, "a.xlsx") == export(STORED, "a.xlsx")
    with pytest.raises(InputError, match="is there already"):
        export(STORED, write("mine.xlsx", "mine"))
    assert Path("mine.xlsx").read_text() == "mine"
