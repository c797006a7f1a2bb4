"""Reads one MATLAB expression at a time, by recursive descent, and gives its value."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...files.limits import MAX_NESTING
from . import matlab_values as values

# A continued line keeps this mark for its line end, so that line numbers stay true.
JOINT = "\v"
STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
NAME = re.compile(r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*", re.A)
_STRING = re.compile(STRING)
_NUMBER = re.compile(r"(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.A)
_BLANKS = re.compile(r"[ \t\v]*")
_BETWEEN_ROWS = re.compile(r"[ \t\v;\n]*")
_PLAIN_ROW = re.compile(r"[-+\w. \t\v,]*+(?=[;\n\]])", re.A)
_ONE_STRING = re.compile(r"'([^'\n]*)'(?=[;\n])")
# From the loosest to the tightest. A range lies between comparisons and sums.
_LEVELS = [
    re.compile(pattern)
    for pattern in (r"\|\|", "&&", r"\|(?!\|)", "&(?!&)", "[=~!<>]=|[<>]", ":", "[-+]", r"\.?[*/]")
]
_RANGE_LEVEL = 5
_POWER = re.compile(r"\.?\^")


class RaggedRows(ValueError):
    """A short row of a matrix: its line and length, and the longest row's length."""


class Parser:
    """Raises ValueError, LookupError or TypeError for whatever it does not understand."""

    def __init__(self, text: str, look_up: Callable[[str], Any]) -> None:
        self.text = text
        self.at = 0
        self.row_lines: list[int] = []  # of the last matrix that was read
        self.pads_rows = False
        self._look_up = look_up
        self._depth = 0
        self._in_brackets = False  # where a blank can separate two elements
        self._ends: list[int] = []  # what `end` means in the indices being read
        self._counted = 0
        self._line = 1

    @property
    def line(self) -> int:
        passed = self.text[self._counted : self.at]
        self._line += passed.count("\n") + passed.count(JOINT)
        self._counted = max(self._counted, self.at)
        return self._line

    def _after_blanks(self) -> int:
        blanks = _BLANKS.match(self.text, self.at)
        assert blanks is not None
        return blanks.end()

    def _skip(self, pattern: re.Pattern[str]) -> None:
        if found := pattern.match(self.text, self.at):
            self.at = found.end()

    def take(self, token: str) -> bool:
        at = self._after_blanks()
        if self.text.startswith(token, at):
            self.at = at + len(token)
            return True
        return False

    def _expect(self, token: str) -> None:
        if not self.take(token):
            raise ValueError(f"expected {token}")

    def _operator(self, pattern: re.Pattern[str]) -> str:
        at = self._after_blanks()
        found = pattern.match(self.text, at)
        if found is None:
            return ""
        is_sign = found[0] in "+-" and at > self.at and self.text[found.end()] not in " \t\v"
        if self._in_brackets and is_sign:  # [1 -2] has two elements
            return ""
        self.at = found.end()
        return found[0]

    def expression(self, level: int = 0) -> Any:
        if level == len(_LEVELS):
            return self._signed(self._power)
        operands = [self.expression(level + 1)]
        while operator := self._operator(_LEVELS[level]):
            operands.append(self.expression(level + 1))
            if level != _RANGE_LEVEL:
                operands = [values.binary(operator, *operands)]
        if len(operands) == 2:
            return values.span(operands[0], 1, operands[1])
        return values.span(*operands) if len(operands) > 1 else operands[0]

    def _signed(self, operand: Callable[[], Any]) -> Any:
        signs = []
        while sign := next(filter(self.take, "-+~!"), None):
            signs.append(sign)
        value = operand()
        for sign in reversed(signs):
            value = values.binary("==" if sign in "~!" else sign, 0, value)
        return value

    def _power(self) -> Any:
        value = self._primary()
        while True:
            if self.text.startswith(("'", ".'"), self.at):
                self.at = self.text.index("'", self.at) + 1
                value = value if isinstance(value, list) else values.matrix(value).T
            elif operator := self._operator(_POWER):
                value = values.binary(operator, value, self._signed(self._primary))
            else:
                return value

    def _nested(self, read: Callable[[], Any], in_brackets: bool) -> Any:
        outer = self._in_brackets
        self._in_brackets = in_brackets
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise ValueError("nested too deeply")
        value = read()
        self._depth -= 1
        self._in_brackets = outer
        return value

    def _primary(self) -> Any:
        self.at = self._after_blanks()
        if found := _NUMBER.match(self.text, self.at):
            self.at = found.end()
            if NAME.match(self.text, self.at):
                raise ValueError("not a number")
            return values.matrix(float(found[0].lower().replace("d", "e")))
        if found := _STRING.match(self.text, self.at):
            self.at = found.end()
            return found[0][1:-1].replace(2 * found[0][0], found[0][0])
        if found := NAME.match(self.text, self.at):
            self.at = found.end()
            return self._named(found[0])
        if self.take("("):
            value = self._nested(self.expression, in_brackets=False)
            self._expect(")")
            return value
        if self.take("["):
            return self._nested(self._matrix, in_brackets=True)
        self._expect("{")
        return [
            item for row in self._nested(lambda: self._rows("}"), in_brackets=True) for item in row
        ]

    def _named(self, name: str) -> Any:
        if name == "end":
            return values.matrix(float(self._ends[-1]))
        value = self._look_up(name)
        has_blank = self._in_brackets and not self.text.startswith("(", self.at)
        if has_blank or not self.take("("):
            if callable(value):
                raise ValueError("a function without arguments")
            return value
        if callable(value):
            return values.matrix(value(*map(values.matrix, self.indices(None))))
        return values.picked(value, self.indices(value))

    def indices(self, table: Any) -> list[Any]:
        """Read up to the closing parenthesis. `table` gives `end` its meaning."""
        found: list[Any] = []
        while not found or self.take(","):
            if self.take(":"):
                found.append(values.ALL)
                continue
            if table is not None:
                is_only = not found and not self._has_second_index()
                self._ends.append(values.matrix(table).size if is_only else table.shape[len(found)])
            found.append(self._nested(self.expression, in_brackets=False))
            if table is not None:
                self._ends.pop()
        self._expect(")")
        return found

    def _has_second_index(self) -> bool:
        depth = 0
        for mark in re.compile(r"[][(),]").finditer(self.text, self.at):
            if mark[0] in "([":
                depth += 1
            elif not depth:
                return mark[0] == ","
            elif mark[0] != ",":
                depth -= 1
        return False

    def _plain_row(self) -> list[Any] | None:
        """Most rows hold nothing but numbers, or one name, and are read at once."""
        if name := _ONE_STRING.match(self.text, self.at):
            self.at = name.end()
            return [name[1]]
        found = _PLAIN_ROW.match(self.text, self.at)
        if found is None:
            return None
        try:
            row = [
                float(self._look_up(word).item()) if word[0].isalpha() else float(word)
                for word in found[0].replace(",", " ").split()
            ]
        except (ValueError, LookupError, AttributeError):
            return None
        self.at = found.end()
        return row

    def _rows(self, closer: str) -> list[list[Any]]:
        rows = []
        lines = []
        while True:
            self._skip(_BETWEEN_ROWS)
            if self.text.startswith(closer, self.at):
                break
            lines.append(self.line)
            row: list[Any] | None = self._plain_row()
            if row is None:
                row = []
                while self.text[self._after_blanks()] not in (";", "\n", closer):
                    if not self.take(","):
                        row.append(self.expression())
            rows.append(row)
        self.at += len(closer)
        self.row_lines = lines
        return rows

    def _matrix(self) -> Any:
        rows = self._rows("]")
        if not rows or not all(map(_is_numbers, rows)):
            return values.joined(rows)
        width = max(map(len, rows))
        for row, line in zip(rows, self.row_lines, strict=True):
            if len(row) < width and not self.pads_rows:
                raise RaggedRows(line, len(row), width)
            if row and not isinstance(row[0], float):
                row[:] = [item.item() for item in row]
            row += [np.nan] * (width - len(row))
        return np.array(rows)


def _is_numbers(row: list[Any]) -> bool:
    """A plain row holds floats, and any other holds values."""
    if row and isinstance(row[0], float):
        return True
    return all(isinstance(item, np.ndarray) and item.size == 1 for item in row)
