"""Numba, with its machine code cached on disk."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .numba_cache import TolerantCache

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest(folder: Path) -> str:
    """Numba's cache watches a function's own file, but not those of the functions that it calls."""
    paths = sorted({*folder.glob("*.py"), Path(__file__).with_name("dense_simplex.py")})
    sources = (path.read_bytes() for path in paths)
    of_numba = (text for text in sources if b"NamedTuple" in text or b"@inlined" in text)
    return hashlib.sha256(b"".join(of_numba)).hexdigest()[:8]


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    options |= {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # no folder can be written, so each process compiles
            dispatcher._cache = TolerantCache(function)
    return cast(F, dispatcher)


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
def say_if_uncompiled(function: Any, name: str, takes: str) -> None:
    if not hasattr(function, "stats"):
        log.warning("NUMBA_DISABLE_JIT is set, so %s runs as plain Python, far slower", name)
        return
    folder = function.stats.cache_path
    if not (folder and any(Path(folder).glob(f"*{function.py_func.__qualname__}*"))):
        log.warning("compiling %s, which takes %s the first time", name, takes)
