"""A market's results as bytes: a line of JSON that describes them, and then their arrays.

Reading builds only arrays of numbers and the dataclasses that the reader names.
"""

import io
import json
import math
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_NUMBERS = "biuf"  # NumPy's kinds


def _described(value: Any, arrays: list[bytes]) -> Any:
    if isinstance(value, np.ndarray):
        assert value.dtype.kind in _NUMBERS
        arrays.append(value.tobytes())
        return {"array": [value.dtype.str, value.shape, value.strides]}
    if isinstance(value, tuple):
        return {"tuple": [_described(item, arrays) for item in value]}
    if is_dataclass(value):
        parts = {spec.name: _described(getattr(value, spec.name), arrays) for spec in fields(value)}
        return {"class": type(value).__name__, "fields": parts}
    assert value is None or isinstance(value, int | float | np.number)
    return value.item() if isinstance(value, np.generic) else value


def encode(value: Any) -> bytes:
    arrays: list[bytes] = []
    line = json.dumps(_described(value, arrays)) + "\n"
    return b"".join([line.encode(), *arrays])


def _array(stream: io.BytesIO, kind: str, shape: list[int], strides: list[int]) -> np.ndarray:
    """Read an array into its former strides, by which NumPy sums and so decides the last bit."""
    dtype = np.dtype(kind)
    if dtype.kind not in _NUMBERS:
        raise ValueError(f"{kind} is no kind of number")
    values = np.frombuffer(stream.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)
    if not values.size:
        return values.copy()
    reach = [(length - 1) * stride for length, stride in zip(shape, strides, strict=True)]
    memory = np.empty(sum(map(abs, reach)) + dtype.itemsize, np.uint8)
    array: np.ndarray = np.ndarray(shape, dtype, memory, -sum(min(r, 0) for r in reach), strides)
    array[...] = values
    return array


def decode(content: bytes, classes: Iterable[type]) -> Any:
    stream = io.BytesIO(content)
    by_name = {kind.__name__: kind for kind in classes}

    def built(described: Any) -> Any:
        if not isinstance(described, dict):
            return described
        if "array" in described:
            return _array(stream, *described["array"])
        if "tuple" in described:
            return tuple(map(built, described["tuple"]))
        parts = {name: built(part) for name, part in described["fields"].items()}
        return by_name[described["class"]](**parts)

    return built(json.loads(stream.readline()))
