import gzip
import io
import struct
from pathlib import Path

import pandas as pd
import price_files
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios.files import containers
from ftrsim.sim import settle
from hypothesis import given
from hypothesis import strategies as st
from packing import workbook, zipped
from price_files import LAYOUTS
from running import write

DAYS = ["2025-07-14", "2025-07-15", "2025-07-16"]
POSITION = pd.DataFrame({"id": ["r"], "source": "A", "sink": "B", "mw": 2})


def payment(prices):
    return settle(POSITION, prices).summary["payment"]


def packed(kind, files):
    if kind in ("folder", "pattern", "gzip"):
        Path("days/july").mkdir(parents=True)
        for name, text in files.items():
            data = text.encode()
            Path("days/july", name).write_bytes(gzip.compress(data) if kind == "gzip" else data)
        write("days/readme.txt", "Prices, as downloaded.")
        return "days/*/*.csv" if kind == "pattern" else "days"
    if kind == "nested zip":
        files = {f"{name}.zip": zipped({name: text}) for name, text in files.items()}
    Path("download").write_bytes(zipped({**files, "__MACOSX/._x.csv": "\0", "notes.pdf": "%PDF"}))
    return "download"


@pytest.mark.parametrize("kind", ["folder", "pattern", "gzip", "zip", "nested zip"])
@pytest.mark.parametrize("market", LAYOUTS)
def test_days_settle_the_same_however_they_are_packed(market, kind):
    assert payment(packed(kind, {f"{day}.csv": LAYOUTS[market](day) for day in DAYS})) == 1800


def test_a_path_may_lead_into_an_archive():
    packed("zip", {f"{day}.csv": price_files.ercot(day) for day in DAYS})
    assert payment("download/*-1[45].csv") == 1200
    with pytest.raises(InputError, match=r"download/june\.csv: no such file"):
        payment("download/june.csv")


def test_parquet_may_hold_typed_times():
    text = price_files.pjm("2025-11-02")
    pd.read_csv(io.StringIO(text), parse_dates=[0, 1], date_format="mixed").to_parquet(
        "prices.parquet"
    )
    assert payment("prices.parquet") == 650


def test_a_workbooks_sheets_are_joined_and_hidden_ones_are_named(caplog):
    rows = [[line.split(",") for line in price_files.ercot(day).splitlines()] for day in DAYS]
    book = workbook(
        "year.xlsx", notes=[["About"]], a=rows[0], b=rows[1], old=rows[2], c=rows[0][:1]
    )
    book["old"].sheet_state = "hidden"
    book.save("year.xlsx")
    assert payment("year.xlsx") == 1200
    assert "sheet old" in caplog.text


@pytest.mark.slow
@given(st.integers(0, 2), st.integers(2, 49))
def test_a_bad_cell_among_joined_files_is_named_by_its_own_file_and_row(day, row):
    files = {f"{each}.csv": price_files.ercot(each).split("\n") for each in DAYS}
    lines = files[f"{DAYS[day]}.csv"]
    lines[row - 1] = (
        lines[row - 1].replace(", 3", ",x3").replace(", 4", ",x4").replace(", 5", ",x5")
    )
    packed("zip", {name: "\n".join(lines) for name, lines in files.items()})
    with pytest.raises(InputError, match=f"download/{DAYS[day]}.csv, row {row}, column Settle"):
        payment("download")


def test_positions_in_several_files_are_one_table():
    packed("zip", {"a.csv": "id,source,sink,mw\n1,A,B,1\n", "b.csv": "MW;To;From;id\n3;B;A;2\n"})
    assert settle("download", write("p.csv", price_files.ercot(DAYS[0]))).summary["payment"] == 1200


def test_an_archive_is_refused_past_each_limit_and_when_cut_short(monkeypatch):
    def refusal(data):
        Path("a.zip").write_bytes(data)
        with pytest.raises(InputError) as error:
            payment("a.zip")
        return str(error.value)

    whole = zipped({"a.csv": price_files.ercot(DAYS[0])})
    nested = whole
    for _ in range(3):
        nested = zipped({"inner.zip": nested})
    size_at = whole.index(b"PK\x01\x02") + 24
    huge = whole[:size_at] + struct.pack("<I", 3_000_000_000) + whole[size_at + 4 :]
    assert "archives inside one another" in refusal(nested)
    assert "3,000,000,000 unpacked bytes" in refusal(huge)
    assert "damaged or incomplete" in refusal(whole[:-30])
    assert "cannot be unpacked" in refusal(
        gzip.compress(price_files.ercot(DAYS[0]).encode())[:-30] + b"\0" * 4
    )
    monkeypatch.setattr(containers, "MAX_FILES", 2)
    assert "3 files" in refusal(zipped(dict.fromkeys("abc", "")))
