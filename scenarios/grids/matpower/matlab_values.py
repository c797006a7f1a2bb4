"""MATLAB's values and what may be done to them. A number is a matrix of one row and one column."""

from collections.abc import Callable
from typing import Any

import numpy as np

MAX_CELLS = 50_000_000  # of one matrix
ALL = slice(None)  # a lone colon, as an index


def _numbered(names: str, first: int = 1) -> dict[str, float]:
    return {name: k for k, name in enumerate(names.split(), first)}


# As MATPOWER's idx_ functions and define_constants give them.
CONSTANTS = {
    **_numbered("PQ PV REF NONE"),
    **_numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    **_numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    **_numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
    ),
    **_numbered("PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX", 14),
    **_numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX"),
    **_numbered("QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 15),
    **_numbered("PW_LINEAR POLYNOMIAL"),
    **_numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    **_numbered(
        "CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD"
    ),
    **_numbered("CT_REP CT_REL CT_ADD"),
    **_numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P"),
    **dict.fromkeys(("Inf", "inf"), np.inf),
    **dict.fromkeys(("NaN", "nan"), np.nan),
    "pi": np.pi,
    "eps": 2.0**-52,
    "true": True,
    "false": False,
}
_BY_ELEMENT: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("|", "||"), np.logical_or),
}


def matrix(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray | float | int | np.generic):
        raise ValueError("not a matrix")
    return np.atleast_2d(value)


def _check_size(*shape: float) -> tuple[int, ...]:
    if len(shape) != 2 or min(shape) < 0 or max(*shape, shape[0] * shape[1]) > MAX_CELLS:
        raise ValueError("too large")
    return tuple(map(int, shape))


def binary(operator: str, left: Any, right: Any) -> np.ndarray:
    a, b = matrix(left).astype(float), matrix(right).astype(float)
    if operator == "*" and a.size != 1 and b.size != 1:
        _check_size(len(a), b.shape[1])
        return a @ b
    if operator in ("/", "^") and (b.size != 1 or (operator == "^" and a.size != 1)):
        raise ValueError("matrix algebra")
    _check_size(*np.broadcast_shapes(a.shape, b.shape))
    return _BY_ELEMENT[f".{operator}" if operator in "*/^" else operator](a, b)


def span(first: Any, step: Any, last: Any) -> np.ndarray:
    start, by, stop = (float(matrix(part).item()) for part in (first, step, last))
    count = max(0, np.floor((stop - start) / by + 1e-10) + 1) if by else 0
    return start + by * np.arange(_check_size(1, count)[1])[None]


def joined(rows: list[list[Any]]) -> Any:
    """Return what a pair of square brackets holds."""
    if len(rows) == 1 and all(isinstance(item, str) for item in rows[0]):
        return "".join(rows[0])
    parts = [[part for part in map(matrix, row) if part.size] for row in rows]
    _check_size(1, sum(part.size for row in parts for part in row))
    filled = [np.hstack(row) for row in parts if row]
    return np.vstack(filled) if filled else np.zeros((0, 0))


def _positions(index: Any, size: int) -> np.ndarray:
    if index is ALL:
        return np.arange(size)
    picked = matrix(index).ravel("F")
    if picked.dtype == bool:
        return np.flatnonzero(picked)
    if (picked < 1).any() or (picked % 1 != 0).any():
        raise ValueError("not an index")
    return picked.astype(np.int64) - 1


def picked(table: Any, indices: list[Any]) -> np.ndarray:
    table = matrix(table)
    if len(indices) == 1:
        values = table.ravel("F")[_positions(indices[0], table.size)]
        is_row = len(table if 1 in table.shape else np.atleast_2d(indices[0])) == 1
        return values[None] if is_row and indices[0] is not ALL else values[:, None]
    rows, columns = (
        _positions(index, size) for index, size in zip(indices, table.shape, strict=True)
    )
    _check_size(len(rows), len(columns))
    return table[np.ix_(rows, columns)]


def assigned(table: Any, indices: list[Any], value: Any) -> np.ndarray:
    """Return the table with these cells set. It grows, with zeros, to hold them."""
    table, value = matrix(table).astype(float), matrix(value)
    if len(indices) == 1:
        flat = table.flatten("F")
        flat[_positions(indices[0], flat.size)] = value.ravel("F")
        return flat.reshape(table.shape, order="F")
    sizes = table.shape if table.size else value.shape
    rows, columns = (_positions(index, size) for index, size in zip(indices, sizes, strict=True))
    shape = np.maximum(table.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
    grown = np.zeros(_check_size(*shape.tolist()))
    grown[: len(table), : table.shape[1]] = table
    if value.size != 1 and value.shape != (len(rows), len(columns)):
        if 1 not in value.shape or 1 not in (len(rows), len(columns)):
            raise ValueError("the sizes differ")
        value = value.reshape(len(rows), len(columns))
    grown[np.ix_(rows, columns)] = value
    return grown


def without(table: Any, indices: list[Any]) -> np.ndarray:
    """Return the table without the rows or columns that are set to []."""
    rows, columns = indices
    if columns is not ALL and rows is not ALL:
        raise ValueError("not whole rows or columns")
    axis = 0 if columns is ALL else 1
    return np.delete(matrix(table), _positions(indices[axis], table.shape[axis]), axis)


def _filled(value: float) -> Callable[..., np.ndarray]:
    def fill(*sizes: np.ndarray) -> np.ndarray:
        shape = np.concatenate([size.ravel() for size in sizes]).tolist()
        return np.full(_check_size(*(shape * 2 if len(shape) == 1 else shape)), value)

    return fill


def _reduced(
    reduce: Callable[..., Any], of_two: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    def apply(a: np.ndarray, b: np.ndarray | None = None) -> Any:
        if b is None:
            return reduce(a, axis=1 if len(a) == 1 else 0, keepdims=True)
        if of_two is None:
            return reduce(a, axis=int(b.item()) - 1, keepdims=True)
        _check_size(*np.broadcast_shapes(a.shape, b.shape))
        return of_two(a, b)

    return apply


def _repmat(a: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    _check_size(rows.item() * len(a), columns.item() * a.shape[1])
    return np.tile(a, (int(rows.item()), int(columns.item())))


def _of_one(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a: function(a.astype(float))  # NumPy would write into a second argument


_SAME_IN_NUMPY = "abs ceil cos exp floor isinf isnan log sign sin sqrt tan"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_one(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **{f"a{name}": _of_one(getattr(np, f"arc{name}")) for name in ("cos", "sin", "tan")},
    "round": lambda a: np.trunc(a + np.copysign(0.5, a)),
    "fix": _of_one(np.trunc),
    "mod": lambda a, b: binary("-", a, binary(".*", np.floor(binary("./", a, b)), b)),
    "rem": lambda a, b: binary("-", a, binary(".*", np.trunc(binary("./", a, b)), b)),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "repmat": _repmat,
    "sum": _reduced(np.sum),
    "max": _reduced(np.nanmax, np.fmax),
    "min": _reduced(np.nanmin, np.fmin),
    "any": _reduced(np.any),
    "all": _reduced(np.all),
    "size": lambda a, axis=None: np.array(
        a.shape if axis is None else a.shape[int(axis.item()) - 1], float
    ),
    "length": lambda a: float(max(a.shape) if a.size else 0),
    "numel": lambda a: float(a.size),
    "isempty": lambda a: not a.size,
    "ismember": lambda a, b: np.isin(a, b),
    "find": lambda a: (np.flatnonzero(a.ravel("F")) + 1.0).reshape(
        (1, -1) if len(a) == 1 else (-1, 1)
    ),
}
