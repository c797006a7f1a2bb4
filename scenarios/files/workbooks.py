"""A workbook's sheets as text, with errors such as #N/A kept as they are shown."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ...markets.errors import InputError
from .containers import DAMAGE, InputFile, open_zip
from .limits import MAX_CASE_BYTES, check_count
from .sheets import Worksheet
from .xlsx import Xlsx, format_kind, number_text

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_XLSB_ROW = 0
_XLSB_ERRORS = (3, 11)  # BrtCellError and BrtFmlaError in MS-XLSB
_ODS_ERROR = re.compile(rb'<table:table-cell [^>]*calcext:value-type="error"[^>]*>')
_ODS_VALUE = re.compile(rb' (office|calcext):[\w-]*value[\w-]*="[^"]*"')


def _xls_sheets(data: bytes) -> Iterator[Worksheet]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return cell.value
        code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return number_text(cell.value, format_kind(code or ""), bool(book.datemode))

    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # xlrd fails on a damaged file in many ways
        raise ValueError(error) from None
    for sheet in book.sheets():
        rows = {
            number: {k: shown for k, cell in enumerate(cells) if (shown := text(cell))}
            for number, cells in enumerate(sheet.get_rows(), 1)
        }
        yield Worksheet(sheet.name, rows, is_hidden=bool(sheet.visibility))


def _calamine_sheets(data: bytes) -> Iterator[Worksheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    def text(value: Any) -> str:
        if isinstance(value, float):
            return number_text(value, "number")
        if isinstance(value, datetime | time):
            return value.isoformat(timespec="seconds")
        return str(value)

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = {
                number: {k: text(value) for k, value in enumerate(row) if value != ""}
                for number, row in enumerate(cells, 1)
                if row.count("") < len(row)
            }
            yield Worksheet(name, rows)
    except CalamineError as error:
        raise ValueError(error) from None


def _ods_with_errors_as_text(archive: zipfile.ZipFile) -> bytes:
    """An error's cell holds an empty value, and the error only as the text that it shows."""

    def as_text(cell: re.Match[bytes]) -> bytes:
        return _ODS_VALUE.sub(b"", cell[0]).replace(b" ", b' office:value-type="string" ', 1)

    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for name in archive.namelist():
            data = archive.read(name)
            copy.writestr(name, _ODS_ERROR.sub(as_text, data) if name == "content.xml" else data)
    return rewritten.getvalue()


def _xlsb_records(data: bytes) -> Iterator[tuple[int, int]]:
    """Yield each record's kind, and the number with which it begins."""
    at = 0

    def varint() -> int:
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value |= (data[at] & 127) << shift
            at += 1
            if data[at - 1] < 128:
                break
        return value

    while at < len(data):
        kind = varint()
        size = varint()
        yield kind, int.from_bytes(data[at : at + 4], "little")
        at += size


def _refuse_xlsb_errors(file: InputFile, archive: zipfile.ZipFile) -> None:
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/\w+\.bin", name):
            continue
        row = 0
        for kind, number in _xlsb_records(archive.read(name)):
            if kind == _XLSB_ROW:
                row = number
            elif kind in _XLSB_ERRORS:
                raise InputError(
                    f"{file.label}, {Path(name).stem}, row {row + 1}, column {number + 1}: "
                    "the cell is an error; mend it or, if it is not needed, save as .xlsx"
                )


def worksheets(file: InputFile) -> list[Worksheet]:
    check_count(file.label, file.size, MAX_CASE_BYTES, "bytes")
    try:
        if file.read(4) == OLD_EXCEL_MARK:
            return list(_xls_sheets(file.read()))
        archive = open_zip(file)
        if "xl/workbook.xml" in archive.namelist():
            return list(Xlsx(archive).sheets())
        if "content.xml" in archive.namelist():
            return list(_calamine_sheets(_ods_with_errors_as_text(archive)))
        _refuse_xlsb_errors(file, archive)
        return list(_calamine_sheets(file.read()))
    except InputError:
        raise
    except (*DAMAGE, ParseError, ValueError, LookupError, OverflowError) as error:
        raise InputError(f"{file.label} is not a readable workbook: {error}") from None
