"""Keys: digests of inputs as they were read, and of the program that clears them."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

_PACKAGES = ("ftrsim.markets", "ftrsim.scenarios", "ftrsim.sim")
_NUMERICS = ("casadi", "highspy", "numba", "numpy", "pandas", "pyomo", "scipy")


def _parts(value: Any) -> Iterator[bytes]:
    """A type that is not listed is an error, so that no new input can be left out of a key."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _parts(item)
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif is_dataclass(value):
        yield from _parts({spec.name: getattr(value, spec.name) for spec in fields(value)})
    elif isinstance(value, pd.DatetimeIndex):
        yield from _parts([str(value.tz), value.tz_localize(None).to_numpy()])
    elif isinstance(value, pd.DataFrame):
        yield from _parts({name: value[name].tolist() for name in value})
    elif sparse.issparse(value):
        entries = value.tocoo()
        yield from _parts([entries.shape, entries.row, entries.col, entries.data])
    else:
        raise TypeError(f"no key can be made of a {type(value).__name__}")


def key_of(*values: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.hexdigest()


@cache
def program_key() -> str:
    """The source counts, and not only its version: a clone may be edited."""
    folders = [Path(import_module(name).__path__[0]) for name in _PACKAGES]
    source = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    libraries = [metadata.version(name) for name in _NUMERICS]
    return key_of(list(map(_digest, source)), libraries, platform.system(), platform.machine())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
