"""The cells of an .xlsx workbook, from its XML (ECMA-376, part 1).

calamine, which reads the rarer formats, would not do here. It turns an error or an uncalculated
formula into an empty cell, drops midnight from a time, and fills in every cell up to the last.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from xml.etree.ElementTree import Element, fromstring, iterparse

from .sheets import Worksheet

UNCALCULATED = "#UNCALCULATED"
_BUILT_IN_FORMATS = {
    **dict.fromkeys((9, 10), "%"),
    **dict.fromkeys((14, 15, 16, 17, *range(27, 32), 36, *range(50, 59)), "y"),
    **dict.fromkeys((18, 19, 20, 21, 32, 33, 34, 35, 45, 46, 47), "h"),
    22: "y h",
}


def format_kind(code: str) -> str:
    """Return what a number format shows: "date", "datetime", "time", "percent" or "number"."""
    code = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", code.lower())
    has_date = "y" in code or "d" in code
    has_time = "h" in code or "s" in code
    if has_date:
        return "datetime" if has_time else "date"
    if has_time:
        return "time"
    return "percent" if "%" in code else "number"


def number_text(value: float, kind: str, is_1904: bool = False) -> str:
    """Return a number as its format means it. A date that hides a time of day shows it."""
    if kind == "percent":
        return f"{100 * value:.15g}%"
    if kind == "number" or not 0 <= value < 2e6:
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    seconds = round(value * 86_400)
    if kind == "time" and value <= 1:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
    moment = epoch + timedelta(seconds=seconds)
    if kind == "date" and not seconds % 86_400:
        return moment.date().isoformat()
    return moment.isoformat()


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"{letters[:9]!r} is not a column")
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _text(element: Element) -> str:
    """Return a string's runs, without their phonetic guides."""
    return "".join(
        run.text or "" for run in (*element.findall("{*}t"), *element.findall("{*}r/{*}t"))
    )


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._workbook = fromstring(archive.read("xl/workbook.xml"))
        self._parts: dict[str, str] = {}  # by their id, and by their kind
        for link in fromstring(archive.read("xl/_rels/workbook.xml.rels")):
            part = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
            self._parts[link.attrib["Id"]] = self._parts[link.attrib["Type"].rpartition("/")[2]] = (
                part
            )
        settings = self._workbook.find("{*}workbookPr")
        self._is_1904 = settings is not None and settings.get("date1904") in ("1", "true")
        self._strings = [_text(item) for item in self._root("sharedStrings")]
        self._kinds = self._format_kinds()

    def _root(self, kind: str) -> Element:
        if self._parts.get(kind) not in self._archive.namelist():
            return Element(kind)
        return fromstring(self._archive.read(self._parts[kind]))

    def _format_kinds(self) -> dict[str | None, str]:
        styles = self._root("styles")
        codes = _BUILT_IN_FORMATS | {
            int(entry.attrib["numFmtId"]): entry.get("formatCode", "")
            for entry in styles.findall("{*}numFmts/{*}numFmt")
        }
        return {
            str(k): format_kind(codes.get(int(style.get("numFmtId", 0)), ""))
            for k, style in enumerate(styles.findall("{*}cellXfs/{*}xf"))
        }

    def sheets(self) -> Iterator[Worksheet]:
        for sheet in self._workbook.findall("{*}sheets/{*}sheet"):
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            is_hidden = sheet.get("state", "visible") != "visible"
            yield Worksheet(sheet.attrib["name"], self._rows(self._parts[link]), is_hidden)

    def _rows(self, part: str) -> dict[int, dict[int, str]]:
        rows: dict[int, dict[int, str]] = {}
        number = 0
        with self._archive.open(part) as stream:
            for _, element in iterparse(stream):
                if not element.tag.endswith("}row"):
                    continue
                number = int(element.get("r", number + 1))
                space = element.tag.removesuffix("row")
                rows[number] = cells = {}
                column = -1
                for cell in element:
                    place = cell.get("r")
                    column = _column(place.rstrip("0123456789")) if place else column + 1
                    if text := self._cell(cell, space):
                        cells[column] = text
                element.clear()
        return rows

    def _cell(self, cell: Element, space: str) -> str:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_text, cell.findall(space + "is")))
        value = cell.findtext(space + "v")
        if not value:
            is_formula = cell.find(space + "f") is not None
            return UNCALCULATED if is_formula and (kind != "str" or value is None) else ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "n":
            return number_text(
                float(value), self._kinds.get(cell.get("s"), "number"), self._is_1904
            )
        if kind == "b":
            return "True" if value == "1" else "False"
        return value
