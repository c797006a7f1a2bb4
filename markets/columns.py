"""Frozen tables of arrays: the form of every bus, branch, offer, bid and right."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .brief import Brief

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Labels = NDArray[np.object_]
Dates = NDArray[np.datetime64]

DATE = "datetime64[D]"


def add_up(place: Ints, values: Any, size: int) -> Floats:
    """Return the sum of the values at each of `size` places."""
    return np.bincount(place, values, size).astype(float, copy=False)


def placement(position: Ints, size: int, weight: Floats | float = 1.0) -> sparse.csr_array:
    """Return the matrix that adds item k, times its weight, to place `position[k]`."""
    count = len(position)
    return sparse.csr_array((np.full(count, weight), position, np.arange(count + 1)), (count, size))


def column(dtype: Any, default: Any = MISSING) -> Any:
    """Declare a column of a `Columns` table. The dtype `str` holds users' labels."""
    return field(default=default, metadata={"dtype": dtype})


def _as_array(values: Any, dtype: Any) -> NDArray[Any]:
    if dtype is not str:
        return np.asarray(values, dtype=dtype)
    array = np.asarray(values)
    return array if array.dtype == object else array.astype(str).astype(object)


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns(Brief):
    """Read-only arrays of one length. The first sets the length; a single value is repeated."""

    def __post_init__(self) -> None:
        length = None
        for spec in fields(self):
            array = _as_array(getattr(self, spec.name), spec.metadata["dtype"])
            length = array.size if length is None else length
            array = array.view() if array.shape == (length,) else np.full(length, array)
            array.flags.writeable = False
            object.__setattr__(self, spec.name, array)

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """Build a table from lists, arrays or single values."""
        return cls(**columns)

    @classmethod
    def empty(cls) -> Self:
        return cls(**{spec.name: [] for spec in fields(cls)})

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls.empty()
        names = [spec.name for spec in fields(cls)]
        return cls(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def _headline(self) -> str:
        return f"{type(self).__name__}, {len(self):,} rows"

    def columns(self) -> dict[str, NDArray[Any]]:
        return {spec.name: getattr(self, spec.name) for spec in fields(self)}

    def take(self, rows: Any) -> Self:
        """Return the rows picked by a mask, positions or a slice."""
        return type(self)(**{name: values[rows] for name, values in self.columns().items()})

    def changed(self, **columns: Any) -> Self:
        """Return a copy with some columns replaced."""
        return replace(self, **columns)
