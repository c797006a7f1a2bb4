"""Numba, with its machine code cached on disk."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# Numba's cache watches a function's own file, but not those of the functions that it calls.
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_DIGEST = hashlib.sha256(
    b"".join(text for text in _SOURCES if b"NamedTuple" in text or b"@inlined" in text)
).hexdigest()[:8]


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_DIGEST}"
    options |= {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    """For a function that Python calls. It may make no array: without that, Numba need not count
    references to arrays, which would take most of the time."""
    return _compile(function)


def inner(function: F) -> F:
    """For one that only compiled code calls."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """For a short one. A call would copy every field of its tuples of arrays."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


@cache
def say_if_uncompiled(function: Any) -> None:
    folder = function.stats.cache_path
    if not (folder and any(Path(folder).glob(f"*{function.__name__}_{_DIGEST}*"))):
        log.warning("compiling the commitment solver, which takes about a minute the first time")
