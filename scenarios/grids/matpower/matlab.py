"""The small part of MATLAB that case files use, interpreted as data. Nothing is executed.

Understood: matrices, scalars, arithmetic, and assignments to whole columns of a table (the
usual unit conversions). Any other statement is refused by line.
"""

import ast
import operator
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....markets.columns import Floats, Ints
from ....markets.errors import InputError


def _numbered(names: str) -> dict[str, float]:
    return {name: k for k, name in enumerate(names.split(), 1)}


CONSTANTS = {
    **_numbered("PQ PV REF NONE"),
    **_numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    **_numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
    ),
    **_numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    **_numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD"),
    **_numbered("CT_REP CT_REL CT_ADD"),
    **_numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P"),
    "CT_TAREALOAD": 8,
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_STRING = r"'[^'\n]*'|\"[^\"\n]*\""
_COMMENT = re.compile(rf"({_STRING})|[%#].*")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.M | re.S)
# A continued line keeps a mark for its line end, so that line numbers stay true.
_CONTINUED = re.compile(r"\.\.\..*\n")
_JOINT = "\v"
_GAP = re.compile(r"[\s;,]*")
_TABLE = re.compile(
    rf"([\w.]+)\s*=\s*(?:\[([^\]]*)\]|\{{((?:{_STRING}|[^}}'\"])*+)\}})[ \t]*(?=[;\n])"
)
_STATEMENT = re.compile(rf"(?:{_STRING}|[^;\n])+")
_HARMLESS = re.compile(r"define_constants|end(function|if)?|\[[\w\s,~]*\]\s*=\s*idx_\w+")
_LONGEST_EXPRESSION = 300


@dataclass
class Script:
    """A file's variables, by name without the leading `mpc.`, and the line of each table row."""

    source: str
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, Ints] = field(default_factory=dict)
    struct: str = "mpc"

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {problem}")

    def name(self, text: str) -> str:
        return text.removeprefix(self.struct + ".")

    def evaluate(self, text: str) -> Any:
        return self._value(_parse(text))

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Constant(value=str() as text):
                return text
            case ast.Name() | ast.Attribute():
                name = self.name(ast.unparse(node))
                return self.values[name] if name in self.values else np.float64(CONSTANTS[name])
            case ast.List(elts=items):
                return np.array([self._value(item) for item in items], dtype=float)
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](self._value(operand))  # type: ignore[operator]
            case ast.BinOp(left=left, op=op, right=right):
                a, b = self._value(left), self._value(right)
                if np.size(b) > 1 and not isinstance(op, ast.Add | ast.Sub) and np.size(a) > 1:
                    raise ValueError("matrix algebra")
                return _OPERATORS[type(op)](a, b)  # type: ignore[operator]
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return _FUNCTIONS[name](self._value(argument))
        table, index = self._cells(node)
        return table[index].squeeze() if table[index].size == 1 else table[index]

    def _cells(self, node: ast.expr) -> tuple[Floats, Any]:
        """Resolve `table(rows, columns)`."""
        if not isinstance(node, ast.Call) or len(node.args) != 2:
            raise ValueError("not a table's cells")
        table = self._value(node.func)
        axes = []
        for size, argument in zip(table.shape, node.args, strict=True):
            is_all = isinstance(argument, ast.Name) and argument.id == "_all"
            picked = np.arange(size) if is_all else np.ravel(self._value(argument)) - 1
            if (picked < 0).any() or (picked % 1 != 0).any():
                raise ValueError("not an index")
            axes.append(picked.astype(int))
        return table, np.ix_(*axes)

    def assign(self, statement: str) -> None:
        target, expression = (part.strip() for part in statement.split("=", 1))
        value = self.evaluate(expression)
        if re.fullmatch(r"[\w.]+", target) and target != self.struct:
            self.values[self.name(target)] = np.copy(value) if np.ndim(value) else value
        else:
            table, index = self._cells(_parse(target))
            table[index] = value

    def read_matrix(self, name: str, body: str, line: int) -> None:
        rows = []
        lines = []
        for text in body.replace(",", " ").split("\n"):
            for row in text.split(";"):
                if cells := row.split():
                    rows.append(cells)
                    lines.append(line)
            line += 1 + text.count(_JOINT)
        width = max(map(len, rows), default=0)
        for cells, at in zip(rows, lines, strict=True):
            # MATLAB wants padding on cost rows, but their own count says what is meant.
            if len(cells) < width and name != "gencost":
                raise self.error(at, f"{name} has {len(cells)} values here and {width} elsewhere")
            cells += ["NaN"] * (width - len(cells))
        try:
            matrix = np.array(rows, dtype=float)
        except ValueError:
            known: dict[str, float] = {}
            matrix = np.array(
                [
                    [
                        known[c] if c in known else known.setdefault(c, self._cell(c, at))
                        for c in row
                    ]
                    for row, at in zip(rows, lines, strict=True)
                ]
            )
        self.values[name] = matrix.reshape(len(rows), width)
        self.lines[name] = np.array(lines)

    def _cell(self, text: str, line: int) -> float:
        try:
            return float(text)
        except ValueError:
            pass
        try:
            return float(self.evaluate(text))
        except _NOT_UNDERSTOOD:
            raise self.error(line, f"{text[:40]!r} is not a number") from None


