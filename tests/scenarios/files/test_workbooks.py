from datetime import datetime
from pathlib import Path

import price_files
import pytest
import xlwt
from ftrsim.markets import InputError
from ftrsim.scenarios.files.containers import InputFile
from ftrsim.scenarios.files.workbooks import worksheets
from ftrsim.sim import settle
from packing import workbook
from running import write

HEADER = ["id", "source", "sink", "mw", "price", "remark"]


def settled(path):
    return settle(path, write("prices.csv", price_files.ercot("2025-07-15"))).summary


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#REF!", "=1+1"])
@pytest.mark.parametrize("column", [1, 4])
def test_an_error_or_uncalculated_formula_is_refused_by_cell(cell, column):
    row = [2, "A", "B", 1, 3]
    row[column] = cell
    workbook("held.xlsx", rights=[HEADER, [1, "A", "B", 1, 3], row])
    with pytest.raises(InputError, match=f"row 3, column {HEADER[column]}: .* spreadsheet's error"):
        settled("held.xlsx")


def test_an_error_in_a_column_that_is_not_read_does_no_harm():
    workbook("held.xlsx", rights=[HEADER, [1, "A", "B", 1, 3, "#N/A"]])
    assert settled("held.xlsx")["cost"] == 72


def test_an_error_in_an_old_excel_file_is_refused():
    book = xlwt.Workbook()
    sheet = book.add_sheet("rights")
    for number, row in enumerate([HEADER, [1, "A", "B", 1]]):
        for k, value in enumerate(row):
            sheet.write(number, k, value)
    sheet.row(1).set_cell_error(4, "#DIV/0!")
    book.save("held.xls")
    with pytest.raises(InputError, match="row 2, column price: '#DIV/0!'"):
        settled("held.xls")


def test_cells_keep_midnight_and_percentages_and_a_stray_one_adds_one_row():
    book = workbook("book.xlsx", cells=[[datetime(2025, 7, 1), datetime(2025, 7, 1).date(), 0.7]])
    book["cells"]["C1"].number_format = "0%"
    book["cells"]["XFD1048576"] = "x"
    book.save("book.xlsx")
    (sheet,) = worksheets(InputFile.on_disk(Path("book.xlsx")))
    assert sheet.head[0] == ["2025-07-01T00:00:00", "2025-07-01", "70%"]
    assert len(sheet) == 2
