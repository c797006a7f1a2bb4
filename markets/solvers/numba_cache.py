"""Numba's cache of machine code, such that a damaged, full or read-only one costs only time."""

import hashlib
import logging
import pickle
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import caching, serialize

log = logging.getLogger(__name__)


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)


class _Checked(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process, or compute something else."""

    def reduce(self, compiled: Any) -> Any:
        content = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, target_context: Any, stored: Any) -> Any:
        digest, content = stored
        if hashlib.sha256(content).digest() != digest:
            raise ValueError("the digest differs")
        return super().rebuild(target_context, pickle.loads(content))


class TolerantCache(caching.FunctionCache):
    _impl_class = _Checked

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:
            _warn_once("Numba's cache is damaged, so the solvers are compiled again")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _warn_once(
                f"Numba's cache cannot be written ({getattr(error, 'strerror', 'it is damaged')}), "
                "so each command compiles the solvers; set NUMBA_CACHE_DIR to another folder"
            )
