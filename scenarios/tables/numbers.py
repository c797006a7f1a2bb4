"""Numbers as people and spreadsheets spell them."""

import re

_SIGNS = str.maketrans({"−": "-", "–": "-", "‑": "-"})
_CURRENCY = re.compile(r"US\$|USD|EUR|GBP|[$€£¥]")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_SPELLING = {
    "point": re.compile(
        r"[-+]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A
    ),
    "comma": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d+,?\d*|,\d+)([eE][-+]?\d+)?", re.A),
}


def parse_number(text: str, decimal: str) -> float | None:
    """Return the value of a cell under one decimal mark, or None if it is no number that way."""
    text = _GROUP_SPACE.sub("", _CURRENCY.sub("", text.translate(_SIGNS)).strip())
    text = re.sub(r"^([-+(])\s+", r"\1", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if not _SPELLING[decimal].fullmatch(text):
        return None
    if decimal == "point":
        return float(text.replace(",", ""))
    return float(text.replace(".", "").replace(",", "."))


def decimal_shown(text: str) -> str | None:
    """Return the decimal mark that a cell proves, as 1,5 and 1,234.5 do and 1,234 does not."""
    fits = [mark for mark in _SPELLING if parse_number(text, mark) is not None]
    return fits[0] if len(fits) == 1 else None
