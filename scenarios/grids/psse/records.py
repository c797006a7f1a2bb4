"""One line of a RAW file, as its values."""

import re

from ....markets.errors import InputError

# PSS/E writes a quote inside a name as it is. So a quote closes a name only before what can follow
# one: a comma, a comment, the line's end, or a blank and another value.
_CLOSES = r"""(?=\s*(?:[,/]|$)|\s+[-+.\d'"])"""
_FIELD = re.compile(rf"""\s*(?:'(.*?)'{_CLOSES}|"(.*?)"{_CLOSES}|'([^']*)'|([^\s,/]*))\s*,?""")
# On a line with commas and a stray quote, a blank is no sign that the name has ended.
_BETWEEN_COMMAS = re.compile(r"\s*'(.*?)'\s*(?:,|$)")


class Record:
    """One line: values apart by commas or blanks, up to a comment."""

    def __init__(self, source: str, number: int, text: str) -> None:
        self.source = source
        self.line = number
        self.fields: list[str] = []
        position = 0
        has_stray_quote = text.count("'") % 2 == 1
        while True:
            found = _FIELD.match(text, position)
            if has_stray_quote and text.endswith(",", 0, position):
                found = _BETWEEN_COMMAS.match(text, position) or found
            if not found or not found[0].strip():
                break
            self.fields.append(next(filter(None, found.groups()), "").strip())
            position = found.end()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {problem}")

    def text(self, k: int, default: str = "1") -> str:
        return (self.fields[k] if k < len(self.fields) else "") or default

    def number(self, k: int, default: float | None = 0.0) -> float:
        text = self.text(k, "")
        if not text and default is not None:
            return default
        try:
            if abs(value := float(text)) < 1e15:
                return value
        except ValueError:
            pass
        raise self.error(f"value {k + 1}, {text[:40]!r}, is not a number")
