"""The part of MATLAB that case files use, interpreted as data. Nothing is executed.

Understood: matrices, strings and cell arrays; arithmetic, ranges, comparisons and indexing; the
functions in `matlab_values`; assignments to whole tables or their cells; and `if`. Any other
statement is refused by line.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....markets.columns import Ints
from ....markets.errors import InputError
from . import matlab_values as values
from .matlab_expressions import JOINT, NAME, STRING, Parser, RaggedRows

# A quote that follows a value transposes it, and opens no string.
_COMMENT = re.compile(rf"((?<![\w)\]}}.'])(?:{STRING}))|(\.\.\.).*|[%#].*")
_GAP = re.compile(r"[\s;,]*")
_REST = re.compile(rf"(?:{STRING}|\([^\n]*?\)|\[[^\]]*\]|\{{[^}}]*\}}|[^;,\n])*+")
_STATEMENT_END = re.compile(r"[ \t\v]*[;,\n]")
_FUNCTION = re.compile(r"function\b[ \t]*(?:\[?[ \t]*(\w+)[ \t]*\]?[ \t]*=)?.*")
_KEYWORD = re.compile(r"(if|elseif|else|end(?:if|function)?|for|while|switch|try|return)\b")
_HARMLESS = re.compile(
    r"define_constants\b|\[[\w\s,~]*\]\s*=\s*idx_(bus|brch|gen|cost|ct)\b|(clc|format|warning)\b[^;,\n=]*|"
    r"(disp|fprintf|warning)(?=\s*\()"
)
_NOT_UNDERSTOOD = (ValueError, LookupError, TypeError, OverflowError)


@dataclass
class Script:
    """A file's variables, by name without the leading `mpc.`, and the line of each table row."""

    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, Ints] = field(default_factory=dict)


def _without_comments(text: str) -> str:
    kept = []
    depth = 0  # of block comments
    for line in text.replace(JOINT, " ").replace("\xa0", " ").split("\n"):
        mark = line.strip() if "%" in line else ""
        if mark == "%{" or (mark == "%}" and depth):
            depth += 1 if mark == "%{" else -1
        if depth:
            line = ""
        elif "%" in line or "#" in line or "..." in line:
            line = _COMMENT.sub(lambda found: found[1] or (JOINT if found[2] else ""), line)
        kept.append(line if line.endswith(JOINT) else line + "\n")
    return "".join(kept) + "\n"


class _Interpreter:
    def __init__(self, source: str, text: str) -> None:
        self._source = source
        self._parser = Parser(_without_comments(text), self._look_up)
        self._variables: dict[str, Any] = {}
        self._lines: dict[str, Ints] = {}
        self._struct: str | None = None
        # For each open `if`: "running", "waiting" for a branch that holds, or "done".
        self._blocks: list[str] = []

    def _look_up(self, name: str) -> Any:
        if name in self._variables:
            return self._variables[name]
        return values.FUNCTIONS.get(name) or values.matrix(values.CONSTANTS[name])

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._parser.text, self._parser.at):
            self._parser.at = found.end()
        return found

    def run(self) -> Script:
        parser = self._parser
        while self._match(_GAP) and parser.at < len(parser.text):
            start = parser.at
            line = parser.line
            try:
                with np.errstate(all="ignore"):
                    if not self._statement():
                        break
            except RaggedRows as rows:
                name = re.split(r"[\s=(]", parser.text[start : start + 80])[0].partition(".")[2]
                at, length, width = rows.args
                raise InputError(
                    f"{self._source}, line {at}: {name or 'a matrix'} has {length} values here "
                    f"and {width} elsewhere"
                ) from None
            except _NOT_UNDERSTOOD:
                raise self._refusal(start, line) from None
        prefix = f"{self._struct or 'mpc'}."
        has_struct = any(name.startswith(prefix) for name in self._variables)
        names = {
            name.removeprefix(prefix): name
            for name in self._variables
            if name.startswith(prefix) or not has_struct
        }
        return Script(
            {short: self._variables[name] for short, name in names.items()},
            {short: self._lines[name] for short, name in names.items() if name in self._lines},
        )

    def _refusal(self, start: int, first_line: int) -> InputError:
        parser = self._parser
        if parser.line > first_line:  # within a table
            start = parser.text.rfind("\n", 0, min(parser.at, len(parser.text) - 1)) + 1
        shown = " ".join(parser.text[start : start + 400].partition("\n")[0].split()).rstrip(";")[
            :70
        ]
        if not shown:
            return InputError(f"{self._source}, line {first_line}: the file ends inside this table")
        return InputError(
            f"{self._source}, line {parser.line}: cannot apply `{shown}`; "
            "ftrsim reads case files and does not run them"
        )

    def _statement(self) -> bool:
        """Carry out the next statement, and say whether the case goes on after it."""
        is_running = all(state == "running" for state in self._blocks)
        if keyword := self._match(_KEYWORD):
            return self._keyword(keyword[1], is_running)
        if head := self._match(_FUNCTION):
            is_first = self._struct is None and not self._variables
            self._struct = self._struct or head[1] or "mpc"
            return is_first
        if not is_running or self._match(_HARMLESS):
            self._match(_REST)
        else:
            self._assign()
        return True

    def _keyword(self, word: str, is_running: bool) -> bool:
        if word == "return":
            return not is_running
        if word.startswith("end"):
            if not self._blocks:  # the function's own
                return False
            self._blocks.pop()
        elif word in ("else", "elseif"):
            if self._blocks[-1] != "waiting":
                self._blocks[-1] = "done"
            elif word == "else" or self._holds():
                self._blocks[-1] = "running"
        elif not is_running:
            self._blocks.append("done")
        elif word == "if":
            self._blocks.append("running" if self._holds() else "waiting")
        else:
            raise ValueError(word)
        return True

    def _holds(self) -> bool:
        condition = values.matrix(self._parser.expression())
        return bool(condition.size and condition.all())

    def _assign(self) -> None:
        parser = self._parser
        target = self._match(NAME)
        if target is None or any(name.startswith(f"{target[0]}.") for name in self._variables):
            raise ValueError("not an assignment, or one to a whole struct")
        name = target[0]
        table = self._variables.get(name, np.zeros((0, 0)))
        indices = parser.indices(table) if parser.take("(") else None
        if not parser.take("="):
            raise ValueError("not an assignment")
        # MATLAB wants padding on cost rows, but their own count says what is meant.
        parser.pads_rows = name.endswith("cost")
        parser.row_lines = []
        start = parser.at
        value = parser.expression()
        is_deletion = parser.text[start : min(parser.at, start + 20)].replace(" ", "") == "[]"
        if not self._match(_STATEMENT_END):
            raise ValueError("more follows")

        if indices is None:
            self._variables[name] = value
            is_by_row = isinstance(value, np.ndarray) and len(value) == len(parser.row_lines)
            self._lines[name] = np.array(parser.row_lines if is_by_row else [], dtype=np.int64)
        elif is_deletion:
            self._variables[name] = values.without(table, indices)
            self._lines.pop(name, None)
        else:
            self._variables[name] = values.assigned(table, indices, value)


def read_script(source: str, text: str) -> Script:
    return _Interpreter(source, text).run()