_NOT_UNDERSTOOD = (ValueError, LookupError, TypeError, SyntaxError, AttributeError, OverflowError)


def _parse(text: str) -> ast.expr:
    """Parse a MATLAB expression through Python's grammar, which it nearly shares."""
    if len(text) > _LONGEST_EXPRESSION or "**" in text or text.count("^") > 1 or "\\" in text:
        raise ValueError(text)
    text = re.sub(r"\[([\w\s,]*)\]", lambda m: str(re.findall(r"\w+", m[1])).replace("'", ""), text)
    text = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "_all", " ".join(text.split()))
    return ast.parse(text.replace("^", "**"), mode="eval").body


def _without_comments(text: str) -> str:
    if "%{" in text:
        text = _BLOCK_COMMENT.sub(lambda m: "\n" * m[0].count("\n"), text)
    lines = text.replace(_JOINT, " ").replace("\xa0", " ").split("\n")
    kept = (_COMMENT.sub(r"\1", line) if "%" in line or "#" in line else line for line in lines)
    return _CONTINUED.sub(_JOINT, "\n".join(kept) + "\n")


def read_script(source: str, text: str) -> Script:
    script = Script(source)
    text = _without_comments(text)
    position = 0
    counted = 0
    line = 1
    skipping = False
    while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", counted, position) + text.count(_JOINT, counted, position)
        counted = position
        table = _TABLE.match(text, position)
        found = table or _STATEMENT.match(text, position)
        assert found is not None
        position = found.end()
        statement = found[0].strip()
        if skipping and not re.match(r"(else|elseif|if|for|while|switch)\b", statement):
            skipping = statement not in ("end", "endif")
        elif table and table[2] is not None:
            script.read_matrix(script.name(table[1]), table[2], line)
        elif table:
            script.values[script.name(table[1])] = [s[1:-1] for s in re.findall(_STRING, table[3])]
        elif head := re.match(r"function\s+(\w+)\s*=", statement):
            script.struct = head[1]
        elif statement == "return":
            break
        elif not _HARMLESS.fullmatch(statement):
            skipping = _apply(script, statement, line, skipping)
    return script


def _apply(script: Script, statement: str, line: int, skipping: bool) -> bool:
    """Carry out a statement. Return whether it opens an `if` whose body is to be skipped."""
    try:
        with np.errstate(all="ignore"):
            if statement.startswith("if ") and not skipping:
                return not float(script.evaluate(statement[3:]))
            script.assign(statement)
            return False
    except _NOT_UNDERSTOOD:
        shown = " ".join(statement.split())[:70]
        raise script.error(
            line, f"cannot apply `{shown}`; ftrsim reads case files and does not run them"
        ) from None
